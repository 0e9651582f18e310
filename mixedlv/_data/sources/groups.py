"""The groups that a model compares: which row is in which, and what each one shows."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..._common.messages import counted, listing
from ..._core.arrays import Array
from ..._core.kinds import Kinds
from ..._core.passes.subsample import level_weights
from ..._core.sample import Rows
from ..frames.dtypes import ordinary
from .survey_design import group_codes

MOST_GROUPS = 200


@dataclass(frozen=True)
class Groups:
    """Groups of rows, in sorted order or a Categorical's.

    Attributes
    ----------
    name : str
        That of the column, or "" if it has none.
    labels : tuple
    sizes : (groups, 2) int array
        The numbers of complete and of incomplete rows.
    tallies : (groups, variables, most levels) array
        How many rows have each level, in the core's order. A continuous variable has one level.
    codes : int array or None
        Each kept row's group. It goes when the data do.
    """

    name: str
    labels: tuple[Any, ...]
    sizes: Array
    tallies: Array
    codes: Array | None = None

    def __len__(self) -> int:
        return len(self.labels)

    def without_rows(self) -> "Groups":
        return replace(self, codes=None)

    def has(self, label: Any) -> bool:
        return _plain(label) in self.labels

    def position(self, label: Any) -> int:
        """Return the number of the group that has this label."""
        return int(self.positions(pd.Series([label], dtype=object))[0])

    def positions(self, cells: pd.Series) -> Array:
        """Return each new row's group, or -1 if it has none. An unknown label is refused."""
        codes, found = group_codes(cells)
        known = {label: g for g, label in enumerate(self.labels)}
        labels = [_plain(label) for label in found.tolist()]
        if unknown := [label for label in labels if label not in known]:
            raise ValueError(
                f"The model has no group {listing(unknown)}. Its groups are {listing(self.labels)}."
            )
        return np.array([*(known[label] for label in labels), -1])[codes]


def _plain(label: Any) -> Any:
    """Return a label that can be saved: a number, a flag or text."""
    label = label.item() if isinstance(label, np.generic) else label
    if isinstance(label, float) and label.is_integer():
        return int(label)
    return label if isinstance(label, bool | int | float | str) else str(label)


def _in_order(cells: pd.Series, found: list[Any]) -> list[int]:
    if isinstance(cells.dtype, pd.CategoricalDtype):
        return list(np.argsort(cells.cat.categories.get_indexer(pd.Index(found, dtype=object))))
    try:
        return sorted(range(len(found)), key=found.__getitem__)
    except TypeError:  # numbers among text
        return sorted(range(len(found)), key=lambda g: str(found[g]))


def has_group(cells: pd.Series) -> Array:
    """Flag the rows whose label is neither missing nor blank."""
    return np.asarray(group_codes(cells)[0] >= 0)


def read_groups(cells: pd.Series, rows: Rows, kinds: Kinds) -> tuple[Groups, list[str]]:
    """Return the groups of some rows, whose weights are counts, and any notes.

    A group none of whose rows counts is left out, and its rows get the code -1.
    """
    name = cells.name if isinstance(cells.name, str) else ""
    title = f"The groups in {name!r}" if name else "The groups"
    cells = cells if isinstance(cells.dtype, pd.CategoricalDtype) else ordinary(cells)
    codes, index = group_codes(cells)
    found, counts = index.tolist(), rows.weights * rows.counted()
    has_rows = np.bincount(codes, counts, len(found)) > 0
    order = [g for g in _in_order(cells, found) if has_rows[g]]
    labels = tuple(_plain(found[g]) for g in order)
    if len(labels) < 2:
        raise ValueError(
            f"{title} are all {listing(labels)} in the rows used, so there is nothing to compare. "
            "Leave groups out, or use more rows."
        )
    if len(labels) > MOST_GROUPS:
        raise ValueError(
            f"{title} number {len(labels):,}; the limit is {MOST_GROUPS}. Merge them, or for a "
            "measurement such as age, make it a covariate."
        )
    if len({str(label) for label in labels}) < len(labels):
        raise ValueError(
            f"{title} have labels that differ only in type, as 1 and '1'. Recode them."
        )
    renumbered = np.full(len(found), -1)
    renumbered[order] = np.arange(len(order))
    codes = renumbered[codes]
    empty = [_plain(label) for label, kept in zip(found, has_rows, strict=True) if not kept]
    notes = [f"Left out {counted(len(empty), 'group')} with no usable row: {listing(empty)}."]
    groups = Groups(name, labels, *tally(codes, len(labels), rows, kinds), codes)
    return groups, notes if empty else []


def note_on_ungrouped(groups: Groups, n_rows: int) -> list[str]:
    source = f" in {groups.name!r}" if groups.name else ""
    return [f"Left out {counted(n_rows, 'row')} with no group{source}."] if n_rows else []


def count_ungrouped(notes: Iterable[str]) -> int:
    """Read the number back from `note_on_ungrouped`, which is all that a saved fit keeps of it."""
    found = (re.match(r"Left out ([\d,]+) rows? with no group", note) for note in notes)
    return sum(int(match[1].replace(",", "")) for match in found if match)


def tally(codes: Array, n_groups: int, rows: Rows, kinds: Kinds) -> tuple[Array, Array]:
    """Return the ``sizes`` and ``tallies`` of `Groups`."""
    used = rows.counted()
    codes, rows = codes[used], rows.take(used)
    is_incomplete = np.isnan(rows.values).any(axis=1)
    sizes = np.bincount(2 * codes + is_incomplete, rows.weights, 2 * n_groups)
    tallies = np.array([level_weights(kinds, rows.take(codes == g)) for g in range(n_groups)])
    return sizes.round().astype(int).reshape(-1, 2), tallies
