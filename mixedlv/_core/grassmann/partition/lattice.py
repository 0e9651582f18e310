"""The partition function as an integral over the factors, by the trapezoid rule.

Z is the mean of a product over the variables, for standard normal z. That integrand is a mixture
of unit Gaussians centred at the points G'y, so a lattice of step h has relative error at most
about ``2k exp(-2 pi^2 / h^2)`` whatever b, G and q are.

Most of a box around the centres carries no weight. The log integrand is a convex function less
``|z|^2 / 2``, so values on a coarse lattice bound it from above everywhere between them. Halving
the step and evaluating only where the bound is high therefore cannot lose a mode.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...arrays import Array, chunks, transposed
from .box import sum_over_box
from .integrand import CACHE, Nodes, integrate, log_product, runs
from .sums import Sizes, Sums, join_fields

_LARGEST_GRID = 2**19  # bounds held at once (4 MB); a larger grid is refined a half at a time
_UNPRUNED = 60_000  # below this many (node, variable) pairs, pruning costs more than it saves
_WHOLE_BOX = 2**19  # and below this many if only the gradient is wanted, which `box` gives cheaply
_LEAST_NODES_PER_AXIS = 5  # the first grid need not be coarser, however many dummies there are
_EXTRA_NODES_PER_AXIS = 1.5  # beyond length / spacing: one for the far end, and half for rounding
_MARGIN_TRIM = 0.5  # a node stands for a cell around it, so the outermost can lie this far in


@dataclass(frozen=True)
class Rule:
    """A lattice's step, and how far below its peak the log integrand is dropped."""

    step: float
    depth: float


EXACT = Rule(step=0.9, depth=27.0)  # log Z to about 1e-9
ROUGH = Rule(step=1.4, depth=16.0)  # 1e-4 at worst, but smooth: enough to climb by
FAIR = Rule(step=1.1, depth=21.0)  # second derivatives to about 1e-5


def lattice(
    bias: Array, loadings: Array, sizes: Sizes, rule: Rule = EXACT, pairs: bool = False
) -> Sums:
    """Return what `integrate` does. ``bias`` is (B, q) and ``loadings`` (B, q, k)."""
    terms, axes = _on_principal_axes(bias, loadings)
    sums = None if pairs else _on_whole_boxes(terms, sizes, rule)
    log_z, mean, second = sums or join_fields(
        integrate(terms[part], sizes, (_weighted(points, rule) for points in blocks), pairs)
        for part, blocks in _points_by_part(terms, sizes, rule)
    )
    if not pairs:
        second = second @ transposed(axes)  # E[yz'] turns back with z
    return log_z, mean, second


def lattice_nodes(bias: Array, loadings: Array, sizes: Sizes, rule: Rule) -> Nodes:
    """Return the nodes for one ``bias`` (q,) and ``loadings`` (q, k)."""
    terms, axes = _on_principal_axes(bias[None], loadings[None])
    _, blocks = next(_points_by_part(terms, sizes, rule))
    points = np.concatenate(list(blocks), axis=1)
    points[1:] = axes[0] @ points[1:]
    return _weighted(points, rule)


