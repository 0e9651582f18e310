"""The factors by which chi-squares are divided when the information is not the scores' variance."""

from typing import Any

import numpy as np
from scipy import linalg

from ..._common.runtime import blas_threads
from ..._core.arrays import Array
from ..._core.passes.blocks import Block
from ..._core.row_blocks import in_blocks
from ..._core.sample import Rows
from ..fitting.fit import Fit
from .pairwise_score_test import ResidualTest
from .variable_matching import VariableMatching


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

    def outline(fit: Fit) -> list[Any]:
        groups, survey = fit.covariance.groups, fit.problem.data.survey
        found: list[Any] = [fit.covariance.without_rows()]
        if groups is not None:
            found.append(sorted(np.bincount(groups[groups >= 0]).tolist()))
        if survey and survey.strata is not None:
            found.append(sorted(np.bincount(survey.strata).tolist()))
        return found

    return all(a == b for a, b in zip(outline(one), outline(other), strict=False))


def difference_scaling(full: Fit, restricted: Fit) -> float:
    """Return the scaling of a likelihood ratio: Satorra and Bentler's, if it is positive."""
    big, small = (fit.problem.shape.n_free for fit in (full, restricted))
    scaling = (big * full.scaling - small * restricted.scaling) / (big - small)
    if scaling > 0:
        return scaling
    with blas_threads(full.problem.is_small):
        return scaling_at_one_fit(full, restricted)


def _rows_in_step(full: Fit, restricted: Fit) -> tuple[Rows, Rows]:
    rows, other = (fit.problem.data.need_rows("This scaled test") for fit in (full, restricted))
    rows, other = rows.take(rows.counted()), other.take(other.counted())
    codes = VariableMatching(full.problem, restricted.problem).codes(other.values)
    if not np.array_equal(rows.values, codes, equal_nan=True):
        raise ValueError("For this scaled test, fit both models to the rows in the same order.")
    return rows, other


def _scores(fit: Fit, block: Rows, part: slice) -> Array:
    """Return the scores along the fit's root, of a block that is this part of the counted rows."""
    row_scores, data = fit.problem.factor_distribution.row_scores, fit.problem.data
    changes = fit.problem.shape.split(fit.estimate.root).flat()
    if data.groups is None:
        return row_scores(fit.params, block).flat() @ changes.T
    codes = np.asarray(data.groups.codes)[data.need_rows("This scaled test").counted()][part]
    scores = np.empty((len(block), len(changes)))
    for g in np.unique(codes):
        own = codes == g
        scores[own] = row_scores(fit.params.take(g), block.take(own)).flat() @ changes[:, g].T
    return scores


def scaling_at_one_fit(full: Fit, restricted: Fit) -> float:
    """Return the mean variance of the full fit's scores off the restricted model (Rao and Scott).

    The restricted model's scores are, to first order, combinations of the full one's, so a
    regression finds its directions whatever the two models' coordinates.
    """
    rows, other = _rows_in_step(full, restricted)

    d, inner = len(full.estimate.root), len(restricted.estimate.root)
    if inner >= d:  # the extra parameters are all undetermined
        return full.scaling
    gram, cross = np.zeros((d, d)), np.zeros((d, inner))
    for part, block in in_blocks(rows, full.estimate.root.shape[1]):
        own = _scores(full, block, part)
        gram += (own.T * block.weights) @ own
        cross += (own.T * block.weights) @ _scores(restricted, other.take(part), part)
    left_out = linalg.svd(linalg.lstsq(gram, cross)[0])[0][:, inner:]
    scatter = full.covariance.scatter(full.problem, full.params, left_out.T @ full.estimate.root)
    return float(np.trace(scatter)) / (d - inner)


def pairwise_scalings(test: ResidualTest, *models: Array) -> list[float]:
    """Return the scaling of each model's chi-square, given a basis of its directions in a test.

    It is the mean variance of the residuals in the directions that the model leaves out.
    """
    fit, size = test.fit, test.size
    bases = np.vstack(models).T

    def vectors(block: Block) -> Array:
        residuals = test.row_residuals(block)
        return np.hstack([residuals, residuals @ bases])

    variances = fit.covariance.variances_of(fit.problem.data, vectors, size + bases.shape[1])
    every, *taken = np.split(variances, np.cumsum([size, *map(len, models[:-1])]))
    return [
        float((every.sum() - own.sum()) / (size - len(own))) if size > len(own) else 1.0
        for own in taken
    ]
