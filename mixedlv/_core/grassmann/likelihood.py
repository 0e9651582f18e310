"""The log-likelihood of a sample (Arai 2025), with its first and second derivatives.

    llf = sum_i w_i log p*(row i) - sum_s w_s log Z(b_s, G)

The first sum is the rows' part: p* is the model's density before it is divided by Z, summed over
the row's gaps. The second is over the m strata, the distinct rows of covariates, each with its own
biases b_s and total weight w_s. In shapes, B is the size of a batch of parameters.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..arrays import chunks
from ..costs import budgets
from ..costs import likelihood as costs
from ..kinds import Kinds
from ..latent import Hessian, LoglikeTotal, Recipe, SampleLikelihood
from ..parameters import Parameters
from ..sample import Rows, Sample
from .hessian import NodeHessian
from .partition import FEW_STRATA, nodes_for, plan
from .strata_sums import StrataSums
from .totals.discrete_rows import DiscreteRows
from .totals.lattice_rows import MOST_LATTICE_FACTORS
from .totals.mixed_rows import MixedRows

_HESSIAN_COUNT = 2**8  # few strata divide the nodes that so many rows would get, whatever n is
_DIFFERENCE_STEP = 1e-5  # near the cube root of the machine's epsilon, where the error is least
_CELLS_PER_BATCH = 2**17  # of rows and strata, over a batch of differences: it stays in the cache

# Changes of the mean value that may be error alone.
_ROUGH_NOISE = 1e-6
_EXACT_NOISE = 1e-9
_ROUGH_SAMPLING_NOISE = 2e-3
_FINAL_SAMPLING_NOISE = 1e-4


@dataclass(frozen=True)
class _Recipe:
    """Makes likelihoods that are sampled just where another one is."""

    kinds: Kinds
    k: int
    is_noisy: bool
    is_sampled: bool

    def __call__(self, sample: Sample) -> "Likelihood":
        return Likelihood(sample, self.kinds, self.k, self)


class Likelihood(SampleLikelihood):
    """A large one has so many states that its second derivatives are best taken on nodes."""

    has_terms_by_stratum = True

    def __init__(self, sample: Sample, kinds: Kinds, k: int, like: _Recipe | None = None) -> None:
        super().__init__(sample, kinds, k)
        self._final_sums = StrataSums(kinds, k, sample.strata, sample.strata_weights)
        self._rough_sums = self._final_sums
        _, quickest = plan(kinds.sizes, k, max(len(sample.strata), 1), may_sample=True)
        if quickest == "sampling" if like is None else like.is_noisy:
            self._rough_sums = StrataSums(
                kinds, k, sample.strata, sample.strata_weights, sampled=True
            )

        many_states = math.prod(kinds.sizes) > costs.MOST_STATES_OF_SMALL_MODEL
        self.is_large = self.is_noisy or (many_states and k <= MOST_LATTICE_FACTORS)
        self._rows: DiscreteRows | MixedRows
        if len(sample.rows) == 0:  # a row of no weight adds nothing, and needs no case of its own
            rows = Rows(np.zeros((1, kinds.p)), sample.strata[:1], np.zeros(1))
        else:
            rows = sample.rows
        if self.is_large and kinds.px == 0:
            self._rows = DiscreteRows(rows, kinds, k)
        else:
            self._rows = MixedRows(rows, kinds, k)

        if self.is_noisy:
            exact_seconds = self._final_sums.seconds + self._rows.seconds(may_sample=False)
            if exact_seconds > budgets.EXACT_EVALUATION if like is None else like.is_sampled:
                self._final_sums = self._rough_sums

    def recipe(self) -> Recipe:
        return _Recipe(self.kinds, self.k, self.is_noisy, self.is_sampled)

    @property
    def is_noisy(self) -> bool:
        return self._rough_sums.is_sampled

    @property
    def is_sampled(self) -> bool:
        return self._final_sums.is_sampled

    @property
    def seconds(self) -> float:
        return self._rows.seconds(may_sample=self.is_noisy) + self.strata_seconds

    @property
    def strata_seconds(self) -> float:
        """The part of `seconds` that goes on Z."""
        return self._rough_sums.seconds

    @property
    def has_exact_hessian(self) -> bool:
        """Whether Z's second derivatives are taken on nodes, not by differences of its gradient."""
        if self.is_noisy:  # differences of a sampled gradient would be noise
            return True
        if not self.is_large:
            return False
        n_strata = self._rough_sums.n_stand_ins
        if n_strata <= 1:
            return True
        n_parameters = self.kinds.q + self.kinds.n_scores * self.k
        on_nodes = costs.node_hessian_seconds(n_strata, n_parameters, self.k)
        return on_nodes < costs.differenced_hessian_seconds(n_parameters, self.seconds)

    def total(
        self, params: Parameters, rough: bool = False, for_slopes: bool = False
    ) -> LoglikeTotal:
        """Return the log-likelihood (B,) and its gradient, for a batch of parameters."""
        sums = self._rough_sums if rough else self._final_sums
        value, gradient, variance = self._rows(params, rough, may_sample=sums.is_sampled)
        if len(self.sample.strata) == 0 or self.kinds.q == 0:
            return LoglikeTotal(value, gradient, variance)

        of_strata = sums.total(params, rough, for_slopes)
        gradient.coefficients[:, self.kinds.px :] -= of_strata.gradient.coefficients
        gradient.loadings[:, self.kinds.px :] -= of_strata.gradient.loadings
        return LoglikeTotal(value - of_strata.value, gradient, variance + of_strata.variance)

    def value_noise(self, rough: bool) -> float:
        if rough:
            return _ROUGH_SAMPLING_NOISE if self.is_noisy else _ROUGH_NOISE
        return _FINAL_SAMPLING_NOISE if self.is_sampled else _EXACT_NOISE

    def hessian(self, params: Parameters, rough: bool = False) -> Hessian:
        """Return the Hessian at one set of parameters, as the function that multiplies by it."""
        if not self.has_exact_hessian:
            return lambda changes: self._differences(self.total, params, changes)

        on_nodes = self._partition_hessian(params, rough)
        if isinstance(self._rows, DiscreteRows):
            self._rows.add_hessian(on_nodes, params, rough)
            on_nodes.finish()
            return on_nodes.times

        # `MixedRows` has no Hessian of its own, so the rows' part is left to differences.
        on_nodes.finish()

        def rows_total(at: Parameters) -> LoglikeTotal:
            return self._rows(at, rough, may_sample=self.is_noisy)

        def times(changes: Parameters) -> Parameters:
            of_rows = self._differences(rows_total, params, changes)
            return Parameters(*map(np.add, of_rows, on_nodes.times(changes)))

        return times

    def _partition_hessian(self, params: Parameters, rough: bool) -> NodeHessian:
        """Return the Hessian of ``-sum_s w_s log Z(b_s, G)``, still open to more terms."""
        sample = self.sample
        n_strata, n_covariates = sample.strata.shape
        coefficients = params.coefficients[self.kinds.px :]  # (q, r)
        loadings = params.loadings[self.kinds.px :]  # (q, k)
        hessian = NodeHessian(self.kinds, n_covariates, self.k)
        for exog, weight in zip(*self._rough_sums.stand_ins(params, rough), strict=True):
            bias = coefficients @ exog
            count = _HESSIAN_COUNT * weight / sample.nobs if n_strata <= FEW_STRATA else weight
            nodes = nodes_for(bias, loadings, self.kinds.sizes, count, rough)
            hessian.subtract_partition(np.c_[bias, loadings], nodes, exog, weight)
        return hessian

    def _differences(
        self, total: Callable[[Parameters], LoglikeTotal], params: Parameters, changes: Parameters
    ) -> Parameters:
        """Return ``(g(params + h d) - g(params - h d)) / 2h`` for each d of a batch of changes.

        Here g is the analytic gradient of ``total``, and h gives every d the same largest move.
        """
        steps = _DIFFERENCE_STEP / np.abs(changes.flat()).max(axis=1)  # (B,)
        result = Parameters(*(np.empty(change.shape) for change in changes))
        cells_each = (len(self.sample.rows) + len(self.sample.strata)) * self.kinds.p
        for batch in chunks(len(steps), _CELLS_PER_BATCH / cells_each):
            step = steps[batch]
            # Transposing puts the batch last, where the steps broadcast over parts of any shape.
            moves = Parameters(*((change[batch].T * step).T for change in changes))
            ahead = total(Parameters(*map(np.add, params, moves))).gradient
            behind = total(Parameters(*map(np.subtract, params, moves))).gradient
            for part, part_ahead, part_behind in zip(result, ahead, behind, strict=True):
                part[batch] = ((part_ahead - part_behind).T / (2 * step)).T
        return result