def _on_whole_boxes(terms: Array, sizes: Sizes, rule: Rule) -> Sums | None:
    """Sum over each member's whole box; None if pruning would be quicker, or on an overflow."""
    k = terms.shape[2] - 1
    if k == 1:  # there is nothing to split
        return None
    low, high = _boxes(terms[:, :, 1:], sizes, rule)
    shapes = np.ceil((high - low) / rule.step).astype(int) + 1
    work = shapes.max(axis=0).prod(dtype=float) * len(sizes)
    if work > _WHOLE_BOX:
        return None
    results = []
    for part in chunks(len(terms), CACHE // work):
        sums = sum_over_box(terms[part], sizes, low[part], shapes[part].max(axis=0), rule.step)
        if sums is None:
            return None
        results.append(sums)
    log_z, mean, second = join_fields(results)
    return log_z, mean, second


def _on_principal_axes(bias: Array, loadings: Array) -> tuple[Array, Array]:
    """Return ``[b, GR]`` (B, q, k + 1), and the rotations R (B, k, k) to G's principal axes.

    Z is the same for any rotation, and this one keeps the box small.
    """
    _, axes = np.linalg.eigh(transposed(loadings) @ loadings)
    return np.concatenate([bias[:, :, None], loadings @ axes], axis=2), axes


def _weighted(points: Array, rule: Rule) -> Nodes:
    """Weight columns (1, z) (k + 1, n) by a cell's volume times the normal density at z."""
    z = points[1:]
    log_constant = len(z) * np.log(rule.step / np.sqrt(2 * np.pi))
    return Nodes(points, log_constant - (z**2).sum(axis=0) / 2)


def _points_by_part(
    terms: Array, sizes: Sizes, rule: Rule
) -> Iterator[tuple[slice, Iterator[Array]]]:
    """Yield parts of a batch of terms, each with its blocks of columns (1, z) (k + 1, n).

    A small box is shared by the whole batch. Otherwise each member has its own, pruned.
    """
    lows, highs = _boxes(terms[:, :, 1:], sizes, rule)
    low = lows.min(axis=0)
    shape = np.ceil((highs.max(axis=0) - low) / rule.step) + 1
    work = shape.prod() * terms.shape[1]
    if work <= _UNPRUNED:
        every_index = np.nonzero(np.ones(shape.astype(int)))
        grid = _grid_points(every_index, low, rule.step)
        for part in chunks(len(terms), CACHE // work):
            yield part, iter([grid])
    else:
        for i, own in enumerate(terms):
            yield slice(i, i + 1), _Pruner(own, sizes, rule).points(lows[i], highs[i])


def _boxes(loadings: Array, sizes: Sizes, rule: Rule) -> tuple[Array, Array]:
    """Return the corners (B, k) of a box around every centre G'y, for each G (B, q, k).

    Along an axis, the farthest centre has each variable at its farthest level; the first level
    lies at 0. A unit Gaussian has fallen by the rule's depth ``sqrt(2 depth)`` beyond that.
    """
    margin = np.sqrt(2 * rule.depth) - _MARGIN_TRIM
    low = sum(run.of(loadings).min(axis=2, initial=0.0).sum(axis=1) for run in runs(sizes))
    high = sum(run.of(loadings).max(axis=2, initial=0.0).sum(axis=1) for run in runs(sizes))
    return np.asarray(low) - margin, np.asarray(high) + margin


def _grid_points(index: tuple[Array, ...], corner: Array, spacing: float) -> Array:
    """Turn k arrays of grid indices (n,) into columns (1, z) (k + 1, n)."""
    points = np.ones((len(index) + 1, len(index[0])))
    for axis, positions in enumerate(index):
        points[axis + 1] = corner[axis] + spacing * positions
    return points


def _with_midpoints(bound: Array, bulge: float) -> Array:
    """Halve a grid's spacing. A midpoint is bounded by its neighbours' mean, plus ``bulge``."""
    for _ in range(bound.ndim):
        finer = np.empty((2 * len(bound) - 1, *bound.shape[1:]))
        finer[::2] = bound
        finer[1::2] = (bound[:-1] + bound[1:]) / 2 + bulge
        bound = finer.transpose(*range(1, finer.ndim), 0)  # the next axis comes first
    return bound


class _Pruner:
    """Finds the nodes that carry weight for one ``terms`` (q, k + 1).

    Its steps pass on a grid: ``bound``, with k axes, holds upper bounds on the log integrand. The
    first lies at ``corner`` (k,), and they are ``stride`` of the rule's steps apart. Nodes at or
    beyond ``end`` (k,) belong to another grid.
    """

    def __init__(self, terms: Array, sizes: Sizes, rule: Rule) -> None:
        self.terms = terms
        self.sizes = sizes
        self.rule = rule
        self.peak = -np.inf  # the highest log integrand so far

    def points(self, low: Array, high: Array) -> Iterator[Array]:
        """Yield blocks of columns (1, z) that between them cover the weight in a box."""
        k = len(low)
        lengths = high - low
        most_nodes = max(_LEAST_NODES_PER_AXIS**k, CACHE / len(self.terms))
        stride = 2
        while np.prod(lengths / (self.rule.step * stride) + _EXTRA_NODES_PER_AXIS) > most_nodes:
            stride *= 2
        shape = np.ceil(lengths / (self.rule.step * stride)).astype(int) + 1
        yield from self._evaluate(np.full(shape, np.inf), low, stride, end=np.full(k, np.inf))

    def _evaluate(self, bound: Array, corner: Array, stride: int, end: Array) -> Iterator[Array]:
        """Replace the high bounds by true values, and refine. At the rule's step, yield them."""
        index = np.nonzero(bound >= self.peak - self.rule.depth)
        points = _grid_points(index, corner, self.rule.step * stride)
        if stride == 1:
            yield points if np.isinf(end).all() else points[:, (end > points[1:].T).all(axis=1)]
            return
        for part in chunks(points.shape[1], CACHE // len(self.terms)):
            values = log_product(self.terms, points[:, part], self.sizes, chances=False)[0]
            values -= (points[1:, part] ** 2).sum(axis=0) / 2
            bound[tuple(positions[part] for positions in index)] = values
            self.peak = max(self.peak, values.max())
        yield from self._refine(bound, corner, stride, end)

    def _refine(self, bound: Array, corner: Array, stride: int, end: Array) -> Iterator[Array]:
        """Crop the grid to the cells that may hold weight, halve its spacing, and evaluate."""
        spacing = self.rule.step * stride
        bulge = spacing**2 / 8  # the most that -z^2 / 2 rises above a chord, per axis
        live = np.nonzero(bound >= self.peak - self.rule.depth - bound.ndim * bulge)
        if len(live[0]) == 0:
            return
        # One more node on each side completes the live nodes' cells.
        box = tuple(slice(max(at.min() - 1, 0), at.max() + 2) for at in live)
        bound = bound[box]
        corner = corner + spacing * np.array([side.start for side in box])
        if bound.size * 2**bound.ndim > _LARGEST_GRID:
            yield from self._refine_halves(bound, corner, stride, end)
        else:
            yield from self._evaluate(_with_midpoints(bound, bulge), corner, stride // 2, end)

    def _refine_halves(
        self, bound: Array, corner: Array, stride: int, end: Array
    ) -> Iterator[Array]:
        """Cut the grid across its longest axis, and refine each half."""
        axis = int(np.argmax(bound.shape))
        middle = bound.shape[axis] // 2
        earlier_axes = (slice(None),) * axis
        lower = bound[(*earlier_axes, slice(middle + 1))]
        upper = bound[(*earlier_axes, slice(middle, None))]
        upper_corner = corner.copy()
        upper_corner[axis] += self.rule.step * stride * middle
        # The halves share a face, whose nodes the upper one keeps.
        lower_end = end.copy()
        lower_end[axis] = min(end[axis], upper_corner[axis] - self.rule.step / 2)
        yield from self._refine(lower, corner, stride, lower_end)
        yield from self._refine(upper, upper_corner, stride, end)
