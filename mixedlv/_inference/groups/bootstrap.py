"""Refitting a model of several groups to resampled data. Each row stays in its group."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..._core.arrays import Array
from ..._core.parameters import Parameters
from ..._core.sample import Rows
from ..._data.sources.dataset import Counts, Dataset
from ..._data.sources.groups import tally
from ..fitting.fit import Fit, Settings, fit_problem
from ..model.problem import Problem
from ..resampling.bootstrap import Refit, bootstrap, failure_of
from ..resampling.new_samples import (
    Drawer,
    case_drawer,
    lean,
    model_drawer,
    rows_to_resample,
)
from .fit import GroupedFit
from .problem import GroupedProblem

_LACKING = "constant or collinear columns, or a group or level not drawn"


def _within_groups(drawers: list[Drawer], rng: np.random.Generator) -> tuple[Rows, Array]:
    drawn = [drawer(rng) for drawer in drawers]
    parts = zip(*((rows.values, rows.exog, rows.weights) for rows in drawn), strict=True)
    codes = np.repeat(np.arange(len(drawn)), [len(rows) for rows in drawn])
    return Rows(*map(np.concatenate, parts)), codes


def _across_groups(drawer: Drawer, codes: Array, rng: np.random.Generator) -> tuple[Rows, Array]:
    return drawer(rng), codes


def _drawer(fit: GroupedFit, method: str) -> Any:
    """Draw within each group; but clusters, which may span groups, are drawn from the whole."""
    data = fit.problem.data
    if method == "parametric":
        return partial(_within_groups, [model_drawer(part) for part in fit.parts])
    rows, codes = rows_to_resample(data), fit.problem.groups.codes
    if data.survey is None and fit.covariance.groups is None:
        return partial(_within_groups, [case_drawer(part) for part in fit.parts])
    assert codes is not None
    return partial(_across_groups, case_drawer(fit), codes[rows.counted()])


def _with_rows(problem: GroupedProblem, rows: Rows, codes: Array) -> Problem:
    """Return the same model for other rows; raise ValueError if it would have other parameters."""
    used, design = rows.counted(), problem.data.design
    rows, codes = rows.take(used), codes[used]
    sizes, tallies = tally(codes, len(problem.groups), rows, design.kinds)
    groups = replace(problem.groups, sizes=sizes, tallies=tallies, codes=codes)
    sample, counts = problem.data.reduced(rows), Counts(*sizes.sum(axis=0).tolist())
    drawn = problem.variant(data=Dataset(design, counts, "rows", sample, rows, groups=groups))
    is_lost = (problem.groups.tallies.sum(axis=0) > 0) & (tallies.sum(axis=0) == 0)
    is_same = np.array_equal(drawn.table.index.flat(), problem.table.index.flat())
    if is_lost.any() or not is_same or (drawn.table.is_void != problem.table.is_void).any():
        raise ValueError(_LACKING)
    return drawn


def _refit(
    whole: GroupedProblem, estimate: Parameters, drawer: Any, search: str, rng: np.random.Generator
) -> Parameters | str:
    """Return one draw's aligned estimate, or the reason why it has none."""
    try:
        problem = _with_rows(whole, *drawer(rng))
    except ValueError:
        return _LACKING
    start = estimate if search == "local" else None
    fit = fit_problem(problem, Settings(), start=start, hints=[estimate], fit_class=GroupedFit)
    if not fit.estimate.converged:
        return failure_of(fit)
    aligned = [
        part.shape.join(part.structure.aligned(fit.params.take(g), estimate.take(g)))
        for g, part in enumerate(whole.parts)
    ]
    return whole.shape.split(np.concatenate(aligned))


def _refitter(fit: Fit, method: str, search: str) -> Refit:
    problem = lean(fit.problem)
    assert isinstance(fit, GroupedFit) and isinstance(problem, GroupedProblem)
    return partial(_refit, problem, fit.params, _drawer(fit, method), search)


bootstrap_groups = partial(bootstrap, refitter=_refitter)
