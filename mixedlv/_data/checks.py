"""Refusing data and sizes for which there is no estimate, or none within reach."""

from collections.abc import Iterator

import numpy as np
from scipy.sparse.csgraph import connected_components

from .._common.messages import counted, listing
from .._core.arrays import Array
from .._core.likelihood import Likelihood
from .._core.partition import MAX_ENUMERATED, MAX_ON_LATTICE, plan, within_reach
from .._core.sample import Moments, Rows, Sample, pairwise_correlations
from .._core.shape import Shape
from .design import Design

MAX_SECONDS = 900.0  # estimated, for a fit with covariates or gaps
MAX_PARAMETERS = 5000  # the information matrix and its copies then stay under 2 GB
_EXACT = 1e-11  # the share of variance left that counts as none


def check_shape(shape: Shape, nobs: int) -> None:
    """Refuse a number of factors that is not identified, or is out of reach."""
    structure, p, q, k = shape.structure, len(shape.kinds), shape.kinds.q, shape.k
    most = structure.max_factors
    if most == 0:
        raise ValueError('Free communalities need three variables. Use communalities="equal".')
    if k > most:
        raise ValueError(
            f"n_factors={k} is not identified for {p} variables ({structure.rule}). Use "
            f"{'1' if most == 1 else f'1 to {most}'}."
        )
    if not within_reach(q, k):
        fewer = [j for j in MAX_ON_LATTICE if within_reach(q, j)]
        other = f", or n_factors <= {max(fewer)} with all {q}" if fewer else ""
        raise ValueError(
            f"{q} binary variables with {counted(k, 'factor')} are out of reach of the exact "
            f"likelihood. What would fit: at most {MAX_ON_LATTICE.get(k, MAX_ENUMERATED)} binary "
            f"variables with n_factors={k}{other}."
        )
    if nobs <= k + shape.r:
        raise ValueError(
            f"Too few rows: n_factors={k} needs at least {k + shape.r + 1}, and {nobs} can be "
            "used. Ask for fewer factors or covariates."
        )
    if structure.can_run_off and nobs < p + shape.r:
        raise ValueError(
            f"Too few rows: free communalities for {p} variables need at least {p + shape.r}, and "
            f'{nobs} can be used. Use communalities="equal" or fewer variables.'
        )
    if shape.n_free > MAX_PARAMETERS:
        raise ValueError(
            f"The model has {shape.n_free:,} parameters; the limit is {MAX_PARAMETERS:,}. Use "
            "fewer variables, factors or covariates."
        )


def check_cost(likelihood: Likelihood, shape: Shape) -> None:
    """Refuse covariates or gaps that ask for too many partition functions."""
    sample = likelihood.sample
    seconds, strata = likelihood.seconds(shape.k), len(sample.strata)
    evaluations = 1000 + 10 * shape.n_free
    # Whatever is within reach without covariates stays so with a two-level one, or a few gaps.
    excess = seconds / max(MAX_SECONDS / evaluations, 2.5 * plan(shape.kinds.q, shape.k)[0])
    if excess <= 1 or (shape.r == 1 and not np.isnan(sample.rows.values).any()):
        return
    size = f"{counted(shape.kinds.q, 'binary variable')} and {counted(shape.k, 'factor')}"
    for_strata = plan(shape.kinds.q, shape.k, strata)[0]
    if strata > 1 and for_strata > seconds / 2:
        raise ValueError(
            f"The covariates have {strata:,} distinct rows, and each needs its own sum over the "
            f"binary states. With {size} the limit is about "
            f"{int(strata / excess):,}. Round or group the continuous covariates, "
            "or use fewer binary variables or factors."
        )
    raise ValueError(
        f"Each incomplete row needs its own sum over what it lacks. With {size}, these data "
        f"exceed the size limit by a factor of {excess:.1f}. Use fewer factors, "
        'leave out the variables with most gaps, or use missing="drop".'
    )


def check_dependence(sample: Sample, design: Design) -> None:
    """Refuse collinear covariates, and indicators that others determine exactly."""
    rows, covariates = sample.rows, list(design.covariates.columns[1:])
    for found in _dependencies(rows.exog[:, 1:], rows.weights):
        involved = listing(covariates[j] for j in found)
        if len(found) == 1:
            raise ValueError(
                f"The covariate {involved} is constant in the rows used. Leave it out."
            )
        raise ValueError(f"The covariates {involved} are collinear. Leave one of them out.")
    if covariates:
        _check_regressions(rows, design)
    _check_pairs(rows, design)
    table, names = np.hstack([rows.exog[:, 1:], rows.values]), covariates + design.axis.core_names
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


def _check_regressions(rows: Rows, design: Design) -> None:
    covariates = design.covariates.columns[1:]
    for j, name in enumerate(design.axis.core_names):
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


def _check_pairs(rows: Rows, design: Design) -> None:
    correlations, counts = pairwise_correlations(rows)
    n_blocks, block = connected_components(counts > 0.5, directed=False)
    if n_blocks > 1:
        names = np.array(design.axis.core_names, object)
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
        pair = listing(design.axis.core_names[at] for at in (i, j))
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
