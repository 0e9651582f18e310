"""The plotting methods that rotated and unrotated results share."""

from collections.abc import Callable
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from .._common.messages import level, listing
from .._data.table import per_row
from .._inference.fit import Fit
from .._report import biplot, plots
from .._report.loadings import arrange


def _chosen(factors: Any, names: list[str]) -> list[str]:
    asked = [factors] if isinstance(factors, str | Integral) else list(factors)
    chosen = [f"F{factor}" if isinstance(factor, Integral) else factor for factor in asked]
    if not chosen or len(set(chosen)) < len(chosen) or not set(chosen) <= set(names):
        raise ValueError(
            f"factors must be different ones of {listing(names)}, or their numbers from 1, not "
            f"{factors!r}."
        )
    return chosen


class LoadingViews:
    """Loadings and scores arranged for the eye. Plots need matplotlib, the extra ``plot``."""

    _fit: Fit
    loadings: Any
    loadings_bse: Any
    factor_scores: Callable[..., pd.DataFrame]

    def _axis_titles(self) -> pd.Series:
        raise NotImplementedError

    def loadings_table(self, sort: bool = True, threshold: float | None = None) -> pd.DataFrame:
        """Return the loadings arranged for reading.

        Parameters
        ----------
        sort : bool
            Group the variables by the factor on which they load most, largest first.
        threshold : float, optional
            Show loadings smaller than this in size as NaN.
        """
        return arrange(self.loadings, sort, threshold)

    def _colour(self, color: Any, data: Any) -> pd.Series:
        """Return a value for each row that is scored."""
        dataset, design = self._fit.problem.data, self._fit.problem.data.design
        frame = dataset.frame if data is None else design.frame(data)
        name = color if isinstance(color, str) else getattr(color, "name", None)
        if (
            isinstance(color, str)
            and color in design.names
            and (frame is None or color not in frame)
        ):
            values = dataset.need_rows("color").values if data is None else design.values(frame)
            return pd.Series(values[:, design.axis.core_names.index(color)], name=name)
        if data is None or frame is None:
            return dataset.beside_rows(color, "color").rename(name)
        return per_row(color, frame, frame.index, "color").rename(name)

    def plot_biplot(
        self, factors: Any = None, *, color: Any = None, data: Any = None, ax: Any = None
    ) -> Any:
        """Plot the factor scores as points and the loadings as arrows.

        The arrows start at the mean score and share one scale. The dashed circle is the length of
        the longest row of the loadings, so an arrow that reaches it lies wholly in this plane.

        Parameters
        ----------
        factors : pair of int or str, optional
            Such as ``(1, 3)`` or ``("F1", "F3")``; by default the first two. One factor is drawn
            as a strip of scores under a row for each arrow.
        color : str, Series or array_like, optional
            An indicator, any other column of the data, or a value for each row.
        data : DataFrame, optional
            Rows to show in place of the training rows. With neither, only arrows are drawn.
        ax : matplotlib.axes.Axes, optional

        Returns
        -------
        matplotlib.figure.Figure
        """
        names = self._fit.problem.factors
        chosen = names[:2] if factors is None else _chosen(factors, names)
        if len(chosen) > 2:
            raise ValueError(f"A biplot shows one or two factors, not {len(chosen)}.")
        scores = np.empty((0, len(chosen)))
        if data is not None or self._fit.problem.data.rows is not None:
            scores = self.factor_scores(data)[chosen].to_numpy()
        known = ~np.isnan(scores[:, 0])
        colour = None if color is None else self._colour(color, data)[known]
        norm = max(
            np.linalg.norm(self.loadings, axis=1).max(),
            self._fit.problem.quantities.norms(self._fit.params).max(),
        )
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
        """
        names = self._fit.problem.factors
        chosen = names if factors is None else _chosen(factors, names)
        return plots.loadings(
            self.loadings_table(sort)[chosen], self.loadings_bse, level(alpha), ax
        )
