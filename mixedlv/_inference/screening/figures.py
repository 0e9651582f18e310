"""Before a fit: parallel analysis, Kaiser's measure of sampling adequacy, and Bartlett's test."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from ..._core.arrays import Array
from ..._core.sample import Rows
from ..._data.sources.dataset import Dataset
from .correlations import TINY, TableLayout, apart, by_variable, whiten
from .observed import effective_counts, pair_sums

DRAWS, QUANTILE = 100, 0.95
_MOST_PERMUTED = 500_000  # cells; a larger table's draws would take many seconds


class ScreeningFigures(NamedTuple):
    """The figures, with variables in the core's order.

    Attributes
    ----------
    chance, limit
        The mean and the `QUANTILE` of each eigenvalue among independent variables.
    nobs
        The number of rows that Bartlett's test takes the correlations to rest on.
    unknown
        Flags the pairs of variables that have no correlation.
    obstacle : {None, "unknown", "wide", "indefinite", "singular"}
        Why the matrix has no inverse, and so no KMO and no test.
    """

    observed: Array
    chance: Array
    limit: Array
    kmo: float
    kmo_each: Array
    statistic: float
    df: int
    nobs: float
    unknown: Array
    obstacle: str | None
    permuted: bool
    uneven: bool

    @property
    def n_factors(self) -> int:
        return int(np.cumprod(self.observed > self.limit + TINY).sum())

    @property
    def pvalue(self) -> float:
        return float(stats.chi2.sf(self.statistic, self.df))


def _prepared(data: Dataset, by_column: Rows) -> tuple[TableLayout, Array]:
    """Return the setting of some rows, and their scores less what the covariates explain."""
    kinds = data.design.kinds
    scores = np.ascontiguousarray(by_column.mixed(kinds.scores).values.T)
    setting = TableLayout(~np.isnan(scores), by_column.exog, by_column.weights, kinds.score_owner)
    return setting, setting.residuals(setting.standardized(scores))


def _spectrum(correlations: Array, known: Array) -> Array:
    return np.linalg.eigvalsh(np.nan_to_num(correlations) * known)[::-1]


def _spectrum_of_root(root: Array) -> Array:
    """Return the eigenvalues of ``root @ root.T``, from the smaller of the two products."""
    p, n = root.shape
    sizes = np.linalg.eigvalsh(root @ root.T if p <= n else root.T @ root)[::-1]
    return np.pad(sizes, (0, p - len(sizes)))


def _permuted(setting: TableLayout, residuals: Array, known: Array, rng: Any) -> Iterator[Array]:
    """Shuffle each variable among the rows that have it. Gaps and weights stay where they are."""
    places, shuffled = setting.places(), np.zeros_like(residuals)
    plain = setting.complete and known.all()
    for _ in range(DRAWS):
        for scores, rows in places:
            order = rng.permutation(rows)
            for score in scores:
                shuffled[score, rows] = residuals[score, order]
        drawn = setting.residuals(shuffled)
        if plain:
            yield _spectrum_of_root(setting.root(drawn))
        else:
            yield _spectrum(setting.correlations(drawn), known)


def _simulated(owner: Array, spare: Array, known: Array, rng: Any) -> Iterator[Array]:
    """Draw the correlations of independent normal variables, at a cost free of the count.

    ``spare`` holds each pair's degrees of freedom. A pair with fewer has more noise.
    """
    p, df, between = len(owner), round(spare.max()), apart(owner)
    stretch = np.where(between, np.sqrt(spare.max() / spare), 1.0)
    plain, width = np.allclose(stretch, 1) and known.all(), min(p, df)
    for _ in range(DRAWS):
        # Bartlett's decomposition of a Wishart matrix, which may be singular.
        root = np.tril(rng.standard_normal((p, width)), -1)
        np.fill_diagonal(root[:width], np.sqrt(rng.chisquare(df - np.arange(width))))
        root = whiten(root, root, owner)
        yield _spectrum_of_root(root) if plain else _spectrum(root @ root.T * stretch, known)


def _kmo(correlations: Array, owner: Array) -> tuple[float, Array]:
    """Set squared correlations against squared partial ones, which are canonical if nominal."""
    root = np.linalg.inv(np.linalg.cholesky(correlations)).T
    root = whiten(root, root, owner)
    plain, partial = (
        by_variable((matrix**2 * apart(owner)).sum(axis=1), owner)
        for matrix in (correlations, root @ root.T)
    )
    # With no correlation at all the measure is 0 / 0, and its limit is one half.
    plain, partial = plain + TINY**2, partial + TINY**2
    return float(plain.sum() / (plain + partial).sum()), plain / (plain + partial)


def _bartlett_multiplier(nobs: float, r: int, owner: Array) -> float:
    """Return Box's factor for independent sets: n - 1 - (2p + 5) / 6, if each has one score."""
    p, sizes = len(owner), np.bincount(owner)
    return float(nobs - r - 0.5 - (p**3 - (sizes**3).sum()) / (3 * (p**2 - (sizes**2).sum())))


def screen(data: Dataset, seed: Any) -> ScreeningFigures:
    """Compute everything from the data alone, whatever model is to be fitted."""
    kinds, r = data.design.kinds, len(data.design.covariates.columns)
    owner, rng = kinds.score_owner, np.random.default_rng(seed)
    sums = pair_sums(data)
    correlations = sums.correlations(owner)
    known = ~np.isnan(correlations)
    observed = _spectrum(correlations, known)

    rows, effective = data.rows, effective_counts(data)
    counts, uneven = sums.counts if effective is None else effective, effective is not None
    if rows is not None and data.nobs * len(owner) <= _MOST_PERMUTED:
        own = (rows.take(rows.counted()) if uneven else rows.expanded()).by_column(kinds)
        permuted, draws = True, list(_permuted(*_prepared(data, own), known, rng))
    else:
        permuted, draws = False, list(_simulated(owner, np.maximum(counts - r, 1), known, rng))

    # A correlation's variance goes as 1 / n, so it is the harmonic mean that keeps the test's size.
    nobs = float(stats.hmean(counts[apart(owner)]))
    multiplier, obstacle = _bartlett_multiplier(nobs, r, owner), None
    kmo, kmo_each, statistic = np.nan, np.full(len(kinds), np.nan), np.nan
    if not known.all():
        obstacle = "unknown"
    elif data.nobs - r < len(owner) or multiplier <= 0:
        obstacle = "wide"
    elif observed[-1] < TINY:
        obstacle = "indefinite" if observed[-1] < -TINY else "singular"
    else:
        kmo, kmo_each = _kmo(correlations, owner)
        statistic = max(0.0, float(-multiplier * np.log(observed).sum()))
    return ScreeningFigures(
        observed=observed,
        chance=np.mean(draws, axis=0),
        limit=np.quantile(draws, QUANTILE, axis=0, method="weibull"),  # exceeded 5% of the time
        kmo=kmo,
        kmo_each=kmo_each,
        statistic=statistic,
        df=kinds.n_pairs,
        nobs=nobs,
        unknown=by_variable(by_variable(1 * ~known, owner).T, owner) > 0,
        obstacle=obstacle,
        permuted=permuted,
        uneven=uneven,
    )
