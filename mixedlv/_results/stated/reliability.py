"""Omega of a pattern's standardized items."""

from functools import partial

import pandas as pd

from ..._core.quantities import Quantity
from ..._inference.fitting.orthogonality import correlated_overall
from ..._inference.scales.composition import has_score
from ..fit.base import FitResults
from ..fit.scale_statistics import warn_of_backward_items, warn_of_nominal_items
from ..solutions.standardized import StandardizedResults


class StandardizedOmega(FitResults):
    """The reliability of standardized items; `reliability_table` has that of the observed ones."""

    def _omega(self, reverse: bool) -> tuple[Quantity, pd.Series]:
        """Return omega as a quantity, and flags for the factors that have one."""
        problem = self._fit.problem
        if problem.pattern is None:
            raise ValueError(
                "reliability() needs to know which variables measure which factor. State that with "
                "ConfirmatoryFactor, or call reliability_table() on a rotated solution."
            )
        standardized = StandardizedResults(self)
        nominal = problem.axes.rows.flagged(~has_score(problem.kinds)[problem.kinds.row_owner])
        loadings = standardized.loadings.drop(index=nominal)
        warn_of_nominal_items(self._fit, "Omega")
        if not reverse:
            warn_of_backward_items(loadings)
        for alert in correlated_overall(problem, self._fit.params, self._fit.exog_mean):
            alert.warn()
        return partial(standardized._solution.omega, keyed=bool(reverse)), (loadings != 0).any()

    def reliability(self, *, reverse: bool = False) -> pd.Series:
        """Return each factor's omega: its share of the variance of its standardized items' sum.

        For ratings that is the reliability of the underlying continuous responses, and it
        overstates that of the ratings' own sum, which `reliability_table` gives. Residual
        covariances count, and covariates are held at their means.

        Parameters
        ----------
        reverse : bool
            Reverse the items that run against the others before adding them.

        Returns
        -------
        Series
            A value for each factor; NaN for one that has no items with scores.

        Examples
        --------
        >>> from mixedlv import ConfirmatoryFactor, datasets
        >>> line = "skill =~ Q1 + Q2 + Q3 + Q4 + Q5"
        >>> results = ConfirmatoryFactor.from_formula(line, datasets.load_lsat7()).fit()
        >>> results.reliability().round(2).to_dict()
        {'skill': 0.61}
        """
        omega, known = self._omega(reverse)
        return self._fit.table(omega, self._fit.problem.axes.factors).where(known).rename("omega")

    def reliability_bse(self, *, reverse: bool = False) -> pd.Series:
        """Return the standard errors of `reliability`.

        Parameters
        ----------
        reverse : bool
            As in `reliability`.

        Returns
        -------
        Series
            A value for each factor. They follow ``cov_type``.

        Examples
        --------
        >>> from mixedlv import ConfirmatoryFactor, datasets
        >>> line = "skill =~ Q1 + Q2 + Q3 + Q4 + Q5"
        >>> results = ConfirmatoryFactor.from_formula(line, datasets.load_lsat7()).fit()
        >>> results.reliability_bse().round(2).to_dict()
        {'skill': 0.03}
        """
        omega, known = self._omega(reverse)
        return self._fit.error_table(omega, self._fit.problem.axes.factors).where(known)
