"""The factors' overall means and variances in each group, on the first group's scale."""

import numpy as np

from ..._core.arrays import Array, matvec, rowdot
from ..._core.parameters import Parameters
from ..._core.stated.assembly import factor_moments
from .fit import GroupedFit
from .invariance import LEVELS


class FactorDifferences:
    """Functions (..., groups, measured factors) of parameters infinitely near a fit's own.

    Overall means that nothing is held fixed. So the paper's factors have what their discrete
    variables add, at the group's mean covariates, and any factor has what its causes add.
    """

    def __init__(self, fit: GroupedFit) -> None:
        self._parts = fit.parts
        self._level = LEVELS.index(fit.problem.invariance)
        latent = fit.problem.factor_distribution
        self._spreads = [latent.factor_spread(part.params, part.exog_mean) for part in fit.parts]

    def moments(self, params: Parameters) -> tuple[Array, Array]:
        """Return the means and the variances, on the scale that the model's lines give."""
        means, variances = [], []
        for g, (part, spread) in enumerate(zip(self._parts, self._spreads, strict=True)):
            structure, px = part.problem.stated, part.problem.kinds.px
            own = params.of_group(g)
            bias = own.coefficients @ part.exog_mean
            z_mean, z_root = spread(bias[..., px:], own.loadings[..., px:, :])
            effects = factor_moments(structure.cells(own)).mean[..., structure.table.measured, :]
            root = structure.factor_root(own)
            means.append(effects @ part.exog_mean + matvec(root, z_mean))
            by_causes = rowdot(effects @ part.exog_cov, effects)
            variances.append(rowdot(root @ z_root, root @ z_root) + by_causes)
        return np.stack(means, axis=-2), np.stack(variances, axis=-2)

    def means(self, params: Parameters) -> Array:
        """Return the means; 0, as the model fixes them, unless the intercepts are shared."""
        means, variances = self.moments(params)
        standard = (means - means[..., :1, :]) / np.sqrt(variances[..., :1, :])
        return standard * (self._level >= LEVELS.index("scalar"))

    def variances(self, params: Parameters) -> Array:
        """Return the variances; 1 unless the loadings are shared, as nothing else links scales."""
        _, variances = self.moments(params)
        is_free = (np.arange(len(self._parts)) > 0) & (self._level >= LEVELS.index("metric"))
        return np.where(is_free[:, None], variances / variances[..., :1, :], 1.0)
