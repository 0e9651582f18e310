"""One group's share of a fit of several."""

from typing import Any, NoReturn, cast

import numpy as np
import pandas as pd

from ..._common.messages import level
from ..._core.arrays import Array
from ..._data.columns.array_axes import label
from ..._inference.fitting.fit import Fit
from ..._inference.groups.common_scale import GroupSolution, common_scale
from ..._inference.solutions.parameter_table import table_rows
from ..._inference.solutions.solution import Solution
from ..._report.methods_paragraph import methods_paragraph
from ..._report.tables.summary import Summary
from ..confirmatory import PatternResults
from ..factor_results import FactorResults
from ..fit.statsmodels_members import ParameterResults
from ..solutions.standardized import StandardizedResults
from .base import GroupedEstimates
from .compact_summary import compact_group
from .summary_tables import cautions, refuse_arranging, summarise_group

_OF_THE_GROUP_TOO = {"nobs", "converged", "cov_type", "predict", "summary"}
_ONLY_OF_THE_WHOLE = {"modification_indices"} | {
    name for name in dir(ParameterResults) if not name.startswith("_")
} - _OF_THE_GROUP_TOO


def _refusal(name: str) -> AttributeError:
    return AttributeError(
        f"A single group has no {name}: the groups are fitted together, so its estimates are not "
        "its own maximum. Use the results of all groups, or fit this one alone with subset=."
    )


def _refusing(name: str) -> Any:
    def refuse(self: Any) -> NoReturn:
        raise _refusal(name)

    return property(refuse, doc="Not available for a single group.")


def _void_intercepts(results: Any) -> Array:
    """Flag the columns, in the core's order, whose level the group lacks."""
    problem = results._fit.problem
    return problem.table.is_void[problem.group]


def _masked_items(results: Any, table: pd.DataFrame) -> pd.DataFrame:
    is_void = label(_void_intercepts(results), results._fit.problem.axes.columns).to_numpy()
    table.loc[is_void, table.columns.str.match("threshold|intercept")] = np.nan
    return table


class StandardizedGroup(StandardizedResults):
    """One group's standardized solution. Its factors have mean 0 and variance 1 in that group.

    Examples
    --------
    >>> from mixedlv import ConfirmatoryFactor, datasets
    >>> bfi = datasets.load_bfi().dropna()
    >>> model = ConfirmatoryFactor.from_formula("f =~ N1 + N2 + N3", bfi, groups="gender")
    >>> group = model.fit().group(2)
    >>> group.standardize().loadings.shape
    (3, 1)
    """

    llf, bootstrap, report = map(_refusing, ("llf", "bootstrap", "report"))

    def item_parameters(self) -> pd.DataFrame:
        """Return the discriminations and thresholds, on these factors.

        Returns
        -------
        DataFrame
            As `MixedFactorResults.item_parameters` does, with NaN for a level that the group lacks.

        Examples
        --------
        >>> from mixedlv import ConfirmatoryFactor, datasets
        >>> bfi = datasets.load_bfi().dropna()
        >>> model = ConfirmatoryFactor.from_formula("f =~ N1 + N2 + N3", bfi, groups="gender")
        >>> group = model.fit().group(2)
        >>> len(group.standardize().item_parameters())
        3
        """
        return _masked_items(self, super().item_parameters())

    def summary(
        self,
        *,
        alpha: float = 0.05,
        title: str | None = None,
        sort: bool = False,
        threshold: float | None = None,
        compact: bool = False,
    ) -> Summary:
        """Return the loadings and what goes with them, as tables with notes.

        Parameters
        ----------
        alpha, title, sort, threshold, compact
            As in `MixedFactorResults.summary`.

        Returns
        -------
        Summary
            The loadings, any factor correlations, the communalities and the shares of variance.

        Examples
        --------
        >>> from mixedlv import ConfirmatoryFactor, datasets
        >>> bfi = datasets.load_bfi().dropna()
        >>> model = ConfirmatoryFactor.from_formula("f =~ N1 + N2 + N3", bfi, groups="gender")
        >>> group = model.fit().group(2)
        >>> group.standardize().summary().title
        'Standardized Loadings of the Group 2'
        """
        if compact:
            return compact_group(self.unstandardized, self, title, sort, threshold)
        facts, *blocks = self._blocks(self.loadings_table(sort, threshold), level(alpha))
        facts = facts._replace(rows=[row for row in facts.rows if row[0] != "Log-likelihood"])
        title = title or f"Standardized Loadings of the Group {self.unstandardized.label!r}"
        return Summary(title, [facts, *blocks], [*cautions(self._fit), *self._notes()])

    def _whole_fit(self) -> Fit:
        return cast(OneGroupResults, self.unstandardized)._whole._fit


