"""The score test of equal communalities, which needs no second fit.

Under the constraint, each variable's loadings would like to be longer or shorter. Those slopes,
less what the other parameters can take up, are tested against their covariance. That is the
expected information. With a robust ``cov_type``, or gaps in discrete variables, it comes from the
rows' own scores (Boos 1992). The observed information would reject too often in small samples.
"""

from typing import NamedTuple

import numpy as np
from scipy import stats

from ..._core.arrays import Array
from ..._core.parameters import Parameters
from ..._core.search.refine import Estimate
from ..model.problem import Problem
from ..variance.covariance import Covariance
from ..variance.efficient_scores import efficient_scatter
from ..variance.expected_information import expected_information


class EqualityScoreTest(NamedTuple):
    """The chi-square, and for each variable a z that is positive if its communality is too low."""

    statistic: float
    df: int
    z: Array

    @property
    def pvalue(self) -> float:
        return float(stats.chi2.sf(self.statistic, self.df))


def _stretches(problem: Problem, params: Parameters) -> tuple[Array, Array]:
    """Return the changes that lengthen each variable's loadings, and flags for what they move."""
    own = np.zeros((len(problem.kinds), params.flat().size))
    flags = problem.kinds.column_owner == np.arange(len(own))[:, None]
    problem.shape.split(own).loadings[...] = flags[:, :, None]
    return own * params.flat(), own


def score_test(
    problem: Problem, estimate: Estimate, covariance: Covariance
) -> EqualityScoreTest | None:
    """Return the test, or None if the constraint restricts nothing or cannot be tested."""
    kinds, split = problem.kinds, problem.shape.split
    df = min(len(kinds) - 1, kinds.n_pairs - problem.structure.n_free)
    if df < 1 or covariance.df < 2 * df:
        return None
    # In standardised units, where differences of the gradient are accurate.
    units, likelihood = problem.objective.units, problem.objective.likelihood
    params = units.from_user(estimate.params)
    likelihood = likelihood.near(params) if problem.is_long else likelihood
    stretches, own = _stretches(problem, params)
    gradient = likelihood.total(params.take(None), for_slopes=problem.is_long).gradient.flat()[0]
    information = None
    if covariance.kind == "nonrobust":
        root = units.changes_from_user(split(estimate.root)).flat()
        information = expected_information(problem, params, np.vstack([stretches, root]))
    if information is None:
        # A stretch is the variable's own loadings, so it changes as they do.
        curvature = own * gradient
        spread = efficient_scatter(problem, estimate, covariance, stretches, curvature)
    else:
        spread = _left_over(information, len(kinds))
    return _chi_square(stretches @ gradient, (spread + spread.T) / 2, df)


def _left_over(information: Array, n: int) -> Array:
    """Return the information on the first n directions when the others are estimated too."""
    cross = information[n:, :n]
    return information[:n, :n] - cross.T @ np.linalg.lstsq(information[n:, n:], cross)[0]


def _chi_square(slopes: Array, spread: Array, df: int) -> EqualityScoreTest | None:
    """Test slopes (variables,) on the ``df`` leading axes of their covariance ``spread``."""
    strength, axes = np.linalg.eigh(spread)
    kept = np.argsort(-np.abs(strength))[:df]
    strength, axes = np.abs(strength[kept]), axes[:, kept]
    if strength[-1] <= 1e-9 * strength[0]:  # too few distinct rows
        return None
    statistic = float(((slopes @ axes) ** 2 / strength).sum())
    return EqualityScoreTest(
        statistic, df, slopes / np.sqrt(axes**2 @ strength + 1e-12 * strength[0])
    )
