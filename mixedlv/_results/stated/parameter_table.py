"""The parameter table of a stated model."""

import pandas as pd

from ..._common.messages import level
from ..._inference.solutions.parameter_table import parameter_table, rsquared
from ..fit.base import FitResults


class ParameterTable(FitResults):
    """Every parameter in lavaan's spelling, and the share of each outcome that is explained."""

    def parameter_table(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return a row for each parameter, fixed or free, as lavaan lists them.

        Parameters
        ----------
        alpha : float
            One less the intervals' coverage.

        Returns
        -------
        DataFrame
            ``lhs``, ``op`` and ``rhs`` name the parameter, with ``~1`` for an intercept, and
            ``label`` is its label or "". ``estimate`` is in the data's units, or on the scale of a
            discrete variable's link; it has ``std_err``, ``z``, ``pvalue``, ``lower`` and
            ``upper``. A fixed parameter has the error 0 and no test. ``standardized``, with
            ``standardized_std_err``, is lavaan's ``std.all``: every variable, factor and covariate
            has variance 1. It is NaN where a discrete variable's parameter has no such value.

        Examples
        --------
        >>> from mixedlv import ConfirmatoryFactor, datasets
        >>> line = "skill =~ Q1 + Q2 + Q3 + Q4 + Q5"
        >>> results = ConfirmatoryFactor.from_formula(line, datasets.load_lsat7()).fit()
        >>> table = results.parameter_table()
        >>> table.loc[table["op"] == "=~", "standardized"].round(2).tolist()
        [0.46, 0.53, 0.67, 0.42, 0.36]
        """
        if self._fit.problem.pattern is None:
            raise ValueError(
                "parameter_table() lists the parameters of a stated model, and an exploratory "
                "fit's depend on its rotation. State the model with ConfirmatoryFactor, or see "
                "summary()."
            )
        return parameter_table(self._fit, level(alpha))

    # Not `rsquared`: statsmodels' `summary_col` takes a member of that name for one number.
    @property
    def r2(self) -> pd.Series:
        """The share of each outcome's variance that factors and covariates explain.

        The outcomes are the variables (if discrete, their latent responses), and then any factors
        that are regressed on something or measure one of a higher order.
        """
        return rsquared(self._fit)
