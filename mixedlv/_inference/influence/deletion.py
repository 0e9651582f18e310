"""What leaving out one row would change, by one Newton step from the estimate.

With R the root of the inverse information, s a row's score and w its weight, the estimate less the
one without the row is about ``u @ R``, where ``u = w R s``. R spans only the changes that the
constraints allow, and the information is I along it, so Cook's distance is the mean of u's squares.

A row of leverage h among the covariates takes its own information away with it. So the score by
the continuous variables' coefficients is divided by ``1 - h``, which is exact for a regression.
"""

from collections.abc import Iterator

import numpy as np

from ..._core.arrays import Array
from ..._core.passes import subsample
from ..._core.quantities import derivatives
from ..._core.sample import Rows
from ..._core.search.refine import Estimate
from ..model.problem import Problem
from ..model.row_scores import scores_along

_FULL_LEVERAGE = 1 - 1e-12  # beyond this, 1 - h is rounding error


def removed_weights(problem: Problem, rows: Rows) -> Array:
    """Return the weight that goes with a row: its sampling weight, or one of its count."""
    return rows.counted() * (rows.weights if problem.data.survey else 1.0)


def leverages(problem: Problem, rows: Rows) -> Array:
    """Return the diagonal of the covariates' hat matrix, for some of the problem's rows."""
    return removed_weights(problem, rows) * subsample.leverages(problem.covariates, rows.exog)


def steps(problem: Problem, estimate: Estimate, rows: Rows) -> Iterator[tuple[slice, Array]]:
    """Yield u a block of rows at a time. It is NaN for a row that alone fixes a coefficient."""
    leverage = leverages(problem, rows)
    left = np.where(leverage < _FULL_LEVERAGE, 1 - leverage, np.nan)
    weights, gains = removed_weights(problem, rows)[:, None], (leverage / left)[:, None]
    is_linear = np.zeros(estimate.root.shape[1])
    problem.shape.split(is_linear).coefficients[: problem.kinds.px] = 1.0
    changes = np.vstack([estimate.root, estimate.root * is_linear])
    for part, scores in scores_along(problem.factor_distribution, estimate.params, rows, changes):
        whole, linear = np.hsplit(scores, 2)
        yield part, weights[part] * (whole + gains[part] * linear)


def params_root(problem: Problem, estimate: Estimate) -> Array:
    """Return R for the public ``params``: (d, len(params))."""
    return derivatives(problem.vector.of, problem.shape, estimate.params, estimate.root)
