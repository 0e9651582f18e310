"""The path diagram: ovals for factors, boxes for what is observed, and a figure on each line."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..._core.arrays import Array
from .canvas import COLOURS, INK, figure_of, matplotlib, new_figure, short, short_names
from .fonts import literal, text_width
from .path_layout import FACTOR, VARIABLE, Layout, Link, Node, arrange

_COVARIANCE = "#666666"
_FILLS = {FACTOR: "#DCEBF5", VARIABLE: "white"}
_COVARIATE_FILL = "#EEEEEE"
_NAME_SIZE, _FIGURE_SIZE, _MARGIN, _POINTS_IN_AN_INCH = 9.5, 8.0, 22.0, 72.0
_MOST_SQUARE_INCHES, _MOST_INCHES = 1500.0, 200.0  # a larger figure is drawn at a smaller scale


def _figure(value: float) -> str:
    """Give two decimals, but keep the size of an estimate in very small or large units."""
    text = f"{value:.2f}" if value == 0 or 0.005 <= abs(value) < 1e4 else f"{value:.1e}"
    return text.replace("-", "\N{MINUS SIGN}")  # a hyphen would pass for a dash of its line


def _limits(layout: Layout, figure_width: float, note_width: float) -> tuple[Array, Array]:
    """Return the top left and the bottom right corner of all that is drawn."""
    corners = [
        layout.centres[node] + side * size / 2
        for node, size in layout.sizes.items()
        for side in (-1, 1)
    ]
    sides = [layout.figures + np.array([side * figure_width / 2, 0]) for side in (-1, 1)]
    points = np.vstack([*corners, *layout.lines, *sides])
    low, high = points.min(axis=0) - _MARGIN, points.max(axis=0) + _MARGIN
    high[0] = max(high[0], low[0] + note_width + 2 * _MARGIN)
    return low, high


def _own_axes(make_figure: Callable[[float, float], Any], inches: Array) -> Any:
    scale = min(1.0, np.sqrt(_MOST_SQUARE_INCHES / inches.prod()), _MOST_INCHES / inches.max())
    figure = make_figure(*(scale * inches))
    figure.set_layout_engine("none")
    return figure.add_axes((0, 0, 1, 1))


def _draw_line(ax: Any, link: Link, line: Array, scale: float) -> None:
    colour = _COVARIANCE if link.op == "~~" else COLOURS[5 if link.value < 0 else 0]
    dashes = "--" if link.value < 0 else "-"
    width = scale * (1.6 if link.op == "~" else 1.0)
    ax.plot(*line[1:-1].T, color=colour, linestyle=dashes, linewidth=width, zorder=1)
    for points in (line[::-1], line)[: 2 if link.op == "~~" else 1]:
        back = (points[3] - points[0]) / np.linalg.norm(points[3] - points[0])
        base, wing = points[0] + 7 * back, 2.4 * back[::-1] * [1, -1]
        corners = [points[0], base + wing, base - wing]
        ax.add_artist(matplotlib("patches").Polygon(corners, color=colour, linewidth=0, zorder=3))


def _draw_node(ax: Any, node: Node, centre: Array, size: Array, scale: float) -> None:
    patches = matplotlib("patches")
    fill = _FILLS.get(node.kind, _COVARIATE_FILL)
    style = {"facecolor": fill, "edgecolor": INK, "linewidth": 0.9 * scale, "zorder": 2}
    if node.kind == FACTOR:
        ax.add_artist(patches.Ellipse(centre, *size, **style))
    else:
        ax.add_artist(patches.Rectangle(centre - size / 2, *size, **style))


def diagram(
    links: Sequence[Link],
    note: str = "",
    ax: Any = None,
    make_figure: Callable[[float, float], Any] = new_figure,
) -> Any:
    """Draw the links. In the user's axes everything is scaled to fit, the text too."""
    nodes = list(dict.fromkeys(node for link in links for node in link[:2]))
    names = dict(zip(nodes, short_names(node.name for node in nodes), strict=True))
    figures, note = [_figure(link.value) for link in links], short(note, 80)
    style = literal(note, *names.values())
    figure_width = max(text_width(text, _FIGURE_SIZE) for text in set(figures))
    widths = {node: text_width(name, _NAME_SIZE) for node, name in names.items()}
    layout = arrange(links, widths, figure_width)

    low, high = _limits(layout, figure_width, text_width(note, _FIGURE_SIZE) if note else 0)
    inches = (high - low) / _POINTS_IN_AN_INCH
    ax = _own_axes(make_figure, inches) if ax is None else ax
    scale = min(1.5, *(ax.bbox.size / figure_of(ax).dpi / inches))
    ax.set(xlim=(low[0], high[0]), ylim=(high[1], low[1]), aspect="equal")
    ax.set_axis_off()

    centred = {"ha": "center", "va": "center_baseline", "zorder": 4, **style}
    for node, name in names.items():
        _draw_node(ax, node, layout.centres[node], layout.sizes[node], scale)
        ax.text(*layout.centres[node], name, size=scale * _NAME_SIZE, **centred)
    blank = {"facecolor": "white", "linewidth": 0, "pad": 1.5 * scale}
    for link, line, spot, text in zip(links, layout.lines, layout.figures, figures, strict=True):
        _draw_line(ax, link, line, scale)
        ax.text(*spot, text, size=scale * _FIGURE_SIZE, bbox=blank, **centred)
    if note:
        ax.text(low[0] + _MARGIN, high[1] - 5, note, size=scale * _FIGURE_SIZE, **style)
    return figure_of(ax)
