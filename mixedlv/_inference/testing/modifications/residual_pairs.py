"""Modification indices for residual covariances that are 0.

No change of `Parameters` releases one, since a dimension that carried it would count only at second
order. But a covariance c between two variables' linear predictors adds ``c d2p / d eta_i d eta_j``
to a row's chance p. So the row's score is ``E[e_i e_j | row]``, where e is the derivative of a
cell's log chance by its predictor, and no dimension is needed.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from ...._core.arrays import Array, distinct_rows, transposed
from ...._core.kinds import GradedBinary
from ...._core.latent import FactorDistribution
from ...._core.parameters import Parameters, in_own_units
from ...._core.passes.blocks import Block
from ...._core.quantities import derivatives
from ...._core.row_blocks import in_blocks
from ...._core.sample import Rows, Sample
from ...fitting.fit import Fit
from ..nested.reduced_form import ReducedForm
from ..score_tests import LEAST_LEFT, estimated_directions, score_and_information, taken_up
from .modification_indices import Modification, is_zero, own_shares


class _Information(NamedTuple):
    """The scores and the information, of n pairs and along the d estimated directions.

    The information is that of each pair (n,), between the two sets (d, n), and of the rest (d, d).
    """

    pair_score: Array
    score: Array
    pairs: Array
    cross: Array
    estimated: Array


@dataclass(frozen=True)
class _RowScores:
    """The rows' scores for the pairs (i, j), and along the estimates' ``directions``."""

    latent: FactorDistribution
    params: Parameters
    directions: Array
    i: Array
    j: Array

    @classmethod
    def of(cls, fit: Fit, i: Array, j: Array) -> "_RowScores":
        return cls(fit.problem.factor_distribution, fit.params, estimated_directions(fit), i, j)

    @property
    def width(self) -> int:
        return self.directions.shape[1] + len(self.latent.kinds) ** 2

    def _both(self, rows: Rows) -> tuple[Array, Array]:
        pairs = self.latent.pair_scores(self.params, rows.by_column(self.latent.kinds))
        along = self.latent.row_scores(self.params, rows).flat() @ self.directions.T
        return pairs[:, self.i, self.j], along

    def information(self, block: Block) -> _Information:
        """Estimate it by the outer products of the rows' scores."""
        (pairs, scores), weights = self._both(block.rows), block.rows.weights * block.rows.counted()
        weighted = scores.T * weights
        totals = weights @ pairs, weights @ scores, weights @ pairs**2
        return _Information(*totals, weighted @ pairs, weighted @ scores)

    def efficient(self, taken: Array, block: Block) -> Array:
        """Return the pairs' scores, less what the estimates take up."""
        pairs, scores = self._both(block.rows)
        return pairs - scores @ taken.T


def _from_rows(fit: Fit, i: Array, j: Array) -> _Information:
    scores = _RowScores.of(fit, i, j)
    table = fit.problem.data.need_blocks("modification_indices(residuals=True)")
    return table.total(scores.information, "Scores", scores.width)


def _expected(fit: Fit, i: Array, j: Array) -> _Information:
    """Use the closed form for continuous variables that are Gaussian given the discrete ones.

    With the precision P of a row's observed cells, a pair's information is ``P_ii P_jj + P_ij^2``,
    and that between it and a change D of their covariance is ``(PDP)_ij``.
    """
    problem, px = fit.problem, fit.problem.kinds.px

    def covariance(params: Parameters) -> Array:
        w = in_own_units(params)[..., :px, :]
        return w @ transposed(w) + np.exp(params.log_unique)[..., None] * np.eye(px)

    sigma = covariance(fit.params)
    changes = derivatives(covariance, problem.shape, fit.params, fit.estimate.root)
    work = partial(_closed_form, _RowScores.of(fit, i, j), sigma, changes)
    pair_score, pairs, cross = problem.total(work, "Scores")
    score, estimated = score_and_information(fit, estimated_directions(fit))
    return _Information(pair_score, score, pairs, cross, estimated)


