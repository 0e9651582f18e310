"""Which strata can be interpolated, and on how many nodes.

The strata are grouped by their few-valued columns, such as a factor's dummies. A group that varies
along one or two columns is a panel. Its degrees are doubled until the function's coefficients have
decayed, or else it is halved. Strata that are too few to pay for their nodes are left over, for the
caller to evaluate directly.
"""

import math
from collections.abc import Callable
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ..arrays import Array, distinct_rows, members
from ..costs import interpolation as costs
from .panels import Degrees, Panel

Function = Callable[[Array], Array]  # from rows of covariates (n, r) to values (n, v)

_FEW_VALUES = 32  # an axis would need about as many nodes
_MOST_AXES = 2
_MOST_CANDIDATES = 6  # columns that are tried as axes
_STRATA_IN_TRIAL = 64  # enough to rule out most choices of axes

_FIRST_DEGREE = 8
_MOST_DEGREE = 64
_MOST_NODES = 33 * 33  # of one panel


class _Piece(NamedTuple):
    """A panel on which the function is resolved, with its values (nodes, v)."""

    panel: Panel
    degrees: Degrees
    values: Array


class Interpolant:
    """A function that is resolved at all strata but those ``left``, which are given by position.

    The arrays of nodes, values and weights exist only if it ``covers_any``.
    """

    def __init__(self, pieces: list[_Piece], n_strata: int) -> None:
        self._pieces = pieces
        self.covers_any = bool(pieces)
        is_left = np.ones(n_strata, bool)
        for piece in pieces:
            is_left[piece.panel.positions] = False
        self.left = np.flatnonzero(is_left)

    @property
    def nodes(self) -> Array:
        """The nodes' covariates (nodes, r)."""
        grids = [panel.nodes(degrees) for panel, degrees, _ in self._pieces]
        return np.vstack([grid.reshape(-1, grid.shape[-1]) for grid in grids])

    @property
    def values(self) -> Array:
        """The function at the nodes (nodes, v)."""
        return np.vstack([piece.values for piece in self._pieces])

    @property
    def weights(self) -> Array:
        """The weights (nodes,), of either sign, that give a total over the strata covered."""
        return np.concatenate([panel.node_weights(degrees) for panel, degrees, _ in self._pieces])

    def fill(self, table: Array) -> None:
        """Write the function's first values into the covered strata's rows of a table (m, ...)."""
        for panel, degrees, values in self._pieces:
            table[panel.positions] = panel.interpolate(degrees, values[:, : table.shape[1]])


class StrataInterpolator:
    """Interpolates functions over strata (m, r) with weights (m,).

    A node takes ``node_price`` times as long as a stratum that is evaluated directly.

    Attributes
    ----------
    usual_nodes, usual_left : int
        How many nodes a function usually takes, and how many strata it leaves.
    """

    def __init__(self, strata: Array, weights: Array, node_price: float = 1.0) -> None:
        self._strata = strata
        self._weights = weights
        self._node_price = node_price
        groups = _groups(strata) if self._pays(costs.usual_nodes(1), len(strata)) else []
        self._panels = [panel for group in groups if (panel := self._panel(group))]
        self.usual_nodes = sum(costs.usual_nodes(len(panel.axes)) for panel in self._panels)
        self.usual_left = len(strata) - sum(map(len, self._panels))

    def resolve(self, function: Function, tolerance: float) -> Interpolant:
        """Interpolate each of a function's values to within about ``tolerance``."""
        n_evaluated = 0

        def counted(exog: Array) -> Array:
            nonlocal n_evaluated
            n_evaluated += len(exog)
            return function(exog)

        pieces = []
        waiting = list(self._panels)
        # At worst, the nodes take about as long as all strata would have.
        while waiting and n_evaluated * self._node_price < len(self._strata):
            panel = waiting.pop()
            if panel.surface is None or not self._pays(
                costs.usual_nodes(len(panel.axes)), len(panel)
            ):
                continue
            degrees, values, errors = self._refine(panel, counted, tolerance)
            if errors.max() <= tolerance:
                pieces.append(_Piece(panel, degrees, values.reshape(-1, values.shape[-1])))
            elif np.isfinite(errors).all():
                waiting += panel.halves(int(errors.argmax()))
        return Interpolant(pieces, len(self._strata))

    def stand_ins(self, function: Function, tolerance: float) -> tuple[Array, Array]:
        """Return fewer strata, and weights of either sign, with the same total of a function.

        They serve any other function that is as smooth, and its products with two covariates.
        """
        found = self.resolve(function, tolerance)
        if not found.covers_any:
            return self._strata, self._weights
        strata = np.vstack([found.nodes, self._strata[found.left]])
        return strata, np.r_[found.weights, self._weights[found.left]]

    def _pays(self, n_nodes: int, n_strata: int) -> bool:
        return costs.nodes_pay(n_nodes * self._node_price, n_strata)

    def _panel(self, group: Array) -> Panel | None:
        """Return a group's panel along the fewest axes, if it has one that pays."""
        strata, weights = self._strata[group], self._weights[group]
        varying = np.flatnonzero((strata != strata[0]).any(axis=0))[:_MOST_CANDIDATES].tolist()
        some = slice(None, None, max(len(group) // _STRATA_IN_TRIAL, 1))
        for n_axes in range(1, _MOST_AXES + 1):
            if not self._pays(costs.usual_nodes(n_axes), len(group)):
                break
            for axes in map(list, combinations(varying, n_axes)):
                if Panel(strata[some], weights[some], group[some], axes).surface is not None:
                    panel = Panel(strata, weights, group, axes)
                    if panel.surface is not None:
                        return panel
        return None

    def _refine(
        self, panel: Panel, function: Function, tolerance: float
    ) -> tuple[Degrees, Array, Array]:
        """Double the worst axis's degree while that is needed and pays.

        Returns the degrees, the values on their grid (..., v), and each axis's error.
        """
        degrees = (_FIRST_DEGREE,) * len(panel.axes)
        values = _on_grid(function, panel.nodes(degrees))
        while (errors := panel.errors(values)).max() > tolerance:
            axis = int(errors.argmax())
            finer = tuple(2 * degree if i == axis else degree for i, degree in enumerate(degrees))
            n_nodes = math.prod(degree + 1 for degree in finer)
            is_too_fine = finer[axis] > _MOST_DEGREE or n_nodes > _MOST_NODES
            if is_too_fine or n_nodes * self._node_price > len(panel):
                break
            new = np.arange(1, finer[axis], 2)  # the others are the nodes so far
            between = _on_grid(function, panel.nodes(finer).take(new, axis))
            values = np.insert(values, np.arange(1, degrees[axis] + 1), between, axis)
            degrees = finer
        return degrees, values, errors


def _groups(strata: Array) -> list[Array]:
    """Split the strata's positions by the values of their few-valued columns."""
    n_values = np.array([len(np.unique(column)) for column in strata.T])
    _, group = distinct_rows(strata[:, (n_values > 1) & (n_values <= _FEW_VALUES)])
    return members(group)


def _on_grid(function: Function, nodes: Array) -> Array:
    """Apply a function to covariates (..., r) of any shape."""
    return function(nodes.reshape(-1, nodes.shape[-1])).reshape(*nodes.shape[:-1], -1)
