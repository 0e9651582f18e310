"""Saying what is wrong with a fit, in terms of the user's variables."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import linprog
from statsmodels.tools.sm_exceptions import ConvergenceWarning, ValueWarning

from .._common.messages import counted, listing
from .._core.arrays import Array
from .._core.distribution import implied_moments
from .._core.sample import Rows
from .._core.search.explore import CONFIRMED, Found
from .._core.search.refine import Estimate
from .._core.structures import HEYWOOD
from .._warnings import HeywoodWarning, LocalMaximumWarning, SeparationWarning, warn
from .covariance import Covariance
from .problem import Problem

_CATEGORIES = {
    "heywood": HeywoodWarning,
    "separation": SeparationWarning,
    "local maximum": LocalMaximumWarning,
    "convergence": ConvergenceWarning,
    "covariance": ValueWarning,
}


class Alert(NamedTuple):
    """A finding that is both warned of and kept for the summary."""

    kind: str
    text: str

    def warn(self, prefix: str = "") -> None:
        warn(prefix + self.text, _CATEGORIES[self.kind])


def diagnose(
    problem: Problem, estimate: Estimate, found: Found, cut_short: bool
) -> tuple[Alert, ...]:
    """Return the reasons, if any, not to take an estimate at face value."""
    if cut_short and not estimate.converged:
        text = f"The fit did not converge in maxiter={found.steps} steps. Raise maxiter."
        return (Alert("convergence", text),)
    alerts = _heywood(problem, estimate)
    if not estimate.converged:
        alerts += _separating_covariates(problem) + _empty_cells(problem, estimate)
        alerts = alerts or [_other_failure(problem, estimate)]
    needed = {"adaptive": CONFIRMED, "multistart": min(2, found.n_starts)}.get(found.method, 0)
    # On the way to a boundary, climbs stop at different heights and cannot be matched.
    if found.n_best < needed and estimate.converged:
        more = max(200, 10 * found.n_starts)
        text = (
            f"Only {found.n_best} of {found.n_starts} starts led to the best log-likelihood, so a "
            f"higher maximum may exist. Compare with fit(n_starts={more}) or another seed."
        )
        alerts.append(Alert("local maximum", text))
    return tuple(alerts)


def doubt_covariance(problem: Problem, covariance: Covariance) -> tuple[Alert, ...]:
    if not covariance.absorbs_a_cluster(problem.data):
        return ()
    text = (
        "The covariates single out whole clusters, so the clustered standard errors of those "
        "coefficients and of the intercepts are far too small. Adjust for the groups or cluster by "
        "them, not both."
    )
    return (Alert("covariance", text),)


def _heywood(problem: Problem, estimate: Estimate) -> list[Alert]:
    extreme = problem.quantities.communalities(estimate.params) > HEYWOOD
    if not problem.structure.can_run_off or not extreme.any():
        return []
    names = listing(problem.axes.variables.flagged(extreme))
    state = f"exceeds {HEYWOOD}, so the loadings are huge and their standard errors unreliable"
    if not estimate.converged:
        state = "runs to 1, so the loadings run to infinity and have no standard errors"
    text = (
        f"Heywood case: the communality of {names} {state}. Use "
        'communalities="equal" or fewer factors.'
    )
    return [Alert("heywood", text)]


def _separating_covariates(problem: Problem) -> list[Alert]:
    design, rows, shape = problem.data.design, problem.data.rows, problem.shape
    if shape.r == 1 or rows is None:
        return []
    alerts = []
    for j in range(shape.kinds.px, shape.kinds.p):
        have = ~np.isnan(rows.values[:, j]) & (rows.weights > 0)
        distinct = Rows(rows.values[have, j, None], rows.exog[have], rows.weights[have]).distinct()
        involved = _separating_columns(distinct[0].exog, distinct[0].values[:, 0])
        if len(involved):
            text = (
                "Separation: the covariate "
                f"{listing(design.covariates.columns[i] for i in involved)} "
                f"predicts {design.axis.core_names[j]!r} perfectly in some or all rows, so its "
                "coefficient runs to infinity. Merge levels, or leave one of the two out."
            )
            alerts.append(Alert("separation", text))
    return alerts


def _separating_columns(exog: Array, y: Array) -> Array:
    """Return the covariates in the shortest direction that never errs on y and sometimes wins."""
    slopes = (exog[:, 1:] - exog[:, 1:].mean(axis=0)) / exog[:, 1:].std(axis=0)
    margins = np.column_stack([exog[:, 0], slopes]) * (2 * y - 1)[:, None]
    margins = np.hstack([margins, -margins])
    solution = linprog(
        np.tile(np.r_[0.0, np.ones(slopes.shape[1])], 2),
        A_ub=-np.vstack([margins, margins.sum(axis=0)]),
        b_ub=np.r_[np.zeros(len(y)), -len(y)],
    )
    if not solution.success:
        return np.array([], int)
    sizes = solution.x.reshape(2, -1).sum(axis=0)[1:]
    return np.flatnonzero(sizes > 1e-6 * sizes.max()) + 1


def _empty_cells(problem: Problem, estimate: Estimate) -> list[Alert]:
    """Name the pairs of binaries for which the fit drives one combination's chance to zero."""
    sample, px, names = problem.sample, problem.kinds.px, problem.data.design.axis.core_names
    mean, cov = implied_moments(
        problem.kinds, estimate.params, sample.strata, sample.strata_weights
    )
    mean, cov = mean[px:], cov[px:, px:]
    sides = [(mean, 1), (1 - mean, -1)]
    cells = [np.outer(a, b) + s * t * cov for a, s in sides for b, t in sides]
    pairs = np.argwhere(np.triu(np.min(cells, axis=0) * sample.nobs < 1e-3, 1)) + px
    if len(pairs) == 0:
        return []
    named = "; ".join(listing(names[j] for j in pair) for pair in pairs[:5])
    text = (
        f"Separation: one combination of values never occurs for {named}"
        f"{' (and others)' if len(pairs) > 5 else ''}, and the estimates run to infinity to "
        "reproduce that. Use fewer factors, or merge or leave out one variable of a pair."
    )
    return [Alert("separation", text)]


