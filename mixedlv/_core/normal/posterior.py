"""What each row says under normal factors: its log-likelihood, scores, factors and gaps.

Each row climbs the ladder of rules by itself, until two rungs agree on its log-likelihood, and on
any chances that are asked for. So its result does not depend on the rows that it comes with.
"""

from collections.abc import Callable

import numpy as np

from ..arrays import Array, flatten, matvec, transposed
from ..costs import normal as costs
from ..kinds import Kinds
from ..parameters import Parameters, in_own_units
from ..sample import Rows
from .integrals import CELLS_AT_ONCE, RowBlock, RowIntegrals, RowMoments
from .rules import Rule, rules_for_a_row

# How near two rungs must come on a row's log-likelihood, with one factor, two, and more. The
# higher rung is taken, which is several times nearer to the truth.
_AGREEMENT = (1e-6, 1e-4, 5e-3)
# The same for its gradient's sake, which is only ever summed or squared over many rows.
_AGREEMENT_FOR_SLOPES = (1e-6, 1e-3, 5e-3)
# And, with up to two factors, on their means and standard deviations in units of the latter.
_AGREEMENT_OF_MOMENTS = (1e-4, 3e-3, 5e-3)

# A function of some rows' integrals and a rule: their log-likelihoods, and an array for each row.
_Measure = Callable[[RowIntegrals, Rule], tuple[Array, Array]]


def _climb(
    measure: _Measure,
    integrals: RowIntegrals,
    agreements: tuple[float, ...],
    watched: slice | None = None,
) -> Array:
    """Return what ``measure`` gives for each row, on the first rung that is good enough for it.

    The rungs must also agree on the ``watched`` columns of the result. The curve of a missing cell
    is no part of the log-likelihood, which can be exact while the nodes are too few for that curve.
    """

    def judged(loglikes: Array, result: Array) -> Array:
        return np.c_[loglikes, result[:, watched]] if watched else loglikes[:, None]

    k, kinds = integrals.slopes.shape[1], integrals.block.predictors.kinds
    agreement = agreements[min(k, 3) - 1]
    rules = rules_for_a_row(k, costs.NODE_CELLS_FOR_A_ROW / kinds.n_scores)
    if watched:
        below = judged(*measure(integrals, next(rules)))
    else:
        below = integrals.loglikes(next(rules))[:, None]
    loglikes, found = measure(integrals, next(rules))
    result = found.copy()
    active = np.arange(len(result))
    while True:
        figures = judged(loglikes, found)
        going = np.flatnonzero(np.abs(figures - below).max(axis=1) > agreement)
        if len(going) == 0 or (rule := next(rules, None)) is None:
            return result
        active, below, integrals = active[going], figures[going], integrals.take(going)
        loglikes, found = measure(integrals, rule)
        result[active] = found


def _distinct(kinds: Kinds, params: Parameters, by_column: Rows) -> tuple[RowIntegrals, Array]:
    """Return the distinct rows' integrals, and each row's place among them."""
    distinct, where = by_column.distinct()
    return RowIntegrals(RowBlock(distinct, kinds), params), where


def _measured(
    measure: _Measure,
    kinds: Kinds,
    params: Parameters,
    by_column: Rows,
    watched: slice | None = None,
) -> Array:
    integrals, where = _distinct(kinds, params, by_column)
    return _climb(measure, integrals, _AGREEMENT, watched)[where]


def row_loglikes(kinds: Kinds, params: Parameters, rows: Rows) -> Array:
    def measure(integrals: RowIntegrals, rule: Rule) -> tuple[Array, Array]:
        loglikes = integrals.loglikes(rule)
        return loglikes, loglikes.copy()

    is_empty = np.isnan(rows.values).all(axis=1)
    return np.where(is_empty, 0.0, _measured(measure, kinds, params, rows.by_column(kinds)))


def row_scores(kinds: Kinds, params: Parameters, rows: Rows) -> Parameters:
    def measure(integrals: RowIntegrals, rule: Rule) -> tuple[Array, Array]:
        loglikes, pulls, widening = integrals.moments(rule)
        return loglikes, np.column_stack([loglikes, flatten(pulls), widening])

    integrals, where = _distinct(kinds, params, rows.by_column(kinds))
    found = _climb(measure, integrals, _AGREEMENT_FOR_SLOPES)
    n_predictors, k = integrals.slopes.shape
    pulls, widening = np.split(found[:, 1:], [n_predictors * (k + 1)], axis=1)
    moments = RowMoments(found[:, 0], pulls.reshape(-1, n_predictors, k + 1), widening)
    return Parameters(*(part[where] for part in integrals.row_scores(moments)))


