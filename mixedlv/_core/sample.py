"""Rows, and their reduction to what the likelihood needs.

The log-likelihood of a row whose discrete variables are all observed is quadratic in the row. Any
number of such rows with one pattern of gaps can therefore be replaced by a handful of stand-in
rows with the same count, mean and covariance, and one piece of code serves rows and moments alike.
"""

from dataclasses import dataclass
from functools import reduce

import numpy as np
from scipy.linalg import helmert

from .arrays import Array, Blocks, chunks, distinct_rows, members
from .kinds import Continuous, Kinds

_CHUNK = 2**17  # elements reduced at a time
_FEWEST_CHUNK_ROWS = 1024  # so that merging the chunks of a wide table stays a small cost
_NO_VARIANCE = 1e-12  # of a standardised variable: what is below this is rounding error
_ROUNDING = 1e-15  # a spread below this share of the mean is rounding error too
_ROWS_TO_TRUST = 30.0  # a correlation from this many rows is a good enough start


@dataclass(frozen=True)
class Rows:
    """Values with NaN in the gaps, covariates (n, r) and weights (n,).

    A data set's values are by variable, with levels coded 0, 1, ...; a `Sample` has them by column.
    """

    values: Array
    exog: Array
    weights: Array

    def __len__(self) -> int:
        return len(self.values)

    def take(self, rows: Array | slice) -> "Rows":
        return Rows(self.values[rows], self.exog[rows], self.weights[rows])

    def by_column(self, kinds: Kinds) -> "Rows":
        return Rows(kinds.expand(self.values), self.exog, self.weights)

    def mixed(self, combinations: Blocks) -> "Rows":
        """Return the rows with combinations of each variable's columns in place of the columns."""
        return Rows(combinations.mix(self.values), self.exog, self.weights)

    def counted(self) -> Array:
        """Flag the rows that count in a fit: some value observed, and a positive weight."""
        return (self.weights > 0) & ~np.isnan(self.values).all(axis=1)

    def unweighted(self) -> "Rows":
        """Let each row that has a weight count once."""
        return Rows(self.values, self.exog, 1.0 * (self.weights > 0))

    def cell_weights(self) -> Array:
        """Return each value's weight: its row's, or 0 in a gap."""
        return np.where(np.isnan(self.values), 0.0, self.weights[:, None])

    def expanded(self) -> "Rows":
        """Repeat each row that counts as often as its weight says."""
        repeats = np.where(self.counted(), self.weights, 0).astype(int)
        order = np.repeat(np.arange(len(self)), repeats)
        return Rows(self.values[order], self.exog[order], np.ones(len(order)))

    def distinct(self) -> tuple["Rows", Array]:
        """Merge equal rows, adding their weights; also return where each row went."""
        first, group = distinct_rows(np.hstack([self.values, self.exog]))
        weights = np.bincount(group, self.weights, len(first))
        return Rows(self.values[first], self.exog[first], weights), group

    @staticmethod
    def join(parts: list["Rows"]) -> "Rows":
        return Rows(
            np.concatenate([part.values for part in parts]),
            np.concatenate([part.exog for part in parts]),
            np.concatenate([part.weights for part in parts]),
        )


@dataclass(frozen=True)
class Tally:
    """Distinct rows with their total weights; None once they are more than ``most``."""

    rows: Rows | None
    most: int

    @classmethod
    def of(cls, rows: Rows, most: int = 50_000) -> "Tally":
        distinct = rows.distinct()[0]
        return cls(distinct if len(distinct) <= most else None, most)

    def merge(self, other: "Tally") -> "Tally":
        if self.rows is None or other.rows is None:
            return Tally(None, self.most)
        return self.of(Rows.join([self.rows, other.rows]), self.most)


@dataclass(frozen=True)
class Moments:
    """A count, a mean (d,) and the sum of centred cross-products (d, d)."""

    count: float
    mean: Array
    scatter: Array

    @classmethod
    def of(cls, table: Array, weights: Array | None = None) -> "Moments":
        if weights is None or (weights == 1).all():
            mean = table.mean(axis=0)
            centred = table - mean
            return cls(float(len(table)), mean, centred.T @ centred)
        mean = weights @ table / weights.sum()
        centred = table - mean
        return cls(float(weights.sum()), mean, (centred.T * weights) @ centred)

    def merge(self, other: "Moments") -> "Moments":
        """Pool two samples without forming raw squares (Chan, Golub and LeVeque)."""
        count = self.count + other.count
        gap = other.mean - self.mean
        between = np.outer(gap, gap) * (self.count * other.count / count)
        mean = self.mean + gap * (other.count / count)
        return Moments(count, mean, self.scatter + other.scatter + between)

    def stand_ins(self, observed: Array) -> Rows:
        """Return d + 1 rows with these moments, which are of observed values, then covariates.

        The rows are ``mean + H'R``, each of weight ``count / (d + 1)``. The d rows of Helmert's H
        are orthonormal and sum to 0, and ``R'R`` is the scatter over that weight.
        """
        d = len(self.mean)
        spread = np.sqrt(np.diag(self.scatter))
        divisor = np.where(spread > 0, spread, 1.0)  # and a constant stays exactly constant
        eigenvalues, axes = np.linalg.eigh(self.scatter / np.outer(divisor, divisor))
        lengths = np.sqrt(np.maximum(eigenvalues, 0) * (d + 1) / self.count)
        root = lengths[:, None] * axes.T * spread
        table = self.mean + helmert(d + 1).T @ root
        values = np.full((d + 1, len(observed)), np.nan)
        values[:, observed] = table[:, : observed.sum()]
        exog = np.column_stack([np.ones(d + 1), table[:, observed.sum() :]])
        return Rows(values, exog, np.full(d + 1, self.count / (d + 1)))