def _other_failure(problem: Problem, estimate: Estimate) -> Alert:
    largest = problem.quantities.communalities(estimate.params).max()
    if largest < 1e-3:
        text = "The variables are independent: the loadings are 0, and no factor can be found."
        return Alert("convergence", text)
    if len(estimate.flat) == 0:
        text = "The fit did not converge: the log-likelihood was still rising. Raise maxiter."
        if largest < 0.9:
            return Alert("convergence", text)
        movement = problem.quantities.norms(estimate.params)[problem.kinds.row_owner]
    else:
        # Loadings that merely turn together are no culprits, so look at the rows' products.
        loadings = problem.quantities.loadings(estimate.params)
        changes = problem.quantities.loadings(problem.shape.split(estimate.flat))
        products = changes @ loadings.T
        movement = np.abs(products + products.swapaxes(1, 2)) * (1 - np.eye(len(loadings)))
        movement = movement.max(axis=(0, 2))
        if movement.max() < 1e-2:
            movement = np.abs(np.einsum("fjj->fj", products)).max(axis=0)
    names = listing(problem.axes.rows.flagged(movement >= 0.3 * movement.max()))
    if largest > 0.8:
        text = (
            f"The likelihood has no finite maximum: the estimates for {names} run to infinity "
            "(separation), or along a ridge. Use fewer factors, or leave one of them out."
        )
        return Alert("separation", text)
    text = (
        f"The data do not determine the estimates for {names}: the likelihood is flat in "
        f"{counted(len(estimate.flat), 'direction')}. Use fewer factors."
    )
    return Alert("convergence", text)
