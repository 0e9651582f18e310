"""The factors by which chi-squares are divided when the information is not the scores' variance."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from scipy import linalg

from ..._common.runtime import blas_threads
from ..._core.arrays import Array
from ..._core.passes.blocks import Block
from ..._core.passes.table import Vectors, one_for_each_row
from ..._core.sample import Rows
from ..fitting.fit import Fit
from .pairwise_score_test import ResidualTest
from .variable_matching import VariableMatching, covariate_map


def wants_scaling(scaled: Any, *fits: Fit) -> bool:
    """Read the user's ``scaled``: by default only the tests of surveys are."""
    if scaled is None:
        scaled = any(fit.covariance.kind == "survey" for fit in fits)
    if scaled not in (True, False):
        raise ValueError(f"scaled must be True, False or None, not {scaled!r}.")
    if scaled and not all(_same_sampling(fits[0], fit) for fit in fits[1:]):
        raise ValueError(
            "A scaled test needs fits with the same cov_type, clusters and survey design, and "
            "these differ. Fit both alike."
        )
    if scaled and fits[0].covariance.kind == "nonrobust":
        raise ValueError(
            'scaled=True needs robust errors. Fit with cov_type="HC0" or "cluster", or with a '
            "survey design."
        )
    return bool(scaled)


def _same_sampling(one: Fit, other: Fit) -> bool:
    """Compare what does not depend on the order of the rows, or on the clusters' labels."""

    def outline(fit: Fit) -> dict[str, Any]:
        groups, survey = fit.covariance.groups, fit.problem.data.survey
        found: dict[str, Any] = {"covariance": fit.covariance.without_rows()}
        if groups is not None:
            found["clusters"] = sorted(np.bincount(groups[groups >= 0]).tolist())
        if survey and survey.strata is not None:
            found["strata"] = sorted(np.bincount(survey.strata).tolist())
        return found

    ours, theirs, both = outline(one), outline(other), (one, other)
    if any(ours[key] != theirs[key] for key in ours.keys() & theirs.keys()):
        return False
    if one.covariance.n_groups and any(fit.problem.data.partitions for fit in both):
        # Dask keeps no clusters' sizes, but the variance of the number of rows depends on them.
        first, second = (
            fit.covariance.variances_of(fit.problem.data, one_for_each_row, 1)[0] for fit in both
        )
        return bool(np.isclose(first, second, rtol=1e-9, atol=1e-6 * one.problem.data.nobs))
    return True


def difference_scaling(full: Fit, restricted: Fit) -> float:
    """Return the scaling of a likelihood ratio: Satorra and Bentler's, if it is positive."""
    big, small = (fit.problem.shape.n_free for fit in (full, restricted))
    scaling = (big * full.scaling - small * restricted.scaling) / (big - small)
    if scaling > 0:
        return scaling
    with blas_threads(full.problem.is_small):
        return scaling_at_one_fit(full, restricted)


@dataclass(frozen=True)
class _BothScores:
    """Two nested fits' scores on the rows as the full model has them.

    ``matching`` and ``covariates`` (r, restricted r) recode those for the restricted model.
    """

    full: Vectors
    restricted: Vectors
    matching: VariableMatching
    covariates: Array

    @classmethod
    def of(cls, full: Fit, restricted: Fit) -> "_BothScores":
        ours, theirs = full.problem, restricted.problem
        turn = covariate_map(ours, theirs)
        assert turn is not None
        turn[0] = theirs.covariates.mean - ours.covariates.mean @ turn
        return cls(
            ours.scores_along(full.params, full.estimate.root),
            theirs.scores_along(restricted.params, restricted.estimate.root),
            VariableMatching(theirs, ours),
            turn,
        )

    def products(self, block: Block) -> tuple[Array, Array]:
        """Return those of the full fit's scores with themselves, and with the restricted one's."""
        rows, own = block.rows, self.full(block)
        recoded = Rows(self.matching.codes(rows.values), rows.exog @ self.covariates, rows.weights)
        weighted = own.T * (rows.weights * rows.counted())
        return weighted @ own, weighted @ self.restricted(replace(block, rows=recoded))


def scaling_at_one_fit(full: Fit, restricted: Fit) -> float:
    """Return the mean variance of the full fit's scores off the restricted model (Rao and Scott).

    The restricted model's scores are, to first order, combinations of the full one's, so a
    regression finds its directions whatever the two models' coordinates.
    """
    d, inner = len(full.estimate.root), len(restricted.estimate.root)
    if inner >= d:  # the extra parameters are all undetermined
        return full.scaling
    table, scores = full.problem.data.need_blocks("A scaled test"), _BothScores.of(full, restricted)
    gram, cross = table.total(scores.products, "Scores", full.estimate.root.shape[1])
    left_out = linalg.svd(linalg.lstsq(gram, cross)[0])[0][:, inner:]
    scatter = full.covariance.scatter(full.problem, full.params, left_out.T @ full.estimate.root)
    return float(np.trace(scatter)) / (d - inner)


def _with_projections(residuals_of: Vectors, bases: Array, block: Block) -> Array:
    residuals = residuals_of(block)
    return np.hstack([residuals, residuals @ bases])


def pairwise_scalings(test: ResidualTest, *models: Array) -> list[float]:
    """Return the scaling of each model's chi-square, given a basis of its directions in a test.

    It is the mean variance of the residuals in the directions that the model leaves out.
    """
    fit, size = test.fit, test.size
    bases = np.vstack(models).T
    vectors = partial(_with_projections, test.row_residuals, bases)
    variances = fit.covariance.variances_of(fit.problem.data, vectors, size + bases.shape[1])
    every, *taken = np.split(variances, np.cumsum([size, *map(len, models[:-1])]))
    return [
        float((every.sum() - own.sum()) / (size - len(own))) if size > len(own) else 1.0
        for own in taken
    ]
