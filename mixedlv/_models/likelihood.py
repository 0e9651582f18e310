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
    """statsmodels' members, each made right for this model or refused with a reason.

    Attributes
    ----------
    k_constant : int
        Always 0: ``df_model`` counts the intercepts.
    """

    _problem: Problem
    k_constant = 0

    def loglike(self, params: Any) -> float:
        """Return the log-likelihood at any ``params``, whether or not they meet the constraints.

        Parameters
        ----------
        params : Series or array_like
            A value for each of `param_names`, such as the results' ``params``.

        Returns
        -------
        float
            The sum over the rows, with their weights.

        Examples
        --------
        >>> from mixedlv import MixedFactor, datasets
        >>> model = MixedFactor(datasets.load_lsat7())
        >>> round(model.loglike(model.fit().params), 1)
        -2664.9
        """
        return self._problem.loglike(self._problem.read_vector(params))

    def nloglike(self, params: Any) -> float:
        """Return ``-loglike(params)``.

        Parameters
        ----------
        params : Series or array_like
            As in `loglike`.

        Returns
        -------
        float
            The negative log-likelihood.

        Examples
        --------
        >>> from mixedlv import MixedFactor, datasets
        >>> model = MixedFactor(datasets.load_lsat7())
        >>> round(model.nloglike(model.fit().params), 1)
        2664.9
        """
        return -self.loglike(params)

    def loglikeobs(self, params: Any) -> Array:
        """Return each row's term of `loglike`, with its weight applied.

        Parameters
        ----------
        params : Series or array_like
            As in `loglike`.

        Returns
        -------
        ndarray
            A value for each row. A model of moments or of a Dask DataFrame refuses.

        Examples
        --------
        >>> from mixedlv import MixedFactor, datasets
        >>> model = MixedFactor(datasets.load_lsat7())
        >>> model.loglikeobs(model.fit().params).shape
        (1000,)
        """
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
        """Return the gradient of `loglike`. Equal communalities keep it from 0 at the estimate.

        Parameters
        ----------
        params : Series or array_like
            As in `loglike`.

        Returns
        -------
        ndarray
            The derivative by each of `param_names`, with no regard to the constraints.

        Examples
        --------
        >>> from mixedlv import MixedFactor, datasets
        >>> model = MixedFactor(datasets.load_lsat7())
        >>> model.score(model.fit().params).shape
        (10,)
        """
        return self._problem.score(self._problem.read_vector(params))

    def score_obs(self, params: Any) -> Array:
        """Return each row's term of `score`, with its weight applied.

        Parameters
        ----------
        params : Series or array_like
            As in `loglike`.

        Returns
        -------
        ndarray
            Rows by parameters. A model of moments or of a Dask DataFrame refuses.

        Examples
        --------
        >>> from mixedlv import MixedFactor, datasets
        >>> model = MixedFactor(datasets.load_lsat7())
        >>> model.score_obs(model.fit().params).shape
        (1000, 10)
        """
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

        Parameters
        ----------
        params : Series or array_like
            As in `loglike`.

        Returns
        -------
        ndarray
            Parameters by parameters.

        Examples
        --------
        >>> from mixedlv import MixedFactor, datasets
        >>> model = MixedFactor(datasets.load_lsat7())
        >>> model.hessian(model.fit().params).shape
        (10, 10)
        """
        return self._problem.hessian(self._problem.read_vector(params))

    def information(self, params: Any) -> Array:
        """Return ``-hessian(params)``.

        Parameters
        ----------
        params : Series or array_like
            As in `loglike`.

        Returns
        -------
        ndarray
            The observed information, parameters by parameters, with no regard to the constraints.

        Examples
        --------
        >>> from mixedlv import MixedFactor, datasets
        >>> model = MixedFactor(datasets.load_lsat7())
        >>> model.information(model.fit().params).shape
        (10, 10)
        """
        return -self.hessian(params)

    def predict(self, params: Any, data: Any = None, exog: Any = None) -> pd.DataFrame:
        """Return what `MixedFactorResults.predict` would, at any ``params``.

        Parameters
        ----------
        params : Series or array_like
            As in `loglike`.
        data, exog
            As in `MixedFactorResults.factor_scores`.

        Returns
        -------
        DataFrame
            Each variable's mean given the row's other observed variables.

        Examples
        --------
        >>> from mixedlv import MixedFactor, datasets
        >>> model = MixedFactor(datasets.load_lsat7())
        >>> model.predict(model.fit().params).shape
        (1000, 5)
        """
        problem = self._problem
        return prediction_table(problem, problem.read_params(params), data, exog)

    def initialize(self) -> None:
        """Do nothing: a model is complete once it is constructed.

        Examples
        --------
        >>> from mixedlv import MixedFactor, datasets
        >>> model = MixedFactor(datasets.load_lsat7())
        >>> model.initialize()
        """

    def hessian_factor(self, *args: Any, **kwargs: Any) -> NoReturn:
        """Not available; use `hessian`.

        Examples
        --------
        >>> from mixedlv import MixedFactor, datasets
        >>> model = MixedFactor(datasets.load_lsat7())
        >>> model.hessian(model.fit().params).shape
        (10, 10)
        """
        raise NotImplementedError("This model has no single linear predictor. Use hessian.")

    def expandparams(self, *args: Any, **kwargs: Any) -> NoReturn:
        """Not available: ``params`` is always whole. To fix a value, state it in a line.

        Examples
        --------
        >>> from mixedlv import ConfirmatoryFactor, datasets
        >>> line = "skill =~ 1*Q1 + Q2 + Q3"
        >>> model = ConfirmatoryFactor.from_formula(line, datasets.load_lsat7())
        >>> float(model.fit().raw_loadings.loc["Q1", "skill"])
        1.0
        """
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
