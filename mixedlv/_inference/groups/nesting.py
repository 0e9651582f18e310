"""Whether one model of groups is nested in another, and the likelihood-ratio test between them."""

from functools import partial
from typing import Any

import numpy as np

from ..._common.messages import listing
from ..._core.arrays import Array
from ..._core.sample import Sample, column_moments
from ..._core.stated.table import FIXED
from ..model.stated_rows import StatedRow
from ..testing.nested.likelihood_ratio import check_larger, check_same_data, ratio_test
from ..testing.scaling_factors import wants_scaling
from ..testing.variable_matching import VariableMatching, covariate_map
from .fit import GroupedFit
from .invariance import LEVELS
from .problem import GroupedProblem
from .totals import total_by_group

_Key = tuple[str, int]  # a row as lavaan spells it, and a group
_Cell = tuple[int, float]  # the number of a free value or `FIXED`, and the fixed value
_ABSENT = (FIXED, 0.0)


def _spelling(row: StatedRow) -> str:
    lhs, rhs = sorted((row.lhs, row.rhs)) if row.op == "~~" else (row.lhs, row.rhs)
    return f"{lhs}{row.op}{rhs}"


def _cells(problem: GroupedProblem) -> dict[_Key, _Cell]:
    index, fixed = problem.table.index, problem.table.fixed
    return {
        (_spelling(row), g): (
            int(getattr(index, row.field)[g][row.place]),
            float(getattr(fixed, row.field)[g][row.place]),
        )
        for row in problem.rows
        for g in range(len(problem.groups))
    }


def _scale_setters(problem: GroupedProblem) -> set[str]:
    """Return the fixed rows that only choose a factor's origin or unit anew in each group.

    Such a row restricts nothing, so a nested model may have it free.
    """
    setters = set()
    if LEVELS.index(problem.invariance) < LEVELS.index("scalar"):
        setters |= {_spelling(r) for r in problem.rows if r.op == "~1" and r.field == "causes"}
    if problem.invariance == "configural":
        for factor in {row.lhs for row in problem.rows if row.op == "=~"}:
            own = [row for row in problem.rows if factor in (row.lhs, row.rhs)]
            if len(held := [row for row in own if row.label or row.value]) == 1:
                setters.add(_spelling(held[0]))
    return setters


def _unshared_constraints(full: GroupedProblem, restricted: GroupedProblem) -> list[str]:
    """Return the rows that the full model fixes or holds equal, and the restricted one does not."""
    ours, theirs, setters = _cells(full), _cells(restricted), _scale_setters(full)
    first_holders: dict[int, _Key] = {}
    loose = []
    for key in ours | theirs:
        (number, _), other = (cell := ours.get(key, _ABSENT)), theirs.get(key, _ABSENT)
        if number == FIXED:
            holds = cell == other or key[0] in setters
        else:
            holds = other == theirs.get(first_holders.setdefault(number, key), _ABSENT)
        if not holds:
            loose.append(key[0])
    return list(dict.fromkeys(loose))


def check_nested(full: GroupedProblem, restricted: GroupedProblem) -> None:
    """Refuse two models of the same data unless every constraint of the first holds in both."""
    check_larger(full, restricted)
    if loose := _unshared_constraints(full, restricted):
        reason = f"leaves {listing(loose)} free where this one has a constraint"
    elif loose := VariableMatching(full, restricted).unreachable():
        reason = f"does not keep the levels of {listing(loose)} in this one's order"
    elif covariate_map(full, restricted) is None:
        reason = "has covariates that this one lacks"
    else:
        return
    raise ValueError(
        f"The models are not nested as written: the restricted one {reason}. Give both the same "
        "factors' names and scale, or compare their BIC."
    )


def _sums(matching: VariableMatching | None, centre: Array, unit: Array, sample: Sample) -> Array:
    """Return each column's weight, sum and sum of squares, end to end."""
    values = matching.columns(sample.rows.values) if matching else sample.rows.values
    scores = np.nan_to_num((values - centre) / unit)
    return sample.rows.weights @ np.hstack([~np.isnan(values), scores, scores**2])


def _check_same_groups(full: GroupedProblem, restricted: GroupedProblem) -> None:
    units = column_moments(full.pilot.sample.rows)

    def means(problem: GroupedProblem, matching: VariableMatching | None) -> Array:
        works = [partial(_sums, matching, *units)] * len(problem.groups)
        return np.array(total_by_group(problem, works, "Comparing the groups")) / full.data.nobs

    if full.groups.labels != restricted.groups.labels or not np.allclose(
        means(full, None), means(restricted, VariableMatching(full, restricted)), rtol=0, atol=1e-8
    ):
        raise ValueError(
            "The fits put the rows into different groups, or order the groups differently. Give "
            "both the same groups."
        )


def compare_groups(
    full: GroupedFit, restricted: GroupedFit, scaled: Any = None
) -> tuple[float, float, int]:
    """Return the statistic, its p-value and the degrees of freedom."""
    check_same_data(full.problem, restricted.problem)
    _check_same_groups(full.problem, restricted.problem)
    check_nested(full.problem, restricted.problem)
    return ratio_test(full, restricted, wants_scaling(scaled, full, restricted)).after_warning()
