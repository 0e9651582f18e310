"""Whether one model is nested in another, however the two are written (Bentler and Satorra 2010).

The fuller model must reproduce the restricted one's reduced form exactly. That is asked at a random
point near the restricted estimate, so that nothing holds merely by a coincidence in the data.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize

from ...._core.arrays import COMPLEX_STEP, Array, chunks, complex_slope
from ...._core.parameters import Parameters
from ...._core.stated.assembly import assemble
from ...._core.stated.objective import StatedObjective
from ...fitting.fit import Fit
from ...model.problem import Problem
from ..variable_matching import VariableMatching
from .reduced_form import ReducedForm

_NUDGE = 0.1  # of a typical step in each coordinate
_TOLERANCE = 5e-5  # in correlations; a variance of 0 or a correlation of 1 is reached to 5e-6
_STARTS = 4
_MOST_STEPS = 150
_ELEMENTS_AT_ONCE = 2**20
_FLATTER = 1e-3  # a direction this much flatter than at the estimate has reached an edge


class Nesting(NamedTuple):
    """Whether the models are nested, and whether the fuller one is then at an edge of its range."""

    holds: bool
    at_edge: bool = False


def _parameters(problem: Problem, theta: Array) -> Parameters:
    """Return the parameters in the data's units, at points (B, size); NaN if out of range."""
    objective = problem.objective
    if not isinstance(objective, StatedObjective):
        return objective.units.to_user(objective.parameters(theta))
    table = problem.table
    with np.errstate(invalid="ignore", divide="ignore"):
        cells = table.split(objective.cells(theta).flat()[:, objective.structure.group])
        return assemble(table, cells)


def _nudged(fit: Fit, size: float, rng: np.random.Generator) -> Array:
    """Return a random point near the estimate, within the model's range."""
    objective = fit.problem.objective
    with np.errstate(invalid="ignore", divide="ignore"):  # a correlation may be fixed at 1
        theta = objective.locate(fit.params)
    step = size * objective.scale * rng.uniform(-1, 1, len(theta))
    for _ in range(20):
        if np.isfinite(_parameters(fit.problem, (theta + step)[None]).flat()).all():
            return theta + step
        step /= 2
    return theta


def nesting(full: Fit, restricted: Fit, covariates: Array) -> Nesting:
    """Try to reproduce the restricted model with the full one.

    The restricted model's covariate columns are the full one's times ``covariates``.
    """
    problem, form, rng = full.problem, ReducedForm(full.problem), np.random.default_rng(0)
    theirs = _parameters(restricted.problem, _nudged(restricted, _NUDGE, rng)[None]).take(0)
    theirs = VariableMatching(problem, restricted.problem).parameters(theirs)
    theirs = Parameters(theirs.coefficients @ covariates.T, theirs.log_unique, theirs.loadings)
    target = form(theirs, restricted.problem.n_factors)
    scale = problem.objective.scale

    def misses(steps: Array) -> Array:
        return form(_parameters(problem, steps * scale), problem.n_factors) - target

    def jacobian(at: Array) -> Array:
        stepped = at + COMPLEX_STEP * np.eye(len(at))
        parts = chunks(len(at), _ELEMENTS_AT_ONCE / len(target))
        return np.nan_to_num(np.vstack([complex_slope(misses(stepped[part])) for part in parts]).T)

    starts = [_nudged(full, 0.5 * attempt, rng) / scale for attempt in range(_STARTS)]
    for start in filter(lambda at: np.isfinite(misses(at[None])).all(), starts):
        found = optimize.least_squares(
            lambda at: misses(at[None])[0],
            start,
            jacobian,
            ftol=1e-4,
            gtol=1e-14,
            max_nfev=_MOST_STEPS,
        )
        if np.abs(found.fun).max() < _TOLERANCE:
            usual, here = linalg.svdvals(jacobian(starts[0])), linalg.svdvals(found.jac)
            return Nesting(True, bool(((here < _FLATTER * usual) & (usual > 1e-6)).any()))
    return Nesting(False)
