"""Factors that are stated as orthogonal, and are correlated all the same.

The paper's model makes them independent given the discrete variables y. Overall their covariance
is ``I + G'Cov(y)G``, which is far from diagonal if discrete variables load on several of them.
"""

from itertools import combinations

import numpy as np

from ..._core.arrays import Array
from ..._core.parameters import Parameters
from ..._core.search.refine import Estimate
from ..model.problem import Problem
from .diagnostics import Alert

REMEDY = 'For factors that are uncorrelated overall, use latent="normal".'
_NOTABLE = 0.1  # the size of correlation that is conventionally called small
_MOST_PAIRS = 6


def doubt_orthogonality(problem: Problem, estimate: Estimate) -> tuple[Alert, ...]:
    """Return the alert of `correlated_overall` for a new fit, unless that has graver faults."""
    if not (estimate.converged and _may_be_correlated(problem)):
        return ()
    return correlated_overall(problem, estimate.params, problem.covariates.mean)


def correlated_overall(problem: Problem, params: Parameters, exog: Array) -> tuple[Alert, ...]:
    """Return an alert that names the orthogonal factors that correlate, at covariates (r,)."""
    if not _may_be_correlated(problem):
        return ()
    root = problem.structure.factor_root(params)
    covariance = root @ problem.factor_distribution.factor_spread(params, exog).covariance @ root.T
    spread = np.sqrt(np.diag(covariance))
    corr = covariance / np.outer(spread, spread)
    pairs = [pair for pair in combinations(range(len(corr)), 2) if abs(corr[pair]) >= _NOTABLE]
    if not pairs:
        return ()
    pairs.sort(key=lambda pair: -abs(corr[pair]))
    names = problem.factors
    shown = [f"{names[i]!r} and {names[j]!r} {corr[i, j]:.2f}" for i, j in pairs[:_MOST_PAIRS]]
    if len(pairs) > _MOST_PAIRS:
        shown.append(f"and {len(pairs) - _MOST_PAIRS} more")
    text = (
        "The factors are orthogonal only given the discrete variables. Overall they are "
        f"correlated: {'; '.join(shown)}. So the standardized loadings and omega are not those of "
        f"an orthogonal or bifactor model. {REMEDY}"
    )
    return (Alert("orthogonality", text),)


def _may_be_correlated(problem: Problem) -> bool:
    is_orthogonal = problem.pattern is not None and problem.pattern.orthogonal
    return is_orthogonal and problem.n_factors > 1 and not problem.factor_distribution.is_standard
