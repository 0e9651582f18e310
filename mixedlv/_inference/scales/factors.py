"""A solution's factors as a scale's reliability needs them: all of them, and all their variance.

Factors of a higher order are included, and so is the variance that covariates give to the factors
that are regressed on them. For that the covariates count as further normal dimensions, beside the
measured ones of z; together they are u. Their direct effects on items are held at their means.
"""

from typing import NamedTuple

import numpy as np

from ..._core.arrays import Array, rowdot, transposed
from ..._core.latent import Predictors
from ..._core.parameters import Parameters, in_own_units
from ..._core.stated.assembly import factor_moments
from ..._core.stated.structure import Stated
from ..solutions.solution import Solution

_JITTER = 1e-10  # of a variance, so that a factor that others determine has no part of its own


class FactorFigures(NamedTuple):
    """For m factors of variance 1, and items of variance 1. Leading axes are a batch.

    Attributes
    ----------
    direct : (..., rows, m) array
        The shown rows' own loadings.
    loadings : (..., rows, m) array
        Those, plus the ones through factors of a lower order.
    corr : (..., m, m) array
    """

    direct: Array
    loadings: Array
    corr: Array


class StandardFactors:
    """Functions of parameters infinitely near a solution's."""

    def __init__(self, solution: Solution) -> None:
        self.fit, self._solution = solution.fit, solution
        self.names = solution.factors.names
        self._standard = solution
        if not solution.standardization:
            self._standard = Solution(self.fit, solution.params).standardized()
        problem, self._exog = self.fit.problem, self.fit.exog_mean
        self._k = problem.n_factors
        self._exog_root = np.zeros((problem.shape.r - 1, 0))
        if problem.pattern and problem.table.is_present.causes[:, 1:].any():
            self._exog_root = np.linalg.cholesky(self.fit.exog_cov[1:, 1:])
        if solution.rotation and not solution.standardization:
            self._spread = problem.factor_distribution.factor_spread(solution.params, self._exog)

    def __call__(self, params: Parameters) -> FactorFigures:
        structure = self.fit.problem.structure
        if isinstance(structure, Stated):
            return self._of_pattern(structure, params)
        loadings, corr = self._standard.loadings(params), self._standard.correlations(params)
        if self._solution.rotation and not self._solution.standardization:
            px, bias = structure.kinds.px, params.coefficients @ self._exog
            root = self._spread(bias[..., px:], params.loadings[..., px:, :])[1]
            axes = self._solution.axes(params, root)
            axes = axes / np.sqrt((axes**2).sum(axis=-2, keepdims=True))
            turn = np.linalg.solve(axes, self._standard.axes(params, root))
            loadings, corr = loadings @ transposed(turn), transposed(axes) @ axes
        return FactorFigures(loadings, loadings, corr)

    def _of_pattern(self, structure: Stated, params: Parameters) -> FactorFigures:
        table, cells = structure.table, structure.cells(params)
        given, caused = self._moments(structure, params)
        cov = given + caused @ transposed(caused)
        sd_given, sd = (np.sqrt(np.einsum("...ff->...f", each)) for each in (given, cov))
        # The standardized solution is given the covariates, which add to each item's variance.
        raw = self._standard.loadings(params) @ np.eye(len(table.is_loading))[table.measured]
        raw = raw / sd_given[..., None, :]
        added = raw @ caused
        raw = raw / np.sqrt(1 + (added**2).sum(axis=-1, keepdims=True))
        downward = np.linalg.inv(np.eye(len(table.is_loading)) - cells.paths * table.is_loading)
        scale = sd[..., None, :]
        if self.fit.problem.factor_distribution.is_standard:
            corr = cov / (scale * sd[..., None])
        else:  # the cells hold only given the discrete variables, and every factor is measured
            corr = self._standard.correlations(params)
        return FactorFigures(raw * scale, raw @ downward * scale, corr)

    def _moments(self, structure: Stated, params: Parameters) -> tuple[Array, Array]:
        """Return the factors' covariance given u's covariates, and their slopes on those."""
        moments = factor_moments(structure.cells(params))
        return moments.cov, moments.mean[..., 1:] @ self._exog_root

    def predictors(self, params: Parameters) -> Predictors:
        """Return the columns' predictors on u."""
        structure, slopes = self.fit.problem.structure, in_own_units(params)
        common, carried = slopes[..., : self._k], slopes[..., self._k :]
        if isinstance(structure, Stated) and self._exog_root.size:
            caused = self._moments(structure, params)[1][..., structure.table.measured, :]
            of_z = np.linalg.solve(structure.factor_root(params)[..., : self._k], caused)
            common = np.concatenate([common, common @ of_z], axis=-1)
        intercepts = params.coefficients @ self._exog
        return Predictors(intercepts, common, carried, np.exp(params.log_unique))

    def own_parts(self, params: Parameters, generals: Array) -> Array:
        """Return the correlations (..., m, d) with u of each factor, less its ``generals``."""
        structure = self.fit.problem.stated
        given, caused = self._moments(structure, params)
        root = structure.factor_root(params)[..., : self._k]
        with_z = np.linalg.solve(root, given[..., structure.table.measured, :])
        with_u = np.concatenate([transposed(with_z), caused], axis=-1)
        cov, parts = given + caused @ transposed(caused), []
        for f, above in enumerate(map(np.flatnonzero, generals)):
            shared = cov[..., above, f]
            slopes = np.linalg.solve(cov[..., above[:, None], above], shared[..., None])
            left = cov[..., f, f] * (1 + _JITTER) - rowdot(slopes[..., 0], shared)
            own = with_u[..., f, :] - (slopes * with_u[..., above, :]).sum(axis=-2)
            parts.append(own / np.sqrt(left)[..., None])
        return np.stack(parts, axis=-2)
