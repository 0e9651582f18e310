"""Fisher information along each factor: the test's with a score's error, and the items'."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._core.arrays import Array
from .canvas import COLOURS, GREY, figure_of, new_figure, panels, short, tidy
from .fonts import literal
from .legends import literal_legend

_DASHES = ("-", "--")
_MOST_NAMED = 12  # items in a legend; the less informative ones are grey
_ERROR_COLOUR = COLOURS[5]
_ERROR_AXIS = 48  # points, with its labels
_ERROR_ROOM = 1.3  # more than the information has, or two flat lines would coincide
_ERROR_RANGE = 4  # the axis ends at so many times the least error, as the ends can be huge


class Information(NamedTuple):
    """Along one factor: points by items, and the test's information and error at those points."""

    factor: str
    items: pd.DataFrame
    test: Array
    errors: Array


def _draw_test(panel: Any, along: Information) -> None:
    points = along.items.index.to_numpy()
    panel.plot(points, along.test, color="black", linewidth=2, label="Test")
    right = panel.twinx()
    right.plot(points, along.errors, color=_ERROR_COLOUR, linestyle="--", label="Standard error")
    right.set_ylim(0, min(_ERROR_ROOM * along.errors.max(), _ERROR_RANGE * along.errors.min()))
    right.set_ylabel("Standard error (dashed)", color=_ERROR_COLOUR)
    right.tick_params(axis="y", colors=_ERROR_COLOUR)
    right.spines["top"].set_visible(False)


def _draw_items(panel: Any, along: Information, gap: float) -> None:
    points, named = along.items.index.to_numpy(), along.items.max().nlargest(_MOST_NAMED).index
    lines: list[Any] = []
    labels, others = [], []
    for name, curve in along.items.items():
        if name in named:
            style = {"color": COLOURS[len(lines) % 6], "linestyle": _DASHES[len(lines) // 6]}
            lines += panel.plot(points, curve.to_numpy(), **style)
            labels.append(short(name))
        else:
            others += panel.plot(points, curve.to_numpy(), color=GREY, linewidth=0.6, zorder=1)
    if others:
        lines.append(others[0])
        labels.append(f"{len(others):,} more")
    if lines:
        literal_legend(panel, lines, labels, size=8, gap=gap)


def curves(factors: list[Information], ax: Any) -> Any:
    """Draw two panels for each factor or, given one Axes for each, both in that."""
    k = len(factors)
    axes = panels(new_figure(9.6, 3.2 * k), 2 * k, 2) if ax is None else list(np.ravel(ax))
    if len(axes) not in (k, 2 * k):
        raise ValueError(f"ax must have one or two Axes for each factor: {k} or {2 * k} in all.")
    pairs = zip(axes[::2], axes[1::2], strict=True) if len(axes) > k else ((a, a) for a in axes)
    for (test, items), along in zip(pairs, factors, strict=True):
        _draw_test(test, along)
        _draw_items(items, along, _ERROR_AXIS if test is items else 0)
        for panel, whose in ((items, "Item"), (test, "Test")):
            panel.set_xlabel(f"{short(along.factor)}, standardized", **literal(along.factor))
            panel.set_ylabel("Information" if test is items else f"{whose} information")
            panel.set_ylim(0, 1.08 * panel.dataLim.y1 if panel.lines else 1)
            tidy(panel)
    return figure_of(axes[0])
