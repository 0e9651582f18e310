"""The seeded subsample of a long table, on which the maximum is searched for.

Each row is drawn by itself, with a chance in proportion to its weight, and then weighs the inverse
of that chance. The chance is raised for the rows of a small group, of a level that is rare in their
group, or of unusual covariates, so that the subsample can estimate all that the table can.
The weights are then calibrated to the table's moments.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from ..arrays import Array, rowdot
from ..kinds import Kinds
from ..sample import Moments, Rows, Sample, Tally
from .blocks import Block, add
from .calibration import calibrated

FIRST_SIZE = 4_000
LARGEST_SIZE = 32_000  # for a maximum that the first subsample leaves in doubt
LONG = 30_000  # reduced rows, or strata, beyond which a table in memory is read in passes

# The rows to expect at the least. A level is then missed with a chance of exp(-20).
_ROWS_FOR_A_LEVEL = 20
_ROWS_FOR_A_GROUP = 200
_MOST_STRATA = 4096  # that a census lists


def _size(sample: Sample) -> int:
    return max(len(sample.rows), len(sample.strata))


def is_long(sample: Sample) -> bool:
    return _size(sample) > LONG


def reduce_unless_long(rows: Rows, reduce: Callable[[Rows], Sample]) -> Sample | None:
    """Return the reduced rows, or None as soon as the first of them show that they are too many."""
    n_first = LONG + LONG // 8
    while n_first < len(rows):
        first = rows.take(slice(n_first))
        size = _size(reduce(first)) if first.counted().any() else LONG
        if size > LONG:
            return None
        n_first = int(n_first * max(2, 1.25 * LONG / size))
    sample = reduce(rows)
    return None if is_long(sample) else sample


@dataclass(frozen=True)
class Census:
    """What some rows hold.

    Attributes
    ----------
    n_rows : int
        Whatever their weights.
    levels : (variables, most levels) array
        The weight of each level. A continuous variable has one level.
    totals : (scores,) array
        The weighted total of each score.
    covariates : Moments
        Of all covariate columns, the constant first.
    strata : Tally
        The distinct rows of those.
    """

    n_rows: int
    levels: Array
    totals: Array
    covariates: Moments
    strata: Tally

    def merge(self, other: "Census") -> "Census":
        return Census(
            self.n_rows + other.n_rows,
            self.levels + other.levels,
            self.totals + other.totals,
            self.covariates.merge(other.covariates),
            self.strata.merge(other.strata),
        )

    @property
    def weight(self) -> float:
        return self.covariates.count


def _levels(kinds: Kinds, rows: Rows) -> tuple[Array, Array]:
    """Return each cell's level (n, variables), with 0 in the gaps, and flags for those observed."""
    is_observed = ~np.isnan(rows.values)
    is_discrete = np.arange(len(kinds)) >= kinds.px
    return np.where(is_observed & is_discrete, rows.values, 0).astype(np.intp), is_observed


def level_weights(kinds: Kinds, rows: Rows) -> Array:
    """Return `Census.levels`."""
    most, (levels, is_observed) = max((1, *kinds.sizes)), _levels(kinds, rows)
    cells, weights = levels + most * np.arange(len(kinds)), is_observed * rows.weights[:, None]
    return np.bincount(cells.ravel(), weights.ravel(), len(kinds) * most).reshape(-1, most)


def _scores(kinds: Kinds, rows: Rows) -> Array:
    if kinds.one_score_each:  # then a level's code is its score
        return rows.values
    return kinds.scores.mix(kinds.expand(rows.values))


def _inputs(kinds: Kinds, census: Census, rows: Rows) -> Array:
    """Return the rows' scores, with the means in the gaps, and then their covariates."""
    scores, observed = _scores(kinds, rows), census.levels.sum(axis=1)[kinds.score_owner]
    means = census.totals / np.where(observed > 0, observed, 1.0)
    return np.hstack([np.where(np.isnan(scores), means, scores), rows.exog[:, 1:]])


def take_census(kinds: Kinds, block: Block) -> dict[int, Census]:
    """Return the census of each group that a block has."""
    block, found = block.counted(), {}
    for group, own in block.by_group():
        rows = block.rows.take(own)
        covariates = Moments.of(rows.exog, rows.weights)
        strata = Tally.of(replace(rows, values=rows.values[:, :0]), _MOST_STRATA)
        totals = rows.weights @ np.nan_to_num(_scores(kinds, rows))
        found[group] = Census(len(rows), level_weights(kinds, rows), totals, covariates, strata)
    return found


