"""Response curves with a line for each group, a panel for each item."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._core.arrays import Array
from .canvas import figure_of, line_style, new_figure, short, short_names
from .item_curves import item_axes, name_panel, top_right
from .legends import legend_size, literal_legend

_LEGEND_TEXT, _LEGEND_ROWS = 8.0, 12


class Panel(NamedTuple):
    """Each group's values (groups, n) of ``quantity``, at points (n,) along a factor."""

    title: str
    factor: str
    quantity: str
    points: Array
    values: Array


def curves(items: list[Panel], groups: Sequence[Any], title: str, ax: Any) -> Any:
    labels, title = short_names(groups, 44), short(title)
    n_columns = -(-len(groups) // _LEGEND_ROWS) if ax is None else None
    if n_columns:
        legend = legend_size(labels, title, _LEGEND_TEXT, n_columns)
        axes = item_axes(new_figure, len(items), legend, is_shared=True)
    elif len(axes := list(np.ravel(ax))) != len(items):
        raise ValueError(f"ax must have one Axes for each of the {len(items)} panels.")
    for panel, item in zip(axes, items, strict=True):
        lines = [
            panel.plot(item.points, curve, **line_style(g))[0]
            for g, curve in enumerate(item.values)
        ]
        name_panel(panel, item.title, item.factor, item.quantity)
    literal_legend(top_right(axes), lines, labels, title, _LEGEND_TEXT, n_columns=n_columns)
    return figure_of(axes[0])
