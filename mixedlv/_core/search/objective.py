"""The log-likelihood in the coordinates in which it is climbed.

The data are standardised and the covariates whitened. A point theta (size,) then holds

- the coordinates of the variables' means (see `InterceptCoordinates`);
- log variances ``psi (1 + |m|^2)``, which stay put as psi runs to zero;
- the coordinates of the loadings (see `Structure`).

The first two parts are all that the null model, with no factors, has. B is the number of points in
a batch, and ``d_x`` is a gradient by x.
"""

import copy
from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy.linalg import qr

from ..arrays import COMPLEX_STEP, Array, chunks, complex_slope, rowdot
from ..costs.search import evaluations_between_reports
from ..latent import GroupLikelihoods, SampleLikelihood
from ..parameters import Parameters
from ..sample import Sample, column_moments
from ..shape import ModelShape
from ..structures import PlacedLoadings
from ..structures.identified_form import SignKeys
from .gaussian_sketch import LOG_VARIANCE_STEP, GaussianSketch
from .units import Units

Tick = Callable[[], object]  # called after each piece of work, to show progress

BATCH_ENTRIES = 2**17  # a megabyte: batches are cut so that their arrays stay in the cache
_FEWEST_DIRECTIONS = 64  # in one product with the Hessian, which is read whole each time
_DIFFERENCE_STEP = 2e-5  # balances the truncation of a central difference against its rounding
_LEAST_SPREAD = 1e-6  # keeps the log variance finite where covariates explain a column fully


