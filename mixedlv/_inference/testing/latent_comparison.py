"""The paper's factors against normal ones, with the same structure and data."""

from typing import NamedTuple

import numpy as np

from ..._common.runtime import blas_threads
from ..fitting.fit import Fit, Settings, fit_problem
from ..model.factor_distributions import DESCRIPTIONS, rival_options
from .vuong import DistinctRows

# The root of the summed squared differences of the rows' log-likelihoods. Below this, only the
# tolerances of the two climbs and of the integral set the fits apart.
_INDISTINGUISHABLE = 0.01


class LatentFits(NamedTuple):
    """A fit for each value of ``latent``, and the standard error of their likelihood ratio."""

    fits: dict[str, Fit]
    llr_se: float


def compare_latent(fit: Fit, settings: Settings) -> LatentFits:
    """Fit the other distribution of the factors, and compare the two row by row."""
    problem = fit.problem
    if problem.kinds.q == 0:
        cause = "Without a discrete variable"
        if problem.data.design.kinds.q:
            cause = "This is the quantified fit. With every variable treated as Gaussian,"
        raise ValueError(
            f"{cause} the paper's factors are normal: the two are one model, so there is nothing "
            "to compare."
        )
    distinct = DistinctRows(fit, "compare_latent()")
    options = rival_options(problem.latent)
    description = DESCRIPTIONS[options["latent"]]
    try:
        rival = problem.variant(**options)
    except ValueError as reason:
        raise ValueError(f"The model cannot be fitted with {description}. {reason}") from None
    other = fit_problem(rival, settings, fit.covariance)
    for alert in other.doubts:
        alert.warn(f"With {description}: ")
    with blas_threads():
        differences = distinct.loglikes(fit) - distinct.loglikes(other)
    if np.sqrt(distinct.rows.weights @ differences**2) < _INDISTINGUISHABLE:
        raise ValueError(
            "Both fits give each row the same likelihood: for these data the two are one model, "
            "so there is nothing to compare."
        )
    fits = {one.problem.latent: one for one in (fit, other)}
    return LatentFits(fits, distinct.error_of_total(differences))
