"""How the factors' variance divides between the rows' scores and the scores' errors."""

from functools import partial

import numpy as np

from ..._core.arrays import Array
from ..._core.latent import FactorDistribution
from ..._core.parameters import Parameters
from ..._core.row_blocks import in_blocks
from ..._core.sample import Moments, Sample
from ..model.problem import Problem


def score_variances(problem: Problem, params: Parameters) -> Array:
    """Return ``Cov(E[z | row])`` stacked on the mean of ``Cov(z | row)``: (2, k, k).

    Both are over the weighted rows of the fit. Stand-in rows serve as well as the real ones, since
    wherever there are any the scores are linear in the cells. If covariates act on the factors,
    their columns count as further entries of z, which have no error.
    """
    has_causes = bool(problem.pattern and problem.table.is_present.causes[:, 1:].any())
    work = partial(_score_moments, problem.factor_distribution, params, has_causes)
    between, within = problem.total(work, "Scores")
    return np.array([between.scatter, within]) / between.count


def _score_moments(
    latent: FactorDistribution, params: Parameters, has_causes: bool, sample: Sample
) -> tuple[Moments, Array]:
    """Return the moments of some rows' scores, and the total covariance of their errors."""
    rows, k = sample.rows, params.loadings.shape[1]
    scores, within = np.empty((len(rows), k)), np.zeros((k, k))
    for part, block in in_blocks(rows, params.loadings.size + params.coefficients.size):
        scores[part], covariances = latent.posterior_moments(params, block)
        within += np.tensordot(block.weights, covariances, 1)
    if has_causes:
        scores = np.hstack([scores, rows.exog[:, 1:]])
        within = np.pad(within, (0, rows.exog.shape[1] - 1))
    return Moments.of(scores, rows.weights), within
