"""Row-wise output, for the training rows or new ones."""

import inspect
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import ValueWarning

from ..._common.messages import counted, whole_number
from ..._common.runtime import blas_threads
from ..._core.arrays import Array
from ..._core.latent import FactorDistribution
from ..._core.parameters import Parameters
from ..._core.row_blocks import RowFunction, map_rows
from ..._core.sample import Rows
from ..._data.columns.array_axes import label
from ..._data.columns.coding import decode
from ..._data.columns.own_output import CODED
from ..._data.frames.labels import relabel
from ..._inference.fitting.fit import Fit
from ..._inference.model.problem import Problem
from ..._inference.solutions.solution import Solution
from ..._warnings import warn


def _is_dasks_trial(data: Any) -> bool:
    """Tell whether Dask is calling with two made-up rows, to learn the output's columns.

    They have levels such as "foo", which real rows must not have. Should Dask rename its function,
    it will ask for ``meta`` again; no real partition can be mistaken for the trial.
    """
    frame = inspect.currentframe() if isinstance(data, pd.DataFrame) and len(data) == 2 else None
    while frame is not None:
        module = frame.f_globals.get("__name__", "")
        if module.partition(".")[0] in ("dask", "dask_expr"):  # only Dask's innermost call counts
            return frame.f_code.co_name in ("emulate", "_emulate")
        frame = frame.f_back
    return False


def new_frame(problem: Problem, data: Any, exog: Any) -> pd.DataFrame:
    frame = problem.data.design.frame(data, exog)
    return frame.iloc[:0] if _is_dasks_trial(data) else frame


def coded_rows(problem: Problem, data: Any, exog: Any) -> tuple[Rows, Array, pd.Index]:
    """Return the usable rows of ``data`` or of training, their flags among all, and the index."""
    if data is None:
        if exog is not None:
            raise ValueError("exog goes with new data: pass data as well.")
        rows, index = problem.data.need_rows("Row-wise output", True), problem.data.index
        usable = np.ones(len(rows), bool)
    else:
        frame = new_frame(problem, data, exog)
        (rows, usable), index = problem.data.design.rows(frame, problem.quantified), frame.index
    if not usable.all():
        warn(
            f"Results are NaN for lack of a covariate in {counted((~usable).sum(), 'row')}.",
            ValueWarning,
        )
    return rows, usable, index


def for_each_row(
    function: RowFunction,
    shape: tuple[int, ...],
    problem: Problem,
    params: Parameters,
    data: Any = None,
    exog: Any = None,
) -> tuple[Array, pd.Index]:
    """Apply a row-wise function to ``data``, or else to the training rows; return the index too."""
    rows, usable, index = coded_rows(problem, data, exog)
    result = np.full((len(usable), *shape), np.nan)
    with blas_threads(len(problem.kinds.sizes) < 26):
        result[usable] = map_rows(function, params, rows, *shape)
    return result, index


def prediction_table(problem: Problem, params: Parameters, data: Any, exog: Any) -> pd.DataFrame:
    """Return each variable's mean, or its levels' chances, given the row's other variables."""
    means, index = for_each_row(
        problem.factor_distribution.predict_from_rest,
        (problem.kinds.p,),
        problem,
        params,
        data,
        exog,
    )
    table = label(problem.kinds.predictions(means), None, problem.axes.predictions)
    return for_user(problem, table.set_axis(index), data)


def best_guesses(latent: FactorDistribution, params: Parameters, rows: Rows) -> Array:
    """Fill gaps with the mean or, where there are three or more levels, the likeliest of them."""
    kinds, means = latent.kinds, latent.fill_gaps(params, rows)
    guesses = [
        own[:, 1] if own.shape[1] == 2 else own.argmax(axis=1) for own in kinds.chances(means)
    ]
    return np.column_stack([means[:, : kinds.px], *guesses])


def in_own_labels(problem: Problem, values: Array, index: pd.Index | None) -> pd.DataFrame:
    """Label values by variable, and put three or more levels back as the user wrote them."""
    design = problem.data.design
    table = pd.DataFrame(design.axis.to_written(values), index, design.names)
    for variable in design.variables:
        if variable.kind.n_levels > 2 and not problem.quantified:
            table[variable.name] = decode(variable, table[variable.name].to_numpy())
    return table


def for_user(
    problem: Problem, table: pd.DataFrame, data: Any, covariates: Any = None
) -> pd.DataFrame:
    table.attrs[CODED] = True
    return relabel(table, problem.data.design.output_labels(data, covariates))


def score_tables(solution: Solution, data: Any, exog: Any) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the posterior means and standard deviations of a solution's factors."""
    problem, factors = solution.fit.problem, solution.score_map

    def both(params: Parameters, rows: Rows) -> Array:
        mean, covariance = problem.factor_distribution.factor_moments(params, rows)
        spread = np.sqrt(factors.variances(covariance))
        return np.stack([factors.means(mean, rows.exog), spread], axis=1)

    shape = (2, len(factors.names))
    values, index = for_each_row(both, shape, problem, solution.params, data, exog)
    return (
        pd.DataFrame(values[:, 0], index, factors.names),
        pd.DataFrame(values[:, 1], index, factors.names),
    )


