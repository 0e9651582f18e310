"""The integrand of ``Z = E prod_j (1 + sum_l exp(b_jl + g_jl'z))``, at some nodes z."""

from collections.abc import Iterator
from functools import lru_cache
from itertools import groupby
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from .enumeration import Sizes


class Run(NamedTuple):
    """Adjacent variables with the same number of columns, so that they form one array."""

    columns: slice
    length: int
    width: int

    def of(self, table: Array) -> Array:
        """View a table (..., q, n) as (..., variables, their columns, n)."""
        own = table[..., self.columns, :]
        return own.reshape(*own.shape[:-2], self.length, self.width, own.shape[-1])


@lru_cache(maxsize=4096)
def runs(sizes: Sizes) -> list[Run]:
    found, start = [], 0
    for size, group in groupby(sizes):
        count = len(list(group))
        found.append(Run(slice(start, start + count * (size - 1)), count, size - 1))
        start = found[-1].columns.stop
    return found


def _in_fifties(totals: Array) -> Iterator[Array]:
    return (totals[..., start : start + 50, :] for start in range(0, totals.shape[-2], 50))


def log_product(terms: Array, nodes: Array, sizes: Sizes, chances: bool) -> tuple[Array, Array]:
    """Return the log of the product (..., n) and, if asked for, ``P(y = 1 | z)`` (..., q, n).

    The logits are ``terms @ nodes``, where the first row of ``nodes`` is all ones.
    """
    odds = terms @ nodes
    logs = np.zeros_like(odds[..., 0, :])
    with np.errstate(over="ignore", invalid="ignore"):
        np.exp(odds, out=odds)
        for run in runs(sizes):
            own = run.of(odds)
            totals = (own[..., 0, :] if run.width == 1 else own.sum(axis=-2)) + 1.0
            for some in _in_fifties(totals):
                logs += np.log(some.prod(axis=-2))
            if chances:
                own /= totals[..., None, :]
    return (logs, odds) if logs.max() < np.inf else _without_overflow(terms @ nodes, sizes)


def _without_overflow(logits: Array, sizes: Sizes) -> tuple[Array, Array]:
    logs = np.zeros_like(logits[..., 0, :])
    for run in runs(sizes):
        own = run.of(logits)
        peak = own.max(axis=-2, keepdims=True, initial=0.0)
        np.exp(own - peak, out=own)
        totals = own.sum(axis=-2, keepdims=True) + np.exp(-peak)
        own /= totals
        logs += (peak + np.log(totals)).sum(axis=(-3, -2))
    return logs, logits


def same_variable(sizes: Sizes) -> Array:
    """Flag the pairs of columns that belong to one variable."""
    owner = np.repeat(np.arange(len(sizes)), np.array(sizes) - 1)
    return owner == owner[:, None]
