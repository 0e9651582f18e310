"""The expected information, where it has a closed form."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ..._core.arrays import Array
from ..._core.parameters import Parameters
from ..._core.sample import Rows, Sample, Tally
from ..._core.search.units import Units
from ..._core.shape import ModelShape
from ..model.problem import Problem


def expected_information(problem: Problem, params: Parameters, directions: Array) -> Array | None:
    """Return it (d, d) along some changes, or None. All are in the units of the objective."""
    if problem.factor_distribution.needs_rows:  # which saves a pass to learn that there is none
        return None
    shape = ModelShape(*problem.shape)
    work = partial(_of_sample, shape, problem.objective.units, params, directions)
    if problem.is_long and problem.shape.r > 1:
        work = partial(with_gaps, problem.total(gap_patterns, "Gaps"), work)
    information = problem.total(work, "Information")
    return None if np.isnan(information).any() else information


def gap_patterns(sample: Sample) -> Tally:
    rows = sample.rows
    return Tally.of(Rows(0 * rows.values, rows.exog[:, :0], rows.weights))


def with_gaps(patterns: Tally, work: Callable[[Sample], Array], sample: Sample) -> Array:
    """Do some work on a block as if it had the whole table's `gap_patterns`, if those are known.

    The closed form takes gaps as unrelated to the covariates, so this makes it add up over blocks.
    """
    if (gaps := patterns.rows) is not None:
        weights = gaps.weights * (sample.nobs / gaps.weights.sum())
        rows = Rows(gaps.values, sample.strata[np.zeros(len(gaps), int)], weights)
        sample = Sample(rows, sample.strata, sample.strata_weights)
    return work(sample)


def _of_sample(
    shape: ModelShape, units: Units, params: Parameters, directions: Array, sample: Sample
) -> Array:
    expected = shape.latent.expected_likelihood(params, units.standardise(sample))
    if expected is None:
        return np.full((len(directions), len(directions)), np.nan)
    return -expected.hessian(params)(shape.split(directions)).flat() @ directions.T
