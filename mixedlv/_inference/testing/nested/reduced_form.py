"""All that the variables' distribution depends on, whatever factors a model writes it with.

That is the associations between the variables, the covariates' slopes, and the continuous
variables' variances. Each is taken without units. The intercepts are left out, since every model
frees them.
"""

import numpy as np
from scipy import linalg

from ...._core.arrays import Array, flatten, rowdot, transposed
from ...._core.kinds import GradedBinary
from ...._core.parameters import Parameters
from ...._core.quantities import derivatives
from ...fitting.fit import Fit
from ...model.problem import Problem

_RANK_TOLERANCE = 1e-7  # of a singular value, beside the largest


class ReducedForm:
    """The reduced form of parameters that have a problem's variables and covariates."""

    def __init__(self, problem: Problem) -> None:
        self._kinds = kinds = problem.kinds
        self._units = problem.objective.units
        graded = np.array([isinstance(kind, GradedBinary) for kind in kinds.variables])
        # Only a latent response's whole variance sets its scale, as with a continuous variable.
        self._is_scaled = (graded | (np.arange(len(kinds)) < kinds.px))[kinds.score_owner]
        same_variable = kinds.score_owner[:, None] == kinds.score_owner
        self._is_pair = np.triu(~same_variable)

        # Normal factors alter the shape of a logistic curve, by how much of it they explain.
        has_shape = [
            problem.latent == "normal"
            and kind.n_levels > 0
            and not (isinstance(kind, GradedBinary) and kind.link.sd == 1)
            for kind in kinds.variables
        ]
        self._is_shape = np.triu(same_variable) & np.array(has_shape)[kinds.score_owner]

    def __call__(self, params: Parameters, n_factors: int = 0) -> Array:
        """Return the reduced form (..., size), associations first. It takes complex steps.

        The curves' shapes count only if ``n_factors`` says how many dimensions of z are factors.
        """
        kinds, px = self._kinds, self._kinds.px
        rows = kinds.lower @ params.loadings
        variances = 1 + rowdot(rows, rows)
        scale = np.where(self._is_scaled, 1 / np.sqrt(variances), 1.0)[..., None]
        rows = rows * scale
        slopes = kinds.lower @ self._units.coefficients_from_user(params.coefficients)[..., 1:]
        slopes[..., px:, :] *= scale[..., px:, :]
        common = rows[..., :n_factors]
        parts = [
            (rows @ transposed(rows))[..., self._is_pair],
            flatten(slopes),
            params.log_unique + np.log(variances[..., :px]),
            (common @ transposed(common))[..., self._is_shape],
        ]
        return np.concatenate(parts, axis=-1)

    def reaches(self, fit: Fit, i: Array, j: Array) -> Array:
        """Flag the pairs of scores, i before j, whose association a fit can move on its own."""
        slopes = derivatives(self, fit.problem.shape, fit.params, fit.estimate.root)
        leverages = (linalg.orth(slopes.T, _RANK_TOLERANCE) ** 2).sum(axis=1)
        position = np.cumsum(self._is_pair).reshape(self._is_pair.shape) - 1
        return np.asarray(leverages[position[i, j]] > 1 - 1e-6)
