"""Chebyshev interpolation over strata that vary along one or two of their columns.

Those columns are the axes, and every other column must be a polynomial in them: a constant, an
interaction or a power. Along an axis of degree d the nodes are ``cos(pi j / d)`` for j = 0, ..., d,
so that doubling the degree keeps every node (Trefethen, Approximation Theory and Approximation
Practice, 2013). In shapes, a panel has n strata of r covariates, and the function has v values.
"""

from functools import cached_property, lru_cache, reduce
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from ..arrays import Array, chunks, flatten

Degrees = tuple[int, ...]  # one for each axis

_MOST_POWER = 3  # of an axis, in the other columns
_ROUNDING = 1e-13  # of a column's or a value's largest size
_ELEMENTS_PER_PASS = 2**18


class _Surface(NamedTuple):
    """The covariates as Chebyshev series (terms, r) in the axes, of degree ``power`` in each."""

    power: int
    series: Array


class Panel:
    """The box around some strata (n, r) with weights (n,), which have ``positions`` among all."""

    def __init__(self, strata: Array, weights: Array, positions: Array, axes: list[int]) -> None:
        self.positions = positions
        self.axes = axes
        self._strata = strata
        self._weights = weights
        along = strata[:, axes]
        low, high = along.min(axis=0), along.max(axis=0)
        half_width = np.where(high > low, (high - low) / 2, 1.0)
        self._points = (along - low) / half_width - 1  # (n, axes), from -1 to 1
        self._node_weights: dict[Degrees, Array] = {}

    def __len__(self) -> int:
        return len(self._strata)

    def take(self, which: Array | slice) -> "Panel":
        return Panel(self._strata[which], self._weights[which], self.positions[which], self.axes)

    def halves(self, axis: int) -> list["Panel"]:
        """Cut the box in the middle. Each half shrinks to its strata, which isolates outliers."""
        is_low = self._points[:, axis] < 0
        return [self.take(side) for side in (is_low, ~is_low) if side.any()]

    @cached_property
    def surface(self) -> _Surface | None:
        """The polynomial of least degree that gives the strata from their axes, if there is one."""
        offsets = self._strata - self._strata[0]  # so that a constant stays exactly constant
        allowed = _ROUNDING * np.abs(self._strata).max(axis=0)
        for power in range(1, _MOST_POWER + 1):
            terms = _polynomials(self._points, (power,) * len(self.axes))
            series = np.linalg.lstsq(terms, offsets)[0]
            if (np.abs(terms @ series - offsets) <= allowed).all():
                series[0] += self._strata[0]
                return _Surface(power, series)
        return None

    def nodes(self, degrees: Degrees) -> Array:
        """Return the covariates on a grid: (degree + 1 for each axis, r)."""
        assert self.surface is not None
        grid = np.stack(np.meshgrid(*map(_extrema, degrees), indexing="ij"), axis=-1)
        return _polynomials(grid, (self.surface.power,) * len(degrees)) @ self.surface.series

    def errors(self, values: Array) -> Array:
        """Estimate each axis's error of interpolation, from the values on a grid (..., v).

        It is the largest of the last coefficients, beyond rounding. So many are looked at that the
        function's products with two covariates are resolved too.
        """
        assert self.surface is not None
        n_last = 2 * self.surface.power
        rounding = _ROUNDING * np.abs(values).reshape(-1, values.shape[-1]).max(axis=0)
        errors = np.empty(len(self.axes))
        for axis in range(len(self.axes)):
            last = np.tensordot(_to_series(values.shape[axis] - 1)[-n_last:], values, (1, axis))
            errors[axis] = (np.abs(last) - rounding).max()
        return errors

    def interpolate(self, degrees: Degrees, values: Array) -> Array:
        """Return ``L values`` (n, v), for values at the nodes (nodes, v)."""
        series = _grid_to_series(degrees) @ values
        parts = chunks(len(self), _ELEMENTS_PER_PASS / len(values))
        return np.vstack([_polynomials(self._points[part], degrees) @ series for part in parts])

    def node_weights(self, degrees: Degrees) -> Array:
        """Return ``L'w`` (nodes,). Some may be negative."""
        if degrees not in self._node_weights:
            to_series = _grid_to_series(degrees)
            totals = np.zeros(len(to_series))
            for part in chunks(len(self), _ELEMENTS_PER_PASS / len(totals)):
                totals += self._weights[part] @ _polynomials(self._points[part], degrees)
            self._node_weights[degrees] = totals @ to_series
        return self._node_weights[degrees]


def _extrema(degree: int) -> Array:
    return np.cos(np.pi * np.arange(degree + 1) / degree)


@lru_cache(maxsize=16)
def _to_series(degree: int) -> Array:
    """Return the matrix that turns values at one axis's nodes into Chebyshev coefficients."""
    return np.linalg.inv(chebyshev.chebvander(_extrema(degree), degree))


def _grid_to_series(degrees: Degrees) -> Array:
    return reduce(np.kron, map(_to_series, degrees))


def _polynomials(points: Array, degrees: Degrees) -> Array:
    """Return the products (..., terms) of a Chebyshev polynomial of each axis (..., axes)."""
    by_axis = [chebyshev.chebvander(points[..., i], degree) for i, degree in enumerate(degrees)]
    return reduce(lambda left, right: flatten(left[..., None] * right[..., None, :]), by_axis)
