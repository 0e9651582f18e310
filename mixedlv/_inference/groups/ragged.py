"""Groups that lack rows, variables or levels: what is refused, and what gets a note."""

from collections.abc import Iterator

import numpy as np

from ..._common.messages import counted, listing
from ..._core.arrays import Array
from ..._core.sample import Rows
from ..._core.stated.table import FIXED, StatedTable
from ..._data.sources.dataset import Dataset

_SHARE = 'share its parameters, by invariance="scalar" without it in partial'


def _is_own(table: StatedTable, field: str) -> Array:
    """Flag the free cells (G, ...) whose value no other group has."""
    index, flat = getattr(table.index, field), table.index.flat()
    n_holders = np.zeros(table.n_values + 1, int)  # the last entry is for the fixed cells
    for own in flat:
        n_holders[np.unique(own)] += 1
    return np.asarray((index != FIXED) & (n_holders[index] == 1))


def _own_by_variable(table: StatedTable) -> dict[str, Array]:
    """Flag the variables (G, V) that have a parameter of each sort that is the group's own."""
    kinds, variables = table.kinds, np.arange(len(table.kinds))
    by_score = _is_own(table, "loadings").any(axis=2) | _is_own(table, "direct").any(axis=2)
    in_pair = (table.pair_variables[:, :, None] == variables).any(axis=1)
    return {
        "intercepts": _is_own(table, "intercepts") @ (kinds.column_owner[:, None] == variables),
        "slopes": by_score @ (kinds.score_owner[:, None] == variables),
        "unique": _is_own(table, "unique") @ (variables[: kinds.px, None] == variables),
        "pairs": _is_own(table, "pairs") @ in_pair,
    }


def check_groups(table: StatedTable, data: Dataset) -> None:
    """Refuse a group whose rows cannot determine the parameters that are its own."""
    groups, own, names = data.need_groups(), _own_by_variable(table), data.design.axis.core_names
    least = len(table.measured) + table.index.causes.shape[2] + 1
    # Dask's subsample has every group's every level, and whatever makes its covariates vary.
    seen = data.subsample(largest=True) if data.partitions else data
    rows, codes = seen.need_rows("groups"), seen.need_groups().codes
    for g, label in enumerate(groups.labels):
        if (size := groups.sizes[g].sum()) < least:
            raise ValueError(
                f"The group {label!r} has {counted(size, 'row')}, and its own parameters need at "
                f"least {least}. Merge it with another group, or leave its rows out."
            )
        mine = rows.take((codes == g) & rows.counted())
        for j, name in enumerate(names):
            flags = {sort: bool(found[g, j]) for sort, found in own.items()}
            if fault := _fault(table, j, mine.values[:, j], flags):
                raise ValueError(f"In the group {label!r}, {name!r} {fault}.")
        _check_covariates(table, data, g, mine)


def _fault(table: StatedTable, j: int, values: Array, is_own: dict[str, bool]) -> str:
    kind, seen = table.kinds.variables[j], np.unique(values[~np.isnan(values)])
    is_apart = is_own["intercepts"] or is_own["slopes"]
    if not len(seen) and is_own["pairs"]:
        return "is never observed, so neither is its residual covariance. Give that a label"
    if not len(seen) and is_apart:
        return f"is never observed. Leave the variable out, or {_SHARE}"
    if len(seen) == 1 and (is_apart or is_own["unique"]):
        remedy = _SHARE.replace("scalar", "scalar" if kind.n_levels else "strict")
        return f"has only one value. Leave out the variable or the group, or {remedy}"
    if kind.name == "nominal" and len(seen) < kind.n_levels and is_apart:
        return f"lacks a level, and is nominal. Merge that level with another, or {_SHARE}"
    return ""


def _check_covariates(table: StatedTable, data: Dataset, group: int, rows: Rows) -> None:
    is_own = _is_own(table, "causes")[group, :, 1:].any(axis=0)
    is_own |= _is_own(table, "direct")[group].any(axis=0)
    columns = 1 + np.flatnonzero(is_own)
    centred = rows.exog[:, columns] - rows.exog[0, columns]
    centred /= np.maximum(np.abs(centred).max(axis=0), 1e-300)
    for n, column in enumerate(columns, start=1):
        if np.linalg.matrix_rank(centred[:, :n]) < n:
            raise ValueError(
                f"In the group {data.need_groups().labels[group]!r}, the covariate "
                f"{data.design.covariates.columns[column]!r} is constant or follows from the "
                "others, so it can have no effect of that group's own. Leave it out."
            )


def ragged_notes(table: StatedTable, data: Dataset) -> Iterator[str]:
    """Yield a note on each variable that some group lacks, or lacks levels of."""
    groups, design = data.need_groups(), data.design
    variables = {variable.name: variable for variable in design.variables}
    has_fewer = {(gap.group, gap.columns.start) for gap in table.gaps}
    for j, (name, (kind, own)) in enumerate(zip(design.axis.core_names, table.kinds, strict=True)):
        if lacking := [x for g, x in enumerate(groups.labels) if not groups.tallies[g, j].any()]:
            yield (
                f"{name!r} is never observed in the group {listing(lacking)}, whose estimates for "
                "it are taken from the other groups."
            )
        for g, label in enumerate(groups.labels):
            if (g, own.start) in has_fewer:
                levels = variables[name].levels or ()
                unused = [levels[i] for i in range(kind.n_levels) if not groups.tallies[g, j, i]]
                yield (
                    f"The group {label!r} never uses the level {listing(unused)} of {name!r}, so "
                    f"that item has {counted(len(unused), 'level')} fewer in that group."
                )
