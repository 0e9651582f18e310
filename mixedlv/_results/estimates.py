"""The estimates as labelled tables, each with its standard errors."""

from typing import Any

import numpy as np
import pandas as pd

from .._core import quantities
from .._core.arrays import Array
from .._core.quantities import Quantity
from .._inference.fit import Fit


def _with_errors(quantity: Quantity, axes: str, doc: str) -> tuple[Any, Any]:
    def estimate(self: "EstimateTables") -> Any:
        return self._fit.problem.label(quantity(self._fit.params), axes)

    def errors(self: "EstimateTables") -> Any:
        return self._fit.problem.label(self._fit.errors(quantity), axes)

    return property(estimate, doc=doc), property(errors, doc=f"Standard errors. {doc}")


def correlation_r2(observed: Array, implied: Array) -> float:
    """Return the share of the variation among some observed correlations that is reproduced."""
    known = np.isfinite(observed)
    observed, implied = observed[known], implied[known]
    total = ((observed - observed.mean()) ** 2).sum() if len(observed) > 1 else 0.0
    return float(1 - ((observed - implied) ** 2).sum() / total) if total > 1e-20 else np.nan


class EstimateTables:
    """Estimates by variable and factor, and the moments that they imply."""

    _fit: Fit

    intercepts, intercepts_bse = _with_errors(
        quantities.intercepts,
        "v",
        "The intercepts: mu of a continuous variable, b of a binary one. They are not the means.",
    )
    coefficients, coefficients_bse = _with_errors(
        quantities.coefficients,
        "vc",
        "Each covariate's effect on each intercept: variables by covariates, ``Intercept`` first.",
    )
    unique_variances, unique_variances_bse = _with_errors(
        quantities.unique_variances, "u", "Each continuous variable's variance given the factors."
    )
    loadings, loadings_bse = _with_errors(
        quantities.loadings,
        "vf",
        "The unit-free loadings M: per unit of a factor, unique standard deviations or log-odds.",
    )
    raw_loadings, raw_loadings_bse = _with_errors(
        quantities.raw_loadings, "vf", "The loadings in each variable's own units: W and G."
    )
    norm, norm_bse = _with_errors(
        quantities.row_norms,
        "n",
        "The length c of every row of ``loadings``; a Series if communalities are free.",
    )
    communalities, communalities_bse = _with_errors(
        quantities.communalities, "v", "Each variable's ``|m|^2 / (1 + |m|^2)``, m its loadings."
    )
    contribution_ratios, contribution_ratios_bse = _with_errors(
        quantities.contribution_ratios, "f", "Each factor's share of the squared loadings."
    )
    cumulative_contribution, cumulative_contribution_bse = _with_errors(
        quantities.cumulative_contribution, "f", "The running total of the contribution ratios."
    )

    @property
    def implied_mean(self) -> pd.Series:
        """The model's mean of each variable, averaged over the covariates of the data."""
        return self._fit.problem.label(self._fit.descriptives.implied_mean, "v")

    @property
    def implied_cov(self) -> pd.DataFrame:
        """The model's covariance matrix, which includes what the covariates contribute."""
        return self._fit.problem.label(self._fit.descriptives.implied_cov, "vv")

    @property
    def implied_corr(self) -> pd.DataFrame:
        """The model's Pearson correlations, with binary variables as 0 and 1."""
        cov = self.implied_cov
        spread = np.sqrt(np.diag(cov))
        return cov / np.outer(spread, spread)

    @property
    def observed_corr(self) -> pd.DataFrame:
        """The data's Pearson correlations, each over the rows that have both variables."""
        return self._fit.problem.label(self._fit.descriptives.observed_corr, "vv")

    @property
    def residual_corr(self) -> pd.DataFrame:
        """``observed_corr - implied_corr``."""
        return self.observed_corr - self.implied_corr

    @property
    def corr_r2(self) -> float:
        """The R-squared of the implied correlations as predictions of the observed ones."""
        pairs = np.triu_indices(self._fit.problem.shape.p, 1)
        return correlation_r2(self.observed_corr.values[pairs], self.implied_corr.values[pairs])
