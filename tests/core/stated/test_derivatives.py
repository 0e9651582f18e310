"""The objective's gradient and information against differences, away from the maximum."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from mixedlv._core.normal import likelihood
from mixedlv._core.stated.objective import OUT_OF_RANGE
from mixedlv._core.stated.search import StatedSketch

from .models import LINES, model_of, table

STEP, FINE_RUNG = 1e-5, 4
SOURCES = {
    "continuous": {},
    "grassmann": {},
    "logit": {"latent": "normal"},
    "probit": {"latent": "normal", "link": "probit"},
}
WITH_THE_PAPERS_FACTORS = ("plain", "labels", "variances", "direct effects", "pairs")
WITH_EQUAL_NORMS = ("plain", "factor covariances", "second order")
# Each pair adds to the integral, whose rules are coarse beyond three dimensions.
IN_THREE_DIMENSIONS = {
    "pairs": "f =~ a1 + a2 + a3 + b1 + c3; a1 ~~ b1",
    "labelled pairs": "f =~ a1 + a2 + a3 + b1 + c3; a2 ~~ r*b1; a1 ~~ r*c3",
    "discrete pairs": "f =~ a1 + a2 + a3 + b1 + c3; a2 ~~ b1 + c3",
}
CASES = [
    pytest.param(name, source, norms, marks=[pytest.mark.slow] * (source == "probit"))
    for name in LINES
    for source in SOURCES
    for norms in ("free", "pooled", "equal")
    if (source != "grassmann" or name in WITH_THE_PAPERS_FACTORS)
    and (norms != "equal" or name in WITH_EQUAL_NORMS)
    and (source, norms) not in [("logit", "pooled"), ("probit", "equal")]
]


@pytest.fixture(autouse=True)
def whole_hessian_on_the_fine_rule(monkeypatch):
    monkeypatch.setattr(likelihood, "_MOST_NODES_FOR_DIFFERENCES", 10_000)


def objective_and_point(name, source, norms, **options):
    data = table(30, discrete=source != "continuous")
    is_integrated = source in ("logit", "probit")
    lines = IN_THREE_DIMENSIONS.get(name, LINES[name]) if is_integrated else LINES[name]
    model = model_of(lines, data, communalities=norms, **SOURCES[source], **options)
    objective = model._problem.objective
    noise = np.random.default_rng(0).normal(size=len(objective.scale))
    theta = objective.first_start + 0.1 * objective.scale * noise
    objective = objective.near(theta)
    if is_integrated:  # derivatives are integrals too, so they agree only as the rule gets fine
        objective.likelihoods.each[0]._rung = FINE_RUNG
    return objective, theta


def differences(surface, theta):
    """Return the central differences of the value and of the gradient, in typical steps."""
    steps = STEP * np.diag(surface.scale)
    ahead, behind = surface(theta + steps), surface(theta - steps)
    assert (ahead[0] > OUT_OF_RANGE).all()
    return (ahead[0] - behind[0]) / (2 * STEP), (ahead[1] - behind[1]) * surface.scale / (2 * STEP)


def check(objective, theta):
    slopes, curvatures = differences(objective, theta)
    is_approximate = objective.likelihood.is_approximate
    gradient = objective.at(theta)[1] * objective.scale
    assert_allclose(gradient, slopes, atol=1e-4 if is_approximate else 1e-8)
    information = objective.information(theta, np.diag(objective.scale), False, lambda: None)
    assert_allclose(information, -curvatures, atol=2e-3 if is_approximate else 1e-6)


@pytest.mark.parametrize(("name", "source", "norms"), CASES)
def test_gradient_and_information(name, source, norms):
    check(*objective_and_point(name, source, norms))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["second order", "regressions", "discrete pairs"])
def test_with_markers_and_covariates_of_every_variable(name):
    check(*objective_and_point(name, "probit", "free", std_lv=False, covariates="I(age == 40)"))


@pytest.mark.parametrize("norms", ["free", "pooled"])
@pytest.mark.parametrize("name", LINES)
def test_the_sketchs_gradient(name, norms):
    objective, theta = objective_and_point(name, "logit", norms)
    sketch = StatedSketch(objective)
    point = sketch.extended(theta[None])[0]
    gradient = sketch(point[None])[1][0] * sketch.scale
    assert_allclose(gradient, differences(sketch, point)[0], atol=1e-8)


@pytest.mark.parametrize("name", ["pairs", "labelled pairs", "factor covariances"])
def test_a_matrix_that_is_not_positive_definite_is_out_of_range(name):
    objective, theta = objective_and_point(name, "continuous", "free")
    points = theta + 1.5 * np.random.default_rng(0).normal(size=(60, len(theta)))
    with np.errstate(invalid="ignore", divide="ignore"):
        cells = objective.map.natural_cells(objective.map(points))
    residuals = cells.unique[:, 0, :, None] * np.eye(9)
    i, j = objective.structure.table.pair_variables.T
    residuals[:, i, j] = residuals[:, j, i] = cells.pairs[:, 0]
    matrices = zip(residuals, np.nan_to_num(cells.factor_cov[:, 0]), strict=True)
    is_proper = [all(np.linalg.eigvalsh(one)[0] > 0 for one in both) for both in matrices]
    # Pairs that are all free and form no ring are partial correlations, which are always in range.
    assert all(is_proper) if name == "pairs" else 0 < sum(is_proper) < len(points)
    assert (objective(points)[0] != OUT_OF_RANGE).tolist() == is_proper
