"""A fitted model as plain numbers, and the steps that produce one."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg

from ..._common.messages import listing
from ..._common.runtime import blas_threads
from ..._core.arrays import Array
from ..._core.parameters import Parameters
from ..._core.quantities import Quantity, derivatives
from ..._core.sample import shown_moments
from ..._core.search import strategy
from ..._core.search.explore import Effort, SearchResult
from ..._core.search.objective import Objective
from ..._core.search.refine import Estimate
from ..._core.search.strategy import climb_from
from ..._core.stated import search as stated_search
from ..._data.columns.array_axes import Axis, label
from ..influence.extremes import Extremes, find_extremes
from ..model.observed_pairs import shown_pairs
from ..model.problem import Problem
from ..variance.covariance import Covariance
from .baseline import baseline_loglike
from .diagnostics import Alert, diagnose, doubt_covariance, doubt_errors, doubt_integration
from .equality_score_test import EqualityScoreTest, score_test
from .maximum import Finder, Settings, find_maximum
from .orthogonality import doubt_orthogonality
from .score_variances import score_variances


class Descriptives(NamedTuple):
    """Figures by shown row that need the data. They outlive ``remove_data``."""

    implied_mean: Array
    implied_cov: Array
    observed_spread: Array
    observed_corr: Array
    exog_mean: Array | None = None
    shared: Array | None = None  # the number of rows that have each pair
    exog_cov: Array | None = None


@dataclass(frozen=True)
class Fit:
    """An estimate with its covariance root and all that was learned on the way to it."""

    problem: Problem
    estimate: Estimate
    covariance: Covariance
    root: Array
    llf: float
    retvals: dict[str, Any]
    alerts: tuple[Alert, ...]
    remembered: tuple[float, Descriptives] | None = None
    remembered_strain: EqualityScoreTest | None = None
    remembered_extremes: Extremes | None = None
    remembered_score_variances: Array | None = None

    @classmethod
    def judge(
        cls, problem: Problem, estimate: Estimate, found: SearchResult, cut_short: bool
    ) -> tuple[Alert, ...]:
        """Return the reasons, if any, not to take a new estimate at face value."""
        alerts = diagnose(problem, estimate, found, cut_short) + doubt_errors(problem, estimate)
        return alerts + doubt_orthogonality(problem, estimate)

    @property
    def params(self) -> Parameters:
        return self.estimate.params

    @property
    def doubts(self) -> list[Alert]:
        """The alerts about this maximum, as opposed to those about the data or the model."""
        return [
            alert
            for alert in self.alerts
            if alert.kind
            not in ("coincidence", "rare level", "integration", "orthogonality", "misfit")
        ]

    def sign_keys(self) -> Array:
        figures = self.descriptives
        return self.problem.keys_from(figures.observed_corr, figures.observed_spread)

    @property
    def integration_error(self) -> float:
        """The standard error of ``llf`` if its integral is approximate, and else 0."""
        return float(self.retvals.get("integration_error", 0.0))

    @property
    def height(self) -> float:
        """What was maximised: the log-likelihood less any penalty."""
        problem = self.problem
        return self.llf - problem.structure.penalty_at(problem.kinds.lower @ self.params.loadings)

    @cached_property
    def equality_test(self) -> EqualityScoreTest | None:
        """The score test of equal communalities, where there is one to be had."""
        if self.remembered:
            return self.remembered_strain
        if not (self.problem.structure.shares_norm and self.estimate.converged):
            return None
        with blas_threads(self.problem.is_small):
            return score_test(self.problem, self.estimate, self.covariance)

    @cached_property
    def extremes(self) -> Extremes:
        """The influential rows and the skewed columns."""
        return self.remembered_extremes or find_extremes(self.problem, self.estimate)

    @cached_property
    def score_variances(self) -> Array:
        """The covariance of the rows' scores on z, stacked on that of their errors."""
        if self.remembered_score_variances is not None:
            return self.remembered_score_variances
        with blas_threads():
            return score_variances(self.problem, self.params)

    @cached_property
    def scaling(self) -> float:
        """The mean eigenvalue of H^-1 B, which is read off the two roots and so needs no data."""
        plain = self.estimate.root
        if self.covariance.kind == "nonrobust":
            return 1.0
        sizes = np.linalg.norm(plain, axis=0) + 1e-300  # so that units do not matter
        with blas_threads(len(plain) < 1500):
            basis, triangle = linalg.qr((plain / sizes).T, mode="economic")
            meat = linalg.solve_triangular(triangle, (self.root / sizes @ basis).T)
        return float((meat**2).sum() / len(plain))

    @property
    def charged(self) -> float:
        """The parameters that AIC and BIC charge for: under a survey design, tr(H^-1 B)."""
        return self.problem.shape.n_free * (self.scaling if self.covariance.kind == "survey" else 1)

    @property
    def aic(self) -> float:
        return -2 * self.llf + 2 * self.charged

    @property
    def bic(self) -> float:
        return -2 * self.llf + float(np.log(self.problem.data.nobs)) * self.charged

    @cached_property
    def llnull(self) -> float:
        """The maximum log-likelihood of independent variables, given their common covariates."""
        return self.remembered[0] if self.remembered else baseline_loglike(self.problem)

    @cached_property
    def descriptives(self) -> Descriptives:
        if self.remembered:
            return self.remembered[1]
        problem, (matrix, offset) = self.problem, self.problem.kinds.correlates
        (mean, cov), observed = problem.implied_moments(self.params), problem.pair_moments
        spread, corr, shared = observed.columns[1], observed.correlations, observed.counts
        if problem.data.survey:
            work = partial(shown_moments, problem.kinds)
            shared = problem.total(work, "Counting pairs", unweighted=True).counts
        corr[shared < 2.5] = np.nan  # two points always lie on a line
        implied = mean @ matrix + offset, matrix.T @ cov @ matrix
        return Descriptives(*implied, spread, corr, self.exog_mean, shared, self.exog_cov)

    @property
    def exog_mean(self) -> Array:
        """The covariates' means, the intercept first."""
        if self.problem.shape.r == 1:
            return np.ones(1)
        if self.remembered and self.remembered[1].exog_mean is not None:
            return self.remembered[1].exog_mean
        return self.problem.covariates.mean

    @property
    def exog_cov(self) -> Array:
        """The covariates' covariance matrix, the intercept first."""
        if self.problem.shape.r == 1:
            return np.zeros((1, 1))
        if self.remembered and self.remembered[1].exog_cov is not None:
            return self.remembered[1].exog_cov
        return self.problem.covariates.scatter / self.problem.covariates.count

    @cached_property
    def shown_pairs(self) -> Array:
        figures = self.descriptives
        everywhere = np.full_like(figures.observed_corr, self.problem.data.nobs)
        counts = everywhere if figures.shared is None else figures.shared
        return shown_pairs(self.problem.shape, figures.observed_corr, counts)

    def without_data(self) -> "Fit":
        return replace(
            self,
            problem=replace(self.problem, data=self.problem.data.without_data()),
            covariance=self.covariance.without_rows(),
            remembered=(self.llnull, self.descriptives),
            remembered_strain=self.equality_test,
            remembered_extremes=self.extremes,
            remembered_score_variances=(
                self.remembered_score_variances if self.remembered else self.score_variances
            ),
        )

    def slopes(self, quantity: Quantity, root: Array | None = None) -> tuple[Array, Array]:
        """Return a quantity's covariance root, and its changes along the flat directions."""
        root = self.root if root is None else root
        changes = np.concatenate([root, self.estimate.flat])
        slopes = derivatives(quantity, self.problem.shape, self.params, changes)
        return slopes[: len(root)], slopes[len(root) :]

    def table(self, quantity: Quantity, *axes: Axis) -> Any:
        """Return a quantity's estimate, labelled."""
        return label(quantity(self.params), *axes)

    def error_table(self, quantity: Quantity, *axes: Axis) -> Any:
        """Return a quantity's `errors`, labelled."""
        return label(self.errors(quantity), *axes)

    def errors(self, quantity: Quantity) -> Array:
        """Return delta-method standard errors, NaN for what the data leave undetermined."""
        return standard_errors(*self.slopes(quantity))


