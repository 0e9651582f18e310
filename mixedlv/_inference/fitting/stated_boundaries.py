"""Finding a stated model's variances that run to 0, and its correlations that run to 1.

What the user has fixed is never at fault, and nor is a finite R-squared, however high.
"""

from collections.abc import Iterator

import numpy as np

from ..._common.messages import listing
from ..._core.arrays import Array
from ..._core.search.refine import Estimate
from ..._core.stated.assembly import carry_residuals, factor_moments, pair_scale, residual_sd
from ..._core.stated.structure import Stated
from ..._core.stated.table import FIXED, Cells
from ..._core.stated.values import cell_units
from ..._core.structures import HEYWOOD
from ..model.problem import Problem
from ..model.stated_rows import stated_rows
from .remedies import MERGE

NEAR = 0.98  # a standardized communality or correlation above this is close to its boundary
_VANISHED = 1e-4  # a factor's variance, beside the residual one of the indicator that scales it
_MOVING = 0.3  # of the fastest change along the flat directions


def has_fixed_variance(problem: Problem) -> Array:
    """Flag the variables whose unique variance the model fixes."""
    structure, flags = problem.structure, np.zeros(len(problem.kinds), bool)
    if isinstance(structure, Stated):
        flags[: problem.kinds.px] = structure.table.index.unique[structure.group] == FIXED
    return flags


def undetermined_parameters(problem: Problem, estimate: Estimate) -> str:
    """Name the parameters, intercepts aside, that change most along the flat directions."""
    structure = problem.stated
    assert problem.pattern
    table = structure.table
    moves = structure.cells(problem.shape.split(estimate.flat)).flat() - structure.fixed_cells
    moves[:, table.index.flat()[structure.group] == FIXED] = 0.0
    units = cell_units(
        table,
        problem.pair_moments.columns[1][: problem.kinds.px],
        np.sqrt(np.diag(factor_moments(structure.cells(estimate.params)).cov)),
        problem.exog_size,
    )
    speeds = table.split(np.abs(moves / units.flat()).max(axis=0))
    rows = stated_rows(problem.pattern, problem.data.design, problem.kinds)
    by_name = {
        f"{row.lhs} {row.op} {row.rhs}": getattr(speeds, row.field)[row.place]
        for row in rows
        if row.op != "~1"
    }
    fastest = max(by_name.values())
    return listing(name for name, speed in by_name.items() if speed >= _MOVING * fastest)


class StatedBoundaries:
    """The boundary cases among a fit's factors and residuals."""

    def __init__(self, problem: Problem, estimate: Estimate) -> None:
        structure = problem.stated
        assert problem.pattern
        self._table, self._converged = structure.table, estimate.converged
        self._cells = structure.cells(estimate.params)
        self._is_free = Cells(*(own[structure.group] != FIXED for own in self._table.index))
        self._factors = np.array(list(problem.pattern.factors), object)
        self._variables = np.array(problem.axes.variables.core_names, object)
        self._limit = NEAR if estimate.converged else HEYWOOD
        self._state = f"exceeds {NEAR} in size" if estimate.converged else "runs to 1 in size"
        self._is_outcome = self._table.is_outcome

    def vanishing_variances(self) -> Iterator[str]:
        cells, is_free = self._cells, self._is_free
        if self._converged:
            return
        own, whole = np.diag(cells.factor_cov), np.diag(factor_moments(cells).cov)
        # The indicators whose fixed loadings give a factor its scale, in their residual units.
        markers = np.vstack(
            [
                ~is_free.loadings
                * cells.loadings
                / residual_sd(self._table.kinds, cells.unique)[:, None],
                (~is_free.paths & self._table.is_loading) * cells.paths / np.sqrt(whole)[:, None],
            ]
        )
        weight = (markers**2).max(axis=0)
        # Without such an indicator it is the paths that run off, while the variance stays at 1.
        can_vanish = np.diag(is_free.factor_cov) | ((weight == 0) & (own > 0))
        is_small = (own < (1 - HEYWOOD) * whole) | ((weight > 0) & (own * weight < _VANISHED))
        for f in np.flatnonzero(can_vanish & is_small).tolist():
            name = self._factors[f]
            if self._is_outcome[f]:
                share = "" if is_free.factor_cov[f, f] else ", as a share of its whole variance"
                yield (
                    f"Heywood case: the residual variance of the factor {name!r} runs to 0{share}, "
                    "and has no standard error. If nothing is left of it but what its predictors "
                    f"explain, state '{name} ~~ 0*{name}' with std_lv=False."
                )
            else:
                yield (
                    f"Heywood case: the variance of the factor {name!r} runs to 0, and has no "
                    "standard error. Scale it by an indicator that goes with the others, or leave "
                    "the factor out."
                )

    def merging_factors(self) -> Iterator[str]:
        """Judge the factors by what their predictors leave of them."""
        cov, is_free = self._cells.factor_cov, self._is_free.factor_cov
        sd = np.sqrt(np.where(np.diag(cov) > 0, np.diag(cov), 1.0))
        at_fault = self._collinear(cov / np.outer(sd, sd), is_free)
        for own in at_fault:
            names = listing(self._factors[own])
            whose = "the residuals of " if self._is_outcome[own].any() else ""
            yield f"{self._fault(f'{whose}the factors {names}', len(own))} {MERGE}"

    def merging_residuals(self) -> Iterator[str]:
        table, n = self._table, len(self._variables)
        correlations = self._cells.pairs / pair_scale(table, self._cells.unique)
        matrix, is_free = np.eye(n), np.zeros((n, n), bool)
        i, j = table.pair_variables.T
        matrix[i, j] = matrix[j, i] = correlations
        is_free[i, j] = is_free[j, i] = self._is_free.pairs
        at_fault = self._collinear(matrix, is_free)
        for own in at_fault:
            fault = self._fault(f"the residuals of {listing(self._variables[own])}", len(own))
            yield f"Heywood case. {fault} Leave out one of them, or a line with '~~'."
        used_up = carry_residuals(table, correlations)[1] < 1 - NEAR
        used_up[table.linked_variables] = False
        names = self._variables[table.kinds.score_owner[used_up]]
        if len(names) and not at_fault:
            yield (
                f"Heywood case: the residual correlations of {listing(names)} are at their limit. "
                "Where a variable of a pair is discrete, each one's must sum to less than 1 in "
                "size. Let the variables share a factor of their own instead."
            )

    def _collinear(self, correlations: Array, is_free: Array) -> list[Array]:
        """Return the pairs that correlate beyond the limit, or else any set that is collinear."""
        is_high = np.triu(np.abs(correlations) > self._limit, 1)
        if (is_high & is_free).any():
            return list(np.argwhere(is_high & is_free))
        kept = np.flatnonzero(~is_high.any(axis=0))  # one of each pair that is stated to be alike
        among = np.ix_(kept, kept)
        strength, axes = np.linalg.eigh(np.where(np.eye(len(kept)), 1.0, correlations[among]))
        is_collinear = strength[0] <= 1 - self._limit
        return [kept[np.abs(axes[:, 0]) > 0.1]] if is_collinear else []

    def _fault(self, subject: str, count: int) -> str:
        fault = f"The correlation of {subject} {self._state}"
        if count > 2:
            fault = f"Of {subject}, one is all but a combination of the others"
        return f"{fault}, so the data cannot tell them apart."
