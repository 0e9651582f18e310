"""The baseline model: variables that are independent, given the covariates that they all have.

As in lavaan, a covariate that acts only where a line says so is left out of it.
"""

from dataclasses import replace

import numpy as np

from ..._core.arrays import Array
from ..._core.parameters import Parameters
from ..._core.passes.blocks import variable_moments
from ..._core.passes.finish import LAST_GAIN, approach
from ..._core.sample import Rows, Sample
from ..._core.search.climb import climb
from ..._core.search.newton import QuadraticModel
from ..._core.search.objective import Objective
from ..._core.shape import ModelShape
from ..._core.structures import Equal
from ..model.problem import Problem

_TRACE = 1e-9  # the weight of a borrowed row, too little to show in a log-likelihood


def line_columns(problem: Problem) -> Array:
    """Flag the covariate columns (r,) that the baseline lacks."""
    covariates = problem.data.design.covariates
    flags = np.zeros(len(covariates.columns), bool)
    for term in problem.pattern.line_covariates if problem.pattern else ():
        flags[slice(*covariates.spans[term])] = True
    return flags


def baseline_loglike(problem: Problem, pooled: Problem | None = None) -> float:
    """Return the maximum; ``pooled`` is as in `fit_baseline`."""
    if line_columns(problem)[1:].all():
        moments = problem.total(variable_moments, "Baseline")
        (mean, spread), counts = moments.columns, np.diag(moments.counts)
        terms = (
            counts[own][0] * kind.entropy(mean[own], spread[own])
            for kind, own in problem.kinds
            if counts[own][0]
        )
        return -float(sum(terms))
    params, latent = fit_baseline(problem, pooled), problem.factor_distribution
    likelihood = latent.likelihood(problem.pilot.sample, 1)
    if problem.is_long:
        return problem.summed([likelihood]).measures([params.take(0)])[0].value
    return float(likelihood(params)[0][0])


class _NoFactors(Objective):
    """An objective whose Newton steps leave the loadings as they are."""

    def chart(self, theta: Array, held: Array) -> tuple[Array, Array]:
        return np.diag(self.scale)[: self._n_null], np.zeros((0, len(theta)))


def fit_baseline(problem: Problem, pooled: Problem | None = None) -> Parameters:
    """Return the estimate, with one empty factor: a batch of one, in the data's units.

    For a group that lacks a level or a variable, a trace of the ``pooled`` rows keeps it finite.
    """
    kept, kinds, latent = ~line_columns(problem), problem.kinds, problem.factor_distribution
    sample = problem.pilot.sample
    sample = _with_trace_of(pooled.pilot.sample, sample) if pooled else sample
    objective = _NoFactors(
        sample.with_covariates(kept), ModelShape(Equal(kinds, 1), int(kept.sum()), latent)
    )
    # Zero loadings are a stationary point, so a climb that starts there stays there.
    start = objective.start(np.ones((1, kinds.n_scores, 1)))
    start[:, -1] = 0.0
    theta = climb(objective, start, maxiter=2000, tolerance=1e-8).theta[0]
    if problem.is_long:
        whole = problem.over_all_rows(objective, kept)
        steering = QuadraticModel(objective, theta, lambda: None)
        theta = approach(whole, theta, steering, LAST_GAIN / whole.nobs, None).theta
    params = objective.units.to_user(objective.parameters(theta[None]))
    return params._replace(coefficients=params.coefficients @ np.eye(len(kept))[kept])


def _with_trace_of(pooled: Sample, own: Sample) -> Sample:
    rows = Rows.join([own.rows, replace(pooled.rows, weights=_TRACE * pooled.rows.weights)])
    weights = np.r_[own.strata_weights, _TRACE * pooled.strata_weights]
    return Sample(rows, np.vstack([own.strata, pooled.strata]), weights)
