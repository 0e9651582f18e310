"""A Gaussian factor model read as one for binary and ordinal data, by rounding y* to a level.

Level l is the interval from l - 1/2 to l + 1/2, open at both ends of the scale. For binary y,

    p_Q(x, y) = N(x) E_{z|x} prod_j Phi((2 y_j - 1)(mu_j + w_j'z - 1/2) / sqrt(psi_j)),

and a level with two ends has ``Phi(eta) - Phi(eta - width)`` in place of ``Phi(eta)``. That is a
variable's *mass*. Here q counts the rounded variables, and t is z whitened given x.

The integral is importance-sampled with randomised Sobol points. Each row's proposal is the
Gaussian that expectation propagation fits to its integrand, made a little wider.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr, ndtri
from scipy.stats import qmc

from .arrays import Array, chunks, matvec, rowdot, transposed
from .grassmann.posterior import RowConditioner
from .grassmann.row_likelihood import continuous_scores
from .kinds import Continuous, Kinds
from .parameters import Parameters
from .sample import Rows

_TARGET_ERROR = 0.15  # in the total log-likelihood
# Work is counted in masses: rows times variables times points.
_FIRST_WORK = 3e6
_MOST_WORK = 2e8
_BLOCK_WORK = 2**14  # rows share one shift of the points in blocks of this size
_LOG2_FIRST_POINTS = (5, 16)  # the fewest and the most
_LOG2_MOST_POINTS = 18
_SOBOL_BITS = 30
_WIDEN = 1.1  # the integrand's tails can be heavier than those of the fitted Gaussian
_SWEEPS = 3  # of expectation propagation, which only has to give a good proposal

_CERTAIN = 40.0  # an eta at which Phi is exactly 1, and its slope 0
_FAR_BELOW = -1e3  # stands in for an eta of -inf, whose product with a density of 0 is NaN
_LEAST_LOG_RATIO = 1e-300  # between the two ends of a level, so that its mass is never 0
_LEAST_SHARE = 1e-9  # of a precision that is left when a site is taken out, against rounding
_JITTER = 1e-12  # keeps a covariance positive definite, against rounding


class RoundedLoglike(NamedTuple):
    """Each row's log p_Q, the gradient of their weighted total, and that total's Sobol error."""

    loglikes: Array
    gradient: Parameters
    error: float


def _density_over_mass(eta: Array, log_mass: Array) -> Array:
    """Return ``phi(eta) / mass``: for an open level, the inverse Mills ratio."""
    return np.exp(-(eta**2) / 2 - np.log(2 * np.pi) / 2 - log_mass)


def _log_mass(eta: Array, width: Array) -> Array:
    """Return ``log(Phi(eta) - Phi(eta - width))``; a width may be infinite."""
    if np.isinf(width).all():
        return log_ndtr(eta)
    upper = np.minimum(eta, width - eta)  # by symmetry, in the tail where Phi is accurate
    log_upper = log_ndtr(upper)
    log_ratio = np.minimum(log_ndtr(upper - width) - log_upper, -_LEAST_LOG_RATIO)
    return log_upper + np.log(-np.expm1(log_ratio))


def _slope_and_curvature(eta: Array, width: Array) -> tuple[Array, Array]:
    """Return the slope of `_log_mass` in eta, and its downward curvature, which is in [0, 1]."""
    log_mass = _log_mass(eta, width)
    lower = np.maximum(eta - width, _FAR_BELOW)
    at_upper = _density_over_mass(eta, log_mass)
    at_lower = np.where(np.isfinite(width), _density_over_mass(lower, log_mass), 0.0)
    slope = at_upper - at_lower
    curvature = slope**2 + eta * at_upper - lower * at_lower
    return slope, np.clip(curvature, 0.0, 1.0)


def _matched_site(mean: Array, variance: Array, offset: Array, width: Array) -> tuple[Array, Array]:
    """Return the site ``exp(shift u - precision u^2 / 2)`` that acts as the mass at ``offset + u``.

    Times ``N(u; mean, variance)``, both give u the same two moments. The result is the precision
    and the shift, and every array is (n,).
    """
    spread = np.sqrt(1 + variance)
    slope, curvature = _slope_and_curvature((offset + mean) / spread, width / spread)
    curvature = curvature / spread**2
    variance_ratio = 1 - variance * curvature
    return curvature / variance_ratio, (slope / spread + mean * curvature) / variance_ratio


def _expectation_propagation(offset: Array, slopes: Array, widths: Array) -> tuple[Array, Array]:
    """Match a Gaussian to N(t) times the masses at ``offset + slopes @ t``.

    ``offset`` and ``widths`` are (n, q), and ``slopes`` (n, q, k). Each mass is replaced by a
    Gaussian *site* in ``u = slopes_j't``. Returns the mean (n, k) and a root (n, k, k).
    """
    n, q, k = slopes.shape
    mean = np.zeros((n, k))
    covariance = np.tile(np.eye(k), (n, 1, 1))
    precision = np.zeros((q, n))
    shift = np.zeros((q, n))
    for j in np.tile(np.arange(q), _SWEEPS):
        with_u = np.einsum("nij,nj->ni", covariance, slopes[:, j])  # Cov(t, u)
        u_variance = rowdot(with_u, slopes[:, j])
        u_mean = rowdot(mean, slopes[:, j])

        # The cavity is the distribution of u without this site.
        widening = 1 / np.maximum(1 - u_variance * precision[j], _LEAST_SHARE)
        cavity_variance = u_variance * widening
        cavity_mean = (u_mean - u_variance * shift[j]) * widening
        new_precision, new_shift = _matched_site(
            cavity_mean, cavity_variance, offset[:, j], widths[:, j]
        )

        # Swap the new site for the old, by a rank-one update.
        change = new_precision - precision[j]
        damping = 1 / (1 + change * u_variance)
        mean += with_u * ((new_shift - shift[j] - change * u_mean) * damping)[:, None]
        covariance -= (with_u * (change * damping)[:, None])[:, :, None] * with_u[:, None, :]
        precision[j] = new_precision
        shift[j] = new_shift
    return mean, np.linalg.cholesky(covariance + _JITTER * np.eye(k))


class _Integrals:
    """For each of n rows, the mean over standard normal t of the product of its masses.

    The masses are at ``eta = offset + slopes @ t``. ``offset`` and ``widths`` are (n, q),
    ``slopes`` (n, q, k), and the rows' ``weights`` (n,). The rest is as in `rounded_loglike`.

    Attributes
    ----------
    moments : (n, k + 1, k + 1) array
        ``E[(1, t)(1, t)']`` given the row. `solve` fills in this and the next two.
    by_eta : (n, q, k + 1) array
        ``E[(d log mass / d eta) (1, t)']``.
    by_width : (n, q) array
        ``E[d log mass / d width]``.
    """

    def __init__(
        self, offset: Array, slopes: Array, widths: Array, weights: Array, share: float, seed: int
    ) -> None:
        n, q, k = slopes.shape
        self._weights = weights
        self._widths = widths[:, :, None]
        self._share = share
        self._rng = np.random.default_rng(seed)

        mean, root = _expectation_propagation(offset, slopes, widths)
        self._log_volume = np.log(np.einsum("nii->ni", root)).sum(axis=1)
        # Random reflections keep the errors of rows that share points from adding up.
        root = root * self._rng.choice([-1.0, 1.0], (n, 1, k))
        # The maps from a point (1, e) of the standard proposal to t, and to eta.
        self._to_t = np.concatenate([mean[:, :, None], root], axis=2)
        self._to_eta = slopes @ self._to_t
        self._to_eta[:, :, 0] += offset

        self.moments = np.empty((n, k + 1, k + 1))
        self.by_eta = np.empty((n, q, k + 1))
        self.by_width = np.zeros((n, q))

    def _points(self, sobol: Array) -> tuple[Array, Array]:
        """Shift Sobol integers (k, m) afresh: return points (1, e) (k + 1, m) and log weights."""
        shifted = sobol ^ self._rng.integers(2**_SOBOL_BITS, size=(len(sobol), 1))
        normal = ndtri((shifted + 0.5) / 2**_SOBOL_BITS)
        # Scaled to integrate the fitted Gaussian exactly, so only the departure from it is sampled.
        log_weight = (normal**2).sum(axis=0) / 2
        log_weight -= np.log(np.exp(log_weight * (1 - _WIDEN**2)).mean())
        return np.vstack([np.ones(normal.shape[1]), _WIDEN * normal]), log_weight

    def _estimate(self, log2_points: int, with_moments: bool) -> tuple[Array, Array]:
        """Return each log integral (n,), and the first row of each block that shared points."""
        n, q, _ = self._to_eta.shape
        k = self._to_t.shape[1]
        engine = qmc.Sobol(k, bits=_SOBOL_BITS, seed=self._rng)
        sobol = (engine.random_base2(log2_points).T * 2**_SOBOL_BITS).astype(np.int64)
        logs = np.empty(n)
        blocks = list(chunks(n, _BLOCK_WORK / (q * 2**log2_points)))
        for block in blocks:
            points, log_weight = self._points(sobol)
            eta = self._to_eta[block] @ points
            t = self._to_t[block] @ points
            log_masses = _log_mass(eta, self._widths[block])
            log_terms = log_masses.sum(axis=1) - (t * t).sum(axis=1) / 2 + log_weight
            peak = log_terms.max(axis=1, keepdims=True)
            terms = np.exp(log_terms - peak)
            logs[block] = np.log(terms.mean(axis=1)) + peak[:, 0]
            if with_moments:
                shares = terms / terms.sum(axis=1, keepdims=True)
                self._keep_moments(block, t, eta, log_masses, shares)
        return logs + self._log_volume, np.array([block.start for block in blocks])

    def _keep_moments(
        self, block: slice, t: Array, eta: Array, log_masses: Array, shares: Array
    ) -> None:
        """Fill in a block's attributes from m points: t (n, k, m), eta (n, q, m), shares (n, m)."""
        one_and_t = np.concatenate([np.ones((len(t), 1, t.shape[2])), t], axis=1)
        weighted = transposed(one_and_t * shares[:, None])
        self.moments[block] = one_and_t @ weighted
        self.by_eta[block] = _density_over_mass(eta, log_masses) @ weighted
        widths = self._widths[block]
        if np.isfinite(widths).any():
            at_lower = _density_over_mass(eta - widths, log_masses) @ weighted
            self.by_eta[block] -= at_lower
            self.by_width[block] = at_lower[:, :, 0]

    def solve(self) -> tuple[Array, float]:
        """Add points until two independent estimates agree.

        Returns the logs (n,) of their mean, and the error of the logs' weighted total.
        """
        n, q, _ = self._to_eta.shape
        n /= self._share  # so that the parts of a table get the points that the whole would
        log2_points = int(np.clip(np.log2(_FIRST_WORK / (n * q)), *_LOG2_FIRST_POINTS))
        while True:
            first, block_starts = self._estimate(log2_points, with_moments=True)
            second, _ = self._estimate(log2_points, with_moments=False)
            # The blocks' errors are independent; those of the rows within one are not.
            differences = np.add.reduceat(self._weights * (first - second), block_starts)
            error = np.linalg.norm(differences) / 2

            work = 2 * n * q * 2**log2_points
            doublings_left = min(_LOG2_MOST_POINTS - log2_points, int(np.log2(_MOST_WORK / work)))
            target = _TARGET_ERROR * np.sqrt(self._share)
            if error < target or doublings_left < 1:
                return np.logaddexp(first, second) - np.log(2), float(error)
            doublings_needed = int(np.ceil(np.log2(error / target)))  # if it falls as 1 / m
            log2_points += min(doublings_left, doublings_needed)


def rounded_loglike(
    kinds: Kinds, params: Parameters, rows: Rows, share: float = 1.0, seed: int = 0
) -> RoundedLoglike:
    """Evaluate Gaussian ``params`` on n rows whose variables are of these kinds.

    Rows that are a ``share`` of a table get that share of the work, and need a seed of their own.
    """
    px = kinds.px

    # The continuous variables give N(x), and z = centre + root t.
    continuous = Parameters(*(part[:px] for part in params))
    continuous_rows = Rows(rows.values[:, :px], rows.exog, rows.weights)
    conditioner = RowConditioner(continuous_rows, Kinds([Continuous()] * px))
    given_x = conditioner.posterior(continuous.take(None))
    centre = given_x.mean[0]
    root = np.linalg.cholesky(given_x.covariance[0])[conditioner.pattern]

    # The first level lies below the cut at 1/2, and every other above the cut at its lower end.
    codes = rows.values[:, px:]
    gaps = np.isnan(codes)
    side = np.where(gaps, 0.0, np.sign(codes - 0.5))
    cut = np.fmax(codes - 0.5, 0.5)
    has_two_ends = (codes > 0) & (codes < np.array(kinds.sizes) - 1)

    # In units of sqrt(psi), eta = side (past_cut + a'z). A gap has a mass of 1.
    a = params.loadings[px:]
    inverse_sd = np.exp(-params.log_unique[px:] / 2)
    past_cut = (rows.exog @ params.coefficients[px:].T - cut) * inverse_sd
    widths = np.where(has_two_ends, inverse_sd, np.inf)
    offset = np.where(gaps, _CERTAIN, side * (past_cut + centre @ a.T))
    integrals = _Integrals(offset, side[:, :, None] * (a @ root), widths, rows.weights, share, seed)
    log_integrals, error = integrals.solve()
    loglikes = given_x.log_weight[0] + np.where(gaps.all(axis=1), 0, log_integrals)

    # By Fisher's identity, a row's score is the posterior mean of its score given z.
    to_z = np.concatenate([centre[:, :, None], root], axis=2)
    mean = matvec(to_z, integrals.moments[:, 0])
    covariance = to_z @ integrals.moments @ transposed(to_z) - mean[:, :, None] * mean[:, None, :]
    scores_x = continuous_scores(continuous, conditioner, given_x.scaled[0], mean, covariance)
    by_linear = integrals.by_eta * side[:, :, None]
    by_past_cut = by_linear[:, :, 0]
    scores_y = Parameters(
        coefficients=(by_past_cut * inverse_sd)[:, :, None] * rows.exog[:, None, :],
        log_unique=-(by_past_cut * past_cut + integrals.by_width * inverse_sd) / 2,
        loadings=by_linear @ transposed(to_z),
    )
    totals = (
        np.tensordot(rows.weights, np.concatenate(parts, axis=1), 1)
        for parts in zip(scores_x, scores_y, strict=True)
    )
    return RoundedLoglike(loglikes, Parameters(*totals), error)
