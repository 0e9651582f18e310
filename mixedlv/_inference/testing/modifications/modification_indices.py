"""Modification indices: a score test for each loading or direct effect that is fixed at 0."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...._core.arrays import Array
from ...._core.stated.assembly import carry_residuals, column_inflation, pair_scale, residual_sd
from ...._core.stated.structure import Stated
from ...._core.stated.table import FIXED
from ...fitting.fit import Fit
from ...solutions.score_map import ScoreMap
from ..score_tests import efficient_scores


class Modification(NamedTuple):
    """A zero in lavaan's spelling, with its chi-square and df.

    Attributes
    ----------
    change : array
        The values to expect if it were freed, as the cells have them.
    shown : array
        The same, but for loadings without units.
    """

    lhs: str
    op: str
    rhs: str
    statistic: float
    df: int
    change: Array
    shown: Array


def is_zero(structure: Stated, field: str) -> Array:
    """Flag those of a group's cells, in one part of `Cells`, that are fixed at 0."""
    index, fixed = (getattr(part, field) for part in (structure.table.index, structure.table.fixed))
    return np.asarray((index == FIXED) & (fixed == 0))[structure.group]


def own_shares(fit: Fit) -> Array:
    """Return the share (S,) of each residual's variance that no dimension of z carries."""
    structure = fit.problem.stated
    table, cells = structure.table, structure.cells(fit.params)
    return carry_residuals(table, cells.pairs / pair_scale(table, cells.unique))[1]


class Releases:
    """The changes of `Parameters.flat` that go with freeing single cells."""

    def __init__(self, fit: Fit) -> None:
        self._fit, self._kinds, structure = fit, fit.problem.kinds, fit.problem.stated
        self._left = own_shares(fit)
        self._inflation = column_inflation(self._kinds, self._left)
        self._identity = np.eye(self._kinds.n_scores)
        # Turns free rows into the columns' loadings, in their own units.
        sd = residual_sd(self._kinds, structure.cells(fit.params).unique)
        self.to_columns = self._kinds.lift @ np.diag(sd)

    def _blank(self, n: int) -> Array:
        return np.zeros((n, self._fit.params.flat().size))

    def of_loadings(self, scores: Array, factors: Array) -> Array:
        """Return the change for a unit of each score's free row on a factor.

        The factor's mean comes with it. What the measured factors leave of a higher-order one
        counts only at second order.
        """
        problem, params, kinds = self._fit.problem, self._fit.params, self._kinds
        on_z, changes = ScoreMap.stated(problem, params), self._blank(len(scores))
        rows = (self._identity / np.sqrt(self._left))[scores, :, None] * on_z.turn.T[factors, None]
        rows = problem.structure.keep_constraint(
            kinds.lower @ params.loadings, rows, kinds.score_owner[scores]
        )
        parts = problem.shape.split(changes)
        parts.loadings[...] = kinds.lift @ rows
        columns = (self.to_columns * self._inflation).T[scores]
        parts.coefficients[...] = columns[:, :, None] * on_z.effects.T[factors, None]
        return changes

    def of_effects(self, scores: Array, covariates: Array) -> Array:
        """Return the change for a unit of each covariate column's direct effect on a score."""
        changes, columns = self._blank(len(scores)), self._kinds.scores @ self._identity
        coefficients = self._fit.problem.shape.split(changes).coefficients
        coefficients[np.arange(len(scores)), :, covariates] = (columns * self._inflation).T[scores]
        return changes


def modifications(fit: Fit, with_effects: bool = False) -> Iterator[Modification]:
    """Yield the test of each zero whose release would leave the model identified.

    A nominal variable's levels are tested together, and so are the columns of a covariate.
    """
    problem, structure, releases = fit.problem, fit.problem.stated, Releases(fit)
    assert problem.pattern is not None
    kinds, factor_names = problem.kinds, list(problem.pattern.factors)
    names = [problem.axes.variables.core_names[j] for j in kinds.score_owner]
    spans = problem.data.design.covariates.spans
    terms = {column: term for term, span in spans.items() for column in range(*span)}

    scores, factors = np.nonzero(is_zero(structure, "loadings"))
    affected, covariates = np.nonzero(is_zero(structure, "direct") & with_effects)
    covariates = covariates + 1  # the constant comes first
    relations = [(factor_names[f], "=~", names[s]) for s, f in zip(scores, factors, strict=True)]
    relations += [(names[s], "~", terms[int(c)]) for s, c in zip(affected, covariates, strict=True)]
    if not relations:
        return
    steps = 1 / problem.objective.units.covariate_spread[covariates]
    directions = [
        releases.of_loadings(scores, factors),
        releases.of_effects(affected, covariates) * steps[:, None],
    ]
    efficient = efficient_scores(fit, np.vstack(directions))

    positions: dict[tuple[str, str, str], list[int]] = {}
    for position, relation in enumerate(relations):
        positions.setdefault(relation, []).append(position)
    for relation, listed in positions.items():
        own = np.array(listed)
        if (test := efficient.test(own)) is None:
            continue
        if relation[1] == "~":
            change = shown = test.change * steps[own - len(scores)]
        else:
            rows = scores[own]
            change = releases.to_columns[np.ix_(kinds.score_columns[rows], rows)] @ test.change
            shown = kinds.variables[kinds.score_owner[rows[0]]].shown @ test.change
        yield Modification(*relation, test.statistic, test.df, change, shown)
