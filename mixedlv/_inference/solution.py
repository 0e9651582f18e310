"""A fit along other axes: standardized, rotated or both."""

from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from .._core.arrays import Array, flatten, flip
from .._core.parameters import Parameters
from .._core.standardized import Standardization
from .fit import Fit
from .rotation import Criterion, Rotation


@dataclass(frozen=True)
class Solution:
    """Loadings and factor correlations, as functions of parameters infinitely near ``params``."""

    fit: Fit
    params: Parameters
    standardization: Standardization | None = None
    rotation: Rotation | None = None

    def standardized(self) -> "Solution":
        fit = self.fit
        made = Standardization(fit.problem.structure, self.params, fit.exog_mean, fit.sign_keys)
        return replace(self, standardization=made)

    def rotated(self, criterion: Criterion) -> "Solution":
        if not (kinds := self.fit.problem.kinds).one_score_each:
            criterion = replace(criterion, siblings=~kinds.apart)
        return replace(
            self, rotation=Rotation(self._unrotated(self.params), criterion, self.fit.sign_keys)
        )

    def redone(self, params: Parameters) -> "Solution":
        """Return the same kind of solution for quite other parameters."""
        solution = Solution(self.fit, params)
        solution = solution.standardized() if self.standardization else solution
        return solution.rotated(self.rotation.criterion) if self.rotation else solution

    @property
    def is_oblique(self) -> bool:
        return self.rotation is not None and self.rotation.criterion.is_oblique

    @property
    def title(self) -> str:
        steps = {"Rotated": self.rotation, "Standardized": self.standardization}
        return " ".join(name for name, step in steps.items() if step)

    def _unrotated(self, params: Parameters) -> Array:
        if self.standardization:
            return self.standardization.loadings(params)
        return self.fit.problem.quantities.loadings(params)

    def loadings(self, params: Parameters) -> Array:
        unrotated = self._unrotated(params)
        return self.rotation.loadings(unrotated) if self.rotation else unrotated

    def correlations(self, params: Parameters) -> Array:
        """Return the factors' correlations, with what is fixed at 0 or 1 exactly so."""
        k = self.fit.problem.n_factors
        identity = np.eye(k) + np.zeros_like(params.loadings[..., :1, :1])
        if not (self.rotation and self.is_oblique):
            return identity
        return np.where(np.eye(k), identity, self.rotation.correlations(self._unrotated(params)))

    def communalities(self, params: Parameters) -> Array:
        """Return each shown row's squared multiple correlation; for standardized loadings."""
        loadings = self.loadings(params)
        return (loadings * (loadings @ self.correlations(params))).sum(axis=-1)

    def variance_explained(self, params: Parameters) -> Array:
        """Return each factor's part of the mean communality. A variable's rows count as one."""
        loadings, kinds = self.loadings(params), self.fit.problem.kinds
        weights = 1 / (np.bincount(kinds.row_owner)[kinds.row_owner] * len(kinds))
        return weights @ (loadings * (loadings @ self.correlations(params)))

    @property
    def rotation_matrix(self) -> Array:
        """T, such that the rotated factors are ``T'`` times the unrotated ones."""
        if self.rotation is None:
            return np.eye(self.fit.problem.n_factors)
        return self.rotation.matrix(self._unrotated(self.params))

    @property
    def score_map(self) -> tuple[Array, Array]:
        """The matrix and the shift that take z to these factors."""
        turn, standard = self.rotation_matrix, self.standardization
        if standard is None:
            return turn, np.zeros(len(turn))
        return standard.turn @ turn, standard.shift @ turn

    @property
    def names(self) -> list[str]:
        """The names of `vector`."""
        axes = self.fit.problem.axes
        names = [f"loading.{on}.{name}" for on in axes.factors.names for name in axes.rows.names]
        pairs = combinations(axes.factors.names, 2) if self.is_oblique else ()
        return names + [f"corr.{one}.{other}" for one, other in pairs]

    def vector(self, params: Parameters, turn: Array | None = None) -> Array:
        """Lay out the loadings and any correlations, after reordering the factors by ``turn``."""
        loadings, correlations = self.loadings(params), self.correlations(params)
        if turn is not None:
            loadings, correlations = loadings @ turn, turn.T @ correlations @ turn
        i, j = np.triu_indices(loadings.shape[-1] * self.is_oblique, 1)
        by_factor = flatten(self.fit.problem.axes.rows.to_written(flip(loadings)))
        return np.concatenate([by_factor, correlations[..., i, j]], axis=-1)
