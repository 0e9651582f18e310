"""The biplot: factor scores as points, loadings as arrows."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pandas.api import types

from ..._core.arrays import Array
from .canvas import (
    COLOURS,
    GREY,
    MARKERS,
    axes_for,
    figure_of,
    matplotlib,
    name_ticks,
    room_of,
    settle,
    short,
    short_names,
    widest,
)
from .fonts import literal, text_width
from .legends import literal_legend

_MAX_POINTS, _MAX_LABELS = 20_000, 120
# A row is far out beyond twice the distance that holds 95% of the rows: for normal scores, 4.9
# standard deviations in a plane and 3.9 on a line.
_BULK, _FAR = 0.95, 2.0
_IN_THE_CIRCLE = 0.97  # of the other rows
_ARROW = "#444444"
_LIMIT = {"color": "#777777", "linestyle": "--", "linewidth": 0.8}


class View(NamedTuple):
    """What a biplot shows: one or two factors' loadings and scores, and the longest row's norm."""

    loadings: pd.DataFrame
    scores: Array
    colour: pd.Series | None
    titles: list[str]
    norm: float


def _bulk(points: Array) -> Array:
    """Return the points (n, d) that are not far out, which are those that set a scale."""
    if len(points) < 3:
        return points
    distances = np.linalg.norm(points - np.median(points, axis=0), axis=1)
    usual = np.quantile(distances, _BULK, method="lower")
    return points[distances <= _FAR * usual] if usual > 1e-9 * distances.max() else points


def _scale(view: View) -> tuple[Array, float, Array]:
    """Return the arrows' tail, the circle's radius, and the corners of a box around the bulk."""
    bulk = _bulk(view.scores)
    centre, radius = np.zeros(view.loadings.shape[1]), view.norm
    if len(bulk) > 1:
        centre = bulk.mean(axis=0)
        distances = np.linalg.norm(bulk - centre, axis=1)
        radius = max(np.quantile(distances, _IN_THE_CIRCLE), 0.7 * distances.max()) or radius
    held = np.vstack([centre - 1.08 * radius, centre + 1.08 * radius, bulk])
    margin = 0.07 * radius
    return centre, radius, np.array([held.min(axis=0) - margin, held.max(axis=0) + margin])


def _colour_bar(ax: Any, points: Array, values: Array, label: str, style: dict[str, Any]) -> None:
    bulk = _bulk(values[np.isfinite(values), None])
    low, high = bulk.min(), bulk.max()
    drawn = ax.scatter(*points.T, c=values, cmap="viridis", vmin=low, vmax=high, **style)
    ends = ("neither", "min", "max", "both")[int(values.min() < low) + 2 * int(values.max() > high)]
    bar = ax.figure.colorbar(drawn, ax=ax, shrink=0.6, aspect=30, extend=ends)
    bar.set_label(label, **literal(label))
    bar.solids.set_alpha(1)


def _scatter(ax: Any, points: Array, colour: pd.Series | None) -> None:
    if len(points) > _MAX_POINTS:
        chosen = np.random.default_rng(0).choice(len(points), _MAX_POINTS, replace=False)
        points, colour = points[chosen], None if colour is None else colour.iloc[chosen]
    size = float(np.clip(6000 / (len(points) + 1), 5, 22))
    style = {"s": size, "linewidths": 0, "alpha": 0.55, "rasterized": len(points) > 2000}
    if colour is None:
        ax.scatter(*points.T, color=COLOURS[4], **style)
        return
    known, name = colour.notna().to_numpy(), "" if colour.name is None else short(colour.name)
    unknown = (
        None if known.all() else ax.scatter(*points[~known].T, color=GREY, marker="X", **style)
    )
    points, colour = points[known], colour[known]
    if types.is_numeric_dtype(colour) and colour.nunique() > 5:
        label = name + ("" if unknown is None else " (grey: missing)")
        _colour_bar(ax, points, colour.to_numpy(float), label, style)
        return
    codes, levels = pd.factorize(colour, sort=True)
    labels = short_names((f"{own:g}" if isinstance(own, float) else own for own in levels), 32)
    if len(levels) > len(COLOURS):  # more colours could not be told apart
        commonest = np.argsort(-np.bincount(codes), kind="stable")[: len(COLOURS) - 1]
        codes = np.select(
            [codes == code for code in commonest], range(len(commonest)), len(commonest)
        )
        labels = [*(labels[code] for code in commonest), "all others"]
    handles = [
        ax.scatter(*points[codes == i].T, color=COLOURS[i], marker=MARKERS[i], **style)
        for i in range(len(labels))
    ]
    if unknown is not None:
        handles, labels = [*handles, unknown], [*labels, "missing"]
    literal_legend(ax, handles, labels, name, markerscale=1.6)


def _arrows(ax: Any, tails: Array, tips: Array) -> None:
    width, arrow = 1.1 if len(tips) < 25 else 0.7, matplotlib("patches").FancyArrowPatch
    style = {"arrowstyle": "-|>", "shrinkA": 0, "shrinkB": 0, "color": _ARROW, "zorder": 3}
    to_pixels = ax.transData.transform
    lengths = np.linalg.norm(to_pixels(tips) - to_pixels(tails), axis=1) * 72 / figure_of(ax).dpi
    heads = np.clip(1.5 * lengths, 0.1, 9 * width)  # so that no head is longer than its arrow
    for tail, tip, head in zip(tails, tips, heads, strict=True):
        ax.add_patch(arrow(tail, tip, mutation_scale=head, linewidth=width, **style))


def _widened(ax: Any, corners: Array, tips: Array, widths: Array) -> Array:
    """Return the x limits that leave room beyond each tip for a label, of a width in points."""
    room = room_of(ax)
    limits, height = corners[:, 0], corners[1, 1] - corners[0, 1]
    reach = np.sign(tips - limits.mean()) * np.minimum(widths + 10, room[0] / 4)
    for _ in range(4):  # the room that labels need changes the scale, which changes that room
        ends = tips + reach * max(np.ptp(limits) / room[0], height / room[1])
        limits = np.array([min(corners[0, 0], ends.min()), max(corners[1, 0], ends.max())])
    return limits


def _plane(ax: Any, view: View, notes: list[str]) -> None:
    from .artists import EdgeMarks, Labels

    centre, radius, corners = _scale(view)
    _scatter(ax, view.scores, view.colour)
    tips = centre + view.loadings.to_numpy() * radius / view.norm
    longest = np.argsort(-np.linalg.norm(view.loadings, axis=1), kind="stable")
    named = np.sort(longest[:_MAX_LABELS])
    if len(named) < len(tips):
        notes = [*notes, f"The {len(named)} longest of {len(tips):,} arrows are named"]
    names = short_names(view.loadings.index[named])
    text_size = float(np.clip(room_of(ax).min() / 32, 6.5, 9 if len(tips) < 30 else 8))
    widths = np.array([text_width(name, text_size) for name in names])
    ax.set(xlim=_widened(ax, corners, tips[named, 0], widths), ylim=corners[:, 1], aspect="equal")
    ax.set_ylabel(view.titles[1], **literal(*view.titles))
    _arrows(ax, np.tile(centre, (len(tips), 1)), tips)
    ax.add_patch(matplotlib("patches").Circle(centre, radius, fill=False, **_LIMIT))
    Labels(ax, tips[named], names, text_size, centre)
    EdgeMarks(ax, view.scores, notes)
    settle(ax)


def _line(ax: Any, view: View, notes: list[str]) -> None:
    """One factor: an arrow on a row of its own for each variable, above a strip of the scores."""
    from .artists import EdgeMarks

    p, scores = len(view.loadings), view.scores[:, 0]
    (centre,), radius, corners = _scale(view)
    depth, heights = float(np.clip(p / 3, 3, 7)), np.arange(p, 0, -1.0)
    points = np.column_stack([scores, -depth * np.random.default_rng(0).random(len(scores))])
    _scatter(ax, points, view.colour)
    ax.vlines([centre - radius, centre + radius], 0.5, p + 0.5, **_LIMIT)
    name_ticks([ax], [*heights, -depth / 2], [*short_names(view.loadings.index), "scores"])
    ax.set(xlim=corners[:, 0], ylim=(-depth - 0.5, p + 1))
    ax.hlines(heights, *corners[:, 0], color=GREY, alpha=0.2, linewidth=0.6, zorder=0)
    tips = centre + view.loadings.to_numpy()[:, 0] * radius / view.norm
    _arrows(ax, np.column_stack([np.full(p, centre), heights]), np.column_stack([tips, heights]))
    EdgeMarks(ax, points, notes)


def size(loadings: pd.DataFrame) -> tuple[float, float]:
    """Return a figure size, in inches, that keeps the labels legible."""
    (p, k), name_width = loadings.shape, widest(loadings.index)
    if k == 1:
        return 6.0 + name_width, 2.2 + 0.2 * p
    height = float(np.clip(5 + p * (0.04 + 0.02 * name_width), 5.6, 12))
    return height + 0.8 + 1.3 * name_width, height


def biplot(view: View, ax: Any) -> Any:
    ax = axes_for(ax, *size(view.loadings))
    ax.set_xlabel(view.titles[0], **literal(*view.titles))
    n_rows = len(view.scores)
    notes = [f"{_MAX_POINTS:,} of {n_rows:,} rows, at random"] if n_rows > _MAX_POINTS else []
    (_line if view.loadings.shape[1] == 1 else _plane)(ax, view, notes)
    return figure_of(ax)