def leverages(covariates: Moments, exog: Array) -> Array:
    """Return ``x'(X'WX)^-1 x`` for some rows x. For a category it is at least 1 over its weight."""
    spread = np.sqrt(np.diag(covariates.scatter))
    spread = np.where(
        spread > 1e-13 * np.abs(covariates.mean) * covariates.count**0.5, spread, np.inf
    )
    inverse = np.linalg.pinv(covariates.scatter / np.outer(spread, spread), 1e-12, hermitian=True)
    centred = (exog - covariates.mean) / spread
    return 1 / covariates.count + rowdot(centred @ inverse, centred)


@dataclass(frozen=True)
class Subsample:
    """The rows of the largest subsample, within which the smaller ones lie.

    A row is in that of size m if its ``draw`` is below ``m * share``, or below its ``floor``.
    ``moments`` are those of all rows' scores and covariates, in each group.
    """

    rows: Rows
    groups: Array
    draw: Array
    share: Array
    floor: Array
    moments: dict[int, Moments]

    def merge(self, other: "Subsample") -> "Subsample":
        return Subsample(
            Rows.join([self.rows, other.rows]),
            np.r_[self.groups, other.groups],
            np.r_[self.draw, other.draw],
            np.r_[self.share, other.share],
            np.r_[self.floor, other.floor],
            add(self.moments, other.moments),
        )

    def _take(self, flags: Array) -> "Subsample":
        columns = (own[flags] for own in (self.groups, self.draw, self.share, self.floor))
        groups, draw, share, floor = columns
        return Subsample(self.rows.take(flags), groups, draw, share, floor, self.moments)

    def _chances(self, size: int) -> Array:
        return np.minimum(np.maximum(size * self.share, self.floor), 1.0)

    def within(self, largest: bool) -> "Subsample":
        return self._take(self.draw < self._chances(LARGEST_SIZE if largest else FIRST_SIZE))

    @property
    def can_grow(self) -> bool:
        return bool((self.draw >= self._chances(FIRST_SIZE)).any())

    def of_group(self, group: int) -> "Subsample":
        own = self._take(self.groups == group)
        return replace(own, groups=0 * own.groups, moments={0: self.moments[group]})

    def weighted(self, kinds: Kinds, census: dict[int, Census], largest: bool) -> Block:
        """Return one subsample, with weights that add up to the table's in each group."""
        own = self.within(largest)
        chances = own._chances(LARGEST_SIZE if largest else FIRST_SIZE)
        block = Block(replace(own.rows, weights=own.rows.weights / chances), own.groups)
        for group, positions in block.by_group():
            rows, whole = block.rows.take(positions), census[group]
            if len(rows) < whole.n_rows:
                levels, is_observed = _levels(kinds, rows)
                row, variable = np.nonzero(is_observed)
                cells = variable * whole.levels.shape[1] + levels[row, variable]
                flags = sparse.csr_array(
                    (np.ones(len(row)), (row, cells)), (len(rows), whole.levels.size)
                )
                block.rows.weights[positions] = calibrated(
                    rows.weights,
                    _inputs(kinds, whole, rows),
                    self.moments[group],
                    flags,
                    whole.levels.ravel(),
                )
        return block


def draw_from(kinds: Kinds, census: dict[int, Census], block: Block) -> Subsample:
    """Return a block's part of the subsample."""
    assert block.place is not None
    rng = np.random.default_rng([block.partition, block.place.start])
    block = block.counted()
    rows, floor, moments = block.rows, np.zeros(len(block.rows)), {}
    for group, own in block.by_group():
        mine, counted = rows.take(own), census[group]
        levels, is_observed = _levels(kinds, mine)
        of_levels = np.where(is_observed, counted.levels[np.arange(len(kinds)), levels], np.inf)
        rarity = np.maximum(1 / of_levels.min(axis=1), leverages(counted.covariates, mine.exog))
        least = np.maximum(_ROWS_FOR_A_LEVEL * rarity, _ROWS_FOR_A_GROUP / counted.weight)
        floor[own] = least * mine.weights
        moments[group] = Moments.of(_inputs(kinds, counted, mine), mine.weights)

    n_rows = sum(own.n_rows for own in census.values())
    share = np.maximum(rows.weights / sum(own.weight for own in census.values()), 1 / n_rows)
    groups = np.zeros(len(rows), int) if block.groups is None else block.groups
    return Subsample(rows, groups, rng.random(len(rows)), share, floor, moments).within(
        largest=True
    )
