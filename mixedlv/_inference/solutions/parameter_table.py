"""lavaan's parameter table of a fit, and the R-squared of each outcome."""

from functools import partial

import numpy as np
import pandas as pd
from scipy import stats

from ..._core.arrays import Array
from ..._core.parameters import Parameters
from ..._core.stated.standardized_cells import standardized_cells
from ..._core.stated.structure import Stated
from ..._core.total_variance import TotalVariance
from ..fitting.fit import Fit, standard_errors
from ..model.stated_rows import StatedRow, stated_rows

_ROUNDING = 1e-12  # a standardized value that changes by less is a constant


def parameter_table(fit: Fit, alpha: float) -> pd.DataFrame:
    """Return a row for each of `table_rows`. If the fit is one of several groups, it is its own."""
    structure, pattern = fit.problem.stated, fit.problem.pattern
    assert pattern is not None
    rows, table, total = table_rows(fit), structure.table, _total_variance(fit)
    places = table.split(np.arange(len(structure.fixed_cells)))
    cells = np.array([getattr(places, row.field)[row.place] for row in rows])

    def raw(params: Parameters) -> Array:
        return structure.cells(params).flat()[..., cells]

    def standardized(params: Parameters) -> Array:
        with np.errstate(divide="ignore", invalid="ignore"):
            return standardized_cells(structure, total, params).flat()[..., cells]

    # A tiny variance stands in for one that is stated as 0.
    is_zero = [row.field == "unique" and row.lhs in pattern.least_variances for row in rows]
    estimates, errors = np.where(is_zero, 0.0, raw(fit.params)), fit.errors(raw)
    shares = np.where(is_zero, 0.0, standardized(fit.params))
    share_errors = standard_errors(
        *(np.where((np.abs(s) < _ROUNDING) | is_zero, 0.0, s) for s in fit.slopes(standardized))
    )
    is_variance = np.array([row.op == "~~" and row.lhs == row.rhs for row in rows])
    share_errors[np.isnan(shares) | (is_variance & np.isnan(errors))] = np.nan
    z = estimates / np.where(errors > 0, errors, np.nan)
    reach = stats.norm.isf(alpha / 2) * errors
    return pd.DataFrame([row[:4] for row in rows], columns=["lhs", "op", "rhs", "label"]).assign(
        estimate=estimates,
        std_err=errors,
        z=z,
        pvalue=2 * stats.norm.sf(np.abs(z)),
        lower=estimates - reach,
        upper=estimates + reach,
        standardized=shares,
        standardized_std_err=share_errors,
    )


def table_rows(fit: Fit) -> list[StatedRow]:
    problem = fit.problem
    assert problem.pattern is not None
    return stated_rows(problem.pattern, problem.data.design, problem.kinds)


def rsquared(fit: Fit) -> pd.Series:
    """Return the explained share of each variable's variance, and of each factor's that has one."""
    problem, total = fit.problem, _total_variance(fit)
    shares = fit.table(partial(total.explained, n_factors=problem.n_factors), problem.axes.rows)
    structure = problem.structure
    if not (problem.pattern and isinstance(structure, Stated)):
        return shares.rename("r2")
    shares[shares.index.isin(problem.pattern.least_variances)] = 1.0
    is_outcome = structure.table.is_outcome
    with np.errstate(divide="ignore", invalid="ignore"):
        left = np.diag(standardized_cells(structure, total, fit.params).factor_cov)
    of_factors = pd.Series(1 - left, list(problem.pattern.factors))[is_outcome]
    return (pd.concat([shares, of_factors]) if is_outcome.any() else shares).rename("r2")


def _total_variance(fit: Fit) -> TotalVariance:
    return TotalVariance(fit.problem.shape, fit.params, fit.exog_mean, fit.exog_cov)
