"""The check for columns that others determine, on a table that is read in passes."""

from dataclasses import replace
from functools import partial

import numpy as np

from ..._core.kinds import Kinds
from ..._core.passes.blocks import Block
from ..._core.sample import Moments, Rows, Sample, moments_of, reduce_rows
from ..._data.inspection.dependence import check_dependence
from ..._data.sources.dataset import Dataset


def check_long_dependence(data: Dataset) -> list[str]:
    """Do what `check_dependence` does, with a pass only if the subsample shows something.

    Columns that differ in a few rows can agree in a subsample. So a finding is tried again on all
    the complete rows, by their moments, together with the larger subsample's incomplete ones.
    """
    try:
        if not check_dependence(_row_by_row(data, largest=False), data.design):
            return []
    except ValueError:
        pass
    sample, kinds = _row_by_row(data, largest=True), data.design.kinds
    work = partial(_complete_moments, kinds, data.survey is not None)
    if complete := data.need_blocks("This check").total(work, "Comparing columns"):
        incomplete = sample.rows.take(np.flatnonzero(np.isnan(sample.rows.values).any(axis=1)))
        rows = Rows.join([complete.stand_ins(np.ones(kinds.p, bool)), incomplete])
        sample = replace(sample, rows=rows)
    return check_dependence(sample, data.design)


def _row_by_row(data: Dataset, largest: bool) -> Sample:
    """Return a subsample whose rows each count as they do in the table."""
    rows = data.need_blocks("This check").subsample.within(largest).rows
    return reduce_rows(rows.unweighted() if data.survey else rows, data.design.kinds)


def _complete_moments(kinds: Kinds, unweighted: bool, block: Block) -> Moments | None:
    rows = block.counted().rows
    rows = rows.take(np.flatnonzero(~np.isnan(rows.values).any(axis=1)))
    rows = rows.unweighted() if unweighted else rows
    return moments_of(rows, None, np.ones(kinds.p, bool), kinds) if len(rows) else None
