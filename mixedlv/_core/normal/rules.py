"""Nodes and weights for a standard normal vector: spherical-radial rules (Genz and Monahan 1998).

A node is a radius times a direction. The radii are Gauss-Laguerre's, so the radial integral is
exact for polynomials of high degree. The directions come in opposite pairs, and are spread out so
that the low moments are nearly those of the whole sphere. Each row of data turns the rule by a
random rotation of its own, so that what angular error is left cancels over the rows.
"""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import roots_genlaguerre, roots_hermitenorm
from scipy.stats import ortho_group

from ..arrays import Array

# The rungs' numbers of radii and of nodes. Steep items need more radii, and few rows more
# directions.
_RADII_FOR_ONE = (3, 5, 8, 14, 28, 60, 150)
_SIZES_FOR_TWO = ((3, 18), (4, 40), (6, 96), (9, 240), (14, 600), (24, 1600), (40, 4000))
_SIZES_PER_FACTOR = ((2, 4), (3, 12), (5, 28), (7, 80), (11, 220), (18, 640))
_SIDES_OF_GRIDS = (5, 7, 10, 15, 24, 42, 80, 200)  # for a single row with two factors

_SHARE_POWER = 0.3  # outer radii weigh little but vary most, so directions go by a root of weight
# Radii beyond these are left out, with up to two factors and with more. They lie so far out since a
# posterior that a steep item cuts off on one side has the prior's tail on the other.
_FARTHEST = (13.0, 10.0)
_MOST_SPREAD_OUT = 256  # pairs of directions in one design; more are turned copies of it
_N_ROTATIONS = 256  # a row's rotation is the product of two from a table of so many


class Rule(NamedTuple):
    """Columns (1, x) of shape (k + 1, nodes), and the logs of their weights over N(x)."""

    points: Array
    log_weights: Array

    def __len__(self) -> int:
        return len(self.log_weights)

    @property
    def radius(self) -> float:
        """The length of the farthest x."""
        return float(np.linalg.norm(self.points[1:], axis=0).max())


def _rotation(k: int, rng: np.random.Generator, count: int = 1) -> Array:
    """Return ``count`` uniformly random orthogonal matrices: (count, k, k)."""
    if k == 1:
        return np.ones((count, 1, 1))
    return ortho_group.rvs(k, size=count, random_state=rng).reshape(count, k, k)


@lru_cache(maxsize=256)
def _directions(k: int, pairs: int) -> Array:
    """Return unit vectors (pairs, k) that, with their opposites, cover the sphere evenly.

    The sum of the fourth and sixth powers of their cosines is least when they integrate polynomials
    of those degrees exactly, so a fixed number of steps is taken down it.
    """
    if k == 2:
        angles = np.pi * np.arange(pairs) / pairs
        return np.column_stack([np.cos(angles), np.sin(angles)])
    if pairs == k:
        return np.eye(k)
    vectors = np.random.default_rng(pairs).standard_normal((pairs, k))
    velocity = np.zeros_like(vectors)
    for _ in range(150):
        vectors /= np.linalg.norm(vectors, axis=1, keepdims=True)
        cosines = vectors @ vectors.T
        squares = cosines * cosines
        pull = (cosines * (0.3 + squares * (1 + 0.5 * squares))) @ vectors
        along = (pull * vectors).sum(axis=1, keepdims=True)
        velocity = 0.8 * velocity - 0.8 * (pull - along * vectors) / along
        vectors += velocity
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


