"""Likelihood-ratio tests between nested models."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import stats
from scipy.linalg import null_space
from scipy.optimize import linear_sum_assignment
from statsmodels.tools.sm_exceptions import ConvergenceWarning, HypothesisTestWarning

from ...._common.messages import listing
from ...._common.runtime import Runtime, blas_threads
from ...._core.sample import Rows
from ...._core.structures import Equal, Free
from ...._warnings import warn
from ...fitting.fit import Fit, Settings, fit_above, fit_problem
from ...model.problem import Problem
from ...model.stated_rows import stated_rows
from ...model.stated_table import refuse_with_equal_communalities
from ...resampling.new_samples import Drawer, lean, model_drawer, replicate, with_rows
from ..scaling_factors import difference_scaling, wants_scaling
from ..variable_matching import VariableMatching, covariate_map, have_same_moments
from .nesting import nesting


def _check_same_factors(full: Problem, restricted: Problem) -> None:
    if full.factor_distribution.name != restricted.factor_distribution.name:
        raise ValueError(
            "The paper's factors and normal ones are not nested. Use compare_latent(), or compare "
            "their BIC."
        )
    if full.link != restricted.link and full.has_link and restricted.has_link:
        raise ValueError(
            "A logit and a probit model are not nested. Compare their BIC, or test each against "
            "the paper's model with compare_latent()."
        )


def check_same_data(full: Problem, restricted: Problem) -> None:
    matching = VariableMatching(full, restricted)
    if odd := matching.odd:
        raise ValueError(
            "The fits are of different variables, or code them differently: "
            f"{listing(sorted(odd))}. "
            "Their likelihoods cannot be compared."
        )
    if full.kinds.px != restricted.kinds.px:
        raise ValueError(
            "A mixed and a quantified model are not nested. Use compare_quantification()."
        )
    _check_same_factors(full, restricted)
    for problem in (full, restricted):
        problem.data.need_data("compare_lr_test()")
    if full.data.nobs != restricted.data.nobs or not have_same_moments(full, restricted):
        raise ValueError(
            f"The fits are of different rows (nobs {full.data.nobs:,} and "
            f"{restricted.data.nobs:,}). Fit both to the same rows; those lacking a covariate of "
            "either must be left out of both."
        )


def _only_has_zeros(problem: Problem) -> bool:
    """Tell whether a model states nothing but, at most, which loadings are 0."""
    return problem.pattern is None or (not problem.pattern.relations and problem.pattern.std_lv)


def _pattern_holds(full: Problem, restricted: Problem) -> bool:
    """Tell whether any loadings of the restricted model can be put in the full one's pattern."""
    if full.pattern is None:
        return True
    rng, names = np.random.default_rng(0), full.data.design.axis.core_names
    free = full.pattern.free(names)
    theirs = (
        restricted.pattern.free(names)
        if restricted.pattern
        else np.ones((len(names), restricted.n_factors), bool)
    )
    if full.pattern.orthogonal and full.n_factors > 1:
        covers = np.asarray((free[:, :, None] >= theirs[:, None]).all(axis=0))
        matched = covers[linear_sum_assignment(covers, maximize=True)].all()
        return bool(matched) and not restricted.structure.factor_pairs
    # Correlated factors may be any combinations of the restricted ones that keep the zeros.
    loadings = theirs * rng.normal(size=theirs.shape)
    columns = []
    for own in free.T:
        allowed = null_space(loadings[~own]) if not own.all() else np.eye(theirs.shape[1])
        columns.append(allowed @ rng.normal(size=allowed.shape[1]))
    if np.linalg.matrix_rank(np.transpose(columns), 1e-8) == theirs.shape[1]:
        return True
    # Or several may be merged into one, which is a boundary.
    merged = (free[:, :, None] <= theirs[:, None]).all(axis=0)
    return bool(((free @ merged) >= theirs).all() and (merged.sum(axis=1) == 1).all())


def check_larger(full: Problem, restricted: Problem) -> None:
    big, small = full.shape, restricted.shape
    if big.n_free <= small.n_free:
        raise ValueError(
            f"The restricted model must be nested in this one, but has {small.n_free} parameters "
            f"to its {big.n_free}. Call larger.compare_lr_test(smaller)."
        )


