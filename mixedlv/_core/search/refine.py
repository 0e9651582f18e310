"""From the end of a climb to an estimate: Newton steps, the information, and a verdict.

The observed information is taken in a smooth chart of the constraint set, so it includes the
constraint's curvature. For a large model it is exact. For a small one it is the central difference
of the analytic gradient, all directions in one batch, which is good to about eight digits.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..costs import search as costs
from ..parameters import Parameters
from ..structures.identified_form import SignKeys
from .climb import BACKTRACK, climb
from .explore import Effort
from .newton import QuadraticModel, quasi_newton
from .objective import Objective

# Lengths of a Newton step, in the chart's units.
_NEGLIGIBLE_STEP = 1e-9  # not worth an evaluation
_SETTLED_STEP = 1e-6  # marks a finite maximum, and ends the polish
CONVERGED_STEP = 100 * _SETTLED_STEP  # the verdict allows more than the polish aims for
_RUNAWAY_STEP = 0.02  # still this long after the polish, it leads towards infinity
_SAMPLED_RUNAWAY_STEP = 0.2  # the same, with room for the noise of a sampled gradient

# A sampled gradient is never 0, so its step is judged by the total gain that it promises.
_SAMPLED_GOAL = 0.02  # far within the standard errors
_SAMPLED_CONVERGED_GAIN = 10 * _SAMPLED_GOAL
_APPROACH_GOAL = 1e-4  # a total gain; the information hardly changes over what is left
_EXACT_GOAL = 1e-18  # of the mean log-likelihood: in effect, go on as far as rounding allows

# The information changes about as much as the point moves, so it is taken again after a move of
# more than this, in units of `Objective.scale`.
_STALE_IF_CHEAP = 1e-6
_STALE_IF_COSTLY = 1e-3
_STALE_IF_SAMPLED = 0.05

_STEPS_PER_ROUND = 8
_NEWTON_ONLY_ROUNDS = 2  # near a regular maximum these suffice; after them L-BFGS helps
_CLIMB_TOLERANCE = 1e-7  # of that L-BFGS, whose steps cost no information matrix
_ROUNDING_LOSS = 1e-10  # a step that seems to lose no more than this is still taken
_STALLED_GAIN = 1e-6  # the total gain of a round below which no other is tried


class Schedule(NamedTuple):
    """How a large model is polished.

    ``goal`` is the total gain that is not worth a step. ``stale`` and ``stalled_gain`` are as
    `_STALE_IF_CHEAP` and `_STALLED_GAIN`. A short step that promises less than ``unchecked_gain``
    is taken on trust, as the last.
    """

    rounds: int
    steps_per_round: int
    goal: float
    settled_step: float
    stale: float
    stalled_gain: float
    unchecked_gain: float = 0.0


_EXACT_SCHEDULE = Schedule(
    rounds=12,
    steps_per_round=15,
    goal=0.0,
    settled_step=_SETTLED_STEP,
    stale=_STALE_IF_COSTLY,
    stalled_gain=1e-3,
)
# A smooth approximation has a maximum of its own, which is not worth finding to the last digit.
_APPROXIMATE_SCHEDULE = Schedule(
    rounds=12,
    steps_per_round=12,
    goal=1e-7,
    settled_step=CONVERGED_STEP,
    stale=4e-3,
    stalled_gain=5e-3,
)
_SAMPLED_SCHEDULE = Schedule(
    rounds=4,
    steps_per_round=4,
    goal=_SAMPLED_GOAL,
    settled_step=np.inf,
    stale=_STALE_IF_SAMPLED,
    stalled_gain=_SAMPLED_CONVERGED_GAIN,
)


@dataclass(frozen=True)
class Estimate:
    """A maximum in identified form and the user's units.

    Attributes
    ----------
    params : Parameters
    root : (d, size) array
        Changes of ``shape.join(params)`` such that ``root.T @ root`` is the inverse information.
    flat : (f, size) array
        Changes along which the likelihood does not fall: towards infinity, or along a ridge.
    converged : bool
        Whether this is a finite, isolated maximum.
    gradient : float
        The largest remaining slope of the mean log-likelihood, in the chart.
    """

    params: Parameters
    root: Array
    flat: Array
    converged: bool
    gradient: float


class EndPoint(NamedTuple):
    """A point (size,), the quadratic model around it, and the gradient (size,) there.

    If it ``is_settled``, the gradient is that before a last step, which was too short to check.
    """

    theta: Array
    quadratic: QuadraticModel
    gradient: Array
    is_settled: bool = False


def refine(
    objective: Objective, theta: Array, effort: Effort, keys: SignKeys, polish: bool = True
) -> Estimate:
    """Turn the end of a climb (size,) into an `Estimate`; ``keys`` is as in `column_signs`.

    Without ``polish`` the point is judged where it stands.
    """
    if polish:
        end = polished(objective, theta, effort)
    else:
        quadratic = QuadraticModel(objective, theta, effort.step)
        end = EndPoint(theta, quadratic, objective.at(theta)[1])
    return estimate_at(objective, end, effort, keys)


def polished(objective: Objective, theta: Array, effort: Effort) -> EndPoint:
    """Take Newton steps from the end of a climb (size,), as far as they lead."""
    if objective.likelihood.has_exact_hessian:
        return _polish_large(objective, theta, effort)
    return _polish(objective, theta, effort)


def is_regular(objective: Objective, end: EndPoint) -> bool:
    """Tell whether a polish ended at a finite, isolated maximum."""
    at_rest = end.is_settled or _at_rest(objective, end.quadratic, end.gradient)
    return at_rest and bool(end.quadratic.determined.all())


def estimate_at(objective: Objective, end: EndPoint, effort: Effort, keys: SignKeys) -> Estimate:
    """Judge where a polish ended, and put it in the user's terms."""
    (theta, quadratic, gradient, _), converged = end, is_regular(objective, end)
    largest_slope = float(np.abs(quadratic.axes @ gradient).max())

    # Norms on their way to infinity are held, so that the other parameters keep their errors.
    held = objective.held_norms(theta)
    if len(held) and not converged:
        quadratic = QuadraticModel(objective.near(theta), theta, effort.step, held=held)

    determined = quadratic.determined
    total_curvature = objective.nobs * quadratic.curvature[determined, None]
    standard_errors = quadratic.axes[determined] / np.sqrt(total_curvature)
    directions = np.concatenate([standard_errors, quadratic.axes[~determined], quadratic.outward])
    params, changes = objective.as_reported(theta, directions, keys)
    root, flat = np.split(changes, [len(standard_errors)])
    return Estimate(params, root, flat, converged, largest_slope)


