"""Goodness of fit: against the model that reproduces every pairwise association, or by C2."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import optimize, stats
from statsmodels.tools.sm_exceptions import HypothesisTestWarning

from ...._common.messages import level, one_of
from ...._common.runtime import blas_threads
from ...._core.costs import budgets
from ...._core.passes.subsample import LONG
from ...._warnings import warn
from ...fitting.fit import Fit
from ...model.problem import Problem
from ..scaling_factors import pairwise_scalings, wants_scaling
from .yardsticks import NoSaturatedFit, OutOfReach, Yardsticks

_MISFIT_WITHOUT_DF = 1.0  # a chi-square; what one restriction that holds would add on average


class _ChiSquares(NamedTuple):
    """The unscaled statistics of a fit and of independent variables."""

    model: float
    null: float
    method: str | None
    saturated: Sequence[Fit | None] = ()  # each group's fit, if it has gaps
    why_infinite: str = ""  # the reason, if the saturated model was found to have no estimate


def _noncentrality(statistic: float, df: int, below: float) -> float:
    """Return the noncentrality at which ``statistic`` is the ``below`` quantile, or 0."""

    def excess(value: float) -> float:
        return float(stats.ncx2.cdf(statistic, df, value) - below)

    if stats.chi2.cdf(statistic, df) <= below:
        return 0.0
    if statistic > 1e8:
        return float(statistic - df - stats.norm.ppf(below) * np.sqrt(4 * statistic - 2 * df))
    return float(optimize.brentq(excess, 1e-12, statistic + 20 * np.sqrt(statistic) + 100))


def _is_longer_than_searched(problem: Problem) -> bool:
    """Tell whether a search sees only a small share of the rows."""
    return problem.is_long and problem.data.need_blocks("A pass").n_rows > LONG


def _against_saturated(yardsticks: Yardsticks, method: str) -> _ChiSquares:
    """Return the likelihood ratio or the score test. The baseline adds its ratio to the fit."""
    fit, infinite = yardsticks.fit, ""
    kinds, gain = fit.problem.kinds, 2 * (fit.llf - yardsticks.baseline_loglike())
    is_long = _is_longer_than_searched(fit.problem)

    def likelihood_ratio(patience: float) -> _ChiSquares:
        llf, saturated = yardsticks.saturated(patience)
        ratio = max(2 * (llf - fit.llf), 0.0)
        return _ChiSquares(ratio, ratio + gain, "likelihood ratio", saturated)

    if method != "score":
        quick = method == "auto" and kinds.p > len(kinds)
        patience = budgets.SATURATED_FIT_OF_RATINGS if quick else budgets.FIT_TEST
        if method == "lr" and is_long:
            patience = budgets.SATURATED_FIT_OF_LONG_TABLE
        try:
            return likelihood_ratio(patience)
        except NoSaturatedFit as reason:
            if method == "lr":
                raise
            infinite = "" if isinstance(reason, OutOfReach) else str(reason)
    try:
        with blas_threads(kinds.n_scores < 40):
            statistic = yardsticks.test.statistic
    except ValueError as reason:
        if method == "auto" and is_long and not infinite:
            with suppress(OutOfReach):
                return likelihood_ratio(budgets.SATURATED_FIT_OF_LONG_TABLE)
        raise ValueError(f"{infinite} {reason}".lstrip()) from None
    return _ChiSquares(statistic, statistic + gain, "score", (), infinite)


def _chi_squares(yardsticks: Yardsticks, method: str) -> _ChiSquares:
    """Return the statistics, or raise ValueError with a sentence on why there is only SRMR."""
    fit = yardsticks.fit
    if fit.problem.factor_distribution.has_saturated_model:
        try:
            return _against_saturated(yardsticks, method)
        except ValueError as reason:
            raise ValueError(f"the other indices need the saturated model. {reason}") from None
    if method == "lr":
        raise ValueError(
            'method="lr" needs a saturated model, and normal factors have none. Leave method out '
            "to get C2."
        )
    with blas_threads(fit.problem.kinds.n_scores < 40):
        try:
            return _ChiSquares(yardsticks.test.statistic, yardsticks.baseline_test.statistic, "C2")
        except ValueError as reason:
            raise ValueError(f"the other indices need C2. {reason}") from None


def _scalings(yardsticks: Yardsticks) -> list[float]:
    """Return the scalings of the fit's chi-square and of the baseline's."""
    fit = yardsticks.fit
    with blas_threads(fit.problem.kinds.n_scores < 40):
        test = yardsticks.test
        if fit.problem.factor_distribution.has_saturated_model:
            scalings = pairwise_scalings(test, test.directions, test.null_directions)
        else:
            both = (test, yardsticks.baseline_test)
            scalings = [pairwise_scalings(each, each.directions)[0] for each in both]
    if min(scalings) < 1e-9:
        raise ValueError("The scores do not vary between the clusters.")
    return scalings


def fit_indices(yardsticks: Yardsticks, alpha: float, method: str, scaled: Any = None) -> pd.Series:
    """Return the indices; those that cannot be had are NaN, with the reason in a warning."""
    alpha, method = level(alpha), one_of("method", method, ("auto", "lr", "score"))
    scaled = wants_scaling(scaled, yardsticks.fit)
    with yardsticks.runtime.in_force():
        table, doubts = measure_fit(yardsticks, scaled, alpha, method)
    if not yardsticks.fit.estimate.converged:
        table.attrs["notes"].append("The fit did not converge, so the chi-square is only a guide.")
    for doubt in doubts:
        warn(doubt, HypothesisTestWarning)
    return table


def measure_fit(
    yardsticks: Yardsticks, scaled: bool, alpha: float = 0.1, method: str = "auto"
) -> tuple[pd.Series, list[str]]:
    """Return the indices, and those of their notes that call for a warning."""
    fit, (df, null_df), notes = yardsticks.fit, yardsticks.degrees_of_freedom(), []
    try:
        found = _chi_squares(yardsticks, method)
    except ValueError as reason:
        found = _ChiSquares(np.nan, np.nan, None)
        notes.append(f"Only SRMR is available: {reason}")
    scale, null_scale = (np.nan, np.nan) if scaled else (1.0, 1.0)
    if scaled and not notes:
        try:
            scale, null_scale = _scalings(yardsticks)
        except ValueError as reason:
            notes.append(f"Only SRMR is available: the chi-square cannot be scaled. {reason}")
    chi2, null_chi2 = found.model / scale, found.null / null_scale
    names = "chi2 df pvalue rmsea rmsea_lower rmsea_upper cfi tli srmr null_chi2 null_df"
    table = pd.Series(np.nan, names.split(), name="fit_indices")
    table[["chi2", "df", "null_chi2", "null_df"]] = chi2, df, null_chi2, null_df
    table["srmr"] = yardsticks.srmr(found.saturated)
    if scaled:
        table["chi2_unscaled"] = found.model
        table["scaling_factor"], table["null_scaling_factor"] = scale, null_scale
    if df == 0 and not notes and found.model > _MISFIT_WITHOUT_DF:
        table["cfi"] = 1 - found.model / max(found.null - null_df, found.model)
        notes.append(
            "The model has no degrees of freedom left, yet does not reproduce the data: the "
            f"chi-square is {found.model:.1f}, as where a variance is held at 0. It has no "
            "p-value, RMSEA or TLI."
        )
    elif df == 0 and not notes:
        table[["rmsea", "rmsea_lower", "rmsea_upper", "cfi", "tli"]] = 0.0, 0.0, 0.0, 1.0, 1.0
        notes.append("The model has no degrees of freedom left, so its fit cannot be tested.")
    elif not notes:
        # Scaled back, the excesses estimate the population's misfit (Brosseau-Liard and Savalei).
        excess, null_excess = scale * max(chi2 - df, 0.0), null_scale * (null_chi2 - null_df)
        limits = [scale * _noncentrality(chi2, df, below) for below in (1 - alpha / 2, alpha / 2)]
        table["pvalue"] = stats.chi2.sf(chi2, df)
        table[["rmsea", "rmsea_lower", "rmsea_upper"]] = np.sqrt(
            np.r_[excess, limits] * yardsticks.n_groups / (df * fit.problem.data.nobs)
        )
        table["cfi"] = 1 - excess / max(null_excess, excess) if excess else 1.0
        table["tli"] = 1 - scale * (chi2 / df - 1) / (null_excess / null_df)
    notes += yardsticks.notes()
    if fit.covariance.kind != "nonrobust" and not scaled:
        notes.append(
            "These indices assume a correct distribution and independent rows, whatever cov_type. "
            "Pass scaled=True for robust ones."
        )
    table.attrs.update(notes=notes + _remarks(fit, found, scaled), method=found.method)
    return table, notes


def _remarks(fit: Fit, found: _ChiSquares, scaled: bool) -> list[str]:
    """Return the notes that say how the indices were had, and call for no warning."""
    notes = []
    if fit.problem.structure.is_penalised and found.method in ("likelihood ratio", "C2"):
        text = "The fit is penalised"
        if found.method != "C2":  # which is projected off the model's own directions
            text += ", which raises the chi-square a little"
        notes.append(
            f"{text}. In simulations of a small model with the default pooling_sd and 200 or "
            "1,000 rows, the test rejected true models about as often as that of a free fit."
        )
    if found.method == "score":
        notes.append("The chi-square is the score test against all pairwise associations.")
    if found.method == "C2":
        notes.append("The chi-squares are Cai and Monroe's C2, of the means and pairwise products.")
        if fit.problem.data.counts.incomplete:
            notes.append(
                "Each mean and product is taken over the rows that have it. Gaps that depend on "
                "other answers raise C2 and SRMR, though the model may hold."
            )
    if found.why_infinite:
        notes.append(f"The saturated model could not be used. {found.why_infinite}")
    if scaled:
        notes.append("The chi-squares are scaled, and RMSEA, CFI and TLI are the robust ones.")
    return notes
