"""Small array helpers."""

from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.linalg import block_diag

Array = NDArray[Any]

_FEWEST_FOR_SPARSE = 150  # rows and columns of `Blocks`; below it a dense product is the quicker

# f(x + ih) = f(x) + ih f'(x) to rounding error, and as nothing is subtracted h can be tiny.
COMPLEX_STEP = 1e-30j

_FEW_ELEMENTS = 512  # below this, the overhead of a call to einsum counts


def complex_slope(values: Array) -> Array:
    """Return the derivative that values carry when their argument was moved by `COMPLEX_STEP`."""
    return values.imag * 1e30


def transposed(matrices: Array) -> Array:
    """Transpose each matrix of a stack."""
    return matrices.swapaxes(-1, -2)


def flatten(matrices: Array) -> Array:
    """Lay out each matrix of a stack as a vector."""
    return matrices.reshape(*matrices.shape[:-2], -1)


def rowdot(left: Array, right: Array) -> Array:
    """Take dot products along the last axis, without conjugating."""
    if left.size < _FEW_ELEMENTS and left.dtype.kind == "f":  # vecdot conjugates
        return np.vecdot(left, right)
    return np.einsum("...i,...i->...", left, right)


def excess_length(rows: Array, longest: float) -> Array:
    """Return divisors (..., 1) that bring rows (..., k) smoothly within a length."""
    return np.sqrt(1 + rowdot(rows, rows) / longest**2)[..., None]


def matvec(matrices: Array, vectors: Array) -> Array:
    """Multiply each matrix of a stack by its own vector."""
    return (matrices @ vectors[..., None])[..., 0]


def chunks(length: int, size: float) -> Iterator[slice]:
    """Cover ``range(length)`` with slices of at most ``size`` items, and at least one."""
    step = max(1, int(size))
    return (slice(start, min(start + step, length)) for start in range(0, length, step))


def distinct_rows(table: Array) -> tuple[Array, Array]:
    """Group equal rows: return the position of one row of each group, and each row's group.

    NaN equals NaN. The order of the groups depends on the values, not on the order of the rows.
    """
    if table.shape[1] == 0 or len(table) == 0:
        return np.zeros(min(1, len(table)), int), np.zeros(len(table), int)
    if table.dtype == bool:
        packed = np.packbits(table, axis=1)
    else:
        packed = np.where(np.isnan(table), np.inf, table + 0.0)  # + 0.0 turns -0.0 into 0.0
    # Each row's bytes become one key: an integer where they fit, which sorts faster.
    packed = np.ascontiguousarray(packed)
    width = packed.shape[1] * packed.itemsize
    keys = packed.view(f"u{width}" if width in (1, 2, 4, 8) else f"V{width}").ravel()
    _, first, group = np.unique(keys, return_index=True, return_inverse=True)
    return first, group


def members(labels: Array) -> list[Array]:
    """Split positions by label, in the labels' sorted order."""
    if len(labels) == 0:
        return []
    order = np.argsort(labels, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(labels[order])) + 1)


class Blocks:
    """A block-diagonal matrix to use with ``@``. The identity returns its operand, at no cost."""

    __array_ufunc__ = None  # so that NumPy leaves ``array @ blocks`` to this class

    def __init__(self, matrix: Array | None) -> None:
        self.matrix = matrix

    @classmethod
    def of(cls, blocks: Iterable[Array]) -> "Blocks":
        blocks = list(blocks)
        trivial = all(block.size == 1 and block.item() == 1 for block in blocks)
        return cls(None if trivial else block_diag(*blocks))

    @cached_property
    def T(self) -> "Blocks":
        return self if self.matrix is None else Blocks(self.matrix.T)

    @cached_property
    def _sparse(self) -> sparse.csr_array:
        return sparse.csr_array(self.matrix)

    def _along(self, operand: Array, axis: int) -> Array:
        """Multiply one axis of an array by the matrix, passing over its zeros."""
        moved = np.moveaxis(operand, axis, 0)
        product = self._sparse @ moved.reshape(len(moved), -1)
        return np.moveaxis(product.reshape(len(product), *moved.shape[1:]), 0, axis)

    def __matmul__(self, right: Array) -> Array:
        if self.matrix is None:
            return right
        if min(self.matrix.shape) < _FEWEST_FOR_SPARSE:
            return self.matrix @ right
        return self._along(right, max(right.ndim - 2, 0))

    def __rmatmul__(self, left: Array) -> Array:
        if self.matrix is None:
            return left
        if min(self.matrix.shape) < _FEWEST_FOR_SPARSE:
            return left @ self.matrix
        return self.T._along(left, -1)

    def mix(self, values: Array) -> Array:
        """Return ``values @ self``, where a NaN spoils only what depends on it."""
        if self.matrix is None:
            return values
        spoiled = np.isnan(values) @ np.abs(self.matrix) > 0
        return np.where(spoiled, np.nan, np.nan_to_num(values) @ self.matrix)


def cholesky(matrices: Array) -> Array:
    """Factor a stack of symmetric matrices without conjugating, so that a complex step works."""
    root = np.zeros_like(matrices)
    for j in range(matrices.shape[-1]):
        column = matrices[..., j:, j] - matvec(root[..., j:, :j], root[..., j, :j])
        root[..., j:, j] = column / np.sqrt(column[..., :1])
    return root
