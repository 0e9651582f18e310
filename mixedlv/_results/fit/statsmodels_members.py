"""The part of the results that statsmodels defines: ``params``, its covariance and its tests."""

import copy
from typing import Any, NoReturn

import numpy as np
import pandas as pd
from scipy import stats
from statsmodels.base.model import GenericLikelihoodModelResults
from statsmodels.stats.contrast import ContrastResults, WaldTestResults

from ..._common.messages import level
from ..._core.arrays import Array
from ..._inference.fitting.fit import Fit, standard_errors
from ..._inference.testing import wald
from ..._inference.variance.covariance import Covariance, outer_product_root
from ..read_only import ReadOnly
from .sandwich_adapter import SandwichParts


def _z_only(flag: bool | None, name: str) -> None:
    if flag:
        raise ValueError(f"{name}=True has no basis here: maximum-likelihood tests are asymptotic.")


class ParameterResults(ReadOnly, GenericLikelihoodModelResults):
    """statsmodels' members, each made right for a constrained model or refused with a reason.

    Attributes
    ----------
    scale : float
        Always 1: the covariance needs no scaling.
    k_constant : int
        Always 0: ``df_model`` counts the intercepts.
    """

    _fit: Fit
    scale = 1.0
    k_constant = 0

    def _labelled(self, values: Array) -> Any:
        names = self._fit.problem.vector.names
        return pd.Series(values, names) if values.ndim == 1 else pd.DataFrame(values, names, names)

    @property
    def params(self) -> pd.Series:
        """The estimates: ``intercept.*``, ``coef.*``, ``unique_var.*`` and ``loading.F*.*``.

        A stated model has its other free parameters too. With groups, the loadings are
        ``raw_loading.*``, and the name of what is one group's own ends in that group's label.
        """
        return self._labelled(self._fit.problem.vector.of(self._fit.params))

    @property
    def bse(self) -> pd.Series:
        """The standard errors of ``params``; NaN for an infinite or undetermined estimate."""
        return self._labelled(self._fit.errors(self._fit.problem.vector.of))

    @property
    def tvalues(self) -> pd.Series:
        """The z statistics ``params / bse``."""
        return self.params / self.bse

    @property
    def pvalues(self) -> pd.Series:
        """The two-sided normal p-values of ``tvalues``."""
        return self._labelled(2 * stats.norm.sf(self.tvalues.abs()))

    @property
    def use_t(self) -> bool:
        """False: tests and intervals use the normal distribution."""
        return False

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return Wald intervals for ``params``, with the limits in columns 0 and 1.

        Parameters
        ----------
        alpha : float
            One less the coverage.

        Returns
        -------
        DataFrame
            A row for each parameter. The intervals follow ``cov_type``.

        Examples
        --------
        >>> from mixedlv import MixedFactor, datasets
        >>> results = MixedFactor(datasets.load_lsat7()).fit()
        >>> results.conf_int().loc["intercept.Q1"].round(2).tolist()
        [-0.42, 0.13]
        """
        reach = stats.norm.isf(level(alpha) / 2) * self.bse
        return pd.concat([self.params - reach, self.params + reach], axis=1)

    @property
    def llf(self) -> float:
        """The maximum log-likelihood."""
        return self._fit.llf

    @property
    def llnull(self) -> float:
        """The log-likelihood of independent variables, with any covariates that no line has."""
        return self._fit.llnull

    @property
    def nobs(self) -> int:
        """The number of rows with something observed, counting frequency weights."""
        return self._fit.problem.data.nobs

    @property
    def df_model(self) -> int:
        """The number of free parameters, which constraints make less than ``len(params)``."""
        return self._fit.problem.shape.n_free

    df_modelwc = df_model

    @property
    def df_resid(self) -> int:
        """``nobs - df_model``."""
        return self.nobs - self.df_model

    @property
    def aic(self) -> float:
        """Akaike's criterion, ``-2 llf + 2 df_model``. A survey's penalty is scaled."""
        return self._fit.aic

    @property
    def bic(self) -> float:
        """The Bayesian criterion, ``-2 llf + log(nobs) df_model``. A survey's penalty is scaled."""
        return self._fit.bic

    @property
    def scaling_factor(self) -> float:
        """The mean ratio of robust or design-based variances to plain ones, tr(H^-1 B) / df_model.

        It is 1 for ``cov_type="nonrobust"``.
        """
        return self._fit.scaling

    @property
    def converged(self) -> bool:
        """Whether the estimate is a finite, isolated maximum."""
        return self._fit.estimate.converged

    @property
    def mle_retvals(self) -> dict[str, Any]:
        """The search's record.

        ``n_best`` of ``n_starts`` starts led to the best value, by ``n_climbs`` climbs in all;
        ``start_llf`` holds the values they led to. ``method`` is "adaptive", "exhaustive" (every
        sign pattern of one factor), "multistart" or "given". Also ``converged``, the best climb's
        ``iterations`` and the remaining ``gradient``; and, if it is not exact, the
        ``integration_error`` of ``llf``.
        """
        return copy.deepcopy(self._fit.retvals)

    @property
    def cov_type(self) -> str:
        """The kind of standard errors: "nonrobust", "HC0", "cluster" or "survey"."""
        return self._fit.covariance.kind

    def _covariance(self, root: Array) -> pd.DataFrame:
        root = self._fit.slopes(self._fit.problem.vector.of, root)[0]
        return self._labelled(root.T @ root)

    @property
    def normalized_cov_params(self) -> pd.DataFrame:
        """The same as ``cov_params()``."""
        return self._covariance(self._fit.root)

    def cov_params(
        self,
        r_matrix: Any = None,
        column: Any = None,
        scale: float | None = None,
        cov_p: Any = None,
        other: Any = None,
    ) -> Any:
        """Return the covariance of ``params``, which has rank ``df_model``.

        If the fit did not converge, undetermined directions are held fixed: see ``bse`` for which.

        Parameters
        ----------
        r_matrix, other : array_like, optional
            Return ``r_matrix @ cov @ other.T``; ``other`` defaults to ``r_matrix``.
        column : int, str or a list of them, optional
            Return the part for these parameters.
        scale : float, optional
            A factor to multiply by.
        cov_p : array_like, optional
            A covariance to use instead.

        Returns
        -------
        DataFrame, ndarray or float
            Parameters by parameters; an array with ``r_matrix``, and a variance for a single
            ``column``.

        Examples
        --------
        >>> from mixedlv import MixedFactor, datasets
        >>> results = MixedFactor(datasets.load_lsat7()).fit()
        >>> results.cov_params(column=["intercept.Q1", "intercept.Q2"]).shape
        (2, 2)
        """
        cov = self.normalized_cov_params * (1.0 if scale is None else scale)
        cov = cov if cov_p is None else self._labelled(np.asarray(cov_p))
        if (column is not None and r_matrix is not None) or (
            other is not None and r_matrix is None
        ):
            raise ValueError("Give either column, or r_matrix with or without other.")
        if column is not None:
            return (cov.iloc if np.asarray(column).dtype.kind in "iu" else cov.loc)[column, column]
        if r_matrix is None:
            return cov
        return (
            np.asarray(r_matrix) @ cov.values @ np.asarray(r_matrix if other is None else other).T
        )

    def t_test(
        self, r_matrix: Any, cov_p: Any = None, use_t: bool | None = None
    ) -> ContrastResults:
        """Test linear hypotheses about ``params`` one by one, with z statistics.

        Parameters
        ----------
        r_matrix : str, array_like or tuple
            Such as ``"loading.F1.a = loading.F1.b"``, a matrix R for ``R params = 0``, or (R, q).
        cov_p : array_like, optional
            A covariance to use instead of ``cov_params()``.
        use_t : bool, optional
            Must not be True.

        Returns
        -------
        statsmodels.stats.contrast.ContrastResults
            Each hypothesis's ``effect``, ``sd``, ``statistic`` and ``pvalue``.

        Examples
        --------
        >>> from mixedlv import MixedFactor, datasets
        >>> results = MixedFactor(datasets.load_lsat7()).fit()
        >>> test = results.t_test("intercept.Q1 = intercept.Q5")
        >>> round(test.pvalue.item(), 2)
        0.33
        """
        _z_only(use_t, "use_t")
        return wald.z_test(self._fit, r_matrix, cov_p)

    def wald_test(
        self, r_matrix: Any, cov_p: Any = None, *, use_f: bool | None = None, scalar: bool = True
    ) -> ContrastResults:
        """Test linear hypotheses jointly, by chi-square. Singular ones are refused.

        Parameters
        ----------
        r_matrix, cov_p
            As in `t_test`; join hypotheses with commas.
        use_f : bool, optional
            Must not be True.
        scalar : bool
            Accepted for statsmodels' sake; the statistic is always a scalar.

        Returns
        -------
        statsmodels.stats.contrast.ContrastResults
            The ``statistic`` and its ``pvalue``.

        Examples
        --------
        >>> from mixedlv import MixedFactor, datasets
        >>> results = MixedFactor(datasets.load_lsat7()).fit()
        >>> test = results.wald_test("intercept.Q1 = intercept.Q5, intercept.Q2 = intercept.Q4")
        >>> round(float(test.statistic), 1)
        7.9
        """
        _z_only(use_f, "use_f")
        return wald.wald_test(self._fit, r_matrix, cov_p)

    def wald_test_terms(self, *, scalar: bool = True) -> WaldTestResults:
        """Test, for each covariate term, that it has no effect on any indicator.

        Parameters
        ----------
        scalar : bool
            As in `wald_test`.

        Returns
        -------
        statsmodels.stats.contrast.WaldTestResults
            Its ``table`` has each term's ``statistic``, ``pvalue`` and ``df_constraint``.

        Examples
        --------
        >>> from mixedlv import MixedFactor, datasets
        >>> formula = "np.log(bili) + albumin + hepato + spiders ~ age"
        >>> results = MixedFactor.from_formula(formula, datasets.load_pbc()).fit()
        >>> results.wald_test_terms().table["statistic"].round(1).to_dict()
        {'age': 22.0}
        """
        return wald.wald_test_terms(self._fit)

    @property
    def hessv(self) -> Array:
        """``model.hessian(params)``. It ignores the constraints, so do not invert it."""
        return self.model.hessian(self.params)

    @property
    def score_obsv(self) -> Array:
        """``model.score_obs(params)``."""
        return self.model.score_obs(self.params)

    def _errors_from(self, root: Array) -> pd.Series:
        return self._labelled(standard_errors(*self._fit.slopes(self._fit.problem.vector.of, root)))

    @property
    def covjac(self) -> pd.DataFrame:
        """The covariance of ``params`` from the outer product of the scores."""
        return self._covariance(outer_product_root(self._fit.estimate, self._fit.problem))

    @property
    def bsejac(self) -> pd.Series:
        """The standard errors from ``covjac``."""
        return self._errors_from(outer_product_root(self._fit.estimate, self._fit.problem))

    def _hc0_root(self) -> Array:
        self._fit.problem.data.refuse_survey("The HC0 sandwich", "Use cov_params() or bse.")
        return Covariance("HC0").root(self._fit.estimate, self._fit.problem)

    @property
    def covjhj(self) -> pd.DataFrame:
        """The sandwich covariance of ``params``, as with ``cov_type="HC0"``."""
        return self._covariance(self._hc0_root())

    @property
    def bsejhj(self) -> pd.Series:
        """The standard errors from ``covjhj``."""
        return self._errors_from(self._hc0_root())

    @property
    def _results(self) -> SandwichParts:
        return SandwichParts(self)

    def f_test(self, *args: Any, **kwargs: Any) -> NoReturn:
        """Not available; use `wald_test`.

        Examples
        --------
        >>> from mixedlv import MixedFactor, datasets
        >>> results = MixedFactor(datasets.load_lsat7()).fit()
        >>> round(float(results.wald_test("intercept.Q1 = intercept.Q5").pvalue), 2)
        0.33
        """
        raise NotImplementedError("This model has no exact F distribution. Use wald_test.")

    def t_test_pairwise(self, *args: Any, **kwargs: Any) -> NoReturn:
        """Not available; use `t_test`.

        Examples
        --------
        >>> from mixedlv import MixedFactor, datasets
        >>> formula = "np.log(bili) + albumin + hepato + spiders ~ age"
        >>> results = MixedFactor.from_formula(formula, datasets.load_pbc()).fit()
        >>> test = results.t_test("coef.age.hepato = coef.age.spiders")
        """
        raise NotImplementedError(
            "A covariate has one effect on each indicator. Name the pair in t_test, or use "
            "wald_test_terms."
        )

    def get_prediction(self, *args: Any, **kwargs: Any) -> NoReturn:
        """Not available; use `predict`.

        Examples
        --------
        >>> from mixedlv import MixedFactor, datasets
        >>> results = MixedFactor(datasets.load_lsat7()).fit()
        >>> results.predict().shape
        (1000, 5)
        """
        raise NotImplementedError("There is no single response to give intervals for. Use predict.")

    def get_nlfun(self, *args: Any, **kwargs: Any) -> NoReturn:
        """Not available; use the ``*_bse`` attributes or `bootstrap`.

        Examples
        --------
        >>> from mixedlv import MixedFactor, datasets
        >>> results = MixedFactor(datasets.load_lsat7()).fit()
        >>> draws = results.bootstrap(5).params
        >>> error = (draws["intercept.Q1"] / draws["intercept.Q2"]).std()
        """
        raise NotImplementedError(
            "Apply the function to bootstrap().params, or use cov_params() for the delta method."
        )

    def initialize(self, *args: Any, **kwargs: Any) -> NoReturn:
        """Not available; results are read-only.

        Examples
        --------
        >>> from mixedlv import MixedFactor, datasets
        >>> results = MixedFactor(datasets.load_lsat7()).fit()
        >>> robust = results.model.fit(cov_type="HC0")
        """
        raise NotImplementedError("Results are read-only. Call model.fit() for new ones.")
