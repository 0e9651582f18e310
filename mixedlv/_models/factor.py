"""What the model classes share: building one, and fitting it."""

from collections.abc import Iterable, Mapping, Sized
from typing import Any, ClassVar, TypeVar

from patsy import EvalEnvironment

from .._common.messages import one_of, whole_number
from .._common.runtime import Runtime
from .._core.parameters import Parameters
from .._data.sources import moments
from .._data.sources.dataset import Dataset
from .._inference.fitting.fit import Settings, fit_problem
from .._inference.fitting.selection import fit_candidates
from .._inference.model.problem import Problem
from .._inference.variance.covariance import Covariance
from .._results.factor_results import FactorResults
from .._results.outcomes.screening import Screening
from .._results.outcomes.selection import FactorSelection
from .._results.outcomes.selection_indices import candidate_indices
from .._storage.state import problem_from_state, to_state
from .likelihood import LikelihoodModel
from .options import checked_options, read_formula, read_tables

Model = TypeVar("Model", bound="FactorModel")


class FactorModel(LikelihoodModel):
    """The implementation of the public models."""

    _quantified: ClassVar[bool]

    def __init__(
        self,
        endog: Any,
        exog: Any = None,
        *,
        n_factors: int = 1,
        binary: Any = None,
        ordinal: Any = None,
        nominal: Any = None,
        levels: Any = None,
        communalities: str | None = None,
        pooling_sd: float | None = None,
        latent: str = "grassmann",
        link: str = "logit",
        missing: str = "fiml",
        freq_weights: Any = None,
        sampling_weights: Any = None,
        strata: Any = None,
        clusters: Any = None,
        single_cluster: str = "raise",
    ) -> None:
        # The base constructor assumes one response and would copy the data, so it is not called.
        choices = checked_options(n_factors, communalities, missing, pooling_sd, latent, link)
        design = sampling_weights, strata, clusters, single_cluster
        options = binary, ordinal, nominal, missing, freq_weights, *design, levels
        data = read_tables(endog, exog, *options)
        self._problem = Problem(data, quantified=self._quantified, **choices).check()

    @staticmethod
    def _results_class() -> type[FactorResults]:
        raise NotImplementedError

    @classmethod
    def _of(cls: type[Model], problem: Problem) -> Model:
        model = cls.__new__(cls)
        model._problem = problem
        return model

    @classmethod
    def _build(cls: type[Model], data: Dataset, choices: dict[str, Any]) -> Model:
        return cls._of(Problem(data, quantified=cls._quantified, **choices).check())

    @classmethod
    def from_formula(
        cls: type[Model],
        formula: str,
        data: Any,
        subset: Any = None,
        *,
        eval_env: int | EvalEnvironment = 0,
        n_factors: int = 1,
        binary: Any = None,
        ordinal: Any = None,
        nominal: Any = None,
        levels: Any = None,
        communalities: str | None = None,
        pooling_sd: float | None = None,
        latent: str = "grassmann",
        link: str = "logit",
        missing: str = "fiml",
        freq_weights: Any = None,
        sampling_weights: Any = None,
        strata: Any = None,
        clusters: Any = None,
        single_cluster: str = "raise",
    ) -> Model:
        """Build a model from a formula.

        Parameters
        ----------
        formula : str
            ``"a + b + np.log(c)"`` lists indicators; ``"a + b + c ~ age + C(site)"`` adds
            covariates. ``ordinal(a)``, ``ordinal(a, levels=[...])`` and ``nominal(a)`` declare an
            indicator, which keeps the name ``a``. A formula is code, so do not take one from
            someone you do not trust.
        data : DataFrame
            A pandas DataFrame, or a Dask one, whose rows stay on its workers. With Dask, weights
            and the like are columns' names or Dask Series.
        subset : array_like, optional
            The rows to use: a flag for each, or labels from the index. The others stay in a
            survey's design.
        eval_env : int or patsy.EvalEnvironment
            Where the formula's functions are found: 0 is the caller, 1 the caller's caller, and
            -1 nowhere but NumPy (as ``np``) and patsy.
        n_factors, binary, ordinal, nominal, communalities, pooling_sd, missing, freq_weights
            As in `MixedFactor`.
        levels, latent, link, sampling_weights, strata, clusters, single_cluster
            Likewise.

        Returns
        -------
        MixedFactor or QuantifiedFactor
            A model of the class on which this is called.

        Examples
        --------
        >>> from mixedlv import MixedFactor, datasets
        >>> formula = "np.log(bili) + albumin + hepato + ordinal(stage) ~ age"
        >>> model = MixedFactor.from_formula(formula, datasets.load_pbc())
        >>> model.binary, model.ordinal
        (['hepato'], ['stage'])
        """
        choices = checked_options(n_factors, communalities, missing, pooling_sd, latent, link)
        scope = EvalEnvironment([]) if eval_env == -1 else EvalEnvironment.capture(eval_env, 1)
        design = sampling_weights, strata, clusters, single_cluster
        options = binary, ordinal, nominal, missing, freq_weights, *design, levels
        return cls._build(read_formula(formula, data, subset, scope, *options), choices)

    @classmethod
    def from_moments(
        cls: type[Model],
        mean: Any,
        cov: Any,
        nobs: int,
        *,
        binary: Any = None,
        ordinal: Any = None,
        nominal: Any = None,
        ddof: int = 1,
        n_factors: int = 1,
        communalities: str | None = None,
        pooling_sd: float | None = None,
        latent: str = "grassmann",
        link: str = "logit",
    ) -> Model:
        """Build a model from the means and covariances of complete rows.

        Estimates and standard errors are those that the rows would give.

        Parameters
        ----------
        mean : Series, array_like or None
            With each binary variable's proportion of ones. If all variables are continuous it may
            be None, and the intercepts then mean nothing.
        cov : DataFrame or array_like
            Covariances, with binary variables as 0 and 1; correlations will do if there are none.
            One triangle is enough. A column of names, and rows or columns of means and standard
            deviations, are read as such.
        nobs : int
            The number of rows from which the moments came.
        binary : list
            The names or positions of the binary variables, or []. Needed if ``mean`` is given.
        ordinal, nominal : None
            Refused: such variables need the rows, or a table of counts.
        ddof : {1, 0}
            The covariances were divided by ``nobs - ddof``.
        n_factors, communalities, pooling_sd, latent, link
            As in `MixedFactor`. Normal factors of binary variables need the rows, and are refused.

        Returns
        -------
        MixedFactor or QuantifiedFactor
            A model of the class on which this is called. It has no rows, so scores need new ones.

        Examples
        --------
        >>> from mixedlv import MixedFactor, datasets
        >>> items = datasets.load_lsat7()
        >>> model = MixedFactor.from_moments(items.mean(), items.cov(), 1000, binary=list(items))
        >>> round(model.fit().llf, 1), round(MixedFactor(items).fit().llf, 1)
        (-2664.9, -2664.9)
        """
        choices = checked_options(n_factors, communalities, "raise", pooling_sd, latent, link)
        for option, given in (("ordinal", ordinal), ("nominal", nominal)):
            if given is not None and not (isinstance(given, Sized) and len(given) == 0):
                raise ValueError(
                    f"from_moments cannot take {option}=: the likelihood needs the count of every "
                    "level, which means and covariances do not give. Fit the rows, or a table of "
                    "counts with freq_weights=."
                )
        return cls._build(moments.from_moments(mean, cov, nobs, binary, ddof), choices)

    def fit(
        self,
        start_params: Any = None,
        *,
        n_starts: int | None = None,
        seed: Any = 0,
        maxiter: int = 1000,
        cov_type: str | None = None,
        cov_kwds: Mapping[str, Any] | None = None,
        n_jobs: int | None = 1,
        progress: bool | None = None,
        disp: Any = None,
        full_output: Any = None,
        method: str | None = None,
    ) -> FactorResults:
        """Find the maximum-likelihood estimate.

        Parameters
        ----------
        start_params : Series or array_like, optional
            Make one climb from here, with no search.
        n_starts : int, optional
            Make exactly this many climbs, the first from a deterministic start. The default is an
            adaptive search for the global maximum.
        seed : int
            Seeds the random starts.
        maxiter : int
            The most steps in one climb.
        cov_type : {"nonrobust", "HC0", "cluster", "survey"}, optional
            The default is "nonrobust". A model with a survey design has "survey", and no other.
        cov_kwds : dict, optional
            For clusters, ``{"groups": ...}`` with a column's name, a Series or an array. The
            covariance of G clusters is scaled by G / (G - 1) unless ``"use_correction"`` is False.
        n_jobs : int
            The number of joblib workers for the search, and of threads for the passes over a long
            table in memory; -1 for all. It does not change the result.
        progress : bool, optional
            Show a progress bar. By default one appears after two seconds, on a terminal or in a
            notebook.
        disp, full_output, method
            For code written for statsmodels. Nothing is printed, and ``mle_retvals`` is always
            kept, so the first two change nothing. The search is our own: ``method`` is refused.

        Returns
        -------
        MixedFactorResults or GroupedResults
            The estimates, and all that follows from them. The second is for a model with groups.

        Warns
        -----
        HeywoodWarning, SeparationWarning, LocalMaximumWarning, ConvergenceWarning
            Each is repeated in the summary's notes.

        Examples
        --------
        >>> from mixedlv import MixedFactor, datasets
        >>> results = MixedFactor(datasets.load_lsat7()).fit(cov_type="HC0")
        >>> results.converged, round(results.llf, 1)
        (True, -2664.9)
        """
        problem = self._problem
        if method is not None:
            raise ValueError(
                f"method={method!r} is not available: statsmodels' optimisers know nothing of the "
                "constraints, and would stop at a local maximum. Leave it out."
            )
        if n_starts is not None and start_params is not None:
            raise ValueError("start_params is one climb from there: give it or n_starts, not both.")
        settings = Settings.checked(n_starts, seed, maxiter, Runtime(n_jobs, progress))
        covariance = Covariance.parse(cov_type, cov_kwds, problem.data)
        start = None if start_params is None else problem.read_params(start_params)
        results = self._fitted(settings, covariance, start)
        for alert in results._fit.alerts:
            alert.warn()
        return results

    def _fitted(self, settings: Settings, covariance: Covariance, start: Parameters | None) -> Any:
        fit = fit_problem(self._problem, settings, covariance, start=start)
        return self._results_class()(self, fit)

    def screen(self, seed: Any = 0) -> Screening:
        """Check the correlations before fitting: parallel analysis, KMO and Bartlett's test.

        They are Pearson correlations of the variables' scores, pairwise where there are gaps, with
        any covariates partialled out. ``n_factors`` and ``communalities`` play no part.

        Parameters
        ----------
        seed : int
            Seeds the draws of the parallel analysis.

        Returns
        -------
        Screening
            The three checks, and the number of factors that parallel analysis suggests.

        Examples
        --------
        >>> from mixedlv import MixedFactor, datasets
        >>> screening = MixedFactor(datasets.load_lsat7()).screen()
        >>> screening.n_factors, round(screening.kmo, 2)
        (1, 0.64)
        """
        checked = Settings.checked(None, seed, Settings.maxiter, Runtime())
        return Screening(self._problem.data, checked.seed)

    def select_n_factors(
        self,
        candidates: Iterable[int] | None = None,
        criterion: str = "bic",
        *,
        patience: int | None = None,
        fit_indices: bool = False,
        seed: Any = 0,
        cov_type: str | None = None,
        cov_kwds: Mapping[str, Any] | None = None,
        n_jobs: int | None = 1,
        progress: bool | None = None,
    ) -> FactorSelection:
        """Fit several numbers of factors, and choose one by an information criterion.

        Parameters
        ----------
        candidates : list of int, optional
            The default is every number that is identified and within reach. Slow fits that are
            far behind the best then get a brief search; listed numbers always get a full one.
        criterion : {"bic", "aic"}
            The number of factors with the lowest is chosen.
        patience : int, optional
            Stop once this many candidates in a row have not lowered the criterion.
        fit_indices : bool
            Add each fit's RMSEA and CFI to the table and the summary, as
            `MixedFactorResults.fit_indices` gives them by default: scaled under a survey design,
            and NaN, with a note in the summary, where out of reach. They do not affect the choice.
        seed, cov_type, cov_kwds, n_jobs, progress
            As in `fit`.

        Returns
        -------
        FactorSelection
            The ``table`` of all fits, the chosen ``n_factors``, and that fit as ``best``.

        Examples
        --------
        >>> from mixedlv import MixedFactor, datasets
        >>> items = datasets.load_bfi()[["A2", "A3", "A5", "N1", "N2", "N3"]].dropna()
        >>> model = MixedFactor(items, communalities="free")
        >>> selection = model.select_n_factors([1, 2], fit_indices=True)
        >>> selection.n_factors
        2
        >>> selection.table["cfi"].round(1).tolist()
        [0.7, 1.0]
        """
        if fit_indices not in (True, False):
            raise ValueError(f"fit_indices must be True or False, not {fit_indices!r}.")
        settings = Settings.checked(None, seed, Settings.maxiter, Runtime(n_jobs, progress))
        covariance = Covariance.parse(cov_type, cov_kwds, self._problem.data)
        criterion = one_of("criterion", str(criterion).lower(), ("bic", "aic"))
        patience = None if patience is None else whole_number("patience", patience)
        fits, notes = fit_candidates(
            self._problem, candidates, criterion, patience, settings, covariance
        )
        indices, remarks = candidate_indices(fits, settings.runtime) if fit_indices else (None, [])
        results = [self._results_class()._wrap(fit) for fit in fits]
        return FactorSelection(results, criterion, notes + remarks, indices)

    def __repr__(self) -> str:
        several = {"ordinal": self.ordinal, "nominal": self.nominal}
        others = "".join(f", {len(names)} {kind}" for kind, names in several.items() if names)
        return (
            f"<{type(self).__name__}: {len(self.endog_names)} variables ({len(self.binary)} "
            f"binary{others}), n_factors={self.n_factors}, {self._problem.unusual_options}"
            f"nobs={self.nobs}>"
        )

    def __getstate__(self) -> dict[str, Any]:
        return to_state(self._problem)

    def __deepcopy__(self: Model, memo: Any = None) -> Model:
        return self._of(self._problem)  # which cannot change

    __copy__ = __deepcopy__

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._problem = problem_from_state(state)
