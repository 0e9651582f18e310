"""The training data: coded, counted and reduced."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._common.fields import OnlyFields
from ..._core.arrays import Array
from ..._core.passes.blocks import Block, variable_moments
from ..._core.passes.subsample import reduce_unless_long
from ..._core.passes.table import BlockTable, TableInMemory
from ..._core.sample import Rows, Sample, reduce_rows
from ..formulas.design import Design
from ..frames.vectors import per_row
from .groups import Groups
from .survey_design import Survey


class Counts(NamedTuple):
    """What became of the rows, with frequency weights applied."""

    complete: int
    incomplete: int = 0
    empty: int = 0
    dropped_for_gaps: int = 0
    dropped_for_covariates: int = 0


@dataclass(frozen=True)
class Dataset(OnlyFields):
    """A model's data. Later fields are None where the source has no rows to keep.

    Attributes
    ----------
    source : {"rows", "moments", "dask", "subsample", "removed", "dask removed"}
    sample : Sample
        The reduced rows; None too if they are so many that they are read in passes.
    rows, index
        The rows that were not dropped, and their labels.
    kept : bool array
        Flags those rows among the ones given.
    frame : DataFrame
        The table as given, for looking up clusters and colours. It is never saved.
    survey : Survey
        With one, the rows' weights are sampling weights that sum to ``nobs``, and not counts.
    partitions : BlockTable
        A Dask DataFrame's rows. They are never saved.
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
    survey: Survey | None = None
    groups: Groups | None = None
    partitions: BlockTable | None = None

    @property
    def nobs(self) -> int:
        return self.counts.complete + self.counts.incomplete

    def need_rows(self, purpose: str, or_pass_data: bool = False, on_dask: str = "") -> Rows:
        """Return the rows, or explain why there are none. ``on_dask`` is a remedy for that case."""
        if on_dask and self.partitions is not None:
            raise ValueError(
                f"{purpose} needs the rows, but a Dask DataFrame is never collected. {on_dask}"
            )
        if self.rows is None:
            other = ", or pass rows as data=" if or_pass_data else ""
            raise ValueError(f"{purpose} needs the rows, but {_NO_ROWS[self.source]}{other}.")
        return self.rows

    def need_data(self, purpose: str) -> None:
        """Explain why sums over the rows cannot be taken, if they cannot."""
        if self.sample is None and not self.has_blocks:
            raise ValueError(f"{purpose} needs the data, but {_NO_ROWS[self.source]}.")

    @property
    def has_blocks(self) -> bool:
        """Whether a pass can be made over the rows, wherever they are."""
        return self.rows is not None or self.partitions is not None

    def need_blocks(self, purpose: str) -> BlockTable:
        """Return the rows to make passes over, or explain why there are none."""
        if self.partitions is not None:
            return self.partitions
        self.need_rows(purpose)
        return self._blocks

    @cached_property
    def _blocks(self) -> BlockTable:
        return TableInMemory(self.design.kinds, self.as_block())

    def as_block(self) -> Block:
        """Return the rows in memory, with their groups and their places in any design."""
        block = Block(self.need_rows("This"), self.groups.codes if self.groups else None)
        if self.survey is None:
            return block
        units, strata, _ = self.survey.layout()
        return replace(block, units=units, design_strata=strata[units])

    def continuous_moments(self) -> tuple[Array, Array]:
        """Return the continuous variables' means and standard deviations."""
        work = partial(variable_moments, n_first=self.design.kinds.px)
        if self.sample is not None:
            return work(self.sample).columns
        return self.need_blocks("This").total(work, "Means").columns

    def reduced(self, rows: Rows) -> Sample | None:
        """Return the `sample` that goes with some of these rows, or with other weights."""
        reduce = partial(reduce_rows, kinds=self.design.kinds)
        return reduce(rows) if self.source == "subsample" else reduce_unless_long(rows, reduce)

    def subsample(self, largest: bool, at_full_weight: bool = False) -> "Dataset":
        """Return the first subsample or the largest, with the tallies of all the rows.

        Unless ``at_full_weight``, it weighs as much as so many of the table's rows do.
        """
        table = self.need_blocks("A subsample")
        block = table.weighted_subsample(largest)
        share = 1.0 if at_full_weight else len(block.rows) / table.n_rows
        rows = replace(block.rows, weights=share * block.rows.weights)
        groups = self.groups and replace(self.groups, codes=block.groups)
        sample = reduce_rows(rows, self.design.kinds)
        return Dataset(self.design, self.counts, "subsample", sample, rows, groups=groups)

    def without_data(self) -> "Dataset":
        survey = self.survey and self.survey.without_rows()
        groups = self.groups and self.groups.without_rows()
        source = "dask removed" if self.source.startswith("dask") else "removed"
        return Dataset(
            self.design, self.counts, source, notes=self.notes, survey=survey, groups=groups
        )

    def need_groups(self) -> Groups:
        assert self.groups is not None
        return self.groups

    def of_group(self, group: int) -> "Dataset":
        """Return one group's rows. Sampling weights keep the scale that they have in the whole."""
        groups = self.need_groups()
        data = replace(self, counts=Counts(*groups.sizes[group].tolist()), notes=(), groups=None)
        if self.rows is None:
            return replace(data, partitions=self.partitions and self.partitions.of_group(group))
        own = np.asarray(groups.codes == group)
        rows, survey = self.rows.take(own), self.survey
        kept = None if self.kept is None else self.kept.copy()
        if kept is not None:
            kept[self.kept] = own
        return replace(
            data,
            sample=self.reduced(rows),
            rows=rows,
            index=None if self.index is None else self.index[own],
            kept=kept,
            survey=survey and replace(survey, units=survey.layout()[0][own]),
        )

    def under(self, survey: Survey, weights: Array) -> "Dataset":
        """Return these data with a design and its weights, both for the rows as given."""
        assert self.rows is not None and self.kept is not None
        survey, weights = survey.fitted_to(self.kept, self.rows.counted(), weights)
        rows = replace(self.rows, weights=weights)
        return replace(self, rows=rows, sample=self.reduced(rows), survey=survey)

    def unweighted(self) -> Sample:
        """Return `sample` with weights that count rows, to tell how many rows show something."""
        assert self.sample is not None
        if self.survey is None or self.rows is None:
            return self.sample
        return reduce_rows(self.rows.unweighted(), self.design.kinds)

    def refuse_survey(self, what: str, remedy: str) -> None:
        if self.survey is not None:
            raise ValueError(f"{what} would ignore the survey design. {remedy}")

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
    "dask": "a Dask DataFrame is never collected. Fit a sample of it as a pandas DataFrame",
    "dask removed": "a fit that is saved, or has had remove_data(), keeps none of its Dask "
    "DataFrame. Fit the model again",
    "removed": "remove_data() has dropped them. Fit the model again",
}
