"""Saying what is wrong with a fit, in terms of the user's variables."""

from typing import NamedTuple

import numpy as np
from statsmodels.tools.sm_exceptions import ConvergenceWarning, ValueWarning

from ..._common.messages import counted, listing
from ..._core.passes.finish import Finish, Pilot
from ..._core.search.explore import CONFIRMED, SearchResult
from ..._core.search.refine import Estimate
from ..._warnings import HeywoodWarning, LocalMaximumWarning, SeparationWarning, warn
from ..model.problem import Problem
from ..variance.covariance import Covariance
from .boundaries import boundary_cases
from .misfit import gross_misfit
from .remedies import allows_equal_communalities, fewer_factors_or
from .separation import empty_cells, flat_products, rare_levels, separating_covariates
from .stated_boundaries import has_fixed_variance, undetermined_parameters

_CATEGORIES = {
    "heywood": HeywoodWarning,
    "separation": SeparationWarning,
    "local maximum": LocalMaximumWarning,
    "convergence": ConvergenceWarning,
    "covariance": ValueWarning,
    "integration": ValueWarning,
    "coincidence": ValueWarning,
    "misfit": ValueWarning,
    "rare level": ValueWarning,
    "orthogonality": ValueWarning,
}


class Alert(NamedTuple):
    """A finding that is both warned of and kept for the summary."""

    kind: str
    text: str

    def warn(self, prefix: str = "") -> None:
        warn(prefix + self.text, _CATEGORIES[self.kind])


def diagnose(
    problem: Problem, estimate: Estimate, found: SearchResult, cut_short: bool
) -> tuple[Alert, ...]:
    """Return the reasons, if any, not to take an estimate at face value."""
    if cut_short and not estimate.converged:
        text = f"The fit did not converge in maxiter={found.steps} steps. Raise maxiter."
        return (Alert("convergence", text),)
    alerts = [Alert("heywood", text) for text in boundary_cases(problem, estimate)]
    if not estimate.converged:
        texts = separating_covariates(problem) + empty_cells(problem, estimate)
        alerts += [Alert("separation", text) for text in texts]
        alerts = alerts or [_other_failure(problem, estimate)]
    else:
        alerts += [Alert("misfit", text) for text in gross_misfit(problem, estimate.params)]
        if rare := rare_levels(problem, np.ones(len(problem.kinds), bool)):
            alerts.append(Alert("rare level", " ".join(rare)))
    alerts += doubt_search(estimate, found)
    return (*alerts, *(Alert("coincidence", text) for text in problem.coincidences))


def doubt_search(estimate: Estimate, found: SearchResult) -> tuple[Alert, ...]:
    needed = {"adaptive": CONFIRMED, "multistart": min(2, found.n_starts)}.get(found.method, 0)
    # On the way to a boundary, climbs stop at different heights and cannot be matched.
    if found.n_best < needed and estimate.converged:
        more = max(200, 10 * found.n_starts)
        text = (
            f"Only {found.n_best} of {found.n_starts} starts led to the best log-likelihood, so a "
            f"higher maximum may exist. Compare with fit(n_starts={more}) or another seed."
        )
        return (Alert("local maximum", text),)
    return ()


def doubt_subsample(pilot: Pilot, finish: Finish, estimate: Estimate) -> tuple[Alert, ...]:
    """Say so if all rows have a regular maximum, but the rows that were searched leave doubt."""
    if not estimate.converged or pilot.found.method == "given":
        return ()
    if not pilot.is_regular:
        text = (
            "The search was made on a subsample of the rows, which was too small to determine this "
            "model, so a higher maximum may exist. Compare with another seed, or with fewer "
            "factors."
        )
    elif finish.is_in_doubt:
        text = (
            "The search was made on a subsample of the rows, where many maxima came too close to "
            "be ranked. The nearest were tried on all the rows, but a higher maximum may exist. "
            "Leave out variables that are all but unrelated to the others, or use fewer factors."
        )
    else:
        return ()
    return (Alert("local maximum", text),)


def doubt_covariance(problem: Problem, covariance: Covariance) -> tuple[Alert, ...]:
    if not covariance.absorbs_a_cluster(problem):
        return ()
    text = (
        "The covariates single out whole clusters, so the clustered standard errors of those "
        "coefficients and of the intercepts are far too small. Adjust for the groups or cluster by "
        "them, not both."
    )
    return (Alert("covariance", text),)


def doubt_integration(problem: Problem, error: float) -> tuple[Alert, ...]:
    if error < 1:
        return ()
    text = (
        f"The log-likelihood is accurate only to about {error:.1f}, so do not rely on small "
        f"differences in it, or in AIC or BIC. {problem.factor_distribution.accuracy_advice}"
    )
    return (Alert("integration", text),)


def doubt_errors(problem: Problem, estimate: Estimate) -> tuple[Alert, ...]:
    """Say so if the information was taken on too few nodes."""
    span = problem.structure.span(problem.structure.factor_root(estimate.params))
    if not estimate.converged or not problem.likelihood.has_coarse_hessian(estimate.params, span):
        return ()
    text = (
        "The standard errors are less accurate than usual, and some may be off by a tenth or more: "
        "the integral over the factors would need more nodes than a model of this size and "
        "steepness can be given. Check them with bootstrap(), or use fewer factors or variables."
    )
    return (Alert("integration", text),)


def _other_failure(problem: Problem, estimate: Estimate) -> Alert:
    communalities = problem.quantities.communalities(estimate.params)
    is_fixed = has_fixed_variance(problem)
    largest = communalities[~is_fixed].max(initial=0.0)
    if communalities.max() < 1e-3:
        text = "The variables are independent: the loadings are 0, and no factor can be found."
        return Alert("convergence", text)
    if len(estimate.flat) == 0 and problem.likelihood.is_sampled:
        text = (
            "The fit did not converge: the estimates are finite, but the sampled log-likelihood "
            f"is too noisy to settle them. {problem.factor_distribution.accuracy_advice}"
        )
        return Alert("convergence", text)
    if len(estimate.flat) == 0:
        text = "The fit did not converge: the log-likelihood was still rising. Raise maxiter."
        if largest < 0.9:
            return Alert("convergence", text)
        movement = (problem.quantities.norms(estimate.params) * ~is_fixed)[problem.kinds.row_owner]
    elif problem.pattern and problem.pattern.is_stated:
        text = (
            f"The data do not determine {undetermined_parameters(problem, estimate)}: the "
            f"likelihood is flat in {counted(len(estimate.flat), 'direction')}, along a ridge or "
            "towards infinity. Fix or leave out one of those parameters."
        )
        return Alert("convergence", text)
    else:
        products = flat_products(problem, estimate)
        movement = (products * problem.kinds.apart).max(axis=1)
        if movement.max() < 1e-2:
            movement = np.diag(products)
    names = listing(problem.axes.rows.flagged(movement >= 0.3 * movement.max()))
    if largest > 0.8:
        text = (
            f"The likelihood has no finite maximum: the estimates for {names} run to infinity "
            f"(separation), or along a ridge. {fewer_factors_or(problem, 'leave one of them out')}"
        )
        return Alert("separation", text)
    can_equate = not problem.structure.shares_norm and allows_equal_communalities(problem)
    other = 'use communalities="equal"' if can_equate else "leave one of them out"
    text = (
        f"The data do not determine the estimates for {names}: the likelihood is flat in "
        f"{counted(len(estimate.flat), 'direction')}. {fewer_factors_or(problem, other)}"
    )
    return Alert("convergence", text)
