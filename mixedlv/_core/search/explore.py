"""The search for the global maximum.

Under equal norms a weakly related variable must still point somewhere, so local maxima are common,
and with one factor no gradient can flip a sign. Each start is climbed; from the best maxima one
row of the loadings at a time is reflected and climbed again, for as long as that gains; and new
starts are added until several independent ones have led to the best value.

Effort depends on `Objective.seconds`, a fixed estimate, so the result is reproducible.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array, chunks, rowdot
from ..costs import search as costs
from .climb import Climbs, climb
from .newton import rough_climb
from .objective import BATCH_ENTRIES, Objective, Surface
from .starts import fresh_starts, home_of, neighbours, principal_start

CONFIRMED = 3  # starts that must reach the best value for it to be trusted
WELL_CONFIRMED = 2 * CONFIRMED  # and for the search to stop while most lead elsewhere

# Rounds of starts stop at a majority, or when the best is well confirmed among many starts.
_CLEAR_MAJORITY = 0.6
_MANY_STARTS = 48
_MAX_ROUNDS = 8

_RANKING_TOLERANCE = 2e-5  # of a climb; only the best one is taken further, by `refine`
_MAX_NEWTON_ROUNDS = 12  # each costs an information matrix

# Differences of the mean log-likelihood under which two maxima are one.
_LEAST_TIE = 3e-7  # however many rows there are, the climbs are no more precise
_NOISY_TIE = 5e-4  # sampled rough values cannot tell closer maxima apart
_TIES_TO_COUNT_AS_BEST = 5  # climbs to one maximum may stop a few ties apart
_TIES_WORTH_A_MOVE = 10  # a move that looks set to gain less is taken to be sliding back

_SHORTLIST = 4  # moves that get a short climb, for each that gets a full one
_RECOVERABLE_LOSS = 20.0  # of total log-likelihood, by a move before its climb
_SHORT_CLIMB = 6  # steps
_LEAST_DISTANCE = 1e-12  # keeps a move that changes nothing from dividing by 0

_FIRST_SIGN_PATTERNS = 16  # are climbed in full, and set the value that the rest must look to beat
_SIGN_PATTERN_LENGTH = 0.5  # a communality of a fifth


@dataclass(frozen=True)
class Effort:
    """How climbs are run.

    ``map(function, tasks)`` may use several workers but keeps the order. ``tick(n)`` hears of n
    more finished steps of work.
    """

    maxiter: int = 1000
    map: Callable[[Callable[[Any], Any], list[Any]], Iterable[Any]] = map
    tick: Callable[[int], object] = lambda n: None

    def step(self) -> None:
        self.tick(1)


class SearchResult(NamedTuple):
    """What a search found, and what it took.

    Attributes
    ----------
    theta : (size,) array
        The best point.
    values : array
        The value that each start led to, moves included.
    n_starts, n_best : int
        How many starts there were, and how many led to the best value.
    n_climbs : int
        From starts and from moves.
    steps : int
        Of the climb that ended at the best point.
    method : str
    rivals : tuple of (array, float)
        Where climbs ended, and how far each one's value is below the best. A maximum is there as
        often as it was reached, since two that tie on a subsample may differ on all rows.
    """

    theta: Array
    values: Array
    n_starts: int
    n_best: int
    n_climbs: int
    steps: int
    method: str
    rivals: tuple[tuple[Array, float], ...] = ()

    def as_start(self, theta: Array) -> "SearchResult":
        """Return a sketch's result for the real objective, where ``theta`` is yet to be climbed.

        The rivals are left out, as they are points of the sketch.
        """
        return self._replace(theta=theta, steps=0, rivals=())


@dataclass(eq=False)
class LocalMaximum:
    """A local maximum, whether its moves have been tried, and the higher one that they lead to."""

    theta: Array
    value: float
    steps: int
    explored: bool = False
    higher: "LocalMaximum | None" = field(default=None, repr=False)

    def top(self) -> "LocalMaximum":
        """Return the maximum at which the moves from this one end."""
        return self if self.higher is None else self.higher.top()


def highest_first(maxima: Iterable[LocalMaximum]) -> list[LocalMaximum]:
    return sorted(maxima, key=lambda maximum: -maximum.value)


def ranked(maxima: list[LocalMaximum]) -> list[LocalMaximum]:
    """Return the distinct maxima that the moves from some lead to, highest first."""
    return highest_first(dict.fromkeys(maximum.top() for maximum in maxima))


def _climb_batch(
    objective: Surface,
    batch: tuple[Array, Array],
    *,
    maxiter: int,
    tolerance: float,
    by_newton: bool,
) -> Climbs:
    """Climb from some starts (B, size) towards their targets (B,): one worker's task."""
    starts, targets = batch
    if isinstance(objective, Objective) and by_newton:
        max_rounds = min(maxiter, _MAX_NEWTON_ROUNDS)
        points, rounds = zip(*(rough_climb(objective, x, max_rounds) for x in starts), strict=True)
        theta = np.array(points)
        if objective.is_noisy:
            values, _ = objective(theta, rough=True)
        else:
            values = np.array([objective.near(point).at(point)[0] for point in theta])
        return Climbs(theta, values, np.array(rounds))
    ends = climb(
        objective, starts, maxiter=maxiter, tolerance=tolerance, rough=True, targets=targets
    )
    exact_values, _ = objective(ends.theta)  # rough ones could rank close maxima wrongly
    return ends._replace(value=exact_values)


