"""The rules of integration for a table that is read in passes.

A subsample's likelihood chooses them, and every block then follows. The table gets the rules that
it could afford in one piece, but never coarser ones than some tens of thousands of rows could.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..costs import normal as costs
from ..kinds import Kinds
from ..latent import MeasuredValue, Recipe
from ..parameters import Parameters
from ..sample import Sample
from .likelihood import USUAL_ROWS, NormalLikelihood

_ROWS_THAT_AFFORD_SLOPES = 20_000
_ROWS_THAT_AFFORD_VALUES = 50_000

# The final value of more rows than the first figure above.
_FIRST_RUNG = 3  # a lower one would mostly cost a pass for nothing
_MOST_ALLOWED_ERROR = 0.9  # up to here, each row may have the error that it may among `USUAL_ROWS`
_ONE_ROW_IN = 8  # is integrated on the next finer rule too, to measure the error
_SEEDS_OF_ROTATIONS = 2**16  # the part of a row's seed above this is free to choose those rows


@dataclass(frozen=True)
class _Rules:
    """The rungs on which every block of a long table is integrated, for each purpose.

    ``n_rows`` is the number of rows for which a Hessian's cost is reckoned. With ``spot_checks``,
    the value's error is measured against the rung above, on a share of the rows.
    """

    kinds: Kinds
    k: int
    rough: int
    slopes: int
    hessian: int
    value: int
    n_rows: int
    spot_checks: bool = False

    def __call__(self, sample: Sample) -> NormalLikelihood:
        return _OnFixedRules(sample, self)


class _OnFixedRules(NormalLikelihood):
    """One block's likelihood."""

    def __init__(self, sample: Sample, rules: _Rules) -> None:
        super().__init__(sample, rules.kinds, rules.k)
        self._rules, self._rough_rung, self._rung = rules, rules.rough, rules.slopes

    def _rungs_for_values(self, most_rows: float = np.inf) -> tuple[int, int]:
        return self._rules.value - 1, self._rules.value

    def _reported(self, params: Parameters) -> tuple[int, MeasuredValue]:
        if not self._rules.spot_checks:
            return super()._reported(params)
        rung, total = self._rules.value, np.zeros(3)
        for integrals in self._integrals(params):
            weights, values = integrals.block.rows.weights, integrals.loglikes(self._ladder[rung])
            total[0] += weights @ values
            some = np.flatnonzero(integrals.block.seeds // _SEEDS_OF_ROTATIONS % _ONE_ROW_IN == 0)
            if len(some):
                finer = integrals.take(some).loglikes(self._ladder[rung + 1])
                gaps = _ONE_ROW_IN * weights[some] * (values[some] - finer)
                total[1:] += gaps.sum(), gaps @ gaps
        return rung, MeasuredValue(*total.tolist())

    def _rung_for_hessian(self, params: Parameters) -> int:
        return self._rules.hessian

    def _highest_for_hessian(self, order: int) -> int:
        return self._ladder.highest_within(costs.hessian_nodes(self._rules.n_rows, order))


class Guide(NormalLikelihood):
    """A subsample's likelihood, which chooses the rules for a table of ``n_rows``."""

    def __init__(self, own: NormalLikelihood, n_rows: int, nobs: float) -> None:
        vars(self).update(vars(own))
        if not np.isclose(nobs, own.sample.nobs):  # else the subsample is the table
            self._nobs, self._n_rows = nobs, n_rows
        self._steep_rung = self._rung

    @property
    def _highest_for_slopes(self) -> int:
        return max(self._rung, self._affordable(costs.SLOPE_NODE_CELLS, _ROWS_THAT_AFFORD_SLOPES))

    def near(self, params: Parameters) -> NormalLikelihood:
        settled = super().near(params)
        assert isinstance(settled, Guide)
        settled._steep_rung = max(self._steep_rung, self._rung_for_steepness(params))
        return settled

    def recipe(self) -> _Rules:
        # Standard errors need only resolve the steepest item, unless more nodes come cheaply.
        for_errors = max(self._steep_rung, self._affordable(costs.SLOPE_NODE_CELLS))
        rungs = self._rough_rung, self._rung, min(self._rung, for_errors)
        value = self._rungs_for_values()[0] + 1
        return _Rules(self.kinds, self.k, *rungs, value, int(self._copies.sum()))

    def final_recipes(self) -> tuple[list[Recipe], float]:
        lowest, highest = self._rungs_for_values(_ROWS_THAT_AFFORD_VALUES)
        rules, allowed = self.recipe(), self.resolution
        if self._n_rows > _ROWS_THAT_AFFORD_SLOPES:
            highest = min(highest, len(self._ladder) - 2)
            lowest, rules = min(_FIRST_RUNG, highest) - 1, replace(rules, spot_checks=True)
            allowed = min(allowed * self._n_rows / USUAL_ROWS, _MOST_ALLOWED_ERROR)
        return [replace(rules, value=rung) for rung in range(lowest + 1, highest + 1)], allowed
