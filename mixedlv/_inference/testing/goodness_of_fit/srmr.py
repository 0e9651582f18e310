"""The standardized root mean square residual.

As in lavaan, the covariates of a stated model's lines count among its variables.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from ...._core.arrays import Array
from ...._core.kinds import Kinds
from ...._core.latent import FactorDistribution
from ...._core.parameters import Parameters
from ...._core.sample import Moments, PairMoments, Sample, correlated
from ...fitting.baseline import line_columns
from ...fitting.fit import Fit


def srmr(fit: Fit, saturated: Fit | None, with_means: bool = False) -> float:
    """Take what was observed from a saturated fit if there is one, and else pair by pair."""
    columns = line_columns(fit.problem)
    implied = joint_covariances(fit, columns)
    observed = joint_covariances(saturated, columns) if saturated else _pairwise_covariances(fit)
    spread = np.sqrt(np.diag(observed))
    spread[spread == 0] = np.nan
    shown = np.pad(fit.shown_pairs, (0, len(spread) - len(fit.shown_pairs)), constant_values=True)
    compared = np.triu(shown | np.eye(len(spread), dtype=bool))
    residuals = ((observed - implied) / np.outer(spread, spread))[compared]
    if with_means:
        if saturated:
            means = saturated.descriptives.implied_mean
        else:
            means = fit.problem.pair_moments.columns[0]
        of_means = np.pad(means - fit.descriptives.implied_mean, (0, columns.sum())) / spread
        residuals = np.r_[residuals, of_means]
    return float(np.sqrt(np.nanmean(residuals**2)))


def joint_covariances(fit: Fit, columns: Array) -> Array:
    """Return the implied covariances of the shown rows and then the flagged covariate columns."""
    figures, problem = fit.descriptives, fit.problem
    if not columns.any():
        return figures.implied_cov
    work = partial(_with_covariates, problem.factor_distribution, fit.params, columns)
    moments, n = problem.total(work, "Implied moments"), len(figures.implied_cov)
    cross = moments.scatter[n:, :n] / moments.count
    among_covariates = fit.exog_cov[np.ix_(columns, columns)]
    return np.block([[figures.implied_cov, cross.T], [cross, among_covariates]])


def _with_covariates(
    latent: FactorDistribution, params: Parameters, columns: Array, sample: Sample
) -> Moments:
    """Return implied moments in that order, whose scatter has only the covariates by the rows."""
    matrix, offset = latent.kinds.correlates

    def mean_under(weights: Array) -> Array:
        return latent.implied_moments(params, sample.strata, weights)[0] @ matrix + offset

    mean, exog_mean = mean_under(sample.strata_weights), sample.covariates.mean[columns]
    n = len(mean)
    cov = np.zeros((n + len(exog_mean),) * 2)
    # Weights tilted along a covariate move each mean by its covariance with that covariate.
    for i, centred in enumerate((sample.strata[:, columns] - exog_mean).T):
        if centred.any():
            tilt = 0.5 / np.abs(centred).max()
            cov[n + i, :n] = (
                mean_under(sample.strata_weights * (1 + tilt * centred)) - mean
            ) / tilt
    return Moments(sample.nobs, np.r_[mean, exog_mean], cov * sample.nobs)


def _pairwise_covariances(fit: Fit) -> Array:
    figures, columns = fit.descriptives, line_columns(fit.problem)
    corr, spread = figures.observed_corr, figures.observed_spread
    if columns.any():
        joint = fit.problem.total(partial(_observed, fit.problem.kinds, columns), "Correlations")
        corr, spread = joint.correlations, joint.columns[1]
    return corr * np.outer(spread, spread)


def _observed(kinds: Kinds, columns: Array, sample: Sample) -> PairMoments:
    rows = correlated(kinds, sample.rows)
    return PairMoments.of(replace(rows, values=np.hstack([rows.values, rows.exog[:, columns]])))
