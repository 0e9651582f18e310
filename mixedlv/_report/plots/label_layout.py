"""Where labels go: each beside its point, clear of the others. Lengths are in points.

Each label has a fixed set of places around its point, and takes the cheapest in turn until none
moves. Nothing is random or timed, so a picture repeats.
"""

from typing import NamedTuple

import numpy as np

from ..._core.arrays import Array

_ANGLES = np.linspace(0, 2 * np.pi, 24, endpoint=False)
_DISTANCES = np.array([3.0, 7, 12, 18, 25, 33, 42, 53, 66, 82, 100, 125])
_SWEEPS = 6
# What a fault costs, as the distance that a label would go to avoid it.
_ON_A_LABEL, _ON_A_POINT, _ON_AN_ARROW, _LINE_ON_A_LABEL, _FACING_BACK = 1e5, 60.0, 7.0, 18.0, 8.0
_MOST_ARROWS = 3  # across one label; where they are dense, more is no reason to leave the point


class Places(NamedTuple):
    """Each label's centre and the point of its edge nearest to what it names, both (n, 2)."""

    centres: Array
    edges: Array
    is_clear: bool


def _crosses(starts: Array, stops: Array, centres: Array, halves: Array) -> Array:
    """Flag the segments that meet boxes. All are (..., 2), and broadcast."""
    run, rise = np.moveaxis((stops - starts) / 2, -1, 0)
    x, y = np.moveaxis((starts + stops) / 2 - centres, -1, 0)
    wide, high = np.moveaxis(halves, -1, 0)
    # They are apart just if they are so along an axis, or across the segment.
    return np.asarray(
        (np.abs(x) < wide + np.abs(run))
        & (np.abs(y) < high + np.abs(rise))
        & (np.abs(x * rise - y * run) <= wide * np.abs(rise) + high * np.abs(run))
    )


def _within(first: Array, second: Array, reach: Array) -> Array:
    near = np.abs(first - second) < reach
    return np.asarray(near[..., 0] & near[..., 1])


def _choices(
    point: Array, half: Array, frame: Array, points: Array, tail: Array | None
) -> tuple[Array, Array, Array]:
    """Return one label's possible centres and edges (m, 2), and their costs were it alone."""
    ways = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])
    to_centre = half * ways / np.abs(ways).max(axis=1, keepdims=True)
    centres = (point + _DISTANCES[:, None, None] * ways + to_centre).reshape(-1, 2)
    centres = np.clip(centres, frame[0] + half, frame[1] - half)
    edges = np.clip(point, centres - half, centres + half)
    costs = np.linalg.norm(edges - point, axis=1)
    costs += _ON_A_POINT * _within(centres[:, None], points, half + 2).any(axis=1)
    onward = np.ones(2) if tail is None else point - tail
    turns = _ANGLES - np.arctan2(onward[1], onward[0])
    costs += _FACING_BACK * np.tile(1 - np.cos(turns), len(_DISTANCES)) / 2
    if tail is not None:
        n_arrows = _crosses(tail, points, centres[:, None], half).sum(axis=1)
        costs += _ON_AN_ARROW * np.minimum(n_arrows, _MOST_ARROWS)
    return centres, edges, costs


def place(points: Array, sizes: Array, frame: Array, tail: Array | None) -> Places:
    """Place boxes of ``sizes`` (n, 2) at ``points`` (n, 2), between the corners ``frame`` (2, 2).

    If the points are the tips of arrows from ``tail``, the labels keep off those too.
    """
    halves = sizes / 2
    choices = [
        _choices(point, half, frame, points, tail)
        for point, half in zip(points, halves, strict=True)
    ]
    # Short arrows choose first, since a label that is pushed far out suggests a long one.
    lengths = np.zeros(len(points)) if tail is None else np.linalg.norm(points - tail, axis=1)
    order = np.argsort(lengths.round(3), kind="stable")
    centres, edges = np.zeros_like(points), np.zeros_like(points)
    chosen = np.full(len(points), -1)
    for _ in range(_SWEEPS):
        before, is_clear = chosen.copy(), True
        for i in order:
            own_centres, own_edges, costs = choices[i]
            others = np.flatnonzero((chosen >= 0) & (np.arange(len(points)) != i))
            covered = _within(own_centres[:, None], centres[others], halves[i] + halves[others])
            cut = _crosses(points[i], own_edges[:, None], centres[others], halves[others] - 1)
            cut_by = _crosses(points[others], edges[others], own_centres[:, None], halves[i] - 1)
            faults = _ON_A_LABEL * covered + _LINE_ON_A_LABEL * (cut | cut_by)
            best = chosen[i] = (costs + faults.sum(axis=1)).round(3).argmin()
            centres[i], edges[i] = own_centres[best], own_edges[best]
            is_clear &= not covered[best].any()
        if (chosen == before).all():
            break
    return Places(centres, edges, is_clear)
