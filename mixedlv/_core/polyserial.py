"""A discrete variable's correlations with standard normal factors f, from its response curves.

Its logits are ``b + a f``. If it were cut from a normal variable at thresholds tau, that variable's
correlation with f would be ``E[score f] / sum phi(tau)``: the polyserial correlation.
"""

from functools import reduce

import numpy as np
from scipy.special import ndtri
from scipy.stats import qmc

from .arrays import Array, chunks
from .kinds import Kind

_REACH = 7.5
_MOST_NODES = {1: 40_001, 2: 501, 3: 61}  # along one axis


def _nodes(slopes: Array) -> tuple[Array, Array]:
    """Return standard normal nodes (d, n) and weights, finer along axes with steeper ``slopes``."""
    d = slopes.shape[1]
    if d not in _MOST_NODES:
        half = ndtri(qmc.Sobol(d, seed=0).random_base2(14)).T
        nodes = np.hstack([half, -half])
        nodes = np.linalg.solve(np.linalg.cholesky(np.cov(nodes, ddof=0)), nodes)
        return nodes, np.full(2**15, 2.0**-15)
    steepest = slopes.max(axis=0, initial=0.0) - slopes.min(axis=0, initial=0.0)
    counts = np.clip(2 * _REACH * steepest / 0.8, 25, _MOST_NODES[d]).astype(int)
    axes = [np.linspace(-_REACH, _REACH, count) for count in counts]
    weights = reduce(np.multiply.outer, [np.exp(-(axis**2) / 2) for axis in axes]).ravel()
    return np.reshape(np.meshgrid(*axes, indexing="ij"), (d, -1)), weights / weights.sum()


def _correlations(kind: Kind, terms: Array, nodes: Array, weights: Array) -> Array:
    """Return the correlations (B, rows, d) for a batch of terms ``[b, a]``.

    Only the curves are summed, never their slopes, which can fall between the nodes.
    """
    logits = np.pad(terms[..., :1] + terms[..., 1:] @ nodes, ((0, 0), (1, 0), (0, 0)))
    curves = np.exp(logits - logits.real.max(axis=1, keepdims=True))
    curves /= curves.sum(axis=1, keepdims=True)
    cuts, sums = kind.cuts
    above = curves @ weights @ cuts.T
    tau = ndtri(np.clip(above.real, 1e-300, 1 - 1e-16))
    density = np.exp(-(tau**2) / 2) / np.sqrt(2 * np.pi) - 1j * tau * above.imag
    return sums @ cuts @ (curves @ (nodes * weights).T) / (density @ sums.T)[:, :, None]


class Polyserial:
    """The correlations of one variable, exact at ``(b, a)`` and to first order around it."""

    def __init__(self, kind: Kind, b: Array, a: Array) -> None:
        # The curves vary only along the rows of a, and other directions count at second order.
        self._span = np.linalg.svd(a, full_matrices=False)[2][: kind.scores.shape[1]].T
        terms = self._terms(b, a)
        nodes, weights = _nodes(terms[:, 1:])
        nudged = terms + 1e-30j * np.eye(terms.size).reshape(-1, *terms.shape)
        parts = chunks(terms.size, 2**20 / (kind.n_levels * len(weights)))
        found = np.concatenate([_correlations(kind, nudged[i], nodes, weights) for i in parts])
        # A step has length 1, which the sum over nodes can overshoot by a little.
        found /= np.maximum(np.linalg.norm(found[0].real, axis=1, keepdims=True) + 1e-12, 1.0)
        self._at, self._value, self._slopes = terms, found[0].real, found.imag * 1e30
        # By Stein's lemma the correlations are C a, so they follow a when it leaves the span.
        self._multiplier = self._value @ np.linalg.pinv(terms[:, 1:])

    def _terms(self, b: Array, a: Array) -> Array:
        return np.concatenate([b[..., None], a @ self._span], axis=-1)

    def __call__(self, b: Array, a: Array) -> Array:
        terms = self._terms(b, a)
        change = (terms - self._at).reshape(*b.shape[:-1], -1)
        inside = (self._value + np.tensordot(change, self._slopes, 1)) @ self._span.T
        return inside + self._multiplier @ (a - terms[..., 1:] @ self._span.T)