@lru_cache(maxsize=128)
def spherical_radial(k: int, n_radii: int, n_nodes: int) -> Rule:
    """Return a rule with about ``n_nodes`` nodes."""
    halves, masses = roots_genlaguerre(n_radii, k / 2 - 1)  # of half the squared radius
    masses = masses / masses.sum()
    kept = 2 * halves < _FARTHEST[k > 2] ** 2
    radii, masses = np.sqrt(2 * halves[kept]), masses[kept]
    shares = masses**_SHARE_POWER / (masses**_SHARE_POWER).sum()
    rng, nodes, weights = np.random.default_rng(n_nodes), [], []
    for radius, mass, share in zip(radii, masses, shares, strict=True):
        pairs = 1 if k == 1 else max(k, round(share * n_nodes / 2))
        copies = -(-pairs // _MOST_SPREAD_OUT)
        design = _directions(k, pairs // copies)
        directions = (design @ _rotation(k, rng, copies)).reshape(-1, k)
        nodes += [radius * directions, -radius * directions]
        weights.append(np.full(2 * len(directions), mass / (2 * len(directions))))
    x = np.concatenate(nodes)
    log_weights = np.log(np.concatenate(weights)) + (x * x).sum(axis=1) / 2
    return Rule(np.vstack([np.ones(len(x)), x.T]), log_weights)


class Ladder:
    """The rules for k factors, from the roughest up. Index it by rung."""

    def __init__(self, k: int) -> None:
        self._k = k
        if k == 1:
            self._sizes = [(radii, 2 * radii) for radii in _RADII_FOR_ONE]
        elif k == 2:
            self._sizes = list(_SIZES_FOR_TWO)
        else:
            self._sizes = [(radii, each * k) for radii, each in _SIZES_PER_FACTOR]

    def __len__(self) -> int:
        return len(self._sizes)

    def __getitem__(self, rung: int) -> Rule:
        return spherical_radial(self._k, *self._sizes[rung])

    def n_nodes(self, rung: int) -> int:
        return self._sizes[rung][1]

    def highest_within(self, n_nodes: float) -> int:
        """Return the highest rung with no more nodes than this, or else the lowest."""
        return max(sum(size <= n_nodes for _, size in self._sizes) - 1, 0)


@lru_cache(maxsize=len(_SIDES_OF_GRIDS))
def _grid(side: int) -> Rule:
    """Return the product of two Gauss-Hermite rules of ``side`` nodes."""
    nodes, masses = roots_hermitenorm(side)
    log_weights = np.log(masses / masses.sum()) + nodes * nodes / 2
    pairs = np.indices((side, side)).reshape(2, -1)
    pairs = pairs[:, np.hypot(*nodes[pairs]) < _FARTHEST[0]]
    return Rule(np.vstack([np.ones(pairs.shape[1]), nodes[pairs]]), log_weights[pairs].sum(axis=0))


def rules_for_a_row(k: int, most_nodes: float) -> Iterator[Rule]:
    """Yield ever finer rules for a row by itself: two, and then those within ``most_nodes``.

    Its angular error has no other rows to cancel with. In two dimensions a grid has far less of it.
    """
    if k == 2:
        grids = enumerate(map(_grid, _SIDES_OF_GRIDS))
        return (grid for rung, grid in grids if rung < 2 or len(grid) <= most_nodes)
    ladder = Ladder(k)
    return (ladder[rung] for rung in range(1, max(ladder.highest_within(most_nodes), 2) + 1))


@lru_cache(maxsize=32)
def _rotation_table(k: int) -> Array:
    return _rotation(k, np.random.default_rng(0), 2 * _N_ROTATIONS).reshape(2, -1, k, k)


def row_seeds(table: Array, copy_number: Array | int = 0) -> Array:
    """Return a number for each row that depends on its cells alone, not on the rows beside it."""
    # Single precision keeps the seed where rounding alone has changed a value.
    cells = np.nan_to_num(table, nan=-0.5).astype(np.float32).view(np.uint32).astype(np.uint64)
    keys = np.random.default_rng(0).integers(2**63, size=table.shape[1], dtype=np.uint64)
    mixed = (cells ^ (cells >> np.uint64(19))) @ (2 * keys + np.uint64(1))
    return (mixed >> np.uint64(40)).astype(np.int64) + (_N_ROTATIONS + 1) * copy_number


def row_rotations(k: int, seeds: Array) -> Array:
    """Return a random orthogonal matrix (n, k, k) for each of some `row_seeds`."""
    first, second = _rotation_table(k)
    return first[seeds % _N_ROTATIONS] @ second[seeds // _N_ROTATIONS % _N_ROTATIONS]
