"""The log-likelihood in the coordinates in which it is climbed.

The data are standardised and the covariates whitened. A point theta then holds

- the coefficients of the variables' *means*, not of mu and b, so that moving the loadings leaves
  the means nearly in place;
- log variances ``psi (1 + |m|^2)``, which stay put as psi runs to zero;
- a free vector v for each row m of the loadings, whose direction is that of m;
- under equal norms, one more entry rho. Under free norms rho is each row's ``|v|``.

A row's norm is ``sinh(rho)``, levelled off smoothly at a ceiling that keeps the arithmetic sound.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy.linalg import qr
from scipy.special import logit

from ..arrays import Array, chunks, flip, rowdot
from ..likelihood import Likelihood
from ..parameters import Parameters, Shape
from ..sample import Moments, Rows, Sample, column_moments, pairwise_correlations

_CEILING_CONTINUOUS, _CEILING_BINARY = 1000.0, 100.0


class Units:
    """The affine map between the user's units and standardised ones."""

    def __init__(self, rows: Rows, px: int) -> None:
        self.px = px
        self.centre, self.spread = column_moments(rows)
        self.centre[px:], self.spread[px:] = 0.0, 1.0
        exog = Moments.of(rows.exog[:, 1:], rows.weights)
        self._exog_mean = np.r_[0.0, exog.mean]
        self._whiten = np.eye(rows.exog.shape[1])
        self._whiten[1:, 1:] = np.linalg.inv(np.linalg.cholesky(exog.scatter / exog.count)).T
        self._mix = self._whiten.copy()
        self._mix[0] -= self._exog_mean @ self._whiten

    def standardise(self, sample: Sample) -> Sample:
        rows = sample.rows
        exog, strata = ((w - self._exog_mean) @ self._whiten for w in (rows.exog, sample.strata))
        values = (rows.values - self.centre) / self.spread
        return Sample(Rows(values, exog, rows.weights), strata, sample.strata_weights)

    def changes_to_user(self, changes: Parameters) -> Parameters:
        """Apply the linear part of `to_user`."""
        coefficients = changes.coefficients @ self._mix.T * self.spread[:, None]
        return changes._replace(coefficients=coefficients)

    def to_user(self, params: Parameters) -> Parameters:
        coefficients = self.changes_to_user(params).coefficients
        coefficients[..., 0] += self.centre
        log_unique = params.log_unique + 2 * np.log(self.spread[: self.px])
        return Parameters(coefficients, log_unique, params.loadings)

    def from_user(self, params: Parameters) -> Parameters:
        coefficients = params.coefficients.copy()
        coefficients[..., 0] -= self.centre
        coefficients = coefficients / self.spread[:, None] @ np.linalg.inv(self._mix.T)
        log_unique = params.log_unique - 2 * np.log(self.spread[: self.px])
        return Parameters(coefficients, log_unique, params.loadings)


