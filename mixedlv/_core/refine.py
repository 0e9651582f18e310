"""From the end of a climb to an estimate: Newton steps, the information, and a verdict.

The observed information is taken in a smooth chart of the constraint set, so it includes the
constraint's curvature. It is the central difference of the analytic gradient, all directions in
one batch, which is good to about eight digits.
"""

from dataclasses import dataclass

import numpy as np

from .arrays import Array, rowdot
from .climb import climb
from .objective import Objective
from .parameters import Parameters, identify
from .search import Effort

HEYWOOD = 0.995  # a free communality above this is a boundary solution
_STEP = 2e-5
_SETTLED = 1e-6  # a Newton step this short, in the chart's units, marks a finite maximum
_FLAT = 1e-3  # total information below this leaves a direction undetermined


@dataclass(frozen=True)
class Estimate:
    """A maximum in identified form and the user's units.

    Attributes
    ----------
    params : Parameters
    root : (d, size) array
        Changes of ``params.flat()`` such that ``root.T @ root`` is the inverse information.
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


class _Local:
    """The quadratic model of the objective around one point."""

    def __init__(self, objective: Objective, theta: Array, held: Array, effort: Effort) -> None:
        basis, self.outward = objective.chart(theta, held)
        points = np.concatenate([theta + _STEP * basis, theta - _STEP * basis])
        ahead, behind = np.split(objective(points, tick=lambda: effort.tick(1))[1] @ basis.T, 2)
        information = (behind - ahead) / (2 * _STEP)
        self.curvature, axes = np.linalg.eigh((information + information.T) / 2)
        self.axes = axes.T @ basis
        self.firm = self.curvature > max(_FLAT / objective.nobs, 3e-9)

    def newton(self, gradient: Array) -> Array:
        """Return the step along each axis; uphill even where the curvature has the wrong sign."""
        return self.axes @ gradient / np.maximum(np.abs(self.curvature), 1e-9)


def _communalities(objective: Objective, theta: Array) -> Array:
    loadings = objective.parameters(theta).loadings
    return 1 - 1 / (1 + rowdot(loadings, loadings))


def _ascend(objective: Objective, theta: Array, local: _Local) -> tuple[Array, float, Array]:
    """Take steps on one quadratic model. Return the point, the gain and the step that is left."""
    (value,), (gradient,) = objective(theta[None])
    before, shrink = value, 1.0
    for _ in range(8):
        step = local.newton(gradient)
        if np.abs(step).max() < 1e-10:
            break
        trial = theta + shrink * (step / max(1.0, np.abs(step).max())) @ local.axes
        (new_value,), (new_gradient,) = objective(trial[None])
        if new_value >= value - 1e-11:
            theta, value, gradient = trial, new_value, new_gradient
        else:
            shrink /= 4
    return theta, value - before, local.newton(gradient)


def _finish_climb(objective: Objective, theta: Array, effort: Effort) -> Array:
    """Climb as far as first derivatives go, then put the v of equal norms back on the sphere."""
    ends = climb(objective, theta[None], objective.scale, maxiter=effort.maxiter, tolerance=1e-7)
    theta = ends.theta[0]
    if objective.shape.equal:
        return objective.with_loadings(theta, objective.parameters(theta).loadings)
    return theta


def refine(
    objective: Objective, theta: Array, effort: Effort, written: Array, polish: bool = True
) -> Estimate:
    """Turn the end of a climb into an `Estimate`; ``written`` is as in `identify`.

    Without ``polish`` the point is judged where it stands.
    """
    shape, held = objective.shape, np.zeros(objective.shape.p, bool)
    seconds = 2 * shape.n_free * objective.seconds + shape.n_free**3 * 5e-10
    # The information changes about as much as the point moves.
    stale = 1e-6 if seconds < 0.1 else 1e-3
    rounds = int(np.clip(5 / seconds, 3, 25))
    for done in range(rounds if polish else 0):
        if done or seconds > 0.1:
            theta = _finish_climb(objective, theta, effort)
        start, local = theta, _Local(objective, theta, held, effort)
        theta, gain, left = _ascend(objective, theta, local)
        moved = np.abs((theta - start) / objective.scale).max()
        if np.abs(left).max() < _SETTLED and moved < stale:
            break
        if done and np.abs(left).max() > _SETTLED and gain * objective.nobs < 1e-6:
            break
    if not polish:
        local = _Local(objective, theta, held, effort)
    left = local.newton(objective(theta[None])[1][0])
    converged = bool(local.firm.all() and np.abs(left).max() < 100 * _SETTLED)
    if not converged and not shape.equal:
        held = _communalities(objective, theta) > HEYWOOD
        if held.any():
            local = _Local(objective, theta, held, effort)
    return _estimate(objective, theta, local, written, converged)


def _estimate(
    objective: Objective, theta: Array, local: _Local, written: Array, converged: bool
) -> Estimate:
    firm = local.axes[local.firm] / np.sqrt(objective.nobs * local.curvature[local.firm, None])
    directions = np.concatenate([firm, local.axes[~local.firm], local.outward])
    # A complex step differentiates the map to the parameters without rounding error.
    stepped = objective.parameters(theta + 1e-30j * directions)
    changes = objective.units.changes_to_user(Parameters(*(part.imag * 1e30 for part in stepped)))
    params = objective.units.to_user(objective.parameters(theta))
    loadings, turned = identify(params.loadings, changes.loadings, written)
    root, flat = np.split(changes._replace(loadings=turned).flat(), [len(firm)])
    slope = float(np.abs(local.axes @ objective(theta[None])[1][0]).max())
    return Estimate(params._replace(loadings=loadings), root, flat, converged, slope)
