"""Interpolation over the covariates, held to closed forms and to a sum for each stratum."""

import numpy as np
import pytest
from numpy.polynomial.hermite_e import hermegauss
from numpy.testing import assert_allclose
from scipy.special import expit

from mixedlv import MixedFactor
from mixedlv._core.costs import interpolation as costs
from mixedlv._core.grassmann.likelihood import Likelihood
from mixedlv._core.interpolation import StrataInterpolator
from mixedlv._core.parameters import Parameters
from mixedlv._core.sample import Sample

from ..support import categories, questionnaire, with_gaps

N = 2000
AGE, INCOME, THIRD = np.random.default_rng(0).normal(size=(3, N))
SEX = np.arange(N) % 2
RARE = np.arange(N) < 5
OUTLYING = np.r_[1e6, -300.0, 40.0, AGE[3:]]

# Each design's columns, the size of its slopes, and the most strata that may be left over.
DESIGNS = {
    "a line": ([AGE], 0.5, 0),
    "no slope": ([AGE], 0.0, 0),
    "far from zero": ([AGE + 2000], 0.001, 0),
    "steep": ([AGE], 10.0, 100),
    "outliers": ([OUTLYING], 0.5, 3),
    "an interaction": ([AGE, SEX, AGE * SEX], 0.5, 0),
    "an interaction with outliers": ([OUTLYING, SEX, OUTLYING * SEX], 0.5, 3),
    "a rare level": ([AGE, RARE], 0.5, 5),
    "a cubic": ([AGE**2, AGE, AGE**3], 0.05, 0),
    "a plane": ([AGE, INCOME, AGE * INCOME], 0.03, 0),
    "a kink": ([AGE, np.abs(AGE)], 0.5, N),
    "scattered": ([AGE, INCOME, THIRD], 0.5, N),
}


@pytest.mark.parametrize("design", DESIGNS)
def test_values_and_totals_agree_with_a_closed_form(design):
    columns, size, most_left = DESIGNS[design]
    strata = np.column_stack([np.ones(N), *columns])
    rng = np.random.default_rng(1)
    slopes, weights = rng.normal(0, size, (strata.shape[1], 4)), rng.random(N)
    n_evaluated = []

    def function(exog):
        n_evaluated.append(len(exog))
        return np.c_[np.logaddexp(0, exog @ slopes), expit(exog @ slopes)]

    interpolator = StrataInterpolator(strata, weights)
    found = interpolator.resolve(function, 1e-10)
    assert len(found.left) <= most_left
    assert sum(n_evaluated) < N
    exact = function(strata)
    table = np.full(exact.shape, np.nan)
    table[found.left] = exact[found.left]
    found.fill(table)
    assert_allclose(table, exact, rtol=0, atol=1e-9)

    few, few_weights = interpolator.stand_ins(function, 1e-10)
    total = np.einsum("n,ni,nj,nv->ijv", few_weights, few, few, function(few))
    expected = np.einsum("n,ni,nj,nv->ijv", weights, strata, strata, exact)
    assert_allclose(total, expected, rtol=1e-9, atol=1e-9 * N)


@pytest.mark.parametrize("function", [lambda x: np.sin(1e6 * x), lambda x: x * np.nan])
def test_what_cannot_be_resolved_is_soon_left_to_the_caller(function):
    n_evaluated = []

    def counted(exog):
        n_evaluated.append(len(exog))
        return function(exog[:, 1:])

    found = StrataInterpolator(np.c_[np.ones(N), AGE], np.ones(N)).resolve(counted, 1e-10)
    assert len(found.left) == N
    assert sum(n_evaluated) < 1.1 * N


def problem_and_params(design, kinds, n):
    columns, size, _ = DESIGNS[design]
    data, declared = categories(n, kinds, 2, seed=0)
    problem = MixedFactor(
        with_gaps(data, 0.05, seed=0),
        np.column_stack(columns)[:n],
        n_factors=2,
        freq_weights=1 + np.arange(n) % 3,
        **declared,
    )._problem
    rng, layout = np.random.default_rng(2), problem.kinds
    coefficients = rng.normal(0, size, (2, layout.p, len(columns) + 1))
    loadings = rng.normal(0, 0.4, (2, layout.p, 2))
    return problem, Parameters(coefficients, np.zeros((2, layout.px)), loadings)