class Objective:
    """The mean log-likelihood of a standardised sample, as a function of theta.

    Attributes
    ----------
    scale : (size,) array
        A typical step in each coordinate; larger for rare binaries, which carry less information.
    seconds : float
        The estimated time of one evaluation within a batch.
    correlations : (p, p) array
        Of what the covariates leave of the variables.
    """

    def __init__(self, sample: Sample, shape: Shape) -> None:
        self.shape, self.nobs = shape, sample.nobs
        self.units = Units(sample.rows, shape.px)
        self.likelihood = Likelihood(self.units.standardise(sample), shape.px)
        self.seconds = self.likelihood.seconds(shape.k)
        rows, px = self.likelihood.sample.rows, shape.px
        self.means = column_moments(rows)[0]
        self._regression = _regress(rows, self.means)
        left = Rows(rows.values - rows.exog @ self._regression.T, rows.exog, rows.weights)
        self.correlations = np.nan_to_num(pairwise_correlations(left)[0])
        np.fill_diagonal(self.correlations, 1.0)
        self._left_spread = np.maximum(column_moments(left)[1], 1e-6)
        self.spread = np.r_[np.ones(px), np.sqrt(self.means[px:] * (1 - self.means[px:]))]
        self._ceiling = np.full(shape.p, _CEILING_BINARY)
        if shape.q == 0 or not shape.equal:
            self._ceiling[:px] = _CEILING_CONTINUOUS
        steps = 1 / self.spread[:, None]
        mean_steps = np.r_[self._left_spread[:px, None], steps[px:]]
        self.scale = self._join(
            Parameters(np.tile(mean_steps, shape.r), np.full(px, 1.4), np.tile(steps, shape.k)),
            np.array(0.5 / np.sqrt((self.spread**2).sum())),
        )

    def _join(self, parts: Parameters, rho: Array) -> Array:
        flat = parts.flat()
        return np.concatenate([flat, rho[..., None]], axis=-1) if self.shape.equal else flat

    def _rows(self, theta: Array) -> tuple[Array, Array, Array, Array]:
        """Return each row's direction, the length of its v, its norm and d norm / d rho."""
        free = self.shape.split(theta).loadings
        length = np.sqrt(rowdot(free, free) + 1e-200)
        rho = theta[..., -1:] if self.shape.equal else length
        rho = rho - rho.real + np.clip(rho.real, -15, 15) if np.abs(rho).max() > 15 else rho
        raw = np.sinh(rho)
        damping = 1 / np.sqrt(1 + (raw / self._ceiling) ** 2)
        return free / length[..., None], length, raw * damping, np.cosh(rho) * damping**3

    def _offsets(self, loadings: Array, log_unique: Array) -> Array:
        """Return what the loadings add to the means' coefficients: (..., p, r)."""
        px = self.shape.px
        g, chances = loadings[..., px:, :], self._regression[px:]
        offsets = loadings @ (flip(g) @ chances)
        offsets[..., :px, :] *= np.exp(log_unique / 2)[..., None]
        offsets[..., px:, :] += rowdot(g, g)[..., None] * self._self_terms
        return offsets

    @cached_property
    def _self_terms(self) -> Array:
        # As y^2 = y, a binary's coupling with itself only shifts its bias.
        return np.eye(1, self.shape.r) / 2 - self._regression[self.shape.px :]

    def _assemble(self, theta: Array, direction: Array, norm: Array) -> Parameters:
        parts = self.shape.split(theta)
        loadings = direction * norm[..., None]
        log_unique = parts.log_unique - np.log(1 + norm[..., : self.shape.px] ** 2)
        coefficients = parts.coefficients - self._offsets(loadings, log_unique)
        return Parameters(coefficients, log_unique, loadings)

    def parameters(self, theta: Array) -> Parameters:
        """Map theta to parameters in standardised units. Complex theta is allowed."""
        direction, _, norm, _ = self._rows(theta)
        return self._assemble(theta, direction, norm)

    def with_loadings(self, theta: Array, loadings: Array) -> Array:
        """Return points with the means and variances of theta and a batch of new loadings.

        Under equal norms the rows get their root-mean-square norm.
        """
        length = np.sqrt(rowdot(loadings, loadings))
        direction = np.where(length[..., None] > 0, loadings, 1.0)
        direction = direction / np.linalg.norm(direction, axis=-1, keepdims=True)
        norm = np.sqrt((length**2).mean(axis=-1, keepdims=True)) if self.shape.equal else length
        norm = np.clip(norm, 1e-6, self._ceiling * (1 - 1e-12))
        rho = np.arcsinh(norm / np.sqrt(1 - (norm / self._ceiling) ** 2))
        free = direction if self.shape.equal else direction * rho[..., None]
        batch, n_null = loadings.shape[:-2], self.shape.n_null
        pieces = [np.broadcast_to(theta[..., :n_null], (*batch, n_null)), free.reshape(*batch, -1)]
        return np.concatenate([*pieces, rho[..., :1]] if self.shape.equal else pieces, axis=-1)

    def retract(self, theta: Array) -> Array:
        """Put each v of equal norms back on the unit sphere, in place: long ones climb slowly."""
        if self.shape.equal:
            free = self.shape.split(theta).loadings
            free /= np.sqrt(rowdot(free, free) + 1e-200)[..., None]
        return theta

    def locate(self, params: Parameters) -> Array:
        """Map parameters in the user's units to theta."""
        params = self.units.from_user(params)
        a = params.loadings[: self.shape.px]
        parts = Parameters(
            params.coefficients + self._offsets(params.loadings, params.log_unique),
            params.log_unique + np.log1p(rowdot(a, a)),
            params.loadings,
        )
        return self.with_loadings(parts.flat(), params.loadings)

    def start(self, loadings: Array) -> Array:
        """Return points with a batch of loadings and roughly the sample's means and variances."""
        px = self.shape.px
        coefficients = self._regression / self.spread[:, None] ** 2
        coefficients[px:] = np.clip(coefficients[px:], -2.0, 2.0)
        coefficients[px:, 0] = logit(self.means[px:])
        parts = Parameters(coefficients, 2 * np.log(self._left_spread[:px]), np.empty((0, 0)))
        return self.with_loadings(parts.flat(), loadings)

    def __call__(
        self, theta: Array, rough: bool = False, tick: Callable[[], object] = lambda: None
    ) -> tuple[Array, Array]:
        """Return the values (B,) and gradients (B, size) at a batch of points."""
        rows, shape = self.likelihood.sample, self.shape
        footprint = (len(rows.rows) + len(rows.strata)) * (shape.p + shape.k**2)
        value, gradient = np.empty(len(theta)), np.empty(theta.shape)
        for part in chunks(len(theta), min(2**17 / footprint, 0.2 / self.seconds)):
            value[part], gradient[part] = self._evaluate(theta[part], rough)
            tick()
        return value / self.nobs, gradient / self.nobs

    def _evaluate(self, theta: Array, rough: bool) -> tuple[Array, Array]:
        px = self.shape.px
        direction, length, norm, slope = self._rows(theta)
        params = self._assemble(theta, direction, norm)
        value, (d_means, d_unique, d_loadings) = self.likelihood(params, rough)

        # The chain rule, back through _offsets and _assemble.
        loadings, g, chances = params.loadings, params.loadings[:, px:], self._regression[px:]
        pull = d_means.copy()
        pull[:, :px] *= np.exp(params.log_unique / 2)[..., None]
        direct = pull @ (chances.T @ g)
        d_unique = d_unique - rowdot(direct[:, :px], loadings[:, :px]) / 2
        d_loadings = d_loadings - direct
        d_loadings[:, px:] -= chances @ (flip(pull) @ loadings)
        d_loadings[:, px:] -= 2 * g * rowdot(d_means[:, px:], self._self_terms)[..., None]
        radial = rowdot(d_loadings, direction)
        d_free = (d_loadings - radial[..., None] * direction) * (norm / length)[..., None]
        radial[:, :px] -= d_unique * 2 * norm[:, :px] / (1 + norm[:, :px] ** 2)
        d_rho = radial * slope
        if not self.shape.equal:
            d_free += d_rho[..., None] * direction
        return value, self._join(Parameters(d_means, d_unique, d_free), d_rho.sum(axis=1))

    def chart(self, theta: Array, held: Array | None) -> tuple[Array, Array]:
        """Return directions (d, size) that change the model, and those that stretch ``held`` rows.

        Rotations of the factors change nothing, and nor does the length of a v under equal norms.
        The first result is orthogonal to these and to the second, in units of `scale`.
        """
        p, k, start = self.shape.p, self.shape.k, self.shape.n_null
        free = self.shape.split(theta).loadings
        turns = np.zeros((k * (k - 1) // 2, p, k))
        for turn, i, j in zip(turns, *np.triu_indices(k, 1), strict=True):
            turn[:, i], turn[:, j] = free[:, j], -free[:, i]
        stretched = (
            np.arange(p) if self.shape.equal else np.flatnonzero([] if held is None else held)
        )
        stretches = np.zeros((len(stretched), p, k))
        direction, _, norm, slope = self._rows(theta)
        stretches[np.arange(len(stretched)), stretched] = direction[stretched]
        idle = np.zeros((len(turns) + len(stretched), len(theta)))
        idle[:, start : start + p * k] = np.concatenate([turns, stretches]).reshape(-1, p * k)
        basis = qr((idle / self.scale).T)[0][:, len(idle) :].T if len(idle) else np.eye(len(theta))
        if self.shape.equal:
            return basis * self.scale, idle[:0]
        # Scaled to raise a norm's logarithm by one, however near the ceiling it is.
        return basis * self.scale, idle[len(turns) :] * (norm / slope)[stretched, None]


def _regress(rows: Rows, means: Array) -> Array:
    """Regress each variable on whitened covariates, over the rows that have it: (p, r)."""
    if rows.exog.shape[1] == 1:
        return means[:, None]
    weights = ~np.isnan(rows.values) * rows.weights[:, None]
    grams = np.stack([(rows.exog.T * column) @ rows.exog for column in weights.T])
    targets = (np.nan_to_num(rows.values) * weights).T @ rows.exog
    return (np.linalg.pinv(grams, hermitian=True) @ targets[..., None])[..., 0]
