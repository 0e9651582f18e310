"""Finding the levels, pairs and covariates for which an estimate runs to infinity."""

from functools import partial

import numpy as np
from scipy.linalg import block_diag
from scipy.optimize import linprog

from ..._common.messages import listing
from ..._core.arrays import Array
from ..._core.kinds import Kind, Kinds
from ..._core.sample import Rows, Sample, correlated
from ..._core.search.refine import Estimate
from ..model.problem import Problem
from .remedies import fewer_factors_or

_RARE = 5  # rows
_RUNNING = 0.01  # of the fastest change of an association along the flat directions
_HELD_BY_CEILING = 0.1  # of a cell's chance under independence, at a latent correlation of 0.99


def separating_covariates(problem: Problem) -> list[str]:
    """Name the covariates that predict some discrete variable's level perfectly."""
    design, rows, kinds = problem.data.design, problem.data.rows, problem.kinds
    if problem.shape.r == 1 or rows is None:
        return []
    texts, names = [], design.axis.core_names
    for j in range(kinds.px, len(kinds)):
        have = ~np.isnan(rows.values[:, j]) & (rows.weights > 0)
        acting = _acting_directly(problem, j)
        if len(acting) == 1 or not have.any():  # a group may never have a variable
            continue
        exog = rows.exog[np.ix_(have, acting)]
        own = Rows(rows.values[have, j, None], exog, rows.weights[have]).distinct()[0]
        # The same directions separate cumulative and adjacent logits, so the data's kind will do.
        kind = design.kinds.variables[j]
        involved, scores = _separating(own.exog, own.values[:, 0].astype(int), kind)
        if len(involved):
            labels = np.array(problem.axes.scores.core_names, object)[kinds.score_owner == j]
            target = names[j] if len(scores) > 1 else labels[scores[0]]
            texts.append(
                "Separation: the covariate "
                f"{listing(design.covariates.columns[i] for i in acting[involved])} "
                f"predicts {target!r} perfectly in some or all rows, so its "
                "coefficient runs to infinity. Merge levels, or leave one of the two out."
            )
    return texts


def _acting_directly(problem: Problem, variable: int) -> Array:
    """Return the covariate columns, the constant first, on which a variable has its own slopes."""
    if not problem.pattern:
        return np.arange(problem.shape.r)
    direct = problem.table.is_present.direct[problem.kinds.score_owner == variable]
    return np.flatnonzero(np.r_[True, direct.any(axis=0)])


def _separating(exog: Array, levels: Array, kind: Kind) -> tuple[Array, Array]:
    """Return the covariates and scores of the shortest direction that wins and never errs."""
    spread = exog[:, 1:].std(axis=0)  # which may be 0 within a group
    slopes = (exog[:, 1:] - exog[:, 1:].mean(axis=0)) / np.where(
        spread > 1e-12 * np.abs(exog[0, 1:]), spread, np.inf
    )
    dummies = np.eye(kind.n_levels)[:, 1:]
    row, rival = np.nonzero(levels[:, None] != np.arange(kind.n_levels))
    lead = dummies[levels[row]] - dummies[rival]
    by_slope = (lead @ kind.scores)[:, :, None] * slopes[row][:, None, :]
    margins = np.hstack([lead, by_slope.reshape(len(row), -1)])
    cost = np.r_[np.zeros(lead.shape[1]), np.ones(by_slope[0].size)]
    margins = np.hstack([margins, -margins])
    solution = linprog(
        np.tile(cost, 2),
        A_ub=-np.vstack([margins, margins.sum(axis=0)]),
        b_ub=np.r_[np.zeros(len(row)), -len(row)],
    )
    if not solution.success:
        return np.array([], int), np.array([], int)
    sizes = solution.x.reshape(2, -1).sum(axis=0)[lead.shape[1] :].reshape(by_slope.shape[1:])
    used = sizes > 1e-6 * sizes.max()
    return np.flatnonzero(used.any(axis=0)) + 1, np.flatnonzero(used.any(axis=1))


def flat_products(problem: Problem, estimate: Estimate) -> Array:
    """Return how fast each product of two shown rows changes along any flat direction.

    Loadings that merely turn together are no culprits, and their products do not change.
    """
    show = problem.kinds.show
    loadings = show @ estimate.params.loadings
    fastest = np.zeros((len(loadings), len(loadings)))
    for change in problem.shape.split(estimate.flat).loadings:
        products = show @ change @ loadings.T
        fastest = np.maximum(fastest, np.abs(products + products.T))
    return fastest


