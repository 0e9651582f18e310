"""The groups' estimates: one group's, all in one table, or in a summary."""

import copy
from typing import Any

import pandas as pd

from ..._common.messages import level
from ..._report.fit_assessment import assess
from ..._report.methods_paragraph import methods_paragraph
from ..._report.tables.summary import Summary
from ..factor_results import FactorResults
from .base import GroupedEstimates
from .compact_summary import compact_groups
from .one_group import OneGroupResults
from .summary_tables import refuse_arranging, summarise

_REMEDIES = {
    "modification_indices": "Use dif() for what the groups share, or fit one alone with subset=",
}


def _of_the_first(name: str) -> Any:
    def table(self: "GroupTables") -> Any:
        return getattr(self.group(self.groups[0]), name)

    return property(table, doc=f"The first group's ``{name}``. For another's, see `group`.")


def _with_errors(name: str) -> tuple[Any, Any]:
    return _of_the_first(name), _of_the_first(f"{name}_bse")


class GroupTables(GroupedEstimates):
    """Tables of estimates. What only one group can have is refused, and never pooled."""

    loadings, loadings_bse = _with_errors("loadings")
    raw_loadings, raw_loadings_bse = _with_errors("raw_loadings")
    intercepts, intercepts_bse = _with_errors("intercepts")
    coefficients, coefficients_bse = _with_errors("coefficients")
    unique_variances, unique_variances_bse = _with_errors("unique_variances")
    communalities, communalities_bse = _with_errors("communalities")
    factor_corr, factor_corr_bse = _with_errors("factor_corr")

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or not hasattr(FactorResults, name):
            raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")
        if name not in _REMEDIES and hasattr(OneGroupResults, name):
            raise AttributeError(f"Each group has its own {name}. Use group(label).{name}.")
        remedy = _REMEDIES.get(name, "Fit one group alone with subset=, or all without groups=")
        raise AttributeError(f"{name} is defined for a model of one group only. {remedy}.")

    def group(self, label: Any) -> OneGroupResults:
        """Return one group's estimates, standardized solution, reliability and plots.

        Parameters
        ----------
        label
            One of `groups`.

        Returns
        -------
        OneGroupResults
            That group's view of this fit. Nothing is fitted again.

        Examples
        --------
        >>> from mixedlv import ConfirmatoryFactor, datasets
        >>> line, bfi = "warm =~ A2 + A3 + A4 + A5", datasets.load_bfi()
        >>> results = ConfirmatoryFactor.from_formula(line, bfi, groups="gender").fit()
        >>> results.group(1).nobs
        919
        """
        if (position := self._fit.problem.groups.position(label)) < 0:
            raise ValueError(f"label must be one of the groups {self.groups}, not {label!r}.")
        return OneGroupResults(copy.copy(self), position)  # remove_data() changes this object

    def parameter_table(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return `MixedFactorResults.parameter_table` of each group in turn, with its ``group``.

        A shared parameter is listed in every group, since its standardized value differs.

        Parameters
        ----------
        alpha : float
            One less the intervals' coverage.

        Returns
        -------
        DataFrame
            A row for each parameter of each group. The column ``group`` follows ``rhs``.

        Examples
        --------
        >>> from mixedlv import ConfirmatoryFactor, datasets
        >>> line, bfi = "warm =~ A2 + A3 + A4 + A5", datasets.load_bfi()
        >>> results = ConfirmatoryFactor.from_formula(line, bfi, groups="gender").fit()
        >>> table = results.parameter_table()
        >>> table.query("op == '=~' and rhs == 'A3'")["standardized"].round(2).tolist()
        [0.79, 0.74]
        """
        tables = [self.group(label).parameter_table(alpha) for label in self.groups]
        for label, table in zip(self.groups, tables, strict=True):
            table.insert(3, "group", label)
        return pd.concat(tables, ignore_index=True)

    def summary(
        self,
        *,
        alpha: float = 0.05,
        title: str | None = None,
        sort: bool = False,
        threshold: float | None = None,
        compact: bool = False,
    ) -> Summary:
        """Return the groups' means and variances, what they share, and what is each one's own.

        With more than eight groups, each of their own parameters is shown by its range.

        Parameters
        ----------
        alpha, title
            As in `MixedFactorResults.summary`.
        sort, threshold
            As there, for the compact summary only.
        compact : bool
            Give the groups' means and variances, each group's standardized solution as one table
            (of more than four groups, the first one's), and the fit.

        Returns
        -------
        Summary
            The tables, with notes on the data and on anything doubtful.

        Examples
        --------
        >>> from mixedlv import ConfirmatoryFactor, datasets
        >>> line, bfi = "warm =~ A2 + A3 + A4 + A5", datasets.load_bfi()
        >>> results = ConfirmatoryFactor.from_formula(line, bfi, groups="gender").fit()
        >>> results.summary(compact=True).tables[1].title
        'Factor means (std err)'
        """
        alpha = level(alpha)
        if compact:
            return compact_groups(self, assess(self._fit), title, sort, threshold)
        refuse_arranging(sort, threshold)
        return summarise(self, title, alpha)

    def methods_paragraph(self) -> str:
        """Describe the model, the groups and the estimation, for a paper's methods section.

        Returns
        -------
        str
            As `MixedFactorResults.methods_paragraph` does, with what the groups share.

        Examples
        --------
        >>> from mixedlv import ConfirmatoryFactor, datasets
        >>> bfi = datasets.load_bfi().dropna()
        >>> model = ConfirmatoryFactor.from_formula("f =~ N1 + N2 + N3", bfi, groups="gender")
        >>> "scalar invariance" in model.fit().methods_paragraph()
        True
        """
        return methods_paragraph(self._fit)
