"""What parameters imply under normal factors: the variables' moments, and draws."""

from collections.abc import Iterator

import numpy as np

from ..arrays import Array, chunks
from ..costs import normal as costs
from ..interpolation import StrataInterpolator
from ..kinds import Kinds
from ..parameters import Parameters, in_own_units
from .rules import Ladder, Rule, row_rotations, row_seeds

_ELEMENTS_AT_ONCE = 2**19
_TOLERANCE = 1e-9  # of a level's chance, where that is interpolated over the covariates
_PROBING_RUNG = 1  # its nodes reach far enough to show how smooth the chances are


def means_given_factors(kinds: Kinds, params: Parameters, exog: Array, z: Array) -> Array:
    """Return the columns' means (..., p, n) at covariates (..., r) and factors (..., k, n)."""
    means = (exog @ params.coefficients.T)[..., None] + in_own_units(params) @ z
    for kind, own in kinds:
        if kind.n_levels:
            means[..., own, :] = kind.curves(means[..., own, :])[..., 1:, :]
    return means


def _stand_ins_and_rule(
    kinds: Kinds, params: Parameters, strata: Array, weights: Array
) -> tuple[Array, Array, Rule]:
    """Return covariate rows and weights, of either sign, that stand for these; and a rule for z.

    The more covariate rows there are, the fewer nodes each has.
    """
    k = params.loadings.shape[1]
    ladder = Ladder(k)
    probe = ladder[_PROBING_RUNG]

    def probed_means(exog: Array) -> Array:
        parts = chunks(len(exog), _ELEMENTS_AT_ONCE / (kinds.p * len(probe)))
        means = (means_given_factors(kinds, params, exog[part], probe.points[1:]) for part in parts)
        return np.vstack([part.mean(axis=2) for part in means])

    few, few_weights = StrataInterpolator(strata, weights).stand_ins(probed_means, _TOLERANCE)
    n_nodes = costs.implied_nodes(len(strata), len(few), kinds.p, k)
    return few, few_weights, ladder[max(ladder.highest_within(n_nodes), 1)]


def means_at_nodes(
    kinds: Kinds, params: Parameters, strata: Array, weights: Array
) -> Iterator[tuple[Array, Array]]:
    """Yield the columns' means (p, n) at pairs of a covariate row and a node, with their shares.

    Each row that stands in for the strata (m, r) turns the nodes its own way.
    """
    k = params.loadings.shape[1]
    strata, weights, rule = _stand_ins_and_rule(kinds, params, strata, weights)
    x = rule.points[1:]
    node_shares = np.exp(rule.log_weights - (x * x).sum(axis=0) / 2)
    for part in chunks(len(strata), _ELEMENTS_AT_ONCE / (kinds.p * len(rule))):
        z = row_rotations(k, row_seeds(strata[part])) @ x
        means = means_given_factors(kinds, params, strata[part], z)
        shares = np.outer(weights[part] / weights.sum(), node_shares)
        yield means.swapaxes(0, 1).reshape(kinds.p, -1), shares.ravel()


def implied_moments(
    kinds: Kinds, params: Parameters, strata: Array, weights: Array
) -> tuple[Array, Array]:
    """Return the columns' mean (p,) and covariance (p, p), over covariate rows (m, r)."""
    px = kinds.px
    centre = np.zeros(kinds.p)  # exact for continuous columns, which may lie far from 0
    centre[:px] = params.coefficients[:px] @ (weights @ strata / weights.sum())
    mean, products = np.zeros(kinds.p), np.zeros((kinds.p, kinds.p))
    for means, shares in means_at_nodes(kinds, params, strata, weights):
        means -= centre[:, None]
        mean += means @ shares
        products += (means * shares) @ means.T
    covariance = products - np.outer(mean, mean)

    # Within one variable, and among continuous ones, there is a closed form.
    for kind, own in kinds:
        if kind.n_levels:
            covariance[own, own] = kind.covariance(mean[own])
    explained = strata @ params.coefficients[:px].T - centre[:px]
    w = in_own_units(params)[:px]
    covariance[:px, :px] = (explained.T * weights) @ explained / weights.sum()
    covariance[:px, :px] += w @ w.T + np.diag(np.exp(params.log_unique))
    return np.r_[centre[:px], mean[px:]], covariance


def draw(kinds: Kinds, params: Parameters, exog: Array, rng: np.random.Generator) -> Array:
    """Draw values (n, variables) at covariates (n, r): z, and then each variable given z."""
    n, slopes = len(exog), in_own_units(params)
    z = rng.standard_normal((n, slopes.shape[1]))
    values = np.empty((n, len(kinds)))
    for j, (kind, own) in enumerate(kinds):
        linear = params.coefficients[own] @ exog.T + slopes[own] @ z.T
        if kind.n_levels:
            at_most = np.cumsum(kind.curves(linear)[:-1], axis=0)
            values[:, j] = (at_most < rng.random(n)).sum(axis=0)
        else:
            values[:, j] = linear[0] + np.exp(params.log_unique[j] / 2) * rng.standard_normal(n)
    return values
