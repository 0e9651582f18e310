"""The trapezoid rule on every node of a box, with hardly an exponential.

Split z into its last coordinate v and the others u. On a box a level's odds are a product,

    exp(b + g'z) = exp(b + g_u'u) exp(g_v v),

so a variable's sum over its levels, at all nodes, is one product of two small matrices. So are the
sums over v that the moments need. A node then costs a few multiplications for each variable.

In shapes, B is the size of a batch. A box has ``n_u`` values of u and ``n_v`` of v.
"""

from functools import reduce

import numpy as np

from ...arrays import Array, transposed
from .integrand import Run, runs, with_ones
from .sums import Sizes, Sums


def sum_over_box(
    terms: Array, sizes: Sizes, corners: Array, shape: Array, step: float
) -> Sums | None:
    """Return ``log Z`` (B,), ``E[y]`` (B, q) and ``E[yz']`` (B, q, k), or None on an overflow.

    ``terms`` (B, q, k + 1) is ``[b, G]``, with k at least 2. Each member of the batch has its own
    box, of ``shape`` (k,) nodes that lie ``step`` apart, from its lowest corner in ``corners``
    (B, k).
    """
    k = len(shape)
    index = np.indices(shape[:-1].tolist()).reshape(k - 1, -1)
    u = corners[:, :-1, None] + step * index  # (B, k - 1, n_u)
    v = corners[:, -1:, None] + step * np.arange(shape[-1])  # (B, 1, n_v)
    one_and_u = with_ones(u)
    with np.errstate(over="ignore", invalid="ignore"):
        odds_u = np.exp(terms[:, :, :-1] @ one_and_u)  # (B, q, n_u)
        odds_v = np.exp(terms[:, :, -1:] * v)  # (B, q, n_v)
        denominators = [  # (B, variables, n_v, n_u) for each run
            transposed(_by_level(run, odds_v)) @ _by_level(run, odds_u) for run in runs(sizes)
        ]
        # The density comes last: it can underflow where it matters only if this has overflowed.
        mass = reduce(np.multiply, (own.prod(axis=1) for own in denominators))
        mass *= np.exp(-transposed(v * v) / 2) * np.exp(-(u * u).sum(axis=1, keepdims=True) / 2)
        total = mass.sum(axis=(1, 2))
        mass /= total[:, None, None]

        moments = np.empty(terms.shape)  # E[y (1, z')]
        for run, own in zip(runs(sizes), denominators, strict=True):
            share = np.divide(mass[:, None], own, out=own)
            by_u = run.of(odds_u) * (run.of(odds_v) @ share)  # y, summed over v
            by_u_times_v = run.of(odds_u) * (run.of(odds_v * v) @ share)
            run.of(moments)[..., :-1] = by_u @ transposed(one_and_u)[:, None]
            run.of(moments)[..., -1] = by_u_times_v.sum(axis=-1)
    if not (np.isfinite(total).all() and np.isfinite(moments).all()):
        return None
    log_cell = k * np.log(step / np.sqrt(2 * np.pi))  # its volume, times the density's constant
    return np.log(total) + log_cell, moments[:, :, 0], moments[:, :, 1:]


def _by_level(run: Run, odds: Array) -> Array:
    """Return a run's odds (B, variables, levels, n), with the first level's 1, from (B, q, n)."""
    return with_ones(run.of(odds))
