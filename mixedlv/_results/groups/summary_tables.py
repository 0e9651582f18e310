"""The summary of a fit of several groups, and of one group in it."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from ..._common.messages import listing
from ..._core.stated.table import FIXED
from ..._inference.fitting.fit import Fit
from ..._inference.groups.invariance import LEVELS, exceptions_at, level_name
from ..._inference.groups.problem import GroupedProblem
from ..._inference.solutions.parameter_table import table_rows
from ..._report.notes import data_notes, latent_notes, method_notes
from ..._report.survey_notes import design_facts
from ..._report.tables.formats import Block, Figure
from ..._report.tables.summary import Summary, estimates_block, fixed, in_units, whole
from .base import GroupedEstimates

_MOST_LISTED = 8  # with more groups, their own parameters are shown by their range
_SHARED = {
    "configural": "The groups have the same pattern, and each its own parameters",
    "metric": "The groups share their loadings",
    "scalar": "The groups share their loadings and intercepts",
    "strict": "The groups share their loadings, intercepts and unique variances",
}
_COMPARABLE = {
    "configural": "Neither the factors' means nor their variances can be compared.",
    "metric": "The factors' variances can be compared, but not their means.",
}


def cautions(fit: Fit) -> Iterator[str]:
    """Say where the estimates or their errors cannot be relied on."""
    yield from (alert.text for alert in fit.alerts)
    if not fit.estimate.converged:
        yield (
            "The fit is not a regular maximum, so do not publish its standard errors, tests or "
            "intervals. Those of infinite or undetermined estimates are shown as n/a."
        )
    elif fit.covariance.is_thin:
        yield f"With only {fit.covariance.support}, standard errors tend to be too small."


def sharing_notes(problem: GroupedProblem) -> Iterator[str]:
    """Say what the groups share, and so what may be compared."""
    freed = exceptions_at(problem.invariance, problem.partial)
    exceptions = f", except for {listing(freed)}" if freed else ""
    comparable = _COMPARABLE.get(
        problem.invariance, "If that is true, the factors' means and variances can be compared."
    )
    yield f"{_SHARED[problem.invariance]}{exceptions}. {comparable}"
    if problem.invariance != "configural":
        yield (
            "The groups' means and variances are overall ones, on the scale where the group "
            f"{problem.groups.labels[0]!r} has 0 and 1. The parameters are on the model's own."
        )


def facts(results: GroupedEstimates) -> Block:
    fit, problem = results._fit, results._fit.problem
    rows = [
        ("Model", type(results.model).__name__),
        ("Groups", whole(len(problem.groups))),
        ("Invariance", level_name(problem.invariance, problem.partial)),
        ("Factors", whole(len(results.model.factors))),
        ("Variables", ", ".join(problem.data.design.census())),
        ("Covariance type", results.cov_type),
        ("Converged", str(results.converged)),
        ("No. observations", whole(results.nobs)),
        ("Free parameters", whole(results.df_model)),
        ("Log-likelihood", fixed(results.llf)),
        ("AIC", fixed(results.aic)),
        ("BIC", fixed(results.bic)),
        *design_facts(fit),
    ]
    if "integration_error" in fit.retvals:
        rows.append(("Error in log-likelihood", Figure(f"{fit.integration_error:.2g}")))
    return Block("", (), rows)


def group_blocks(results: GroupedEstimates, alpha: float) -> Iterator[Block]:
    """Yield the groups' sizes, and those of their means and variances that can be compared."""
    groups, names = results._fit.problem.groups, list(map(str, results.groups))
    sizes = [
        [n, whole(own.sum()), whole(own[1])] for n, own in zip(names, groups.sizes, strict=True)
    ]
    yield Block("Groups", [groups.name, "rows", "incomplete"], sizes)
    level = LEVELS.index(results._fit.problem.invariance)
    for what, least in (("means", "scalar"), ("variances", "metric")):
        if level < LEVELS.index(least):
            continue
        values, errors = (getattr(results, f"factor_{what}{end}") for end in ("", "_bse"))
        for factor in values:
            title, own = f"Group {what} of {factor}", (values[factor].values, errors[factor].values)
            yield estimates_block(title, names, *own, alpha, test=what == "means")


