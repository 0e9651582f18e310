"""A table that is read in passes, and the kind of it that lies in memory."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any, cast

import numpy as np

from ..._common.runtime import blas_threads, runtime_in_force
from ..arrays import Array
from ..kinds import Kinds
from .blocks import Block, KeyedTotals, Total, add_up
from .subsample import Census, Subsample, draw_from, take_census

Vectors = Callable[[Block], Array]  # gives a vector for each of a block's rows: (n, d)


class BlockTable:
    """Coded rows of some kinds, which are only ever seen a block at a time.

    The work on a block may be sent to another machine, so it should hold nothing large.
    """

    def __init__(self, kinds: Kinds) -> None:
        self.kinds = kinds
        self._weighted: dict[bool, Block] = {}

    def total(self, work: Callable[[Block], Total], label: str, width: int = 0) -> Total:
        """Make one pass, and return the sum of ``work`` over the blocks.

        ``label`` names the pass to the user. ``width`` is the numbers that the work holds for each
        row, if they are more than its columns.
        """
        raise NotImplementedError

    def total_by_unit(
        self, vectors: Vectors, finish: Callable[[KeyedTotals], Total], label: str, width: int
    ) -> Total:
        """Add up vectors within each cluster, and return the sum of ``finish`` over those."""
        return finish(self.total(partial(unit_totals, vectors), label, width))

    @cached_property
    def census(self) -> dict[int, Census]:
        """That of each group; without groups, of group 0."""
        return self.total(partial(take_census, self.kinds), "Counting levels")

    @property
    def n_rows(self) -> int:
        """The rows that count, whatever their weights."""
        return sum(own.n_rows for own in self.census.values())

    @cached_property
    def subsample(self) -> Subsample:
        return self.total(partial(draw_from, self.kinds, self.census), "Drawing a subsample")

    def weighted_subsample(self, largest: bool) -> Block:
        """Return the first subsample or the largest, weighted to stand for all rows."""
        if largest not in self._weighted:
            self._weighted[largest] = self.subsample.weighted(self.kinds, self.census, largest)
        return self._weighted[largest]

    def of_group(self, group: int) -> "BlockTable":
        return _OneGroup(self, group)


def one_for_each_row(block: Block) -> Array:
    """The `Vectors` whose totals count rows."""
    return np.ones((len(block.rows), 1))


def unit_totals(vectors: Vectors, block: Block) -> KeyedTotals:
    assert block.units is not None
    return KeyedTotals.of(block.units, block.design_strata, vectors(block))


class TableInMemory(BlockTable):
    """Its blocks are views of one large block, and ``n_jobs`` spreads them over threads."""

    def __init__(self, kinds: Kinds, whole: Block) -> None:
        super().__init__(kinds)
        self._whole = whole

    def total(self, work: Callable[[Block], Total], label: str, width: int = 0) -> Total:
        runtime, blocks = runtime_in_force(), self._whole.cut(max(width, self.kinds.p))
        with blas_threads(), runtime.bar(label, "blocks", len(blocks)) as tick:

            def shown(total: Any) -> Any:
                tick(1)
                return total

            return add_up(map(shown, runtime.map_in_threads(work, blocks)))


class _OneGroup(BlockTable):
    """One group's rows, as a table without groups."""

    def __init__(self, whole: BlockTable, group: int) -> None:
        super().__init__(whole.kinds)
        self._whole, self._group = whole, group

    def total(self, work: Callable[[Block], Total], label: str, width: int = 0) -> Total:
        return cast(Total, self._whole.total(partial(_in_group, work, self._group), label, width))

    @cached_property
    def census(self) -> dict[int, Census]:
        return {0: self._whole.census[self._group]}

    @cached_property
    def subsample(self) -> Subsample:
        return self._whole.subsample.of_group(self._group)


def _in_group(work: Callable[[Block], Total], group: int, block: Block) -> Total | None:
    assert block.groups is not None
    own = block.take(block.groups == group)
    if len(own.rows) == 0:
        return None
    return work(Block(own.rows, None, own.units, own.design_strata, own.place, own.partition))
