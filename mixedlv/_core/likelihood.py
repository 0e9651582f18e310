"""The log-likelihood and its analytic gradient, for rows with any gaps (Arai 2025).

Here z is the factor vector less its constant offset mu_z. With ``u = (x - mu) / sqrt(psi)``,

    p(x, y, z) = N(z) N(u - Az) exp(y'(b + Gz)) / (Z(b, G) prod sqrt(psi)).

Given a row's observed cells, z is Gaussian with precision ``K = I + A'A`` over the observed rows
of A; each missing binary variable makes it a mixture, whose sum is another partition function.
The gradient is the posterior mean of the gradient of the line above (Fisher's identity).
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from .arrays import Array, distinct_rows, flip, matvec, members, rowdot
from .parameters import Parameters
from .partition import log_partition, plan
from .sample import Rows, Sample


class _Gaps(NamedTuple):
    """The rows (g,) that lack the same number u of binary variables, and which ones (g, u)."""

    rows: Array
    columns: Array


class _Mixture(NamedTuple):
    """What missing binaries add to Cov(z) (B, g, k, k), and their Cov(y, z) (B, g, u, k)."""

    factors: Array
    cross: Array


@dataclass(frozen=True)
class Posterior:
    """Each row's distribution of z and of its missing binaries.

    Attributes
    ----------
    log_weight : (B, n) array
        The log-likelihood before ``log Z`` is taken off.
    mean : (B, n, k) array
    covariance : (B, patterns, k, k) array
        ``K^-1`` for each pattern of continuous gaps.
    scaled, residual : (B, n, px) arrays
        u and ``u - A E[z]``, zero in the gaps.
    binary : (B, n, q) or (n, q) array
        y, with its conditional mean in the gaps.
    """

    log_weight: Array
    mean: Array
    covariance: Array
    scaled: Array
    residual: Array
    binary: Array
    mixtures: list[_Mixture]


class Conditioner:
    """Conditions the model on each of some rows, whose first ``px`` variables are continuous."""

    def __init__(self, rows: Rows, px: int) -> None:
        self.rows, self.px = rows, px
        observed = ~np.isnan(rows.values)
        self.x = np.where(observed[:, :px], rows.values[:, :px], 0.0)
        self.y = np.where(observed[:, px:], rows.values[:, px:], 0.0)
        self.mask = observed[:, :px].astype(float)
        self._all_x = bool(observed[:, :px].all())
        first, self.pattern = distinct_rows(observed[:, :px])
        self.pattern_masks = self.mask[first]
        absent = ~observed[:, px:]
        self.gaps = [
            _Gaps(group, np.nonzero(absent[group])[1].reshape(len(group), -1))
            for group in members(absent.sum(axis=1))
            if absent[group[0]].any()
        ]

    def posterior(self, params: Parameters, rough: bool = False) -> Posterior:
        """Condition on every row, for a batch of parameters."""
        px, (size, _, k) = self.px, params.loadings.shape
        a, g = params.loadings[:, :px], params.loadings[:, px:]
        bias = self.rows.exog @ flip(params.coefficients[:, px:])
        scaled = self.x - self.rows.exog @ flip(params.coefficients[:, :px])
        scaled = self._masked(scaled * np.exp(-params.log_unique / 2)[:, None, :])
        root = self._covariance_root(a)
        pull = self.y @ g
        # Two triangular factors in turn stay accurate near a Heywood case; K^-1 itself does not.
        if root.shape[1] == 1:
            mean = (scaled @ a + pull) @ root[:, 0] @ flip(root[:, 0])
        else:
            each = root[:, self.pattern]
            mean = np.einsum("bnij,bni->bnj", each, scaled @ a + pull)
            mean = np.einsum("bnij,bnj->bni", each, mean)
        residual = self._masked(scaled - mean @ flip(a))
        constant = np.log(np.einsum("...ii->...i", root)).sum(axis=-1)
        constant -= (params.log_unique + np.log(2 * np.pi)) @ self.pattern_masks.T / 2
        log_weight = constant[:, self.pattern] + rowdot(bias, self.y)
        log_weight += rowdot(pull - mean / 2, mean) - rowdot(residual, residual) / 2

        binary = np.repeat(self.y[None], size, axis=0) if self.gaps else self.y
        mixtures = []
        for rows, columns in self.gaps:
            own_root, own_g = root[:, self.pattern[rows]], g[:, columns]
            tilt = bias[:, rows[:, None], columns] + matvec(own_g, mean[:, rows])
            slopes, u = own_g @ own_root, columns.shape[1]
            sums = log_partition(tilt.reshape(-1, 1, u), slopes.reshape(-1, u, k), rough=rough)
            chance = sums.mean.reshape(tilt.shape)
            shift = matvec(flip(slopes), chance)
            cross = sums.second.reshape(slopes.shape) - chance[..., None] * shift[..., None, :]
            cross = cross @ flip(own_root)
            mixtures.append(_Mixture(own_root @ (flip(slopes) @ cross), cross))
            log_weight[:, rows] += sums.log_z.reshape(size, -1)
            mean[:, rows] += matvec(own_root, shift)
            binary[:, rows[:, None], columns] = chance
        if self.gaps:
            residual = self._masked(scaled - mean @ flip(a))
        return Posterior(log_weight, mean, root @ flip(root), scaled, residual, binary, mixtures)

    def factor_covariance(self, posterior: Posterior) -> Array:
        """Return each row's Cov(z), (B, n, k, k)."""
        covariance = posterior.covariance[:, self.pattern]
        for gaps, mixture in zip(self.gaps, posterior.mixtures, strict=True):
            covariance[:, gaps.rows] += mixture.factors
        return covariance

    def _masked(self, continuous: Array) -> Array:
        return continuous if self._all_x else continuous * self.mask

    def _covariance_root(self, a: Array) -> Array:
        """Return triangular F with ``FF' = K^-1`` for each pattern: (B, patterns, k, k)."""
        size, px, k = a.shape
        if self._all_x:
            gram = (flip(a) @ a)[:, None]
        else:
            outer = (a[..., None] * a[..., None, :]).reshape(size, px, k * k)
            gram = (self.pattern_masks @ outer).reshape(size, -1, k, k)
        return flip(np.linalg.inv(np.linalg.cholesky(gram + np.eye(k))))


