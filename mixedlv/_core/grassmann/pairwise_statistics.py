"""The score and information of the model with all pairwise associations, at a factor model's fit.

That model is an exponential family, with the statistics s of `PairwiseMoments`. Over the rows,

    score       = sum  E[s | row] - E[s]
    information = sum  Cov(s) - Cov(s | row)

where E[s] and Cov(s) are given the row's covariates. ``Cov(s | row)`` is what a row's gaps lose.
On complete rows the score test is C2.
"""

from functools import partial

import numpy as np
from scipy import linalg

from ..arrays import COMPLEX_STEP, Array, chunks, complex_slope, distinct_rows, transposed
from ..costs import budgets
from ..costs.allowance import spend
from ..costs.fit_test import score_test_seconds
from ..pairwise import PairwiseStatistics, Residuals, RowAtNodes, SampleParts
from ..parameters import Parameters
from ..row_blocks import BLOCK_ELEMENTS
from ..sample import Rows, Sample
from .implied import draw
from .partition import FEW_STRATA
from .row_nodes import row_at_nodes

# An error in E[s] is repeated in every row that shares the covariates, so it gets finer nodes: as
# for this many rows, divided among the strata. With many strata each gets one row's nodes.
_SHARED_NODES_COUNT = 2**6

# The draws that average the loss to gaps.
_TOLERATED_NOISE = 0.3  # in standard deviations of the chi-square
_MOST_ROUNDS = 32
_ROUNDS_MARGIN = 1.1  # aim a little past the rounds that the noise calls for, as it is an estimate
_BLIND_GROWTH = 4  # of the rounds, when the noise is too large to be estimated

_COUPLING_ELEMENTS = 2**19  # complex numbers in one batch of couplings: 8 MB


