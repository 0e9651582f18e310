"""The discrete variables' normalising constant ``Z = sum_y exp(b'y + |G'y|^2 / 2)``.

This is the one interface to it, which picks the cheapest route for the sizes at hand. y holds q
dummies, and ``sizes`` gives each variable's number of levels.
"""

import math
from collections.abc import Callable
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from ..arrays import Array, chunks, members
from . import enumeration
from .enumeration import Sizes
from .lattice import EXACT, ROUGH, draw_chances, lattice

MAX_ENUMERATED = 30  # binary variables, or as many states as they have
MAX_ON_LATTICE = {1: 1000, 2: 1000, 3: 400, 4: 100}  # dummies, by number of factors
_TYPICAL_NODES = {1: 60, 2: 1_200, 3: 12_000, 4: 250_000}


class Partition(NamedTuple):
    """``log Z`` (B, m), ``E[y]`` (B, m, q) and a weighted sum over m of second moments."""

    log_z: Array
    mean: Array
    second: Array


def enumerable(sizes: Sizes) -> bool:
    """Tell whether the states are few enough to sum, whatever the number of factors."""
    return math.prod(sizes) <= 2**MAX_ENUMERATED


def within_reach(sizes: Sizes, k: int) -> bool:
    """Tell whether some route handles these variables with k factors."""
    return enumerable(sizes) or sum(sizes) - len(sizes) <= MAX_ON_LATTICE.get(k, 0)


def _table_size(sizes: Sizes) -> float:
    """Return the typical size of a table of two thirds of the variables."""
    smallest = min(math.prod(block.sizes) for block in enumeration.split(sizes, 3))
    return max(math.prod(sizes) ** (2 / 3), math.prod(sizes) / smallest / 2)


@lru_cache(maxsize=4096)
def plan(sizes: Sizes, k: int, m: int = 1) -> tuple[float, str]:
    """Return the estimated seconds for m biases that share one G, and the route that takes them.

    The constants are fixed, never timed, so that a fit does not depend on the machine's load.
    """
    q, states = sum(sizes) - len(sizes), math.prod(sizes)
    if q == 0:
        return 0.0, "plain"
    options = []
    if len(sizes) == 1 or (states <= 2**10 and states * q * q <= 2**19):
        options.append((m * (2e-7 + states * (3e-9 + 8e-11 * q * q)), "plain"))
    if q >= 3 and len(sizes) > 1 and enumerable(sizes):
        options.append((m * (8e-6 + _table_size(sizes) * 2.5e-8 + states * 1e-10), "three_blocks"))
    if len(sizes) > 1 and states <= 2**22 and m > 1:
        each = 1e-7 + states**0.5 * 1.2e-8 + states * 1e-10
        options.append((1e-4 + states * 8e-9 + m * each, "two_blocks"))
    if k in _TYPICAL_NODES:
        overhead = 3e-4 if k > 2 else 3e-6
        options.append((m * (overhead + _TYPICAL_NODES[k] * (q + 6) * 2.5e-9), "lattice"))
    return min(options, default=(np.inf, "none"))


def _kernel(
    route: str, sizes: Sizes, pairs: bool, rough: bool
) -> tuple[Callable[[Array, Array, Sizes], enumeration.Sums], float]:
    """Return a route's function, and the size of its arrays for one bias."""
    q = sum(sizes) - len(sizes)
    if route == "plain":
        return enumeration.plain, math.prod(sizes) + q * q
    if route == "three_blocks":
        return enumeration.three_blocks, 2 * _table_size(sizes)
    return partial(lattice, rule=ROUGH if rough else EXACT, pairs=pairs), 16 * q


def log_partition(
    bias: Array,
    loadings: Array,
    sizes: Sizes,
    weights: Array | None = None,
    *,
    pairs: bool = False,
    rough: bool = False,
    nearby: bool = False,
    route: str | None = None,
) -> Partition:
    """Evaluate ``log Z`` and its gradient for a batch of bias vectors.

    Parameters
    ----------
    bias : (B, m, q) array
    loadings : (B, q, k) array
    sizes : tuple of int
    weights : (m,) array, default ones
    pairs : bool
        Make ``second`` the weighted sum of ``E[yy']`` (B, q, q), not of ``E[yy']G`` (B, q, k).
    rough : bool
        Allow an error of up to 1e-4 where that is quicker.
    nearby : bool
        The batch is for differences, so all of it must meet the same error.
    route : str, optional
        Overrides `plan`.
    """
    size, m, q = bias.shape
    k = loadings.shape[2]
    weights = np.ones(m) if weights is None else weights
    if q == 0:
        return Partition(np.zeros((size, m)), bias, np.zeros((size, 0, 0 if pairs else k)))
    route = route or plan(sizes, k, m)[1]
    if route == "two_blocks":
        shared = [
            enumeration.two_blocks(*item, sizes, weights)
            for item in zip(bias, loadings, strict=True)
        ]
        done = [sums for sums in shared if sums is not None]
        if len(done) == size:
            log_z, mean, second = (np.stack(pieces) for pieces in zip(*done, strict=True))
            return Partition(log_z, mean, second if pairs else second @ loadings)
        route = plan(sizes, k)[1]
    kernel, footprint = _kernel(route, sizes, pairs, rough)
    flat = bias.reshape(size * m, q)
    log_z, mean = np.empty(size * m), np.empty((size * m, q))
    second = np.zeros((size, q, q if pairs else k))
    for part in chunks(size * m, 2**16 / footprint):
        owner, slot = np.divmod(np.arange(part.start, part.stop), m)
        log_z[part], mean[part], moments = kernel(flat[part], loadings[owner], sizes)
        if route != "lattice" and not pairs:
            moments = moments @ loadings[owner]
        moments = moments * weights[slot, None, None]
        if m > 1:
            moments = np.add.reduceat(moments, np.flatnonzero(np.diff(owner, prepend=-1)))
        second[owner[0] : owner[-1] + 1] += moments
    return Partition(log_z.reshape(size, m), mean.reshape(size, m, q), second)


def _pick(chances: Array, uniform: Array) -> Array:
    """Draw levels, given the chances (n, L - 1) of all but the first."""
    passed = (chances.cumsum(axis=1) <= uniform[:, None]).sum(axis=1)
    return (passed + 1) % (chances.shape[1] + 1)


def draw_states(
    bias: Array, stratum: Array, loadings: Array, sizes: Sizes, rng: np.random.Generator
) -> Array:
    """Draw the variables' levels for each entry of ``stratum``, which indexes ``bias`` (m, q)."""
    draws = rng.random((len(stratum), len(sizes)))
    if plan(sizes, loadings.shape[1])[1] == "lattice" and math.prod(sizes) > 2**12:
        ends = np.cumsum(np.array(sizes) - 1)
        for rows in members(stratum):
            chances = draw_chances(bias[stratum[rows[0]]], loadings, sizes, len(rows), rng)
            for j, own in enumerate(np.split(chances, ends[:-1], axis=1)):
                draws[rows, j] = _pick(own, draws[rows, j])
        return draws
    # One variable at a time: given the earlier ones, the rest follow the same law with new biases.
    for j, size in enumerate(sizes):
        chances = log_partition(bias[None], loadings[None], sizes[j:]).mean[0, :, : size - 1]
        draws[:, j] = level = _pick(chances[stratum], draws[:, j])
        branches, stratum = np.unique(size * stratum + level, return_inverse=True)
        own, loadings = np.split(loadings, [size - 1])
        pull = np.vstack([np.zeros(len(loadings)), own @ loadings.T])
        bias = bias[branches // size, size - 1 :] + pull[branches % size]
    return draws
