"""The part of a model that statsmodels defines: functions of ``params``, names and sizes."""

from types import SimpleNamespace
from typing import Any, NoReturn

import numpy as np
import pandas as pd
from statsmodels.base.model import GenericLikelihoodModel

from .._core.arrays import Array
from .._core.row_blocks import map_rows
from .._inference.model.problem import Problem
from .._results.fit.row_output import prediction_table

# What a user of Dask can do instead of asking for an array with an entry for each row.
LAZY_LOGLIKES = "results.loglikeobs(data) gives them lazily."
SUMMED_SCORES = 'score() gives their total, and fit(cov_type="HC0") the errors that rest on them.'


class LikelihoodModel(GenericLikelihoodModel):
    """statsmodels' members, each made right for this model or refused with a reason."""

    _problem: Problem
    k_constant = 0

    def loglike(self, params: Any) -> float:
        """Return the log-likelihood at any ``params``, whether or not they meet the constraints."""
        return self._problem.loglike(self._problem.read_vector(params))

    def nloglike(self, params: Any) -> float:
        """Return ``-loglike(params)``."""
        return -self.loglike(params)

    def loglikeobs(self, params: Any) -> Array:
        """Return each row's term of `loglike`, with its weight applied."""
        rows = self._problem.data.need_rows("loglikeobs", on_dask=LAZY_LOGLIKES)
        return (
            map_rows(
                self._problem.factor_distribution.row_loglikes,
                self._problem.read_params(params),
                rows,
            )
            * rows.weights
        )

    def score(self, params: Any) -> Array:
        """Return the gradient of `loglike`. Equal communalities keep it from 0 at the estimate."""
        return self._problem.score(self._problem.read_vector(params))

    def score_obs(self, params: Any) -> Array:
        """Return each row's term of `score`, with its weight applied."""
        problem = self._problem
        row_scores = problem.factor_distribution.row_scores
        scores = map_rows(
            lambda at, block: problem.vector.gradient(at, row_scores(at, block)),
            problem.read_params(params),
            rows := problem.data.need_rows("score_obs", on_dask=SUMMED_SCORES),
            self.nparams,
        )
        return scores * rows.weights[:, None]

    def hessian(self, params: Any) -> Array:
        """Return the second derivatives of `loglike`.

        They ignore the constraints, so their inverse is no covariance: use ``cov_params()``.
        """
        return self._problem.hessian(self._problem.read_vector(params))

    def information(self, params: Any) -> Array:
        """Return ``-hessian(params)``."""
        return -self.hessian(params)

    def predict(self, params: Any, data: Any = None, exog: Any = None) -> pd.DataFrame:
        """Return what `MixedFactorResults.predict` would, at any ``params``."""
        problem = self._problem
        return prediction_table(problem, problem.read_params(params), data, exog)

    def initialize(self) -> None:
        """Do nothing: a model is complete once it is constructed."""

    def hessian_factor(self, *args: Any, **kwargs: Any) -> NoReturn:
        """Not available; use `hessian`."""
        raise NotImplementedError("This model has no single linear predictor. Use hessian.")

    def expandparams(self, *args: Any, **kwargs: Any) -> NoReturn:
        """Not available: parameters cannot be fixed."""
        raise NotImplementedError(
            "Parameters cannot be fixed, so params is always the full vector."
        )

    reduceparams = expandparams

    @property
    def n_factors(self) -> int:
        """The number of factors."""
        return self._problem.n_factors

    @property
    def communalities(self) -> str:
        """One of "equal", "free" and "pooled"."""
        return self._problem.communalities

    @property
    def latent(self) -> str:
        """The distribution of the factors: "grassmann", which is the paper's, or "normal"."""
        return self._problem.latent

    @property
    def link(self) -> str:
        """The link of the binary and ordinal variables: "logit" or "probit"."""
        return self._problem.link

    @property
    def pooling_sd(self) -> float | None:
        """The standard deviation in the penalty on pooled communalities; else None."""
        return self._problem.pooling_sd

    @property
    def formula(self) -> str | None:
        """The formula, if the model was built from one."""
        pattern = self._problem.pattern
        return pattern.text if pattern else self._problem.data.design.formula

    @property
    def endog_names(self) -> list[str]:
        """The indicators' names, in the order written."""
        return self._problem.data.design.names

    @property
    def binary(self) -> list[str]:
        """The names of the binary indicators."""
        return self._problem.data.design.named("binary")

    @property
    def ordinal(self) -> list[str]:
        """The names of the ordinal indicators, which have three or more levels."""
        return self._problem.data.design.named("ordinal")

    @property
    def nominal(self) -> list[str]:
        """The names of the nominal indicators, which have three or more levels."""
        return self._problem.data.design.named("nominal")

    @property
    def param_names(self) -> list[str]:
        """The names of ``params``."""
        return list(self._problem.vector.names)

    exog_names = param_names  # as in every GenericLikelihoodModel

    @property
    def nparams(self) -> int:
        """The length of ``params``."""
        return len(self._problem.vector.names)

    @property
    def nobs(self) -> int:
        """The number of rows with something observed, counting frequency weights."""
        return self._problem.data.nobs

    @property
    def df_model(self) -> int:
        """The number of free parameters."""
        return self._problem.shape.n_free

    @property
    def df_resid(self) -> int:
        """``nobs - df_model``."""
        return self.nobs - self.df_model

    @property
    def endog(self) -> Array | None:
        """A copy of the indicators, levels as 0, 1, ... and gaps as NaN; None without rows."""
        data = self._problem.data
        return None if data.rows is None else data.design.axis.to_written(data.rows.values)

    @property
    def exog(self) -> Array | None:
        """A copy of the covariates' design matrix, intercept first; None if there are none."""
        rows = self._problem.data.rows
        return None if rows is None or rows.exog.shape[1] == 1 else np.array(rows.exog)

    @property
    def data(self) -> SimpleNamespace:
        """The names, where statsmodels' tools look for them."""
        names = dict.fromkeys(("xnames", "param_names", "cov_names"), self.param_names)
        return SimpleNamespace(
            ynames=self.endog_names, row_labels=self._problem.data.index, **names
        )
