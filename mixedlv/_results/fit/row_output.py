"""Row-wise output, for the training rows or new ones."""

from typing import Any

import numpy as np
import pandas as pd

from ..._common.messages import counted, whole_number
from ..._common.runtime import blas_threads
from ..._core.arrays import Array
from ..._core.parameters import Parameters
from ..._data.frames.libraries import is_dask
from ..._inference.fitting.fit import Fit
from ..._inference.model.problem import Problem
from ..._inference.solutions.solution import Solution
from .lazy_rows import by_partition
from .row_model import CodedRows, Output, RowModel, for_user, in_own_labels, is_dasks_trial


def _training_rows(problem: Problem, model: RowModel) -> CodedRows:
    data = problem.data
    if data.source.startswith("dask"):
        raise ValueError(
            "This model was fitted to a Dask DataFrame, whose rows are never collected. Pass the "
            "frame as data, as in factor_scores(ddf): the result is lazy too."
        )
    rows = data.need_rows("Row-wise output", True)
    codes = None if model.groups is None else data.need_groups().codes
    return CodedRows(rows, np.ones(len(rows), bool), data.index, codes)


def row_output(
    output: Output,
    problem: Problem,
    model: RowModel,
    data: Any = None,
    exog: Any = None,
    groups: Any = None,
) -> Any:
    """Return one of `RowModel`'s outputs for ``data``, lazily on Dask, or for the training rows."""
    if is_dask(data):
        return by_partition(output, model, data, exog, groups)
    if data is not None:
        return output(model, model.code(data, exog, groups))
    for name, given in (("groups", groups), ("exog", exog)):
        if given is not None:
            raise ValueError(f"{name} goes with new data: pass data as well.")
    return output(model, _training_rows(problem, model))


def output_at(output: Output, problem: Problem, params: Parameters, *given: Any) -> Any:
    """Do as `row_output`, for an output that needs only the parameters."""
    return row_output(output, problem, RowModel.of(problem, params), *given)


def prediction_table(problem: Problem, params: Parameters, *given: Any) -> Any:
    return output_at(RowModel.predictions, problem, params, *given)


def score_table(part: str, problem: Problem, model: RowModel, *given: Any) -> Any:
    """Return the factors' posterior "mean" or "sd".

    One computation gives both, so that of the training rows is kept for the other to be asked for.
    """
    names = model.factors[0].names
    if any(argument is not None for argument in given):
        both = row_output(RowModel.scores, problem, model, *given)
    else:
        arrays = [*(own.flat() for own in model.params), *(x for f in model.factors for x in f[1:])]
        key = (*names, *(array.tobytes() for array in arrays))
        if (both := problem.last_scores.get(key)) is None:
            both = row_output(RowModel.scores, problem, model)
            problem.last_scores.clear()
            problem.last_scores[key] = both
    columns = {f"{part} {name}": name for name in names}
    return both[list(columns)].rename(columns=columns)


def scoring_model(solution: Solution) -> RowModel:
    return RowModel.of(solution.fit.problem, solution.params, solution.score_map)


