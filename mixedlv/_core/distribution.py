"""What fitted parameters imply: moments, factor scores, predictions and draws."""

from collections.abc import Callable, Iterator

import numpy as np

from .arrays import Array, chunks, distinct_rows
from .kinds import Kinds
from .parameters import Parameters
from .partition import draw_states, log_partition
from .posterior import Conditioner
from .quantities import in_own_units
from .sample import Moments, Rows

RowFunction = Callable[[Kinds, Parameters, Rows], Array]


def in_blocks(rows: Rows, width: int) -> Iterator[tuple[slice, Rows]]:
    """Cut rows into blocks for which arrays of ``width`` numbers a row stay small."""
    return ((part, rows.take(part)) for part in chunks(len(rows), 2**21 / width))


def map_rows(
    function: RowFunction, kinds: Kinds, params: Parameters, rows: Rows, *shape: int
) -> Array:
    """Apply a row-wise function, whose result has ``shape`` for each row, a block at a time."""
    result = np.empty((len(rows), *shape))
    for part, block in in_blocks(rows, params.loadings.size + params.coefficients.size):
        result[part] = function(kinds, params, block)
    return result


def implied_moments(
    kinds: Kinds, params: Parameters, strata: Array, weights: Array
) -> tuple[Array, Array]:
    """Return the variables' mean and covariance, over covariate rows with these weights."""
    px, r = kinds.px, strata.shape[1]
    w, g = np.split(in_own_units(params), [px])
    weights = weights / weights.sum()
    bias = strata @ params.coefficients[px:].T
    sums = log_partition(bias[None], g[None], weights, pairs=True)
    # The variables are a linear function of (covariates, y), plus independent noise.
    inputs = Moments.of(np.hstack([strata, sums.mean[0]]), weights)
    inputs.scatter[r:, r:] = sums.second[0] - np.outer(inputs.mean[r:], inputs.mean[r:])
    linear = np.block(
        [[params.coefficients[:px], w @ g.T], [np.zeros((len(g), r)), np.eye(len(g))]]
    )
    inputs.scatter[0] = inputs.scatter[:, 0] = 0.0  # the intercept's rounding error
    covariance = linear @ inputs.scatter @ linear.T
    covariance[:px, :px] += w @ w.T + np.diag(np.exp(params.log_unique))
    return linear @ inputs.mean, covariance


def factor_moments(kinds: Kinds, params: Parameters, rows: Rows) -> tuple[Array, Array]:
    """Return each row's ``E[z]`` (n, k), with the offset mu_z, and ``Cov(z)`` (n, k, k)."""
    px = kinds.px
    given = Conditioner(rows, kinds)
    posterior = given.posterior(params.take(None))
    mean = posterior.mean[0] - params.loadings[px:].sum(axis=0) / 2
    return mean, given.factor_covariance(posterior)[0]


def fill_gaps(kinds: Kinds, params: Parameters, rows: Rows) -> Array:
    """Return the values with each gap's conditional mean, given the row's observed cells."""
    px = kinds.px
    posterior = Conditioner(rows, kinds).posterior(params.take(None))
    continuous = rows.exog @ params.coefficients[:px].T
    continuous += posterior.mean[0] @ in_own_units(params)[:px].T
    expected = np.hstack([continuous, posterior.discrete.reshape(rows.values[:, px:].shape)])
    return np.where(np.isnan(rows.values), expected, rows.values)


def predict_from_rest(kinds: Kinds, params: Parameters, rows: Rows) -> Array:
    """Return each variable's conditional mean given the row's other observed variables."""
    predicted = fill_gaps(kinds, params, rows)
    for j in range(rows.values.shape[1]):
        have = np.flatnonzero(~np.isnan(rows.values[:, j]))
        if len(have):
            hidden = rows.take(have)
            hidden.values[:, j] = np.nan
            predicted[have, j] = fill_gaps(kinds, params, hidden)[:, j]
    return predicted


def draw(kinds: Kinds, params: Parameters, exog: Array, rng: np.random.Generator) -> Array:
    """Draw one row of values for each row of covariates: y, then z given y, then x given z."""
    px = kinds.px
    w, g = np.split(in_own_units(params), [px])
    first, stratum = distinct_rows(exog[:, 1:])
    y = draw_states(exog[first] @ params.coefficients[px:].T, stratum, g, rng)
    z = y @ g + rng.standard_normal((len(exog), g.shape[1]))
    noise = rng.standard_normal((len(exog), px)) * np.exp(params.log_unique / 2)
    return np.hstack([exog @ params.coefficients[:px].T + z @ w.T + noise, y])