class OneGroupResults(PatternResults):
    """One group's estimates, with errors from the fit of all groups.

    It has the tables, plots and row-wise output of `MixedFactorResults`, and takes any new rows to
    be of this group. It lacks what needs a maximum of its own, such as ``llf`` and ``params``.

    Attributes
    ----------
    label : object
        The group's.
    model : ConfirmatoryFactor
        The model of all groups.

    Examples
    --------
    >>> from mixedlv import ConfirmatoryFactor, datasets
    >>> bfi = datasets.load_bfi().dropna()
    >>> model = ConfirmatoryFactor.from_formula("f =~ N1 + N2 + N3", bfi, groups="gender")
    >>> group = model.fit().group(2)
    >>> group.label
    2
    """

    label: Any
    _whole: GroupedEstimates

    def __init__(self, whole: GroupedEstimates, position: int) -> None:
        super().__init__(whole.model, whole._fit.parts[position])
        self.__dict__.update(label=whole.groups[position], _whole=whole, _position=position)

    def __reduce__(self) -> tuple[type, tuple]:
        return type(self), (self._whole, self._position)

    def __repr__(self) -> str:
        return f"<Group {self.label!r} of {len(self._whole.groups)}: nobs={self.nobs}>"

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or not hasattr(FactorResults, name):
            raise AttributeError(f"A group's results have no attribute {name!r}.")
        raise _refusal(name)

    @property
    def _solution(self) -> Solution:
        common = common_scale(self._whole._fit, self._position)
        return GroupSolution(self._fit, self._fit.params, common=common)

    def _without_voids(self, table: Any) -> Any:
        """Blank the intercepts that have no meaning."""
        problem, is_void = self._fit.problem, _void_intercepts(self)
        if table.ndim == 1:
            return table.mask(label(is_void, problem.axes.columns).to_numpy())
        flags = label(is_void[problem.kinds.score_columns], problem.axes.scores).to_numpy()
        table.iloc[flags, 0] = np.nan
        return table

    @property
    def intercepts(self) -> pd.Series:
        """The intercepts; NaN for a level that this group's item lacks."""
        return self._without_voids(super().intercepts)

    @property
    def intercepts_bse(self) -> pd.Series:
        """The standard errors of `intercepts`."""
        return self._without_voids(super().intercepts_bse)

    @property
    def coefficients(self) -> pd.DataFrame:
        """Each covariate's direct effect: variables by covariates, ``Intercept`` first."""
        return self._without_voids(super().coefficients)

    @property
    def coefficients_bse(self) -> pd.DataFrame:
        """The standard errors of `coefficients`."""
        return self._without_voids(super().coefficients_bse)

    def item_parameters(self) -> pd.DataFrame:
        """Return the discriminations and thresholds, on factors standardized in this group.

        Returns
        -------
        DataFrame
            As `MixedFactorResults.item_parameters` does, with NaN for a level that the group lacks.

        Examples
        --------
        >>> from mixedlv import ConfirmatoryFactor, datasets
        >>> bfi = datasets.load_bfi().dropna()
        >>> model = ConfirmatoryFactor.from_formula("f =~ N1 + N2 + N3", bfi, groups="gender")
        >>> group = model.fit().group(2)
        >>> len(group.item_parameters())
        3
        """
        return _masked_items(self, super().item_parameters())

    def parameter_table(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return this group's rows of `GroupedResults.parameter_table`.

        Parameters
        ----------
        alpha : float
            One less the intervals' coverage.

        Returns
        -------
        DataFrame
            As `MixedFactorResults.parameter_table` does.

        Examples
        --------
        >>> from mixedlv import ConfirmatoryFactor, datasets
        >>> bfi = datasets.load_bfi().dropna()
        >>> model = ConfirmatoryFactor.from_formula("f =~ N1 + N2 + N3", bfi, groups="gender")
        >>> group = model.fit().group(2)
        >>> group.parameter_table().rhs[:3].tolist()
        ['N1', 'N2', 'N3']
        """
        table, is_void = super().parameter_table(alpha), _void_intercepts(self)
        flags = [row.field == "intercepts" and is_void[row.place] for row in table_rows(self._fit)]
        table.loc[np.array(flags, bool), "estimate":] = np.nan
        return table

    def standardize(self) -> StandardizedResults:
        """Return the solution whose loadings are correlations within this group.

        Returns
        -------
        StandardizedGroup
            A read-only view, whose factors have mean 0 and variance 1 in this group.

        Examples
        --------
        >>> from mixedlv import ConfirmatoryFactor, datasets
        >>> bfi = datasets.load_bfi().dropna()
        >>> model = ConfirmatoryFactor.from_formula("f =~ N1 + N2 + N3", bfi, groups="gender")
        >>> group = model.fit().group(2)
        >>> group.standardize().communalities.index.tolist()
        ['N1', 'N2', 'N3']
        """
        return StandardizedGroup(self)

    def summary(
        self,
        *,
        alpha: float = 0.05,
        title: str | None = None,
        sort: bool = False,
        threshold: float | None = None,
        compact: bool = False,
    ) -> Summary:
        """Return this group's parameters, shared or not, with their standardized values.

        Parameters
        ----------
        alpha, title
            As in `MixedFactorResults.summary`.
        sort, threshold
            As there, for the compact summary only.
        compact : bool
            Give the group's standardized solution as one table, and the fit of all groups.

        Returns
        -------
        Summary
            It prints as text, and has ``as_html()``, ``as_latex()`` and ``as_csv()``.

        Examples
        --------
        >>> from mixedlv import ConfirmatoryFactor, datasets
        >>> bfi = datasets.load_bfi().dropna()
        >>> model = ConfirmatoryFactor.from_formula("f =~ N1 + N2 + N3", bfi, groups="gender")
        >>> model.fit().group(1).summary(compact=True).tables[-1].title
        'Fit of all groups together'
        """
        alpha = level(alpha)
        if compact:
            return compact_group(self, self.standardize(), title, sort, threshold)
        refuse_arranging(sort, threshold)
        return summarise_group(self, title, alpha)

    def methods_paragraph(self) -> str:
        """Describe the fit of all groups, for the methods section of a paper.

        Returns
        -------
        str
            As `MixedFactorResults.methods_paragraph` does, with what the groups share.

        Examples
        --------
        >>> from mixedlv import ConfirmatoryFactor, datasets
        >>> bfi = datasets.load_bfi().dropna()
        >>> model = ConfirmatoryFactor.from_formula("f =~ N1 + N2 + N3", bfi, groups="gender")
        >>> "scalar invariance" in model.fit().group(1).methods_paragraph()
        True
        """
        return methods_paragraph(self._whole._fit)


for _name in _ONLY_OF_THE_WHOLE:
    setattr(OneGroupResults, _name, _refusing(_name))