class FilledStatistics(PairwiseStatistics):
    """The statistics, with their expectations in place of what a row lacks.

    The score has mean 0 even where gaps depend on a row's other answers, which a sum over the rows
    that have each statistic does not.
    """

    name = "score"
    costly = "so many gaps or covariate rows"

    def seconds(self, parts: SampleParts) -> float:
        gaps, strata = parts.gaps, parts.strata
        if gaps is None or strata is None:
            return np.inf
        n_missing = np.isnan(gaps.values)[:, self.kinds.score_columns].sum(axis=1)
        # A missing score is in at most one product with each input.
        for_gaps = np.minimum(n_missing[n_missing > 0] * len(self.index), self.size)
        for_strata = [self.size] * len(strata)
        return score_test_seconds([*for_gaps, *for_strata], self.params.loadings.shape[1])

    def given(self, values: Array, exog: Array, count: float = 1.0) -> RowAtNodes:
        return row_at_nodes(self.kinds, self.params, values, exog, count)

    def given_covariates(self, exog: Array, count: float) -> RowAtNodes:
        """Lay nodes over z, for ``count`` rows of which nothing but the covariates is observed."""
        return self.given(np.full(self.kinds.p, np.nan), exog, count)

    def residuals(self, parts: SampleParts, changes: Parameters) -> Residuals:
        score, information = self.score_and_information(parts, expected=True)
        return Residuals(score, information, self.tangents(changes) @ information)

    def score_and_information(
        self, parts: SampleParts, expected: bool = False
    ) -> tuple[Array, Array]:
        """Return the score (size,) and the information (size, size).

        If ``expected``, discrete gaps lose what they do on average, and not what they do in these
        rows. That is needed to invert the whole matrix. What the real rows lose goes with the score
        itself, which inflates the test, and under a poor model it can exceed all there is.
        """
        moments, strata, gaps = self.moments, parts.strata, parts.gaps
        assert strata is not None and gaps is not None
        score, information = parts.total(partial(self._of_rows, expected), "Score test")

        # E[s] and Cov(s), once for each distinct row of covariates.
        few_strata, nobs = len(strata) <= FEW_STRATA, strata.weights.sum()
        for exog, weight in zip(strata.exog, strata.weights, strict=True):
            count = _SHARED_NODES_COUNT * weight / nobs if few_strata else 1.0
            prior = self.given_covariates(exog, count)
            score -= weight * moments.mean(prior)
            moments.add_covariance(information, prior, weight)

        if expected and (averaged := self._has_discrete_gap(gaps)).any():
            information -= self._mean_loss(gaps.take(averaged), information, self.seconds(parts))
        return score, information

    def _has_discrete_gap(self, rows: Rows) -> Array:
        return np.asarray(np.isnan(rows.values[:, self.kinds.px :]).any(axis=1))

    def _of_rows(self, expected: bool, sample: Sample) -> tuple[Array, Array]:
        """Return the sums of ``E[s | row]``, and of each ``-Cov(s | row)`` that is not averaged."""
        moments, rows = self.moments, sample.rows
        score = np.zeros(self.size)
        information = np.zeros((self.size, self.size))

        # A complete row knows its s, and loses nothing.
        incomplete = np.isnan(rows.values).any(axis=1)
        complete = rows.take(np.flatnonzero(~incomplete))
        for part in chunks(len(complete), BLOCK_ELEMENTS / self.size):
            statistics = moments.statistics(complete.values[part].T, complete.exog[part].T)
            score += statistics @ complete.weights[part]

        averaged = self._has_discrete_gap(rows) & expected
        for i in np.flatnonzero(incomplete):
            row = self.given(rows.values[i], rows.exog[i])
            score += rows.weights[i] * moments.mean(row)
            if not averaged[i]:
                moments.add_covariance(information, row, -rows.weights[i])
        return score, information

    def _mean_loss(self, rows: Rows, information: Array, seconds: float) -> Array:
        """Average ``sum Cov(s | row)`` (size, size) over seeded draws that have these rows' gaps.

        A round draws all the rows twice from the model, once for each of two halves. The halves
        show how much their noise adds to the chi-square. More rounds are drawn until that is a
        small share of its standard deviation.
        """
        missing, exog, weights = _gaps_in_fixed_order(rows)
        affordable = budgets.FIT_TEST_DRAWS / (2 * seconds)
        most_rounds = max(1, min(_MOST_ROUNDS, affordable))
        tolerated = _TOLERATED_NOISE * np.sqrt(2 * self.size)  # a chi-square's variance is 2 df

        rng = np.random.default_rng(0)
        halves = np.zeros((2, self.size, self.size))
        done = 0
        wanted = 1
        while wanted <= most_rounds:
            spend(2 * (wanted - done) * seconds)
            drawn = [
                self._draw_like(missing, exog, weights, rng) for _ in range(2 * (wanted - done))
            ]
            for half, own in zip(halves, (drawn[::2], drawn[1::2]), strict=True):
                self._add_loss(half, Rows.join(own).distinct()[0])
            done = wanted
            at = self.tested
            excess = (
                _inflation(information[at][:, at], halves[:, at][:, :, at], 2 * done) / tolerated
            )
            if excess <= 1:
                return halves.sum(axis=0) / (2 * done)
            # The inflation falls as 1 / rounds.
            growth = _ROUNDS_MARGIN * excess if np.isfinite(excess) else _BLIND_GROWTH
            wanted = int(np.ceil(done * growth))
        raise ValueError("The score test is out of reach with so many gaps.")

    def _draw_like(
        self, missing: Array, exog: Array, weights: Array, rng: np.random.Generator
    ) -> Rows:
        """Draw rows by column at ``exog`` (n, r), and hide their ``missing`` (n, p)."""
        drawn = self.kinds.expand(draw(self.kinds, self.params, exog, rng))
        return Rows(np.where(missing, np.nan, drawn), exog, weights)

    def _add_loss(self, total: Array, rows: Rows) -> None:
        """Add what these rows' gaps lose to ``total`` (size, size)."""
        for values, exog, weight in zip(rows.values, rows.exog, rows.weights, strict=True):
            self.moments.add_covariance(total, self.given(values, exog), weight)

    def row_residuals(self, rows: Rows) -> Array:
        prior: dict[bytes, Array] = {}  # each stratum's E[s]
        moments = self.moments
        scores = moments.statistics(rows.values.T, rows.exog.T).T
        for i, (values, exog) in enumerate(zip(rows.values, rows.exog, strict=True)):
            if np.isnan(values).any():
                scores[i] = moments.mean(self.given(values, exog))
            stratum = exog.tobytes()
            if stratum not in prior:
                # The first stratum is the only one if there are no covariates.
                count = 1.0 if prior else _SHARED_NODES_COUNT
                prior[stratum] = moments.mean(self.given_covariates(exog, count))
            scores[i] -= prior[stratum]
        return scores

    def tangents(self, changes: Parameters) -> Array:
        """Return what a batch of changes does to the log density's coefficients of s: (B, size)."""
        parts = zip(self.params, changes, strict=True)
        moved = [part + COMPLEX_STEP * change for part, change in parts]
        tangents = np.empty((len(changes.loadings), self.size))
        for some in chunks(len(tangents), _COUPLING_ELEMENTS / len(self.index) ** 2):
            tangents[some] = complex_slope(self._coefficients(Parameters(*moved).take(some)))
        return tangents

    def _coefficients(self, params: Parameters) -> Array:
        """Return the log density's coefficients of s (B, size), for a batch of parameters.

        With L for ``W / psi`` stacked on G, and ``V = (I + A'A)^-1``, the log density of the
        columns v = (x, y) is, but for a constant,

            v' L V L' v / 2  -  sum x^2 / (2 psi)  +  v' ((mu / psi, b) - L V (W / psi)' mu)
        """
        kinds, moments = self.kinds, self.moments
        px = kinds.px
        precisions = np.exp(-params.log_unique)
        a = params.loadings[:, :px]
        rows = params.loadings.copy()
        rows[:, :px] *= np.exp(-params.log_unique / 2)[..., None]
        shrunk = rows @ np.linalg.inv(np.eye(a.shape[2]) + transposed(a) @ a)
        of_squares = (shrunk * rows).sum(axis=2) / 2
        couplings = shrunk[:, kinds.score_columns] @ transposed(rows[:, kinds.score_columns])
        couplings *= kinds.score_owner != kinds.score_owner[:, None]

        linear = params.coefficients.copy()
        linear[:, :px] *= precisions[..., None]
        linear -= shrunk @ (transposed(rows[:, :px]) @ params.coefficients[:, :px])
        # The products in s are of centred scores, and a dummy is its own square.
        of_columns = linear[:, :, 0] + (couplings @ moments.score_means) @ kinds.scores.T
        of_columns[:, px:] += of_squares[:, px:]
        of_products = np.concatenate([couplings, linear[:, kinds.score_columns, 1:]], axis=2)
        return np.hstack(
            [
                of_columns,
                of_squares[:, :px] - precisions / 2,
                of_products[:, moments.left, moments.right],
            ]
        )


