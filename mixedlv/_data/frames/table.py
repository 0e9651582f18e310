"""Whatever the user passes as data, as a `Table`: a pandas frame, and what else was learned."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._common.messages import leave_out, listing
from .labels import Labels
from .libraries import from_polars, has_names, is_dask, polars_class
from .vectors import aligned


class Table(NamedTuple):
    """The user's table.

    Attributes
    ----------
    frame : DataFrame
        It has text labels and shares the user's data, so it must not be written to. Its dtypes are
        the user's: take each column that is used with `column`.
    labels : Labels
    has_names : bool
        False for a bare array.
    has_index : bool
        Whether its rows are matched by label, and not by position.
    given : list of str
        The names of all the columns that the user passed.
    """

    frame: pd.DataFrame
    labels: Labels
    has_names: bool
    has_index: bool
    given: list[str]

    def only(self, positions: list[int]) -> "Table":
        frame = self.frame.iloc[:, positions]
        return self._replace(frame=frame, labels=self.labels.only(frame.columns))

    def drop_line(self, what: str, names: list[str]) -> str:
        """Return the line of code that takes out those of ``names`` that are in this table."""
        names = [name for name in names if name in self.frame.columns]
        line = leave_out(map(self.labels.own, names), False, what)
        if not self.has_names:
            positions = [self.given.index(name) for name in names]
            line = f"{line.partition(':')[0]}: np.delete({what}, {positions}, 1)."
        elif not self.has_index:  # polars
            line = line.replace("columns=", "", 1)
        return line if names else ""


def as_table(data: Any, what: str, prefix: str = "y", vector_is_row: bool = False) -> Table:
    """Take in a table of any library. An array's columns are named ``prefix`` + 1, 2, ..."""
    if isinstance(data, Table):
        return data
    _refuse_without_rows(data, what)
    named = has_names(data)
    if vector_is_row and not named and np.ndim(data) == 1:
        data = [data]
    labels = Labels.of(data.to_frame() if isinstance(data, pd.Series) else data)
    frame = _in_pandas(data, what, prefix)
    return Table(frame, labels, named, named and not polars_class(data), list(frame.columns))


def _refuse_without_rows(data: Any, what: str) -> None:
    if is_dask(data):
        raise ValueError(
            f"{what} is a Dask DataFrame, which cannot be used here. Call .compute() on the "
            "rows that you need, or use map_partitions."
        )
    if data is None or isinstance(data, str | bytes) or hasattr(data, "__fspath__"):
        raise ValueError(
            f"{what} must be a DataFrame or an array, not {type(data).__name__}. Read a file with "
            "pandas first, and give a formula to from_formula."
        )
    if polars_class(data) == "LazyFrame":
        raise ValueError(f"{what} is a polars LazyFrame, which has no rows yet. Call .collect().")


def _in_pandas(data: Any, what: str, prefix: str) -> pd.DataFrame:
    data = from_polars(data)
    if hasattr(data, "to_pandas") and not isinstance(data, pd.DataFrame):
        data = data.to_pandas()
    if has_names(data):
        frame = data.copy(deep=False) if isinstance(data, pd.DataFrame) else pd.DataFrame(data)
        if frame.columns.inferred_type != "string":
            frame.columns = [str(label) for label in frame.columns]
        return frame
    if np.ndim(data) not in (1, 2):
        raise ValueError(f"{what} must have rows and columns, but has {np.ndim(data)} dimensions.")
    frame = pd.DataFrame(data, copy=False)
    frame.columns = [f"{prefix}{j + 1}" for j in range(frame.shape[1])]
    return frame


def record_as_row(data: Any) -> Any:
    """Return a Series, or a dict of single values, as a frame of one row, and the rest as it is."""
    if isinstance(data, pd.Series):
        return data.to_frame().T.infer_objects()
    if isinstance(data, dict) and all(np.ndim(cell) == 0 for cell in data.values()):
        return pd.DataFrame([data])
    return data


def join_exog(data: Table, exog: Table) -> pd.DataFrame:
    """Put the covariates beside the indicators, matching rows by label if both have an index."""
    left, right = data.frame, exog.frame
    if shared := [name for name in right.columns if name in left.columns]:
        raise ValueError(f"{listing(shared)} is in both the data and exog. Keep it in one of them.")
    if len(right) != len(left):
        raise ValueError(f"exog has {len(right):,} rows, but the data have {len(left):,}.")
    if data.has_index and exog.has_index:
        right = aligned(right, left.index, "exog")
    parts = [part.reset_index(drop=True) for part in (left, right)]
    joined = pd.concat(parts, axis=1).set_axis(left.index)
    joined.attrs = left.attrs
    return joined