def _polish(objective: Objective, theta: Array, effort: Effort) -> EndPoint:
    """Take rounds of Newton steps from theta (size,), until they vanish or stop paying."""
    seconds = costs.information_seconds(objective.shape.n_free, objective.seconds)
    stale = _STALE_IF_CHEAP if seconds < costs.COSTLY_INFORMATION else _STALE_IF_COSTLY
    for n_done in range(costs.polish_rounds(seconds)):
        is_slow = n_done >= _NEWTON_ONLY_ROUNDS
        if is_slow or seconds > costs.COSTLY_INFORMATION:
            end = climb(objective, theta[None], maxiter=effort.maxiter, tolerance=_CLIMB_TOLERANCE)
            theta = end.theta[0]
        centre = theta
        quadratic = QuadraticModel(objective, centre, effort.step)
        theta, gain, gradient = _newton_steps(objective, centre, quadratic)
        if quadratic.longest_step(gradient) < _SETTLED_STEP:
            if _distance(objective, theta, centre) < stale:
                return EndPoint(theta, quadratic, gradient)
        elif is_slow and gain * objective.nobs < _STALLED_GAIN:
            break
    return _unsettled(objective, theta, effort, gradient)


def schedule_for(objective: Objective) -> Schedule:
    if objective.likelihood.is_sampled:
        return _SAMPLED_SCHEDULE
    return _APPROXIMATE_SCHEDULE if objective.likelihood.is_approximate else _EXACT_SCHEDULE


def _polish_large(objective: Objective, theta: Array, effort: Effort) -> EndPoint:
    """Do what `_polish` does, with as few information matrices as will serve."""
    schedule = schedule_for(objective)
    if schedule is _APPROXIMATE_SCHEDULE:
        # Rough information will do for the way to the maximum, where the fine one is then taken.
        objective = objective.near(theta)
        quadratic = QuadraticModel(objective, theta, effort.step, rough=True)
        approach = _APPROACH_GOAL / objective.nobs
        theta = quasi_newton(
            objective,
            theta,
            quadratic,
            rough=False,
            goal=approach,
            max_steps=schedule.steps_per_round,
        ).theta
    return newton_rounds(objective, theta, schedule, effort)


