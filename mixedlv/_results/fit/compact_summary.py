"""The summary on one page: a solution's table of variables by factors, and the fit."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from ..._data.columns.array_axes import label
from ..._inference.fitting.fit import Fit
from ..._inference.scales.factors import StandardFactors
from ..._inference.solutions.parameter_table import parameter_table, table_rows
from ..._report.fit_assessment import Assessment
from ..._report.notes import Caution, attention, binary_coding, model_title
from ..._report.tables.compact import compact_blocks
from ..._report.tables.formats import Block
from ..._report.tables.loadings import arrange
from ..._report.tables.summary import Summary, fixed, whole

UNROTATED = ' They are not rotated: to interpret them, try standardize().rotate("oblimin").'
UNSTANDARDIZED = " To publish, standardize() before rotating."


def model_facts(fit: Fit) -> list[tuple[str, str]]:
    problem, counts = fit.problem, fit.problem.data.counts
    kinds = [each for each in problem.data.design.census() if not each.startswith("0 ")]
    dropped = counts.dropped_for_gaps + counts.dropped_for_covariates
    rows = [("Variables", ", ".join(kinds)), ("No. observations", whole(problem.data.nobs))]
    rows += [("Of those, incomplete", whole(counts.incomplete))] * bool(counts.incomplete)
    rows += [("Dropped for gaps", whole(dropped))] * bool(dropped)
    if problem.kinds.q:
        link = f", {problem.link}" * (problem.has_link and problem.factor_distribution.is_standard)
        rows.append(("Latent distribution", problem.latent + link))
    return [
        *rows,
        ("Communalities", problem.communalities),
        ("Converged", str(fit.estimate.converged)),
    ]


def fit_block(fit: Fit, assessment: Assessment, title: str = "Fit") -> Block:
    block = assessment.block(title)
    criteria = {"Log-likelihood": fit.llf, "AIC": fit.aic, "BIC": fit.bic}
    return block._replace(rows=[*block.rows, *((n, fixed(v, 1)) for n, v in criteria.items())])


def _explained(shown: Any) -> tuple[pd.Series, pd.Series]:
    """Return the standardized variables' communalities, and the factors' shares of variance."""
    if shown._solution.standardization:
        return shown.communalities, shown.variance_explained
    problem = shown._fit.problem
    at, owner = StandardFactors(shown._solution)(shown._fit.params), problem.kinds.row_owner
    parts = at.loadings * (at.loadings @ at.corr)
    shares = (parts / np.bincount(owner)[owner, None]).sum(axis=0) / len(problem.kinds)
    return label(parts.sum(axis=1), problem.axes.rows), pd.Series(shares)


def _relations(fit: Fit) -> Block:
    """Tabulate the standardized regressions, higher-order loadings and residual covariances."""
    pattern, rows = fit.problem.pattern, []
    if pattern and pattern.relations:
        stated = zip(table_rows(fit), parameter_table(fit, 0.05).itertuples(), strict=True)
        for row, own in stated:
            if row.op == "=~":
                is_shown = row.rhs in pattern.factors
            elif row.op == "~~":  # those of measured factors are among their correlations
                is_shown = row.lhs != row.rhs and not {row.lhs, row.rhs} <= {*fit.problem.factors}
            else:
                is_shown = row.op == "~" and bool(row.line)
            if is_shown and own.estimate != 0:
                figures = fixed(own.standardized, 2), fixed(own.standardized_std_err)
                rows.append([f"{own.lhs} {own.op} {own.rhs}", *figures])
    return Block("Other relations, standardized", ["", "std.all", "std err"], rows)


def solution_blocks(shown: Any, sort: bool, threshold: Any, suffix: str = "") -> Iterator[Block]:
    """Yield a solution's table and a stated model's other relations; ``suffix`` ends the titles."""
    solution, loadings = shown._solution, shown.loadings
    hidden = arrange(loadings, sort, threshold).isna()
    if shown._fit.problem.pattern:
        hidden |= (loadings == 0).reindex(hidden.index)
    title = f"{'Standardized' if solution.standardization else 'Unstandardized'} loadings"
    correlations = shown.factor_corr if solution.is_oblique else None
    yield from compact_blocks(title + suffix, loadings, hidden, *_explained(shown), correlations)
    relations = _relations(shown._fit)
    yield relations._replace(title=relations.title + suffix)


def scale_note(shown: Any, threshold: Any) -> str:
    """Say which solution the table shows."""
    solution, problem = shown._solution, shown._fit.problem
    if solution.standardization:
        meaning = "coefficients on correlated" if solution.is_oblique else "correlations with"
        text = (
            "This is the standardized solution"
            + ", on the scale to publish" * shown._fit.estimate.converged
            + f": loadings are {meaning} factors of variance 1"
            + ", on the polyserial scale for discrete variables" * bool(problem.kinds.q)
            + ", with the covariates at their means" * (problem.shape.r > 1)
            + "."
        )
    else:
        text = (
            "These loadings are on the model's own scale, and can exceed 1. The communalities and "
            f"shares of variance are those of the standardized variables.{UNSTANDARDIZED}"
        )
    if problem.structure.shares_norm and problem.kinds.q:
        text += " The communalities are equal only on the model's own scale."
    if problem.n_factors > 1 and not (problem.pattern or solution.rotation):
        text += UNROTATED
    return text + (f" Loadings under {threshold:g} in size are blank." if threshold else "")


def solution_cautions(shown: Any) -> list[str]:
    return [note for note in shown._notes() if isinstance(note, Caution)]


def compact_summary(
    shown: Any,
    assessment: Assessment,
    title: str | None = None,
    sort: bool = False,
    threshold: Any = None,
) -> Summary:
    """Summarise a standardized or rotated solution."""
    fit = shown._fit
    facts = [*model_facts(fit), *(shown._facts() if fit.problem.n_factors > 1 else ())]
    tables = solution_blocks(shown, sort, threshold)
    blocks = [Block("", (), facts), *tables, fit_block(fit, assessment)]
    remarks = [*attention(fit), *solution_cautions(shown), *assessment.doubts]
    title = title or f"{model_title(fit)}: {shown._solution.title} Solution"
    return Summary(title, blocks, [*remarks, scale_note(shown, threshold), *binary_coding(fit)])
