"""The paper's factors against normal ones, with the same structure and data."""

from functools import partial
from typing import NamedTuple

import numpy as np

from ...._common.runtime import blas_threads
from ...._core.arrays import Array
from ...._core.latent import FactorDistribution
from ...._core.parameters import Parameters
from ...._core.row_blocks import map_rows
from ...._core.sample import Rows
from ...fitting.fit import Fit, Settings, fit_problem
from ...model.factor_distributions import DESCRIPTIONS, rival_options
from .vuong import EvaluatedRows

# The root of the summed squared differences of the rows' log-likelihoods. Below this, only the
# tolerances of the two climbs and of the integral set the fits apart.
_INDISTINGUISHABLE = 0.01


class LatentFits(NamedTuple):
    """A fit for each value of ``latent``, and the standard error of their likelihood ratio."""

    fits: dict[str, Fit]
    llr_se: float


def _differences(models: list[tuple[FactorDistribution, Parameters]], rows: Rows, _: int) -> Array:
    one, other = (map_rows(latent.row_loglikes, params, rows) for latent, params in models)
    return one - other


def _powers(rows: Rows, differences: Array) -> Array:
    return rows.weights @ differences[:, None] ** np.arange(3)


def _themselves(_: Rows, differences: Array) -> Array:
    return differences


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
    problem.data.need_blocks("compare_latent()")
    options = rival_options(problem.latent)
    description = DESCRIPTIONS[options["latent"]]
    try:
        rival = problem.variant(**options)
    except ValueError as reason:
        raise ValueError(f"The model cannot be fitted with {description}. {reason}") from None
    other = fit_problem(rival, settings, fit.covariance)
    for alert in other.doubts:
        alert.warn(f"With {description}: ")
    models = [(one.problem.factor_distribution, one.params) for one in (fit, other)]
    with blas_threads(), settings.runtime.in_force():
        evaluated = EvaluatedRows(fit, partial(_differences, models))
        weight, total, squares = evaluated.total(_powers)
        error = evaluated.error_of_total(_themselves, total / weight)
    if np.sqrt(squares) < _INDISTINGUISHABLE:
        raise ValueError(
            "Both fits give each row the same likelihood: for these data the two are one model, "
            "so there is nothing to compare."
        )
    fits = {one.problem.latent: one for one in (fit, other)}
    return LatentFits(fits, error)