def _check_nested(full_fit: Fit, restricted_fit: Fit) -> bool:
    """Refuse models that are not nested; tell whether the restriction is found to be an edge."""
    full, restricted = full_fit.problem, restricted_fit.problem
    big, small = full.shape, restricted.shape
    check_larger(full, restricted)
    # Zeros can be compared as they stand, and an exploratory model holds all of its dimensions.
    by_zeros = _only_has_zeros(full) and _only_has_zeros(restricted)
    by_zeros |= full.pattern is None and small.k <= big.k
    if by_zeros and small.k > big.k:
        reason = "has more factors"
    elif not big.structure.constraint_holds_in(small.structure):
        reason = f"has {small.structure.name} communalities and this one has equal ones"
    elif by_zeros and not _pattern_holds(full, restricted):
        reason = "has loadings or correlations that this one's pattern lacks"
    elif loose := VariableMatching(full, restricted).unreachable():
        reason = f"does not keep the levels of {listing(loose)} in this one's order"
        if nominal := [name for name in loose if name in full.data.design.named("nominal")]:
            reason = (
                f"has {listing(nominal)} as ordinal, which under normal factors is no special "
                "case of nominal"
            )
    elif (covariates := covariate_map(full, restricted)) is None:
        reason = "has covariates that this one lacks"
    elif by_zeros:
        return False
    else:
        with blas_threads(full.is_small):
            found = nesting(full_fit, restricted_fit, covariates)
        if found.holds:
            return found.at_edge
        reason = "implies associations, variances or effects that this one could not reproduce"
    raise ValueError(f"The models are not nested: the restricted one {reason}. Compare their BIC.")


def _one_statistic(
    full: Problem,
    restricted: Problem,
    matching: VariableMatching,
    drawer: Drawer,
    exog: Any,
    rng: Any,
) -> float:
    rows = drawer(rng)
    try:
        problems = (
            with_rows(full, Rows(matching.codes(rows.values), exog, rows.weights)),
            with_rows(restricted, rows),
        )
    except ValueError:
        return np.nan
    big, small = (fit_problem(problem, Settings()).llf for problem in problems)
    return 2 * (big - small)


def _can_simulate(problem: Problem) -> bool:
    """Tell whether ``nrep`` is open to the user: not under a design, or if it needs Dask's rows."""
    data = problem.data
    needs_rows = problem.shape.r > 1 or data.counts.incomplete > 0
    return not (data.survey or (data.partitions and needs_rows))


def _bootstrap_p(full: Fit, restricted: Fit, nrep: int, seed: Any, runtime: Runtime) -> float:
    data = full.problem.data
    if not _can_simulate(full.problem):
        data.need_rows("nrep with covariates or gaps", on_dask="Leave it out, or compare the BIC.")
    matching, exog = VariableMatching(full.problem, restricted.problem), np.ones((data.nobs, 1))
    template = restricted.problem
    if full.problem.shape.r > 1:
        rows = data.need_rows("A parametric bootstrap with covariates").expanded()
        exog = rows.exog
        if template.shape.r == 1:  # take the gaps in the order of the covariates that go with them
            own = Rows(
                VariableMatching(template, full.problem).codes(rows.values),
                exog[:, :1],
                rows.weights,
            )
            template = replace(template, data=replace(template.data, rows=own))
    drawer = model_drawer(replace(restricted, problem=template))
    task = partial(_one_statistic, lean(full.problem), lean(template), matching, drawer, exog)
    statistics = np.array(replicate(task, nrep, seed, runtime))
    if failed := np.isnan(statistics).sum():
        text = f"{failed} of {nrep} draws had constant or collinear columns and are left out."
        warn(text, ConvergenceWarning)
    exceeding = (statistics >= 2 * (full.llf - restricted.llf)).sum()
    return float((1 + exceeding) / (1 + nrep - failed))


def _slack(full: Fit, restricted: Fit) -> float:
    """Return three standard errors of the statistic, from numerical integration."""
    return 6 * float(np.hypot(full.integration_error, restricted.integration_error))


def doubts(
    full: Fit, restricted: Fit, scaling: float | None = None, at_edge: bool = False
) -> Iterator[str]:
    """Yield the reasons why the statistic, divided by any ``scaling``, may not be chi-square."""
    big, small = full.problem.shape, restricted.problem.shape
    if restricted.problem.n_factors < full.problem.n_factors and not big.structure.is_saturated:
        remedy = "Pass nrep=199 or more for a parametric-bootstrap p-value."
        yield (
            "A test of the number of factors is not regular: the extra loadings are not identified "
            "under the null hypothesis, so the chi-square p-value tends to be too small. "
            f"{'Compare their BIC too.' if scaling or not _can_simulate(full.problem) else remedy}"
        )
    elif at_edge:
        yield (
            "The restricted model lies at an edge of this one, such as a variance of 0 or a "
            "correlation of 1, so the chi-square p-value is approximate."
        )
    if not (full.estimate.converged and restricted.estimate.converged):
        yield (
            "A fit is on a boundary or did not converge, so the chi-square p-value is approximate."
        )
    critical = stats.chi2.isf(np.array([0.05, 0.01]), big.n_free - small.n_free) * (scaling or 1)
    if (np.abs(2 * (full.llf - restricted.llf) - critical) < _slack(full, restricted)).any():
        yield (
            f"Numerical integration could move the statistic by {_slack(full, restricted):.1f}, "
            "enough to change the verdict at the 5% or 1% level."
        )
    if scaling is None and {full.covariance.kind, restricted.covariance.kind} != {"nonrobust"}:
        yield (
            "The likelihood ratio assumes a correct model and independent rows, whatever cov_type. "
            "Pass scaled=True for a robust test."
        )


