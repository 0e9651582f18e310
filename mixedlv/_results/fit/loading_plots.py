"""The plotting methods that rotated and unrotated results share."""

from collections.abc import Callable, Iterator
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from ..._common.messages import level, listing, suggestion
from ..._data.columns.coding import decode
from ..._data.frames.libraries import is_dask
from ..._data.frames.vectors import per_row
from ..._inference.fitting.fit import Fit
from ..._inference.solutions.item_scale import marginal_curves
from ..._inference.solutions.solution import Solution
from ..._report.plots import biplot, charts, item_curves
from ..._report.tables.loadings import arrange


def chosen_factors(factors: Any, names: list[str]) -> list[str]:
    numbered: dict[Any, str] = dict(enumerate(names, 1))
    asked: list[Any] = [factors] if isinstance(factors, str | Integral) else list(factors)
    chosen = [numbered.get(factor, factor) for factor in asked]
    if not chosen or len(set(chosen)) < len(chosen) or not set(chosen) <= set(names):
        raise ValueError(
            f"factors must be different ones of {listing(names)}, or their numbers from 1, not "
            f"{factors!r}."
        )
    return chosen


def chosen_items(items: Any, names: list[str]) -> list[str]:
    items = [str(item) for item in ([items] if isinstance(items, str | Integral) else items)]
    for item in items or [""]:
        if item not in names:
            raise ValueError(
                f"items lists {item!r}, which is no indicator. {suggestion(item, names)}"
            )
    return items


