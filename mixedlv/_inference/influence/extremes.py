"""The search for rows that decide a fit and for skewed columns, cheap enough for every summary.

One pass finds each continuous column's ends. Only rows with a cell that no normal sample would
have get their scores computed, and they are named only if they move an estimate.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import special

from ..._common.runtime import blas_threads
from ..._core.arrays import Array, chunks
from ..._core.sample import Rows
from ..._core.search.refine import Estimate
from ..model.problem import Problem
from .deletion import params_root, steps

MOVE = 2.0  # in standard errors, of the estimate that a row must move to be named
SKEWNESS = 2.0  # the size beyond which a column is named

_CURED = 1.5  # well within that, since the rows left out here come back once transformed
_CHANCE = 1e-3  # that a normal table has any far cell
_MOST_SCORED = 100  # far rows of each column
_MOST_NAMED = 5
_SKEWNESS_ROWS = 50_000  # of a longer table, a fixed random sample of this size is measured
_FOLD = 256  # rows laid side by side, since numpy is slow to reduce a long and narrow array
_CACHED_CELLS = 2**17


class InfluentialRow(NamedTuple):
    """A row's farthest cell, in standard deviations, and a parameter's move, in standard errors."""

    label: str
    column: str
    distance: float
    parameter: str
    move: float


class SkewedColumn(NamedTuple):
    """``transform`` names a numpy function that brings the skewness within bounds, or is ""."""

    name: str
    skewness: float
    transform: str


class Extremes(NamedTuple):
    """What a summary says of the data's tails. ``rows`` has the worst of ``n_rows``, in order."""

    n_rows: int = 0
    rows: tuple[InfluentialRow, ...] = ()
    columns: tuple[SkewedColumn, ...] = ()


class _FarCell(NamedTuple):
    distance: float
    column: str


def find_extremes(problem: Problem, estimate: Estimate) -> Extremes:
    """Return the influential rows and the skewed columns; none if there are no rows to look at."""
    if (rows := problem.data.rows) is None:
        return Extremes()
    with blas_threads(problem.is_small):
        found = _influential(problem, estimate, rows)
        columns = _skewed(problem, estimate, rows, without=list(found))
    worst = sorted(found.values(), key=lambda row: -row.move)[:_MOST_NAMED]
    return Extremes(len(found), tuple(worst), tuple(columns))


