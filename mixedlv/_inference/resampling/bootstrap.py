"""Refitting a model to resampled data."""

from collections import Counter
from functools import partial
from typing import Any

import numpy as np

from ..._common.messages import one_of
from ..._common.runtime import Runtime
from ..._core.parameters import Parameters
from ..fitting.fit import Fit, Settings, fit_problem, fit_with, searches_for
from ..model.problem import Problem
from .new_samples import Drawer, case_drawer, lean, model_drawer, replicate, with_rows


def _refit(
    problem: Problem, estimate: Parameters, drawer: Drawer, search: str, rng: np.random.Generator
) -> Parameters | str:
    """Return one draw's aligned estimate, or the reason why it has none."""
    try:
        problem = with_rows(problem, drawer(rng))
    except ValueError:
        return "constant or collinear columns" + ", or a level not drawn" * (
            problem.kinds.p > len(problem.kinds)
        )
    if search == "global":
        fit = fit_problem(problem, Settings(), hints=[estimate])
    else:
        follow = searches_for(problem).follow
        fit = fit_with(
            lambda objective, effort: follow(objective, effort, objective.locate(estimate)),
            problem,
            Settings(),
        )
    if not fit.estimate.converged:
        return {"heywood": "Heywood case", "separation": "separation"}.get(
            fit.alerts[0].kind, "no convergence"
        )
    return problem.structure.aligned(fit.params, estimate)


def bootstrap(
    fit: Fit, nrep: int, method: str, search: str, seed: Any, runtime: Runtime
) -> tuple[list[Parameters], dict[str, int]]:
    """Return the draws that have an estimate, and how many failed for each reason."""
    method = one_of("method", method, ("cases", "parametric"))
    search = one_of("search", search, ("local", "global"))
    if not fit.estimate.converged:
        raise ValueError(
            f"A fit that did not converge cannot be bootstrapped. {fit.alerts[0].text}"
        )
    drawer = case_drawer(fit) if method == "cases" else model_drawer(fit)
    refit = partial(_refit, lean(fit.problem), fit.params, drawer, search)
    outcomes = replicate(refit, nrep, seed, runtime)
    failures = Counter(outcome for outcome in outcomes if isinstance(outcome, str))
    return [outcome for outcome in outcomes if not isinstance(outcome, str)], dict(failures)
