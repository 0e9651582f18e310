"""What a fit of several groups is measured against: each group's own saturated model and baseline.

Log-likelihoods add up over the groups. The pairwise residuals are stacked, and projected together
off the directions of the one model.
"""

from collections.abc import Sequence
from dataclasses import fields
from functools import cached_property, partial

import numpy as np
from scipy import linalg

from ..._common.messages import listing
from ..._core.arrays import Array
from ..._core.passes.blocks import Block, variable_moments
from ..._core.passes.table import Vectors
from ..fitting.baseline import baseline_loglike
from ..fitting.fit import Fit
from ..model.problem import Problem
from ..testing.goodness_of_fit.srmr import srmr
from ..testing.goodness_of_fit.yardsticks import (
    KnownOfRows,
    OutOfReach,
    Saturation,
    Yardsticks,
    fit_saturated,
    lost_pairs,
)
from ..testing.pairwise_score_test import PairwiseScoreTest, ResidualTest
from .fit import GroupedFit
from .shown_statistics import ShownStatistics
from .totals import total_by_group


class _StackedTest(ResidualTest):
    """The groups' residuals end to end. Their rows are independent, so C is still I."""

    fit: GroupedFit

    def __init__(self, fit: GroupedFit, parts: list[PairwiseScoreTest], independent: bool) -> None:
        self.fit, self.n_free = fit, fit.problem.shape.n_free
        self._parts, self._independent = parts, independent

    @cached_property
    def whitened(self) -> tuple[Array, Array]:
        total = np.concatenate([part.whitened[0] for part in self._parts])
        if self._independent:
            return total, linalg.block_diag(*(part.directions for part in self._parts))
        return total, np.hstack([part.whitened[1] for part in self._parts])

    @cached_property
    def directions(self) -> Array:
        return self.whitened[1] if self._independent else super().directions

    @property
    def null_directions(self) -> Array:
        return linalg.block_diag(*(part.null_directions for part in self._parts))

    @property
    def row_residuals(self) -> Vectors:
        edges = np.cumsum([0, *(part.size for part in self._parts)])
        return partial(_stacked, [part.row_residuals for part in self._parts], edges)


def _stacked(each: list[Vectors], edges: Array, block: Block) -> Array:
    """Give each row its own group's vector, between that group's edges, and 0 elsewhere."""
    residuals = np.zeros((len(block.rows), edges[-1]))
    for g, own in block.by_group():
        residuals[own, edges[g] : edges[g + 1]] = each[g](Block(block.rows.take(own)))
    return residuals


class GroupedYardsticks(Yardsticks):
    fit: GroupedFit

    def __init__(self, fit: GroupedFit, known: KnownOfRows) -> None:
        super().__init__(fit, known)
        self.n_groups = len(fit.parts)
        self._labels = fit.problem.groups.labels
        self._shown = [ShownStatistics(fit, g) for g in range(self.n_groups)]

    def degrees_of_freedom(self) -> tuple[int, int]:
        n_statistics = sum(len(own.tested(independent=False)) for own in self._shown)
        null_df = sum(own.null_df for own in self._shown)
        return max(n_statistics - self.fit.problem.shape.n_free, 0), null_df

    def _pooled_for(self, shown: ShownStatistics) -> Problem | None:
        return self.fit.problem if shown.is_ragged else None

    def _refuse_constants(self) -> None:
        problem = self.fit.problem
        if not problem.kinds.px:
            return
        works = [partial(variable_moments, n_first=problem.kinds.px)] * self.n_groups
        for label, moments in zip(
            self._labels, total_by_group(problem, works, "Means"), strict=True
        ):
            mean, spread = moments.columns
            if len(constant := np.flatnonzero(spread <= 1e-12 * np.abs(mean))):
                names = listing(problem.data.design.axis.core_names[j] for j in constant)
                raise ValueError(f"It is infinite: in the group {label!r}, {names} is constant.")

    def _fit_baseline(self) -> float:
        self._refuse_constants()
        pairs = zip(self.fit.problem.parts, self._shown, strict=True)
        with np.errstate(invalid="ignore"):  # a group may never have a variable
            return sum(baseline_loglike(part, self._pooled_for(shown)) for part, shown in pairs)

    def _fit_saturated(self, patience: float) -> Saturation:
        pairs = list(zip(self._labels, self._shown, strict=True))
        if ragged := [label for label, shown in pairs if shown.is_ragged]:
            raise OutOfReach(
                f"It is not fitted, as the group {listing(ragged)} lacks a level, a variable or "
                "the variation of a covariate."
            )
        found, share = [], patience / self.n_groups
        for part, (label, shown) in zip(self.fit.parts, pairs, strict=True):
            alone = Problem(*(getattr(part.problem, field.name) for field in fields(Problem)))
            try:
                found.append(
                    fit_saturated(alone, part.params.loadings, shown.pairs, self.runtime, share)
                )
            except ValueError as reason:
                raise type(reason)(f"In the group {label!r}: {reason}") from None
        return sum(llf for llf, _ in found), [fit for _, fit in found]

    def _test(self, independent: bool) -> ResidualTest:
        if independent:
            self._refuse_constants()
        tests = []
        for part, shown in zip(self.fit.parts, self._shown, strict=True):
            test = PairwiseScoreTest(part, shown.pairs, independent, self._pooled_for(shown))
            test.pairwise_statistics.tested = tested = shown.tested(independent)
            if independent:
                test.n_free = len(tested) - shown.null_df
            tests.append(test)
        return _StackedTest(self.fit, tests, independent)

    def srmr(self, saturated: Sequence[Fit | None]) -> float:
        pairs = zip(self.fit.parts, saturated or [None] * self.n_groups, strict=True)
        with np.errstate(invalid="ignore"):  # a group may never have a variable
            each = [srmr(part, own, with_means=True) for part, own in pairs]
        return float(np.average(each, weights=self.fit.problem.groups.sizes.sum(axis=1)))

    def notes(self) -> list[str]:
        each = zip(self._labels, self.fit.parts, self._shown, strict=True)
        return [
            f"In the group {label!r}: {text}"
            for label, part, shown in each
            for text in lost_pairs(part, shown.pairs)
        ]
