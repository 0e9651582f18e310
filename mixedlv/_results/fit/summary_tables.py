"""The tables of a fit's summary."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from ..._common.messages import counted
from ..._inference.model.factor_distributions import DEFAULT_LATENT
from ..._inference.solutions.parameter_table import parameter_table, rsquared
from ..._report import hints
from ..._report.influence_notes import influence_notes
from ..._report.notes import latent_notes, model_title, notes, scale_notes
from ..._report.survey_notes import design_facts
from ..._report.tables.formats import Block, Figure
from ..._report.tables.loadings import arrange, correlation_block, loading_blocks
from ..._report.tables.parameter_sections import parameter_blocks, rsquared_block
from ..._report.tables.summary import Summary, estimates_block, fixed, whole
from .base import FitResults

_SHOWN_ERROR = 0.001  # the last digit of the log-likelihood


def facts(results: FitResults) -> Block:
    fit, design = results._fit, results._fit.problem.data.design
    pattern = fit.problem.pattern
    reached = f"{fit.retvals['n_best']} of {counted(fit.retvals['n_starts'], 'start')}"
    if fit.retvals["method"] == "exhaustive":
        reached = "trying every sign"
    rows = [
        ("Model", type(results.model).__name__),
        ("Factors", whole(len(pattern.factors) if pattern else fit.problem.n_factors)),
        ("Communalities", fit.problem.communalities),
        ("Variables", ", ".join(design.census())),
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
        *design_facts(fit),
    ]
    if fit.problem.latent != DEFAULT_LATENT and fit.problem.kinds.q:
        link = [("Link", fit.problem.link)] if fit.problem.has_link else []
        rows[2:2] = [("Latent distribution", fit.problem.latent), *link]
    if "integration_error" in fit.retvals:
        error = fit.integration_error
        shown = f"{error:.2g}" if error >= _SHOWN_ERROR else f"<{_SHOWN_ERROR}"
        rows.append(("Error in log-likelihood", Figure(shown)))
    return Block("", (), rows, hint=hints.facts_hint(fit))


def _series_block(results: Any, title: str, name: str, alpha: float, test: bool) -> Block:
    values, errors = getattr(results, name), getattr(results, name + "_bse")
    return estimates_block(title, values.index, values.to_numpy(), errors.to_numpy(), alpha, test)


def _blocks(results: FitResults, shown: pd.DataFrame, alpha: float) -> Iterator[Block]:
    yield facts(results)
    yield from loading_blocks(shown, results.loadings_bse, alpha)
    if results._fit.problem.structure.factor_pairs:
        yield correlation_block(results.factor_corr, results.factor_corr_bse, alpha)
    yield _series_block(results, "Intercepts", "intercepts", alpha, test=True)
    values, errors = results.coefficients, results.coefficients_bse
    for i, column in enumerate(values.columns[1:], 1):
        title = f"Coefficients of {column}"
        yield estimates_block(title, values.index, values.values[:, i], errors.values[:, i], alpha)
    yield _series_block(results, "Unique variances", "unique_variances", alpha, test=False)
    if results._fit.problem.structure.shares_norm:
        pair = np.array([results.communalities.iloc[0], results.norm])
        pair_errors = np.array([results.communalities_bse.iloc[0], results.norm_bse])
        names = ["every variable", "norm c of each row"]
        shares = estimates_block("Communalities", names, pair, pair_errors, alpha, test=False)
    else:
        shares = _series_block(results, "Communalities", "communalities", alpha, test=False)
    yield shares._replace(hint=hints.communalities_hint(results._fit))
    ratios = _series_block(results, "Contribution ratios", "contribution_ratios", alpha, test=False)
    totals = [Figure(f"{total:.4f}") for total in results.cumulative_contribution]
    rows = [[*row, total] for row, total in zip(ratios.rows, totals, strict=True)]
    yield ratios._replace(
        header=[*ratios.header, "cumulative"], rows=rows, hint=hints.CONTRIBUTIONS
    )


def _arranged(table: pd.DataFrame, sort: bool, threshold: float | None) -> pd.DataFrame:
    """Order each factor's loadings by their standardized size if ``sort``, and drop small ones."""
    is_loading, sizes = table.op == "=~", table.standardized.abs()
    loadings = table[is_loading & ~(sizes < (threshold or 0))]
    if sort:
        factors = pd.factorize(loadings.lhs)[0]
        loadings = loadings.iloc[np.lexsort((-sizes[loadings.index].round(8), factors))]
    return pd.concat([loadings, table[~is_loading]])


def summarise(
    results: FitResults, title: str | None, alpha: float, sort: bool, threshold: Any
) -> Summary:
    fit, shown = results._fit, arrange(results.loadings, sort, threshold)
    if fit.problem.pattern and fit.problem.pattern.is_stated:
        table = _arranged(parameter_table(fit, alpha), sort, threshold)
        blocks = [facts(results), *parameter_blocks(table, alpha), rsquared_block(rsquared(fit))]
        remarks = notes(fit)
        if threshold:
            remarks.append(f"Loadings whose std.all is under {threshold:g} in size are not shown.")
    else:
        blocks, remarks = list(_blocks(results, shown, alpha)), notes(fit, threshold)
    remarks += [*influence_notes(fit), *latent_notes(fit), *scale_notes(fit)]
    return Summary(title or f"{model_title(fit)} Results", blocks, remarks)