def _running_pairs(problem: Problem, estimate: Estimate) -> Array:
    """Flag the pairs (variables, variables) whose association may be on its way to infinity."""
    kinds = problem.kinds
    if len(estimate.flat) == 0:  # any may be, unless it was sampling noise that ended the climb
        return np.full((len(kinds), len(kinds)), not problem.likelihood.is_sampled)
    speeds = flat_products(problem, estimate) * kinds.apart
    own = (kinds.row_owner[:, None] == np.arange(len(kinds))).astype(float)
    return own.T @ (speeds > _RUNNING * speeds.max()) @ own > 0


def _seen_together(problem: Problem) -> Array:
    """Flag the pairs (levels, levels) of discrete variables' levels that some row has."""
    work = partial(_level_pairs, problem.kinds)
    return problem.total(work, "Counting pairs", unweighted=True) > 0.5


def _level_pairs(kinds: Kinds, sample: Sample) -> Array:
    rows = sample.rows
    dummies = np.split(rows.values[:, kinds.px :], np.cumsum(np.array(kinds.sizes) - 1)[:-1], 1)
    levels = np.nan_to_num(np.hstack([np.c_[1 - own.sum(axis=1), own] for own in dummies]))
    return (levels.T * rows.weights) @ levels


def _at_their_limit(problem: Problem, estimate: Estimate) -> Array:
    """Flag the variables whose communality cannot be told from 1."""
    limits = [kind.limits.heywood for kind in problem.kinds.variables]
    return problem.quantities.communalities(estimate.params) > np.array(limits)


def empty_cells(problem: Problem, estimate: Estimate) -> list[str]:
    """Name the pairs of levels whose chance of occurring together the fit drives to zero."""
    kinds = problem.kinds
    if kinds.q == 0:
        return []
    mean, cov = problem.implied_moments(estimate.params)
    to_levels = block_diag(*(np.eye(size)[1:] - np.eye(1, size) for size in kinds.sizes))
    chance = np.concatenate(kinds.chances(mean))
    alone = np.outer(chance, chance)
    together = alone + to_levels.T @ cov[kinds.px :, kinds.px :] @ to_levels
    owner = np.repeat(np.arange(len(kinds.sizes)), kinds.sizes)
    empty = (together * problem.covariates.count < 1e-3) & (together < 1e-3 * alone)
    # A low ceiling on the loadings stops a chance well short of 0.
    extreme = _at_their_limit(problem, estimate)[kinds.px + owner]
    empty |= np.outer(extreme, extreme) & (together < _HELD_BY_CEILING * alone)
    empty &= owner > owner[:, None]
    # Finite estimates, too, make the far corners of a table of many levels all but impossible.
    empty &= _running_pairs(problem, estimate)[np.ix_(kinds.px + owner, kinds.px + owner)]
    empty &= ~_seen_together(problem)
    design = problem.data.design
    names = [
        variable.label(level if size > 2 else None)
        for variable, size in zip(
            design.axis.in_core_order(design.variables)[kinds.px :], kinds.sizes, strict=True
        )
        for level in range(size)
    ]
    cells = sorted(np.argwhere(empty).tolist(), key=lambda cell: owner[cell].tolist())
    pairs = list(dict.fromkeys(listing(names[j] for j in cell) for cell in cells))
    if not pairs:
        return []
    return [
        f"Separation: one combination of values never occurs for {'; '.join(pairs[:5])}"
        f"{' (and others)' if len(pairs) > 5 else ''}, and the estimates run to infinity to "
        f"reproduce that. {fewer_factors_or(problem, 'merge or leave out one variable of a pair')}"
    ]


def _shown_totals(kinds: Kinds, sample: Sample) -> Array:
    """Return the total of what each shown row describes: for a level, its number of rows."""
    return sample.rows.weights @ np.nan_to_num(correlated(kinds, sample.rows).values)


def rare_levels(problem: Problem, variables: Array) -> list[str]:
    """Name the levels of the flagged variables that have loadings of their own, but few rows."""
    kinds = problem.kinds
    if kinds.one_score_each:
        return []
    counts = problem.total(partial(_shown_totals, kinds), "Counting levels", unweighted=True)
    several = np.bincount(kinds.row_owner) > 1
    rare = (several & variables)[kinds.row_owner] & (counts < _RARE - 0.5)
    if not rare.any():
        return []
    return [
        f"Fewer than {_RARE} rows have the level {listing(problem.axes.rows.flagged(rare))}, "
        "so its loadings and their standard errors are unreliable. Merge it with another level."
    ]
