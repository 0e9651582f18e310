"""The ladder of invariance, and the fit indices and likelihood ratios that it is made of."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.tools.sm_exceptions import ConvergenceWarning, HypothesisTestWarning

from mixedlv import ConfirmatoryFactor, datasets
from mixedlv._inference.groups import ladder
from mixedlv._inference.testing.scaling_factors import difference_scaling, scaling_at_one_fit

from ...support import stored_table

LAVAAN = json.loads((Path(__file__).parents[2] / "reference/invariance.json").read_text())
NINE = "visual =~ x1 + x2 + x3; textual =~ x4 + x5 + x6; speed =~ x7 + x8 + x9"
FOUR = "f =~ a + b + c + d"
ITEMS = ["N1", "N2", "N3", "N4", "N5"]
TENSE = "tense =~ " + " + ".join(f"ordinal({name})" for name in ITEMS)
SUMMED = ["chi2", "df", "null_chi2", "null_df"]


def model(lines, data, groups="g", **options):
    return ConfirmatoryFactor.from_formula(lines, data, groups=groups, **options)


def text(result):
    return " ".join(str(result).split())


@pytest.fixture(scope="module")
def nine():
    return stored_table("hs.csv")


@pytest.fixture(scope="module")
def four():
    rng, group = np.random.default_rng(1), np.arange(600) % 2
    factor = rng.normal(0.5 * group, 1 + 0.2 * group)
    values = factor[:, None] * [1, 0.8, 0.9, 0.7] + rng.normal(size=(600, 4))
    return pd.DataFrame(values, columns=list("abcd")).assign(g=group)


@pytest.fixture(scope="module")
def ratings():
    return datasets.load_bfi()[[*ITEMS, "gender", "age"]].dropna().iloc[:700]


def with_gaps(data):
    gaps = data.copy()
    for j in range(1, 10):
        gaps.loc[gaps.index[j - 1 :: 13 + j], f"x{j}"] = np.nan
    return gaps


@pytest.mark.parametrize("case", ["plain", "gaps", "cause"])
def test_the_ladder_is_lavaans(nine, case):
    lines = NINE + ("; visual + textual + speed ~ ageyr" if case == "cause" else "")
    found = model(lines, with_gaps(nine) if case == "gaps" else nine, "school").test_invariance()
    table, expected = found.table, LAVAAN[case]
    assert list(table.index) == ["configural", "metric", "scalar", "strict"]
    indices = pd.DataFrame([results.fit_indices() for results in found.results.values()])
    for name in expected.keys() - {"lr"}:
        assert_allclose(indices[name], expected[name], rtol=1e-4, err_msg=name)
    assert_allclose(table[["chi2", "df", "cfi", "rmsea"]], indices[["chi2", "df", "cfi", "rmsea"]])
    assert_allclose(table.lr[1:], expected["lr"], atol=1e-3)
    assert_allclose(table.lr_df[1:], np.diff(expected["df"]))
    assert_allclose(table.delta_cfi[1:], np.diff(expected["cfi"]), atol=1e-5)
    assert_allclose(table.delta_rmsea[1:], np.diff(expected["rmsea"]), atol=1e-5)


def test_robust_ratios_are_lavaans(nine):
    found = model(NINE, nine, "school").test_invariance(cov_type="HC0")
    assert_allclose(found.table.lr[1:], LAVAAN["robust"]["lr"], rtol=1e-3)
    metric, scalar = found.results["metric"], found.results["scalar"]
    assert metric.compare_lr_test(scalar, scaled=True)[0] == found.table.lr["scalar"]
    with pytest.warns(HypothesisTestWarning, match="scaled=True"):
        assert_allclose(metric.compare_lr_test(scalar)[0], LAVAAN["plain"]["lr"][1], atol=1e-3)


def test_a_weighted_ladder_is_lavaans(nine):
    weights = 1 + np.arange(1, len(nine) + 1) % 3 + (nine.school == "Pasteur")
    found = model(NINE, nine, "school", sampling_weights=weights).test_invariance()
    unscaled = [results.fit_indices()["chi2_unscaled"] for results in found.results.values()]
    assert_allclose(unscaled, LAVAAN["weighted"]["chi2"], rtol=1e-5)
    assert_allclose(found.table.lr[1:], LAVAAN["weighted"]["lr"], rtol=1e-2)


def test_the_summary_says_what_may_be_compared(nine):
    plain = text(model(NINE, nine, "school").test_invariance())
    assert "but not their means" in plain
    assert "Scalar invariance is rejected" in plain
    partial = model(NINE, nine, "school", partial=["x3~1", "x7~1"]).test_invariance()
    assert_allclose(partial.table.chi2["scalar"], 129.4225, atol=1e-3)
    assert "At partial scalar invariance the factors' means" in text(partial)
    assert partial.summary().title == "Partial Measurement Invariance"
    assert "may differ in 'x3~1' and 'x7~1'" in text(partial)


def test_freeing_one_item():
    bfi = datasets.load_bfi()
    freed, scalar = (
        model(TENSE, bfi, "gender", latent="normal", partial=partial).fit()
        for partial in (["N5"], None)
    )
    statistic, _, df = freed.compare_lr_test(scalar)
    assert (round(statistic, 2), df) == (101.49, 6)


@pytest.mark.parametrize("latent", ["normal", "grassmann"])
@pytest.mark.parametrize(
    ("unused", "covariates"),
    [(None, None), (1, None), (6, None), pytest.param(6, "age", marks=pytest.mark.slow)],
)
@pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ValueWarning")
def test_configural_indices_add_up_over_the_groups(ratings, latent, unused, covariates):
    data = ratings[(ratings.gender == 1) | (unused != ratings.N2)]
    options = {"latent": latent, "covariates": covariates}
    joint = model(TENSE, data, "gender", invariance="configural", **options).fit()
    own = [
        ConfirmatoryFactor.from_formula(TENSE, rows, **options).fit().fit_indices(method="score")
        for _, rows in data.groupby("gender")
    ]
    assert_allclose(joint.fit_indices(method="score")[SUMMED], sum(own)[SUMMED], rtol=1e-4)


@pytest.mark.parametrize("latent", ["normal", "grassmann"])
def test_configural_scalings_are_the_mean_of_the_groups(ratings, latent):
    def indices(data, **options):
        own = ConfirmatoryFactor.from_formula(TENSE, data, latent=latent, **options)
        return own.fit(cov_type="HC0").fit_indices(scaled=True)

    names = ["chi2_unscaled", "scaling_factor", "null_scaling_factor"]
    own = sum(indices(rows)[names] for _, rows in ratings.groupby("gender"))
    joint = indices(ratings, groups="gender", invariance="configural")
    assert_allclose(joint[names], own / [1, 2, 2], rtol=1e-4)


def test_clusters_that_cross_the_groups_count_once(four):
    """Each row is given to both groups, so that the groups' residuals are one and the same."""
    twice = pd.concat([four.assign(g=0), four.assign(g=1)])
    clusters = {"groups": twice.index.to_numpy(), "use_correction": False}
    results = model(FOUR, twice, invariance="metric").fit(cov_type="cluster", cov_kwds=clusters)
    alone = ConfirmatoryFactor.from_formula(FOUR, four).fit(cov_type="HC0").fit_indices(scaled=True)
    found = results.fit_indices(scaled=True)
    # The groups' differences do not vary at all, and their sum varies twice as much.
    assert_allclose(found.scaling_factor * found.df, 2 * alone.scaling_factor * alone.df, rtol=1e-5)