class Objective:
    """The mean log-likelihood of a standardised sample, less any penalty, as a function of theta.

    Attributes
    ----------
    scale : (size,) array
        A typical step in each coordinate; larger for rare levels, which carry less information.
    seconds : float
        The estimated time of one evaluation within a batch.
    spread : (scores,) array
    correlations : (scores, scores) array
        As in `InterceptCoordinates` and its `SketchInputs`.
    """

    def __init__(self, sample: Sample, shape: ModelShape) -> None:
        self._prepare(sample, shape)
        self._null_start = np.r_[self.means.start(), 2 * np.log(self._residual_spread)]
        self._n_null = len(self._null_start)
        self.scale = np.r_[
            self.means.steps(self._residual_spread),
            np.full(self.kinds.px, LOG_VARIANCE_STEP),
            self.structure.steps(self.spread),
        ]

    def _prepare(self, sample: Sample, shape: ModelShape) -> None:
        """Work out what depends on the sample, and not on the coordinates of the loadings."""
        self.shape = shape
        self.structure = shape.structure
        self.kinds = kinds = shape.kinds
        self.nobs = sample.nobs
        self.units = Units(sample.rows, kinds.px)
        self.likelihood = shape.latent.likelihood(self.units.standardise(sample), shape.k)
        self.seconds = self.likelihood.seconds
        self.is_noisy = self.likelihood.is_noisy
        self.climbs_by_newton = self.likelihood.climbs_by_newton
        self.resolution = self.likelihood.resolution

        self.means = shape.latent.intercept_coordinates(self.likelihood.sample.rows)
        self.correlations = self.means.sketch.correlations
        self.spread = self.means.spread

        _, residual_spread = column_moments(self.means.residuals)
        self._residual_spread = np.maximum(residual_spread[: kinds.px], _LEAST_SPREAD)

    @cached_property
    def spectrum(self) -> tuple[Array, Array]:
        """The eigenvalues and eigenvectors of `correlations`."""
        return np.linalg.eigh(self.correlations)

    def near(self, theta: Array) -> "Objective":
        """Return this objective, with its slopes made accurate enough around a point (size,)."""
        settled = copy.copy(self)
        settled.likelihood = self.likelihood.near(self.parameters(theta))
        return settled

    def each_likelihood(self) -> list[SampleLikelihood]:
        """Return each group's likelihood; here there is one."""
        return [self.likelihood]

    def of_other_rows(self, likelihoods: GroupLikelihoods, nobs: float) -> "Objective":
        """Return the objective, in these coordinates, of other rows in the same units."""
        other = copy.copy(self)
        other.likelihood = max(likelihoods.each, key=lambda own: own.seconds)
        other.nobs = nobs
        return other

    def value_noise(self, rough: bool) -> float:
        return self.likelihood.value_noise(rough)

    def _place(self, theta: Array) -> PlacedLoadings:
        return self.structure.place(theta[..., self._n_null :])

    def _assemble(self, theta: Array, placed: PlacedLoadings) -> Parameters:
        """Return the parameters at points (..., size) whose loadings are already placed."""
        mean_coordinates = theta[..., : self.means.size]
        log_variance = theta[..., self.means.size : self._n_null]
        loadings = self.kinds.lift @ placed.loadings
        log_unique = log_variance - np.log(1 + placed.norm[..., : self.kinds.px] ** 2)
        coefficients = self.means.coefficients(mean_coordinates, loadings, log_unique)
        return Parameters(coefficients, log_unique, loadings)

    def parameters(self, theta: Array) -> Parameters:
        """Map points (..., size), which may be complex, to parameters in standardised units."""
        return self._assemble(theta, self._place(theta))

    def parameter_changes(self, theta: Array, directions: Array) -> Parameters:
        """Return the derivatives of `parameters` at theta (size,) along directions (d, size)."""
        return _derivatives(self.parameters(theta + COMPLEX_STEP * directions))

    def loadings(self, theta: Array) -> Array:
        """Return the free rows of the loadings (..., scores, k) at points (..., size)."""
        return self._place(theta).loadings

    def norms(self, theta: Array) -> Array:
        """Return the norms (..., variables) at points (..., size)."""
        return self._place(theta).norm

    def held_norms(self, theta: Array) -> Array:
        """Return the variables whose norms are on their way to infinity at a point (size,)."""
        return self.structure.at_boundary(self.norms(theta))

    def as_reported(
        self, theta: Array, directions: Array, keys: SignKeys
    ) -> tuple[Parameters, Array]:
        """Return the parameters at theta (size,), and their derivatives along directions (d, size).

        Both are in identified form and the user's units, the latter as `ModelShape.join` has them.
        """
        batches = [
            self.parameter_changes(theta, directions[part])
            for part in chunks(len(directions), 2 * BATCH_ENTRIES / len(theta))
        ]
        changes = Parameters(*(np.concatenate(parts) for parts in zip(*batches, strict=True)))
        changes = self.units.changes_to_user(changes)
        params = self.units.to_user(self.parameters(theta))
        loadings, turned = self.structure.identify(params.loadings, changes.loadings, keys)
        return params._replace(loadings=loadings), changes._replace(loadings=turned).flat()

    def with_loadings(self, theta: Array, loadings: Array) -> Array:
        """Return points with theta's means and variances, and new free rows (..., scores, k)."""
        batch = loadings.shape[:-2]
        kept = np.broadcast_to(theta[..., : self._n_null], (*batch, self._n_null))
        return np.concatenate([kept, self.structure.coordinates(loadings)], axis=-1)

    def start(self, loadings: Array) -> Array:
        """Return points with free rows (..., scores, k) and about the sample's own moments."""
        return self.with_loadings(self._null_start, loadings)

    def close_start(self, loadings: Array) -> Array:
        """Do what `start` does, for free rows (scores, k) that already fit the correlations.

        These tell the variance of the factors, and so allow better intercepts.
        """
        theta = self.start(loadings)
        params = self.parameters(theta)
        params.coefficients[:, 0] -= self.means.intercept_shifts(self.loadings(theta))
        theta[: self.means.size] = self.means.coordinates(params)
        return theta

    def retract(self, theta: Array) -> Array:
        """Apply `Structure.retract` to points (..., size), in place."""
        self.structure.retract(theta[..., self._n_null :])
        return theta

    def locate(self, params: Parameters) -> Array:
        """Map one set of parameters in the user's units to theta (size,)."""
        params = self.units.from_user(params)
        continuous = params.loadings[: self.kinds.px]
        log_variance = params.log_unique + np.log1p(rowdot(continuous, continuous))
        null = np.r_[self.means.coordinates(params), log_variance]
        return self.with_loadings(null, self.kinds.lower @ params.loadings)

    def __call__(
        self, theta: Array, rough: bool = False, tick: Tick = lambda: None
    ) -> tuple[Array, Array]:
        """Return the values (B,) and gradients (B, size) at points (B, size)."""
        entries_each = self.likelihood.n_terms * (self.kinds.p + self.shape.k**2)
        at_once = min(BATCH_ENTRIES / entries_each, evaluations_between_reports(self.seconds))
        value = np.empty(len(theta))
        gradient = np.empty(theta.shape)
        for part in chunks(len(theta), at_once):
            value[part], gradient[part] = self._evaluate(theta[part], rough)
            tick()
        return value / self.nobs, gradient / self.nobs

    def at(self, theta: Array, *, rough: bool = False) -> tuple[float, Array]:
        """Return the value and gradient (size,) at one point (size,)."""
        values, gradients = self(theta[None], rough)
        return values[0], gradients[0]

    def _evaluate(self, theta: Array, rough: bool) -> tuple[Array, Array]:
        """Do what `__call__` does, in one piece and as totals over the rows."""
        placed = self._place(theta)
        params = self._assemble(theta, placed)
        total = self.likelihood.total(params, rough, for_slopes=True)
        return self._pull_back(placed, params, total.value, total.gradient)

    def _pull_back(
        self, placed: PlacedLoadings, params: Parameters, value: Array, gradient: Parameters
    ) -> tuple[Array, Array]:
        """Return values (B,) less any penalty, and their gradients by theta (B, size).

        ``gradient`` is by the parameters. Complex values are allowed.
        """
        px = self.kinds.px
        d_means, d_log_unique, d_loadings = self.means.pull_back(params, gradient)
        d_rows = self.kinds.lift.T @ d_loadings

        # With theta's variance fixed, a longer row leaves a smaller unique variance.
        norm = placed.norm[:, :px]
        d_norm = np.zeros_like(placed.norm)
        d_norm[:, :px] = -(d_log_unique * 2 * norm / (1 + norm**2))

        if penalty := self.structure.penalty(placed):
            value = value - penalty.value
            d_rows = d_rows - penalty.d_loadings
            d_norm -= penalty.d_norm
        d_structure = self.structure.pull_back(placed, d_rows, d_norm)
        return value, np.concatenate([d_means, d_log_unique, d_structure], axis=1)

    def information(self, theta: Array, basis: Array, rough: bool, tick: Tick) -> Array:
        """Return minus the Hessian (d, d) at theta (size,), along directions (d, size)."""
        if self.likelihood.has_exact_hessian:
            return self._exact_information(theta, basis, rough, tick)
        return self._information_by_differences(theta, basis, tick)

    def _information_by_differences(self, theta: Array, basis: Array, tick: Tick) -> Array:
        """Take central differences of the gradient, all in one batch."""
        steps = _DIFFERENCE_STEP * basis
        _, gradients = self(np.concatenate([theta + steps, theta - steps]), tick=tick)
        slopes_ahead, slopes_behind = np.split(gradients @ basis.T, 2)
        return (slopes_behind - slopes_ahead) / (2 * _DIFFERENCE_STEP)

    def _exact_information(self, theta: Array, basis: Array, rough: bool, tick: Tick) -> Array:
        """Carry the likelihood's Hessian over to theta.

        A complex step through the chain rule adds the curvature of the coordinates and the penalty.
        """
        centre = self.parameters(theta)
        hessian = self.likelihood.hessian(centre, rough)
        gradient = self.likelihood.total(centre.take(None), rough, for_slopes=True).gradient
        unused_value = np.zeros(1)
        gradient_falls = np.empty(basis.shape)
        at_once = max(_FEWEST_DIRECTIONS, BATCH_ENTRIES / centre.flat().size)
        for part in chunks(len(basis), at_once):
            stepped = theta + COMPLEX_STEP * basis[part]
            placed = self._place(stepped)
            params = self._assemble(stepped, placed)
            stepped_gradient = _stepped(gradient, hessian(_derivatives(params)))
            _, d_theta = self._pull_back(placed, params, unused_value, stepped_gradient)
            gradient_falls[part] = -complex_slope(d_theta)
            tick()
        return gradient_falls @ basis.T / self.nobs

    def chart(self, theta: Array, held: Array) -> tuple[Array, Array]:
        """Return directions (d, size) that change the model, and those that stretch ``held`` norms.

        ``held`` lists variables. The first result is orthogonal to the second and to all idle
        directions, such as rotations of the factors, in units of `scale`.
        """
        idle, outward = self.structure.idle(theta[self._n_null :], held)
        excluded = np.zeros((len(idle) + len(outward), len(theta)))
        excluded[:, self._n_null :] = np.concatenate([idle, outward])
        return self._directions_across(excluded), excluded[len(idle) :]

    def _directions_across(self, excluded: Array) -> Array:
        """Return a basis (d, size) that is orthogonal to some directions in units of `scale`."""
        if not len(excluded):
            return np.diag(self.scale)
        return qr((excluded / self.scale).T)[0][:, len(excluded) :].T * self.scale


def _stepped(start: Parameters, changes: Parameters) -> Parameters:
    """Take a complex step from ``start`` along each of a batch of ``changes``."""
    pairs = zip(start, changes, strict=True)
    return Parameters(*(part + COMPLEX_STEP * change for part, change in pairs))


def _derivatives(stepped: Parameters) -> Parameters:
    """Read the derivatives off the result of a complex step."""
    return Parameters(*(complex_slope(part) for part in stepped))


Surface = Objective | GaussianSketch  # what a search can climb
