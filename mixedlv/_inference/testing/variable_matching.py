"""Two models of the same variables, which may order them and their levels differently."""

from dataclasses import replace
from functools import partial

import numpy as np

from ..._common.messages import listing
from ..._core.arrays import Array
from ..._core.kinds import GradedBinary
from ..._core.parameters import Parameters
from ..._core.sample import Moments, PairMoments, Sample
from ..._data.columns.coding import Variable, level_key
from ..model.problem import Problem


def _level_order(ours: Variable, theirs: Variable) -> list[int] | None:
    """Return their code for each of our levels; None if the levels are not the same."""
    if ours.kind.n_levels <= 2 or not ours.levels or not theirs.levels:
        return list(range(ours.kind.n_levels)) if ours.kind == theirs.kind else None
    wanted, keys = [*map(level_key, ours.levels)], [*map(level_key, theirs.levels)]
    return [keys.index(key) for key in wanted] if set(wanted) == set(keys) else None


class VariableMatching:
    """Puts values that are coded for ``theirs`` into the terms of ``ours``.

    Attributes
    ----------
    odd : list of str
        The variables that one lacks, or that have other levels. Nothing else is valid if any do.
    """

    def __init__(self, ours: Problem, theirs: Problem) -> None:
        self.our_kinds, self.their_kinds = ours.kinds, theirs.kinds
        mine, other = (
            {v.name: v for v in design.axis.in_core_order(design.variables)}
            for design in (ours.data.design, theirs.data.design)
        )
        orders = {name: _level_order(v, other[name]) for name, v in mine.items() if name in other}
        self.odd = sorted(set(mine) ^ set(other)) or [n for n, o in orders.items() if o is None]
        self.names, self.levels = list(orders), [order or [] for order in orders.values()]
        self.positions = [list(other).index(name) for name in orders]

    def codes(self, values: Array) -> Array:
        """Convert values by variable."""
        values = values[:, self.positions]
        for j in range(self.our_kinds.px, len(self.our_kinds)):
            ours = np.append(np.argsort(self.levels[j]), np.nan)
            values[:, j] = ours[np.nan_to_num(values[:, j], nan=-1).astype(int)]
        return values

    def columns(self, values: Array) -> Array:
        """Convert values by column."""
        parts = []
        for position, order in zip(self.positions, self.levels, strict=True):
            own = values[:, self.their_kinds.column_owner == position]
            every = np.hstack([1 - own.sum(axis=1, keepdims=True), own])
            parts.append(every[:, order[1:]] if own.shape[1] > 1 else own)
        return np.hstack(parts)

    def parameters(self, params: Parameters) -> Parameters:
        """Convert one set of slopes, variances and loadings; the intercepts lose their meaning."""

        def convert(by_column: Array) -> Array:
            parts = []
            for position, order in zip(self.positions, self.levels, strict=True):
                own = by_column[self.their_kinds.column_owner == position]
                if isinstance(self.their_kinds.variables[position], GradedBinary):
                    own = own * np.sign(order[1] - order[0])
                elif order:  # each level is measured from the first
                    every = np.vstack([np.zeros_like(own[:1]), own])[order]
                    own = every[1:] - every[0]
                parts.append(own)
            return np.vstack(parts)

        log_unique = params.log_unique[self.positions[: self.our_kinds.px]]
        return Parameters(convert(params.coefficients), log_unique, convert(params.loadings))

    def unreachable(self) -> list[str]:
        """Return the variables whose levels they let lie where we do not."""
        return [
            name
            for name, ours, position, order in zip(
                self.names, self.our_kinds.variables, self.positions, self.levels, strict=True
            )
            if not ours.contains(self.their_kinds.variables[position], order)
        ]


def _moments(
    matching: VariableMatching | None, covariates: list[int], sample: Sample
) -> PairMoments:
    rows = sample.rows
    values = matching.columns(rows.values) if matching else rows.values
    return PairMoments.of(replace(rows, values=np.hstack([values, rows.exog[:, covariates]])))


def have_same_moments(ours: Problem, theirs: Problem, covariates: tuple[str, ...] = ()) -> bool:
    """Compare the moments of the variables, and of some covariate columns that both have."""

    def moments(problem: Problem, matching: VariableMatching | None) -> PairMoments:
        positions = [*map(list(problem.data.design.covariates.columns).index, covariates)]
        return problem.total(partial(_moments, matching, positions), "Comparing the data")

    one, other = moments(ours, None), moments(theirs, VariableMatching(ours, theirs))
    pairs = (one.correlations, other.correlations), (one.counts, other.counts)
    same = all(np.allclose(*pair, rtol=1e-9, atol=1e-8, equal_nan=True) for pair in pairs)
    gaps = np.abs(np.subtract(one.columns, other.columns))
    return same and bool((gaps < 1e-8 * one.columns[1]).all())


def covariate_map(full: Problem, restricted: Problem) -> Array | None:
    """Return the T, if any, for which the restricted model's covariates are the full one's @ T.

    Their origins are left aside.
    """
    turn = np.zeros((full.shape.r, restricted.shape.r))
    if restricted.shape.r == 1:
        return turn
    if full.data is restricted.data:
        return np.diag(1.0 * (np.arange(len(turn)) > 0))
    if full.shape.r == 1:
        return None
    if full.data.partitions or restricted.data.partitions:
        return _covariate_map_by_name(full, restricted)
    rows, other = (one.data.need_rows("compare_lr_test()") for one in (full, restricted))
    other = replace(other, values=VariableMatching(full, restricted).codes(other.values))
    if not np.array_equal(rows.values, other.values, equal_nan=True):
        raise ValueError("To compare covariates, fit both models to the rows in the same order.")
    used = rows.counted()
    scatter = Moments.of(np.hstack([rows.exog[used, 1:], other.exog[used, 1:]])).scatter
    spread, r = np.sqrt(np.diag(scatter)), full.shape.r - 1
    corr = scatter / np.outer(spread, spread)
    regression = np.linalg.solve(corr[:r, :r], corr[:r, r:])
    turn[1:, 1:] = regression * spread[r:] / spread[:r, None]
    explained = (corr[:r, r:] * regression).sum(axis=0)
    return turn if (explained > 1 - 1e-8).all() else None


def _covariate_map_by_name(full: Problem, restricted: Problem) -> Array | None:
    """Match the columns by name and by moments: two Dask tables cannot be set side by side."""
    ours, theirs = (tuple(one.data.design.covariates.columns) for one in (full, restricted))
    if lacking := [name for name in theirs if name not in ours]:
        raise ValueError(
            "On Dask, compare_lr_test() matches covariates by name, and the larger model lacks "
            f"{listing(lacking)}. Write the restricted model's terms in it too; or if the two are "
            "not nested, compare their BIC."
        )
    if not have_same_moments(full, restricted, theirs[1:]):
        return None
    return 1.0 * (np.array(ours)[:, None] == np.array(theirs)) * (np.arange(len(theirs)) > 0)
