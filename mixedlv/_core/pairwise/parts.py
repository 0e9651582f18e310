"""A sample that may be seen only a part at a time, and what is known of it as a whole.

The pairwise tests are sums over the rows. But their centres, their nodes and their seeded draws
must be the same however the rows are cut, and so are settled first, from one pass.
"""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any, TypeVar, cast

import numpy as np

from ..arrays import Array
from ..costs import budgets
from ..costs.fit_test import PER_MATRIX
from ..sample import Rows, Sample, Tally

Total = TypeVar("Total")
Adder = Callable[[Callable[[Sample], Any], str], Any]  # sums some work over the parts

_MOST_TALLIED = round(budgets.FIT_TEST / PER_MATRIX)  # a test of more is out of reach


class SampleParts:
    """The parts that ``adder`` sums over, in the units that ``standardise`` gives them.

    ``whole`` is the sample in one piece, if it is short.
    """

    def __init__(
        self, adder: Adder, standardise: Callable[[Sample], Sample], whole: Sample | None
    ) -> None:
        self._adder, self._standardise, self._whole = adder, standardise, whole

    @classmethod
    def of(cls, sample: Sample) -> "SampleParts":
        """Return a standardised sample as its own only part."""
        return cls(lambda work, _: work(sample), lambda same: same, sample)

    def total(self, work: Callable[[Sample], Total], label: str) -> Total:
        """Sum some work over the parts. It may be sent to workers, so it should hold no rows."""
        return cast(Total, self._adder(partial(_standardised, self._standardise, work), label))

    @cached_property
    def _overview(self) -> Any:
        return self._adder(partial(_overview, self._standardise, self._whole is None), "Gaps")

    @property
    def centres(self) -> Array:
        """Each column's mean (p,), or 0 if no row has it."""
        sums, weights = self._overview[:2]
        return sums / np.where(weights > 0, weights, 1.0)

    @property
    def strata(self) -> Rows | None:
        """The distinct covariate rows and their weights, or None if they are too many."""
        rows = _strata_of(self._whole) if self._whole else self._overview[2].rows
        if rows is None:
            return None
        no_rows = Rows(np.zeros((0, len(self.centres))), rows.exog[:0], rows.weights[:0])
        return _strata_of(self._standardise(Sample(no_rows, rows.exog, rows.weights)))

    @property
    def gaps(self) -> Rows | None:
        """The same for the incomplete rows. Of their values, only the NaN mean anything."""
        rows = _incomplete(self._whole) if self._whole else self._overview[3].rows
        if rows is None:
            return None
        return self._standardise(Sample(rows, rows.exog[:0], rows.weights[:0])).rows


def _standardised(
    standardise: Callable[[Sample], Sample], work: Callable[[Sample], Total], sample: Sample
) -> Total:
    return work(standardise(sample))


def _strata_of(sample: Sample) -> Rows:
    return Rows(np.zeros((len(sample.strata), 0)), sample.strata, sample.strata_weights)


def _incomplete(sample: Sample) -> Rows:
    return sample.rows.take(np.flatnonzero(np.isnan(sample.rows.values).any(axis=1)))


def _overview(standardise: Callable[[Sample], Sample], tally: bool, sample: Sample) -> Any:
    """Return the columns' sums and weights, and if asked the tallies of strata and of gaps."""
    rows = standardise(sample).rows
    sums = rows.weights @ np.nan_to_num(rows.values), rows.cell_weights().sum(axis=0)
    if not tally:
        return sums
    # The answers stay where they are. One number tells apart the rows that differ in them.
    lacking = _incomplete(sample)
    keys = np.random.default_rng(0).uniform(1, 2, size=(lacking.values.shape[1], 1))
    terms = keys * np.nan_to_num(lacking.values.T)
    digests = np.cumsum(terms, axis=0)[-1]  # in a fixed order, so that equal rows round alike
    blanked = np.where(np.isnan(lacking.values), np.nan, digests[:, None])
    gaps = Rows(blanked, lacking.exog, lacking.weights)
    return (*sums, Tally.of(_strata_of(sample), _MOST_TALLIED), Tally.of(gaps, _MOST_TALLIED))
