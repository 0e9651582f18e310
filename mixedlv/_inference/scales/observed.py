"""What the items' observed correlations say of some scales: Cronbach's alpha and HTMT.

A correlation comes from the rows that have both items, and a variance from those that have the one.
"""

from dataclasses import replace
from functools import partial
from itertools import combinations

import numpy as np

from ..._core.arrays import Array
from ..._core.passes.blocks import Block
from ..._core.sample import PairMoments, Rows
from ..fitting.fit import Fit
from .composition import first_rows


def _correlations(fit: Fit) -> Array:
    rows = first_rows(fit.problem.kinds)
    return fit.descriptives.observed_corr[np.ix_(rows, rows)]


def _keyed_covariances(fit: Fit, key: Array) -> Array:
    items = np.flatnonzero(key)
    spread = (fit.descriptives.observed_spread[first_rows(fit.problem.kinds)] * key)[items]
    return _correlations(fit)[np.ix_(items, items)] * np.outer(spread, spread)


def alpha_needs_rows(fit: Fit, key: Array) -> bool:
    """Tell whether alpha's error needs the rows: all but complete Gaussian items' does."""
    problem, shared = fit.problem, fit.descriptives.shared
    counts = np.diag(shared)[first_rows(problem.kinds)] if shared is not None else 0 * key
    is_complete = np.allclose(counts[key != 0], problem.data.nobs, rtol=0, atol=0.5)
    is_gaussian = not key[problem.data.design.kinds.px :].any()
    return not (fit.covariance.kind == "nonrobust" and is_complete and is_gaussian)


def cronbach_alpha(fit: Fit, key: Array) -> tuple[float, float]:
    """Return alpha for a sum's ``key`` (variables,), and its error; NaN where there is none."""
    n_items = int(np.count_nonzero(key))
    if n_items < 2:
        return np.nan, np.nan
    cov, inflation = _keyed_covariances(fit, key), n_items / (n_items - 1)
    total, trace = cov.sum(), np.trace(cov)
    if not total > 0:
        return np.nan, np.nan
    gradient = inflation * (trace / total - np.eye(n_items)) / total  # by the covariances
    if not alpha_needs_rows(fit, key):
        variance = 2 * np.trace(gradient @ cov @ gradient @ cov) / fit.problem.data.nobs
    elif not fit.problem.data.has_blocks:
        variance = np.nan
    else:
        variance = _variance_from_rows(fit, key, gradient * cov, gradient * _spreads(cov))
    return float(inflation * (1 - trace / total)), float(np.sqrt(variance))


def _spreads(cov: Array) -> Array:
    return np.sqrt(np.outer(np.diag(cov), np.diag(cov)))


def _variance_from_rows(fit: Fit, key: Array, by_log_cov: Array, by_corr: Array) -> float:
    """Return a statistic's variance from each row's influence on the correlations and variances.

    Its gradients (items, items) are by the logarithms of the covariances, and by the correlations.
    """
    data = fit.problem.data
    moments = data.need_blocks("Alpha's interval").total(partial(_moments, key), "Correlations")
    influence = partial(_influence, key, moments, by_log_cov, by_corr)
    return float(fit.covariance.variances_of(data, influence, 1)[0])


def _keyed(key: Array, block: Block) -> Rows:
    return replace(block.rows, values=block.rows.values[:, key != 0] * key[key != 0])


def _moments(key: Array, block: Block) -> PairMoments:
    return PairMoments.of(_keyed(key, block))


def _influence(
    key: Array, moments: PairMoments, by_log_cov: Array, by_corr: Array, block: Block
) -> Array:
    """Return the influence (n, 1) of a block's rows, given the keyed items' moments in all rows."""
    rows, (mean, spread) = _keyed(key, block), moments.columns
    seen, values = 1.0 * ~np.isnan(rows.values), np.nan_to_num((rows.values - mean) / spread)

    # Entry (i, j) is of item i, over the rows that have j as well.
    counts, corr = moments.counts, moments.correlations
    means = (moments.means - mean[:, None]) / spread[:, None]
    sds = np.sqrt(moments.squares / counts) / spread[:, None]

    influence = ((values**2 - 1) * seen) @ (by_log_cov.sum(axis=1) / np.diag(counts))
    for i in range(len(mean)):
        own = (values[:, [i]] - means[i]) / sds[i]
        other = (values - means[:, i]) / sds[:, i]
        on_corr = (own * other - corr[i] * (own**2 + other**2) / 2) * seen * seen[:, [i]]
        influence += on_corr @ (by_corr[i] / counts[i])
    return influence[:, None]


def heterotrait_monotrait(fit: Fit, members: Array, geometric: bool) -> Array:
    """Return HTMT (scales, scales), for items flagged by ``members`` (scales, variables).

    It is the mean size of two scales' correlations with each other, over the geometric mean of
    those within each. It is NaN if they share an item, or if one has fewer than two.
    """
    sizes = np.abs(_correlations(fit))

    def mean(values: Array) -> float:
        with np.errstate(divide="ignore"):
            return float(np.exp(np.log(values).mean()) if geometric else values.mean())

    within = {
        f: mean(sizes[np.ix_(own, own)][np.triu_indices(own.sum(), 1)])
        for f, own in enumerate(members)
        if own.sum() > 1
    }
    ratios = np.where(np.eye(len(members)), 1.0, np.nan)
    for f, g in combinations(within, 2):
        if not (members[f] & members[g]).any() and within[f] * within[g] > 0:
            between = mean(sizes[np.ix_(members[f], members[g])])
            ratios[f, g] = ratios[g, f] = between / np.sqrt(within[f] * within[g])
    return ratios
