"""Refitting a model to resampled data."""

from collections import Counter
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ..._common.messages import one_of
from ..._common.runtime import Runtime
from ..._core.parameters import Parameters
from ..fitting.fit import Fit, Settings, fit_problem, fit_with, searches_for
from ..model.problem import Problem
from .new_samples import Drawer, case_drawer, lean, model_drawer, replicate, with_rows

Refit = Callable[[np.random.Generator], Parameters | str]  # one draw's estimate, or why it has none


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
        return failure_of(fit)
    return problem.structure.aligned(fit.params, estimate)


def failure_of(fit: Fit) -> str:
    """Say in a word or two why a draw's fit did not converge."""
    reasons = {"heywood": "Heywood case", "separation": "separation"}
    return reasons.get(fit.alerts[0].kind, "no convergence")


def _refitter(fit: Fit, method: str, search: str) -> Refit:
    drawer = case_drawer(fit) if method == "cases" else model_drawer(fit)
    return partial(_refit, lean(fit.problem), fit.params, drawer, search)


def bootstrap(
    fit: Fit,
    nrep: int,
    method: str,
    search: str,
    seed: Any,
    runtime: Runtime,
    refitter: Callable[[Fit, str, str], Refit] = _refitter,
) -> tuple[list[Parameters], dict[str, int]]:
    """Return the draws that have an estimate, and how many failed for each reason."""
    method = one_of("method", method, ("cases", "parametric"))
    search = one_of("search", search, ("local", "global"))
    if not fit.estimate.converged:
        raise ValueError(
            f"A fit that did not converge cannot be bootstrapped. {fit.alerts[0].text}"
        )
    outcomes = replicate(refitter(fit, method, search), nrep, seed, runtime)
    failures = Counter(outcome for outcome in outcomes if isinstance(outcome, str))
    return [outcome for outcome in outcomes if not isinstance(outcome, str)], dict(failures)
