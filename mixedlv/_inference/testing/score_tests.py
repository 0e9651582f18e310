"""Score tests of releasing a fit along given directions.

With s the score and I the information, along the released directions (r) and the estimated ones
(e), the test has the efficient score ``s_r - I_re I_ee^-1 s_e``, whose variance is ``I_rr - I_re
I_ee^-1 I_er`` or else a robust one. Directions are rows of changes of `Parameters.flat`, in the
data's units. Both s and I add up over independent samples.
"""

from typing import NamedTuple

import numpy as np

from ..._core.arrays import Array
from ..fitting.fit import Fit
from ..model.observed_pairs import estimable_pairs
from ..variance.efficient_scores import efficient_scatter
from ..variance.expected_information import expected_information
from .pairwise_score_test import parts_of

LEAST_LEFT = 1e-5  # of a direction's information; with less, releasing it is not identified


class ScoreTest(NamedTuple):
    """A chi-square, its df, and the step to expect along each direction if they were released."""

    statistic: float
    df: int
    change: Array


class EfficientScores(NamedTuple):
    """The scores along n released directions, less what the estimated ones take up.

    Attributes
    ----------
    slopes, whole : (n,) arrays
        The efficient scores, and each direction's information before anything is taken up.
    information, variance : (n, n) arrays
        What is left of the information, and the covariance of the slopes.
    """

    slopes: Array
    whole: Array
    information: Array
    variance: Array

    @classmethod
    def of(cls, score: Array, information: Array, n: int) -> "EfficientScores":
        """Reduce a `score_and_information` whose first n directions are the released ones."""
        taken = taken_up(information[n:, n:], information[n:, :n])
        left = information[:n, :n] - taken @ information[n:, :n]
        return cls(score[:n] - taken @ score[n:], np.diag(information)[:n], left, left)

    def test(self, own: Array) -> ScoreTest | None:
        """Test some directions, of like units, together. Return None if none is identified."""
        block = np.ix_(own, own)
        strength, axes = np.linalg.eigh(self.information[block])
        kept = strength > LEAST_LEFT * self.whole[own].sum()
        if not kept.any():
            return None
        axes, along = axes[:, kept], self.slopes[own] @ axes[:, kept]
        statistic = along @ np.linalg.lstsq(axes.T @ self.variance[block] @ axes, along)[0]
        return ScoreTest(float(statistic), int(kept.sum()), axes @ (along / strength[kept]))


def taken_up(estimated: Array, cross: Array) -> Array:
    """Return ``I_re I_ee^-1`` (n, d), given ``I_ee`` (d, d) and ``I_er`` (d, n)."""
    return np.linalg.lstsq(estimated, cross, rcond=1e-9)[0].T


def estimated_directions(fit: Fit) -> Array:
    """Return directions that span the model, along which the observed information is I."""
    return fit.problem.shape.split(fit.estimate.root).flat()


def score_and_information(fit: Fit, directions: Array) -> tuple[Array, Array]:
    """Return the score (d,) and the expected information (d, d), or an estimate of that."""
    problem, latent = fit.problem, fit.problem.factor_distribution
    units, likelihood = problem.objective.units, problem.objective.likelihood
    params = units.from_user(fit.params)
    changes = units.changes_from_user(problem.shape.split(directions))
    score = changes.flat() @ likelihood(params.take(None))[1].flat()[0]
    if (expected := expected_information(problem, params, changes.flat())) is not None:
        return score, expected
    estimable = estimable_pairs(problem.shape, fit.shown_pairs)
    return score, latent.information(params, parts_of(problem, units), changes, estimable)


def efficient_scores(fit: Fit, releases: Array) -> EfficientScores:
    """Return the efficient scores along some directions, with the variance of the ``cov_type``."""
    directions = np.vstack([releases, estimated_directions(fit)])
    scores = EfficientScores.of(*score_and_information(fit, directions), len(releases))
    if fit.covariance.kind == "nonrobust":
        return scores
    robust = efficient_scatter(fit.problem, fit.estimate, fit.covariance, releases)
    return scores._replace(variance=robust)
