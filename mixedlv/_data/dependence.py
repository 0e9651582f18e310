"""Refusing columns that others determine."""

from collections.abc import Iterator

import numpy as np
from scipy.sparse.csgraph import connected_components

from .._common.messages import listing
from .._core.arrays import Array
from .._core.sample import Moments, Rows, Sample, column_moments, pairwise_correlations
from .axes import Axes
from .design import Design

_EXACT = 1e-11  # the share of variance left that counts as none


def _telling_scores(sample: Sample, design: Design) -> tuple[Rows, list[str]]:
    """Return the scores and their names, less the dummies of levels that can agree by chance."""
    kinds = design.kinds
    rows = sample.rows.mixed(kinds.scores)
    names = Axes(design.variables, kinds, (), ()).scores.core_names
    several = np.bincount(kinds.score_owner)[kinds.score_owner] > 1
    kept = ~several | (column_moments(rows)[0] * sample.nobs > 3.5)
    return Rows(rows.values[:, kept], rows.exog, rows.weights), [
        names[j] for j in np.flatnonzero(kept)
    ]


def check_dependence(sample: Sample, design: Design) -> None:
    """Refuse collinear covariates, and indicators that others determine exactly."""
    rows, scores = _telling_scores(sample, design)
    covariates = list(design.covariates.columns[1:])
    for found in _dependencies(rows.exog[:, 1:], rows.weights):
        involved = listing(covariates[j] for j in found)
        if len(found) == 1:
            raise ValueError(
                f"The covariate {involved} is constant in the rows used. Leave it out."
            )
        raise ValueError(f"The covariates {involved} are collinear. Leave one of them out.")
    if covariates:
        _check_regressions(rows, scores, design)
    _check_pairs(rows, scores, design)
    table, names = np.hstack([rows.exog[:, 1:], rows.values]), covariates + scores
    complete = ~np.isnan(table).any(axis=1)
    if round(rows.weights[complete].sum()) <= len(names):  # then any columns are dependent
        return
    for found in _dependencies(table[complete], rows.weights[complete]):
        have = ~np.isnan(table[:, found]).any(axis=1)
        if len(found) > 2 and any(_dependencies(table[have][:, found], rows.weights[have])):
            raise ValueError(
                f"{listing(names[j] for j in found)} are collinear: {names[found[-1]]!r} is an "
                "exact linear function of the others. Leave one of them out."
            )


def _check_regressions(rows: Rows, scores: list[str], design: Design) -> None:
    covariates = design.covariates.columns[1:]
    for j, name in enumerate(scores):
        have = ~np.isnan(rows.values[:, j])
        table = np.column_stack([rows.exog[have, 1:], rows.values[have, j]])
        for found in _dependencies(table, rows.weights[have]):
            involved = listing(covariates[i] for i in found if i < len(covariates))
            if found[-1] < len(covariates):
                raise ValueError(
                    f"The effect of {involved} on {name!r} cannot be estimated: it is constant or "
                    f"collinear in the rows that have {name!r}. Merge levels, or leave one out."
                )
            verb = "determines" if j < design.kinds.px else "separates"
            raise ValueError(
                f"{name!r} is collinear with the covariates: {involved} {verb} it exactly. Leave "
                "out a covariate or the indicator."
            )


def _check_pairs(rows: Rows, scores: list[str], design: Design) -> None:
    correlations, counts = pairwise_correlations(rows)
    n_blocks, block = connected_components(counts > 0.5, directed=False)
    if n_blocks > 1:
        names = np.array(scores, object)
        raise ValueError(
            f"No row has both one of {listing(names[block == 0], 4)} and one of "
            f"{listing(names[block != 0], 4)}, so nothing relates the two sets. Fit them "
            "separately."
        )
    own = np.diag(counts)
    # A few shared rows can agree by chance.
    telling = (counts > 9.5) | (counts > np.maximum(own, own[:, None]) - 0.5)
    for i, j in np.argwhere(np.triu(telling & (np.abs(correlations) > 1 - _EXACT), 1)):
        kind = "duplicated or collinear: one is a linear function of the other"
        if i >= design.kinds.px:
            kind = "duplicated" if correlations[i, j] > 0 else "complementary"
        pair = listing(scores[at] for at in (i, j))
        raise ValueError(f"{pair} are {kind}. Leave one of them out.")


def _dependencies(table: Array, weights: Array) -> Iterator[list[int]]:
    """Yield sets of columns of which the last is a constant plus a combination of the others."""
    if table.shape[1] == 0:
        return
    moments = Moments.of(table, weights)
    spread = np.sqrt(np.diag(moments.scatter) / moments.count)
    constant = spread <= 1e-13 * np.abs(moments.mean)
    spread[constant] = np.inf
    # Gauss-Jordan sweeps leave each column's regression on the earlier independent ones.
    work = moments.scatter / moments.count / np.outer(spread, spread)
    for j in range(len(work)):
        if work[j, j] < _EXACT:
            yield [*np.flatnonzero(np.abs(work[:j, j]) > 1e-6).tolist(), j]
            work[j] = 0.0
            continue
        pivot = work[j] / work[j, j]
        work -= np.outer(work[:, j], pivot)
        work[j] = pivot
