"""The data's own correlations given the covariates, from two passes over the rows.

The first regresses each variable's scores on the covariates, in the rows that have it. The second
sums the whitened residuals, pair by pair.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple, cast

import numpy as np

from ..._core.arrays import Array, members
from ..._core.kinds import Kinds
from ..._core.passes.blocks import Block, Total
from ..._core.sample import Moments, Rows
from ..._data.sources.dataset import Dataset
from .correlations import TINY, PairSums


class _Regression(NamedTuple):
    """The whitened residuals of a variable are ``([scores, covariates] - mean) @ matrix``."""

    mean: Array
    matrix: Array

    @classmethod
    def of(cls, own: Moments, covariates: Moments) -> "_Regression":
        """Fit it to the variable's ``own`` moments, given the covariates' in all rows."""
        cov, n = own.scatter / own.count, len(own.mean) - len(covariates.mean)
        # In units in which the scores and all rows' covariates are white, `TINY` has its meaning.
        y, x = _whitener(cov[:n, :n], 0.0), _whitener(covariates.scatter / covariates.count, 0.0)
        x = x @ _whitener(x.T @ cov[n:, n:] @ x, TINY)
        slopes = x.T @ cov[n:, :n] @ y
        left = y.T @ cov[:n, :n] @ y - slopes.T @ slopes
        return cls(own.mean, np.vstack([y, -x @ slopes]) @ _whitener(left, TINY))


def _whitener(cov: Array, least: float) -> Array:
    """Return W with ``W'cov W = I``, but 0 along what has no more variance than ``least``."""
    variances = np.diag(cov)
    scale = np.ones(len(cov)) if least else np.sqrt(np.where(variances > 0, variances, np.inf))
    sizes, axes = np.linalg.eigh(cov / np.outer(scale, scale))
    return axes / np.sqrt(np.where(sizes > max(least, 1e-15), sizes, np.inf)) / scale[:, None]


def pair_sums(data: Dataset) -> PairSums:
    """Return the sums of the residual scores."""
    kinds = data.design.kinds
    covariates, each = _total(data, partial(_moments, kinds))
    regressions = [_Regression.of(own, covariates) for own in each]
    return _total(data, partial(_sums, kinds, regressions))


def _total(data: Dataset, work: Callable[[Rows], Total]) -> Total:
    """Sum some work on rows by column: on the reduced ones, if they are in one piece."""
    if data.sample is not None:
        return work(data.sample.rows)
    on_block = partial(_of_block, data.design.kinds, work)
    return cast(Total, data.need_blocks("screen()").total(on_block, "Correlations"))


def _of_block(kinds: Kinds, work: Callable[[Rows], Total], block: Block) -> Total | None:
    rows = block.counted().rows
    return work(rows.by_column(kinds)) if len(rows) else None


def _by_variable(kinds: Kinds, rows: Rows) -> Iterator[tuple[Array, Array, Array]]:
    """Yield each variable's scores' positions, the rows that have it, and its table in those."""
    scores = rows.mixed(kinds.scores).values
    for own in members(kinds.score_owner):
        has = np.flatnonzero(~np.isnan(scores[:, own[0]]))
        yield own, has, np.hstack([scores[np.ix_(has, own)], rows.exog[has, 1:]])


def _moments(kinds: Kinds, rows: Rows) -> tuple[Moments, list[Any]]:
    each = [
        Moments.of(table, rows.weights[has]) if len(has) else None
        for _, has, table in _by_variable(kinds, rows)
    ]
    return Moments.of(rows.exog[:, 1:], rows.weights), each


def _sums(kinds: Kinds, regressions: list[_Regression], rows: Rows) -> PairSums:
    residuals, seen = np.zeros((2, kinds.n_scores, len(rows)))
    for (own, has, table), fitted in zip(_by_variable(kinds, rows), regressions, strict=True):
        residuals[np.ix_(own, has)] = ((table - fitted.mean) @ fitted.matrix).T
        seen[np.ix_(own, has)] = 1.0
    return PairSums.of(residuals, seen, rows.weights, (seen * rows.weights) @ seen.T)


def effective_counts(data: Dataset) -> Array | None:
    """Return Kish's effective number of rows for each pair of scores; None if weights are counts.

    Whole weights count rows. Others say how much each row matters, and so stay with it.
    """
    if not data.has_blocks or not data.need_blocks("screen()").total(_n_uneven, "Weights"):
        return None
    total, squares = data.need_blocks("screen()").total(_shared_weights, "Weights")
    owner = data.design.kinds.score_owner
    return np.asarray(total**2 / np.where(squares > 0, squares, 1.0))[np.ix_(owner, owner)]


def _n_uneven(block: Block) -> int:
    return int(np.count_nonzero(block.rows.weights % 1))


def _shared_weights(block: Block) -> tuple[Array, Array]:
    seen, weights = ~np.isnan(block.rows.values.T), block.rows.weights
    return (seen * weights) @ seen.T, (seen * weights**2) @ seen.T
