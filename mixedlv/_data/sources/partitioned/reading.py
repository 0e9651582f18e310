"""Reading one partition: which of its rows count, and what the terms make of them."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...._core.arrays import Array
from ...columns.coding import Column
from ...formulas.covariates import lacks_covariate, read_covariate
from ...formulas.design import read_indicator
from ...formulas.terms import Term, Value
from ...frames.table import as_table
from ...frames.vectors import find_column
from ..dataset import Counts
from ..groups import has_group
from ..row_counts import read_weights, stack_columns, tally_rows
from ..survey_design import sampling_weights, title_of


class Beside(NamedTuple):
    """The column that an option such as ``groups`` is read from, and the user's name for it."""

    column: str
    name: str


class Partition(NamedTuple):
    """A partition, and what was read from the rows of it that are in the subset and in a group.

    Attributes
    ----------
    whole, frame : DataFrame
        All its rows, and those chosen.
    chosen : bool array
        Flags the latter among the former.
    kept, used : bool arrays
        Flag the chosen rows that were not dropped, and those of them that count in the fit.
    columns, covariates : lists
        The indicators of the used rows, and the covariates of the chosen ones.
    counts, weights : arrays
        How often each used row counts, and its weight: that again, or its sampling weight.
    n_gaps : array
        Each indicator's, in the chosen rows.
    """

    whole: pd.DataFrame
    frame: pd.DataFrame
    chosen: Array
    kept: Array
    used: Array
    columns: list[Column]
    covariates: list[Value]
    counts: Array
    weights: Array
    tally: Counts
    n_gaps: Array
    n_ungrouped: int


@dataclass(frozen=True)
class Reader:
    """The terms to read, and by option the columns that are read beside them."""

    terms: tuple[Term, ...]
    factors: tuple[Term, ...]
    missing: str
    beside: Mapping[str, Beside] = field(default_factory=dict)

    def partitions_of(self, data: Any) -> list[Any]:
        """Return a Dask DataFrame's partitions, with only the columns that are read."""
        needed = {name for term in (*self.terms, *self.factors) for name in term.columns}
        needed |= {own.column for own in self.beside.values()}
        return list(data[[label for label in data.columns if str(label) in needed]].to_delayed())

    def only(self, terms: list[Term], missing: str) -> "Reader":
        return replace(self, terms=tuple(terms), factors=(), missing=missing)

    def cells(self, frame: pd.DataFrame, option: str) -> pd.Series:
        return find_column(frame, self.beside[option].column)

    def title(self, option: str) -> str:
        return title_of(option, self.beside[option].name)

    def _choose(self, whole: pd.DataFrame) -> tuple[Array, int]:
        """Flag the rows of the subset that have a group, and count those that lack one."""
        chosen = np.ones(len(whole), bool)
        if "subset" in self.beside:
            chosen = self.cells(whole, "subset").to_numpy(bool, na_value=False)
        if "groups" not in self.beside:
            return chosen, 0
        grouped = chosen & has_group(self.cells(whole, "groups"))
        return grouped, int(chosen.sum() - grouped.sum())

    def _weights(self, frame: pd.DataFrame) -> tuple[Array | None, Array | None]:
        """Return how often each row counts, and its weight; None for 1."""
        if "sampling_weights" in self.beside:
            cells = self.cells(frame, "sampling_weights")
            weights = sampling_weights(cells, self.title("sampling_weights"))
            return 1.0 * (weights > 0), weights
        given = self.beside.get("freq_weights")
        counts = read_weights(given and given.column, frame)
        return counts, counts

    def __call__(self, part: Any) -> Partition:
        whole = as_table(part, "data").frame
        chosen, n_ungrouped = self._choose(whole)
        frame = whole if chosen.all() else whole[chosen]
        columns = [read_indicator(_value(term, frame), term.name) for term in self.terms]
        covariates = [read_covariate(_value(term, frame), term.name) for term in self.factors]
        counts, weights = self._weights(frame)
        cells, gaps = stack_columns(columns, [term.name for term in self.terms], "fiml")
        no_covariate = lacks_covariate(covariates, len(frame))
        kept, used, tally = tally_rows(gaps, len(self.terms), no_covariate, counts, self.missing)
        counted = slice(None) if used.all() else used
        return Partition(
            whole,
            frame,
            chosen,
            kept,
            used,
            [Column(x[counted], read.labels) for x, read in zip(cells.T, columns, strict=True)],
            covariates,
            np.ones(used.sum()) if counts is None else counts[used],
            np.ones(used.sum()) if weights is None else weights[used],
            tally,
            np.isnan(cells).sum(axis=0),
            n_ungrouped,
        )


def _value(term: Term, frame: pd.DataFrame) -> Value:
    trained, value = term.train(frame, None)
    if trained.states or not trained.row_wise:
        raise ValueError(
            f"{term.name!r} depends on all the rows at once, and a Dask DataFrame is read a "
            "partition at a time. Compute that column first, as in data.assign(...)."
        )
    return value
