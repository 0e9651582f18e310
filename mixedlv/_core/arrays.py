"""Small array helpers."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


def flip(matrices: Array) -> Array:
    """Transpose each matrix of a stack."""
    return matrices.swapaxes(-1, -2)


def rowdot(left: Array, right: Array) -> Array:
    """Take dot products along the last axis, without conjugating."""
    if left.size < 512 and left.dtype.kind == "f":  # vecdot conjugates
        return np.vecdot(left, right)
    return np.einsum("...i,...i->...", left, right)


def matvec(matrices: Array, vectors: Array) -> Array:
    """Multiply each matrix of a stack by its own vector."""
    return (matrices @ vectors[..., None])[..., 0]


def chunks(length: int, size: float) -> Iterator[slice]:
    """Cover ``range(length)`` with slices of at most ``size`` items, and at least one."""
    step = max(1, int(size))
    return (slice(start, min(start + step, length)) for start in range(0, length, step))


def distinct_rows(table: Array) -> tuple[Array, Array]:
    """Return the position of one row of each kind, and each row's kind.

    NaN equals NaN. The order of the kinds depends on the values, not on the order of the rows.
    """
    if table.shape[1] == 0 or len(table) == 0:
        return np.zeros(min(1, len(table)), int), np.zeros(len(table), int)
    if table.dtype == bool:
        packed = np.packbits(table, axis=1)
    else:
        packed = np.where(np.isnan(table), np.inf, table + 0.0)  # + 0.0 turns -0.0 into 0.0
    packed = np.ascontiguousarray(packed)
    width = packed.shape[1] * packed.itemsize
    keys = packed.view(f"u{width}" if width in (1, 2, 4, 8) else f"V{width}").ravel()
    _, first, kinds = np.unique(keys, return_index=True, return_inverse=True)
    return first, kinds


def members(labels: Array) -> list[Array]:
    """Split positions by label, in the labels' sorted order."""
    if len(labels) == 0:
        return []
    order = np.argsort(labels, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(labels[order])) + 1)
