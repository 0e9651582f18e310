"""Legends of the user's text, beside their panels and never on them. Lengths are in points."""

from typing import Any

import numpy as np

from ..._core.arrays import Array
from .canvas import figure_of, matplotlib, room_of
from .fonts import literal, text_width

# In units of the size of the text.
_HANDLE, _AFTER_HANDLE, _BETWEEN_COLUMNS, _BETWEEN_ROWS, _BORDER = 2.2, 0.5, 1.0, 0.3, 0.4
_ROW = 1.1 + _BETWEEN_ROWS
_SMALLEST_TEXT = 5.0
_MOST_SHARE = 0.55  # of a panel's width


def legend_size(labels: list[str], title: str, size: float, n_columns: int) -> Array:
    """Return the width and height that a legend will have."""
    columns = np.array_split([text_width(label, size) for label in labels], n_columns)
    marks = n_columns * (_HANDLE + _AFTER_HANDLE + _BETWEEN_COLUMNS) - _BETWEEN_COLUMNS
    width = sum(column.max(initial=0) for column in columns) + size * marks
    height = size * _ROW * (len(columns[0]) + bool(title))
    return np.array([max(width, text_width(title, size)), height]) + 3 * _BORDER * size


def _fitted(labels: list[str], title: str, size: float, room: Array) -> tuple[float, int]:
    """Return the largest text, up to ``size``, and the fewest columns with which a legend fits."""
    for smaller in np.arange(size, _SMALLEST_TEXT - 0.1, -0.5):
        n_rows = max(1, int(room[1] / smaller / _ROW - 2 * _BORDER) - bool(title))
        n_columns = -(-len(labels) // n_rows)
        if legend_size(labels, title, smaller, n_columns)[0] <= _MOST_SHARE * room[0]:
            break
    return smaller, n_columns


def _give_way(ax: Any, share: float) -> None:
    """Narrow the axes, as for a colour bar, if no layout will keep the legend off the next ones."""
    if figure_of(ax).get_constrained_layout() or figure_of(ax).get_tight_layout():
        return
    is_in_layout = ax.get_in_layout()
    ax.set_position(ax.get_position(original=True).shrunk(1 - min(share, 0.7), 1))
    ax.set_in_layout(is_in_layout)


def literal_legend(
    ax: Any,
    handles: list[Any],
    labels: list[str],
    title: str = "",
    size: float = 9.0,
    *,
    n_columns: int | None = None,
    gap: float = 0.0,
    markerscale: float = 1.0,
) -> None:
    """Put a legend ``gap`` to the right of the axes. Without ``n_columns`` it is fitted to them."""
    room = room_of(ax)
    if n_columns is None:
        size, n_columns = _fitted(labels, title, size, room)
    _give_way(ax, (gap + legend_size(labels, title, size, n_columns)[0]) / room[0])
    shift = matplotlib("transforms").ScaledTranslation(gap / 72, 0, figure_of(ax).dpi_scale_trans)
    legend = ax.legend(
        handles,
        "x" * len(labels),  # labelled below, since matplotlib hides what starts with an underscore
        title=title,
        loc="upper left",
        bbox_to_anchor=(1, 1),
        bbox_transform=ax.transAxes + shift,
        frameon=False,
        alignment="left",
        ncols=n_columns,
        fontsize=size,
        title_fontsize=size,
        markerscale=markerscale,
        handlelength=_HANDLE,
        handletextpad=_AFTER_HANDLE,
        columnspacing=_BETWEEN_COLUMNS,
        labelspacing=_BETWEEN_ROWS,
        borderpad=_BORDER,
        borderaxespad=_BORDER,
    )
    properties = literal(title, *labels)
    texts = [legend.get_title(), *legend.get_texts()]
    for text, label in zip(texts, [title, *labels], strict=True):
        text.set(text=label, **properties)