class RowOutput:
    """Scores, predictions and draws."""

    _fit: Fit

    @property
    def _solution(self) -> Solution:
        raise NotImplementedError

    def factor_scores(self, data: Any = None, exog: Any = None) -> pd.DataFrame:
        """Return each row's factor scores: the factors' mean given its observed cells.

        A stated model's are on its own scale, include the effects of covariates on the factors,
        and have a column for each higher-order factor too.

        Parameters
        ----------
        data : DataFrame or array_like, optional
            New rows, with any gaps. Columns are matched by name and coded as in training. The
            default is the training rows, less those that were dropped.
        exog : DataFrame or array_like, optional
            The new rows' covariates, if they are not columns of ``data``.

        Returns
        -------
        DataFrame
            Rows by factors, with the data's index.
        """
        return score_tables(self._solution, data, exog)[0]

    def factor_scores_bse(self, data: Any = None, exog: Any = None) -> pd.DataFrame:
        """Return the scores' standard errors: the factors' spread given the observed cells.

        The parameters are taken as known, so these do not depend on ``cov_type``.

        Parameters
        ----------
        data, exog
            As in `factor_scores`.
        """
        return score_tables(self._solution, data, exog)[1]

    def loglikeobs(self, data: Any = None, exog: Any = None) -> pd.Series:
        """Return the log-likelihood of each row's observed cells; 0 if there are none.

        Weights are not applied: ``llf`` is the weighted sum.

        Parameters
        ----------
        data, exog
            As in `factor_scores`.
        """
        fit = self._fit
        row_loglikes = fit.problem.factor_distribution.row_loglikes
        values, index = for_each_row(row_loglikes, (), fit.problem, fit.params, data, exog)
        return pd.Series(values, index, name="loglike")

    def predict(self, data: Any = None, exog: Any = None) -> pd.DataFrame:
        """Return each variable's mean given the row's other observed variables.

        For a binary variable that is the probability of 1, and an ordinal or nominal one gets a
        column ``name[level]`` of probabilities for each level. `QuantifiedFactor` gives a linear
        prediction of the score. A term such as ``np.log(x)`` stays on its own scale.

        Parameters
        ----------
        data, exog
            As in `factor_scores`.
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
        """
        fit = self._fit
        problem, design = fit.problem, fit.problem.data.design
        values, index = for_each_row(
            partial(best_guesses, problem.factor_distribution),
            (len(problem.kinds),),
            problem,
            fit.params,
            data,
            exog,
        )
        if data is not None and np.isnan(values).any():  # a row without a covariate
            given = design.values(design.frame(data, exog), problem.quantified)
            values = np.where(np.isnan(values), given, values)
        return for_user(problem, in_own_labels(problem, values, index), data)

    def simulate(
        self, nobs: int | None = None, seed: Any = None, *, data: Any = None
    ) -> pd.DataFrame:
        """Draw rows exactly from the fitted model.

        Parameters
        ----------
        nobs : int, optional
            The number of rows. The default is one for each row of ``data``, or else ``self.nobs``.
        seed : int or numpy.random.Generator, optional
        data : DataFrame, optional
            The covariates to draw at. By default they are the training rows' own: in order if
            ``nobs`` is their number, and otherwise drawn from them with replacement. With
            sampling weights they are always drawn, in proportion to those.

        Returns
        -------
        DataFrame
            The indicators on their own scale, binaries as 0 and 1 and other levels as labelled
            (`QuantifiedFactor` draws Gaussian scores), followed by the covariates' design columns.
        """
        problem, rng = self._fit.problem, np.random.default_rng(seed)
        design = problem.data.design
        exog, index = covariate_rows(problem, nobs, data, rng)
        with blas_threads(len(problem.kinds.sizes) < 26):
            values = problem.factor_distribution.draw(self._fit.params, exog, rng)
        table = in_own_labels(problem, values, index)
        if not problem.quantified:
            table = table.astype(dict.fromkeys(design.named("binary"), int))
        covariates = pd.DataFrame(exog[:, 1:], table.index, list(design.covariates.columns[1:]))
        return for_user(problem, pd.concat([table, covariates], axis=1), None, data)


def covariate_rows(
    problem: Problem, nobs: int | None, data: Any, rng: np.random.Generator
) -> tuple[Array, pd.Index | None]:
    design = problem.data.design
    if isinstance(nobs, pd.DataFrame):
        raise ValueError("The first argument is a number of rows. Pass covariates as data=.")
    if data is not None:
        frame = design.covariate_frame(data)
        frame = frame.iloc[:0] if _is_dasks_trial(data) else frame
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
