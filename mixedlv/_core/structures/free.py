"""Free communalities, as in ordinary factor analysis."""

import numpy as np

from ..arrays import Array, excess_length, flatten
from .base import SearchPlan, Structure
from .polar import PlacedLoadings

_START_SPREAD = 0.6  # the standard deviation of the log norms in a random start

# The move that hands the last factor to one row.
_TAMED_NORM = 2.0  # every row is first shrunk smoothly to a length below this
_OTHERS_KEEP = 0.1  # the share of their loadings on that factor that the other rows keep
_DOMINANT_LOADING = 2.0  # a communality of 0.8 from that factor alone
_MANY_ROWS = 30  # with one factor and more rows than this, only the strongest are tried
_STRONGEST_ROWS = 4


class Free(Structure):
    """Each variable's rho is the length of its own v."""

    name = "free"
    rule = "(p - k)^2 >= p + k with free communalities"
    # Towards a Heywood case a climb creeps on for ever, and ranking needs no such precision.
    search_plan = SearchPlan(
        tie=0.01, stall=1e-3, sketch_rounds=3, sampled_maxima=3, moves_after_sketch=False
    )

    @property
    def _most_by_count(self) -> int:
        p = len(self.kinds)
        return max((k for k in range(p) if (p - k) ** 2 >= p + k), default=0)

    def least_rows(self, r: int) -> int:
        """With fewer, some variable is fitted exactly by the others, and its norm runs off."""
        return self.kinds.n_scores + r

    def place(self, coordinates: Array) -> PlacedLoadings:
        blocks = self.polar.blocks(coordinates)
        length = self.polar.lengths(blocks)
        return self.polar.place(blocks, length, rho=length)

    def pull_back(self, placed: PlacedLoadings, d_loadings: Array, d_norm: Array) -> Array:
        across, d_rho = self.polar.split_gradient(placed, d_loadings, d_norm)
        return flatten(across + self.polar.scaled(placed.direction, d_rho))

    def coordinates(self, loadings: Array) -> Array:
        direction, norm = self.polar.decompose(loadings)
        return flatten(self.polar.scaled(direction, self.polar.rho(norm)))

    def idle(self, coordinates: Array, held: Array) -> tuple[Array, Array]:
        placed = self.place(coordinates)
        rho_per_log_norm = placed.norm / placed.slope
        outward = self.polar.stretches(coordinates, held) * rho_per_log_norm[held, None]
        return self.polar.turns(coordinates), outward

    def scatter(self, loadings: Array, rng: np.random.Generator) -> Array:
        log_norms = _START_SPREAD * rng.normal(size=(len(loadings), len(self.kinds)))
        return self.polar.scaled(loadings, np.exp(log_norms))

    def moves(self, loadings: Array) -> Array:
        """Give the last factor to each row in turn: free maxima differ in who dominates one."""
        rows = np.arange(len(loadings))
        # Only a strong row can draw a single factor away from many others.
        if self.k == 1 and len(rows) > _MANY_ROWS:
            rows = np.argsort(-np.abs(loadings[:, 0]))[:_STRONGEST_ROWS]
        tamed = self.home(loadings / excess_length(loadings, _TAMED_NORM))
        moved = np.tile(tamed, (len(rows), 1, 1))
        moved[:, :, -1] *= _OTHERS_KEEP
        moved[np.arange(len(rows)), rows, -1] = _DOMINANT_LOADING
        return moved
