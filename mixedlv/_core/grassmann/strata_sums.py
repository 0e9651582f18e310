"""Z and its moments over the strata, each of which has its own biases ``b = C exog``.

All are analytic in the covariates. So where the sums are dear and not sampled, they are taken at a
few nodes and interpolated. In shapes, B is the size of a batch of parameters; there are m strata,
r covariates, q discrete columns and k factors.
"""

from functools import cached_property, partial

import numpy as np

from ..arrays import Array, flatten, transposed
from ..costs import interpolation as costs
from ..interpolation import StrataInterpolator
from ..kinds import Kinds
from ..latent import LoglikeTotal
from ..parameters import Parameters
from .partition import FEW_STRATA, log_partition, plan

# The error allowed to interpolation. Each is a tenth or less of the lattice's own.
_TOLERANCE = 1e-10
_ROUGH_TOLERANCE = 1e-6


class StrataSums:
    """The sums for strata (m, r) with weights (m,).

    Attributes
    ----------
    route : str
        The route of the strata that are summed directly: the cheapest, or sampling if so told.
    seconds : float
        The estimated time of `total`, for one set of parameters.
    """

    def __init__(
        self, kinds: Kinds, k: int, strata: Array, weights: Array, sampled: bool = False
    ) -> None:
        self._kinds = kinds
        self._k = k
        self._strata = strata
        self._weights = weights
        n_strata = max(len(strata), 1)
        self.seconds, route = plan(kinds.sizes, k, n_strata, may_sample=sampled)
        self.route = "sampling" if sampled else route

        self._interpolator: StrataInterpolator | None = None
        per_sum, _ = plan(kinds.sizes, k)
        least_seconds = costs.interpolated_seconds(costs.usual_nodes(1), per_sum)
        if not self.is_sampled and least_seconds < self.seconds:
            node_price = costs.node_seconds(per_sum) / (self.seconds / n_strata)
            interpolator = StrataInterpolator(strata, weights, node_price)
            seconds = costs.interpolated_seconds(interpolator.usual_nodes, per_sum)
            if interpolator.usual_left:
                seconds += plan(kinds.sizes, k, interpolator.usual_left)[0]
            if seconds < self.seconds:
                self._interpolator, self.seconds = interpolator, seconds

    @property
    def is_sampled(self) -> bool:
        return self.route == "sampling"

    def total(self, params: Parameters, rough: bool, for_slopes: bool) -> LoglikeTotal:
        """Return ``sum_s w_s log Z_s`` (B,), and its gradient by the discrete columns' parameters.

        The gradient of log Z is ``E[y]`` by b and ``E[yy']G`` by G. For ``rough`` and
        ``for_slopes`` see `log_partition`.
        """
        if self._interpolator is None:
            return self._direct_total(params, slice(None), self.route, rough, for_slopes)
        batch_size, _, r = params.coefficients.shape
        q = self._kinds.q
        value = np.zeros(batch_size)
        d_coefficients = np.zeros((batch_size, q, r))
        d_loadings = np.zeros((batch_size, q, self._k))
        for i in range(batch_size):  # each set of parameters has its own nodes
            sums = partial(self._sums_at, params.take(i), rough)
            found = self._interpolator.resolve(sums, _ROUGH_TOLERANCE if rough else _TOLERANCE)
            if found.covers_any:
                weights = found.weights
                log_z, mean, second = self._unpack(found.values)
                value[i] = weights @ log_z
                d_coefficients[i] = (mean.T * weights) @ found.nodes
                d_loadings[i] = np.tensordot(weights, second, 1)
            if len(found.left):
                left = self._direct_total(params.take(slice(i, i + 1)), found.left, None, rough)
                value[i] += left.value[0]
                d_coefficients[i] += left.gradient.coefficients[0]
                d_loadings[i] += left.gradient.loadings[0]
        gradient = Parameters(d_coefficients, np.zeros((batch_size, 0)), d_loadings)
        return LoglikeTotal(value, gradient, np.zeros(batch_size))

    def log_z(self, params: Parameters) -> Array:
        """Return each stratum's ``log Z`` (m,), at one set of parameters."""
        log_z = np.empty((len(self._strata), 1))
        left = self._interpolate_into(log_z, params)
        if len(left):
            bias, loadings = self._terms(params.take(None), self._strata[left])
            log_z[left, 0] = log_partition(bias, loadings, self._kinds.sizes).log_z[0]
        return log_z[:, 0]

    def moments(self, params: Parameters) -> tuple[Array, Array]:
        """Return each stratum's ``E[y]`` (m, q) and ``E[yz']`` (m, q, k), likewise."""
        sums = np.empty((len(self._strata), 1 + self._kinds.q * (1 + self._k)))
        left = self._interpolate_into(sums, params)
        if len(left):
            sums[left] = self._sums_at(params, False, self._strata[left])
        return self._unpack(sums)[1:]

    def stand_ins(self, params: Parameters, rough: bool = False) -> tuple[Array, Array]:
        """Return strata and weights, of either sign, that give any total of Z's derivatives."""
        if self.is_sampled or self._kinds.q == 0:
            return self._strata, self._weights
        sums = partial(self._sums_at, params, rough)
        return self._for_dear_work.stand_ins(sums, _ROUGH_TOLERANCE if rough else _TOLERANCE)

    @property
    def n_stand_ins(self) -> int:
        """How many `stand_ins` there usually are."""
        if self.is_sampled:
            return len(self._strata)
        return self._for_dear_work.usual_nodes + self._for_dear_work.usual_left

    @cached_property
    def _for_dear_work(self) -> StrataInterpolator:
        """Second derivatives cost so much that nodes pay even where they do not for `total`."""
        return StrataInterpolator(self._strata, self._weights)

    def _direct_total(
        self,
        params: Parameters,
        which: Array | slice,
        route: str | None,
        rough: bool,
        for_slopes: bool = False,
    ) -> LoglikeTotal:
        """Do what `total` does for some of the strata, with a sum for each."""
        strata, weights = self._strata[which], self._weights[which]
        bias, loadings = self._terms(params, strata)
        sizes = self._kinds.sizes
        sums = log_partition(
            bias, loadings, sizes, weights, rough=rough, route=route, for_slopes=for_slopes
        )
        d_coefficients = (transposed(sums.mean) * weights) @ strata
        gradient = Parameters(d_coefficients, np.zeros((len(bias), 0)), sums.second)
        variance = np.zeros(len(bias))
        if sums.error is not None:
            variance = _sampling_variance(sums.error, weights)
        return LoglikeTotal(sums.log_z @ weights, gradient, variance)

    def _interpolate_into(self, table: Array, params: Parameters) -> Array:
        """Fill a table (m, ...) with the first of `_sums_at`, and return the positions left."""
        if self._interpolator is None:
            return np.arange(len(table))
        found = self._interpolator.resolve(partial(self._sums_at, params, False), _TOLERANCE)
        found.fill(table)
        return found.left

    def _terms(self, params: Parameters, exog: Array) -> tuple[Array, Array]:
        """Return b (..., n, q) at covariates (n, r), and G (..., q, k)."""
        px = self._kinds.px
        return exog @ transposed(params.coefficients[..., px:, :]), params.loadings[..., px:, :]

    def _sums_at(self, params: Parameters, rough: bool, exog: Array) -> Array:
        """Return ``log Z``, ``E[y]`` and ``E[yz']`` side by side, at covariates (n, r)."""
        bias, loadings = self._terms(params, exog)
        # They go in as a batch, since `log_partition` would otherwise add up their E[yz'].
        repeated = np.broadcast_to(loadings, (len(bias), *loadings.shape))
        sums = log_partition(bias[:, None], repeated, self._kinds.sizes, rough=rough)
        return np.hstack([sums.log_z, sums.mean[:, 0], flatten(sums.second)])

    def _unpack(self, sums: Array) -> tuple[Array, Array, Array]:
        """Split `_sums_at` into arrays (n,), (n, q) and (n, q, k)."""
        q = self._kinds.q
        return sums[:, 0], sums[:, 1 : 1 + q], sums[:, 1 + q :].reshape(len(sums), q, self._k)


def _sampling_variance(errors: Array, weights: Array) -> Array:
    """Return the variance (B,) of ``sum_s w_s log Z_s``, from its terms' standard errors (B, m)."""
    if len(weights) <= FEW_STRATA:  # they share their points, so their errors add up
        return (errors @ weights) ** 2
    return errors**2 @ weights**2
