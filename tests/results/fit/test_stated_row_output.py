"""Scores, predictions and curves where factors have means and scales, and residuals covary."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

from mixedlv import ConfirmatoryFactor, MixedFactor

from ...support import numerical_gradient, stored_table

NINE = "visual =~ x1 + x2 + x3; textual =~ x4 + x5 + x6; speed =~ x7 + x8 + x9"
X = [f"x{i}" for i in range(9)]


@pytest.mark.parametrize(
    ("lines", "scores", "errors"),
    [
        (
            "g =~ visual + textual + speed",
            [-1.8646, -0.1633, 0.1179, -0.6733],
            [1.0826, 0.3937, 0.6279, 0.6106],
        ),
        (
            "visual + textual + speed ~ sex + ageyr; x3 ~ sex",
            [-2.1486, -2.9336, 3.5536],
            [0.5335, 0.3427, 0.5319],
        ),
    ],
)
def test_the_first_pupil_against_lavpredict(lines, scores, errors):
    results = ConfirmatoryFactor.from_formula(f"{NINE}; {lines}", stored_table("hs.csv")).fit()
    assert_allclose(results.factor_scores().iloc[0], scores, atol=2e-4)
    assert_allclose(results.factor_scores_bse().iloc[0], errors, atol=2e-4)


@cache
def continuous():
    rng, n = np.random.default_rng(0), 400
    w = rng.normal(3, 2, n)
    f = (0.5 * w + rng.normal(size=n))[:, None] + rng.normal(size=(n, 3))
    x = 2 * np.repeat(f, 3, axis=1) + rng.normal(size=(n, 9)) * 1.5
    x[:, [1, 4]] += rng.normal(size=(n, 1)) * 1.5
    data = pd.DataFrame(x, columns=X).assign(w=w)
    lines = "g =~ a + b + c; a =~ x0 + x1 + x2; b =~ x3 + x4 + x5; c =~ x6 + x7 + x8"
    model = ConfirmatoryFactor.from_formula(f"{lines}; g ~ w; x1 ~~ x4; x2 ~ w", data, std_lv=False)
    return data, model.fit()


def joint_normal(results, w):
    """Return the rows' means and the covariance of g, a, b, c and then the variables."""
    cells = results._fit.problem.structure.cells(results._fit.params)
    total = np.linalg.inv(np.eye(4) - cells.paths)
    both = np.vstack([total, cells.loadings @ total])
    mean = np.c_[np.ones_like(w), w] @ (both @ cells.causes).T
    mean[:, 4:] += cells.intercepts + np.outer(w, cells.direct)
    cov = both @ cells.factor_cov @ both.T + np.diag(np.r_[np.zeros(4), cells.unique])
    cov[[5, 8], [8, 5]] += cells.pairs[0]
    return mean, cov


def test_continuous_rows_against_the_joint_normal_distribution():
    data, results = continuous()
    (mean, cov), x = joint_normal(results, data.w.values), data[X].values
    precision, residuals = np.linalg.inv(cov[4:, 4:]), x - mean[:, 4:]
    scores = mean[:, :4] + residuals @ precision @ cov[4:, :4]
    errors = np.diag(cov[:4, :4] - cov[:4, 4:] @ precision @ cov[4:, :4])
    assert list(results.factor_scores()) == ["g", "a", "b", "c"]
    assert_allclose(results.factor_scores(), scores, atol=1e-8)
    assert_allclose(results.factor_scores_bse().iloc[0] ** 2, errors)
    assert_allclose(results.score_reliability, scores.var(0) / (scores.var(0) + errors))
    assert_allclose(results.predict(), x - residuals @ precision / np.diag(precision))
    assert_allclose(
        results.loglikeobs(), stats.multivariate_normal(cov=cov[4:, 4:]).logpdf(residuals)
    )
    assert_allclose(results.implied_cov, cov[4:, 4:] + np.cov(mean[:, 4:].T, ddof=0))

    standardized, sd = results.standardize(), np.sqrt(np.diag(cov)[:4])
    assert_allclose(standardized.factor_scores(), (scores - mean[:, :4].mean(0)) / sd, atol=1e-8)
    assert_allclose(standardized.factor_scores_bse().iloc[0], np.sqrt(errors) / sd)
    assert_allclose(standardized.score_reliability, results.score_reliability)


