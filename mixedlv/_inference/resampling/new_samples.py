"""New data sets for a model: drawn from its rows, or from its fitted distribution."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..._common.messages import whole_number
from ..._common.runtime import Runtime, blas_threads
from ..._core.arrays import Array
from ..._core.latent import FactorDistribution
from ..._core.passes.subsample import is_long
from ..._core.sample import Rows, column_moments, reduce_rows
from ..._data.columns.coding import Variable
from ..._data.formulas.design import Design
from ..._data.sources.dataset import Counts, Dataset
from ..fitting.fit import Fit
from ..model.problem import Problem
from ..variance.survey_design import resampled

Drawer = Callable[[np.random.Generator], Rows]
_MAX_CELLS = 10**8
_ROBUST_INSTEAD = 'Fit with cov_type="HC0" or "cluster": with many rows those errors are as good.'


def _by_cases(rows: Rows, groups: Array | None, rng: np.random.Generator) -> Rows:
    if groups is None:
        total = round(rows.weights.sum())
        return replace(rows, weights=rng.multinomial(total, rows.weights / total).astype(float))
    count = groups.max() + 1
    times = np.bincount(rng.integers(count, size=count), minlength=count)
    return replace(rows, weights=rows.weights * times[groups])


def rows_to_resample(data: Dataset) -> Rows:
    """Return the rows for a bootstrap by cases, or explain why there are none."""
    remedy = "The errors in bse already follow the design." if data.survey else _ROBUST_INSTEAD
    return data.need_rows("A bootstrap by cases", on_dask=remedy)


def case_drawer(fit: Fit) -> Drawer:
    """Draw rows with replacement; whole clusters, if the fit has them, within any strata."""
    rows, groups = rows_to_resample(fit.problem.data), fit.covariance.groups
    used = rows.counted()
    if survey := fit.problem.data.survey:
        units, strata, _ = survey.layout()
        return partial(resampled, rows.take(used), units[used], strata)
    return partial(_by_cases, rows.take(used), None if groups is None else groups[used])


def _from_model(
    latent: FactorDistribution, params: Any, gaps: Array, exog: Array, rng: np.random.Generator
) -> Rows:
    return Rows(np.where(gaps, np.nan, latent.draw(params, exog, rng)), exog, np.ones(len(exog)))


def model_drawer(fit: Fit) -> Drawer:
    """Draw rows from the fitted model, with the covariates and the gaps of the data."""
    data, shape = fit.problem.data, fit.problem.shape
    data.refuse_survey("A parametric bootstrap", 'Use method="cases", which follows it.')
    if data.nobs * len(shape.kinds) > _MAX_CELLS:
        raise ValueError(
            f"A parametric bootstrap would simulate {data.nobs:,} rows for every draw, which is "
            "too many. With so many rows, the usual standard errors are accurate."
        )
    if shape.r == 1 and data.counts.incomplete == 0:
        return partial(
            _from_model, shape.latent, fit.params, np.zeros(1, bool), np.ones((data.nobs, 1))
        )
    purpose = "A parametric bootstrap with covariates or gaps"
    rows = data.need_rows(
        purpose, on_dask="With many rows the errors in bse are as good."
    ).expanded()
    return partial(_from_model, shape.latent, fit.params, np.isnan(rows.values), rows.exog)


def _as_continuous(design: Design) -> tuple[Variable, ...]:
    return tuple(Variable(name) for name in design.axis.core_names)


def with_rows(problem: Problem, rows: Rows) -> Problem:
    """Return the same model for other rows; raise ValueError if they admit no estimate."""
    sample = reduce_rows(rows, problem.kinds)
    with np.errstate(invalid="ignore"):
        mean, spread = column_moments(sample.rows)
    chances = problem.kinds.chances(mean)
    if not (spread > 1e-12 * np.abs(mean)).all() or any(
        own.min() * sample.nobs < 1e-3 for own in chances
    ):
        # The other levels keep their places, so the missing one's intercept would be infinite.
        raise ValueError("A variable is constant, or lacks a level.")
    design = problem.data.design
    if problem.quantified:  # its draws are Gaussian scores, not levels
        design = replace(design, variables=_as_continuous(design))
    counts = Counts(round(sample.nobs))
    if is_long(sample):
        return problem.variant(data=Dataset(design, counts, "rows", None, rows))
    kept = rows if problem.factor_distribution.needs_rows else None
    data = Dataset(design, counts, "moments", sample, kept)
    return problem.variant(data=data)


def lean(problem: Problem) -> Problem:
    """Return a problem without its data and the user's code, for workers to give `with_rows`."""
    design = problem.data.design
    design = replace(design, terms=(), covariates=replace(design.covariates, factors=()))
    return replace(problem, data=replace(problem.data.without_data(), design=design))


def replicate(
    function: Callable[[np.random.Generator], Any], nrep: Any, seed: Any, runtime: Runtime
) -> list[Any]:
    """Call ``function`` with ``nrep`` independent generators, whatever the number of workers."""
    generators = np.random.default_rng(seed).spawn(whole_number("nrep", nrep, least=2))
    results = []
    with blas_threads(), runtime.bar("Bootstrap", "draws", nrep) as tick:
        for result in runtime.map(function, generators):
            results.append(result)
            tick(1)
    return results
