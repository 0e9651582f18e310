"""A figure for each row against the row's position."""

from typing import Any

import numpy as np
import pandas as pd

from .canvas import COLOURS, GREY, axes_for, figure_of, short, tidy
from .fonts import literal

_NAMED, _MOST_PLACED = 5, 120
_MOST_VECTOR_POINTS = 5000


def index_plot(values: pd.Series, name: str, threshold: float | None, title: str, ax: Any) -> Any:
    """Label the values larger in size than ``threshold``, or else the largest few."""
    ax, heights = axes_for(ax, 6.4, 3.8), values.to_numpy()
    from .artists import Labels  # once matplotlib is known to be there

    style = {"s": 12, "linewidths": 0, "rasterized": len(heights) > _MOST_VECTOR_POINTS}
    ax.scatter(np.arange(len(heights)), heights, color=COLOURS[0], **style)
    ax.axhline(0, color=GREY, linewidth=1, zorder=0)
    sizes = np.abs(heights)
    named = np.argsort(-sizes)[:_NAMED] if threshold is None else np.flatnonzero(sizes > threshold)
    labels = [short(label) for label in values.index[named].tolist()]
    ax.margins(0.04, 0.08)
    points = np.column_stack([named, heights[named]])
    if len(named) <= _MOST_PLACED:
        Labels(ax, points, labels, 9.0)
    else:  # no arrangement would keep so many apart
        beside = {"xytext": (4, 2), "textcoords": "offset points", "size": 9} | literal(*labels)
        for point, label in zip(points, labels, strict=True):
            ax.annotate(label, point, **beside)
    ax.set_xlabel("Position of the row")
    ax.set_ylabel(short(name, 48), **literal(name))
    ax.set_title(title, **literal(title))
    tidy(ax)
    return figure_of(ax)
