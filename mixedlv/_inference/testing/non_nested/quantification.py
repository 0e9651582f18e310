"""The mixed model against the quantification model, on one sample space."""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from ...._common.runtime import blas_threads
from ...._core.arrays import Array
from ...._core.kinds import Kinds
from ...._core.latent import FactorDistribution
from ...._core.parameters import Parameters
from ...._core.rounded_gaussian import RoundedLoglike, rounded_loglike
from ...._core.row_blocks import in_blocks, map_rows
from ...._core.sample import Rows
from ...fitting.fit import Fit, Settings, fit_problem
from ...model.row_scores import scores_along
from ..score_tests import estimated_directions
from .vuong import EvaluatedRows

_Found = tuple[Array, RoundedLoglike]  # the rows' log-likelihood ratios, and their log p_Q


class Comparison(NamedTuple):
    """The Gaussian fit, its log p_Q with the integration error, and the ratio's standard error."""

    gaussian: Fit
    llf: float
    integration_error: float
    llr_se: float


@dataclass(frozen=True)
class _Models:
    """The two fits without their data, whose rows have the total weight ``nobs``."""

    mixed: FactorDistribution
    mixed_params: Parameters
    gaussian: FactorDistribution
    gaussian_params: Parameters
    kinds: Kinds
    nobs: float

    def evaluate(self, rows: Rows, seed: int) -> _Found:
        share = rows.weights.sum() / self.nobs
        fair = rounded_loglike(self.kinds, self.gaussian_params, rows, share, seed)
        return map_rows(self.mixed.row_loglikes, self.mixed_params, rows) - fair.loglikes, fair

    def totals(self, rows: Rows, found: _Found) -> tuple[Array, Array, float, Array, Array]:
        """Return the ratio, log p_Q, its error's variance, its gradient, and the Gaussian score."""
        (ratios, fair), weights = found, rows.weights
        score = np.zeros(self.gaussian_params.flat().size)
        for _, block in in_blocks(rows, len(score)):
            score += block.weights @ self.gaussian.row_scores(self.gaussian_params, block).flat()
        return weights @ ratios, weights @ fair.loglikes, fair.error**2, fair.gradient.flat(), score

    def terms(self, direction: Array, rows: Rows, found: _Found) -> Array:
        """Return the rows' ratios, less their Gaussian scores along a direction."""
        along = scores_along(self.gaussian, self.gaussian_params, rows, direction[None])
        return found[0] - np.concatenate([scores[:, 0] for _, scores in along])


def _vuong(mixed: Fit, gaussian: Fit) -> tuple[float, float, float]:
    """Return log p_Q, its integration error, and the standard error of the likelihood ratio."""
    data = mixed.problem.data
    models = _Models(
        mixed.problem.factor_distribution,
        mixed.params,
        gaussian.problem.factor_distribution,
        gaussian.params,
        data.design.kinds,
        data.nobs,
    )
    evaluated = EvaluatedRows(mixed, models.evaluate)
    ratio, llf, variance, gradient, score = evaluated.total(models.totals)
    # The Gaussian fit does not maximise p_Q, so its estimation error counts at first order
    # (Rivers and Vuong 2002): each row moves it by H^+ s, which moves log p_Q by g'H^+ s.
    root = estimated_directions(gaussian)
    direction = (root @ gradient) @ root
    mean = (ratio - score @ direction) / data.nobs
    error = evaluated.error_of_total(partial(models.terms, direction), mean)
    return float(llf), float(np.sqrt(variance)), error


def compare_quantification(mixed: Fit, settings: Settings) -> Comparison:
    """Fit the quantified model, and measure it on the mixed model's sample space."""
    if mixed.problem.quantified:
        raise ValueError("This is the quantified fit. Call this on the MixedFactor results.")
    if mixed.problem.kinds.q == 0:
        raise ValueError(
            "Without a binary variable the mixed and the quantified model are one model, so "
            "there is nothing to compare."
        )
    mixed.problem.data.need_blocks("compare_quantification()")
    problem = mixed.problem.variant(quantified=True)
    gaussian = fit_problem(problem, settings, mixed.covariance)
    for alert in gaussian.doubts:
        alert.warn("In the quantified fit: ")
    with blas_threads(), settings.runtime.in_force():
        return Comparison(gaussian, *_vuong(mixed, gaussian))


def thresholded_size(gaussian: Fit) -> int:
    """Count the Gaussian fit's parameters, less the binaries' variances, which one cut cancels."""
    return gaussian.problem.shape.n_free - len(gaussian.problem.data.design.named("binary"))
