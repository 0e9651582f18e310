"""What large models use: exact Hessians, shared nodes, sampling and the Gaussian sketch."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import gammaln, logsumexp

from mixedlv import MixedFactor
from mixedlv._core.costs import likelihood as costs
from mixedlv._core.grassmann import likelihood, strata_sums
from mixedlv._core.grassmann.partition import draw_states, log_partition, routes
from mixedlv._core.grassmann.totals.mixed_rows import MixedRows
from mixedlv._core.search.gaussian_sketch import GaussianSketch

from ...support import categories, dummies, numerical_gradient, questionnaire, with_gaps
from .test_partition import random_case

MIXED = ["o4", "n3", "b", "o3", "b", "o5", "n4", "b"]


def booklets(data, count):
    return data.mask(np.arange(len(data))[:, None] % count == np.arange(data.shape[1]) % count)


@pytest.mark.parametrize(
    ("kinds", "k", "gaps", "covariate"),
    [
        (MIXED, 2, "random", False),
        (MIXED, 1, "random", True),
        ([*MIXED, "o6", "n6", "o6"], 2, "random", True),
        (MIXED, 1, "random", False),
        ([*MIXED, "c"], 2, "random", False),
        (["b"] * 14, 3, "random", False),
        (["o3"] * 15, 2, "booklets", False),
    ],
)
def test_value_gradient_and_exact_hessian(kinds, k, gaps, covariate):
    data, declared = categories(90, kinds, 2, seed=0)
    data = with_gaps(data, 0.3, seed=0) if gaps == "random" else booklets(data, 3)
    exog = np.arange(90) % 2 if covariate else None
    objective = MixedFactor(
        data, exog, n_factors=k, communalities="pooled", **declared
    )._problem.objective
    rng, total = np.random.default_rng(0), objective.likelihood
    theta, directions = (
        rng.normal(0, 0.4, len(objective.scale)),
        rng.normal(size=(4, len(objective.scale))),
    )
    params = objective.parameters(theta[None])
    fast, plain = (
        part(params, False, False)
        for part in (total._rows, MixedRows(total.sample.rows, total.kinds, k))
    )
    assert fast.value == pytest.approx(plain.value, abs=1e-7)
    assert_allclose(fast.gradient.flat(), plain.gradient.flat(), atol=1e-7)
    assert total.has_exact_hessian
    numerical = numerical_gradient(
        lambda w: directions @ objective((theta + w @ directions)[None])[1][0], np.zeros(4), 1e-4
    )
    assert_allclose(
        objective.information(theta, directions, False, lambda: None),
        -numerical,
        rtol=1e-4,
        atol=1e-4,
    )


@pytest.mark.parametrize("by_variable", [True, False])
@pytest.mark.parametrize("k", [1, 3])
def test_both_hessians_of_scattered_gaps_equal_differences(monkeypatch, by_variable, k):
    monkeypatch.setattr(costs, "hessian_by_variable_pays", lambda **sizes: by_variable)
    data, declared = categories(120, MIXED, 2, seed=0)
    data.iloc[:30] = with_gaps(data.iloc[:30].astype(float), 0.7, seed=0)
    options = {"n_factors": k, "freq_weights": 1 + np.arange(120) % 3, "communalities": "pooled"}
    objective = MixedFactor(data, **options, **declared)._problem.objective
    assert len(objective.likelihood._rows._on_lattice.rows) > 4
    rng = np.random.default_rng(0)
    theta, *directions = rng.normal(0, 0.4, (5, len(objective.scale)))
    directions = np.array(directions)
    numerical = numerical_gradient(
        lambda w: directions @ objective.at(theta + w @ directions)[1], np.zeros(4), 1e-4
    )
    exact = objective.information(theta, directions, False, lambda: None)
    assert_allclose(exact, -numerical, rtol=1e-4, atol=1e-4)


def test_a_repeated_question_gets_the_same_answer():
    problem = MixedFactor(with_gaps(questionnaire(60, 14, 2, seed=0), 0.3, seed=0))._problem
    params = problem.shape.split(np.linspace(-0.5, 0.5, 28)[None])
    value, gradient, _ = problem.likelihood.total(params)
    first = np.r_[value, gradient.flat()[0]]
    value, gradient, _ = problem.likelihood.total(params)
    assert (np.r_[value, gradient.flat()[0]] == first).all()
    params.loadings[0, 0] += 1
    assert problem.likelihood.total(params).value != value


def test_a_row_far_beyond_the_shared_nodes_gets_its_own():
    data = booklets(questionnaire(60, 80, 2, seed=0), 4)
    data.iloc[0] = data.iloc[0] * 0 + 1
    total = MixedFactor(data, n_factors=2)._problem.likelihood
    params = MixedFactor(data, n_factors=2)._problem.shape.split(
        np.r_[np.full(80, -7.0), np.full(160, 0.2)][None]
    )
    plain = MixedRows(total.sample.rows, total.kinds, 2)(params, False, False)
    assert total._rows(params, False, False).value == pytest.approx(plain.value, abs=1e-7)


@pytest.mark.parametrize("answer", [0, 1])  # the far row sorts first, or last, in its booklet
def test_the_hessian_is_right_with_a_row_beyond_the_shared_nodes(answer):
    data = booklets(questionnaire(60, 80, 2, seed=0), 4)
    data.iloc[0] = data.iloc[0] * 0 + answer
    problem = MixedFactor(data, n_factors=2)._problem
    total, split = problem.likelihood, problem.shape.split
    at = np.r_[np.full(80, -7.0 if answer else 0.6), np.full(160, 0.2)]
    directions = np.random.default_rng(0).normal(size=(2, 240))
    numerical = numerical_gradient(
        lambda w: directions @ total(split((at + w @ directions)[None]))[1].flat()[0],
        np.zeros(2),
        1e-4,
    )
    exact = total.hessian(split(at[None]).take(0))(split(directions)).flat() @ directions.T
    assert_allclose(exact, numerical, atol=1e-3 * np.abs(numerical).max())


@pytest.mark.parametrize("communalities", ["equal", "pooled"])
def test_the_sketch_has_the_right_gradient(communalities):
    data, declared = categories(200, [*MIXED, "c", "c"], 2, seed=0)
    model = MixedFactor(data, n_factors=2, communalities=communalities, **declared)
    real = model._problem.objective
    sketch = GaussianSketch(real.shape, real.nobs, real.means.sketch)
    at = np.random.default_rng(0).normal(0, 0.2, len(sketch.scale))
    assert_allclose(
        sketch(at[None])[1][0],
        numerical_gradient(lambda t: sketch(t[None])[0][0], at),
        rtol=1e-5,
        atol=1e-6,
    )


@pytest.mark.parametrize(
    ("sizes", "k", "norm", "rarity"),
    [
        ((2,) * 24, 5, 0.5, 0),
        ((2,) * 24, 8, 0.7, 3),
        ((2,) * 22, 5, 2.0, 0),
        ((2,) * 20, 6, 6.0, 0),
        ((4,) * 11, 6, 0.8, 0),
    ],
)
def test_sampling_is_within_its_stated_error_of_the_exact_sum(sizes, k, norm, rarity):
    bias, g = random_case(k, sum(sizes) - len(sizes), k, norm, rarity)
    exact, sampled = (
        log_partition(bias[None, :1], g[None], sizes, np.full(1, 300.0), route=route)
        for route in ("three_blocks", "sampling")
    )
    assert abs(sampled.log_z - exact.log_z) < 4 * sampled.error + 1e-5
    assert sampled.error < 2e-3
    assert_allclose(sampled.mean, exact.mean, atol=3e-3)
    loose = log_partition(
        bias[None, :1], g[None], sizes, seeds=np.zeros((1, 1), int), route="sampling"
    )
    assert loose.log_z == pytest.approx(exact.log_z, abs=0.01)


@pytest.mark.parametrize(
    ("size", "k", "norm", "lean"),
    [(12, 5, 1.0, 0.01), (15, 6, 0.75, -0.6), (10, 8, 0.5, 0.1), (10, 8, 0.9, 0.0)],
)
@pytest.mark.slow
def test_sampling_keeps_far_modes(size, k, norm, lean):
    """In k orthogonal groups of equal items, Z is a power of a sum over counts."""
    g = np.repeat(norm * stats.ortho_group.rvs(k, random_state=0), size, axis=0)
    bias, count = lean - norm**2 * size / 2, np.arange(size + 1)
    ways = gammaln(size + 1) - gammaln(count + 1) - gammaln(size - count + 1)
    expected = k * logsumexp(ways + bias * count + (norm * count) ** 2 / 2)
    found = log_partition(
        np.full((1, 1, size * k), bias), g[None], (2,) * len(g), np.full(1, 100.0)
    )
    assert abs(found.log_z - expected) < 4 * found.error + 1e-4
    assert (
        found.error < 0.01 or norm * k > 7
    )  # of 256 separate modes it can only own up to the error


def test_sampled_draws_have_the_right_moments():
    sizes = (3,) * 20
    bias, g = random_case(0, 40, 5, 0.5)
    y = dummies(
        draw_states(bias[:1], np.zeros(20_000, int), g, sizes, np.random.default_rng(0)), sizes
    )
    pairs = (
        log_partition(bias[None, :1], g[None], sizes, np.full(1, 100.0), pairs=True).second[0] / 100
    )
    assert (np.abs(y.T @ y / len(y) - pairs) <= 4.5 * np.sqrt(pairs * (1 - pairs) / len(y))).all()


def test_a_sampled_fit_agrees_with_the_exact_one(monkeypatch):
    data = with_gaps(categories(1500, ["b"] * 20, 5, seed=0, simple=True)[0], 0.01, seed=0)
    options = {"n_factors": 5, "communalities": "pooled"}
    exact = MixedFactor(data, **options).fit(n_starts=1)

    def always_sample(sizes, *rest, **named):
        return (0.02, "sampling") if len(sizes) == 20 else routes.plan(sizes, *rest, **named)

    monkeypatch.setattr(likelihood, "plan", always_sample)
    monkeypatch.setattr(strata_sums, "plan", always_sample)
    sampled = MixedFactor(data, **options).fit()
    assert sampled.converged
    assert sampled.llf == pytest.approx(exact.llf, abs=0.1)
    assert sampled.mle_retvals["integration_error"] < 0.1
    assert "Error in log-likelihood" in str(sampled.summary())
    ours, theirs = (fit.standardize().rotate() for fit in (sampled, exact))
    assert_allclose(ours.loadings, theirs.loadings, atol=0.005)
    assert_allclose(ours.loadings_bse, theirs.loadings_bse, rtol=0.03)


@pytest.mark.slow
def test_workers_do_not_change_a_sampled_fit():
    model = MixedFactor(
        categories(400, ["b"] * 31, 4, seed=0, simple=True)[0], n_factors=4, communalities="pooled"
    )
    assert model.fit(n_starts=2).params.equals(model.fit(n_starts=2, n_jobs=2).params)


@pytest.mark.parametrize(("q", "k"), [(1001, 3), (4001, 1), (40, 11)])
def test_sizes_past_the_limits_are_refused(q, k):
    with pytest.raises(ValueError, match="out of reach"):
        MixedFactor(np.random.default_rng(0).random((60, q)) < 0.5, n_factors=k)


def test_many_covariate_rows_turn_four_factors_over_to_sampling():
    data = questionnaire(300, 32, 4, seed=0)
    scattered = np.random.default_rng(0).normal(size=(300, 3))  # too many to interpolate
    few, many = (
        MixedFactor(data, exog, n_factors=4)._problem for exog in (np.arange(300) % 2, scattered)
    )
    assert (few.likelihood.is_sampled, many.likelihood.is_sampled) == (False, True)