def _closed_form(
    scores: _RowScores, sigma: Array, changes: Array, sample: Sample
) -> tuple[Array, Array, Array]:
    """Return some rows' scores for the pairs, their information, and that with ``changes``."""
    rows, px, i, j = sample.rows, len(sigma), scores.i, scores.j
    observed = ~np.isnan(rows.values[:, :px])
    firsts, pattern = distinct_rows(observed)
    pairs, cross = np.zeros(len(i)), np.zeros((len(changes), len(i)))
    for seen, count in zip(observed[firsts], np.bincount(pattern, rows.weights), strict=True):
        precision = np.zeros((px, px))
        precision[np.ix_(seen, seen)] = np.linalg.inv(sigma[np.ix_(seen, seen)])
        pairs += count * (precision[i, i] * precision[j, j] + precision[i, j] ** 2)
        cross += count * (precision @ changes @ precision)[:, i, j]

    # A pair's score is quadratic in the cells, so stand-in rows serve as well as the real ones.
    pair_score = np.zeros(len(i))
    for _, block in in_blocks(rows, len(scores.latent.kinds) ** 2):
        by_row = scores.latent.pair_scores(scores.params, block)
        pair_score += block.weights @ by_row[:, i, j]
    return pair_score, pairs, cross


def _lacks_closed_form(latent: FactorDistribution, params: Parameters, sample: Sample) -> int:
    return int(latent.expected_likelihood(params, sample) is None)


def _zero_pairs(fit: Fit) -> tuple[Array, Array]:
    """Return the two variables of each residual covariance that is 0, and could be stated."""
    structure, kinds = fit.problem.stated, fit.problem.kinds
    can_covary = [isinstance(kind, GradedBinary) or not kind.n_levels for kind in kinds.variables]
    is_tested = np.triu(np.outer(can_covary, can_covary), 1)
    is_tested[tuple(structure.table.pair_variables[~is_zero(structure, "pairs")].T)] = False
    i, j = np.nonzero(is_tested)
    # Under the logit link the shape of the curves tells a little even of a pair that the
    # associations cannot determine. Such a model is refused, so its index is left out.
    firsts = kinds.score_owner.searchsorted(np.arange(len(kinds)))
    if len(i) and kinds.q:
        is_identified = ~ReducedForm(fit.problem).reaches(fit, firsts[i], firsts[j])
        return i[is_identified], j[is_identified]
    return i, j


def _predictor_units(fit: Fit) -> Array:
    """Return how far each variable's linear predictor moves for a unit of its residual."""
    kinds = fit.problem.kinds
    left = own_shares(fit)[kinds.score_owner.searchsorted(np.arange(len(kinds)))]
    units = np.array([kind.lift[0, 0] for kind in kinds.variables]) / np.sqrt(left)
    units[: kinds.px] = 1.0
    return units


def pair_modifications(fit: Fit) -> Iterator[Modification]:
    """Yield the test of each such pair whose release would leave the model identified."""
    problem, (i, j) = fit.problem, _zero_pairs(fit)
    if not len(i):
        return
    latent = problem.factor_distribution
    lacks = partial(_lacks_closed_form, latent, fit.params)
    has_closed_form = not (latent.needs_rows or problem.total(lacks, "Gaps"))
    found = (_expected if has_closed_form else _from_rows)(fit, i, j)
    taken = taken_up(found.estimated, found.cross)
    slopes = found.pair_score - taken @ found.score
    left = variances = found.pairs - (taken * found.cross.T).sum(axis=1)
    if fit.covariance.kind != "nonrobust":
        scores = _RowScores.of(fit, i, j)
        efficient = partial(scores.efficient, taken)
        variances = fit.covariance.variances_of(problem.data, efficient, scores.width)

    units, names = _predictor_units(fit), problem.axes.variables
    for pair in np.flatnonzero((left > LEAST_LEFT * found.pairs) & (variances > 0)):
        ends = [i[pair], j[pair]]
        lhs, rhs = sorted((names.core_names[end] for end in ends), key=names.names.index)
        change = slopes[[pair]] / left[pair] / units[ends].prod()
        statistic = float(slopes[pair] ** 2 / variances[pair])
        yield Modification(lhs, "~~", rhs, statistic, 1, change, change)
