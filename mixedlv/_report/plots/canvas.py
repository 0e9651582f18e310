"""What the plots share. matplotlib is imported only when one is drawn."""

import re
from collections.abc import Iterable
from types import ModuleType
from typing import Any

import numpy as np

from ..._common.extras import need
from ..._core.arrays import Array
from ..tables.formats import visible
from .fonts import literal, text_width

# Okabe and Ito's colours, which people with colour-vision deficiencies can tell apart. Each is
# paired with a marker, so that print in grey works too.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#000000", "#F0E442")
MARKERS = "os^Dv<>P"
_MOST_LAYOUTS = 6
_DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)))
GREY, INK = "#999999", "#222222"


def matplotlib(part: str) -> ModuleType:
    return need(f"matplotlib.{part}", "plot", "Plotting")


def new_figure(width: float, height: float) -> Any:
    return matplotlib("pyplot").figure(figsize=(width, height), layout="constrained")


def axes_for(ax: Any, width: float, height: float) -> Any:
    """Return the user's axes, or else those of a new figure."""
    return new_figure(width, height).subplots() if ax is None else ax


def figure_of(ax: Any) -> Any:
    return ax.figure.figure  # the root, should ax be in a subfigure


def settle(ax: Any) -> None:
    """Repeat a constrained layout, which at first clips the text around axes of a fixed aspect."""
    figure = figure_of(ax)
    for _ in range(_MOST_LAYOUTS if figure.get_constrained_layout() else 0):
        before = ax.bbox.get_points().copy()
        figure.get_layout_engine().execute(figure)
        if np.abs(ax.bbox.get_points() - before).max() < 1:
            break


def room_of(ax: Any) -> Array:
    """Return the width and height in points that the axes may fill, before any layout."""
    pixels = ax.get_position(original=True).size * ax.figure.bbox.size
    return np.asarray(pixels * 72 / figure_of(ax).dpi)


def short(name: Any, most: int = 32) -> str:
    """Return a name on one line, with its middle cut if it is very long."""
    text = visible(str(name))
    return text if len(text) <= most else f"{text[: most // 2]}…{text[1 - most // 2 :]}"


def short_names(names: Iterable[Any], most: int = 60) -> list[str]:
    """Shorten names that are seen together, but not so far that two become one."""
    names = list(names)
    while len({short(name, most) for name in names}) < len({visible(str(name)) for name in names}):
        most += 8
    return [short(name, most) for name in names]


def widest(names: Iterable[Any], size: float = 9.0) -> float:
    """Return the width in inches of the longest of the `short_names`."""
    return max(text_width(text, size) for text in short_names(names)) / 72


def wrapped(name: Any, width: int) -> str:
    """Return a name on a few lines of about ``width`` characters."""
    words = re.findall(r"[^ _]*[ _]|[^ _]+", short(name, 2 * width))
    lines = [""]
    for word in words:
        if lines[-1] and len(lines[-1] + word.rstrip()) > width:
            lines.append("")
        lines[-1] += word
    return "\n".join(short(line.rstrip(), width + 1) for line in lines)


def line_style(i: int) -> dict[str, Any]:
    """Return the i-th of 35 lines, whose neighbours differ in grey print too."""
    return {"color": COLOURS[i % 7], "linestyle": _DASHES[i % 5]}


def tidy(ax: Any) -> None:
    ax.spines[["top", "right"]].set_visible(False)


def even_across(count: int, most: int) -> int:
    """Return how many panels go in a row, up to ``most``, so that the last row is nearly full."""
    n_rows = -(-count // most)
    return -(-count // n_rows)


def panels(figure: Any, count: int, across: int, shared: bool = False) -> list[Any]:
    """Fill a figure with a grid of ``count`` axes."""
    down = -(-count // across)
    axes = figure.subplots(down, across, sharex=shared, sharey=shared, squeeze=False).ravel()
    for spare in axes[count:]:
        spare.remove()
    return list(axes[:count])


def name_ticks(axes: list[Any], positions: Any, names: list[str]) -> None:
    """Label the y axes with the user's names, and any axes that share them and so their labels."""
    properties = literal(*names)
    for each in {other for ax in axes for other in ax.get_shared_y_axes().get_siblings(ax)}:
        each.set_yticks(positions, names, size=9, **properties)