class Likelihood:
    """The total log-likelihood of a sample."""

    def __init__(self, sample: Sample, px: int) -> None:
        self.sample, self.px = sample, px
        self._given = given = Conditioner(sample.rows, px)
        weights = sample.rows.weights
        self._weighted_mask = given.mask * weights[:, None]
        self._pattern_counts = given.pattern_masks.T * np.bincount(given.pattern, weights)
        self._scatter = [
            sparse.csr_array(
                (np.repeat(weights[rows], cols.shape[1]), (cols.ravel(), np.arange(cols.size))),
                shape=(given.y.shape[1], cols.size),
            )
            for rows, cols in given.gaps
        ]

    def seconds(self, k: int) -> float:
        """Estimate the time of one evaluation within a batch."""
        (n, p), given = self.sample.rows.values.shape, self._given
        total = 3e-6 + n * (p + k * k) * 1e-8 + len(given.pattern_masks) * (1e-6 + k * k * 5e-8)
        total += plan(p - self.px, k, len(self.sample.strata))[0]
        return total + sum(len(rows) * (plan(c.shape[1], k)[0] + 6e-7) for rows, c in given.gaps)

    def __call__(self, params: Parameters, rough: bool = False) -> tuple[Array, Parameters]:
        """Return the log-likelihood (B,) and its gradient for a batch of parameters."""
        px, sample, (size, _, k) = self.px, self.sample, params.loadings.shape
        weights, exog = sample.rows.weights, sample.rows.exog
        a, g = params.loadings[:, :px], params.loadings[:, px:]
        post = self._given.posterior(params, rough)
        bias = sample.strata @ flip(params.coefficients[:, px:])
        prior = log_partition(bias, g, sample.strata_weights, rough=rough)
        value = post.log_weight @ weights - prior.log_z @ sample.strata_weights

        residual, binary = flip(post.residual) * weights, flip(post.binary) * weights
        d_mu = residual @ exog * np.exp(-params.log_unique / 2)[..., None]
        d_bias = binary @ exog - (flip(prior.mean) * sample.strata_weights) @ sample.strata
        d_unique = (rowdot(residual, flip(post.scaled)) - self._pattern_counts.sum(axis=1)) / 2
        d_g = binary @ post.mean - prior.second
        spread = self._pattern_counts @ post.covariance.reshape(size, -1, k * k)
        for gaps, scatter, mix in zip(self._given.gaps, self._scatter, post.mixtures, strict=True):
            spread += self._weighted_mask[gaps.rows].T @ mix.factors.reshape(size, -1, k * k)
            cells = mix.cross.reshape(size, -1, k).swapaxes(0, 1).reshape(-1, size * k)
            d_g += (scatter @ cells).reshape(-1, size, k).swapaxes(0, 1)
        d_a = residual @ post.mean - matvec(spread.reshape(size, px, k, k), a)
        return value, Parameters(
            np.concatenate([d_mu, d_bias], axis=1), d_unique, np.concatenate([d_a, d_g], axis=1)
        )