class LoadingPlots:
    """Loadings and scores arranged for the eye. Plots need matplotlib, the extra ``plot``."""

    _fit: Fit
    loadings: Any
    loadings_bse: Any
    factor_scores: Callable[..., pd.DataFrame]

    def _axis_titles(self) -> pd.Series:
        raise NotImplementedError

    @property
    def _solution(self) -> Solution:
        raise NotImplementedError

    def _longest_row(self) -> float:
        """Return the length that the biplot's circle stands for."""
        return float(self._fit.problem.quantities.norms(self._fit.params).max())

    def loadings_table(self, sort: bool = True, threshold: float | None = None) -> pd.DataFrame:
        """Return the loadings arranged for reading.

        Parameters
        ----------
        sort : bool
            Group the variables by the factor on which they load most, largest first.
        threshold : float, optional
            Show loadings smaller than this in size as NaN.

        Returns
        -------
        DataFrame
            The rows of ``loadings``, with a column for each factor.

        Examples
        --------
        >>> from mixedlv import MixedFactor, datasets
        >>> results = MixedFactor(datasets.load_lsat7()).fit()
        >>> results.loadings_table(threshold=0.3).shape
        (5, 1)
        """
        return arrange(self.loadings, sort, threshold)

    def _colour(self, color: Any, data: Any) -> pd.Series:
        """Return a value for each row that is scored."""
        dataset, design = self._fit.problem.data, self._fit.problem.data.design
        if data is None and dataset.partitions:
            dataset.need_rows(
                "color",
                on_dask="Draw some of them, with plot_biplot(data=data.sample(...).compute()).",
            )
        frame = dataset.frame if data is None else design.frame(data)
        name = color if isinstance(color, str) else getattr(color, "name", None)
        if (
            isinstance(color, str)
            and color in design.names
            and (frame is None or color not in frame)
        ):
            values = dataset.need_rows("color").values if data is None else design.values(frame)
            own = values[:, design.axis.core_names.index(color)]
            variable = design.variables[design.names.index(color)]
            return pd.Series(
                decode(variable, own) if variable.kind.n_levels > 2 else own, name=name
            )
        if data is None or frame is None:
            return dataset.beside_rows(color, "color").rename(name)
        return per_row(color, frame, frame.index, "color").rename(name)

    def plot_biplot(
        self, factors: Any = None, *, color: Any = None, data: Any = None, ax: Any = None
    ) -> Any:
        """Plot the factor scores as points and the loadings as arrows.

        The arrows start at the mean score and share one scale. The dashed circle is the longest
        row's length, or 1 if standardized; an arrow that reaches it lies wholly in this plane.
        Rows far from the rest set neither that mean nor the axes' limits: they are marked on the
        frame, and counted above it.

        Parameters
        ----------
        factors : pair of int or str, optional
            Such as ``(1, 3)``, or two factors' names; by default the first two. One factor is
            drawn as a strip of scores under a row for each arrow.
        color : str, Series or array_like, optional
            An indicator, any other column of the data, or a value for each row.
        data : DataFrame, optional
            Rows to show in place of the training rows. With neither, only arrows are drawn.
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, in a new figure.

        Returns
        -------
        matplotlib.figure.Figure
            The figure that holds the plot.

        Examples
        --------
        >>> from mixedlv import MixedFactor, datasets
        >>> results = MixedFactor(datasets.load_lsat7()).fit()
        >>> figure = results.plot_biplot()
        >>> [label.get_text() for label in figure.axes[0].get_yticklabels()]
        ['Q1', 'Q2', 'Q3', 'Q4', 'Q5', 'scores']
        """
        names = self._solution.factors.names
        chosen = names[:2] if factors is None else chosen_factors(factors, names)
        if len(chosen) > 2:
            raise ValueError(f"A biplot shows one or two factors, not {len(chosen)}.")
        if is_dask(data):
            raise ValueError("A biplot needs its rows in memory. Pass data.sample(...).compute().")
        scores = np.empty((0, len(chosen)))
        if data is not None or self._fit.problem.data.rows is not None:
            scores = self.factor_scores(data)[chosen].to_numpy()
        known = ~np.isnan(scores[:, 0])
        colour = None if color is None else self._colour(color, data)[known]
        norm = max(np.linalg.norm(self.loadings, axis=1).max(), self._longest_row())
        titles = list(self._axis_titles()[chosen])
        if not self._fit.estimate.converged:
            titles[0] += "\nThe fit did not converge: see its summary."
        return biplot.biplot(
            biplot.View(self.loadings[chosen], scores[known], colour, titles, norm), ax
        )

    def plot_loadings(
        self, factors: Any = None, *, alpha: float = 0.05, sort: bool = False, ax: Any = None
    ) -> Any:
        """Plot the loadings with their confidence intervals, a panel for each factor.

        Parameters
        ----------
        factors : int, str or a list of them, optional
            By default all.
        alpha : float
            One less the intervals' coverage.
        sort : bool
            As in `loadings_table`.
        ax : Axes or list of Axes, optional
            One for each factor, or one to hold them all.

        Returns
        -------
        matplotlib.figure.Figure
            The figure that holds the panels.

        Examples
        --------
        >>> from mixedlv import MixedFactor, datasets
        >>> results = MixedFactor(datasets.load_lsat7()).fit()
        >>> results.plot_loadings(alpha=0.1).axes[0].get_xlabel()
        'Loading, 90% interval'
        """
        names = self._solution.factors.names
        chosen = names if factors is None else chosen_factors(factors, names)
        return charts.loadings(
            self.loadings_table(sort)[chosen], self.loadings_bse, level(alpha), ax
        )

    def plot_items(self, items: Any = None, *, factor: Any = None, ax: Any = None) -> Any:
        """Plot each item's response curves: the chance of each level, against a factor.

        The other factors and the covariates are held at their means. A continuous variable gets
        the line of its mean.

        Parameters
        ----------
        items : str or list of str, optional
            By default the discrete variables, or all if none is discrete.
        factor : int or str, optional
            By default each item is drawn against the factor on which it loads most.
        ax : Axes or list of Axes, optional
            One for each item.

        Returns
        -------
        matplotlib.figure.Figure
            The figure that holds the panels.

        Examples
        --------
        >>> from mixedlv import MixedFactor, datasets
        >>> results = MixedFactor(datasets.load_lsat7()).fit()
        >>> [panel.get_title() for panel in results.plot_items(["Q1", "Q3"]).axes]
        ['Q1', 'Q3']
        """
        problem = self._fit.problem
        names = problem.axes.variables.names
        if items is None:
            items = [name for name in names if name not in problem.axes.continuous.names] or names
        items = chosen_items(items, names)
        factors = self._solution.factors.names
        factors = factors if factor is None else chosen_factors([factor], factors)
        return item_curves.curves(list(self._curves(items, factors)), ax)

    def _curves(self, items: list[str], factors: list[str]) -> Iterator[item_curves.Item]:
        fit, problem, design = self._fit, self._fit.problem, self._fit.problem.data.design
        kinds, strength = problem.kinds, self.loadings[factors] ** 2
        latent = problem.factor_distribution
        scores = self._solution.score_map.only(self._solution.factors.names)
        overall = latent.factor_spread(fit.params, fit.exog_mean)
        centre = scores.means(overall.mean - latent.origin(fit.params), fit.exog_mean)
        spread = np.sqrt(scores.variances(overall.covariance))
        if not self._solution.standardization:  # so that no factor's own scale decides
            strength = strength * scores.only(factors).variances(np.eye(problem.shape.k)).round(9)
        for name in items:
            j = design.axis.core_names.index(name)
            factor = strength[problem.axes.rows.to_written(kinds.row_owner == j)].sum().idxmax()
            along = scores.names.index(factor)
            offsets = np.linspace(-3, 3, 121) * spread[along]
            z = overall.mean + np.outer(offsets, np.linalg.pinv(scores.turn)[along])
            values = marginal_curves(fit, z, j)
            levels = design.variables[design.names.index(name)].levels if j >= kinds.px else None
            yield item_curves.Item(name, factor, centre[along] + offsets, values, levels)
