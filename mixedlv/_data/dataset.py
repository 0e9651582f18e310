"""The training data: coded, counted and reduced."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._core.arrays import Array
from .._core.sample import Rows, Sample
from .design import Design
from .table import per_row


class Counts(NamedTuple):
    """What became of the rows, with frequency weights applied."""

    complete: int
    incomplete: int = 0
    empty: int = 0
    dropped_for_gaps: int = 0
    dropped_for_covariates: int = 0


@dataclass(frozen=True)
class Dataset:
    """A model's data. Later fields are None where the source has no rows to keep.

    Attributes
    ----------
    source : {"rows", "moments", "dask", "removed"}
    rows, index
        The rows that were not dropped, and their labels.
    kept : bool array
        Flags those rows among the ones given.
    frame : DataFrame
        The table as given, for looking up clusters and colours. It is never saved.
    """

    design: Design
    counts: Counts
    source: str
    sample: Sample | None = None
    rows: Rows | None = None
    index: pd.Index | None = None
    kept: Array | None = None
    frame: pd.DataFrame | None = None
    notes: tuple[str, ...] = ()

    @property
    def nobs(self) -> int:
        return self.counts.complete + self.counts.incomplete

    def need_rows(self, purpose: str, or_pass_data: bool = False) -> Rows:
        """Return the rows, or explain why there are none."""
        if self.rows is None:
            other = ", or pass rows as data=" if or_pass_data else ""
            raise ValueError(f"{purpose} needs the rows, but {_NO_ROWS[self.source]}{other}.")
        return self.rows

    def need_sample(self) -> Sample:
        if self.sample is None:
            raise ValueError(f"This needs the data, but {_NO_ROWS[self.source]}.")
        return self.sample

    def without_data(self) -> "Dataset":
        return Dataset(self.design, self.counts, "removed", notes=self.notes)

    def beside_rows(self, given: Any, what: str) -> pd.Series:
        """Return a value for each kept row, from a column's name, a Series or an array."""
        self.need_rows(what)
        assert self.index is not None and self.kept is not None
        if isinstance(given, str) and self.frame is not None:
            given = per_row(given, self.frame, self.frame.index, what).array
        elif isinstance(given, pd.Series) and len(given) == len(self.kept):
            # Matched by position if the labels allow it, since labels may repeat.
            given = given.array if given.index[self.kept].equals(self.index) else given
        if (
            np.ndim(given) == 1
            and not isinstance(given, pd.Series)
            and len(given) == len(self.kept)
        ):
            given = pd.Series(given).array[self.kept]
        return per_row(given, None, self.index, what)


_NO_ROWS = {
    "moments": "this model was built from moments. Fit it to the rows",
    "dask": "a Dask DataFrame is reduced to moments and never collected. Fit a pandas DataFrame",
    "removed": "remove_data() has dropped them. Fit the model again",
}
