"""The log-likelihood and its analytic gradient, for rows with any gaps (Arai 2025).

The gradient is the posterior mean of the gradient of ``log p(x, y, z)`` (Fisher's identity); see
`posterior` for the notation.
"""

import numpy as np
from scipy import sparse

from .arrays import Array, chunks, distinct_rows, flip, matvec, rowdot
from .kinds import Kinds
from .parameters import Parameters
from .partition import log_partition, plan
from .posterior import Conditioner, Posterior
from .sample import Rows, Sample


class Likelihood:
    """The total log-likelihood of a sample."""

    def __init__(self, sample: Sample, kinds: Kinds) -> None:
        self.sample, self.kinds, self.px = sample, kinds, kinds.px
        self._given = given = Conditioner(sample.rows, kinds)
        weights = sample.rows.weights
        self._weighted_mask = given.mask * weights[:, None]
        self._pattern_counts = given.pattern_masks.T * np.bincount(given.pattern, weights)
        self._scatter = [
            sparse.csr_array(
                (np.repeat(weights[rows], cols.shape[1]), (cols.ravel(), np.arange(cols.size))),
                shape=(given.y.shape[1], cols.size),
            )
            for rows, cols, _ in given.gaps
        ]

    def seconds(self, k: int) -> float:
        """Estimate the time of one evaluation within a batch."""
        (n, p), given = self.sample.rows.values.shape, self._given
        total = 3e-6 + n * (p + k * k) * 1e-8 + len(given.pattern_masks) * (1e-6 + k * k * 5e-8)
        total += plan(self.kinds.sizes, k, len(self.sample.strata))[0]
        return total + sum(len(gaps.rows) * (plan(gaps.sizes, k)[0] + 6e-7) for gaps in given.gaps)

    def __call__(self, params: Parameters, rough: bool = False) -> tuple[Array, Parameters]:
        """Return the log-likelihood (B,) and its gradient for a batch of parameters."""
        px, sample = self.px, self.sample
        post = self._given.posterior(params, rough)
        bias = sample.strata @ flip(params.coefficients[:, px:])
        prior = log_partition(
            bias, params.loadings[:, px:], self.kinds.sizes, sample.strata_weights, rough=rough
        )
        value = post.log_weight @ sample.rows.weights - prior.log_z @ sample.strata_weights
        d_mu, d_unique, d_a = self._continuous_gradient(params, post)
        seen_bias, seen_g = self._discrete_totals(post)
        d_bias = seen_bias - (flip(prior.mean) * sample.strata_weights) @ sample.strata
        d_loadings = np.concatenate([d_a, seen_g - prior.second], axis=1)
        return value, Parameters(np.concatenate([d_mu, d_bias], axis=1), d_unique, d_loadings)

    def gradient_changes(self, params: Parameters, changes: Parameters) -> Array:
        """Return the Hessian times each of some changes, flattened, by central differences."""
        steps = 1e-5 / np.abs(changes.flat()).max(axis=1)
        result = np.empty((len(steps), params.flat().size))
        footprint = (len(self.sample.rows) + len(self.sample.strata)) * self.kinds.p
        for part in chunks(len(steps), 2**17 / footprint):
            moves = [(change[part].T * steps[part]).T for change in changes]
            ahead, behind = (
                self(
                    Parameters(*(at + sign * move for at, move in zip(params, moves, strict=True)))
                )[1].flat()
                for sign in (1, -1)
            )
            result[part] = (ahead - behind) / (2 * steps[part, None])
        return result

    def _continuous_gradient(self, params: Parameters, post: Posterior) -> Parameters:
        rows, (size, _, k) = self.sample.rows, params.loadings.shape
        residual = flip(post.residual) * rows.weights
        d_mu = residual @ rows.exog * np.exp(-params.log_unique / 2)[..., None]
        d_unique = (rowdot(residual, flip(post.scaled)) - self._pattern_counts.sum(axis=1)) / 2
        # The total Cov(z) of the rows that have each variable.
        spread = self._pattern_counts @ post.covariance.reshape(size, -1, k * k)
        for gaps, mixture in zip(self._given.gaps, post.mixtures, strict=True):
            spread += self._weighted_mask[gaps.rows].T @ mixture.factors.reshape(size, -1, k * k)
        shrinkage = matvec(spread.reshape(size, self.px, k, k), params.loadings[:, : self.px])
        return Parameters(d_mu, d_unique, residual @ post.mean - shrinkage)

    def _discrete_totals(self, post: Posterior) -> tuple[Array, Array]:
        """Return the rows' totals of ``E[y]`` times the covariates, and of ``E[yz']``."""
        rows, (size, _, k) = self.sample.rows, post.mean.shape
        weighted = flip(post.discrete) * rows.weights
        with_factors = weighted @ post.mean
        for scatter, mixture in zip(self._scatter, post.mixtures, strict=True):
            cells = mixture.cross.reshape(size, -1, k).swapaxes(0, 1).reshape(-1, size * k)
            with_factors += (scatter @ cells).reshape(-1, size, k).swapaxes(0, 1)
        return weighted @ rows.exog, with_factors


def _prior(params: Parameters, rows: Rows) -> tuple[Array, Array, Array]:
    """Return the distinct biases (m, q), G, and each row's stratum."""
    px = len(params.log_unique)
    first, stratum = distinct_rows(rows.exog[:, 1:])
    return rows.exog[first] @ params.coefficients[px:].T, params.loadings[px:], stratum


def row_loglikes(kinds: Kinds, params: Parameters, rows: Rows) -> Array:
    """Return each row's log-likelihood, unweighted: (n,)."""
    bias, g, stratum = _prior(params, rows)
    post = Conditioner(rows.by_column(kinds), kinds).posterior(params.take(None))
    values = post.log_weight[0] - log_partition(bias[None], g[None], kinds.sizes).log_z[0, stratum]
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


def row_scores(kinds: Kinds, params: Parameters, rows: Rows) -> Parameters:
    """Return the gradient of each row's log-likelihood, as a batch of n."""
    given = Conditioner(rows.by_column(kinds), kinds)
    post = given.posterior(params.take(None))
    mean, covariance = post.mean[0], given.factor_covariance(post)[0]
    continuous = continuous_scores(params, given, post.scaled[0], mean, covariance)
    bias, g, stratum = _prior(params, rows)
    prior = log_partition(bias[:, None], np.broadcast_to(g, (len(bias), *g.shape)), kinds.sizes)
    discrete = post.discrete.reshape(given.y.shape)
    d_bias = (discrete - prior.mean[stratum, 0])[:, :, None] * rows.exog[:, None, :]
    d_g = discrete[:, :, None] * mean[:, None, :] - prior.second[stratum]
    for gaps, mixture in zip(given.gaps, post.mixtures, strict=True):
        d_g[gaps.rows[:, None], gaps.columns] += mixture.cross[0]
    return Parameters(
        np.concatenate([continuous.coefficients, d_bias], axis=1),
        continuous.log_unique,
        np.concatenate([continuous.loadings, d_g], axis=1),
    )
