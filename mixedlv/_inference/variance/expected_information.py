"""The expected information, where it has a closed form."""

from functools import partial

import numpy as np

from ..._core.arrays import Array
from ..._core.parameters import Parameters
from ..._core.sample import Sample
from ..._core.search.units import Units
from ..._core.shape import ModelShape
from ..model.problem import Problem


def expected_information(problem: Problem, params: Parameters, directions: Array) -> Array | None:
    """Return it (d, d) along some changes, or None. All are in the units of the objective."""
    if problem.factor_distribution.needs_rows:  # which saves a pass to learn that there is none
        return None
    shape = ModelShape(*problem.shape)
    work = partial(_of_sample, shape, problem.objective.units, params, directions)
    information = problem.total(work, "Information")
    return None if np.isnan(information).any() else information


def _of_sample(
    shape: ModelShape, units: Units, params: Parameters, directions: Array, sample: Sample
) -> Array:
    expected = shape.latent.expected_likelihood(params, units.standardise(sample))
    if expected is None:
        return np.full((len(directions), len(directions)), np.nan)
    return -expected.hessian(params)(shape.split(directions)).flat() @ directions.T
