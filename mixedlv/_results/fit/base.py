"""A fit's estimates and row-wise output: what the objects derived from a fit rely on."""

from typing import Any, TypeVar

import numpy as np
import pandas as pd

from ..._common.messages import level
from ..._inference.fitting.fit import Fit
from ..._inference.solutions.solution import Solution
from ..._report.plots import charts
from .estimates import EstimateTables
from .item_statistics import ItemStatistics
from .loading_plots import LoadingPlots
from .row_output import RowOutput
from .scale_statistics import ScaleStatistics
from .statsmodels_members import ParameterResults

Results = TypeVar("Results", bound="FitResults")


class FitResults(
    EstimateTables, RowOutput, LoadingPlots, ItemStatistics, ScaleStatistics, ParameterResults
):
    """A fit and its model. The public subclass lives with the models, as it must build them."""

    def __init__(self, model: Any, fit: Fit) -> None:
        self.__dict__.update(model=model, _fit=fit)

    @classmethod
    def _wrap(cls: type[Results], fit: Fit) -> Results:
        """Return the results of any fit, with a model of the right class."""
        raise NotImplementedError

    @property
    def _solution(self) -> Solution:
        return Solution(self._fit, self._fit.params)

    def _axis_titles(self) -> pd.Series:
        return self.contribution_ratios.index + self.contribution_ratios.map(" ({:.1%})".format)

    def plot_correlations(self, *, ax: Any = None) -> Any:
        """Plot each pair's observed correlation against the implied one.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default a new figure is made.

        Returns
        -------
        matplotlib.figure.Figure
            A point for each pair of variables.

        Examples
        --------
        >>> from mixedlv import MixedFactor, datasets
        >>> results = MixedFactor(datasets.load_lsat7()).fit()
        >>> figure = results.plot_correlations()
        """
        problem = self._fit.problem
        sizes = np.array([kind.n_levels for kind in problem.data.design.kinds.variables])
        sizes = problem.axes.rows.to_written(sizes[problem.kinds.row_owner])
        apart = self._by_rows(problem.kinds.apart).to_numpy()
        return charts.correlations(
            self.observed_corr, self.implied_corr, sizes, apart, self.corr_r2, ax
        )

    def plot_contributions(self, *, alpha: float = 0.05, ax: Any = None) -> Any:
        """Plot the contribution ratios with their confidence intervals, and their running total.

        Parameters
        ----------
        alpha : float
            One less the intervals' coverage.
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default a new figure is made.

        Returns
        -------
        matplotlib.figure.Figure
            Each factor's share of the squared loadings.

        Examples
        --------
        >>> from mixedlv import MixedFactor, datasets
        >>> results = MixedFactor(datasets.load_lsat7(), n_factors=2).fit()
        >>> figure = results.plot_contributions()
        """
        return charts.contributions(
            self.contribution_ratios, self.contribution_ratios_bse, level(alpha), ax
        )
