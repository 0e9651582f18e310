"""The mixed model against the quantification model, on one sample space."""

from typing import NamedTuple

from ..._common.runtime import blas_threads
from ..._core.rounded_gaussian import rounded_loglike
from ..fitting.fit import Fit, Settings, fit_problem
from ..model.row_scores import scores_along
from .score_tests import estimated_directions
from .vuong import DistinctRows


class Comparison(NamedTuple):
    """The Gaussian fit, its log p_Q with the integration error, and the ratio's standard error."""

    gaussian: Fit
    llf: float
    integration_error: float
    llr_se: float


def _vuong(mixed: Fit, gaussian: Fit, distinct: DistinctRows) -> tuple[float, float, float]:
    """Return log p_Q, its integration error, and the standard error of the likelihood ratio."""
    rows = distinct.rows
    fair = rounded_loglike(mixed.problem.data.design.kinds, gaussian.params, rows)
    terms = distinct.loglikes(mixed) - fair.loglikes
    # The Gaussian fit does not maximise p_Q, so its estimation error counts at first order
    # (Rivers and Vuong 2002): each row moves it by H^+ s, which moves log p_Q by g'H^+ s.
    root = estimated_directions(gaussian)
    direction = (root @ fair.gradient.flat()) @ root
    for part, scores in scores_along(
        gaussian.problem.factor_distribution, gaussian.params, rows, direction[None]
    ):
        terms[part] -= scores[:, 0]
    return float(rows.weights @ fair.loglikes), fair.error, distinct.error_of_total(terms)


def compare_quantification(mixed: Fit, settings: Settings) -> Comparison:
    """Fit the quantified model, and measure it on the mixed model's sample space."""
    if mixed.problem.quantified:
        raise ValueError("This is the quantified fit. Call this on the MixedFactor results.")
    if mixed.problem.kinds.q == 0:
        raise ValueError(
            "Without a binary variable the mixed and the quantified model are one model, so "
            "there is nothing to compare."
        )
    distinct = DistinctRows(mixed, "compare_quantification()")
    problem = mixed.problem.variant(quantified=True)
    gaussian = fit_problem(problem, settings, mixed.covariance)
    for alert in gaussian.doubts:
        alert.warn("In the quantified fit: ")
    with blas_threads():
        return Comparison(gaussian, *_vuong(mixed, gaussian, distinct))


def thresholded_size(gaussian: Fit) -> int:
    """Count the Gaussian fit's parameters, less the binaries' variances, which one cut cancels."""
    return gaussian.problem.shape.n_free - len(gaussian.problem.data.design.named("binary"))