@pytest.mark.parametrize("design", ["a line", "outliers", "an interaction", "a cubic", "steep"])
def test_the_papers_likelihood_agrees_with_a_sum_for_each_stratum(design, monkeypatch):
    problem, batch = problem_and_params(design, ["c", "b", "n3", *["o4"] * 11], 250)
    latent, sample, rows = problem.factor_distribution, problem.sample, problem.data.rows
    params = batch.take(0)

    def results():
        likelihood = latent.likelihood(sample, 2)
        total, rough = likelihood.total(batch), likelihood.total(batch, rough=True)
        exact = [
            total.value / sample.nobs,
            total.gradient.flat() / sample.nobs,
            latent.row_loglikes(params, rows),
            latent.row_scores(params, rows).loadings,
            *latent.implied_moments(params, sample.strata, sample.strata_weights),
        ]
        return likelihood.seconds, exact, rough.value / sample.nobs

    seconds, exact, rough = results()
    monkeypatch.setattr(costs, "nodes_pay", lambda *_: False)
    direct_seconds, direct, direct_rough = results()
    assert seconds < direct_seconds / 2
    for ours, theirs in zip(exact, direct, strict=True):
        assert_allclose(ours, theirs, rtol=1e-10, atol=1e-9)
    assert_allclose(rough, direct_rough, rtol=1e-10, atol=1e-6)


@pytest.mark.parametrize("design", ["an interaction", "a rare level"])
def test_the_hessian_of_strata_alone_is_their_gradients_derivative(design):
    problem, batch = problem_and_params(design, ["b"] * 30, 500)
    whole = problem.sample
    sample = Sample(whole.rows.take(slice(0)), whole.strata, whole.strata_weights)
    likelihood = Likelihood(sample, problem.kinds, 2)
    params, change = batch.take(0), batch.take(slice(1, 2))
    assert likelihood.has_exact_hessian
    ahead, behind = (
        likelihood.total(Parameters(*(a + h * b for a, b in zip(params, change, strict=True))))
        for h in (1e-5, -1e-5)
    )
    numerical = (ahead.gradient.flat() - behind.gradient.flat()) / 2e-5
    assert_allclose(likelihood.hessian(params)(change).flat(), numerical, atol=1e-5 * sample.nobs)


def test_normal_factors_imply_the_moments_of_a_product_rule():
    data = questionnaire(N, 5, 1, seed=0)
    exog = np.c_[OUTLYING, SEX]
    problem = MixedFactor(data, exog, latent="normal", link="logit")._problem
    strata, weights = problem.sample.strata, np.random.default_rng(0).random(N)
    rng = np.random.default_rng(1)
    params = Parameters(rng.normal(size=(5, 3)), np.zeros(0), rng.normal(size=(5, 1)))
    mean, covariance = problem.factor_distribution.implied_moments(params, strata, weights)

    z, masses = hermegauss(100)
    chances = expit((strata @ params.coefficients.T)[:, :, None] + params.loadings * z)
    shares = np.outer(weights / weights.sum(), masses / masses.sum())
    expected = np.einsum("nz,niz->i", shares, chances)
    products = np.einsum("nz,niz,njz->ij", shares, chances, chances)
    np.fill_diagonal(products, expected)
    assert_allclose(mean, expected, atol=1e-9)
    assert_allclose(covariance, products - np.outer(expected, expected), atol=1e-9)


def test_with_four_factors_a_line_is_climbed_by_sampling_but_reported_exactly():
    model = MixedFactor(questionnaire(300, 32, 4, seed=0), AGE[:300], n_factors=4)
    likelihood = model._problem.likelihood
    assert (likelihood.is_noisy, likelihood.is_sampled) == (True, False)