def posterior_moments(kinds: Kinds, params: Parameters, by_column: Rows) -> tuple[Array, Array]:
    """Return ``E[z]`` and ``Cov(z)``, from the moments of the rule's own x.

    The variance of x is near 1, so half of an error in it is that of the standard deviation.
    """
    k = params.loadings.shape[1]

    def measure(integrals: RowIntegrals, rule: Rule) -> tuple[Array, Array]:
        x = rule.points[1:]
        powers = np.vstack([x, (x[:, None] * x / 2).reshape(k * k, -1)]).T
        loglikes, moments = [], []
        for some in integrals.at_nodes(rule, any_order=True):
            loglikes.append(some.loglikes)
            moments.append(some.shares @ powers)
        return np.concatenate(loglikes), np.concatenate(moments)

    integrals, where = _distinct(kinds, params, by_column)
    found = _climb(measure, integrals, _AGREEMENT_OF_MOMENTS, slice(None) if k <= 2 else None)
    mean = found[:, :k]
    covariance = 2 * found[:, k:].reshape(-1, k, k) - mean[:, :, None] * mean[:, None, :]
    centre, root = integrals.to_z[:, :, 0], integrals.to_z[:, :, 1:]
    return (centre + matvec(root, mean))[where], (root @ covariance @ transposed(root))[where]


def pair_scores(kinds: Kinds, params: Parameters, by_column: Rows) -> Array:
    px, w = kinds.px, in_own_units(params)[: kinds.px]

    def measure(integrals: RowIntegrals, rule: Rule) -> tuple[Array, Array]:
        block, predictors = integrals.block.rows, integrals.block.predictors
        graded = slice(predictors.n_graded)
        owners = kinds.column_owner[predictors.columns[graded]]
        residuals = block.values[:, :px] - block.exog @ params.coefficients[:px].T
        loglikes, products = [], []
        for some in integrals.at_nodes(rule):
            slopes = np.zeros((len(some.shares), len(kinds), len(rule)))
            explained = w @ integrals.to_z[some.rows] @ rule.points
            slopes[:, :px] = np.nan_to_num(residuals[some.rows, :, None] - explained)
            slopes[:, :px] *= np.exp(-params.log_unique)[:, None]
            signs = integrals.cells.answers.sign[some.rows, graded, None]
            slopes[:, owners] = some.responses.slope()[:, graded] * signs
            loglikes.append(some.loglikes)
            products.append((slopes * some.shares[:, None]) @ transposed(slopes))
        return np.concatenate(loglikes), np.concatenate(products)

    return _measured(measure, kinds, params, by_column)


def fill_gaps(kinds: Kinds, params: Parameters, rows: Rows) -> Array:
    slopes, variables = in_own_units(params), list(kinds)

    def measure(integrals: RowIntegrals, rule: Rule) -> tuple[Array, Array]:
        block = integrals.block.rows
        loglikes, filled = np.empty(len(block)), block.values.copy()
        levels = block.exog @ params.coefficients.T
        for some in integrals.at_nodes(rule, 8 * CELLS_AT_ONCE):
            loglikes[some.rows] = some.loglikes
            z = integrals.to_z[some.rows] @ rule.points
            absent = np.isnan(block.values[some.rows])
            for j in np.unique(kinds.column_owner[absent.any(axis=0)]):
                kind, own = variables[j]
                lacking = np.flatnonzero(absent[:, own.start])
                linear = levels[some.rows][lacking, own, None] + slopes[own] @ z[lacking]
                means = kind.curves(linear)[:, -linear.shape[1] :]
                filled[some.rows][lacking, own] = np.einsum(
                    "ncx,nx->nc", means, some.shares[lacking]
                )
        return loglikes, filled

    filled = np.array(kinds.expand(rows.values))
    incomplete = np.flatnonzero(np.isnan(rows.values).any(axis=1))
    if len(incomplete):
        filled[incomplete] = _measured(
            measure, kinds, params, rows.take(incomplete).by_column(kinds), slice(kinds.px, None)
        )
    return filled
