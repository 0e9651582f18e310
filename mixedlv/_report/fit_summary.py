"""The tables and notes that describe a fit."""

from collections.abc import Iterator
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import stats

from .._common.messages import counted, listing
from .._core import quantities
from .._inference.fit import Fit
from .formats import Block, Figure
from .summary import Summary, estimates_block, fixed, whole

if TYPE_CHECKING:
    from .._results.fitted import MixedFactorResults


def arrange(loadings: pd.DataFrame, sort: bool, threshold: Any) -> pd.DataFrame:
    """Group rows by their largest loading if ``sort``, and blank those below ``threshold``."""
    if threshold is not None and not (isinstance(threshold, Real) and float(threshold) >= 0):
        raise ValueError(f"threshold must be a number from 0 up, such as 0.3, not {threshold!r}.")
    if sort:
        sizes = loadings.abs().to_numpy().round(8)
        loadings = loadings.iloc[np.lexsort((-sizes.max(axis=1), sizes.argmax(axis=1)))]
    return loadings.where(loadings.abs() >= (threshold or 0))


def loading_blocks(shown: pd.DataFrame, errors: pd.DataFrame, alpha: float) -> Iterator[Block]:
    """Yield a table for each factor, of the loadings that `arrange` left."""
    for factor in shown:
        values = shown[factor].dropna()
        own = errors.loc[values.index, factor].to_numpy()
        yield estimates_block(f"Loadings on {factor}", values.index, values.to_numpy(), own, alpha)


def model_title(fit: Fit) -> str:
    return "Quantified Factor Analysis" if fit.problem.quantified else "Mixed Factor Analysis"


def facts(results: "MixedFactorResults") -> Block:
    fit, design = results._fit, results._fit.problem.data.design
    reached = f"{fit.retvals['n_best']} of {counted(fit.retvals['n_starts'], 'start')}"
    if fit.retvals["method"] == "exhaustive":
        reached = "trying every sign"
    rows = [
        ("Model", type(results.model).__name__),
        ("Factors", whole(fit.problem.n_factors)),
        ("Communalities", fit.problem.communalities),
        ("Variables", f"{design.n_continuous} continuous, {design.is_binary.sum()} binary"),
        ("Covariance type", results.cov_type),
        ("Converged", str(results.converged)),
        ("Best reached by", reached),
        ("No. observations", whole(results.nobs)),
        ("Free parameters", whole(results.df_model)),
        ("Log-likelihood", fixed(results.llf)),
        ("LL-null", fixed(results.llnull)),
        ("AIC", fixed(results.aic)),
        ("BIC", fixed(results.bic)),
        ("Correlation R-squared", fixed(results.corr_r2)),
    ]
    return Block("", (), rows)


def _series_block(results: Any, title: str, name: str, alpha: float, test: bool) -> Block:
    values, errors = getattr(results, name), getattr(results, name + "_bse")
    return estimates_block(title, values.index, values.to_numpy(), errors.to_numpy(), alpha, test)


def _blocks(results: "MixedFactorResults", shown: pd.DataFrame, alpha: float) -> Iterator[Block]:
    yield facts(results)
    yield from loading_blocks(shown, results.loadings_bse, alpha)
    values, errors = results.coefficients, results.coefficients_bse
    for i, column in enumerate(values):
        title = f"Coefficients of {column}" if i else "Intercepts"
        yield estimates_block(title, values.index, values.values[:, i], errors.values[:, i], alpha)
    yield _series_block(results, "Unique variances", "unique_variances", alpha, test=False)
    if results._fit.problem.shape.equal:
        pair = np.array([results.communalities.iloc[0], results.norm])
        pair_errors = np.array([results.communalities_bse.iloc[0], results.norm_bse])
        names = ["every variable", "norm c of each row"]
        yield estimates_block("Communalities", names, pair, pair_errors, alpha, test=False)
    else:
        yield _series_block(results, "Communalities", "communalities", alpha, test=False)
    ratios = _series_block(results, "Contribution ratios", "contribution_ratios", alpha, test=False)
    totals = [Figure(f"{total:.4f}") for total in results.cumulative_contribution]
    rows = [[*row, total] for row, total in zip(ratios.rows, totals, strict=True)]
    yield ratios._replace(header=[*ratios.header, "cumulative"], rows=rows)


