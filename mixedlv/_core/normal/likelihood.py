"""The log-likelihood of a sample under normal factors, with its derivatives and its error.

The rules form a ladder, each with more radii and more directions than the one below. The error of
a rule is judged by its distance from the one below, which shares neither its radii nor its
directions. So the radial error, which does not cancel over the rows, is counted too.
"""

import copy
from collections.abc import Iterable
from functools import cached_property

import numpy as np

from ..arrays import Array, chunks
from ..costs import normal as costs
from ..kinds import Kinds
from ..latent import Hessian, LoadingSpan, LoglikeTotal, MeasuredValue, SampleLikelihood
from ..parameters import Parameters
from ..sample import Rows, Sample
from .hessian import NormalHessian, n_discrete_parameters
from .integrals import RowBlock, RowIntegrals
from .pattern_hessian import PatternHessian, n_pattern_parameters
from .rules import Ladder

_BLOCK_ELEMENTS = 2**19  # of a block's (row, predictor, factor) arrays
_MOST_BLOCKS_KEPT = 32
_LIGHT_ROW = 3.0  # a weight that needs no copies
_MOST_COPIES = 1500

# The error allowed in the total, with one factor, two, up to five, and more.
_REPORTED_ERROR = (0.001, 0.02, 0.2, 0.4)
# The same for the rule that gives the estimates, with one factor and two, at `USUAL_ROWS`. To keep
# pace with the standard errors, the allowance grows as the root of the rows.
_ERROR_FOR_SLOPES = (0.002, 0.04)
USUAL_ROWS = 2000
# The steepest item that each rung from the second resolves: the spread of its predictor across the
# rows' posteriors, on the scale of its curve. Standard errors are then right to a few percent.
_STEEPEST_ON_RUNG = (1.0, 1.6, 2.4, 3.8, 6.0)
_MOST_NODES_FOR_DIFFERENCES = 120

# The value and the gradient are each a rule's, so they disagree by this much of the mean value.
_ROUGH_NOISE = 1e-3
_FINAL_NOISE = 2e-4


def _by_factors(allowances: tuple[float, ...], k: int) -> float:
    return allowances[int(np.searchsorted([1, 2, 5], k))]


def _copies(sample: Sample, k: int) -> Array:
    """Return how often to take each row, each time turned another way.

    A row's error is multiplied by its weight. Copies that share the weight let it cancel instead.
    With up to two factors the angular error is too small for that to pay.
    """
    weights = sample.rows.weights
    heaviest = max(_LIGHT_ROW, sample.nobs / _MOST_COPIES) if k > 2 else np.inf
    return np.maximum(np.ceil(weights / heaviest), 1).astype(int)