@dataclass(frozen=True)
class Sample:
    """Reduced rows, and the distinct covariate rows (m, r), for each of which Z is needed."""

    rows: Rows
    strata: Array
    strata_weights: Array

    @property
    def nobs(self) -> float:
        return float(self.strata_weights.sum())

    @property
    def covariates(self) -> Moments:
        """The moments of the covariate columns, the constant first."""
        return Moments.of(self.strata, self.strata_weights)

    @classmethod
    def without_covariates(cls, rows: Rows) -> "Sample":
        total = rows.weights.sum(keepdims=True)  # a whole number, but for one group of a survey
        is_whole = np.allclose(total, total.round(), rtol=1e-10, atol=0)
        return cls(rows, np.ones((1, 1)), total.round() if is_whole else total)

    def with_covariates(self, kept: Array) -> "Sample":
        """Return the sample with only the flagged covariate columns, the constant among them."""
        rows = Rows(self.rows.values, self.rows.exog[:, kept], self.rows.weights)
        if kept.sum() == 1 and len(self.strata):
            return Sample(rows, np.ones((1, 1)), self.strata_weights.sum(keepdims=True))
        return Sample(rows, self.strata[:, kept], self.strata_weights)

    def as_gaussian(self, kinds: Kinds) -> "Sample":
        """Reduce further, for a model in which the scores of these kinds are continuous."""
        return reduce_rows(self.rows.mixed(kinds.scores), Kinds([Continuous()] * kinds.n_scores))


