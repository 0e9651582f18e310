"""From the maximum of a subsample to that of all rows, in few passes.

The subsample's information is good enough to steer by, so the first steps need only gradients.
The information of all rows is taken once they have all but arrived.
"""

from collections.abc import Sequence
from typing import NamedTuple

from ..arrays import Array
from ..search.explore import Effort, Search, SearchResult
from ..search.newton import Ascent, QuadraticModel, quasi_newton
from ..search.objective import Objective
from ..search.refine import (
    CONVERGED_STEP,
    EndPoint,
    is_regular,
    newton_rounds,
    polished,
    schedule_for,
)
from .rivals import Contest

_FIRM_INFORMATION = 16.0  # in every direction: a standard error of a quarter of a typical step
LAST_GAIN = 1e-4  # a total gain that is not worth a pass
# Information that is off by 3% leaves a thousandth of a Newton step's gain, or 0.03 standard errors
# over all parameters together, if the step promised this much. So no pass is spent to check it.
_UNCHECKED_GAIN = 0.5
# The mean gain that is left when the information is taken, by whether the likelihood is
# approximate. The standard errors are then within about 0.1% and 0.5% of those at the maximum.
_APPROACH = {False: 1e-8, True: 1e-6}
_MOST_STEPS = 20  # by the subsample's information


class Pilot(NamedTuple):
    """A subsample's objective, what the search found on it, and that maximum polished."""

    objective: Objective
    found: SearchResult
    end: EndPoint
    n_rows: int

    @classmethod
    def of(cls, objective: Objective, found: SearchResult, effort: Effort, n_rows: int) -> "Pilot":
        return cls(objective, found, polished(objective, found.theta, effort), n_rows)

    @property
    def is_regular(self) -> bool:
        return is_regular(self.objective, self.end)

    @property
    def is_firm(self) -> bool:
        """Whether the maximum is so well determined that more rows will not move it far."""
        least = self.end.quadratic.curvature[0] * self.n_rows
        return self.is_regular and bool(least > _FIRM_INFORMATION)


class Finish(NamedTuple):
    """The maximum of all rows, and whether the subsample left doubt that it is the highest."""

    end: EndPoint
    is_in_doubt: bool


def approach(
    whole: Objective, theta: Array, quadratic: QuadraticModel, goal: float, to_beat: float | None
) -> Ascent:
    """Climb until a mean gain of ``goal`` is left, or ``to_beat`` is clearly out of reach."""
    if to_beat is not None:
        first = quasi_newton(whole, theta, quadratic, rough=False, goal=goal, max_steps=0)
        if first.value + 2 * first.expected_gain < to_beat:
            return first
    return quasi_newton(whole, theta, quadratic, rough=False, goal=goal, max_steps=_MOST_STEPS)


def finish_in_passes(
    pilot: Pilot, whole: Objective, effort: Effort, given: Sequence[Array] = ()
) -> Finish:
    """Return the maximum of ``whole``, which is the pilot's objective over all rows.

    It is no lower than any of the ``given`` points.
    """
    schedule = schedule_for(whole)
    schedule = schedule._replace(
        goal=max(schedule.goal, LAST_GAIN),
        settled_step=max(schedule.settled_step, CONVERGED_STEP),
        unchecked_gain=0.0 if whole.likelihood.is_sampled else _UNCHECKED_GAIN,
    )
    goal = _APPROACH[whole.likelihood.is_approximate]
    goal = max(goal, 10 * schedule.goal / whole.nobs) if whole.likelihood.is_sampled else goal

    def steering_at(theta: Array) -> QuadraticModel:
        return QuadraticModel(pilot.objective, theta, effort.step, rough=True)

    # A polish that ran off towards a boundary has left no slope by which to come back.
    if pilot.is_regular:
        theta, quadratic = pilot.end.theta, pilot.end.quadratic
    else:
        theta, quadratic = pilot.found.theta, steering_at(pilot.found.theta)
    whole = whole.near(theta)

    def challenge(rival: Array, to_beat: float) -> Ascent:
        return approach(whole, rival, steering_at(rival), goal, to_beat)

    first = approach(whole, theta, quadratic, goal, None)
    contest = Contest(Search(pilot.objective, effort), pilot.n_rows, first, challenge)
    contest.run(pilot.found)
    best = contest.best
    for point in given:
        if whole.at(point)[0] > first.value:
            best = max(best, challenge(point, best.value), key=lambda ascent: ascent.value)

    return Finish(newton_rounds(whole, best.theta, schedule, effort), contest.is_in_doubt)
