"""Vuong's (1989) test between two models of the same rows, neither nested in the other.

The log-likelihood ratio is a sum over the rows, so its variance is that of any total, under the
fit's own covariance type and design. If the models are equally near the truth, the ratio over its
standard error is standard normal.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from ...._core.arrays import Array
from ...._core.passes.blocks import Block, Total
from ...._core.sample import Rows
from ...fitting.fit import Fit

# Finds something out about distinct rows. It may be sent to workers, and gets a seed for the block.
Evaluation = Callable[[Rows, int], Any]


class _Evaluated(NamedTuple):
    """A block's distinct rows, what was found of them, and the place of each row that counts."""

    rows: Rows
    found: Any
    is_used: Array
    positions: Array


class EvaluatedRows:
    """The distinct rows that a fit counts, with both models evaluated at each.

    A short table's findings are kept. A long one's are made again in each pass.
    """

    def __init__(self, fit: Fit, evaluation: Evaluation) -> None:
        self._data, self._covariance = fit.problem.data, fit.covariance
        self._evaluate, self._kept = partial(_evaluate, evaluation), None
        if self._data.rows is not None and not fit.problem.is_long:
            self._kept = self._evaluate(Block(self._data.rows))

    def total(self, work: Callable[[Rows, Any], Total]) -> Total:
        """Return the sum of some work on the distinct rows and their findings."""
        if self._kept:
            return work(self._kept.rows, self._kept.found)
        on_block = partial(_of_block, self._evaluate, work)
        return self._data.need_blocks("Vuong's test").total(on_block, "Comparing the models")

    def error_of_total(self, terms: Callable[[Rows, Any], Array], mean: float) -> float:
        """Return the standard error of the weighted total of terms, which have that mean."""
        if kept := self._kept:
            vectors = partial(_in_place, _by_row(terms, mean, kept))
        else:
            vectors = partial(_terms_of_block, self._evaluate, terms, mean)
        return float(np.sqrt(self._covariance.variances_of(self._data, vectors, 1)[0]))


def _evaluate(evaluation: Evaluation, block: Block) -> _Evaluated | None:
    if not (is_used := block.rows.counted()).any():
        return None
    rows, positions = block.rows.take(is_used).distinct()
    seed = (block.partition << 40) + (block.place.start if block.place else 0)
    return _Evaluated(rows, evaluation(rows, seed), is_used, positions)


def _of_block(
    evaluate: Callable[[Block], _Evaluated | None], work: Callable[[Rows, Any], Any], block: Block
) -> Any:
    return (own := evaluate(block)) and work(own.rows, own.found)


def _by_row(terms: Callable[[Rows, Any], Array], mean: float, own: _Evaluated) -> Array:
    by_row = np.zeros((len(own.is_used), 1))
    by_row[own.is_used, 0] = (terms(own.rows, own.found) - mean)[own.positions]
    return by_row


def _in_place(by_row: Array, block: Block) -> Array:
    return by_row[block.place]


def _terms_of_block(
    evaluate: Callable[[Block], _Evaluated | None],
    terms: Callable[[Rows, Any], Array],
    mean: float,
    block: Block,
) -> Array:
    own = evaluate(block)
    return _by_row(terms, mean, own) if own else np.zeros((len(block.rows), 1))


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
