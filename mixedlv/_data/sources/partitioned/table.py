"""A Dask DataFrame's coded rows, as a table to make passes over."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from ...._core.passes.blocks import Block, KeyedTotals, Total
from ...._core.passes.table import BlockTable, Vectors, one_for_each_row, unit_totals
from ...._core.sample import Rows
from ...columns.coding import encode
from ...formulas.design import Design
from ...frames.table import as_table
from ...frames.vectors import find_column
from ..groups import Groups
from .reading import Beside, Reader
from .survey import DesignCoding
from .tasks import Pass


def column_beside(data: Any, option: str, given: Any) -> tuple[Any, Beside]:
    """Return a Dask DataFrame that has an option's column, and where it has it."""
    if isinstance(given, str):
        find_column(as_table(data._meta, "data").frame, given)
        return data, Beside(given, given)
    if not (hasattr(given, "__dask_graph__") and hasattr(given, "name") and given.ndim == 1):
        raise ValueError(
            f"With a Dask DataFrame, give {option} as a column's name, or as a Dask Series that is "
            "made from its columns."
        )
    column, name = f"<{option}>", given.name if isinstance(given.name, str) else ""
    return data.assign(**{column: given}), Beside(column, name)


@dataclass(frozen=True)
class Coder:
    """Turns a partition into a block of the rows that count."""

    reader: Reader
    design: Design
    groups: Groups | None = None
    survey: DesignCoding | None = None

    def __call__(self, part: Any, number: int) -> tuple[Block, float]:
        """Return the block, and the number of observations in it."""
        reader, design = self.reader, self.design
        read = reader(part)
        values = np.empty((len(read.weights), len(design.variables)), order="F")
        for j, variable, cells in zip(
            design.axis.positions, design.variables, read.columns, strict=True
        ):
            values[:, j] = encode(variable, cells)
        frame = read.frame if read.used.all() else read.frame[read.used]
        exog = design.covariates.matrix(design.covariates.read(frame), np.ones(len(frame), bool))
        weights = read.weights / (self.survey.mean_weight if self.survey else 1.0)
        groups = self.groups.positions(reader.cells(frame, "groups")) if self.groups else None
        units, strata = self.survey.places(reader, frame) if self.survey else (None, None)
        block = Block(Rows(values, exog, weights), groups, units, strata, partition=number)
        return block, float(read.counts.sum())


def _over_blocks(
    coder: Coder, work: Callable[[Block], Any], width: int, part: Any, number: int
) -> Iterator[Any]:
    return map(work, coder(part, number)[0].cut(width))


def _counting(
    coder: Coder, work: Callable[[Block], Any], width: int, part: Any, number: int
) -> Iterator[tuple[Any, float]]:
    whole, nobs = coder(part, number)
    yield None, nobs
    yield from ((work(block), 0.0) for block in whole.cut(width))


class DaskTable(BlockTable):
    """Each pass reads and codes the partitions afresh, on the current scheduler.

    Attributes
    ----------
    n_units : int
        The number of clusters, if there are any.
    """

    def __init__(self, data: Any, coder: Coder, nobs: int, n_units: int = 0) -> None:
        super().__init__(coder.design.kinds)
        self._data, self._coder, self._nobs, self.n_units = data, coder, nobs, n_units

    @cached_property
    def _partitions(self) -> list[Any]:
        return self._coder.reader.partitions_of(self._data)

    def _pass(
        self, over: Callable[..., Iterator[Any]], work: Callable[[Block], Any], width: int
    ) -> Pass:
        return Pass(partial(over, self._coder, work, max(width, self.kinds.p)), self._partitions)

    def total(self, work: Callable[[Block], Total], label: str, width: int = 0) -> Total:
        total, nobs = self._pass(_counting, work, width).total(label)
        if nobs != self._nobs:
            raise ValueError(
                f"The Dask DataFrame had {self._nobs:,} usable rows when the model was built, and "
                f"now has {nobs:,.0f}. It must give the same rows each time that it is read: leave "
                "its files alone, and seed or persist() any random step."
            )
        return total

    def total_by_unit(
        self, vectors: Vectors, finish: Callable[[KeyedTotals], Total], label: str, width: int
    ) -> Total:
        totals = self._pass(_over_blocks, partial(unit_totals, vectors), width)
        return totals.total_by_key(finish, label, self.n_units, width)

    def with_clusters(self, given: Any) -> "DaskTable":
        """Return these rows, which have no survey design, in clusters. One pass counts those."""
        data, beside = column_beside(self._data, "groups", given)
        reader = self._coder.reader
        reader = replace(reader, beside={**reader.beside, "clusters": beside})
        coder = replace(self._coder, reader=reader, survey=DesignCoding({None: 0}))
        table = DaskTable(data, coder, self._nobs, n_units=self._nobs)
        table.n_units = table.total_by_unit(one_for_each_row, _n_keys, "Counting clusters", 1)
        return table


def _n_keys(units: KeyedTotals) -> int:
    return len(units.keys)