def _names(table: pd.DataFrame) -> list[str]:
    return [
        f"{row.lhs} {row.op} {row.rhs}".strip() + (f" ({row.label})" if row.label else "")
        for row in table.itertuples()
    ]


def _parameter_block(title: str, table: pd.DataFrame, alpha: float, standardized: bool) -> Block:
    values, errors = table["estimate"].to_numpy(), table["std_err"].to_numpy()
    block = estimates_block(title, _names(table), values, errors, alpha)
    rows = [
        [*row[:2], "fixed", *[""] * (len(row) - 3)] if error == 0 else list(row)
        for row, error in zip(block.rows, errors, strict=True)
    ]
    if not standardized:
        return block._replace(rows=rows)
    rows = [[*row, fixed(value)] for row, value in zip(rows, table["standardized"], strict=True)]
    return block._replace(header=[*block.header, "standardized"], rows=rows)


def _range_block(tables: list[pd.DataFrame], labels: list[Any]) -> Block:
    rows = []
    estimates = np.array([table["estimate"] for table in tables]).T
    for name, values in zip(_names(tables[0]), estimates, strict=True):
        low, high = np.nanargmin(values), np.nanargmax(values)
        median, least, most = in_units([np.nanmedian(values), values[low], values[high]], 0.0)
        rows.append([name, median, least, str(labels[low]), most, str(labels[high])])
    header = ["", "median", "least", "in group", "greatest", "in group"]
    return Block("Each group's own parameters", header, rows)


def parameter_blocks(results: Any, alpha: float, in_full: bool = False) -> Iterator[Block]:
    """Yield the shared parameters once, and then the groups' own."""
    fit, labels = results._fit, results.groups
    rows, index = table_rows(fit.parts[0]), fit.problem.table.index
    numbers = np.array([getattr(index, row.field)[(slice(None), *row.place)] for row in rows])
    is_shared = (numbers == numbers[:, :1]).all(axis=1)
    is_default = (numbers[:, 0] == FIXED) & [row.op != "=~" and not row.line for row in rows]
    tables = [results.group(label).parameter_table(alpha) for label in labels]
    yield _parameter_block("Shared by all groups", tables[0][is_shared & ~is_default], alpha, False)
    own = [table[~is_shared] for table in tables]
    if len(labels) > _MOST_LISTED and not in_full:
        yield _range_block(own, labels)
    else:
        for label, table in zip(labels, own, strict=True):
            yield _parameter_block(f"Group {label}", table, alpha, True)


def refuse_arranging(sort: bool, threshold: float | None) -> None:
    if sort or threshold is not None:
        raise ValueError(
            "With groups, sort and threshold arrange the compact table. Add compact=True."
        )


def summarise(results: GroupedEstimates, title: str | None, alpha: float) -> Summary:
    fit = results._fit
    blocks = [facts(results), *group_blocks(results, alpha), *parameter_blocks(results, alpha)]
    remarks = [*cautions(fit), *sharing_notes(fit.problem), *fit.problem.notes]
    if len(results.groups) > _MOST_LISTED:
        remarks.append("Every group's own estimates and errors are in parameter_table().")
    remarks += [*data_notes(fit, coverage=False), *method_notes(fit), *latent_notes(fit)]
    return Summary(title or "Confirmatory Factor Analysis of Groups", blocks, remarks)


def summarise_group(group: Any, title: str | None, alpha: float) -> Summary:
    fit = group._whole._fit
    rows = [("Invariance", fit.problem.invariance), ("No. observations", whole(group.nobs))]
    table = _parameter_block("Parameters", group.parameter_table(alpha), alpha, True)
    remarks = [*cautions(fit), next(sharing_notes(fit.problem)), *fit.problem.notes]
    title = title or f"Estimates of the Group {group.label!r}"
    return Summary(title, [Block("", (), rows), table], [*remarks, *method_notes(fit)])