def data_notes(fit: Fit) -> Iterator[str]:
    """Say how the columns were coded and what became of the rows."""
    data, variables = fit.problem.data, fit.problem.data.design.variables
    codings: dict[str, list[str]] = {}
    for variable in variables:
        if variable.levels is not None:
            low, high = variable.levels
            coding = f"{high!r} is 1, {low!r} is 0"
            coding = "0 and 1 as given" if repr(variable.levels) == "(0, 1)" else coding
            codings.setdefault(coding, []).append(variable.name)
    if codings:
        each = "; ".join(f"{', '.join(names)}: {coding}" for coding, names in codings.items())
        yield f"Binary coding. {each}."
    if few := [f"{v.name} ({v.n_values} values)" for v in variables if v.n_values]:
        yield f"Treated as continuous despite few distinct values: {', '.join(few)}."
    counts = data.counts
    if counts.incomplete:
        yield (
            f"Full-information maximum likelihood on {counts.complete:,} complete and "
            f"{counted(counts.incomplete, 'incomplete row')}. It assumes that values are missing "
            "at random: whether a cell is missing may depend on observed values, not on its own."
        )
    if counts.empty:
        yield f"Not counted, having no observed value: {counted(counts.empty, 'row')}."
    if counts.dropped_for_gaps:
        yield (
            'Dropped for missing values (missing="drop"): '
            f"{counted(counts.dropped_for_gaps, 'row')}."
        )
    if counts.dropped_for_covariates:
        yield f"Dropped for lack of a covariate: {counted(counts.dropped_for_covariates, 'row')}."
    if data.source == "moments":
        yield "Fitted to means and covariances."
    yield from data.notes


def cautions(fit: Fit, axes: bool = True) -> Iterator[str]:
    """Say where the estimates, their errors or (if ``axes``) the axes cannot be relied on."""
    yield from (alert.text for alert in fit.alerts)
    shape = fit.problem.shape
    if not fit.estimate.converged:
        yield (
            "The fit is not a regular maximum, so do not publish its standard errors, tests or "
            "intervals. Those of infinite or undetermined estimates are shown as n/a."
        )
        return
    # Chance correlations alone give each factor a likelihood ratio of up to about 2p.
    df = min(2 * shape.p * shape.k, shape.p * (shape.p - 1) // 2)
    if 2 * (fit.llf - fit.llnull) < stats.chi2.isf(0.001, df):
        yield (
            "The variables are close to independent. The loadings' norm is near its boundary of "
            "0, where standard errors, tests and intervals fail."
        )
    if shape.equal and quantities.communalities(fit.params)[0] > 0.995:
        yield (
            "The common communality is near its boundary of 1: some variables are nearly collinear."
        )
    if axes:
        gaps = -np.diff(quantities.contribution_ratios(fit.params))
        errors = fit.errors(lambda params: np.diff(quantities.contribution_ratios(params)))
        if tied := [f"F{i + 1} and F{i + 2}" for i in np.flatnonzero(gaps < 3 * errors)]:
            yield (
                f"Nearly tied axes: {'; '.join(tied)}. Their contribution ratios differ by less "
                "than three standard errors, so how the loadings split between them is poorly "
                "determined and those intervals are unreliable. Interpret them together, or rotate."
            )
    if 0 < fit.covariance.n_groups < 30:
        yield f"With only {fit.covariance.n_groups} clusters, standard errors tend to be too small."


def method_notes(fit: Fit) -> Iterator[str]:
    yield {
        "nonrobust": "Standard errors come from the observed information.",
        "HC0": "Standard errors are robust to misspecification (HC0 sandwich).",
        "cluster": f"Standard errors are cluster-robust ({fit.covariance.n_groups:,} clusters).",
    }[fit.covariance.kind]
    design = fit.problem.data.design
    if fit.problem.quantified and design.is_binary.any():
        names = listing(np.array(design.names, object)[design.is_binary], most=3)
        yield (
            f"{names}: 0/1 values treated as Gaussian. The log-likelihood, AIC and BIC are "
            "those of "
            "a density and cannot be compared with MixedFactor's; use compare_quantification()."
        )


def notes(fit: Fit, threshold: float | None = None, axes: bool = True) -> list[str]:
    hidden = [f"Loadings smaller than {threshold:g} in size are not shown."] if threshold else []
    return [*cautions(fit, axes), *data_notes(fit), *hidden, *method_notes(fit)]


def summarise(
    results: "MixedFactorResults", title: str | None, alpha: float, sort: bool, threshold: Any
) -> Summary:
    fit, shown = results._fit, arrange(results.loadings, sort, threshold)
    blocks = list(_blocks(results, shown, alpha))
    return Summary(title or f"{model_title(fit)} Results", blocks, notes(fit, threshold))
