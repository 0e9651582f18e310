"""Each row's own log-likelihood and its gradient, at one set of parameters.

`totals.mixed_rows` gives their totals without forming them; see `posterior` for the notation.
"""

import numpy as np

from ..arrays import Array, distinct_rows
from ..kinds import Kinds
from ..parameters import Parameters
from ..sample import Rows
from .posterior import Posterior, RowConditioner
from .strata_sums import StrataSums


def row_loglikes(kinds: Kinds, params: Parameters, rows: Rows) -> Array:
    """Return each row's log-likelihood, unweighted: (n,)."""
    posterior = RowConditioner(rows.by_column(kinds), kinds).posterior(params.take(None))
    sums, stratum = _strata_sums(kinds, params, rows)
    loglikes = posterior.log_weight[0] - sums.log_z(params)[stratum]
    # An empty row's two terms are the same sum, but may come by routes with different errors.
    is_empty = np.isnan(rows.values).all(axis=1)
    return np.where(is_empty, 0.0, loglikes)


def row_scores(kinds: Kinds, params: Parameters, rows: Rows) -> Parameters:
    """Return the gradient of each row's log-likelihood, as a batch of n."""
    given = RowConditioner(rows.by_column(kinds), kinds)
    posterior = given.posterior(params.take(None))
    covariance = given.factor_covariance(posterior)[0]
    continuous = continuous_scores(
        params, given, posterior.scaled[0], posterior.mean[0], covariance
    )
    d_coefficients, d_loadings = _discrete_scores(kinds, params, given, posterior)
    return Parameters(
        np.concatenate([continuous.coefficients, d_coefficients], axis=1),
        continuous.log_unique,
        np.concatenate([continuous.loadings, d_loadings], axis=1),
    )


def continuous_scores(
    params: Parameters, given: RowConditioner, scaled: Array, mean: Array, covariance: Array
) -> Parameters:
    """Return each row's gradient by the continuous variables' parameters.

    The arguments are the rows' u (n, px), ``E[z]`` (n, k) and ``Cov(z)`` (n, k, k). For a variable
    with loadings a and residual ``e = u - a'E[z]``, the gradient is 0 in a gap and otherwise

        e exog / sqrt(psi)    by the coefficients, (n, px, r)
        (e u - 1) / 2         by log psi, (n, px)
        e E[z] - Cov(z) a     by a, (n, px, k).
    """
    loadings = params.loadings[: given.px]
    residual = (scaled - mean @ loadings.T) * given.mask
    d_mu = residual * np.exp(-params.log_unique[: given.px] / 2)
    shrinkage = given.mask[:, :, None] * (loadings @ covariance)
    return Parameters(
        coefficients=d_mu[:, :, None] * given.rows.exog[:, None, :],
        log_unique=(residual * scaled - given.mask) / 2,
        loadings=residual[:, :, None] * mean[:, None, :] - shrinkage,
    )


def _discrete_scores(
    kinds: Kinds, params: Parameters, given: RowConditioner, posterior: Posterior
) -> tuple[Array, Array]:
    """Return each row's gradient by the discrete columns' parameters.

    It is a moment given the row, less the same moment given only its covariates:

        (E[y | row] - E[y]) exog'    by the coefficients, (n, q, r)
        E[yz' | row] - E[yz']        by G, (n, q, k).
    """
    sums, stratum = _strata_sums(kinds, params, given.rows)
    prior_mean, prior_second = sums.moments(params)

    dummies = posterior.discrete.reshape(given.y.shape)
    d_bias = dummies - prior_mean[stratum]
    d_coefficients = d_bias[:, :, None] * given.rows.exog[:, None, :]
    d_loadings = dummies[:, :, None] * posterior.mean[0][:, None, :] - prior_second[stratum]
    for gaps, mixture in zip(given.gaps, posterior.mixtures, strict=True):
        d_loadings[gaps.rows[:, None], gaps.columns] += mixture.cross_covariance[0]
    return d_coefficients, d_loadings


def _strata_sums(kinds: Kinds, params: Parameters, rows: Rows) -> tuple[StrataSums, Array]:
    """Return the sums for the distinct rows of covariates, and each row's stratum (n,)."""
    examples, stratum = distinct_rows(rows.exog[:, 1:])
    k = params.loadings.shape[1]
    return StrataSums(kinds, k, rows.exog[examples], np.ones(len(examples))), stratum