def test_the_two_scalings_of_a_ratio_agree_under_a_true_model(four):
    fits = model(FOUR, four).test_invariance(cov_type="HC0").results
    full, restricted = fits["configural"]._fit, fits["strict"]._fit
    assert_allclose(
        scaling_at_one_fit(full, restricted), difference_scaling(full, restricted), rtol=0.05
    )


def test_without_continuous_variables_there_is_no_strict_level(ratings):
    table = model(TENSE, ratings, "gender", latent="normal").test_invariance().table
    assert list(table.index) == ["configural", "metric", "scalar"]
    assert list(table.df) == [10, 14, 38]


def test_refused_steps_leave_the_rest(four):
    data = four.assign(d=four.d.where(four.g == 0))
    with pytest.warns(ConvergenceWarning, match="'configural' and 'metric'"):
        found = model(FOUR, data).test_invariance()
    table = found.table
    assert list(table.status) == ["refused", "refused", "ok", "ok"]
    assert list(found.results) == ["scalar", "strict"]
    assert list(table.df[2:]) == [14 + 9 - 17, 14 + 9 - 14]
    assert table.lr_df["strict"] == 3
    assert (table.chi2[2:] < 20).all()
    assert "'d' is never observed" in text(found)
    assert "assumed and not tested" in text(found)