def pair_listing(fit: Fit, flags: Array) -> str:
    """Name some flagged pairs of shown rows, as in "'a' and 'b'; 'a' and 'c'"."""
    rows = fit.problem.axes.rows
    pairs = np.argwhere(
        np.triu(rows.to_written(rows.to_written(flags & fit.problem.kinds.apart), 0))
    )
    named = "; ".join(listing(rows.names[j] for j in pair) for pair in pairs[:6])
    return named + (f"; and {len(pairs) - 6:,} more" if len(pairs) > 6 else "")


def standard_errors(root: Array, flat: Array) -> Array:
    """Turn the two results of `Fit.slopes` into standard errors."""
    errors = np.sqrt((root**2).sum(axis=0))
    drift = np.sqrt((flat**2).sum(axis=0))
    return np.where(drift > 0.1 * errors, np.nan, errors)


def searches_for(problem: Problem) -> ModuleType:
    """Return the module whose ``search``, ``multistart`` and ``follow`` suit a problem."""
    return stated_search if problem.pattern else strategy


def fit_problem(
    problem: Problem,
    settings: Settings,
    covariance: Covariance | None = None,
    *,
    start: Parameters | None = None,
    hints: Sequence[Parameters] = (),
    fit_class: type[Fit] = Fit,
) -> Fit:
    """Find the maximum: from ``start`` alone, or by a search that also tries ``hints``."""
    searches, seed = searches_for(problem), settings.seed

    def finder(objective: Objective, effort: Effort) -> SearchResult:
        if start is not None:
            return climb_from(objective, effort, objective.locate(start)[None])
        if settings.n_starts is not None:
            return searches.multistart(objective, effort, seed, settings.n_starts)
        return searches.search(objective, effort, seed, [objective.locate(h) for h in hints])

    return fit_with(finder, problem, settings, covariance, fit_class, start)


