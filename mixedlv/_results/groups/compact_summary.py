"""The summary on one page of a fit of several groups, and of one group in it."""

from collections.abc import Iterator
from typing import Any

from ..._inference.groups.fit import GroupedFit
from ..._inference.groups.invariance import LEVELS, level_name
from ..._report.fit_assessment import Assessment, assess
from ..._report.notes import binary_coding, data_cautions
from ..._report.tables.formats import Block, Figure
from ..._report.tables.summary import Summary, fixed, whole
from ..fit.compact_summary import (
    fit_block,
    model_facts,
    scale_note,
    solution_blocks,
    solution_cautions,
)
from .summary_tables import cautions, sharing_notes

_MOST_TABLES = 4  # with more groups, only the first one's loadings are shown


def group_attention(fit: GroupedFit) -> list[str]:
    """Return the notes on a fit of groups that call for attention."""
    return [*cautions(fit), *fit.problem.notes, *data_cautions(fit, coverage=False)]


def shown_solutions(results: Any) -> dict[Any, Any]:
    """Return the standardized solutions that the compact summary has tables of, by their groups."""
    labels = results.groups if len(results.groups) <= _MOST_TABLES else results.groups[:1]
    return {group: group.standardize() for group in map(results.group, labels)}


def loading_cautions(solutions: dict[Any, Any]) -> list[str]:
    """Return the warnings about the `shown_solutions`."""
    return [
        f"Group {group.label!r}: {caution}"
        for group, shown in solutions.items()
        for caution in solution_cautions(shown)
    ]


def _invariance(fit: GroupedFit) -> tuple[str, str]:
    return "Invariance", level_name(fit.problem.invariance, fit.problem.partial)


def _differences(results: Any) -> Iterator[Block]:
    """Yield tables of groups by factors, of what can be compared."""
    problem = results._fit.problem
    for what, least in (("means", "scalar"), ("variances", "metric")):
        if LEVELS.index(problem.invariance) >= LEVELS.index(least):
            values, errors = (getattr(results, f"factor_{what}{end}") for end in ("", "_bse"))
            rows = [
                [str(label), *map(_with_error, own, own_errors)]
                for label, own, own_errors in zip(
                    results.groups, values.to_numpy(), errors.to_numpy(), strict=True
                )
            ]
            yield Block(f"Factor {what} (std err)", [problem.groups.name, *values.columns], rows)


def _with_error(value: float, error: float) -> str:
    figure = fixed(value, 2)
    return figure if error == 0 else Figure(f"{figure} ({fixed(error, 2)})")


def compact_groups(
    results: Any,
    assessment: Assessment,
    title: str | None = None,
    sort: bool = False,
    threshold: Any = None,
    solutions: dict[Any, Any] | None = None,
) -> Summary:
    """Summarise all groups. A caller that has their `shown_solutions` already can pass them."""
    fit, labels, solutions = results._fit, results.groups, solutions or shown_solutions(results)
    facts = [*model_facts(fit), ("Groups", whole(len(labels))), _invariance(fit)]
    blocks = [Block("", (), facts), *_differences(results)]
    remarks = [*group_attention(fit), *loading_cautions(solutions), *assessment.doubts]
    remarks.append(next(sharing_notes(fit.problem)))
    for group, shown in solutions.items():
        suffix = f" in group {group.label} (n = {group.nobs:,})"
        blocks += solution_blocks(shown, sort, threshold, suffix)
    remarks.append(
        f"{scale_note(shown, threshold)} Each group is standardized by its own variances, so even "
        "shared loadings differ."
    )
    remarks += binary_coding(fit)
    if len(labels) > _MOST_TABLES:
        remarks.append("The other groups' tables are in group(label).summary(compact=True).")
    title = title or "Confirmatory Factor Analysis of Groups: Standardized Solution"
    return Summary(title, [*blocks, fit_block(fit, assessment)], remarks)


def compact_group(group: Any, shown: Any, title: str | None, sort: bool, threshold: Any) -> Summary:
    """Summarise ``shown``, the standardized solution of one group."""
    fit = group._whole._fit
    facts = Block("", (), [("No. observations", whole(group.nobs)), _invariance(fit)])
    tables, assessment = list(solution_blocks(shown, sort, threshold)), assess(fit)
    remarks = [*group_attention(fit), *solution_cautions(shown), *assessment.doubts]
    return Summary(
        title or f"Standardized Solution of the Group {group.label!r}",
        [facts, *tables, fit_block(fit, assessment, "Fit of all groups together")],
        [*remarks, scale_note(shown, threshold), *binary_coding(fit)],
    )