class Search:
    """The maxima of one objective found so far.

    Attributes
    ----------
    maxima : list of LocalMaximum
        The distinct ones.
    arrivals : list of LocalMaximum
        For each start, the one at which its climb ended.
    ends : list of (array, float)
        Every point that was counted as one of the maxima, and its value.
    n_left_behind : int
        The starts on cheaper objectives whose maxima were not worth climbing on this one.
    tie : float
        The difference of value under which two maxima are one.
    by_newton : bool
        Whether climbs are by Newton's method in place of L-BFGS.
    """

    def __init__(
        self, objective: Surface, effort: Effort, tolerance: float = _RANKING_TOLERANCE
    ) -> None:
        self.objective = objective
        self.effort = effort
        self.tolerance = tolerance
        if objective.is_noisy:
            self.tie = _NOISY_TIE
        else:
            total_tie = max(objective.structure.search_plan.tie, objective.resolution)
            self.tie = max(_LEAST_TIE, total_tie / objective.nobs)
        self.by_newton = objective.climbs_by_newton
        self.maxima: list[LocalMaximum] = []
        self.arrivals: list[LocalMaximum] = []
        self.ends: list[tuple[Array, float]] = []
        self.n_left_behind = 0
        self.n_climbs = 0

    @property
    def wide_tie(self) -> float:
        """How far apart in value two climbs to one maximum may stop."""
        return _TIES_TO_COUNT_AS_BEST * self.tie

    def afford(self, allowance: costs.Allowance) -> int:
        """Return how many points an allowance pays for on this objective."""
        return allowance.count(self.objective.seconds)

    def climb(
        self, theta: Array, *, targets: Array | float = -np.inf, maxiter: int | None = None
    ) -> Climbs:
        """Climb from points (B, size), in batches that do not depend on the number of workers.

        ``targets`` is as in `climb`. Climbs that ``maxiter`` cuts short are not counted.
        """
        each_target = np.broadcast_to(targets, len(theta))
        at_once = min(self.afford(costs.CLIMBS_IN_A_BATCH), BATCH_ENTRIES / theta.shape[1])
        batches = [(theta[part], each_target[part]) for part in chunks(len(theta), at_once)]
        limit = self.effort.maxiter if maxiter is None else min(maxiter, self.effort.maxiter)
        task = partial(
            _climb_batch,
            self.objective,
            maxiter=limit,
            tolerance=self.tolerance,
            by_newton=self.by_newton,
        )
        finished = []
        for ends in self.effort.map(task, batches):
            finished.append(ends)
            self.effort.tick(len(ends.value))
        if limit == self.effort.maxiter:
            self.n_climbs += len(theta)
        return Climbs(*(np.concatenate(parts) for parts in zip(*finished, strict=True)))

    def _register(self, ends: Climbs, which: int) -> LocalMaximum:
        """Return the known maximum that one of some climbs ties with, or else add a new one."""
        theta = ends.theta[which]
        value = ends.value[which]
        steps = ends.steps[which]
        self.ends.append((theta, value))
        for known in self.maxima:
            if abs(known.value - value) < self.tie:
                if value > known.value:
                    known.theta = theta
                    known.value = value
                    known.steps = steps
                return known
        self.maxima.append(LocalMaximum(theta, value, steps))
        return self.maxima[-1]

    def start_from(self, theta: Array) -> list[LocalMaximum]:
        """Climb from starts (B, size), and return the maximum at which each arrived."""
        ends = self.climb(theta)
        arrivals = [self._register(ends, i) for i in range(len(theta))]
        self.arrivals += arrivals
        return arrivals

    def improve(self, maxima: list[LocalMaximum]) -> None:
        """Follow moves uphill from each of ``maxima`` until none gains."""
        while frontier := [maximum for maximum in ranked(maxima) if not maximum.explored]:
            # The moves from all of them are climbed together, to share the cost of each step.
            moves = [self._best_moves(maximum) for maximum in frontier]
            origin = np.repeat(np.arange(len(frontier)), [len(batch) for batch in moves])
            to_beat = np.array([maximum.value + self.tie for maximum in frontier])[origin]
            targets = to_beat + _TIES_WORTH_A_MOVE * self.tie
            ends = self.climb(np.concatenate(moves), targets=targets)
            for i, maximum in enumerate(frontier):
                maximum.explored = True
                gained = (origin == i) & (ends.value > to_beat)
                if gained.any():
                    reached = self._best_or_combined(maximum, ends.take(gained)).top()
                    maximum.higher = None if reached is maximum else reached

    def climb_moves(self, theta: Array) -> Climbs:
        """Climb in full the moves from a point (size,), whether they gain or not."""
        values, _ = self.objective(theta[None])
        return self.climb(self._best_moves(LocalMaximum(theta, values[0], steps=0)))

    def _best_or_combined(self, origin: LocalMaximum, gains: Climbs) -> LocalMaximum:
        """Return the best of some gaining moves, or all of them at once if that is better still."""
        objective = self.objective
        best = int(np.argmax(gains.value))
        reached = self._register(gains, best)
        if len(gains.value) == 1:
            return reached
        home = home_of(objective, origin.theta)
        combined = objective.structure.combine_moves(home, objective.loadings(gains.theta), best)
        if combined is None:
            return reached
        start = objective.with_loadings(gains.theta[best], combined[None])
        end = self.climb(start, targets=reached.value)
        return self._register(end, 0) if end.value[0] > reached.value else reached

    def _best_moves(self, maximum: LocalMaximum) -> Array:
        """Return the moves (B, size) from a maximum; the most promising, if all cost too much."""
        objective = self.objective
        n_kept = self.afford(costs.MOVES_FROM_A_MAXIMUM)
        home = home_of(objective, maximum.theta)
        moves = neighbours(objective, maximum.theta, home)
        if len(moves) <= n_kept and not objective.climbs_by_newton:
            return moves

        def by_promise(points: Array, values: Array) -> Array:
            # Loss alone would favour rare variables and short moves. Loss per squared distance is
            # a curvature, and the moves with least of it are those that do not slide back.
            shifts = objective.loadings(points) - home
            squared_distance = rowdot(shifts, shifts) @ objective.spread**2 + _LEAST_DISTANCE
            loss = maximum.value - values
            return points[np.argsort(loss / squared_distance)]

        if objective.climbs_by_newton:  # such climbs are dear, so only for moves that lose little
            values, _ = objective(np.vstack([moves, maximum.theta]), rough=True)
            is_close = values[:-1] > values[-1] - _RECOVERABLE_LOSS / objective.nobs
            is_close[values[:-1].argmax()] = True
            promising = by_promise(moves[is_close], values[:-1][is_close])
            return promising[: self.afford(costs.MOVES_BY_NEWTON)]

        n_shortlisted = _SHORTLIST * n_kept
        if len(moves) > n_shortlisted:
            values, _ = objective(moves, rough=True)
            moves = by_promise(moves, values)[:n_shortlisted]
        ends = self.climb(moves, maxiter=_SHORT_CLIMB)
        return by_promise(ends.theta, ends.value)[:n_kept]

    def explore(
        self, rng: np.random.Generator, extra: Sequence[Array] = (), rounds: int = _MAX_ROUNDS
    ) -> None:
        """Add rounds of starts until the best value is confirmed; ``extra`` ones join the first."""
        n_fresh = self.afford(costs.STARTS_IN_A_ROUND)
        n_moved_from = self.afford(costs.MAXIMA_MOVED_FROM_IN_A_ROUND)
        fixed_starts = [principal_start(self.objective), *extra]
        for _ in range(rounds):
            starts = np.vstack([*fixed_starts, fresh_starts(self.objective, n_fresh, rng)])
            self.improve(ranked(self.start_from(starts))[:n_moved_from])
            if self._is_confirmed():
                break
            fixed_starts = []

    def _is_confirmed(self) -> bool:
        n_best = self.count_best()
        n_starts = len(self.arrivals)
        if n_best >= _CLEAR_MAJORITY * n_starts:
            return True
        return n_starts >= _MANY_STARTS and n_best >= WELL_CONFIRMED

    def try_all_signs(self) -> None:
        """Climb from every sign pattern of one factor, the likeliest first."""
        objective = self.objective
        # Every other pattern is left out, as it only mirrors one that is kept.
        n_variables = len(objective.kinds)
        is_negative = np.arange(0, 2**n_variables, 2)[:, None] >> np.arange(n_variables) & 1
        signs = np.where(is_negative, -1.0, 1.0)
        weighted = signs * objective.spread
        agreement = rowdot(weighted @ objective.correlations, weighted)
        signs = signs[np.argsort(-agreement)]
        starts = objective.start(_SIGN_PATTERN_LENGTH * signs[:, :, None])

        likeliest, others = np.split(starts, [_FIRST_SIGN_PATTERNS])
        best = ranked(self.start_from(likeliest))[0]
        if len(others):
            # Most of these are given up short of a maximum, so only the highest is recorded.
            ends = self.climb(others, targets=best.value)
            self.arrivals.append(self._register(ends, int(np.argmax(ends.value))))

    def _final_values(self) -> Array:
        """Return the value that each start led to, moves included."""
        return np.array([arrival.top().value for arrival in self.arrivals])

    def count_best(self) -> int:
        """Return how many starts led to the best value."""
        values = self._final_values()
        best = ranked(self.arrivals)[0]
        return int((values > best.value - self.wide_tie).sum())

    def result(self, method: str) -> SearchResult:
        best = ranked(self.arrivals)[0]
        return SearchResult(
            theta=best.theta,
            values=self._final_values(),
            n_starts=len(self.arrivals) + self.n_left_behind,
            n_best=self.count_best(),
            n_climbs=self.n_climbs,
            steps=int(best.steps),
            method=method,
            rivals=tuple((theta, best.value - value) for theta, value in self.ends),
        )
