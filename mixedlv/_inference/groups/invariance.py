"""From one group's table to that of all groups: which parameters they share."""

import re
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from ..._common.messages import suggestion
from ..._core.arrays import Array
from ..._core.stated.table import FIXED, Cells, StatedTable
from ..model.stated_rows import StatedRow

LEVELS = ("configural", "metric", "scalar", "strict")
DEFAULT_INVARIANCE = "scalar"


def exceptions_at(level: str, partial: tuple[str, ...]) -> tuple[str, ...]:
    """Return what ``partial`` frees at a level. The configural one shares nothing to be freed."""
    return () if level == "configural" else partial


def level_name(level: str, partial: tuple[str, ...]) -> str:
    """Return a level as the output names it, such as "partial scalar"."""
    return f"partial {level}" if exceptions_at(level, partial) else level


def first_level(row: StatedRow) -> str | None:
    """Return the level of invariance from which a row is equal across groups, if there is one.

    The effects of ``covariates=`` are part of the measurement, and go with the intercepts. Those of
    a ``~`` line are each group's own, as in lavaan.
    """
    if row.op == "=~":
        return "metric"
    if row.field == "intercepts" or (row.field == "direct" and not row.line):
        return "scalar"
    return "strict" if row.field == "unique" else None


def variable_of(row: StatedRow, table: StatedTable) -> int | None:
    """Return the core's position of the one variable that a row is about."""
    if row.field in ("loadings", "direct"):
        return int(table.kinds.score_owner[row.place[0]])
    if row.field == "intercepts":
        return int(table.kinds.column_owner[row.place[0]])
    return row.place[0] if row.field == "unique" else None


def _spellings(row: StatedRow, table: StatedTable, names: list[str]) -> list[str]:
    """Return the entries of ``partial`` that free a row: its variable, and its own name."""
    if (j := variable_of(row, table)) is None:
        return [f"{row.lhs}=~{row.rhs}"]
    own = {
        "loadings": f"{row.lhs}=~{names[j]}",
        "unique": f"{names[j]}~~{names[j]}",
    }
    return [names[j], own.get(row.field, f"{names[j]}~1")]


def read_partial(
    given: Any, rows: list[StatedRow], table: StatedTable, names: list[str]
) -> tuple[str, ...]:
    """Check the user's ``partial``, and return it as `_spellings` has it."""
    entries = [given] if isinstance(given, str) else () if given is None else given
    if not isinstance(entries, Iterable):
        raise ValueError(f'partial must be a list, such as ["x3", "x7~1"], not {given!r}.')
    known = {text for row in rows if first_level(row) for text in _spellings(row, table, names)}
    read = []
    for entry in map(str, entries):
        text = entry if entry in known else re.sub(r"\s*(=~|~~|~)\s*", r"\1", entry.strip())
        if text not in known:
            raise ValueError(
                f"partial has {entry!r}, which is nothing that the groups share. "
                f"{suggestion(text, sorted(known))} It takes a variable, its intercepts as 'x~1', "
                "a loading as 'F=~x', or a continuous variable's unique variance as 'x~~x'."
            )
        read.append(text)
    return tuple(dict.fromkeys(read))


class _Numbering:
    """Fills the cells of all groups, and numbers their free values."""

    def __init__(self, single: StatedTable, n_groups: int) -> None:
        self.index, self.fixed, self.start = (
            Cells(*(np.repeat(part, n_groups, axis=0) for part in cells))
            for cells in (single.index, single.fixed, single.start)
        )
        self._numbers: dict[object, int] = {}

    def free(self, row: StatedRow, group: int, owner: int) -> None:
        """Make a group's cell point at the value that it has in the group ``owner``."""
        key = (row.label or (row.field, row.place), owner)
        places = [row.place, row.place[::-1]] if row.field == "factor_cov" else [row.place]
        for place in places:
            number = self._numbers.setdefault(key, len(self._numbers))
            getattr(self.index, row.field)[group][place] = number
            getattr(self.fixed, row.field)[group][place] = 0.0


def grouped_table(
    single: StatedTable,
    rows: list[StatedRow],
    names: list[str],
    tallies: Array,
    invariance: str,
    partial: tuple[str, ...],
) -> StatedTable:
    """Return the table of the groups that have these `Groups.tallies`.

    As in lavaan, a label makes a parameter equal across groups too, and a stated value holds in all
    of them. A variable that a group never has borrows the first unique variance there is.
    """
    holds = LEVELS[: LEVELS.index(invariance) + 1]
    is_asked = tallies.sum(axis=2) > 0
    cells = _Numbering(single, len(tallies))
    for group in range(len(tallies)):
        for row in rows:
            level = first_level(row)
            is_freed = level is not None and not set(partial).isdisjoint(
                _spellings(row, single, names)
            )
            if getattr(single.index, row.field)[0][row.place] != FIXED:
                is_shared = (level in holds or bool(row.label)) and not is_freed
                owner = 0 if is_shared else group
                if row.field == "unique" and not is_shared and not is_asked[group, row.place[0]]:
                    owner = int(is_asked[:, row.place[0]].argmax())
                cells.free(row, group, owner)
            elif group and _is_released(row, single, holds, is_freed):
                cells.free(row._replace(label=""), group, group)
    return replace(
        single, index=cells.index, fixed=cells.fixed, start=cells.start, is_used=tallies > 0
    )


def _is_released(
    row: StatedRow, table: StatedTable, holds: tuple[str, ...], is_freed: bool
) -> bool:
    """Tell whether a fixed cell only sets the first group's scale, and is free in the others.

    A higher-order factor keeps the mean 0, since the means of the factors below it are all free.
    """
    if row.op == "=~":
        return "metric" in holds and is_freed and row.value != 0
    if row.field == "factor_cov":
        return "metric" in holds and row.lhs == row.rhs and row.value == 1 and not row.line
    is_mean = row.field == "causes" and row.place[1] == 0
    return "scalar" in holds and is_mean and row.place[0] in table.measured
