"""The reported functions of the parameters, and their derivatives.

Each works on a batch, and on complex values, so that `derivatives` is exact.
"""

from collections.abc import Callable

import numpy as np

from .arrays import Array
from .parameters import Parameters, Shape

Quantity = Callable[[Parameters], Array]


def intercepts(params: Parameters) -> Array:
    return params.coefficients[..., 0]


def coefficients(params: Parameters) -> Array:
    return params.coefficients


def unique_variances(params: Parameters) -> Array:
    return np.exp(params.log_unique)


def loadings(params: Parameters) -> Array:
    return params.loadings


def raw_loadings(params: Parameters) -> Array:
    """Return W stacked on G."""
    px, raw = params.log_unique.shape[-1], params.loadings.copy()
    raw[..., :px, :] *= np.exp(params.log_unique / 2)[..., None]
    return raw


def row_norms(params: Parameters) -> Array:
    return np.sqrt((params.loadings**2).sum(axis=-1))


def communalities(params: Parameters) -> Array:
    squares = (params.loadings**2).sum(axis=-1)
    return squares / (1 + squares)


def contribution_ratios(params: Parameters) -> Array:
    """Return each factor's share of the squared loadings: in identified form, of M'M's trace."""
    squares = (params.loadings**2).sum(axis=-2)
    if squares.shape[-1] == 1:
        return np.ones_like(squares)  # exactly, so that its standard error is exactly 0
    return squares / squares.sum(axis=-1, keepdims=True)


def cumulative_contribution(params: Parameters) -> Array:
    totals = np.cumsum(contribution_ratios(params), axis=-1)
    totals[..., -1] = 1.0
    return totals


def derivatives(quantity: Quantity, shape: Shape, params: Parameters, changes: Array) -> Array:
    """Return a quantity's derivative along each row of ``changes``, by a complex step."""
    return quantity(shape.split(params.flat() + 1e-30j * changes)).imag * 1e30
