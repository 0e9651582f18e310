"""Response curves, a panel for each item."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._core.arrays import Array
from .canvas import (
    GREY,
    even_across,
    figure_of,
    line_style,
    new_figure,
    panels,
    short,
    short_names,
    tidy,
    wrapped,
)
from .fonts import literal
from .legends import legend_size, literal_legend

_MOST_PANELS = 100
_MOST_NAMED = 35  # levels, which is as many as have different lines; the least likely are grey
_LEGEND_TEXT, _LEGEND_ROWS = 8.0, 18
_TITLE = "Level"
_PANEL = np.array([3.0, 2.45])  # inches, with the axes' labels and without a legend
_ABOVE_AND_BELOW, _MOST_WIDTH = 0.85, 13.0


class Item(NamedTuple):
    """The chances (n, levels) at points along a factor; without levels, the mean (n, 1)."""

    name: str
    factor: str
    points: Array
    values: Array
    levels: Sequence[Any] | None


def item_axes(
    make_figure: Callable[[float, float], Any], count: int, legend: Array, is_shared: bool
) -> list[Any]:
    """Return ``count`` panels with room for a ``legend`` of some size: one each, or one for all."""
    if count > _MOST_PANELS:
        raise ValueError(
            f"{count} panels are too many for one figure. Name up to {_MOST_PANELS} items."
        )
    legend_width, legend_height = legend / 72
    each, once = (0, legend_width) if is_shared else (legend_width, 0)
    width, height = _PANEL[0] + each, max(_PANEL[1], legend_height + _ABOVE_AND_BELOW)
    most_across = min(3 if count <= 12 else 4, max(1, int((_MOST_WIDTH - once) / width)))
    across = even_across(count, most_across)
    down = -(-count // across)
    return panels(make_figure(across * width + once + 0.1, down * height + 0.1), count, across)


def top_right(axes: list[Any]) -> Any:
    return max(axes, key=lambda own: (own.get_position().y1, own.get_position().x1))


def name_panel(panel: Any, title: str, factor: str, quantity: str) -> None:
    panel.set_title(wrapped(title, 30), size=10, **literal(title))
    panel.set_xlabel(short(factor), **literal(factor))
    panel.set_ylabel(quantity)
    tidy(panel)


def _named(item: Item) -> list[int]:
    """Return the levels that get a line of their own style."""
    return sorted(np.argsort(-item.values.max(axis=0), kind="stable")[:_MOST_NAMED])


def _labels(item: Item) -> list[str]:
    if item.levels is None:
        return []
    n_others = len(item.levels) - _MOST_NAMED
    labels = short_names([item.levels[i] for i in _named(item)], 44)
    return [*labels, f"{n_others:,} more"] if n_others > 0 else labels


def _n_columns(labels: list[str]) -> int:
    return -(-len(labels) // _LEGEND_ROWS)


def _draw(panel: Any, item: Item) -> list[Any]:
    """Draw an item's curves, and return those that `_labels` names."""
    lines = panel.plot(item.points, item.values, color=GREY, linewidth=0.6, zorder=1)
    named = [lines[i] for i in _named(item)]
    for i, line in enumerate(named):
        line.set(linewidth=1.5, zorder=2, **line_style(i))
    name_panel(panel, item.name, item.factor, "Mean" if item.levels is None else "Probability")
    if item.levels is not None:
        panel.set_ylim(-0.02, 1.02)
    return [*named, *[line for line in lines if line not in named][:1]]


def curves(
    items: list[Item], ax: Any, make_figure: Callable[[float, float], Any] = new_figure
) -> Any:
    """Draw the items. Unless ``ax`` is given, one legend serves all if their levels agree."""
    labels = [_labels(item) for item in items]
    is_shared = ax is None and all(own == labels[0] for own in labels)
    if ax is None:
        sizes = [legend_size(own, _TITLE, _LEGEND_TEXT, _n_columns(own)) for own in labels if own]
        axes = item_axes(make_figure, len(items), np.max([np.zeros(2), *sizes], axis=0), is_shared)
    elif len(axes := list(np.ravel(ax))) != len(items):
        raise ValueError(f"ax must have one Axes for each of the {len(items)} items.")
    with_legend = [top_right(axes)] if is_shared else axes
    for panel, item, own in zip(axes, items, labels, strict=True):
        lines = _draw(panel, item)
        if own and panel in with_legend:
            n_columns = _n_columns(own) if ax is None else None
            literal_legend(panel, lines, own, _TITLE, _LEGEND_TEXT, n_columns=n_columns)
    return figure_of(axes[0])