@pytest.mark.filterwarnings("ignore:No indicator is observed")
def test_a_row_without_answers_has_the_factors_own_mean_and_spread():
    data, results = continuous()
    empty = data[:2].assign(**dict.fromkeys(X, np.nan))
    mean, cov = joint_normal(results, empty.w.values)
    assert_allclose(results.factor_scores(empty), mean[:, :4])
    assert_allclose(results.factor_scores_bse(empty).iloc[0] ** 2, np.diag(cov)[:4])


def test_the_score_and_the_hessian_against_differences():
    _, results = continuous()
    model, at = results.model, results.params.values * 1.02
    assert_allclose(model.score(at), numerical_gradient(model.loglike, at), atol=1e-4)
    step = 1e-6 * np.random.default_rng(0).normal(size=len(at))
    change = (model.score(at + step) - model.score(at - step)) / 2
    assert_allclose(model.hessian(at) @ step, change, atol=1e-8)
    assert_allclose(model.fit(start_params=at).params, results.params, atol=1e-5)


@cache
def binary(link):
    rng, n = np.random.default_rng(1), 500
    w = rng.choice([1.0, 3.0], n)
    latent = 1.2 * (0.5 * w - 1 + rng.normal(size=n))[:, None] + rng.normal(size=(n, 4))
    latent[:, :2] += rng.normal(size=(n, 1))
    data = pd.DataFrame(1 * (latent > 0), columns=list("abcd")).assign(w=w)
    options = {"latent": "normal", "link": link, "std_lv": False}
    model = ConfirmatoryFactor.from_formula("f =~ a + b + c + d; f ~ w; a ~~ b", data, **options)
    return data, model.fit()


def test_binary_rows_against_the_bivariate_normal_distribution():
    data, results = binary("probit")
    cells = results._fit.problem.structure.cells(results._fit.params)
    nodes = np.linspace(-6, 6, 49)
    f = 3 * cells.causes[0, 1] + np.sqrt(cells.factor_cov[0, 0]) * nodes
    linear = cells.intercepts + np.outer(f, cells.loadings)

    def weights(*signs):
        rho, t = cells.pairs[0] * signs[0] * signs[1], linear * signs
        pair = stats.multivariate_normal(cov=[[1, rho], [rho, 1]]).cdf(t[:, :2])
        return pair * special.ndtr(t[:, 2:]).prod(axis=1) * stats.norm.pdf(nodes) / 4

    row = pd.DataFrame([[1, 0, 1, 1, 3.0]], columns=data.columns)
    own, other = weights(1, -1, 1, 1), weights(-1, -1, 1, 1)
    assert_allclose(results.loglikeobs(row), np.log(own.sum()), atol=1e-3)
    assert_allclose(results.factor_scores(row).f, own @ f / own.sum(), atol=1e-3)
    assert_allclose(results.predict(row).a, own.sum() / (own + other).sum(), atol=1e-3)

    drawn = results.simulate(data=pd.DataFrame({"w": np.full(40_000, 3.0)}), seed=0)
    assert_allclose((drawn == row.values).all(axis=1).mean(), own.sum(), atol=0.005)


@pytest.mark.parametrize(("link", "atol"), [("probit", 1e-7), ("logit", 0.025)])
def test_curves_are_on_the_scores_scale_and_marginal_over_residuals(link, atol):
    """A logistic residual that is partly shared is logistic only roughly."""
    data, results = binary(link)
    cdf = special.ndtr if link == "probit" else special.expit
    (curve,) = results._curves(["a"], ["f"])
    _, _, scores, chances, _ = curve
    assert_allclose(scores[60], results.params["coef.w.f"] * data.w.mean())
    assert_allclose(chances[:, 1], cdf(results.intercepts["a"] + scores), atol=atol)

    item = results.item_parameters().loc["a"]
    ((_, _, scores, chances, _),) = results.standardize()._curves(["a"], ["f"])
    assert_allclose(item.discrimination, np.sqrt(results.params["var.f"]))
    assert_allclose(chances[:, 1], cdf(item.intercept + item.discrimination * scores), atol=atol)


def test_quantifying_a_pattern_of_one_factor_is_quantifying_that_factor():
    data, options = binary("probit")[0][list("abcd")], {"latent": "normal"}
    stated = ConfirmatoryFactor.from_formula("f =~ 1*a + b + c + d", data, **options).fit()
    free = MixedFactor(data, communalities="free", **options).fit()
    found, expected = (results.compare_quantification() for results in (stated, free))
    assert found.statistic == pytest.approx(expected.statistic, abs=1e-3)
