"""Vuong's (1989) test between two models of the same rows, neither nested in the other.

The log-likelihood ratio is a sum over the rows, so its variance is that of any total, under the
fit's own covariance type and design. If the models are equally near the truth, the ratio over its
standard error is standard normal.
"""

from typing import NamedTuple

import numpy as np
from scipy import stats

from ..._core.arrays import Array
from ..._core.row_blocks import map_rows
from ..._core.sample import Rows
from ..fitting.fit import Fit


class DistinctRows:
    """The distinct rows that a fit counts, at which each model is to be evaluated."""

    def __init__(self, fit: Fit, purpose: str) -> None:
        self._data, self._covariance = fit.problem.data, fit.covariance
        given = self._data.need_rows(purpose)
        self._used = given.counted()
        self.rows: Rows
        self.rows, self._positions = given.take(self._used).distinct()

    def loglikes(self, fit: Fit) -> Array:
        """Return the log-likelihood of each row under a fit to these data."""
        return map_rows(fit.problem.factor_distribution.row_loglikes, fit.params, self.rows)

    def error_of_total(self, terms: Array) -> float:
        """Return the standard error of the weighted total of one term for each distinct row."""
        centred = terms - np.average(terms, weights=self.rows.weights)
        by_row = np.zeros((len(self._used), 1))
        by_row[self._used, 0] = centred[self._positions]
        (variance,) = self._covariance.variances_of(
            self._data, lambda block: by_row[block.place], 1
        )
        return float(np.sqrt(variance))


class VuongTest(NamedTuple):
    """The lead of the first of two named models over the second, and its standard error."""

    names: tuple[str, str]
    lead: float
    standard_error: float
    alpha: float

    @property
    def statistic(self) -> float:
        return self.lead / self.standard_error

    @property
    def pvalue(self) -> float:
        return float(2 * stats.norm.sf(abs(self.statistic)))

    @property
    def preferred(self) -> str | None:
        first, second = self.names
        return (first if self.lead > 0 else second) if self.pvalue < self.alpha else None

    def could_change(self, slack: float) -> bool:
        """Tell whether moving the lead by ``slack`` either way could give another verdict."""
        low, high = (self._replace(lead=self.lead + move) for move in (-slack, slack))
        return low.preferred != high.preferred
