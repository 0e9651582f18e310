"""From the end of a climb to an estimate: Newton steps, the information, and a verdict.

The observed information is taken in a smooth chart of the constraint set, so it includes the
constraint's curvature. It is the central difference of the analytic gradient, all directions in
one batch, which is good to about eight digits.
"""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..parameters import Parameters
from ..structures import HEYWOOD
from ..structures.axes import SignKeys
from .climb import climb
from .explore import Effort
from .objective import Objective

_NONE = np.zeros(0, int)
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

    def __init__(
        self, objective: Objective, theta: Array, effort: Effort, held: Array = _NONE
    ) -> None:
        basis, self.outward = objective.chart(theta, held)
        points = np.concatenate([theta + _STEP * basis, theta - _STEP * basis])
        ahead, behind = np.split(objective(points, tick=lambda: effort.tick(1))[1] @ basis.T, 2)
        information = (behind - ahead) / (2 * _STEP)
        curvature, axes = np.linalg.eigh((information + information.T) / 2)
        kept = np.sort(np.argsort(np.abs(curvature))[objective.structure.surplus :])
        self.curvature, self.axes = curvature[kept], axes.T[kept] @ basis
        self.firm = self.curvature > max(_FLAT / objective.nobs, 3e-9)
        if len(held):
            self._follow_valleys(objective, theta, held)

    def _follow_valleys(self, objective: Objective, theta: Array, held: Array) -> None:
        """Add to each outward direction how the other parameters move as its norm grows."""
        loadings = np.tile(objective.loadings(theta), (len(held) + 1, 1, 1))
        loadings[:-1][objective.kinds.score_owner == held[:, None]] *= 1 - 1e-4
        axes = self.axes[self.firm]
        slopes = objective(objective.with_loadings(theta, loadings))[1] @ axes.T
        self.outward += (slopes[-1] - slopes[:-1]) / (1e-4 * self.curvature[self.firm]) @ axes

    def newton(self, gradient: Array) -> Array:
        """Return the step along each axis; uphill even where the curvature has the wrong sign."""
        return self.axes @ gradient / np.maximum(np.abs(self.curvature), 1e-9)


def _ascend(objective: Objective, theta: Array, local: _Local) -> tuple[Array, float, Array]:
    """Take steps on one quadratic model. Return the point, the gain and the gradient there."""
    (value,), (gradient,) = objective(theta[None])
    before, shrink = value, 1.0
    for _ in range(8):
        step = local.newton(gradient)
        if np.abs(step).max() < 1e-9:
            break
        trial = theta + shrink * (step / max(1.0, np.abs(step).max())) @ local.axes
        (new_value,), (new_gradient,) = objective(trial[None])
        if new_value >= value - 1e-10:
            theta, value, gradient = trial, new_value, new_gradient
        else:
            shrink /= 4
    return theta, value - before, gradient


def _polish(objective: Objective, theta: Array, effort: Effort) -> tuple[Array, _Local, Array]:
    """Go on until the steps vanish or stop paying. Return the point, its model and gradient."""
    n_free = objective.shape.n_free
    seconds = 2 * n_free * objective.seconds + n_free**3 * 5e-10  # for one information matrix
    stale = 1e-6 if seconds < 0.1 else 1e-3  # the information changes as much as the point moves
    for done in range(int(np.clip(5 / seconds, 3, 25))):
        if done > 1 or seconds > 0.1:
            theta = climb(objective, theta[None], maxiter=effort.maxiter, tolerance=1e-7).theta[0]
        start, local = theta, _Local(objective, theta, effort)
        theta, gain, gradient = _ascend(objective, theta, local)
        if np.abs(local.newton(gradient)).max() < _SETTLED:
            if np.abs((theta - start) / objective.scale).max() < stale:
                return theta, local, gradient
        elif done > 1 and gain * objective.nobs < 1e-6:
            break
    # Judged by older curvature, a point far out on an exponential tail would look settled.
    local = _Local(objective, theta, effort)
    left = np.abs(local.newton(gradient))
    local.firm &= left < 0.02
    if local.firm.all() and left.max() > 100 * _SETTLED:  # still creeping along a curved valley
        local.firm[0] = False
    return theta, local, gradient


def refine(
    objective: Objective, theta: Array, effort: Effort, keys: SignKeys, polish: bool = True
) -> Estimate:
    """Turn the end of a climb into an `Estimate`; ``keys`` is as in `column_signs`.

    Without ``polish`` the point is judged where it stands.
    """
    if polish:
        theta, local, gradient = _polish(objective, theta, effort)
    else:
        local, gradient = _Local(objective, theta, effort), objective(theta[None])[1][0]
    converged = bool(local.firm.all() and np.abs(local.newton(gradient)).max() < 100 * _SETTLED)
    slope = float(np.abs(local.axes @ gradient).max())
    held = np.flatnonzero(objective.norms(theta) ** 2 > HEYWOOD / (1 - HEYWOOD))
    if len(held) and not converged and objective.structure.can_run_off:
        local = _Local(objective, theta, effort, held)

    firm = local.axes[local.firm] / np.sqrt(objective.nobs * local.curvature[local.firm, None])
    directions = np.concatenate([firm, local.axes[~local.firm], local.outward])
    # A complex step differentiates the map to the parameters without rounding error.
    stepped = objective.parameters(theta + 1e-30j * directions)
    changes = objective.units.changes_to_user(Parameters(*(part.imag * 1e30 for part in stepped)))
    params = objective.units.to_user(objective.parameters(theta))
    loadings, turned = objective.structure.identify(params.loadings, changes.loadings, keys)
    root, flat = np.split(changes._replace(loadings=turned).flat(), [len(firm)])
    return Estimate(params._replace(loadings=loadings), root, flat, converged, slope)
