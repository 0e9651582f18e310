"""What fitted parameters imply: moments, factor scores, predictions and draws.

With z measured from mu_z, ``z | y ~ N(G'y, I)`` and ``x | z ~ N(mu + Wz, Psi)``. In the code, ``w``
(px, k) is W and ``g`` (q, k) is G.
"""

import numpy as np

from ..arrays import Array, distinct_rows
from ..kinds import Kinds
from ..parameters import Parameters, in_own_units
from ..sample import Moments, Rows, Sample
from .partition import draw_states, log_partition
from .posterior import RowConditioner
from .strata_sums import StrataSums


def implied_moments(
    kinds: Kinds, params: Parameters, strata: Array, weights: Array
) -> tuple[Array, Array]:
    """Return the columns' mean (p,) and covariance (p, p), over weighted covariate rows (m, r)."""
    joint = _joint_moments(kinds, params, strata, weights)
    return joint.mean[: kinds.p], joint.scatter[: kinds.p, : kinds.p]


def implied_sample(kinds: Kinds, params: Parameters, sample: Sample) -> Sample:
    """Return rows with the model's moments, and the sample's covariates and continuous gaps."""
    joint = _joint_moments(kinds, params, sample.strata, sample.strata_weights)
    observed = ~np.isnan(sample.rows.values)
    observed[:, kinds.px :] = True
    first, pattern = distinct_rows(observed)
    counts = np.bincount(pattern, sample.rows.weights)
    all_covariates = np.ones(len(joint.mean) - kinds.p, bool)
    parts = []
    for mask, count in zip(observed[first], counts, strict=True):
        kept = np.flatnonzero(np.r_[mask, all_covariates])
        moments = Moments(count, joint.mean[kept], joint.scatter[np.ix_(kept, kept)] * count)
        parts.append(moments.stand_ins(mask))
    return Sample(Rows.join(parts), sample.strata, sample.strata_weights)


def _joint_moments(kinds: Kinds, params: Parameters, strata: Array, weights: Array) -> Moments:
    """Return the moments, for a count of 1, of the p columns and then the r - 1 covariates.

    All are linear in the inputs (covariates, y), but for independent noise in x:
    ``x = mu + WG'y + e``, with ``Cov(e) = WW' + Psi``.
    """
    px, q = kinds.px, kinds.q
    r = strata.shape[1]
    w, g = np.split(in_own_units(params), [px])
    weights = weights / weights.sum()
    strata, weights = StrataSums(kinds, g.shape[1], strata, weights).stand_ins(params)
    bias = strata @ params.coefficients[px:].T
    sums = log_partition(bias[None], g[None], kinds.sizes, weights, pairs=True)

    # The strata's means of y give its covariance with the covariates, but not its own.
    inputs = Moments.of(np.hstack([strata, sums.mean[0]]), weights)
    inputs.scatter[r:, r:] = sums.second[0] - np.outer(inputs.mean[r:], inputs.mean[r:])
    inputs.scatter[0] = inputs.scatter[:, 0] = 0.0  # the intercept's rounding error

    to_x = np.hstack([params.coefficients[:px], w @ g.T])
    to_y = np.hstack([np.zeros((q, r)), np.eye(q)])
    to_covariates = np.eye(r, r + q)[1:]
    linear = np.vstack([to_x, to_y, to_covariates])
    covariance = linear @ inputs.scatter @ linear.T
    covariance[:px, :px] += w @ w.T + np.diag(np.exp(params.log_unique))
    return Moments(1.0, linear @ inputs.mean, covariance)


def reference_point(kinds: Kinds, loadings: Array) -> Array:
    """Return ``-mu_z`` (k,): the sum, over discrete variables, of their levels' mean loadings."""
    n_levels = np.array(kinds.sizes)[kinds.column_owner[kinds.px :] - kinds.px]  # for each column
    return (1 / n_levels) @ loadings[kinds.px :]


def posterior_moments(kinds: Kinds, params: Parameters, by_column: Rows) -> tuple[Array, Array]:
    """Return each row's ``E[z]`` (n, k) and ``Cov(z)`` (n, k, k)."""
    given = RowConditioner(by_column, kinds)
    posterior = given.posterior(params.take(None))
    return posterior.mean[0], given.factor_covariance(posterior)[0]


def fill_gaps(kinds: Kinds, params: Parameters, rows: Rows) -> Array:
    """Return the columns (n, p) with each gap's conditional mean, given the observed cells."""
    px = kinds.px
    rows = rows.by_column(kinds)
    posterior = RowConditioner(rows, kinds).posterior(params.take(None))
    continuous = rows.exog @ params.coefficients[:px].T
    continuous += posterior.mean[0] @ in_own_units(params)[:px].T
    expected = np.hstack([continuous, posterior.discrete.reshape(len(rows), kinds.q)])
    return np.where(np.isnan(rows.values), expected, rows.values)


def draw(kinds: Kinds, params: Parameters, exog: Array, rng: np.random.Generator) -> Array:
    """Draw values (n, variables) at covariates (n, r): y, then z given y, then x given z."""
    n = len(exog)
    px = kinds.px
    w, g = np.split(in_own_units(params), [px])
    first, stratum = distinct_rows(exog[:, 1:])
    bias = exog[first] @ params.coefficients[px:].T
    values = np.zeros((n, len(kinds)))
    values[:, px:] = draw_states(bias, stratum, g, kinds.sizes, rng)
    y = kinds.expand(values)[:, px:]
    z = y @ g + rng.standard_normal((n, g.shape[1]))
    noise = rng.standard_normal((n, px)) * np.exp(params.log_unique / 2)
    values[:, :px] = exog @ params.coefficients[:px].T + z @ w.T + noise
    return values
