"""C2's residuals under normal factors.

Each statistic is summed over the rows that have it. Two such sums covary through the rows that they
share, so over the distinct covariate rows

    e_a  = sum  (s_a - E[s_a]) over the n_a rows that have s_a
    C_ab = sum  n_ab Cov(s_a, s_b)
    D_a  = sum  n_a dE[s_a]

This takes the gaps as unrelated to the answers, given the covariates.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from ..arrays import COMPLEX_STEP, Array, chunks, complex_slope, distinct_rows, flatten, members
from ..costs.fit_test import covariance_seconds
from ..kinds import Kinds
from ..pairwise import PairwiseStatistics, Residuals, RowAtNodes, SampleParts
from ..parameters import Parameters, in_own_units
from ..row_blocks import BLOCK_ELEMENTS
from ..sample import Rows, Sample
from .implied import means_given_factors
from .rules import Ladder, row_rotations, row_seeds

# An error in E[s] is repeated in every row that shares the covariates, so the nodes are divided
# among the distinct covariate rows by their weights.
_NODES = 2**13
_LOWEST_RUNG = 3
_SAME_STRATUM = 1e-9  # standardised covariates that are nearer differ by rounding


class AvailableStatistics(PairwiseStatistics):
    """The statistics, each over the rows that have it."""

    name = "C2"
    costly = "so many distinct rows of covariates"

    def __init__(self, kinds: Kinds, params: Parameters, parts: SampleParts, wanted: Array) -> None:
        super().__init__(kinds, params, parts, wanted)
        if (strata := parts.strata) is not None:  # else the test is out of reach
            self._n_strata, self._nobs = len(strata), strata.weights.sum()
            fewest = Ladder(params.loadings.shape[1]).n_nodes(_LOWEST_RUNG)
            self._heavy = strata.take(_NODES * strata.weights / self._nobs > fewest)

    def _share(self, exog: Array) -> float:
        """Return a stratum's share of the whole sample, or 0 if that earns it no more nodes."""
        is_same = np.abs(self._heavy.exog - exog).max(axis=1) < _SAME_STRATUM
        return float(self._heavy.weights[is_same].max(initial=0.0) / self._nobs)

    def seconds(self, parts: SampleParts) -> float:
        if (strata := parts.strata) is None:
            return np.inf
        ladder = Ladder(self.params.loadings.shape[1])
        shares = strata.weights / self._nobs
        n_nodes = np.maximum(_NODES * shares, ladder.n_nodes(_LOWEST_RUNG))
        return covariance_seconds(self.size, np.minimum(n_nodes, self._most_nodes))

    @property
    def _most_nodes(self) -> int:
        """The finest rule for one or two factors is all but exact. With more, it is repeated."""
        k = self.params.loadings.shape[1]
        ladder = Ladder(k)
        return _NODES if k > 2 else ladder.n_nodes(len(ladder) - 1)

    def given_covariates(self, exog: Array, share: float) -> RowAtNodes:
        """Lay nodes over z, for covariates (r,) that this share of the sample has."""
        k = self.params.loadings.shape[1]
        ladder = Ladder(k)
        n_nodes = min(_NODES * share, self._most_nodes)
        rule = ladder[max(ladder.highest_within(n_nodes), _LOWEST_RUNG)]
        n_copies = max(int(n_nodes / len(rule)), 1) if k > 2 else 1

        x = rule.points[1:]
        rotations = row_rotations(k, row_seeds(exog[None], np.arange(n_copies)))
        z = np.hstack(list(rotations @ x))
        shares = np.tile(np.exp(rule.log_weights - (x * x).sum(axis=0) / 2), n_copies) / n_copies
        means = means_given_factors(self.kinds, self.params, exog, z)
        all_missing = np.ones(self.kinds.p, bool)
        return RowAtNodes(means, shares, all_missing, np.outer(exog, np.ones(len(shares))), z)

    def residuals(self, parts: SampleParts, changes: Parameters) -> Residuals:
        return parts.total(partial(self._residuals_of, changes), "C2")

    def _residuals_of(self, changes: Parameters, sample: Sample) -> Residuals:
        total = np.zeros(self.size)
        covariance = np.zeros((self.size, self.size))
        slopes = np.zeros((self.size, len(changes.loadings)))
        moves = self._moves_of_predictors(changes)
        for exog, positions in _strata(sample.rows):
            rows = sample.rows.take(positions)
            weight = rows.weights.sum()
            prior = self.given_covariates(exog, self._share(exog))
            mean = self.moments.mean(prior)
            for part in chunks(len(rows), BLOCK_ELEMENTS / self.size):
                total += rows.weights[part] @ self._deviations(rows.take(part), mean)

            if np.isnan(rows.values).any():
                shared = self._shared_weights(rows)
                counts = np.diag(shared)
                of_one_row = np.zeros_like(covariance)
                self.moments.add_covariance(of_one_row, prior, 1.0)
                of_one_row *= shared
                covariance += of_one_row
            else:
                counts = np.full(self.size, weight)
                self.moments.add_covariance(covariance, prior, weight)
            self._add_slopes(slopes, prior, counts, moves)
            squares = self.kinds.p + np.arange(self.kinds.px)  # which also hold psi itself
            unique_changes = np.exp(self.params.log_unique) * changes.log_unique
            slopes[squares] += (counts[squares] * unique_changes).T
        return Residuals(total, covariance, slopes.T)

    def row_residuals(self, rows: Rows) -> Array:
        terms = np.empty((len(rows), self.size))
        for exog, positions in _strata(rows):
            prior = self.given_covariates(exog, 1 / self._n_strata)
            terms[positions] = self._deviations(rows.take(positions), self.moments.mean(prior))
        return terms

    def _deviations(self, rows: Rows, mean: Array) -> Array:
        """Return ``s - mean`` (n, size), and 0 where a row lacks the statistic."""
        statistics = self.moments.statistics(np.nan_to_num(rows.values).T, rows.exog.T).T
        return np.where(self.moments.involving(np.isnan(rows.values)), 0.0, statistics - mean)

    def _shared_weights(self, rows: Rows) -> Array:
        """Return the weight (size, size) of the rows that have both of two statistics."""
        gaps = np.isnan(rows.values)
        first, pattern = distinct_rows(gaps)
        root_weights = np.sqrt(np.bincount(pattern, rows.weights))
        shared = np.zeros((self.size, self.size))
        for part in chunks(len(first), BLOCK_ELEMENTS / self.size):
            present = ~self.moments.involving(gaps[first[part]]) * root_weights[part, None]
            shared += present.T @ present
        return shared

    def _moves_of_predictors(self, changes: Parameters) -> Array:
        """Return the changes (d, p, r + k) of the predictors' coefficients of covariates and z."""
        parts = zip(self.params, changes, strict=True)
        moved = Parameters(*(part + COMPLEX_STEP * change for part, change in parts))
        return np.concatenate([changes.coefficients, complex_slope(in_own_units(moved))], axis=2)

    def _add_slopes(self, total: Array, prior: RowAtNodes, counts: Array, moves: Array) -> None:
        """Add to ``total`` (size, d) how ``counts * E[s]`` follows the predictors' ``moves``."""
        regressors = np.vstack([prior.exog, prior.z])
        predictors = np.hstack([self.params.coefficients, in_own_units(self.params)]) @ regressors
        for j, (kind, own) in enumerate(self.kinds):
            width = own.stop - own.start
            stepped = predictors[own] + COMPLEX_STEP * np.eye(width)[:, :, None]
            by_predictor = complex_slope(kind.curves(stepped))[:, -width:]
            by_coefficient = by_predictor[:, None] * regressors[:, None]
            at, slopes = self.moments.slopes_of_mean(
                prior, j, by_coefficient.reshape(-1, *by_predictor.shape[1:])
            )
            total[at] += (counts[at, None] * slopes) @ flatten(moves[:, own]).T


def _strata(rows: Rows) -> Iterator[tuple[Array, Array]]:
    """Yield each distinct row of covariates (r,), and the positions of the rows that have it."""
    first, stratum = distinct_rows(rows.exog)
    return zip(rows.exog[first], members(stratum), strict=True)
