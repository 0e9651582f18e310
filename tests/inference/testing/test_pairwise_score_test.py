"""The score test against all pairwise associations."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

from mixedlv import ConfirmatoryFactor, MixedFactor
from mixedlv._core.grassmann.implied import draw
from mixedlv._inference.testing.pairwise_score_test import PairwiseScoreTest

from ...support import Oracle, categories, questionnaire, stored_table, with_gaps


def test_it_is_raos_test_in_the_log_linear_model():
    data, declared = categories(2000, ["n3", "b", "o4", "n3"], 2, seed=2)
    results = MixedFactor(data, **declared).fit()
    oracle = Oracle(results)
    cells = pd.DataFrame(oracle.states, columns=data.columns)
    cells["count"] = (
        data.value_counts().reindex(pd.MultiIndex.from_frame(cells), fill_value=0).values
    )
    formula = "count ~ I(o2 == 2) + I(o2 == 3) + (C(n0) + o2 + b1 + C(n3)) ** 2"
    design, expected = sm.formula.glm(formula, cells).exog, 2000 * np.exp(oracle.prior([1.0]))
    score = design.T @ (cells["count"] - expected)
    found = results.fit_indices(method="score")
    assert found["chi2"] == pytest.approx(
        score @ np.linalg.solve((design.T * expected) @ design, score), rel=1e-4
    )
    assert found.attrs["method"] == "score"


def test_its_covariance_is_that_of_simulated_rows():
    data, declared = categories(150, ["n3", "c", "o4", "c", "b"], 2, seed=0)
    results = MixedFactor(
        with_gaps(data, 0.2, seed=0), np.arange(150) % 3, n_factors=2, **declared
    ).fit(n_starts=1)
    fit, kinds = results._fit, results._fit.problem.kinds
    apart = kinds.score_owner != kinds.score_owner[:, None]
    test = PairwiseScoreTest(fit, apart)
    pairs = test.pairwise_statistics
    score, information = pairs.score_and_information(test.parts)
    rng, total = np.random.default_rng(0), np.zeros_like(information)
    for exog, weight in zip(test.parts.strata.exog, test.parts.strata.weights, strict=True):
        drawn = kinds.expand(draw(kinds, pairs.params, np.tile(exog, (100_000, 1)), rng))
        total += weight * np.cov(pairs.moments.statistics(drawn.T, np.tile(exog, (100_000, 1)).T))
    complete = np.zeros_like(information)
    for exog, weight in zip(test.parts.strata.exog, test.parts.strata.weights, strict=True):
        pairs.moments.add_covariance(complete, pairs.given_covariates(exog, 1.0), weight)
    spread = np.sqrt(np.diag(total))
    assert_allclose(
        complete / np.outer(spread, spread), total / np.outer(spread, spread), atol=0.02
    )
    assert (np.linalg.eigvalsh(complete - information) > -1e-6).all()
    assert_allclose(score[: kinds.p], 0, atol=1e-3)


@pytest.mark.parametrize("communalities", ["equal", "pooled"])
def test_it_is_near_the_likelihood_ratio_when_the_model_holds(communalities):
    data, declared = categories(500, ["n3", "c", "o4", "c", "b"], 1, seed=0, simple=True)
    truth = MixedFactor(data, np.arange(500) % 2, **declared).fit()
    drawn = truth.simulate(40_000, seed=0)
    drawn.iloc[::3, 1] = drawn.iloc[::4, 3] = np.nan
    drawn = drawn.mask(np.outer(np.arange(40_000) < 300, [1, 0, 1, 0, 0, 0]) > 0)
    results = MixedFactor(
        drawn.iloc[:, :5], drawn.iloc[:, 5:], communalities=communalities, **declared
    ).fit(n_starts=1)
    ratio, score = (results.fit_indices(method=method) for method in ("lr", "score"))
    assert score["chi2"] == pytest.approx(ratio["chi2"], rel=0.03)
    assert score["df"] == ratio["df"]


def test_past_30_items_it_takes_over():
    results = MixedFactor(
        with_gaps(questionnaire(800, 36, 1, seed=0), 0.005, 0), communalities="free"
    ).fit()
    found = results.fit_indices()
    assert found.attrs["method"] == "score"
    assert np.isfinite(found).all()
    assert found["rmsea"] < 0.02


@pytest.mark.slow
def test_gaps_in_a_poorly_fitting_table_leave_the_information_positive():
    results = MixedFactor(stored_table("epi.csv"), n_factors=2, communalities="free").fit()
    found = results.fit_indices()
    assert found.attrs["method"] == "score"
    assert found.rmsea == pytest.approx(found.srmr, abs=0.01)


def test_booklets_do_not_inflate_it():
    items = questionnaire(450, 12, 1, seed=1)
    booklets = items.where((np.arange(12) - np.arange(450)[:, None] % 3 * 4) % 12 < 8)
    results = MixedFactor(booklets, communalities="free").fit()
    score, ratio = (results.fit_indices(method=method).chi2 for method in ("score", "lr"))
    assert score == pytest.approx(ratio, rel=0.1)


@pytest.mark.slow
def test_gaps_that_depend_on_other_answers_do_not_inflate_it():
    truth = MixedFactor(questionnaire(2000, 6, 1, seed=1), communalities="free").fit()
    items = truth.simulate(30_000, seed=0)
    skips = (items.iloc[:, :3].sum(axis=1) < 2) & (np.arange(30_000) % 5 > 0)
    results = MixedFactor(
        items.mask(np.outer(skips, np.arange(6) >= 3)), communalities="free"
    ).fit()
    assert results.fit_indices(method="score").pvalue > 0.01


def test_seeded_draws_do_not_depend_on_the_last_bits_of_a_covariate(pbc):
    lines = "liver =~ np.log(bili) + np.log(copper) + albumin + hepato + spiders"
    statistics = [
        ConfirmatoryFactor.from_formula(lines, pbc.assign(age=pbc.age * unit), covariates="age")
        .fit()
        .fit_indices(method="score")["chi2"]
        for unit in (1.0, 12.0, 365.25)
    ]
    assert np.ptp(statistics) < 1e-6
