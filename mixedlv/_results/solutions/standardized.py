"""A fit with loadings that are correlations."""

from dataclasses import replace
from functools import cached_property

import pandas as pd

from ..._common.runtime import blas_threads
from ..._inference.solutions.solution import Solution
from ..fit.base import FitResults
from .base import SolutionResults
from .rotated import RotatedResults, read_criterion


class _Standardized(SolutionResults):
    """What a standardized solution has, rotated or not."""

    @property
    def variance_explained(self) -> pd.Series:
        """Each factor's share of the variables' total variance; they add to the mean communality.

        Correlated factors split what they have in common, as in psych. A nominal variable counts
        with the mean over its levels.
        """
        return self._fit.table(self._solution.variance_explained, self._solution.factors)

    @property
    def variance_explained_bse(self) -> pd.Series:
        """The standard errors of ``variance_explained``."""
        return self._fit.error_table(self._solution.variance_explained, self._solution.factors)

    def _longest_row(self) -> float:
        return 1.0

    def _axis_titles(self) -> pd.Series:
        shares = self.variance_explained
        return shares.index + shares.map(" ({:.1%} of the variance)".format)


class RotatedStandardizedResults(_Standardized, RotatedResults):
    """Rotated standardized loadings. ``factor_corr`` is the factors' real correlation.

    Examples
    --------
    >>> from mixedlv import MixedFactor, datasets
    >>> items = datasets.load_bfi()[["A2", "A3", "A5", "N1", "N2", "N3"]].dropna()
    >>> results = MixedFactor(items, n_factors=2, communalities="free").fit(n_starts=1)
    >>> solution = results.standardize().rotate("oblimin")
    >>> round(float(solution.factor_corr.loc["F1", "F2"]), 1)
    -0.2
    """


class StandardizedResults(_Standardized):
    """Loadings that are correlations, with uncorrelated factors of mean 0 and variance 1.

    They are Pearson's for a continuous variable, and polyserial for a binary or ordinal one and for
    each level of a nominal one, so they compare with those from polychoric correlations. The
    factors are the loadings' principal axes, in falling order of ``variance_explained``, with
    positive sums. `arrange` gives them another order, other signs and names.

    Attributes
    ----------
    unstandardized : MixedFactorResults
        The results that were standardized.

    Examples
    --------
    >>> from mixedlv import MixedFactor, datasets
    >>> solution = MixedFactor(datasets.load_lsat7()).fit().standardize()
    >>> solution.loadings.shape
    (5, 1)
    """

    unstandardized: FitResults
    _by_variance: bool = False  # a pickle without it keeps the order of the principal axes

    def __init__(self, results: FitResults) -> None:
        vars(self).update(unstandardized=results, _fit=results._fit, _by_variance=True)
        _ = self._solution  # so that a fit without its covariates' means is refused here

    @cached_property
    def _solution(self) -> Solution:
        with blas_threads():
            solution = Solution(self._fit, self._fit.params).standardized()
            solution = solution.by_variance() if self._by_variance else solution
        return replace(solution, arrangement=self._arrangement)

    @property
    def _fit_results(self) -> FitResults:
        return self.unstandardized

    @property
    def communalities(self) -> pd.Series:
        """The sum of each row's squared loadings: the share of its variance that is common."""
        return self._fit.table(self._solution.communalities, self._fit.problem.axes.rows)

    @property
    def communalities_bse(self) -> pd.Series:
        """The standard errors of ``communalities``."""
        return self._fit.error_table(self._solution.communalities, self._fit.problem.axes.rows)

    @property
    def implied_corr(self) -> pd.DataFrame:
        """The model's Pearson correlations, which standardizing does not change."""
        return self.unstandardized.implied_corr

    def rotate(
        self,
        method: str = "varimax",
        *,
        kaiser: bool = False,
        gamma: float | None = None,
        power: float | None = None,
        epsilon: float | None = None,
    ) -> RotatedStandardizedResults:
        """Rotate these factors towards simple structure. Do so before `arrange`.

        Parameters
        ----------
        method, kaiser, gamma, power, epsilon
            As in `MixedFactorResults.rotate`.

        Returns
        -------
        RotatedStandardizedResults
            The rotated solution. This one does not change.

        Examples
        --------
        >>> from mixedlv import MixedFactor, datasets
        >>> items = datasets.load_bfi()[["A2", "A3", "A5", "N1", "N2", "N3"]].dropna()
        >>> results = MixedFactor(items, n_factors=2, communalities="free").fit(n_starts=1)
        >>> results.standardize().rotate("oblimin").loadings.abs().idxmax(axis=1).tolist()
        ['F2', 'F2', 'F2', 'F1', 'F1', 'F1']
        """
        if self._arrangement:
            raise ValueError(
                "Rotating makes new factors, to which the names, order and signs from arrange() "
                "would not apply. Rotate first, as in standardize().rotate(...).arrange(...)."
            )
        return RotatedStandardizedResults(
            self, read_criterion(method, kaiser, gamma, power, epsilon)
        )
