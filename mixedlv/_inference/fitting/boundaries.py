"""Finding communalities and factor correlations that are at 1, or all but so.

A finite estimate is judged on the standardized scale, which is the one that is published. There the
factors have their whole variance, which for the paper's exceeds that given the discrete variables.
"""

from collections.abc import Sequence

import numpy as np

from ..._common.messages import listing
from ..._core.arrays import Array
from ..._core.parameters import Parameters
from ..._core.quantities import derivatives
from ..._core.search.refine import Estimate
from ..._core.standardized import Standardization
from ..._core.structures import HEYWOOD
from ..model.problem import Problem
from .remedies import MERGE, restraining_advice
from .separation import rare_levels
from .stated_boundaries import NEAR, StatedBoundaries, has_fixed_variance

# Where only the pooling penalty holds a communality back, it ends up to three standard errors
# short of 1. One that is further off is high, but known.
_ERRORS_FROM_ONE = 4
_WORTH_STANDARDIZING = 0.9  # a rough communality; standardizing takes an integral for each item


def boundary_cases(problem: Problem, estimate: Estimate) -> list[str]:
    """Say which variances and correlations are at or near their boundary."""
    of_variables = _heywood(problem, estimate) or _near_heywood(problem, estimate)
    if not problem.pattern:
        return of_variables
    stated = StatedBoundaries(problem, estimate)
    # The paper's factors have no paths, but correlate more overall than their cells say.
    is_standard = problem.factor_distribution.is_standard
    merging = stated.merging_factors() if is_standard else _merging_overall(problem, estimate)
    return [*of_variables, *stated.vanishing_variances(), *merging, *stated.merging_residuals()]


def _heywood(problem: Problem, estimate: Estimate) -> list[str]:
    at_boundary = problem.structure.at_boundary(problem.quantities.norms(estimate.params))
    extreme = np.isin(np.arange(len(problem.kinds)), at_boundary) & ~has_fixed_variance(problem)
    if not extreme.any():
        return []
    names = listing(problem.axes.variables.flagged(extreme))
    rare = "".join(f" {text}" for text in rare_levels(problem, extreme))
    limit = min(problem.kinds.variables[j].limits.heywood for j in np.flatnonzero(extreme).tolist())
    state = f"exceeds {limit}, so the loadings are huge and their standard errors unreliable"
    if not estimate.converged:
        state = "runs to 1, so the loadings run to infinity and have no standard errors"
    advice = restraining_advice(problem)
    if problem.pattern and not extreme[problem.kinds.px :].any():  # whose raw loadings are finite
        state = f"exceeds {limit}, so its unique variance is all but 0 and its interval unreliable"
        if not estimate.converged:
            state = "runs to 1, so its unique variance runs to 0 and has no standard error"
            name = problem.axes.variables.flagged(extreme)[0]
            advice = f"If you hold it to be free of error, state '{name} ~~ 0*{name}'. {advice}"
    return [f"Heywood case: the communality of {names} {state}. {advice}{rare}"]


def _near_heywood(problem: Problem, estimate: Estimate) -> list[str]:
    """Name the rows whose standardized communality is high, and cannot be told from 1."""
    if problem.structure.shares_norm or not estimate.converged:
        return []
    params, exog = estimate.params, problem.covariates.mean
    rows = problem.kinds.show @ params.loadings
    spread = problem.factor_distribution.factor_spread(params, exog)
    common = ((rows @ spread.covariance) * rows).sum(axis=1)
    if (common / (1 + common)).max() < _WORTH_STANDARDIZING:
        return []
    standard = Standardization(problem.shape, params, exog, problem.sign_keys)

    def communalities(at: Parameters) -> Array:
        loadings = standard.loadings(at)
        return (loadings * (loadings @ standard.correlations(at))).sum(axis=-1)

    is_fixed = has_fixed_variance(problem)[problem.kinds.row_owner]
    values = np.where(is_fixed, 0.0, communalities(params))
    if values.max() <= NEAR:
        return []
    slopes = derivatives(communalities, problem.shape, params, estimate.root)
    near = (values > NEAR) & (1 - values < _ERRORS_FROM_ONE * np.linalg.norm(slopes, axis=0))
    if not near.any():
        return []
    return [
        f"Nearly a Heywood case: the standardized communality of "
        f"{listing(problem.axes.rows.flagged(near))} is {values[near].min():.3f}"
        f"{' or more' if near.sum() > 1 else ''}, within {_ERRORS_FROM_ONE} standard errors of 1, "
        f"so the loadings are large and their intervals unreliable. {restraining_advice(problem)}"
    ]


def _merging_overall(problem: Problem, estimate: Estimate) -> list[str]:
    if not problem.structure.factor_pairs:
        return []
    params = estimate.params
    correlations = problem.quantities.factor_corr(params)
    if not estimate.converged:
        fault = indistinct_factors(correlations, problem.factors, HEYWOOD, "runs to 1 in size")
    else:
        root = problem.structure.factor_root(params)
        spread = problem.factor_distribution.factor_spread(params, problem.covariates.mean)
        covariance = root @ spread.covariance @ root.T
        sd = np.sqrt(np.diag(covariance))
        state = f"exceeds {NEAR} in size when they are standardized"
        fault = indistinct_factors(covariance / np.outer(sd, sd), problem.factors, state=state)
        fault = fault or indistinct_factors(correlations, problem.factors)
    return [f"{fault} {MERGE}"] if fault else []


def indistinct_factors(
    correlations: Array, names: Sequence[str], limit: float = NEAR, state: str = ""
) -> str:
    """Return a sentence on factors that correlate beyond ``limit``, or "" if there are none."""
    strength, axes = np.linalg.eigh(correlations)
    if strength[0] > 1 - limit:
        return ""
    pairs = np.argwhere(np.triu(np.abs(correlations) > limit, 1))
    named = "; ".join(listing(names[f] for f in pair) for pair in pairs)
    fault = f"The correlation of the factors {named} {state or f'exceeds {limit} in size'}"
    if not named:
        involved = listing(names[f] for f in np.flatnonzero(np.abs(axes[:, 0]) > 0.1).tolist())
        fault = f"Of the factors {involved}, one is all but a combination of the others"
    return f"{fault}, so the data cannot tell them apart."