def is_below(full: Fit, restricted: Fit) -> bool:
    """Tell whether a fit is lower than one nested in it, by more than rounding and integration."""
    return 2 * (full.llf - restricted.llf) < -0.01 - _slack(full, restricted)


def _statistic(full: Fit, restricted: Fit) -> float:
    if is_below(full, restricted):
        raise ValueError(
            "The larger model has the lower log-likelihood, so its fit is a local maximum. Fit it "
            "again with the default search, or with more starts."
        )
    return max(2 * (full.llf - restricted.llf), 0.0)


class RatioTest(NamedTuple):
    """A likelihood-ratio test, and its `doubts`."""

    statistic: float
    pvalue: float
    df: int
    doubts: tuple[str, ...]

    def after_warning(self) -> tuple[float, float, int]:
        for doubt in self.doubts:
            warn(doubt, HypothesisTestWarning)
        return self.statistic, self.pvalue, self.df


def ratio_test(full: Fit, restricted: Fit, scaled: bool, at_edge: bool = False) -> RatioTest:
    """Refer the ratio of two fits that are known to be nested to the chi-square distribution."""
    statistic = _statistic(full, restricted)
    df = full.problem.shape.n_free - restricted.problem.shape.n_free
    scaling = difference_scaling(full, restricted) if scaled else None
    statistic /= scaling or 1
    found = tuple(doubts(full, restricted, scaling, at_edge))
    return RatioTest(statistic, float(stats.chi2.sf(statistic, df)), df, found)


def compare(
    full: Fit, restricted: Fit, nrep: int | None, seed: Any, runtime: Runtime, scaled: Any = None
) -> tuple[float, float, int]:
    """Return the statistic, its p-value and the degrees of freedom."""
    check_same_data(full.problem, restricted.problem)
    at_edge = _check_nested(full, restricted)
    scaled = wants_scaling(scaled, full, restricted)
    if nrep is not None:
        for fit in (full, restricted):
            fit.problem.data.refuse_survey("nrep", "Leave it out, for the scaled test.")
        if scaled:
            raise ValueError("nrep simulates a correct model, so give it or scaled=True, not both.")
    statistic, df = (
        2 * (full.llf - restricted.llf),
        full.problem.shape.n_free - restricted.problem.shape.n_free,
    )
    if full.problem.structure.is_penalised or restricted.problem.structure.is_penalised:
        if nrep is None:
            remedy = "Pass nrep=199 or more for a parametric-bootstrap p-value, or compare"
            raise ValueError(
                "A pooled fit is penalised, so the likelihood ratio is not chi-square. "
                f"{'Compare' if scaled or not _can_simulate(full.problem) else remedy} free fits."
            )
        return statistic, _bootstrap_p(full, restricted, nrep, seed, runtime), df
    if nrep is not None:
        return _statistic(full, restricted), _bootstrap_p(full, restricted, nrep, seed, runtime), df
    return ratio_test(full, restricted, scaled, at_edge).after_warning()


def with_other_communalities(
    fit: Fit, settings: Settings, scaled: Any = None
) -> tuple[Fit, Fit, float | None]:
    """Return the equal and the free fit, of which ``fit`` may be one, and the test's scaling."""
    scaled = wants_scaling(scaled, fit)
    if pattern := fit.problem.pattern:
        rows = stated_rows(pattern, fit.problem.data.design, fit.problem.kinds)
        refuse_with_equal_communalities(rows)
    problems = [fit.problem.variant(communalities=s.name, pooling_sd=None) for s in (Equal, Free)]
    known = {fit.problem.communalities: fit}
    equal = known.get(Equal.name) or fit_problem(problems[0], settings, fit.covariance)
    free = known.get(Free.name) or fit_above(equal, problems[1], settings, fit.covariance)
    for new in (equal, free):
        for alert in () if new is fit else new.doubts:
            alert.warn(f"With {new.problem.communalities} communalities: ")
    scaling = difference_scaling(free, equal) if scaled else None
    for doubt in doubts(free, equal, scaling):
        if "boundary" not in doubt:  # the fit's own alert has said so
            warn(doubt, HypothesisTestWarning)
    return equal, free, scaling