class NormalLikelihood(SampleLikelihood):
    """The total over a sample's distinct rows, each integrated on nodes of its own."""

    is_large = True

    def __init__(self, sample: Sample, kinds: Kinds, k: int) -> None:
        super().__init__(sample, kinds, k)
        self.resolution = _by_factors(_REPORTED_ERROR, k)
        self._ladder = Ladder(k)
        self._copies = _copies(sample, k)
        self._n_cells = int(self._copies.sum()) * (kinds.n_scores - kinds.px + k)
        self._rough_rung = self._ladder.highest_within(costs.ROUGH_NODE_CELLS / self._n_cells)
        self._rung = max(self._rough_rung, 1)  # for slopes, until `near` settles it
        self._is_settled = False
        self._nobs = sample.nobs  # these two are a whole table's, in one that stands for it
        self._n_rows = int(self._copies.sum())
        self._last: dict[bytes, list[RowIntegrals]] = {}
        self._last_total: dict[tuple[bytes, int, bool], tuple[float, Parameters]] = {}

    @cached_property
    def _blocks(self) -> list[RowBlock]:
        rows, copies = self.sample.rows, self._copies
        source = np.repeat(np.arange(len(rows)), copies)
        copy_number = np.arange(len(source)) - np.searchsorted(source, source)
        shared = Rows(rows.values, rows.exog, rows.weights / copies)
        parts = chunks(len(source), _BLOCK_ELEMENTS / (self.kinds.n_scores * (self.k + 1)))
        return [RowBlock(shared.take(source[i]), self.kinds, copy_number[i]) for i in parts]

    @property
    def is_approximate(self) -> bool:
        return True

    @property
    def climbs_by_newton(self) -> bool:
        return True

    @property
    def has_exact_hessian(self) -> bool:
        return True

    @property
    def seconds(self) -> float:
        n_nodes = self._ladder.n_nodes(self._rough_rung)
        return costs.evaluation_seconds(self._n_cells, n_nodes)

    def value_noise(self, rough: bool) -> float:
        return _ROUGH_NOISE if rough else _FINAL_NOISE

    def _is_costly(self, rung: int) -> bool:
        """Tell whether a rung's slopes are worth taking in single precision."""
        return self._n_cells * self._ladder.n_nodes(rung) > costs.DOUBLE_PRECISION_NODE_CELLS

    def _integrals(self, params: Parameters) -> Iterable[RowIntegrals]:
        """Return each block's integrals. The last are kept, as one point is often used twice."""
        fresh = (RowIntegrals(block, params) for block in self._blocks)
        if len(self._blocks) > _MOST_BLOCKS_KEPT:
            return fresh
        key = params.flat().tobytes()
        found = self._last.get(key) or list(fresh)
        self._last.clear()
        self._last[key] = found
        return found

    def _climb_ladder(
        self, params: Parameters, lowest: int, highest: int, allowed: float
    ) -> tuple[int, MeasuredValue]:
        """Return the first rung whose total is within ``allowed`` of the one below, or ``highest``.

        Also return that total, with its distance as its error.
        """
        weights = np.concatenate([block.rows.weights for block in self._blocks])

        def loglikes(rung: int) -> Array:
            blocks = self._integrals(params)
            return np.concatenate([block.loglikes(self._ladder[rung]) for block in blocks])

        below = loglikes(lowest)
        for rung in range(lowest + 1, highest + 1):
            values = loglikes(rung)
            gaps = weights * (values - below)
            # Their sum is mostly the radial error, and their scatter is the angular one.
            found = MeasuredValue(float(weights @ values), float(gaps.sum()), float(gaps @ gaps))
            if found.error <= allowed:
                break
            below = values
        return rung, found

    def _affordable(self, node_cells: float, most_rows: float = np.inf) -> int:
        """Return the highest rung on which the rows, or so many of them, stay within some work."""
        cells_each = self.kinds.n_scores - self.kinds.px + self.k
        return self._ladder.highest_within(node_cells / (min(self._n_rows, most_rows) * cells_each))

    def _rung_for_steepness(self, params: Parameters) -> int:
        """Return the rung whose nodes lie close enough for the steepest item's curvature.

        That may be above the top of the ladder.
        """
        totals = sum(one.block.rows.weights @ one.steepness() for one in self._integrals(params))
        steepest = np.sqrt(np.max(totals) / self.sample.nobs)
        return 1 + int(np.searchsorted(_STEEPEST_ON_RUNG, steepest))

    @property
    def _highest_for_slopes(self) -> int:
        return max(self._rung, self._affordable(costs.SLOPE_NODE_CELLS))

    def _hessian_order(self, params: Parameters, span: LoadingSpan | None) -> tuple[int, bool]:
        """Return the order of the Hessian's costly product, and whether that is by the span."""
        predictors = self._blocks[0].predictors
        whole = n_discrete_parameters(predictors, params)
        sparse = whole if span is None else n_pattern_parameters(predictors, params, span)
        return (sparse, True) if costs.pattern_hessian_pays(whole, sparse) else (whole, False)

    def _highest_for_hessian(self, order: int) -> int:
        return self._ladder.highest_within(costs.hessian_nodes(int(self._copies.sum()), order))

    def has_coarse_hessian(self, params: Parameters, span: LoadingSpan | None = None) -> bool:
        affordable = self._highest_for_hessian(self._hessian_order(params, span)[0])
        return self._rung_for_steepness(params) > min(self._highest_for_slopes, affordable)

    def near(self, params: Parameters) -> "NormalLikelihood":
        rung = max(self._rung, self._rung_for_steepness(params))
        affordable = self._highest_for_slopes
        if self.k > 2:  # among few rows the angular error does not cancel, and nodes are cheap
            rung = max(rung, self._affordable(costs.CHEAP_NODE_CELLS))
        if self.k <= 2 and rung < affordable:  # where much accuracy comes cheaply, make sure of it
            allowed = _ERROR_FOR_SLOPES[self.k - 1] * np.sqrt(self._nobs / USUAL_ROWS)
            allowed *= self.sample.nobs / self._nobs
            above, found = self._climb_ladder(params, rung, affordable, allowed)
            rung = above - 1 if found.error <= allowed else above
        settled = copy.copy(self)
        settled._rung = min(rung, affordable)
        settled._is_settled = True
        return settled

    def _rungs_for_values(self, most_rows: float = np.inf) -> tuple[int, int]:
        """Return the rungs between which the final value is sought."""
        lowest = min(max(self._rough_rung, 1), len(self._ladder) - 2)
        return lowest, max(self._affordable(costs.VALUE_NODE_CELLS, most_rows), lowest + 1)

    def _reported(self, params: Parameters) -> tuple[int, MeasuredValue]:
        return self._climb_ladder(params, *self._rungs_for_values(), self.resolution)

    def measure(self, params: Parameters) -> MeasuredValue:
        return self._reported(params)[1]

    def total(
        self, params: Parameters, rough: bool = False, for_slopes: bool = False
    ) -> LoglikeTotal:
        size = len(params.loadings)
        gradient = Parameters(*(np.zeros(part.shape) for part in params))
        total = LoglikeTotal(np.zeros(size), gradient, np.zeros(size))
        for i in range(size):
            rung = self._rough_rung if rough else self._rung
            single = rough or (for_slopes and self._is_costly(rung))
            if not rough and not for_slopes:
                rung, reported = self._reported(params.take(i))
                total.variance[i] = reported.error**2
            total.value[i], own_gradient = self._total_on(rung, params.take(i), single)
            for whole, part in zip(gradient, own_gradient, strict=True):
                whole[i] = part
        return total

    def _total_on(self, rung: int, params: Parameters, single: bool) -> tuple[float, Parameters]:
        """Return the value and gradient on one rung. The last are kept, as `_integrals` are."""
        key = params.flat().tobytes(), rung, single
        if found := self._last_total.get(key):
            return found
        value, gradient = 0.0, Parameters(*(np.zeros(part.shape) for part in params))
        for integrals in self._integrals(params):
            moments = integrals.moments(self._ladder[rung], single)
            value += integrals.block.rows.weights @ moments.loglikes
            for whole, part in zip(gradient, integrals.gradient(moments), strict=True):
                whole += part
        self._last_total.clear()
        self._last_total[key] = value, gradient
        return value, gradient

    def hessian(self, params: Parameters, rough: bool = False) -> Hessian:
        return self._added_up(
            NormalHessian(self._blocks[0].predictors, params, rough), params, rough
        )

    def hessian_along(self, params: Parameters, span: LoadingSpan, rough: bool) -> Hessian:
        if not self._hessian_order(params, span)[1]:
            return self.hessian(params, rough)
        hessian = PatternHessian(self._blocks[0].predictors, params, rough, span)
        return self._added_up(hessian, params, rough)

    def _rung_for_hessian(self, params: Parameters) -> int:
        return (self if self._is_settled else self.near(params))._rung

    def _added_up(self, hessian: NormalHessian, params: Parameters, rough: bool) -> Hessian:
        rung = self._rough_rung if rough else self._rung_for_hessian(params)
        rule = self._ladder[min(rung, self._highest_for_hessian(hessian.order))]
        single = rough or self._is_costly(rung)
        plain = min(rung, self._ladder.highest_within(_MOST_NODES_FOR_DIFFERENCES))
        for block in self._integrals(params):
            hessian.add(block, rule, self._ladder[plain], single)
        hessian.finish()
        return hessian.times
