"""The axes and signs that single out one of the loadings' rotations."""

import numpy as np

from ..arrays import Array, flip


def column_signs(loadings: Array) -> Array:
    """Return the signs that make each column's sum positive, or else its first nonzero entry."""
    tiny = 1e-7 * np.abs(loadings).max(axis=0)
    first = loadings[np.argmax(np.abs(loadings) > tiny, axis=0), np.arange(loadings.shape[1])]
    sums = loadings.sum(axis=0)
    return np.where(np.where(np.abs(sums) > tiny, sums, first) < 0, -1.0, 1.0)


def principal_axes(loadings: Array) -> Array:
    """Return the rotation R that makes ``(MR)'(MR)`` diagonal and descending."""
    return np.linalg.eigh(loadings.T @ loadings)[1][:, ::-1]


def axes_turn(loadings: Array, changes: Array) -> Array:
    """Return the small turns (..., k, k) that keep loadings on their principal axes as they change.

    This is the first-order perturbation of the eigenvectors of M'M.
    """
    strength = (loadings**2).sum(axis=0)
    order = np.arange(len(strength))
    floor = 1e-12 * strength[0] + 1e-100
    gaps = np.maximum(np.abs(strength - strength[:, None]), floor)
    mixing = loadings.T @ changes
    return (mixing + flip(mixing)) * np.sign(order[:, None] - order) / gaps
