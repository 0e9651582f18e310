"""The sampling variance of a total under a survey's design, by formula and by resampling."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..._core.arrays import Array
from ..._core.passes.blocks import Block, KeyedTotals
from ..._core.passes.table import Vectors
from ..._core.sample import Rows

Product = Callable[[Array, Array], Array]  # ``left.T @ right``, or only its diagonal


@dataclass(frozen=True)
class DesignVariance:
    """The covariance of a total, for strata of these ``sizes`` in units.

    That is, over the strata, n / (n - 1) times the scatter of the n units' totals about their mean.
    The unit of a stratum with no other is measured from the mean of all units.
    """

    sizes: Array
    product: Product

    @property
    def _factors(self) -> Array:
        return (self.sizes > 1) * self.sizes / np.maximum(self.sizes - 1, 1)

    def of_units(self, units: KeyedTotals) -> tuple[Array, KeyedTotals]:
        """Return what some units add to the squares, and to their strata's totals."""
        strata, totals = units.design_strata, units.totals
        squares = self.product(totals * self._factors[strata, None], totals)
        return squares, KeyedTotals.of(strata, None, totals)

    def of_rows(self, weighted: Vectors, block: Block) -> tuple[Array, KeyedTotals]:
        """Do the same where each row is a unit."""
        assert block.design_strata is not None
        return self.of_units(KeyedTotals(np.zeros(0), block.design_strata, weighted(block)))

    def finish(self, squares: Array, strata: KeyedTotals) -> Array:
        """Return the covariance, given the sums of `of_units` over all of them."""
        sums = np.zeros((len(self.sizes), strata.totals.shape[1]))
        sums[strata.keys] = strata.totals
        of_means = self.product(sums * (self._factors / self.sizes)[:, None], sums)
        apart = sums[self.sizes == 1] - sums.sum(axis=0) / self.sizes.sum()
        return squares - of_means + self.product(apart, apart)


def resampled(rows: Rows, units: Array, strata: Array, rng: np.random.Generator) -> Rows:
    """Reweight rows as if n - 1 of each stratum's n units were drawn with replacement (Rao and Wu).

    A stratum's only unit is doubled or dropped, which has the variance that `DesignVariance` gives.
    """
    sizes, order = np.bincount(strata), np.argsort(strata, kind="stable")
    own = np.repeat(np.arange(len(sizes)), sizes - 1)
    drawn = order[(np.cumsum(sizes) - sizes)[own] + rng.integers(sizes[own])]
    times = np.bincount(drawn, minlength=len(strata)) * (sizes / np.maximum(sizes - 1, 1))[strata]
    single = sizes[strata] == 1
    times[single] = 2 * rng.integers(2, size=single.sum())
    weights = rows.weights * times[units]
    if not weights.any():
        raise ValueError("No row was drawn.")
    return replace(rows, weights=weights * (len(rows) / weights.sum()))