@pytest.mark.slow
def test_a_step_without_a_regular_fit_is_marked(four):
    data = four.assign(y=np.where(four.g == 1, four.a > 0, four.index % 4 == 0).astype(int))
    data["w"] = np.where(four.g == 1, data.y, four.b) * (1 + four.c**2)
    with pytest.warns(ConvergenceWarning):
        found = model("f =~ b + c + d + y", data, covariates="w").test_invariance()
    assert found.table.status["configural"] == "no regular fit"
    assert found.table.converged["strict"]
    assert "cannot show what may be compared" in text(found)


def test_a_step_below_a_later_one_is_fitted_again(four, monkeypatch):
    expected, fit_after = model(FOUR, four).test_invariance().table, ladder._fit_after

    def stuck(last, problem, *options):
        fit = fit_after(last, problem, *options)
        return replace(fit, llf=fit.llf - 50) if problem.invariance == "metric" else fit

    monkeypatch.setattr(ladder, "_fit_after", stuck)
    assert_allclose(model(FOUR, four).test_invariance().table.llf, expected.llf)


def test_a_step_that_is_not_nested_has_no_test(four):
    """With variances of 1, equal loadings restrict the configural model and not the metric one."""
    with pytest.warns(ConvergenceWarning):
        found = model("f =~ k*a + b + c + d", four, std_lv=True).test_invariance()
    assert list(found.table.status) == ["ok", "not testable", "ok", "ok"]


def test_a_constant_variable_leaves_only_srmr(four):
    results = model(FOUR, four.assign(d=four.d * four.g), invariance="strict").fit()
    with pytest.warns(HypothesisTestWarning) as caught:
        indices = results.fit_indices()
    assert "in the group 0, 'd' is constant" in str(caught[0].message)
    assert np.isnan(indices.chi2)
    assert np.isfinite(indices.srmr)


def test_without_groups_it_refuses(four):
    with pytest.raises(ValueError, match="groups="):
        ConfirmatoryFactor.from_formula(FOUR, four).test_invariance()


def test_other_lines_are_compared_if_nested(four):
    full = model(FOUR + "; b ~~ a", four, invariance="metric").fit()
    restricted = model("f =~ d + c + b + a", four.iloc[::-1]).fit()
    statistic, _, df = full.compare_lr_test(restricted)
    assert_allclose(statistic, 2 * (full.llf - restricted.llf))
    assert df == 2 + 3


@pytest.mark.parametrize(
    ("lines", "options", "message"),
    [
        (FOUR, {"invariance": "configural"}, "Call larger"),
        (FOUR, {"invariance": "strict", "partial": "f=~b"}, "leaves 'f=~b' free"),
        (FOUR + "; a ~~ b", {"invariance": "strict"}, "leaves 'a~~b' free"),
        (FOUR, {"groups": np.arange(600) // 300}, "different groups"),
        (FOUR, {"groups": None}, "with the same groups"),
    ],
)
def test_what_is_not_nested_is_refused(four, lines, options, message):
    metric = model(FOUR, four, invariance="metric").fit()
    with pytest.raises(ValueError, match=message):
        metric.compare_lr_test(model(lines, four, **options).fit())