def newton_rounds(
    objective: Objective, theta: Array, schedule: Schedule, effort: Effort
) -> EndPoint:
    """Take the information at theta (size,), and steps from it; again, if they lead far."""
    sampled = objective.likelihood.is_sampled
    stops_early = schedule.goal > 0 and not sampled
    goal = max(schedule.goal / objective.nobs, _EXACT_GOAL)
    last_value = -np.inf
    for _ in range(schedule.rounds):
        centre = theta
        objective = objective.near(centre)
        quadratic = QuadraticModel(objective, centre, effort.step)
        if schedule.unchecked_gain and (
            end := _one_last_step(objective, centre, quadratic, schedule)
        ):
            return end
        if stops_early:
            # The verdict is by the step's length, and along a flat axis a long step gains little.
            least_gain = np.abs(quadratic.curvature).min() * (schedule.settled_step / 2) ** 2 / 2
            goal = max(min(schedule.goal / objective.nobs, least_gain), _EXACT_GOAL)
        theta, value, gradient, expected_gain = quasi_newton(
            objective, centre, quadratic, rough=False, goal=goal, max_steps=schedule.steps_per_round
        )
        if sampled:
            settled = expected_gain < goal
        else:
            settled = quadratic.longest_step(gradient) < schedule.settled_step
        if settled and _distance(objective, theta, centre) < schedule.stale:
            return EndPoint(theta, quadratic, gradient)
        if not settled and stops_early and value < last_value:
            last_value = objective.at(centre)[0]  # the last round may have had a coarser rule
        if not settled and (value - last_value) * objective.nobs < schedule.stalled_gain:
            break
        last_value = value
    return _unsettled(objective, theta, effort, gradient)


def _one_last_step(
    objective: Objective, theta: Array, quadratic: QuadraticModel, schedule: Schedule
) -> EndPoint | None:
    """Take Newton's step from where the information is fresh, if it is too short to go wrong."""
    _, gradient = objective.at(theta)
    change = quadratic.newton_step(gradient) @ quadratic.axes
    is_short = _distance(objective, theta + change, theta) < schedule.stale
    is_slight = objective.nobs * (change @ gradient) / 2 < schedule.unchecked_gain
    if is_short and is_slight and quadratic.determined.all():
        return EndPoint(theta + change, quadratic, gradient, is_settled=True)
    return None


def _newton_steps(
    objective: Objective, theta: Array, quadratic: QuadraticModel
) -> tuple[Array, float, Array]:
    """Take steps on one quadratic model. Return the point (size,), the gain and the gradient."""
    value, gradient = objective.at(theta)
    first_value = value
    stride = 1.0
    for _ in range(_STEPS_PER_ROUND):
        step = quadratic.newton_step(gradient)
        longest = np.abs(step).max()
        if longest < _NEGLIGIBLE_STEP:
            break
        trusted_step = step / max(1.0, longest)
        trial = theta + stride * trusted_step @ quadratic.axes
        new_value, new_gradient = objective.at(trial)
        if new_value >= value - _ROUNDING_LOSS:
            theta = trial
            value = new_value
            gradient = new_gradient
        else:
            stride /= BACKTRACK
    return theta, value - first_value, gradient


def _unsettled(objective: Objective, theta: Array, effort: Effort, gradient: Array) -> EndPoint:
    """End a polish that did not settle, and mark the axes along which the point still moves."""
    # Judged by older curvature, a point far out on an exponential tail would look settled.
    quadratic = QuadraticModel(objective, theta, effort.step)
    sampled = objective.likelihood.is_sampled
    runaway = _SAMPLED_RUNAWAY_STEP if sampled else _RUNAWAY_STEP
    quadratic.determined &= np.abs(quadratic.newton_step(gradient)) < runaway
    if sampled:  # what slope is left is spread over all axes, and marks none of them
        return EndPoint(theta, quadratic, gradient)
    if quadratic.determined.all() and not _at_rest(objective, quadratic, gradient):
        # The point is creeping along a curved valley, which the flattest axis follows.
        quadratic.determined[0] = False
    return EndPoint(theta, quadratic, gradient)


def _at_rest(objective: Objective, quadratic: QuadraticModel, gradient: Array) -> bool:
    """Tell whether the Newton step from a gradient (size,) is too small to matter."""
    if not objective.likelihood.is_sampled:
        return quadratic.longest_step(gradient) < CONVERGED_STEP
    slope = quadratic.axes @ gradient
    total_gain = objective.nobs * quadratic.newton_step(gradient) @ slope / 2
    return bool(total_gain < _SAMPLED_CONVERGED_GAIN)


def _distance(objective: Objective, theta: Array, other: Array) -> float:
    """Return the largest difference between two points (size,), in typical steps."""
    return float(np.abs((theta - other) / objective.scale).max())
