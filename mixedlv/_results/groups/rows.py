"""Row-wise output of a model with groups: each row under its own group's parameters."""

from typing import Any

import numpy as np
import pandas as pd

from ..._common.messages import whole_number
from ..._common.runtime import blas_threads
from ..._core.arrays import Array
from ..._inference.groups.common_scale import common_scale
from ..._inference.groups.problem import GroupedProblem
from ..fit.row_model import RowModel, for_user, group_positions, in_own_labels
from ..fit.row_output import covariate_rows, output_at, prediction_table, score_table
from .base import GroupedEstimates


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

    def _scoring_model(self) -> RowModel:
        fit = self._fit
        factors = (common_scale(fit, group) for group in range(len(self.groups)))
        return RowModel.of(fit.problem, fit.params, *factors)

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
            With a Dask DataFrame it is a name or a Dask Series.

        Returns
        -------
        DataFrame
            Rows by factors, with the data's index.

        Examples
        --------
        >>> from mixedlv import ConfirmatoryFactor, datasets
        >>> line, bfi = "warm =~ A2 + A3 + A4 + A5", datasets.load_bfi()
        >>> results = ConfirmatoryFactor.from_formula(line, bfi, groups="gender").fit()
        >>> results.factor_scores().shape
        (2800, 1)
        """
        return score_table("mean", self._fit.problem, self._scoring_model(), data, exog, groups)

    def factor_scores_bse(
        self, data: Any = None, exog: Any = None, *, groups: Any = None
    ) -> pd.DataFrame:
        """Return the scores' standard errors: the factors' spread given a row and its group.

        Parameters
        ----------
        data, exog, groups
            As in `factor_scores`.

        Returns
        -------
        DataFrame
            Rows by factors, on the scale of `factor_scores`.

        Examples
        --------
        >>> from mixedlv import ConfirmatoryFactor, datasets
        >>> line, bfi = "warm =~ A2 + A3 + A4 + A5", datasets.load_bfi()
        >>> results = ConfirmatoryFactor.from_formula(line, bfi, groups="gender").fit()
        >>> results.factor_scores_bse().shape
        (2800, 1)
        """
        return score_table("sd", self._fit.problem, self._scoring_model(), data, exog, groups)

    def loglikeobs(self, data: Any = None, exog: Any = None, *, groups: Any = None) -> pd.Series:
        """Return the log-likelihood of each row's observed cells, given its group.

        Parameters
        ----------
        data, exog, groups
            As in `factor_scores`.

        Returns
        -------
        Series
            A value for each row, with the data's index. Weights are not applied.

        Examples
        --------
        >>> from mixedlv import ConfirmatoryFactor, datasets
        >>> line, bfi = "warm =~ A2 + A3 + A4 + A5", datasets.load_bfi()
        >>> results = ConfirmatoryFactor.from_formula(line, bfi, groups="gender").fit()
        >>> round(float(results.loglikeobs().sum()), 1), round(results.llf, 1)
        (-17515.9, -17515.9)
        """
        return output_at(RowModel.loglikes, self._fit.problem, self._fit.params, data, exog, groups)

    def predict(self, data: Any = None, exog: Any = None, *, groups: Any = None) -> pd.DataFrame:
        """Return each variable's mean given the row's other observed variables and its group.

        Parameters
        ----------
        data, exog, groups
            As in `factor_scores`.

        Returns
        -------
        DataFrame
            With the columns of `MixedFactorResults.predict`, and the data's index.

        Examples
        --------
        >>> from mixedlv import ConfirmatoryFactor, datasets
        >>> line, bfi = "warm =~ A2 + A3 + A4 + A5", datasets.load_bfi()
        >>> results = ConfirmatoryFactor.from_formula(line, bfi, groups="gender").fit()
        >>> results.predict(bfi.head(2), groups=[1, 2]).shape
        (2, 4)
        """
        return prediction_table(self._fit.problem, self._fit.params, data, exog, groups)

    def impute(self, data: Any = None, exog: Any = None, *, groups: Any = None) -> pd.DataFrame:
        """Return the coded indicators with their gaps filled, given each row's group.

        Parameters
        ----------
        data, exog, groups
            As in `factor_scores`.

        Returns
        -------
        DataFrame
            Coded and filled as by `MixedFactorResults.impute`, with the data's index.

        Examples
        --------
        >>> from mixedlv import ConfirmatoryFactor, datasets
        >>> line, bfi = "warm =~ A2 + A3 + A4 + A5", datasets.load_bfi()
        >>> results = ConfirmatoryFactor.from_formula(line, bfi, groups="gender").fit()
        >>> int(results.impute().isna().sum().sum())
        0
        """
        return output_at(RowModel.imputed, self._fit.problem, self._fit.params, data, exog, groups)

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

        Examples
        --------
        >>> from mixedlv import ConfirmatoryFactor, datasets
        >>> line, bfi = "warm =~ A2 + A3 + A4 + A5", datasets.load_bfi()
        >>> results = ConfirmatoryFactor.from_formula(line, bfi, groups="gender").fit()
        >>> list(results.simulate(100, seed=0))
        ['A2', 'A3', 'A4', 'A5', 'gender']
        """
        problem, rng = self._fit.problem, np.random.default_rng(seed)
        design = problem.data.design
        if data is not None:
            exog, index = covariate_rows(problem, nobs, data, rng)
            frame = design.covariate_frame(data).iloc[: len(exog)]
            codes = group_positions(problem.groups, frame, groups)
        elif groups is not None:
            raise ValueError("groups goes with data. For one group, use group(label).simulate().")
        else:
            (exog, codes), index = _rows_like_training(problem, nobs, rng), None
        values = np.empty((len(exog), len(problem.kinds)))
        with blas_threads(len(problem.kinds.sizes) < 26):
            for g in np.unique(codes).tolist():
                own, params = codes == g, self._fit.params.take(g)
                values[own] = problem.factor_distribution.draw(params, exog[own], rng)
        table = in_own_labels(design, problem.quantified, values, index)
        table = table.astype(dict.fromkeys(design.named("binary"), int))
        covariates = pd.DataFrame(exog[:, 1:], table.index, list(design.covariates.columns[1:]))
        table = pd.concat([table, covariates], axis=1)
        name = problem.groups.name or "group"
        while not problem.groups.name and name in table:
            name += "_"
        table[name] = pd.Index(self.groups).take(codes)
        return for_user(design, table, None, data)
