"""The test of a fit by its means and pairwise products, which needs no saturated fit.

It is C2, and under the paper's factors also the score test against all pairwise associations.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg

from ..._core.arrays import Array
from ..._core.kinds import Kinds
from ..._core.pairwise import PairwiseStatistics, SampleParts
from ..._core.parameters import Parameters
from ..._core.passes.blocks import Block
from ..._core.passes.table import Vectors
from ..._core.sample import Sample
from ..._core.search.units import Units
from ..fitting.baseline import fit_baseline, line_columns
from ..fitting.fit import Fit
from ..model.problem import Problem

_NO_SLOPE = 1e-6  # beside the steepest; a level with one row in a million has 1e-3


def parts_of(problem: Problem, units: Units) -> SampleParts:
    """Return a problem's sample in some standardised units, whether it is short or long."""
    return SampleParts(
        problem.total, units.standardise, None if problem.is_long else problem.sample
    )


class ResidualTest:
    """Residuals whose covariance C is I, projected off a model's own directions.

    So the fit need not maximise the likelihood.
    """

    fit: Fit
    n_free: int

    @property
    def whitened(self) -> tuple[Array, Array]:
        """The residuals (size,), and their slopes (changes, size) along the model's changes."""
        raise NotImplementedError

    @property
    def null_directions(self) -> Array:
        """The `directions` of independent variables, within the model of all associations."""
        raise NotImplementedError

    @property
    def row_residuals(self) -> Vectors:
        """What gives a block's rows their residuals (n, size), less the mean of all."""
        raise NotImplementedError

    @property
    def size(self) -> int:
        return len(self.whitened[0])

    @cached_property
    def directions(self) -> Array:
        """An orthonormal basis (parameters, size) of the model's directions."""
        slopes = self.whitened[1]
        tangents = slopes / (np.linalg.norm(slopes, axis=1, keepdims=True) + 1e-300)
        return linalg.svd(tangents, full_matrices=False)[2][: self.n_free]

    @property
    def statistic(self) -> float:
        total = self.whitened[0]
        return float(max(total @ total - ((self.directions @ total) ** 2).sum(), 0.0))


class PairwiseScoreTest(ResidualTest):
    """The residuals of a fit, or of ``independent`` variables. Raises ValueError if out of reach.

    A group that lacks a level or a variable is measured in the units of the ``pooled`` rows.
    """

    def __init__(
        self, fit: Fit, estimable: Array, independent: bool = False, pooled: Problem | None = None
    ) -> None:
        problem = fit.problem
        self.fit, self._independent = fit, independent
        self._units = Units((pooled or problem).pilot.sample.rows, problem.kinds.px)
        self.parts = parts_of(problem, self._units)
        if independent:
            params = self._units.from_user(fit_baseline(problem, pooled).take(0))
            self._changes = _changes_under_independence(problem.kinds, params, self._common_slopes)
            self.n_free = len(self._changes.loadings)
        else:
            params = self._units.from_user(fit.params)
            changes = problem.shape.split(np.vstack([fit.estimate.root, fit.estimate.flat]))
            self._changes = self._units.changes_from_user(changes)
            self.n_free = problem.shape.n_free
        self.pairwise_statistics = problem.factor_distribution.pairwise_statistics(
            params, self.parts, estimable
        )
        self.pairwise_statistics.check_reach(self.parts)

    @property
    def _common_slopes(self) -> Array:
        """A basis (c, r - 1) of the baseline's slopes, on the whitened covariates."""
        problem = self.fit.problem
        in_lines = line_columns(problem)
        if not in_lines.any():
            return np.eye(len(in_lines) - 1)
        changes = np.eye(len(in_lines))[~in_lines][1:, None]
        slopes = self._units.coefficients_from_user(changes)[:, 0, 1:]
        return slopes / np.linalg.norm(slopes, axis=1, keepdims=True)

    @cached_property
    def _whitened(self) -> tuple[Array, Array, Array]:
        """`whitened`, and the Cholesky factor of C."""
        total, covariance, slopes = self.pairwise_statistics.residuals(self.parts, self._changes)
        at = self.pairwise_statistics.tested
        try:
            root = linalg.cholesky(covariance[at][:, at], lower=True, overwrite_a=True)
        except linalg.LinAlgError:
            name = self.pairwise_statistics.name
            causes = [alert.text for alert in self.fit.alerts if alert.kind == "separation"]
            reason = " ".join([f"The {name} test's information is singular.", *causes])
            raise ValueError(reason) from None
        tangents = linalg.solve_triangular(root, slopes.T[at], lower=True).T
        if self._independent:  # the intercept of a level that is never used moves nothing
            lengths = np.linalg.norm(tangents, axis=1)
            tangents[lengths < _NO_SLOPE * lengths.max()] = 0.0
        return linalg.solve_triangular(root, total[at], lower=True), tangents, root

    @property
    def whitened(self) -> tuple[Array, Array]:
        return self._whitened[:2]

    @property
    def null_directions(self) -> Array:
        """Those of the coefficients of every statistic but the products of a score with another.

        Nor has the baseline any for a score's product with a covariate that it lacks.
        """
        statistics = self.pairwise_statistics
        n, index = self.fit.problem.kinds.n_scores, statistics.index
        root = np.zeros((statistics.size, self.size))
        root[statistics.tested] = self._whitened[2]
        of_one_variable = np.setdiff1d(np.arange(len(root)), index[:n])
        with_covariates = (self._common_slopes @ root[index[:n, n:]]).reshape(-1, self.size)
        directions = np.vstack([root[of_one_variable], with_covariates])
        lengths = np.linalg.norm(directions, axis=1, keepdims=True)
        return linalg.orth((directions / (lengths + 1e-300)).T).T

    @property
    def row_residuals(self) -> Vectors:
        total, _, root = self._whitened
        mean = total / self.fit.problem.covariates.count
        return _RowResiduals(self.pairwise_statistics, self._units, root, mean)


@dataclass(frozen=True)
class _RowResiduals:
    """Whitens the rows' terms by ``root``, the Cholesky factor of C, and takes off their mean."""

    statistics: PairwiseStatistics
    units: Units
    root: Array
    mean: Array

    def __call__(self, block: Block) -> Array:
        statistics, rows = self.statistics, block.rows
        own = Sample(rows.by_column(statistics.kinds), rows.exog, rows.weights)
        terms = statistics.row_residuals(self.units.standardise(own).rows)
        whitened = linalg.solve_triangular(self.root, terms.T[statistics.tested], lower=True)
        return whitened.T - self.mean


def _changes_under_independence(kinds: Kinds, params: Parameters, slopes: Array) -> Parameters:
    """Return a change for each intercept, each score's ``slopes`` (c, r - 1), and each variance."""
    p, r = params.coefficients.shape
    scores = kinds.scores @ np.eye(kinds.n_scores)
    of_coefficients = np.vstack(
        [np.kron(np.eye(p), np.eye(r)[0]), np.kron(scores.T, slopes @ np.eye(r)[1:])]
    )
    entries = linalg.block_diag(of_coefficients, np.eye(kinds.px))
    no_loadings = np.zeros((len(entries), params.loadings.size))
    return params.take(None).with_entries(np.hstack([entries, no_loadings]))
