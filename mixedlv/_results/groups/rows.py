"""Row-wise output of a model with groups: each row under its own group's parameters."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..._common.messages import counted, listing, whole_number
from ..._common.runtime import blas_threads
from ..._core.arrays import Array
from ..._core.parameters import Parameters
from ..._core.row_blocks import RowFunction, map_rows
from ..._core.sample import Rows
from ..._data.columns.array_axes import label
from ..._data.frames.vectors import per_row
from ..._inference.groups.common_scale import common_scale
from ..._inference.groups.problem import GroupedProblem
from ..fit.row_output import (
    best_guesses,
    coded_rows,
    covariate_rows,
    for_user,
    in_own_labels,
    new_frame,
)
from .base import GroupedEstimates


def _new_codes(problem: GroupedProblem, frame: pd.DataFrame, groups: Any) -> Array:
    """Return the group of each new row, from ``groups`` or else the model's own column."""
    name = problem.groups.name
    if groups is None and (not name or name not in frame.columns):
        column = f"the column {name!r}, or " if name else ""
        raise ValueError(f"New rows must bring their group. Give {column}groups=.")
    cells = per_row(name if groups is None else groups, frame, frame.index, "groups")
    codes = problem.groups.positions(cells)
    if (codes < 0).any():
        source = f" in {cells.name!r}" if isinstance(cells.name, str) else ""
        raise ValueError(
            f"The group{source} is missing in {counted((codes < 0).sum(), 'row')}: "
            f"{listing(frame.index[codes < 0])}. Fill it in, or drop them."
        )
    return codes


def by_group(
    function_of: Callable[[int], RowFunction],
    shape: tuple[int, ...],
    problem: GroupedProblem,
    params: Parameters,
    data: Any = None,
    exog: Any = None,
    groups: Any = None,
) -> tuple[Array, pd.Index]:
    """Apply each group's row-wise function to its rows of ``data``, or else of training."""
    if data is None and groups is not None:
        raise ValueError("groups goes with new data: pass data as well.")
    rows, usable, index = coded_rows(problem, data, exog)
    codes = problem.groups.codes
    if data is not None:
        codes = _new_codes(problem, new_frame(problem, data, exog), groups)
    assert codes is not None
    result = np.full((len(usable), *shape), np.nan)
    with blas_threads(len(problem.kinds.sizes) < 26):
        for g in np.unique(codes[usable & (codes >= 0)]).tolist():
            own = rows.take(codes[usable] == g)
            result[usable & (codes == g)] = map_rows(function_of(g), params.take(g), own, *shape)
    return result, index


def grouped_predictions(
    problem: GroupedProblem, params: Parameters, data: Any, exog: Any, groups: Any
) -> pd.DataFrame:
    predict, shape = problem.factor_distribution.predict_from_rest, (problem.kinds.p,)
    means, index = by_group(lambda _: predict, shape, problem, params, data, exog, groups)
    table = label(problem.kinds.predictions(means), None, problem.axes.predictions)
    return for_user(problem, table.set_axis(index), data)


