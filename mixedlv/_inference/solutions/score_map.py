"""The reported factors as functions of the likelihood's z and of the covariates."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from ..._core.arrays import Array
from ..._core.parameters import Parameters
from ..._core.stated.assembly import factor_moments
from ..model.problem import Problem


class ScoreMap(NamedTuple):
    """The factors ``z @ turn + w @ effects + e``, where no variable depends on e.

    Attributes
    ----------
    names : list of str
        The m factors, those of a higher order included.
    turn : (k, m) array
        For z measured from its origin.
    effects : (r, m) array
        Of the covariate columns w, the constant first.
    unseen : (m,) array
        The variance of e: what the measured factors leave of a higher-order one.
    """

    names: list[str]
    turn: Array
    effects: Array
    unseen: Array

    @classmethod
    def linear(
        cls, problem: Problem, names: list[str], turn: Array, shift: Array | float = 0.0
    ) -> "ScoreMap":
        """Return the factors ``z @ turn + shift``."""
        effects = np.zeros((problem.shape.r, problem.n_factors))
        effects[0] = shift
        return cls(names, turn, effects, np.zeros(problem.n_factors))

    @classmethod
    def stated(cls, problem: Problem, params: Parameters) -> "ScoreMap":
        """Return a stated model's factors, with the means and the scale that it gives them."""
        structure = problem.stated
        assert problem.pattern is not None
        moments, measured = factor_moments(structure.cells(params)), structure.table.measured
        root = moments.root(measured)
        # z has covariance I, so a factor's regression on it is their covariance.
        turn = np.zeros((structure.k, len(moments.cov)))
        turn[: len(root)] = solve_triangular(root, moments.cov[measured], lower=True)
        turn[: len(root), measured] = root.T
        unseen = np.maximum(np.diag(moments.cov) - (turn**2).sum(axis=0), 0.0)
        unseen[measured] = 0.0
        return cls(list(problem.pattern.factors), turn, moments.mean.T, unseen)

    def only(self, names: list[str]) -> "ScoreMap":
        kept = [self.names.index(name) for name in names]
        return ScoreMap(names, self.turn[:, kept], self.effects[:, kept], self.unseen[kept])

    def means(self, z: Array, exog: Array) -> Array:
        """Return the factors' means (..., m), given that of z (..., k) and covariates (..., r)."""
        return z @ self.turn + exog @ self.effects

    def variances(self, covariance: Array) -> Array:
        """Return the factors' variances (..., m), given the covariance of z (..., k, k)."""
        return ((covariance @ self.turn) * self.turn).sum(axis=-2) + self.unseen

    def standardized(self, z: Array, covariance: Array, exog: Array) -> "ScoreMap":
        """Give the factors mean 0 and variance 1, at these moments of z and covariates (r,)."""
        sd, centred = np.sqrt(self.variances(covariance)), self.effects.copy()
        centred[0] -= self.means(z, exog)
        return ScoreMap(self.names, self.turn / sd, centred / sd, self.unseen / sd**2)

    def reliability(self, score_variances: Array) -> Array:
        """Return the scores' share (m,) of the factors' variance, given `score_variances`."""
        between, within = score_variances
        k, weights = len(self.turn), np.vstack([self.turn, self.effects[1:]])[: len(between)]
        of_scores = ((between @ weights) * weights).sum(axis=0)
        return of_scores / (of_scores + self.variances(within[:k, :k]))
