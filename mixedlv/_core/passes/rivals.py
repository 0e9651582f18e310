"""Which of a subsample's other maxima are tried on all rows.

A subsample can rank close maxima wrongly, but each try costs at least a pass. So the nearest few
are tried, which shows how wrong the ranking is, and then the others that could win by such an
error. Where many are that close, the search will not have met them all, so the moves from the
winner are tried as well, and even then a higher one may be left.

Values are mean log-likelihoods, and a maximum's loss is how far it is below the subsample's best.
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from ..arrays import Array, excess_length
from ..search.explore import Search, SearchResult
from ..search.newton import Ascent

# Chance can put the best maximum below another by about one over the root of the subsample's rows.
# These two are multiples of that.
_LARGEST_LOSS = 3.0  # of a maximum that is tried at all
_LEAST_ERROR = 0.1  # calibration leaves far less than 1, but a few errors can all be small by luck

_MARGIN = 2.0  # times the largest error seen
_FEW = 4  # are tried whatever the errors; so many close together are a crowd
_MOST = 40

# A relative difference of `Rival.products`. Flipping one of 100 like variables makes one of 0.28.
_SAME_PRODUCTS = 0.1


class Rival(NamedTuple):
    """A maximum (size,), its loss, and the products (scores, scores) of its loadings.

    No rotation changes the products, so they tell apart two maxima whose values tie by chance.
    """

    theta: Array
    loss: float
    products: Array

    def is_same(self, other: "Rival", tie: float) -> bool:
        if abs(self.loss - other.loss) >= tie:
            return False
        distance = np.linalg.norm(self.products - other.products)
        return bool(distance <= _SAME_PRODUCTS * np.linalg.norm(self.products))


class Contest:
    """The search for the highest on all rows among a subsample's maxima.

    Parameters
    ----------
    on_subsample : Search
        Makes the moves.
    n_rows : int
        Of the subsample.
    first : Ascent
        Where the subsample's best maximum led on all rows.
    challenge : callable
        Climbs on all rows from a point, for as long as it might beat a value.

    Attributes
    ----------
    best : Ascent
        The highest so far.
    """

    def __init__(
        self,
        on_subsample: Search,
        n_rows: int,
        first: Ascent,
        challenge: Callable[[Array, float], Ascent],
    ) -> None:
        self.best = first
        self._search, self._first, self._challenge = on_subsample, first, challenge
        self._chance = 1 / n_rows**0.5
        self._largest_error = 0.0
        self._known: list[Rival] = []
        self._waiting: list[Rival] = []
        self._tried: list[Rival] = []

    def run(self, found: SearchResult) -> None:
        """Try the other maxima that a search of the subsample ``found``."""
        self._known.append(self._rival(found.theta, 0.0))
        self._enter(found.rivals)
        self._try_waiting()
        can_move = not self._search.objective.is_noisy  # sampled climbs are too slow
        if can_move and self._is_crowded(within=self._margin):
            self._follow_moves(found.theta)

    @property
    def is_in_doubt(self) -> bool:
        """Whether the subsample could not rank its maxima, or more were close than were tried."""
        return self._is_crowded(within=self._largest_error) or self._has_rival_in_reach

    def _is_crowded(self, within: float) -> bool:
        return sum(rival.loss < within for rival in self._tried) >= _FEW

    @property
    def _has_rival_in_reach(self) -> bool:
        """Whether a maximum that has not been tried could be the highest."""
        lead = self.best.value - self._first.value
        return any(rival.loss + lead < self._margin for rival in self._waiting)

    @property
    def _margin(self) -> float:
        return _MARGIN * max(self._largest_error, _LEAST_ERROR * self._chance)

    def _rival(self, theta: Array, loss: float) -> Rival:
        loadings = self._search.objective.loadings(theta)
        bounded = loadings / excess_length(loadings, 1.0)
        return Rival(theta, loss, bounded @ bounded.T)

    def _enter(self, ends: Iterable[tuple[Array, float]]) -> None:
        """Add points, given with their losses, to those waiting if they are near and new."""
        for theta, loss in sorted(ends, key=lambda end: end[1]):
            if loss >= _LARGEST_LOSS * self._chance:
                break
            rival = self._rival(theta, loss)
            if not any(rival.is_same(known, self._search.wide_tie) for known in self._known):
                self._known.append(rival)
                self._waiting.append(rival)
        self._waiting.sort(key=lambda rival: rival.loss)

    def _try_waiting(self) -> None:
        while self._waiting and len(self._tried) < _MOST:
            if len(self._tried) >= _FEW and not self._has_rival_in_reach:
                break
            rival = self._waiting.pop(0)
            self._tried.append(rival)
            reached = self._challenge(rival.theta, self.best.value)
            loss_on_all_rows = self._first.value - (reached.value + reached.expected_gain)
            self._largest_error = max(self._largest_error, abs(loss_on_all_rows - rival.loss))
            self.best = max(self.best, reached, key=lambda ascent: ascent.value)

    def _follow_moves(self, best_of_subsample: Array) -> None:
        """Try the maxima one move away from the winner, until the winner stays."""
        top = self._search.objective(best_of_subsample[None])[0][0]
        moved_from = None
        while moved_from is not self.best:
            moved_from = self.best
            ends = self._search.climb_moves(moved_from.theta)
            self._enter(zip(ends.theta, top - ends.value, strict=True))
            self._try_waiting()
