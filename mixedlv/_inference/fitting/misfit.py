"""Finding variances that a fit grossly fails to reproduce.

With equal communalities, a weakly related variable can keep a large unique variance only by having
large loadings too, so the maximum may give it several times the variance that it has. Discrete
variables are safe from that: their own parameters reproduce their margins.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from ..._common.messages import listing
from ..._core.arrays import Array
from ..._core.latent import FactorDistribution
from ..._core.parameters import Parameters, in_own_units
from ..._core.sample import Moments, PairMoments, Rows, Sample
from ..model.problem import Problem
from .remedies import pooling_advice, too_many_for_the_rows

_GROSS = 2.0  # a ratio of variances; ordinary misfit stays well within it
_CHANCE = 3  # standard errors of a log variance, which with under 38 rows reach further than that


def gross_misfit(problem: Problem, params: Parameters) -> list[str]:
    """Name the variables whose implied variance is far above or below that in the data."""
    px = problem.kinds.px
    if px == 0:
        return []
    implied = _implied_variances(problem, params)
    # The covariates' effects are taken off both sides, or large ones would hide the misfit.
    rest = problem.total(partial(_observed_rest, params), "Variances")
    observed = rest.columns[1] ** 2
    limit = max(_GROSS, round(float(np.exp(_CHANCE * np.sqrt(2 / problem.data.nobs))), 1))
    if _is_gross(implied, observed, limit).any() and problem.data.counts.incomplete:
        observed = _completed_variances(problem, params)
    gross = _is_gross(implied, observed, limit)
    if not gross.any():
        return []

    names = problem.data.design.axis.core_names
    worst_first = np.argsort(-np.abs(np.log(implied / observed)))[: gross.sum()]
    worst = worst_first[0]
    text = (
        f"Gross misfit: the model misses the variance of {listing(names[j] for j in worst_first)} "
        f"by a factor of over {limit:g}. For {names[worst]!r} it implies {implied[worst]:.3g} "
        f"where the data have {observed[worst]:.3g}"
        f"{', net of the covariates' if problem.shape.r > 1 else ''}. "
        "Do not interpret the loadings."
    )
    if advice := too_many_for_the_rows(problem):
        text += f" {advice}"
    elif problem.structure.shares_norm:
        text += f" Equal communalities can cause this. {pooling_advice(problem)}."
    elif problem.structure.is_penalised:
        text += " Use a larger pooling_sd."
    return [text]


def _is_gross(implied: Array, observed: Array, limit: float) -> Array:
    return (implied > limit * observed) | (observed > limit * implied)


def _rest(params: Parameters, rows: Rows) -> Array:
    """Return the continuous variables (n, px) less their covariates' effects."""
    px = len(params.log_unique)
    return rows.values[:, :px] - rows.exog @ params.coefficients[:px].T


def _observed_rest(params: Parameters, sample: Sample) -> PairMoments:
    return PairMoments.of(replace(sample.rows, values=_rest(params, sample.rows)))


def _implied_variances(problem: Problem, params: Parameters) -> Array:
    """Return the variances (px,) of the continuous variables less their covariates' effects."""
    px, sample = problem.kinds.px, problem.pilot.sample  # a subsample's covariates will do
    coefficients = params.coefficients.copy()
    coefficients[:px] = 0.0
    net = params._replace(coefficients=coefficients)
    _, covariance = problem.factor_distribution.implied_moments(
        net, sample.strata, sample.strata_weights
    )
    return np.diag(covariance)[:px]


def _completed_variances(problem: Problem, params: Parameters) -> Array:
    """Return the expected variances (px,) of `_rest` had it no gaps, given what is seen."""
    work = partial(_completed_rest, problem.factor_distribution, params)
    between, within = problem.total(work, "Variances")
    return (np.diag(between.scatter) + within) / between.count


def _completed_rest(
    latent: FactorDistribution, params: Parameters, sample: Sample
) -> tuple[Moments, Array]:
    """Return the moments of `_rest` with its gaps' means filled in, and their total variance (px,).

    Values that are missing at random may be the extreme or the middling ones, so the variance of
    the others can be far from that of a correct model. That from these two cannot.
    """
    px, rows, rest = latent.kinds.px, sample.rows, _rest(params, sample.rows)
    mean, covariance = latent.posterior_moments(params, rows)
    loadings = in_own_units(params)[:px]
    means = mean @ loadings.T
    common = np.einsum("ja,nab,jb->nj", loadings, covariance, loadings)
    within = np.where(np.isnan(rest), common + np.exp(params.log_unique), 0.0)
    return Moments.of(np.where(np.isnan(rest), means, rest), rows.weights), rows.weights @ within
