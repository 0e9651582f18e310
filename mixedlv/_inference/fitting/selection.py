"""Fitting a series of numbers of factors.

Each fit's search includes a start from the estimate before it. Models well past the best one are
the dearest to search and cannot be chosen, so they may get such starts alone: a brief search.
"""

import time
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from ..._common.messages import counted, listing, whole_number
from ..._core.costs.search import search_is_costly
from ..._core.search.explore import Effort, SearchResult
from ..._core.search.objective import Objective
from ..._core.search.strategy import climb_from
from ..model.problem import Problem
from ..variance.covariance import Covariance
from .fit import Fit, Settings, fit_above, fit_problem, fit_with, widened

_BRIEF_STARTS = 4  # climbed together, they cost little more than one
_NEW_LOADING = 0.1  # the size of the new factor's loadings in each of them
_LEAST_SHORTFALL = 10.0  # of log-likelihood; any closer, and another maximum might make it up
_LONG_WAIT = 30.0  # seconds


def _all_within_reach(problem: Problem, notes: list[str]) -> Iterator[Problem]:
    for k in range(1, problem.structure.max_factors + 1):
        try:
            candidate = problem.variant(n_factors=k)
        except ValueError as error:
            notes.append(f"More than {counted(k - 1, 'factor')} could not be tried. {error}")
            return
        yield candidate


def _listed(problem: Problem, candidates: Any) -> list[Problem]:
    numbers = list(candidates) if isinstance(candidates, Iterable) else []
    if not numbers:
        raise ValueError(
            f"candidates must list numbers of factors, such as [1, 2, 3], not {candidates!r}."
        )
    numbers = sorted({whole_number("Each of candidates", k) for k in numbers})
    return [problem.variant(n_factors=k) for k in numbers]


class _Series:
    """Fits of rising numbers of factors: first those searched in full, then the brief ones."""

    def __init__(self, criterion: str, settings: Settings, covariance: Covariance) -> None:
        self.criterion = criterion
        self.settings = settings
        self.covariance = covariance
        self.full: list[Fit] = []
        self.brief: list[Fit] = []

    @property
    def fits(self) -> list[Fit]:
        return self.full + self.brief

    @property
    def best(self) -> Fit:
        return min(self.fits, key=lambda fit: getattr(fit, self.criterion))

    @property
    def n_past_best(self) -> int:
        """How many of the fits are larger than the best."""
        return sum(fit.problem.n_factors > self.best.problem.n_factors for fit in self.fits)

    def add(self, problem: Problem, may_be_brief: bool) -> None:
        """Fit the next model. The best fit, the next and all smaller ones are searched in full."""
        if not self.full:
            self.full.append(fit_problem(problem, self.settings, self.covariance))
            return
        if may_be_brief and self.n_past_best and (self.brief or _brevity_pays(problem)):
            fit = self._fit_briefly(problem)
            if self._is_far_behind(fit):
                self.brief.append(fit)
                return
        # This one might be chosen, and would then have to rest on full searches below it.
        for each in [*(fit.problem for fit in self.brief), problem]:
            self.full.append(fit_above(self.full[-1], each, self.settings, self.covariance))
        self.brief = []

    def _fit_briefly(self, problem: Problem) -> Fit:
        """Climb only from the last estimate, with a few different new factors."""
        last, k = self.fits[-1].params, problem.shape.k
        hints = [widened(last, k, _NEW_LOADING, seed) for seed in range(_BRIEF_STARTS)]

        def finder(objective: Objective, effort: Effort) -> SearchResult:
            return climb_from(objective, effort, np.array([objective.locate(h) for h in hints]))

        return fit_with(finder, problem, self.settings, self.covariance)

    def _is_far_behind(self, fit: Fit) -> bool:
        """Tell whether a new fit misses the best by more than either of the last factors gained."""
        before_last, last = self.fits[-2:]
        shortfall = (getattr(fit, self.criterion) - getattr(self.best, self.criterion)) / 2
        margin = max(fit.llf - last.llf, last.llf - before_last.llf, _LEAST_SHORTFALL)
        return fit.height >= last.height and shortfall > margin


def _brevity_pays(problem: Problem) -> bool:
    """Tell whether a full search is slow, and is not one that does most of its work on a sketch."""
    searched = problem.pilot.likelihood
    if problem.factor_distribution.needs_rows or searched.is_large:
        return False
    return search_is_costly(problem.shape.n_free, searched.seconds)


def _notice(series: _Series, n_left: int, seconds: float, may_stop_early: bool) -> str:
    """Say how far a long selection has come, and how it could be shortened."""
    text = (
        f"Choosing the number of factors may take a while: the last fit took {seconds:.0f} s, "
        f"with up to {counted(n_left, 'larger model')} to come. So far "
        f"{series.criterion.upper()} is lowest with "
        f"{counted(series.best.problem.n_factors, 'factor')}."
    )
    if may_stop_early:
        return text
    return f"{text} select_n_factors(patience=3) stops once three in a row have not lowered it."


def fit_candidates(
    problem: Problem,
    candidates: Any,
    criterion: str,
    patience: int | None,
    settings: Settings,
    covariance: Covariance,
) -> tuple[list[Fit], list[str]]:
    """Return the fits, each searched from the one before too, and notes on what was spared."""
    notes: list[str] = []
    problems: Iterable[Problem]
    if candidates is None:
        identified = range(1, problem.structure.max_factors + 1)
        most = sum(map(problem.factor_distribution.within_reach, identified))
        problems = _all_within_reach(problem, notes)
    else:
        problems = _listed(problem, candidates)
        most = len(problems)

    series = _Series(criterion, settings, covariance)
    has_spoken = False
    with settings.runtime.bar("Numbers of factors", "fits", None if patience else most) as tick:
        for candidate in problems:
            if patience and series.n_past_best >= patience:
                notes.append(
                    f"Stopped after {counted(patience, 'larger model')} failed to lower the "
                    f"{criterion.upper()}."
                )
                break
            began = time.perf_counter()  # the clock decides what is said, never what is fitted
            series.add(candidate, may_be_brief=candidates is None)
            seconds = time.perf_counter() - began
            tick(1)

            n_left = most - len(series.fits)
            n_certain = min(n_left, patience - series.n_past_best) if patience else n_left
            if seconds * n_certain > _LONG_WAIT and not has_spoken:
                settings.runtime.say(_notice(series, n_left, seconds, bool(patience)))
                has_spoken = True

    if series.brief:
        notes.insert(
            0,
            f"With {listing(fit.problem.n_factors for fit in series.brief)} factors, "
            f"{criterion.upper()} is far above its lowest, so the search started only from the "
            "model one smaller. A fit of that number of factors alone may find a higher maximum.",
        )
    return series.fits, notes