def _prior(params: Parameters, rows: Rows) -> tuple[Array, Array, Array]:
    """Return the distinct biases (m, q), G, and each row's stratum."""
    px = len(params.log_unique)
    first, stratum = distinct_rows(rows.exog[:, 1:])
    return rows.exog[first] @ params.coefficients[px:].T, params.loadings[px:], stratum


def row_loglikes(params: Parameters, rows: Rows) -> Array:
    """Return each row's log-likelihood, unweighted: (n,)."""
    bias, g, stratum = _prior(params, rows)
    post = Conditioner(rows, len(params.log_unique)).posterior(params.take(None))
    values = post.log_weight[0] - log_partition(bias[None], g[None]).log_z[0, stratum]
    return np.where(np.isnan(rows.values).all(axis=1), 0.0, values)


def continuous_scores(
    params: Parameters, given: Conditioner, scaled: Array, mean: Array, covariance: Array
) -> Parameters:
    """Return each row's gradient for the continuous variables, from its u, E[z] and Cov(z)."""
    px = given.px
    a = params.loadings[:px]
    residual = (scaled - mean @ a.T) * given.mask
    d_mu = residual * np.exp(-params.log_unique[:px] / 2)
    return Parameters(
        d_mu[:, :, None] * given.rows.exog[:, None, :],
        (residual * scaled - given.mask) / 2,
        residual[:, :, None] * mean[:, None, :] - given.mask[:, :, None] * (a @ covariance),
    )


def row_scores(params: Parameters, rows: Rows) -> Parameters:
    """Return the gradient of each row's log-likelihood, as a batch of n."""
    given = Conditioner(rows, len(params.log_unique))
    post = given.posterior(params.take(None))
    mean, covariance = post.mean[0], given.factor_covariance(post)[0]
    continuous = continuous_scores(params, given, post.scaled[0], mean, covariance)
    bias, g, stratum = _prior(params, rows)
    prior = log_partition(bias[:, None], np.broadcast_to(g, (len(bias), *g.shape)))
    binary = post.binary.reshape(given.y.shape)
    d_bias = (binary - prior.mean[stratum, 0])[:, :, None] * rows.exog[:, None, :]
    d_g = binary[:, :, None] * mean[:, None, :] - prior.second[stratum]
    for gaps, mixture in zip(given.gaps, post.mixtures, strict=True):
        d_g[gaps.rows[:, None], gaps.columns] += mixture.cross[0]
    return Parameters(
        np.concatenate([continuous.coefficients, d_bias], axis=1),
        continuous.log_unique,
        np.concatenate([continuous.loadings, d_g], axis=1),
    )
