"""The binary variables' normalising constant ``Z = sum_y exp(b'y + |G'y|^2 / 2)``.

This is the one interface to it. It picks the cheapest route for the sizes at hand; with
`enumeration` and `lattice` it is the only place that knows the states to be {0, 1}.
"""

from collections.abc import Callable
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from ..arrays import Array, chunks, members
from . import enumeration
from .lattice import EXACT, ROUGH, draw_logits, lattice

MAX_ENUMERATED = 30
MAX_ON_LATTICE = {1: 1000, 2: 1000, 3: 400, 4: 100}  # binary variables, by number of factors
_TYPICAL_NODES = {1: 60, 2: 1_200, 3: 12_000, 4: 250_000}


class Partition(NamedTuple):
    """``log Z`` (B, m), ``E[y]`` (B, m, q) and a weighted sum over m of second moments."""

    log_z: Array
    mean: Array
    second: Array


def within_reach(q: int, k: int) -> bool:
    """Tell whether some route handles q binary variables with k factors."""
    return q <= max(MAX_ENUMERATED, MAX_ON_LATTICE.get(k, 0))


@lru_cache(maxsize=4096)
def plan(q: int, k: int, m: int = 1) -> tuple[float, str]:
    """Return the estimated seconds for m biases that share one G, and the route that takes them.

    The constants are fixed, never timed, so that a fit does not depend on the machine's load.
    """
    if q == 0:
        return 0.0, "plain"
    options = []
    if q <= 10:
        options.append((m * (2e-7 + 2**q * (3e-9 + 8e-11 * q * q)), "plain"))
    if 3 <= q <= MAX_ENUMERATED:
        options.append((m * (8e-6 + 2 ** (2 * q / 3) * 2.5e-8 + 2**q * 1e-10), "three_blocks"))
    if 2 <= q <= 22 and m > 1:
        each = 1e-7 + 2 ** (q / 2) * 1.2e-8 + 2**q * 1e-10
        options.append((1e-4 + 2**q * 8e-9 + m * each, "two_blocks"))
    if k in _TYPICAL_NODES:
        overhead = 3e-4 if k > 2 else 3e-6
        options.append((m * (overhead + _TYPICAL_NODES[k] * (q + 6) * 2.5e-9), "lattice"))
    return min(options, default=(np.inf, "none"))


def log_partition(
    bias: Array,
    loadings: Array,
    weights: Array | None = None,
    *,
    pairs: bool = False,
    rough: bool = False,
    route: str | None = None,
) -> Partition:
    """Evaluate ``log Z`` and its gradient for a batch of bias vectors.

    Parameters
    ----------
    bias : (B, m, q) array
    loadings : (B, q, k) array
    weights : (m,) array, default ones
    pairs : bool
        Make ``second`` the weighted sum of ``E[yy']`` (B, q, q), not of ``E[yy']G`` (B, q, k).
    rough : bool
        Allow an error of up to 1e-4 where that is quicker.
    route : str, optional
        Overrides `plan`.
    """
    size, m, q = bias.shape
    k = loadings.shape[2]
    weights = np.ones(m) if weights is None else weights
    if q == 0:
        return Partition(np.zeros((size, m)), bias, np.zeros((size, 0, 0 if pairs else k)))
    route = route or plan(q, k, m)[1]
    if route == "two_blocks":
        shared = [
            enumeration.two_blocks(*item, weights) for item in zip(bias, loadings, strict=True)
        ]
        done = [sums for sums in shared if sums is not None]
        if len(done) == size:
            log_z, mean, second = (np.stack(pieces) for pieces in zip(*done, strict=True))
            return Partition(log_z, mean, second if pairs else second @ loadings)
        route = plan(q, k)[1]
    kernels: dict[str, tuple[Callable[[Array, Array], enumeration.Sums], float]] = {
        "plain": (enumeration.plain, 2**q + q * q),
        "three_blocks": (enumeration.three_blocks, 2 * 2 ** (2 * q / 3)),
        "lattice": (partial(lattice, rule=ROUGH if rough else EXACT, pairs=pairs), 16 * q),
    }
    kernel, footprint = kernels[route]
    flat = bias.reshape(size * m, q)
    log_z, mean = np.empty(size * m), np.empty((size * m, q))
    second = np.zeros((size, q, q if pairs else k))
    for part in chunks(size * m, 2**16 / footprint):
        owner, slot = np.divmod(np.arange(part.start, part.stop), m)
        log_z[part], mean[part], moments = kernel(flat[part], loadings[owner])
        if route != "lattice" and not pairs:
            moments = moments @ loadings[owner]
        moments = moments * weights[slot, None, None]
        if m > 1:
            moments = np.add.reduceat(moments, np.flatnonzero(np.diff(owner, prepend=-1)))
        second[owner[0] : owner[-1] + 1] += moments
    return Partition(log_z.reshape(size, m), mean.reshape(size, m, q), second)


def draw_states(bias: Array, stratum: Array, loadings: Array, rng: np.random.Generator) -> Array:
    """Draw one y for each entry of ``stratum``, which indexes the rows of ``bias`` (m, q)."""
    q, k = loadings.shape
    draws = rng.random((len(stratum), q))
    if plan(q, k)[1] == "lattice" and q > 12:
        for rows in members(stratum):
            draws[rows] = draws[rows] < expit(
                draw_logits(bias[stratum[rows[0]]], loadings, len(rows), rng)
            )
        return draws
    # One variable at a time: given the earlier ones, the rest follow the same law with new biases.
    for j in range(q):
        chance = log_partition(bias[None], loadings[None, j:]).mean[0, :, 0]
        draws[:, j] = draws[:, j] < chance[stratum]
        branches, stratum = np.unique(2 * stratum + draws[:, j].astype(int), return_inverse=True)
        bias = bias[branches // 2, 1:] + np.outer(branches % 2, loadings[j + 1 :] @ loadings[j])
    return draws