def _rows_like_training(
    problem: GroupedProblem, nobs: int | None, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Return the covariates and the groups to draw at: the training rows', or a sample of them."""
    data, groups = problem.data, problem.groups
    nobs = data.nobs if nobs is None else whole_number("nobs", nobs)
    if data.rows is None and problem.shape.r == 1 and data.survey is None:
        exog, codes = np.ones((len(groups), 1)), np.arange(len(groups))
        weights = groups.sizes.sum(axis=1)
    else:
        rows = data.need_rows("Simulating with covariates or sampling weights", True)
        assert groups.codes is not None
        exog, codes, weights = rows.exog, groups.codes, rows.weights * rows.counted()
    if nobs == data.nobs and (weights % 1 == 0).all():
        chosen = np.repeat(np.arange(len(codes)), weights.astype(int))
    else:
        chosen = rng.choice(len(codes), nobs, p=weights / weights.sum())
    return exog[chosen], codes[chosen]


class GroupedRows(GroupedEstimates):
    """Scores, predictions and draws, in the rows' own order."""

    def _score_tables(self, data: Any, exog: Any, groups: Any) -> list[pd.DataFrame]:
        fit, problem = self._fit, self._fit.problem

        def of_group(group: int) -> RowFunction:
            factors = common_scale(fit, group)

            def both(params: Parameters, rows: Rows) -> Array:
                mean, covariance = problem.factor_distribution.factor_moments(params, rows)
                spread = np.sqrt(factors.variances(covariance))
                return np.stack([factors.means(mean, rows.exog), spread], axis=1)

            return both

        names = list(self.model.factors)
        values, index = by_group(of_group, (2, len(names)), problem, fit.params, data, exog, groups)
        return [pd.DataFrame(values[:, i], index, names) for i in range(2)]

    def factor_scores(
        self, data: Any = None, exog: Any = None, *, groups: Any = None
    ) -> pd.DataFrame:
        """Return each row's factor scores, given its observed cells and its group.

        They are on the scale of `factor_means`, where the first group's factors have mean 0 and
        variance 1. Below scalar invariance they cannot be compared between groups.

        Parameters
        ----------
        data, exog
            As in `MixedFactorResults.factor_scores`.
        groups : str or array_like, optional
            The new rows' groups, or their column's name. By default it is the model's own column.
        """
        return self._score_tables(data, exog, groups)[0]

    def factor_scores_bse(
        self, data: Any = None, exog: Any = None, *, groups: Any = None
    ) -> pd.DataFrame:
        """Return the standard errors of `factor_scores`, which has the same arguments."""
        return self._score_tables(data, exog, groups)[1]

    def loglikeobs(self, data: Any = None, exog: Any = None, *, groups: Any = None) -> pd.Series:
        """Return each row's unweighted log-likelihood, given its group; see `factor_scores`."""
        problem, params = self._fit.problem, self._fit.params
        loglikes = problem.factor_distribution.row_loglikes
        values, index = by_group(lambda _: loglikes, (), problem, params, data, exog, groups)
        return pd.Series(values, index, name="loglike")

    def predict(self, data: Any = None, exog: Any = None, *, groups: Any = None) -> pd.DataFrame:
        """Do as `MixedFactorResults.predict`, given each row's group; see `factor_scores`."""
        return grouped_predictions(self._fit.problem, self._fit.params, data, exog, groups)

    def impute(self, data: Any = None, exog: Any = None, *, groups: Any = None) -> pd.DataFrame:
        """Do as `MixedFactorResults.impute`, given each row's group; see `factor_scores`."""
        problem, params, design = self._fit.problem, self._fit.params, self._fit.problem.data.design
        guess, shape = partial(best_guesses, problem.factor_distribution), (len(problem.kinds),)
        values, index = by_group(lambda _: guess, shape, problem, params, data, exog, groups)
        if np.isnan(values).any():  # a row without a covariate, or of a group that was left out
            given = (
                problem.data.need_rows("impute").values
                if data is None
                else design.values(design.frame(data, exog))
            )
            values = np.where(np.isnan(values), given, values)
        return for_user(problem, in_own_labels(problem, values, index), data)

    def simulate(
        self, nobs: int | None = None, seed: Any = None, *, data: Any = None, groups: Any = None
    ) -> pd.DataFrame:
        """Draw rows from the fitted model, each from its group.

        Parameters
        ----------
        nobs, seed, data
            As in `MixedFactorResults.simulate`. The groups are taken as covariates are there.
        groups : str or array_like, optional
            As in `factor_scores`.

        Returns
        -------
        DataFrame
            The last column has the groups, under their column's name or else as ``group``.
        """
        problem, rng = self._fit.problem, np.random.default_rng(seed)
        design = problem.data.design
        if data is not None:
            exog, index = covariate_rows(problem, nobs, data, rng)
            codes = _new_codes(problem, design.covariate_frame(data).iloc[: len(exog)], groups)
        elif groups is not None:
            raise ValueError("groups goes with data. For one group, use group(label).simulate().")
        else:
            (exog, codes), index = _rows_like_training(problem, nobs, rng), None
        values = np.empty((len(exog), len(problem.kinds)))
        with blas_threads(len(problem.kinds.sizes) < 26):
            for g in np.unique(codes).tolist():
                own, params = codes == g, self._fit.params.take(g)
                values[own] = problem.factor_distribution.draw(params, exog[own], rng)
        table = in_own_labels(problem, values, index)
        table = table.astype(dict.fromkeys(design.named("binary"), int))
        covariates = pd.DataFrame(exog[:, 1:], table.index, list(design.covariates.columns[1:]))
        table = pd.concat([table, covariates], axis=1)
        name = problem.groups.name or "group"
        while not problem.groups.name and name in table:
            name += "_"
        table[name] = pd.Index(self.groups).take(codes)
        return for_user(problem, table, None, data)
