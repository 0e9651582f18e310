"""Weights that give a subsample the whole table's levels, means and cross-products.

A row's log-likelihood is nearly a quadratic in its scores and covariates. So a subsample with the
table's moments has nearly the table's likelihood: the same local maxima, in the same order, and the
weak factors that its own noise would hide. This is survey calibration (Deville and Sarndal 1992).

Each weight is multiplied by ``u + sqrt(1 + u^2)``, which is positive, where u is a linear function
of the row's features. Its coefficients minimise a convex function whose slope is what the weighted
features lack. A ridge keeps the weights even where the features are many for the rows.
"""

import numpy as np
from scipy import optimize, sparse

from ..arrays import Array, rowdot
from ..sample import Moments

_LEAST_RIDGE = 0.005  # the share of the subsample's noise that is left, at best
_FEATURES_PER_ROW = 0.25  # beyond this the ridge takes over
_NO_VARIANCE = 1e-9  # an eigenvalue of the correlations that is not worth matching
_MOST_STEPS = 200


def _whitened(inputs: Array, whole: Moments) -> Array:
    """Return (1, x), in coordinates in which the whole table's second moments are I."""
    spread = np.sqrt(np.diag(whole.scatter) / whole.count)
    spread = np.where(spread > 1e-13 * np.abs(whole.mean), spread, np.inf)
    values, axes = np.linalg.eigh(whole.scatter / whole.count / np.outer(spread, spread))
    kept = values > _NO_VARIANCE
    whitened = (inputs - whole.mean) / spread @ (axes[:, kept] / np.sqrt(values[kept]))
    return np.column_stack([np.ones(len(inputs)), whitened])


def calibrated(
    weights: Array, inputs: Array, whole: Moments, has_level: sparse.csr_array, levels: Array
) -> Array:
    """Return new weights (n,) for rows that are weighted to stand for a table.

    Parameters
    ----------
    inputs : (n, d) array
        What ``whole`` has the table's moments of.
    has_level : (n, L) sparse array
        Flags each row's levels, whose weights in the table are ``levels`` (L,).
    """
    x, shares, chances = _whitened(inputs, whole), weights / whole.count, levels / whole.count
    d, root_chances = x.shape[1], np.sqrt(np.where(chances > 0, chances, 1.0))
    crowding = (d * (d + 1) / 2 + len(levels)) / (_FEATURES_PER_ROW * len(x))
    ridge = max(_LEAST_RIDGE, (crowding / 2) ** 2)

    def exponents(coefficients: Array) -> Array:
        of_products, of_levels = coefficients[: d * d].reshape(d, d), coefficients[d * d :]
        return rowdot(x @ of_products, x) + has_level @ (of_levels / root_chances)

    wanted = np.r_[np.eye(d).ravel(), chances / root_chances]

    def dual(coefficients: Array) -> tuple[float, Array]:
        u = exponents(coefficients)
        multipliers = np.exp(np.arcsinh(u))
        integral = shares @ (u * multipliers + np.arcsinh(u)) / 2
        new = shares * multipliers
        found = np.r_[((x.T * new) @ x).ravel(), has_level.T @ new / root_chances]
        value = integral - coefficients @ (wanted - ridge * coefficients / 2)
        return value, found - wanted + ridge * coefficients

    options = {"maxiter": _MOST_STEPS, "gtol": 1e-5}
    best = optimize.minimize(dual, 0 * wanted, jac=True, method="L-BFGS-B", options=options)
    new = weights * np.exp(np.arcsinh(exponents(best.x)))
    return new * (whole.count / new.sum())