def fit_with(
    finder: Finder,
    problem: Problem,
    settings: Settings,
    covariance: Covariance | None = None,
    fit_class: type[Fit] = Fit,
    start: Parameters | None = None,
) -> Fit:
    """Run ``finder``, which begins at any ``start``; then judge and measure the maximum."""
    covariance = covariance or Covariance()
    with blas_threads(problem.is_small), settings.runtime.in_force():
        estimate, found, cut_short, doubts = find_maximum(finder, problem, settings, start)
        root = covariance.root(estimate, problem)
        # Through the public vector, so that model.loglike(results.params) is llf to the last bit.
        llf, error = problem.loglike_and_error(problem.vector.of(estimate.params))
        alerts = fit_class.judge(problem, estimate, found, cut_short) + doubts
        alerts += doubt_covariance(problem, covariance) + doubt_integration(problem, error)
    losses = np.sort(found.values - found.values.max())[::-1]
    retvals = {
        "converged": estimate.converged,
        "method": found.method,
        "n_starts": found.n_starts,
        "n_best": found.n_best,
        "n_climbs": found.n_climbs,
        "iterations": found.steps,
        "gradient": estimate.gradient,
        "start_llf": llf + losses * problem.covariates.count,
    }
    if problem.likelihood.is_approximate:
        retvals["integration_error"] = error
    return fit_class(problem, estimate, covariance, root, llf, retvals, alerts)


def widened(params: Parameters, k: int, size: float, seed: int = 0) -> Parameters:
    """Return parameters for k factors, whose new loadings are random and of about ``size``."""
    n_rows, n_present = params.loadings.shape
    extra = np.random.default_rng(seed).normal(size=(n_rows, k - n_present))
    return params._replace(loadings=np.hstack([params.loadings, size * extra]))


def fit_above(
    nested: Fit, problem: Problem, settings: Settings, covariance: Covariance | None = None
) -> Fit:
    """Fit a model that contains the one of ``nested``, never ending below it."""
    k = problem.shape.k
    fit = fit_problem(problem, settings, covariance, hints=[widened(nested.params, k, 0.05)])
    if fit.height >= nested.height:
        return fit
    onward = fit_problem(problem, settings, covariance, start=widened(nested.params, k, 1e-4))
    return max(fit, onward, key=lambda candidate: candidate.height)
