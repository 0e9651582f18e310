"""Each group's score and expected information, by the cells of its matrices.

Away from its own maximum a group's observed information can be indefinite, and the outer product of
its rows' scores is too small where a level is rare. The expected information has neither fault.
Where it has no closed form, it is the outer product of the scores of rows drawn from the fit.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ...._core.arrays import COMPLEX_STEP, Array, complex_slope
from ...._core.latent import FactorDistribution
from ...._core.parameters import Parameters
from ...._core.passes.blocks import Block
from ...._core.row_blocks import in_blocks
from ...._core.sample import Rows, Sample, Tally
from ...._core.search.units import Units
from ...._core.stated.assembly import assemble
from ...._core.stated.objective import StatedObjective
from ...._core.stated.table import Cells
from ...variance.expected_information import gap_patterns, with_gaps
from ..fit import GroupedFit
from ..totals import total_by_group

_DRAWS = 10_000  # over all groups
# The inverse of a noisy matrix is too large, by about the ratio of cells to draws. That matters
# more the more df a test has, so a group's draws for each cell rise with the number of groups.
_DRAWS_A_CELL_AND_GROUP = 15
_MOST_DRAWS_A_CELL = 150


class GroupSlopes(NamedTuple):
    """By some cells: the parameters' derivative (cells, size), the score and the information."""

    jacobian: Array
    score: Array
    information: Array


def fitted_cells(fit: GroupedFit) -> Cells:
    """Return all groups' cells."""
    return fit.problem.stated.cells(fit.params)


def group_slopes(fit: GroupedFit, cells: Array) -> list[GroupSlopes]:
    """Return each group's slopes by some of its flat cells."""
    problem, table, objective = fit.problem, fit.problem.table, fit.problem.objective
    assert isinstance(objective, StatedObjective)
    flat, units, latent = fitted_cells(fit).flat(), objective.units, problem.factor_distribution
    steps = COMPLEX_STEP * (cells[:, None] == np.arange(flat.shape[1]))
    jacobians = [complex_slope(assemble(table, table.split(own + steps)).flat()) for own in flat]

    # In standardised units, where differences of the gradient are accurate.
    points = [units.from_user(fit.params.take(g)) for g in range(len(flat))]
    changes = [units.changes_from_user(problem.parts[0].shape.split(own)) for own in jacobians]
    totals = objective.likelihoods.totals([at.take(None) for at in points])
    informations = [np.full((len(cells),) * 2, np.nan)] * len(flat)
    if not latent.needs_rows:
        works = [
            partial(_expected, latent, units, *own) for own in zip(points, changes, strict=True)
        ]
        if problem.is_long and problem.shape.r > 1:
            patterns = total_by_group(problem, [gap_patterns] * len(works), "Gaps")
            works = [partial(with_gaps, *own) for own in zip(patterns, works, strict=True)]
        informations = total_by_group(problem, works, "Information")

    lacking = [g for g, own in enumerate(informations) if np.isnan(own).any()]
    each = min(_DRAWS_A_CELL_AND_GROUP * table.n_groups, _MOST_DRAWS_A_CELL)
    n_draws = max(_DRAWS // table.n_groups, each * len(cells))
    for g, total in _drawn_informations(fit, lacking, n_draws).items():
        informations[g] = jacobians[g] @ total @ jacobians[g].T
    return [
        GroupSlopes(jacobian, along.flat() @ total.gradient.flat()[0], (own + own.T) / 2)
        for jacobian, along, total, own in zip(
            jacobians, changes, totals, informations, strict=True
        )
    ]


def _expected(
    latent: FactorDistribution, units: Units, at: Parameters, changes: Parameters, sample: Sample
) -> Array:
    """Return the expected information along some changes, or NaN if it has no closed form."""
    directions = changes.flat()
    if not (expected := latent.expected_likelihood(at, units.standardise(sample))):
        return np.full((len(directions),) * 2, np.nan)
    moving = directions.any(axis=1)  # one triangle of a covariance matrix may be idle
    information = np.zeros((len(directions),) * 2)
    information[moving] = -expected.hessian(at)(changes.take(moving)).flat() @ directions.T
    return information


@dataclass(frozen=True)
class _Draws:
    """Draws for a group of this total ``weight``, which gets about ``n_draws`` in all."""

    latent: FactorDistribution
    params: Parameters
    n_draws: int
    weight: float

    def information(self, rows: Rows, seed: int | list[int]) -> Array:
        """Return that of drawn rows which have these rows' covariates, gaps and weights."""
        layouts, which = np.unique(
            np.hstack([np.isnan(rows.values), rows.exog]), axis=0, return_inverse=True
        )
        weights = np.bincount(which.ravel(), rows.weights)
        copies = np.ceil(self.n_draws * weights / self.weight - 1e-9).astype(int).clip(1)
        is_gap, exog = np.split(np.repeat(layouts, copies, axis=0), [rows.values.shape[1]], axis=1)
        values = self.latent.draw(self.params, exog, np.random.default_rng(seed))

        total = np.zeros((self.params.flat().size,) * 2)
        drawn = Rows(np.where(is_gap, np.nan, values), exog, np.repeat(weights / copies, copies))
        for _, block in in_blocks(drawn, len(total)):
            scores = self.latent.row_scores(self.params, block).flat()
            total += (scores.T * block.weights) @ scores
        return total


def _drawn_informations(fit: GroupedFit, groups: list[int], n_draws: int) -> dict[int, Array]:
    """Return some groups' information by their parameters.

    The draws are made at once from a tally of the gaps and covariates, so that they do not depend
    on how the rows are cut. If those are too many, each block draws its own, with little noise.
    """
    if not groups:
        return {}
    problem, table = fit.problem, fit.problem.data.need_blocks("dif()")
    tallies, found, by_block = table.total(_layouts, "Gaps"), {}, {}
    for g in groups:
        weight = problem.parts[g].covariates.count
        draws = _Draws(problem.factor_distribution, fit.params.take(g), n_draws, weight)
        if (layouts := tallies[g].rows) is None:
            by_block[g] = draws
        else:
            found[g] = draws.information(layouts, g)
    return found | (table.total(partial(_of_block, by_block), "Information") if by_block else {})


def _layouts(block: Block) -> dict[int, Tally]:
    block = block.counted()
    blanked = replace(block.rows, values=0 * block.rows.values)
    return {g: Tally.of(blanked.take(own)) for g, own in block.by_group()}


def _of_block(draws: dict[int, _Draws], block: Block) -> dict[int, Array]:
    assert block.place is not None
    seed, block = [block.partition, block.place.start], block.counted()
    return {
        g: draws[g].information(block.rows.take(own), [g, *seed])
        for g, own in block.by_group()
        if g in draws
    }