def _gaps_in_fixed_order(rows: Rows) -> tuple[Array, Array, Array]:
    """Return the rows' gaps (n, p), covariates (n, r) and weights (n,), whatever their order.

    Rows with the same gaps and covariates are put together and share their weight equally, so that
    seeded draws do not depend on how the data were sorted.
    """
    missing = np.isnan(rows.values)
    first, pattern = distinct_rows(np.c_[missing, rows.exog])
    # `distinct_rows` sorts by bytes, and standardised covariates' last bits vary by processor.
    by_value = np.lexsort(np.c_[rows.exog[first], missing[first]].T)
    counts = np.bincount(pattern)[by_value]
    order = np.repeat(first[by_value], counts)
    mean_weights = np.bincount(pattern, rows.weights)[by_value] / counts
    return missing[order], rows.exog[order], np.repeat(mean_weights, counts)


def _inflation(information: Array, halves: Array, count: int) -> float:
    """Return what the noise of drawn losses adds to the chi-square's mean: ``|L^-1 N L^-T|^2``.

    ``halves`` (2, size, size) are two sums of losses, of ``count`` draws in all. Their difference
    over ``count`` is N, which has the noise of their mean. LL' is the information less that mean;
    if there is no such L, the result is infinite.
    """
    left_over = information - halves.sum(axis=0) / count
    # The matrices are symmetric. Transposed, they are in the order that LAPACK can overwrite.
    root, failed = linalg.lapack.dpotrf(left_over.T, lower=True, overwrite_a=True)
    if failed:
        return np.inf
    difference = halves[0] - halves[1]
    half_whitened = linalg.solve_triangular(root, difference.T, lower=True, overwrite_b=True)
    whitened = linalg.solve_triangular(root, half_whitened.T, lower=True)
    return float(linalg.norm(whitened) / count) ** 2
