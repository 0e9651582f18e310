"""The model's parameters, their count, and the rotation that identifies them."""

import math
from typing import NamedTuple

import numpy as np

from .arrays import Array, flip


class Parameters(NamedTuple):
    """Parameter values, or a gradient or direction of the same shape. Leading axes are a batch.

    Attributes
    ----------
    coefficients : (..., p, r) array
        Of the covariates in mu (continuous rows) and b (binary rows).
    log_unique : (..., px) array
        Logarithms of the unique variances psi.
    loadings : (..., p, k) array
        M, which stacks ``A = W / sqrt(psi)`` on G.
    """

    coefficients: Array
    log_unique: Array
    loadings: Array

    def take(self, item: int | slice | None) -> "Parameters":
        """Index the batch; None makes a batch of one."""
        return Parameters(*(part[item] for part in self))

    def flat(self) -> Array:
        """Join the three parts along one last axis."""
        batch = self.log_unique.shape[:-1]
        sizes = (math.prod(part.shape[len(batch) :]) for part in self)
        parts = [part.reshape(*batch, size) for part, size in zip(self, sizes, strict=True)]
        return np.concatenate(parts, axis=-1)


class Shape(NamedTuple):
    """A model's sizes, and whether the rows of its loadings share one norm."""

    px: int
    q: int
    r: int
    k: int
    equal: bool

    @property
    def p(self) -> int:
        return self.px + self.q

    @property
    def n_null(self) -> int:
        """The number of parameters when the variables are independent."""
        return self.p * self.r + self.px

    @property
    def n_free(self) -> int:
        """The number of free parameters."""
        constraints = self.k * (self.k - 1) // 2 + (self.p - 1 if self.equal else 0)
        return self.n_null + self.p * self.k - constraints

    def split(self, vector: Array) -> Parameters:
        """Undo `Parameters.flat`."""
        batch, start = vector.shape[:-1], self.n_null
        return Parameters(
            vector[..., : self.p * self.r].reshape(*batch, self.p, self.r),
            vector[..., self.p * self.r : start],
            vector[..., start : start + self.p * self.k].reshape(*batch, self.p, self.k),
        )


def max_factors(p: int, equal: bool) -> int:
    """Return the largest identified number of factors for p variables; 0 if there is none."""
    return p - 1 if equal else max((k for k in range(p) if (p - k) ** 2 >= p + k), default=0)


def column_signs(loadings: Array) -> Array:
    """Return the signs that make each column's sum positive, or else its first nonzero entry."""
    tiny = 1e-7 * np.abs(loadings).max(axis=0)
    first = loadings[np.argmax(np.abs(loadings) > tiny, axis=0), np.arange(loadings.shape[1])]
    sums = loadings.sum(axis=0)
    return np.where(np.where(np.abs(sums) > tiny, sums, first) < 0, -1.0, 1.0)


def principal_axes(loadings: Array) -> Array:
    """Return the rotation R that makes ``(MR)'(MR)`` diagonal and descending."""
    return np.linalg.eigh(loadings.T @ loadings)[1][:, ::-1]


def identify(loadings: Array, changes: Array, written: Array) -> tuple[Array, Array]:
    """Rotate loadings (p, k) to the identified form, and carry small changes (d, p, k) along.

    ``written`` lists the rows in the user's order, which settles the sign of a zero-sum column.
    """
    axes = principal_axes(loadings)
    axes = axes * column_signs((loadings @ axes)[written])
    loadings, changes = loadings @ axes, changes @ axes
    # First-order perturbation of the eigenvectors of M'M.
    strength = (loadings**2).sum(axis=0)
    order = np.arange(len(strength))
    floor = 1e-12 * strength[0] + 1e-100
    gaps = np.maximum(np.abs(strength - strength[:, None]), floor)
    mixing = loadings.T @ changes
    turn = (mixing + flip(mixing)) * np.sign(order[:, None] - order) / gaps
    return loadings, changes + loadings @ turn
