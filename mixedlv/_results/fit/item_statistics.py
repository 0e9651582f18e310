"""What makers of tests ask for: item parameters, information and the scores' reliability."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from ..._common.runtime import blas_threads
from ..._data.columns.array_axes import label
from ..._inference.fitting.fit import Fit
from ..._inference.solutions.item_scale import ItemScale
from ..._inference.solutions.solution import Solution
from ..._report.plots import information_curves
from .loading_plots import chosen_factors, chosen_items

_POINTS = np.linspace(-4, 4, 321)  # in standard deviations of a factor


class ItemStatistics:
    """The terms of item response theory, for a fit and for its other solutions."""

    _fit: Fit

    @property
    def _solution(self) -> Solution:
        raise NotImplementedError

    def _item_scale(self) -> ItemScale:
        solution = self._solution
        if not (solution.standardization or solution.rotation):
            solution = solution.standardized().by_variance()
        return ItemScale(solution)

    def item_parameters(self) -> pd.DataFrame:
        """Return the discriminations and thresholds, on factors of mean 0 and variance 1.

        For a fit these are the factors of ``standardize().factor_scores()``. A standardized or
        rotated solution keeps its own axes. Covariates are held at their means.

        Returns
        -------
        DataFrame
            A row for each level but a variable's first, or for a continuous variable. ``curve``
            says which chance is ``F(intercept + discrimination * score)``, and so one half at the
            ``threshold``; F is the link's distribution, and logistic for a nominal variable.

            - ``"binary"``: the chance of 1.
            - ``"cumulative"``: of this level or a higher one. Ordinal, under normal factors.
            - ``"adjacent"``: of this level, given it or the one below. Ordinal, under the paper's.
            - ``"nominal"``: of this level, given it or the first.
            - ``"continuous"``: none. The discrimination is in unique standard deviations.

            With several factors each has a column such as ``discrimination.F1``. For an item that
            loads on more than one, ``discrimination`` and ``threshold`` are the multidimensional
            ones, along the direction in which its curve rises fastest. Each figure has a ``_bse``
            column, which follows ``cov_type``.

        Examples
        --------
        >>> from mixedlv import MixedFactor, datasets
        >>> results = MixedFactor(datasets.load_lsat7()).fit()
        >>> results.item_parameters()["threshold"].round(1).tolist()
        [-1.9, -0.8, -1.5, -0.5, -2.0]
        """
        fit, problem = self._fit, self._fit.problem
        kinds, columns = problem.kinds, problem.axes.columns
        with blas_threads():
            parameters = self._item_scale().parameters
            values, errors = parameters(fit.params), fit.errors(parameters)
        values[: kinds.px, -2:] = errors[: kinds.px, -2:] = np.nan

        curves = np.array([kind.curve for kind in kinds.variables], object)
        table = {"curve": label(curves[kinds.column_owner], columns)}
        names = [("discrimination", f".{factor}") for factor in self._solution.factors.names]
        names += [("discrimination", ""), ("threshold", ""), ("intercept", "")]
        for i, (name, factor) in enumerate(names):
            if problem.n_factors > 1 or not factor:
                table[name + factor] = label(values[:, i], columns)
                table[f"{name}_bse{factor}"] = label(errors[:, i], columns)
        return pd.DataFrame(table)

    @property
    def score_reliability(self) -> pd.Series:
        """The marginal reliability of each column of ``factor_scores()``.

        It is the scores' variance, over that plus their mean squared standard error, and estimates
        their squared correlation with the true factor. The rows count with their weights and gaps.
        """
        factors = self._solution.score_map
        shares = factors.reliability(self._fit.score_variances)
        return pd.Series(shares, factors.names, name="reliability")

    def plot_information(self, factors: Any = None, *, items: Any = None, ax: Any = None) -> Any:
        """Plot the test's and the items' Fisher information, and the standard error of a score.

        The scale is that of `item_parameters`, with the other factors at 0. The error is that of a
        maximum-likelihood score from a complete row: with one factor, ``1 / sqrt(information)``.

        Parameters
        ----------
        factors : int, str or a list of them, optional
            By default all. Each gets a panel for the test, and one for the items.
        items : str or list of str, optional
            The items to draw; by default all that load on the factor. The test always has all.
        ax : Axes or list of Axes, optional
            Two for each factor, or one for each to hold both.

        Returns
        -------
        matplotlib.figure.Figure
            The curves, from -4 to 4 standard deviations of each factor.

        Examples
        --------
        >>> from mixedlv import MixedFactor, datasets
        >>> results = MixedFactor(datasets.load_lsat7()).fit()
        >>> figure = results.plot_information(items=["Q1", "Q3"])
        """
        problem, names = self._fit.problem, self._solution.factors.names
        factors = names if factors is None else chosen_factors(factors, names)
        items = None if items is None else chosen_items(items, problem.axes.variables.names)
        return information_curves.curves(list(self._information(factors, items)), ax)

    def _information(
        self, factors: list[str], items: list[str] | None
    ) -> Iterator[information_curves.Information]:
        problem, names = self._fit.problem, self._solution.factors.names
        with blas_threads():
            scale = self._item_scale()
        for factor in factors:
            each, errors = scale.information(names.index(factor), _POINTS)
            table = label(each, None, problem.axes.variables).set_axis(_POINTS)
            shown = (
                table.loc[:, table.any()] if items is None else table[list(dict.fromkeys(items))]
            )
            yield information_curves.Information(factor, shown, each.sum(axis=1), errors)
