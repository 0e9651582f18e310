"""A fit along other axes: standardized, rotated or both, and arranged as the user likes."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations, compress

import numpy as np

from ..._core.arrays import Array, flatten, transposed
from ..._core.parameters import Parameters
from ..._core.standardized import Standardization
from ..._data.columns.array_axes import Axis
from ..fitting.fit import Fit
from .arrangement import Arrangement
from .rotation import Criterion, Rotation
from .score_map import ScoreMap


@dataclass(frozen=True)
class Solution:
    """Loadings and factor correlations, as functions of parameters infinitely near ``params``.

    ``ranks`` are the positions of the standardized factors among the principal axes, if the two
    orders may differ. Any ``arrangement`` is the last step, after standardizing and rotating.
    """

    fit: Fit
    params: Parameters
    standardization: Standardization | None = None
    rotation: Rotation | None = None
    ranks: Array | None = None
    arrangement: Arrangement | None = None

    def standardized(self) -> "Solution":
        fit = self.fit
        made = Standardization(fit.problem.shape, self.params, fit.exog_mean, fit.sign_keys)
        return replace(self, standardization=made)

    def rotated(self, criterion: Criterion) -> "Solution":
        self.fit.problem.structure.check_rotation()
        if not (kinds := self.fit.problem.kinds).one_score_each:
            criterion = replace(criterion, siblings=~kinds.apart)
        rotation = Rotation(self._unrotated(self.params), criterion, self.fit.sign_keys)
        return replace(self, rotation=rotation).by_variance()

    def by_variance(self) -> "Solution":
        """Put standardized factors in falling order of `variance_explained`.

        They come in the order of their sums of squares, in which a nominal variable counts once for
        each level. Without such a variable that order stands, as does the order of a pattern.
        """
        problem = self.fit.problem
        has_nominal = len(problem.kinds.row_owner) > len(problem.kinds)
        if not (self.standardization and has_nominal and problem.structure.has_arbitrary_axes):
            return self
        ranks = np.argsort(-self.variance_explained(self.params).round(10), kind="stable")
        if self.rotation:
            return replace(self, rotation=self.rotation.reordered(ranks))
        return replace(self, ranks=self.axis_order[ranks])

    @property
    def axis_order(self) -> Array:
        """The position of each unrotated factor among the principal axes."""
        return np.arange(self.fit.problem.n_factors) if self.ranks is None else self.ranks

    @property
    def factors(self) -> Axis:
        """The factors' names, in the order of the loadings' columns."""
        return Axis.plain(self.arrangement.names if self.arrangement else self.fit.problem.factors)

    def _arranged(self, matrices: Array) -> Array:
        return self.arrangement.columns(matrices) if self.arrangement else matrices

    def redone(self, params: Parameters) -> "Solution":
        """Return the same kind of solution for quite other parameters, not yet arranged."""
        solution = Solution(self.fit, params)
        solution = solution.standardized() if self.standardization else solution
        return solution.rotated(self.rotation.criterion) if self.rotation else solution

    @property
    def is_oblique(self) -> bool:
        if self.rotation is not None:
            return self.rotation.criterion.is_oblique and self.fit.problem.n_factors > 1
        structure = self.fit.problem.structure
        if structure.factor_pairs:
            return True
        if self.standardization is None or structure.has_arbitrary_axes:
            return False
        # The paper's factors are independent given the discrete variables, but not overall.
        return (
            self.fit.problem.n_factors > 1 and not self.fit.problem.factor_distribution.is_standard
        )

    @property
    def title(self) -> str:
        steps = {"Rotated": self.rotation, "Standardized": self.standardization}
        return " ".join(name for name, step in steps.items() if step)

    def _unrotated(self, params: Parameters) -> Array:
        if self.standardization:
            return self.standardization.loadings(params)[..., self.axis_order]
        return self.fit.problem.quantities.loadings(params)

    def loadings(self, params: Parameters) -> Array:
        unrotated = self._unrotated(params)
        return self._arranged(self.rotation.loadings(unrotated) if self.rotation else unrotated)

    @cached_property
    def loading_errors(self) -> Array:
        """The standard errors of `loadings`, which tables, notes and plots all ask for."""
        return self.fit.errors(self.loadings)

    def correlations(self, params: Parameters) -> Array:
        """Return the factors' correlations, with what is fixed at 0 or 1 exactly so."""
        k = self.fit.problem.n_factors
        identity = np.eye(k) + np.zeros_like(params.loadings[..., :1, :1])
        if not self.is_oblique:
            return identity
        if self.rotation:
            estimated = self.rotation.correlations(self._unrotated(params))
        elif self.standardization:
            estimated = self.standardization.correlations(params)
        else:
            estimated = self.fit.problem.quantities.factor_corr(params)
        estimated = transposed(self._arranged(transposed(self._arranged(estimated))))
        return np.where(np.eye(k), identity, estimated)

    def communalities(self, params: Parameters) -> Array:
        """Return each shown row's squared multiple correlation; for standardized loadings."""
        loadings = self.loadings(params)
        return (loadings * (loadings @ self.correlations(params))).sum(axis=-1)

    def omega(self, params: Parameters, keyed: bool) -> Array:
        """Return each factor's share of the variance of the sum of its standardized items.

        Nominal variables have no score to add. If ``keyed``, items that load negatively are
        reversed first. Residual covariances count in the sum's variance.
        """
        kinds, loadings = self.fit.problem.kinds, self.loadings(params)
        signs = (
            np.sign(self.loadings(self.params))
            * (np.bincount(kinds.row_owner) == 1)[kinds.row_owner, None]
        )
        weights = signs if keyed else np.abs(signs)
        sums = weights.T @ loadings
        common = (sums * (sums @ self.correlations(params))).sum(axis=-1)
        variance = common + (1 - self.communalities(params)) @ np.abs(signs)
        problem = self.fit.problem
        if self.standardization and problem.shape.k > problem.n_factors:
            carried = self.standardization.carried(params, problem.n_factors)
            twice_each_pair = (weights.T @ carried) ** 2 - weights.T**2 @ carried**2
            variance = variance + twice_each_pair.sum(axis=-1)
        return np.einsum("...ff->...f", sums) ** 2 / np.where(signs.any(axis=0), variance, 1.0)

    def variance_explained(self, params: Parameters) -> Array:
        """Return each factor's part of the mean communality. A variable's rows count as one."""
        loadings, kinds = self.loadings(params), self.fit.problem.kinds
        weights = 1 / (np.bincount(kinds.row_owner)[kinds.row_owner] * len(kinds))
        return weights @ (loadings * (loadings @ self.correlations(params)))

    @property
    def rotation_matrix(self) -> Array:
        """T, such that these factors are ``T'`` times the unrotated, unarranged ones."""
        if self.rotation is None:
            return self._arranged(np.eye(self.fit.problem.n_factors))
        return self._arranged(self.rotation.matrix(self._unrotated(self.params)))

    def axes(self, params: Parameters, root: Array) -> Array:
        """Return T (..., k, k): for ``z = E[z] + root f``, these factors vary as ``T'f``."""
        if self.standardization:
            axes = self.standardization.axes(params)[..., self.axis_order]
        else:
            axes = transposed(self.fit.problem.structure.factor_root(params) @ root)
        if self.rotation:
            axes = axes @ self.rotation.matrix(self._unrotated(params))
        return self._arranged(axes)

    @property
    def score_map(self) -> ScoreMap:
        """These factors, as functions of z and the covariates."""
        problem, standard = self.fit.problem, self.standardization
        if problem.pattern:
            stated = ScoreMap.stated(problem, self.params)
            if standard is None:
                return stated
            return stated.standardized(standard.z_mean, standard.z_cov, self.fit.exog_mean)
        turn, names = self.rotation_matrix, self.factors.names
        if standard is None:
            return ScoreMap.linear(problem, names, turn)
        turn = standard.turn[:, self.axis_order] @ turn
        return ScoreMap.linear(problem, names, turn, -standard.z_mean @ turn)

    @property
    def _free(self) -> Array:
        """Flags the loadings that are estimated, in the order of `vector`."""
        problem = self.fit.problem
        owner = problem.axes.rows.to_written(problem.kinds.row_owner)
        return problem.structure.is_present[owner].T.ravel()

    @property
    def names(self) -> list[str]:
        """The names of `vector`."""
        factors, rows = self.factors.names, self.fit.problem.axes.rows.names
        names = [f"loading.{on}.{name}" for on in factors for name in rows]
        pairs = combinations(factors, 2) if self.is_oblique else ()
        return [*compress(names, self._free)] + [f"corr.{one}.{other}" for one, other in pairs]

    def vector(self, params: Parameters, turn: Array | None = None) -> Array:
        """Lay out the loadings and any correlations, after reordering the factors by ``turn``."""
        loadings, correlations = self.loadings(params), self.correlations(params)
        if turn is not None:
            loadings, correlations = loadings @ turn, turn.T @ correlations @ turn
        i, j = np.triu_indices(loadings.shape[-1] * self.is_oblique, 1)
        by_factor = flatten(self.fit.problem.axes.rows.to_written(transposed(loadings)))
        return np.concatenate([by_factor[..., self._free], correlations[..., i, j]], axis=-1)