def moments_of(
    rows: Rows, which: Array | None, observed: Array, kinds: Kinds | None = None
) -> Moments:
    """Accumulate the ``observed`` columns and the covariates of some rows, a chunk at a time.

    The rows are by variable if ``kinds`` is given, and else by column.
    """

    def of_chunk(part: slice) -> Moments:
        chunk = rows.take(part if which is None else which[part])
        chunk = chunk if kinds is None else chunk.by_column(kinds)
        table = chunk.values if observed.all() else chunk.values[:, observed]
        if chunk.exog.shape[1] > 1:
            table = np.hstack([table, chunk.exog[:, 1:]])
        return Moments.of(table, chunk.weights)

    n = len(rows if which is None else which)
    parts = chunks(n, max(_FEWEST_CHUNK_ROWS, _CHUNK // len(observed)))
    return reduce(Moments.merge, map(of_chunk, parts))


def _by_pattern(rows: Rows, kinds: Kinds) -> Rows:
    """Reduce each pattern of gaps that can be reduced, and merge duplicates among the rest."""
    n, r = rows.exog.shape
    p = kinds.p
    # Complete data are one pattern, and a sum finds a NaN without a table of flags.
    if n > p + r and rows.weights.min() > 0 and not np.isnan(rows.values.sum()):
        return moments_of(rows, None, np.ones(p, bool), kinds).stand_ins(np.ones(p, bool))
    observed = ~np.isnan(rows.values)
    observed[rows.weights == 0] = False
    first, pattern = distinct_rows(observed)
    masks = observed[first][:, kinds.column_owner]
    used = masks.any(axis=1)
    outnumber_stand_ins = np.bincount(pattern) > masks.sum(axis=1) + r
    reducible = used & masks[:, kinds.px :].all(axis=1) & outnumber_stand_ins
    chosen = np.flatnonzero(reducible[pattern])
    parts = [rows.take((used & ~reducible)[pattern]).distinct()[0].by_column(kinds)]
    for group in members(pattern[chosen]):
        mask = masks[pattern[chosen[group[0]]]]
        parts.append(moments_of(rows, chosen[group], mask, kinds).stand_ins(mask))
    return Rows.join(parts)


def reduce_rows(rows: Rows, kinds: Kinds) -> Sample:
    """Reduce rows of variables of these kinds. Empty rows count for nothing."""
    reduced = _by_pattern(rows, kinds)
    if kinds.q == 0 and rows.exog.shape[1] > 1:  # Z is 1, and only the covariates' moments matter
        return Sample(reduced, reduced.exog, reduced.weights)
    return _with_strata(reduced, rows)


def distinct_sample(rows: Rows, kinds: Kinds) -> Sample:
    """Merge equal rows and no more, for a likelihood that needs the rows themselves."""
    distinct, _ = rows.take(rows.counted()).distinct()
    return _with_strata(distinct.by_column(kinds), rows)


def _with_strata(reduced: Rows, rows: Rows) -> Sample:
    """Return some reduced rows, with the distinct covariates of those that they stand for."""
    if rows.exog.shape[1] == 1:
        return Sample.without_covariates(reduced)
    used = rows.counted()
    exog = rows.exog[used]
    first, stratum = distinct_rows(exog)
    return Sample(reduced, exog[first], np.bincount(stratum, rows.weights[used]))


def correlated(kinds: Kinds, rows: Rows) -> Rows:
    """Turn rows by column into what the shown rows describe: scores, and a dummy for each level."""
    matrix, offset = kinds.correlates
    return Rows(matrix.mix(rows.values) + offset, rows.exog, rows.weights)


def column_moments(rows: Rows) -> tuple[Array, Array]:
    """Return each variable's mean and standard deviation over the rows that have it."""
    weights = rows.cell_weights()
    values = np.nan_to_num(rows.values)
    counts = weights.sum(axis=0)
    with np.errstate(invalid="ignore"):  # NaN for a variable that a group never has
        mean = (weights * values).sum(axis=0) / counts
        return mean, np.sqrt((weights * (values - mean) ** 2).sum(axis=0) / counts)


@dataclass(frozen=True)
class PairMoments:
    """Moments (p, p) whose entry (i, j) is of variable i, over the rows that have j as well.

    ``squares`` and ``products`` are centred sums, the latter of i times j.
    """

    counts: Array
    means: Array
    squares: Array
    products: Array

    @classmethod
    def of(cls, rows: Rows) -> "PairMoments":
        centre = np.nan_to_num(column_moments(rows)[0])
        observed = (~np.isnan(rows.values)).astype(float)
        values = np.nan_to_num(rows.values - centre)
        weighted = observed * rows.weights[:, None]
        counts = observed.T @ weighted
        means = values.T @ weighted / np.where(counts > 0, counts, 1.0)
        squares = (values**2).T @ weighted - counts * means**2
        products = (values.T * rows.weights) @ values - counts * means * means.T
        return cls(counts, means + centre[:, None], np.maximum(squares, 0.0), products)

    def merge(self, other: "PairMoments") -> "PairMoments":
        """Pool two samples, as `Moments.merge` does."""
        counts = self.counts + other.counts
        share, gap = other.counts / np.where(counts > 0, counts, 1.0), other.means - self.means
        return PairMoments(
            counts,
            self.means * (1 - share) + other.means * share,
            self.squares + other.squares + gap**2 * self.counts * share,
            self.products + other.products + gap * gap.T * self.counts * share,
        )

    @property
    def columns(self) -> tuple[Array, Array]:
        """As in `column_moments`."""
        counts = np.where(np.diag(self.counts) > 0, np.diag(self.counts), np.nan)
        return np.diag(self.means) + 0 * counts, np.sqrt(np.diag(self.squares) / counts)

    @property
    def correlations(self) -> Array:
        """Each pair's correlation, or NaN if one of the two does not vary."""
        mean, spread = self.columns
        least = _NO_VARIANCE * spread**2 + (_ROUNDING * mean) ** 2
        squares = np.where(self.squares > self.counts * least[:, None], self.squares, np.nan)
        return self.products / np.sqrt(squares) / np.sqrt(squares.T)


def pairwise_correlations(rows: Rows) -> tuple[Array, Array]:
    """Return each pair's correlation over the rows that have both (or NaN), and their count."""
    moments = PairMoments.of(rows)
    return moments.correlations, moments.counts


def shown_moments(kinds: Kinds, sample: Sample) -> PairMoments:
    """Return the moments of what the shown rows describe."""
    return PairMoments.of(correlated(kinds, sample.rows))


def guessed_correlations(rows: Rows) -> Array:
    """Return correlations to start from: a pair that few rows have counts for little."""
    correlations, counts = pairwise_correlations(rows)
    enough = np.minimum(np.diag(counts), _ROWS_TO_TRUST)
    trust = np.minimum(counts / np.minimum(enough, enough[:, None]), 1.0)
    guesses = np.nan_to_num(correlations) * trust
    np.fill_diagonal(guesses, 1.0)
    return guesses