def _ends(table: Array) -> tuple[Array, Array]:
    """Return each column's least and greatest value, ignoring gaps."""
    width, lows, highs = table.shape[1], [], []
    for part in chunks(len(table), _FOLD * max(1, _CACHED_CELLS // (_FOLD * width))):
        block = table[part]
        if block.flags.c_contiguous and len(block) % _FOLD == 0:
            block = block.reshape(-1, _FOLD * width)
        lows.append(np.fmin.reduce(block).reshape(-1, width))
        highs.append(np.fmax.reduce(block).reshape(-1, width))
    return np.fmin.reduce(np.vstack(lows)), np.fmax.reduce(np.vstack(highs))


def _measured_columns(problem: Problem, rows: Rows) -> Iterator[tuple[str, Array, Array, Array]]:
    """Yield the name, cells, (mean, deviation) and ends of each continuous column and covariate."""
    design = problem.data.design
    if px := design.kinds.px:
        moments = problem.data.continuous_moments()
        moments_by_column, ends = np.column_stack(moments), np.column_stack(_ends(rows.values))
        for j, name in enumerate(design.axis.core_names[:px]):
            yield name, rows.values[:, j], moments_by_column[j], ends[j]
    if problem.shape.r > 1:
        covariates = problem.covariates
        moments = covariates.mean, np.sqrt(np.diag(covariates.scatter) / covariates.count)
        moments_by_column, ends = np.column_stack(moments), np.column_stack(_ends(rows.exog))
        for j, name in enumerate(design.covariates.columns):
            if j > 0 and tuple(ends[j]) != (0, 1):  # a dummy of a rare level is no outlier
                yield name, rows.exog[:, j], moments_by_column[j], ends[j]


def _far_limit(problem: Problem) -> float:
    """Return the standard deviations from its mean beyond which a cell's row is scored."""
    nobs = problem.data.nobs
    n_cells = nobs * (problem.data.design.kinds.px + problem.shape.r)
    by_chance = float(-special.ndtri(_CHANCE / (2 * n_cells)))
    if problem.data.survey:  # a heavy row needs to be less far
        return by_chance
    # A cell at z moves its column's variance by z^2 / sqrt(2 n) standard errors: here by a quarter.
    return max(by_chance, (2 * nobs) ** 0.25 / 2)


def _far_cells(problem: Problem, rows: Rows) -> dict[int, _FarCell]:
    """Return the farthest cell of the rows that have a far one, by the row's position."""
    limit, found = _far_limit(problem), dict[int, _FarCell]()
    for name, cells, (mean, deviation), ends in _measured_columns(problem, rows):
        if np.abs(ends - mean).max() <= limit * deviation:
            continue
        far = np.flatnonzero(np.abs(cells - mean) > limit * deviation)
        far = far[rows.take(far).counted()]
        distances = np.abs(cells[far] - mean) / deviation
        for i in np.argsort(-distances, kind="stable")[:_MOST_SCORED]:
            cell = _FarCell(float(distances[i]), name)
            found[int(far[i])] = max(cell, found.get(int(far[i]), cell))
    return found


def _influential(problem: Problem, estimate: Estimate, rows: Rows) -> dict[int, InfluentialRow]:
    """Return the far rows that move an estimate by more than `MOVE`, by their positions.

    The standard errors are those of the information: a robust one grows with the row itself, so
    that no row could move an estimate by much more than one of them.
    """
    if not (far := _far_cells(problem, rows)):
        return {}
    positions = np.array(sorted(far))
    step = np.vstack([own for _, own in steps(problem, estimate, rows.take(positions))])
    long = np.linalg.norm(step, axis=1) > MOVE  # no estimate moves by more than this length
    if not long.any():
        return {}
    root, names = params_root(problem, estimate), problem.vector.names
    errors = np.linalg.norm(root, axis=0)
    moves = np.abs(step[long] @ root) / np.where(errors > 0, errors, np.inf)
    assert problem.data.index is not None
    labels = problem.data.index[positions[long]].tolist()
    found = {}
    for position, label, move in zip(positions[long].tolist(), labels, moves, strict=True):
        if move.max() > MOVE:
            text, cell = repr(label) if isinstance(label, str) else str(label), far[position]
            most = names[move.argmax()], float(move.max())
            found[position] = InfluentialRow(text, cell.column, cell.distance, *most)
    return found


def _skewness(values: Array, weights: Array) -> float:
    centred = values - weights @ values / weights.sum()
    squares = weights * centred * centred
    if not squares.any():
        return 0.0
    return float(squares @ centred / squares.sum() / np.sqrt(squares.sum() / weights.sum()))


def _skewed(
    problem: Problem, estimate: Estimate, rows: Rows, without: list[int]
) -> list[SkewedColumn]:
    """Return the continuous columns that are skewed, both as they are and given the covariates.

    The rows ``without`` are left out, so that one wrong cell is not reported twice.
    """
    design, found = problem.data.design, {}
    if not design.kinds.px:
        return []
    chosen = np.arange(min(len(rows), _SKEWNESS_ROWS))
    if len(rows) > _SKEWNESS_ROWS:
        chosen = np.sort(np.random.default_rng(0).integers(len(rows), size=_SKEWNESS_ROWS))
    some = rows.take(chosen[(rows.weights[chosen] > 0) & ~np.isin(chosen, without)])
    for j, name in enumerate(design.axis.core_names[: design.kinds.px]):
        seen = ~np.isnan(some.values[:, j])
        values, weights = some.values[seen, j], some.weights[seen]
        if not seen.any() or abs(skewness := _skewness(values, weights)) <= SKEWNESS:
            continue
        residuals = values - some.exog[seen] @ estimate.params.coefficients[j]
        if abs(_skewness(residuals, weights)) > SKEWNESS:
            least = np.fmin.reduce(rows.values[:, j])
            found[name] = SkewedColumn(name, skewness, _transform(values, weights, least))
    return [found[name] for name in design.names if name in found]


def _transform(values: Array, weights: Array, least: float) -> str:
    """Return the logarithm that suits a column's least value, if it cures the skewness."""
    function = np.log if least > 0 else np.log1p
    cures = least >= 0 and abs(_skewness(function(values), weights)) <= _CURED
    return function.__name__ if cures else ""
