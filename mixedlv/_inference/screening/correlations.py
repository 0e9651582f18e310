"""Pearson correlations of scores, given covariates, that do not depend on any level's label.

A nominal variable has several scores, and relabelling mixes them. Once they are whitened it can
only rotate them, which changes no eigenvalue and no sum of squares over the variable.
"""

from typing import NamedTuple

import numpy as np

from ..._core.arrays import Array, members

TINY = 1e-10  # a variance, on the scale of 1, that is taken for 0


def whiten(vectors: Array, root: Array, owner: Array) -> Array:
    """Give each variable's rows of ``vectors`` the covariance I; now it is ``root @ root.T``.

    What has no variance becomes 0.
    """
    variances = np.einsum("ij,ij->i", root, root)
    white = vectors / np.sqrt(np.where(variances > TINY, variances, np.inf))[:, None]
    for j in np.flatnonzero(np.bincount(owner) > 1):
        own = owner == j
        sizes, axes = np.linalg.eigh(root[own] @ root[own].T)
        white[own] = axes / np.sqrt(np.where(sizes > TINY, sizes, np.inf)) @ axes.T @ vectors[own]
    return white


class PairSums(NamedTuple):
    """Weighted sums (scores, scores). Entry (i, j) is of score i, in the rows that have j too."""

    counts: Array
    sums: Array
    squares: Array
    products: Array

    def correlations(self, owner: Array) -> Array:
        """Return each pair's correlation in the rows that have both, or NaN if it has none."""
        with np.errstate(divide="ignore", invalid="ignore"):
            means = self.sums / self.counts
            variances = self.squares / self.counts - means**2
            # A variable's scores share their mean variance, as rotating them leaves that alone.
            variances = (by_variable(variances, owner) / np.bincount(owner)[:, None])[owner]
            variances[variances < TINY] = np.nan
            covariances = self.products / self.counts - means * means.T
            found = covariances / np.sqrt(variances * variances.T)
        return np.where(apart(owner), found, np.eye(len(found)))

    @classmethod
    def of(cls, residuals: Array, seen: Array, weights: Array, counts: Array) -> "PairSums":
        """Sum ``residuals`` (scores, rows), which are 0 where they are not ``seen``."""
        weighted = residuals * weights
        return cls(
            counts, weighted @ seen.T, (weighted * residuals) @ seen.T, weighted @ residuals.T
        )


class TableLayout:
    """All of a table but its values: gaps, covariates and weights. Values are (scores, rows)."""

    def __init__(self, seen: Array, exog: Array, weights: Array, owner: Array) -> None:
        self.seen, self.owner, self.complete = seen, owner, bool(seen.all())
        self._weights = seen * weights
        self._shares = self._weights / self._weights.sum(axis=1, keepdims=True)
        self._roots = np.sqrt(self._shares)
        self.counts = self._weights @ seen.T
        # An orthonormal basis, so that the covariates' units and origins do not matter.
        centred = exog[:, 1:] - weights @ exog[:, 1:] / weights.sum()
        self._basis = np.linalg.qr(np.column_stack([exog[:, 0], centred]))[0] * np.sqrt(len(exog))
        grams = np.array([self._basis.T * share @ self._basis for share in self._shares])
        self._inverses = np.linalg.pinv(grams, TINY, hermitian=True)

    def standardized(self, values: Array) -> Array:
        """Return values, which may have NaN in the gaps, centred and whitened, with 0 there."""
        values = np.where(self.seen, values, 0.0)
        values = (values - (values * self._shares).sum(axis=1, keepdims=True)) * self.seen
        values /= np.abs(values).max(axis=1, keepdims=True)
        return whiten(values, values * self._roots, self.owner)

    def residuals(self, values: Array) -> Array:
        """Regress each standardized score on the covariates, in its own rows, and whiten."""
        slopes = np.einsum("jab,jb->ja", self._inverses, (values * self._shares) @ self._basis)
        left = (values - slopes @ self._basis.T) * self.seen
        return whiten(left, left * self._roots, self.owner)

    def root(self, residuals: Array) -> Array:
        """Return A, such that AA' holds the correlations of a complete table."""
        return residuals * self._roots

    def correlations(self, residuals: Array) -> Array:
        return PairSums.of(residuals, self.seen, self._weights, self.counts).correlations(
            self.owner
        )

    def places(self) -> list[tuple[Array, Array]]:
        """Return each variable's scores, and the rows that have it."""
        return [(own, np.flatnonzero(self.seen[own[0]])) for own in members(self.owner)]


def apart(owner: Array) -> Array:
    """Flag the pairs of scores that belong to different variables."""
    return np.asarray(owner != owner[:, None])


def by_variable(values: Array, owner: Array) -> Array:
    """Add up a first axis of scores within each variable."""
    return np.add.reduceat(values, np.flatnonzero(np.diff(owner, prepend=-1)))