class RowOutput:
    """Scores, predictions and draws."""

    _fit: Fit

    @property
    def _solution(self) -> Solution:
        raise NotImplementedError

    def _scoring_model(self) -> RowModel:
        return scoring_model(self._solution)

    def factor_scores(self, data: Any = None, exog: Any = None) -> pd.DataFrame:
        """Return each row's factor scores: the factors' mean given its observed cells.

        A stated model's are on its own scale, include the effects of covariates on the factors,
        and have a column for each higher-order factor too.

        Parameters
        ----------
        data : DataFrame or array_like, optional
            New rows, with any gaps. Columns are matched by name and coded as in training. The
            default is the training rows, less those that were dropped. A Dask DataFrame gives a
            lazy result with its partitions; a model that was fitted to one needs it again here.
        exog : DataFrame or array_like, optional
            The new rows' covariates, if they are not columns of ``data``.

        Returns
        -------
        DataFrame
            Rows by factors, with the data's index.

        Examples
        --------
        >>> from mixedlv import MixedFactor, datasets
        >>> results = MixedFactor(datasets.load_lsat7()).fit()
        >>> results.factor_scores().shape
        (1000, 1)
        >>> results.factor_scores(datasets.load_lsat7().tail(1))["F1"].round(2).to_dict()
        {999: 1.84}
        """
        return score_table("mean", self._fit.problem, self._scoring_model(), data, exog)

    def factor_scores_bse(self, data: Any = None, exog: Any = None) -> pd.DataFrame:
        """Return the scores' standard errors: the factors' spread given the observed cells.

        The parameters are taken as known, so these do not depend on ``cov_type``.

        Parameters
        ----------
        data, exog
            As in `factor_scores`.

        Returns
        -------
        DataFrame
            Rows by factors, with the data's index.

        Examples
        --------
        >>> from mixedlv import MixedFactor, datasets
        >>> results = MixedFactor(datasets.load_lsat7()).fit()
        >>> results.factor_scores_bse().shape
        (1000, 1)
        """
        return score_table("sd", self._fit.problem, self._scoring_model(), data, exog)

    def loglikeobs(self, data: Any = None, exog: Any = None) -> pd.Series:
        """Return the log-likelihood of each row's observed cells; 0 if there are none.

        Weights are not applied: ``llf`` is the weighted sum.

        Parameters
        ----------
        data, exog
            As in `factor_scores`.

        Returns
        -------
        Series
            A value for each row, with the data's index.

        Examples
        --------
        >>> from mixedlv import MixedFactor, datasets
        >>> results = MixedFactor(datasets.load_lsat7()).fit()
        >>> round(float(results.loglikeobs().sum()), 1), round(results.llf, 1)
        (-2664.9, -2664.9)
        """
        return output_at(RowModel.loglikes, self._fit.problem, self._fit.params, data, exog)

    def predict(self, data: Any = None, exog: Any = None) -> pd.DataFrame:
        """Return each variable's mean given the row's other observed variables.

        For a binary variable that is the probability of 1, and an ordinal or nominal one gets a
        column ``name[level]`` of probabilities for each level. `QuantifiedFactor` gives a linear
        prediction of the score. A term such as ``np.log(x)`` stays on its own scale.

        Parameters
        ----------
        data, exog
            As in `factor_scores`.

        Returns
        -------
        DataFrame
            Rows by variables or levels, with the data's index.

        Examples
        --------
        >>> from mixedlv import MixedFactor, datasets
        >>> results = MixedFactor(datasets.load_lsat7()).fit()
        >>> results.predict().iloc[0].round(2).to_dict()
        {'Q1': 0.53, 'Q2': 0.28, 'Q3': 0.43, 'Q4': 0.23, 'Q5': 0.56}
        """
        fit = self._fit
        return prediction_table(fit.problem, fit.params, data, exog)

    def impute(self, data: Any = None, exog: Any = None) -> pd.DataFrame:
        """Return the coded indicators with their gaps, and only those, filled as by `predict`.

        A binary variable is 0 or 1 whatever its levels, and a gap gets the probability of 1. An
        ordinal or nominal variable has its own labels, and a gap gets the likeliest of them.
        Such guesses vary less than real values, so do not analyse them as if observed.

        Parameters
        ----------
        data, exog
            As in `factor_scores`.

        Returns
        -------
        DataFrame
            Rows by indicators, with the data's index.

        Examples
        --------
        >>> from mixedlv import MixedFactor, datasets
        >>> results = MixedFactor(datasets.load_lsat7()).fit()
        >>> row = datasets.load_lsat7().tail(1).assign(Q3=float("nan"))
        >>> results.impute(row).iloc[0].round(2).to_dict()
        {'Q1': 1.0, 'Q2': 1.0, 'Q3': 0.87, 'Q4': 1.0, 'Q5': 1.0}
        """
        return output_at(RowModel.imputed, self._fit.problem, self._fit.params, data, exog)

    def simulate(
        self, nobs: int | None = None, seed: Any = None, *, data: Any = None
    ) -> pd.DataFrame:
        """Draw rows exactly from the fitted model.

        Parameters
        ----------
        nobs : int, optional
            The number of rows. The default is one for each row of ``data``, or else ``self.nobs``.
        seed : int or numpy.random.Generator, optional
            Seeds the draws. By default they differ each time.
        data : DataFrame, optional
            The covariates to draw at. By default they are the training rows' own: in order if
            ``nobs`` is their number, and otherwise drawn from them with replacement. With
            sampling weights they are always drawn, in proportion to those.

        Returns
        -------
        DataFrame
            The indicators on their own scale, binaries as 0 and 1 and other levels as labelled
            (`QuantifiedFactor` draws Gaussian scores), followed by the covariates' design columns.

        Examples
        --------
        >>> from mixedlv import MixedFactor, datasets
        >>> results = MixedFactor(datasets.load_lsat7()).fit()
        >>> results.simulate(200, seed=0).shape
        (200, 5)
        """
        problem, rng = self._fit.problem, np.random.default_rng(seed)
        design = problem.data.design
        exog, index = covariate_rows(problem, nobs, data, rng)
        with blas_threads(len(problem.kinds.sizes) < 26):
            values = problem.factor_distribution.draw(self._fit.params, exog, rng)
        table = in_own_labels(design, problem.quantified, values, index)
        if not problem.quantified:
            table = table.astype(dict.fromkeys(design.named("binary"), int))
        covariates = pd.DataFrame(exog[:, 1:], table.index, list(design.covariates.columns[1:]))
        return for_user(design, pd.concat([table, covariates], axis=1), None, data)


def covariate_rows(
    problem: Problem, nobs: int | None, data: Any, rng: np.random.Generator
) -> tuple[Array, pd.Index | None]:
    design = problem.data.design
    if isinstance(nobs, pd.DataFrame):
        raise ValueError("The first argument is a number of rows. Pass covariates as data=.")
    if data is not None:
        frame = design.covariate_frame(data)
        frame = frame.iloc[:0] if is_dasks_trial(data) else frame
        exog, usable = design.exog(frame)
        if not usable.all():
            raise ValueError(
                f"data lacks a covariate in {counted((~usable).sum(), 'row')}. Drop them."
            )
        if nobs not in (None, len(exog)):
            raise ValueError(f"One row is drawn for each of the {len(exog):,} in data; omit nobs.")
        return exog, frame.index
    nobs = problem.data.nobs if nobs is None else whole_number("nobs", nobs)
    if problem.shape.r == 1:
        return np.ones((nobs, 1)), None
    rows = problem.data.need_rows("Simulating with covariates", True)
    if nobs == problem.data.nobs and (rows.weights % 1 == 0).all():
        return rows.expanded().exog, None
    weights = rows.weights * rows.counted()
    return rows.exog[rng.choice(len(rows), nobs, p=weights / weights.sum())], None
