"""Each group's response curves on the scale that all share, and how far apart they lie."""

import numpy as np
from scipy.special import ndtri
from scipy.stats import qmc

from ...._core.arrays import Array
from ...._core.passes.blocks import variable_moments
from ...._core.stated.assembly import factor_moments
from ..fit import GroupedFit
from .information import fitted_cells

_LOG2_POINTS = 10


class GroupCurves:
    """Curves against the measured factors, with the covariates at their overall means.

    Attributes
    ----------
    mean, cov : (k,) and (k, k) arrays
        The factors' moments over all groups together.
    """

    def __init__(self, fit: GroupedFit) -> None:
        problem = fit.problem
        self._table, self._exog = problem.table, fit.exog_mean
        table = problem.data.need_blocks("dif()")
        self._item_sd = table.total(variable_moments, "Means").columns[1]
        self._is_asked = problem.groups.tallies.sum(axis=2) > 0

        effects = factor_moments(fitted_cells(fit)).mean[:, self._table.measured]
        means, covs, sizes = [], [], [part.covariates.count for part in problem.parts]
        for part, own in zip(fit.parts, effects, strict=True):
            spread = problem.factor_distribution.factor_spread(part.params, part.exog_mean)
            root = part.problem.structure.factor_root(part.params)
            means.append(own @ part.exog_mean + root @ spread.mean)
            covs.append(root @ spread.covariance @ root.T + own @ part.exog_cov @ own.T)
        self.mean = np.average(means, 0, sizes)
        between = [np.outer(own - self.mean, own - self.mean) for own in means]
        self.cov = np.average(np.add(covs, between), 0, sizes)
        self.first_group = means[0], np.sqrt(np.diag(covs[0]))

        cube = qmc.Sobol(len(self.mean), scramble=False).random_base2(_LOG2_POINTS)
        strength, axes = np.linalg.eigh(self.cov)
        normal = ndtri(cube + 0.5 / len(cube))
        self._points = self.mean + normal @ (axes * np.sqrt(strength.clip(0))) @ axes.T

    def at(self, flat: Array, j: int, factors: Array) -> Array:
        """Return variable j's expected score (groups, 1, n) at some factors (n, k).

        ``flat`` is all groups' cells. A nominal variable has the chance of each level instead, and
        a group that never has the variable gets NaN.
        """
        kinds, cells = self._table.kinds, self._table.split(flat)
        kind, scores = kinds.variables[j], kinds.score_owner == j
        effects = cells.loadings[:, scores][..., self._table.measured] @ factors.T
        effects += (cells.direct[:, scores] @ self._exog[1:])[..., None]
        curves = kind.curves(
            cells.intercepts[:, kinds.column_owner == j, None] + kind.scores @ effects
        )
        if kind.n_levels and kind.name != "nominal":
            curves = (np.arange(kind.n_levels) @ curves)[:, None]
        return np.where(self._is_asked[:, j, None, None], curves, np.nan)

    def effect_size(self, flat: Array, j: int) -> float:
        """Return the mean difference between the groups' curves, over normal factors.

        For two groups it is the second's less the first's, and for more the highest less the
        lowest, in the item's standard deviations. For a nominal variable it is the largest share of
        answers that would have to change for two groups to agree.
        """
        means = self.at(flat, j, self._points).mean(axis=2)[self._is_asked[:, j]]
        if len(means) < 2:
            return np.nan
        if means.shape[1] > 1:
            return float(np.abs(means[:, None] - means).sum(axis=2).max() / 2)
        difference = means[1, 0] - means[0, 0] if len(flat) == 2 else np.ptp(means)
        return float(difference / self._item_sd[j])
