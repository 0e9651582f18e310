"""Rows that are read a block at a time, and totals over the blocks.

A total may be a number, an array, anything with a ``merge`` method, or a tuple, list or dict of
those. None stands for nothing. The order of the additions is fixed, so threads do not change it.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np
from scipy import sparse

from ..arrays import Array, chunks
from ..sample import PairMoments, Rows, Sample

Total = TypeVar("Total")

_BLOCK_CELLS = 2**20  # 8 MB of floats, of which the work on a block holds several copies
_FEWEST_BLOCK_ROWS = 1024  # so that what is done once for each block stays a small cost


@dataclass(frozen=True)
class Block:
    """Some rows by variable, and what is known of each.

    Attributes
    ----------
    groups : int array or None
    units : int array or None
        A number for each row's cluster, the same in every block.
    design_strata : int array or None
        Each row's stratum in a survey's design.
    place : slice
        Where the rows lie in their partition. Rows in memory are partition 0.
    """

    rows: Rows
    groups: Array | None = None
    units: Array | None = None
    design_strata: Array | None = None
    place: slice | None = None
    partition: int = 0

    def take(self, which: Array | slice) -> "Block":
        columns = (self.groups, self.units, self.design_strata)
        groups, units, strata = (None if own is None else own[which] for own in columns)
        return replace(
            self, rows=self.rows.take(which), groups=groups, units=units, design_strata=strata
        )

    def counted(self) -> "Block":
        """Return the rows that count in a fit."""
        flags = self.rows.counted()
        return self if flags.all() else self.take(flags)

    def cut(self, width: int) -> list["Block"]:
        """Return views of so few rows that arrays of ``width`` numbers a row stay small."""
        parts = chunks(len(self.rows), max(_FEWEST_BLOCK_ROWS, _BLOCK_CELLS / width))
        return [replace(self.take(part), place=part) for part in parts]

    def by_group(self) -> list[tuple[int, Array | slice]]:
        """Return each group that has rows here, with their positions."""
        if self.groups is None:
            return [(0, slice(None))] if len(self.rows) else []
        found = np.unique(self.groups[self.groups >= 0]).tolist()
        return [(g, np.flatnonzero(self.groups == g)) for g in found]


@dataclass(frozen=True)
class KeyedTotals:
    """A vector's total (m, d) for each of some sorted keys (m,), and each key's design stratum."""

    keys: Array
    design_strata: Array
    totals: Array

    @classmethod
    def of(cls, keys: Array, design_strata: Array | None, vectors: Array) -> "KeyedTotals":
        distinct, first, where = np.unique(keys, return_index=True, return_inverse=True)
        n = len(keys)
        adder = sparse.csr_array((np.ones(n), (where, np.arange(n))), shape=(len(distinct), n))
        strata = np.zeros(len(first), int) if design_strata is None else design_strata[first]
        return cls(distinct, strata, adder @ vectors)

    def merge(self, other: "KeyedTotals") -> "KeyedTotals":
        return self.of(
            np.concatenate([self.keys, other.keys]),
            np.concatenate([self.design_strata, other.design_strata]),
            np.concatenate([self.totals, other.totals]),
        )


def variable_moments(part: Block | Sample, n_first: int | None = None) -> PairMoments:
    """Return those of a part's values as they stand, or of its first few columns."""
    return PairMoments.of(replace(part.rows, values=part.rows.values[:, :n_first]))


def add(left: Any, right: Any) -> Any:
    """Return the sum of two totals."""
    if left is None or right is None:
        return right if left is None else left
    if hasattr(left, "merge"):
        return left.merge(right)
    if isinstance(left, dict):
        return {key: add(left.get(key), right.get(key)) for key in left | right}
    if isinstance(left, tuple | list):
        sums = (add(*pair) for pair in zip(left, right, strict=True))
        return getattr(left, "_make", type(left))(sums)
    return left + right


def add_up(totals: Iterable[Any]) -> Any:
    """Add totals in pairs of equal size, so that few are held and a large one is seldom copied."""
    waiting: list[Any] = []
    for number, total in enumerate(totals, start=1):
        while number % 2 == 0:
            total, number = add(waiting.pop(), total), number // 2
        waiting.append(total)
    total = waiting.pop() if waiting else None
    while waiting:
        total = add(waiting.pop(), total)
    return total
