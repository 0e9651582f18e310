"""Finding a model's maximum: on its rows, or on a subsample and then by passes over all of them."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ..._common.messages import whole_number
from ..._common.runtime import Runtime
from ..._core.parameters import Parameters
from ..._core.passes.finish import Pilot, finish_in_passes
from ..._core.search.explore import Effort, SearchResult
from ..._core.search.objective import Objective
from ..._core.search.refine import Estimate, estimate_at, refine
from ..model.problem import Problem
from .diagnostics import Alert, doubt_subsample

Finder = Callable[[Objective, Effort], SearchResult]


@dataclass(frozen=True)
class Settings:
    """How to look for the maximum; the arguments of ``fit`` that bear on it."""

    n_starts: int | None = None
    seed: Any = 0
    maxiter: int = 1000
    runtime: Runtime = field(default_factory=Runtime)

    @classmethod
    def checked(cls, n_starts: Any, seed: Any, maxiter: Any, runtime: Runtime) -> "Settings":
        if not isinstance(seed, np.random.Generator | np.random.SeedSequence | None):
            seed = whole_number("seed", seed, least=0)
        n_starts = None if n_starts is None else whole_number("n_starts", n_starts)
        return cls(n_starts, seed, whole_number("maxiter", maxiter), runtime)


class Maximum(NamedTuple):
    """An estimate, the search that led to it, and any doubts about that search's rows."""

    estimate: Estimate
    found: SearchResult
    cut_short: bool
    doubts: tuple[Alert, ...] = ()


def _search(finder: Finder, objective: Objective, settings: Settings) -> tuple[SearchResult, bool]:
    """Return what was found, and whether the user's own limit on the steps stopped the climb.

    Such a limit is not to be got round by Newton steps.
    """
    with settings.runtime.bar("Searching", "climbs", settings.n_starts) as tick:
        found = finder(objective, Effort(settings.maxiter, settings.runtime.map, tick))
    return found, found.steps >= settings.maxiter and settings.maxiter < Settings.maxiter


def _pilot(on_subsample: Problem, found: SearchResult, effort: Effort) -> Pilot:
    return Pilot.of(on_subsample.objective, found, effort, len(on_subsample.data.need_rows("This")))


def find_maximum(
    finder: Finder, problem: Problem, settings: Settings, start: Parameters | None
) -> Maximum:
    """Search and refine. On a long table, see to it that the result is above any ``start``."""
    found, cut_short = _search(finder, problem.pilot.objective, settings)
    with settings.runtime.bar("Standard errors", "steps") as tick:
        effort, keys = Effort(settings.maxiter, tick=tick), problem.sign_keys
        if cut_short or not problem.is_long:
            estimate = refine(problem.objective, found.theta, effort, keys, not cut_short)
            return Maximum(estimate, found, cut_short)

        pilot = _pilot(problem.pilot, found, effort)
        if not pilot.is_firm and problem.data.need_blocks("This").subsample.can_grow:
            larger = problem.on_subsample(largest=True)
            pilot = _pilot(larger, _search(finder, larger.objective, settings)[0], effort)
        whole = problem.over_all_rows(pilot.objective)
        given = [] if start is None else [whole.locate(start)]
        finish = finish_in_passes(pilot, whole, effort, given)
        estimate = estimate_at(whole, finish.end, effort, keys)
    return Maximum(estimate, pilot.found, False, doubt_subsample(pilot, finish, estimate))
