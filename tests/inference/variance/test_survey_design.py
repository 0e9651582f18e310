"""Survey designs, against R's survey 4.1.1, plain formulas and invariances."""

import io
import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.stats.sandwich_covariance import cov_white_simple
from statsmodels.tools.sm_exceptions import ValueWarning

from mixedlv import MixedFactor, MixedFactorResults, QuantifiedFactor
from mixedlv._inference.resampling.new_samples import case_drawer

from ...support import categories, stored_table, with_gaps

DESIGN = {"sampling_weights": "w", "strata": "h", "clusters": "psu"}
FORMULA = "c0 + c1 + b2 + ordinal(o3) + c4"
NESTED = {"strata": "stype", "clusters": "dnum"}


@pytest.fixture(scope="module")
def table():
    rng, row = np.random.default_rng(0), np.arange(360)
    data = categories(360, ["c", "c", "b", "o3", "c"], 1, seed=1, simple=True)[0]
    data["c0"] += rng.normal(size=60)[row // 6]
    data = with_gaps(data, 0.02, seed=0)
    weights = rng.uniform(10, 90, 360)
    return data.assign(w=weights, h=np.array([*"abc"])[row // 120], psu=row // 6 % 20, x=row % 2)


def build(table, formula=FORMULA, subset=None, **options):
    return MixedFactor.from_formula(formula, table, subset, **DESIGN | options)


@pytest.fixture(scope="module")
def results(table):
    return build(table).fit()


@pytest.mark.filterwarnings("ignore:'mobility' has 98")
@pytest.mark.parametrize(
    ("name", "options", "mean", "error", "df"),
    [
        ("apistrat", {"strata": "stype"}, 662.2874, 9.5361, 197),
        ("apiclus1", {"clusters": "dnum"}, 644.1694, 23.7790, 14),
        ("apistrat", NESTED, 662.2874, 11.1896, 159),
        ("apistrat", NESTED | {"subset": "ell > 20"}, 578.8254, 12.1638, 60),
        ("apistrat", {"strata": "dnum", "single_cluster": "center"}, 662.2874, 8.0550, 65),
    ],
)
def test_an_intercept_is_svymean(name, options, mean, error, df):
    data, options = stored_table(f"{name}.csv"), dict(options)
    subset = data.eval(options.pop("subset")) if "subset" in options else None
    for kind in (MixedFactor, QuantifiedFactor):
        formula = "api00 + meals + full"
        results = kind.from_formula(formula, data, subset, sampling_weights="pw", **options).fit()
        found = results.intercepts["api00"], results.intercepts_bse["api00"]
        assert found == pytest.approx((mean, error), abs=1e-4)
        assert results._fit.covariance.df == df


def test_coefficients_are_svyglm():
    data, formula = stored_table("apistrat.csv"), "api00 + meals + full ~ mobility"
    results = MixedFactor.from_formula(formula, data, sampling_weights="pw", **NESTED).fit()
    assert_allclose(results.coefficients.loc["api00"], [686.85835, -1.42707215], rtol=1e-6)
    assert_allclose(results.coefficients_bse.loc["api00"], [19.140639, 0.97636208], rtol=1e-5)


@pytest.mark.parametrize("clusters", ["psu", None])
def test_the_covariance_is_the_textbook_sandwich(table, clusters):
    subset = (table.x == 0) & (table.psu > 1)
    results = build(table, subset=subset, clusters=clusters).fit()
    scores = pd.DataFrame(results.score_obsv, table.index[subset])
    scores = scores.reindex(table.index, fill_value=0.0)
    totals = scores.groupby([table.h, table.psu if clusters else table.index]).sum()
    meat = sum(len(own) * np.cov(own.T) for _, own in totals.groupby(level=0))
    bread = results._covariance(results._fit.estimate.root).to_numpy()
    assert_allclose(results.cov_params(), bread @ meat @ bread, atol=1e-10)
    penalty = np.trace(bread @ meat)
    assert results.scaling_factor == pytest.approx(penalty / results.df_model)
    assert results.aic == pytest.approx(-2 * results.llf + 2 * penalty)
    assert results.bic == pytest.approx(-2 * results.llf + np.log(subset.sum()) * penalty)


def figures(results):
    return np.r_[
        results.params,
        results.bse,
        results.llf,
        results.bic,
        results.fit_indices(),
        results.score_test_communalities().statistic,
        results.compare_quantification().llr_se,
    ]


def test_the_weights_scale_and_the_rows_order_change_nothing(table, results):
    other = table.assign(w=table.w * 1e-7).sample(frac=1, random_state=0)
    assert_allclose(figures(build(other).fit()), figures(results), rtol=1e-4, atol=1e-6)


def test_whole_weights_estimate_what_counts_do(table):
    whole = table.assign(w=1 + np.arange(360) % 3)
    weighted = build(whole, FORMULA + " ~ x").fit()
    counted = MixedFactor.from_formula(FORMULA + " ~ x", whole, freq_weights="w").fit()
    assert_allclose(weighted.params, counted.params, atol=1e-6)
    assert (weighted.nobs, 2 * weighted.llf) == pytest.approx((360, counted.llf))
    assert len(weighted.simulate(seed=0)) == 360


def test_clusters_alone_are_the_clustered_fit(table):
    groups = table.h + table.psu.astype(str)
    survey = MixedFactor.from_formula(FORMULA, table, clusters=groups).fit()
    model = MixedFactor.from_formula(FORMULA, table)
    plain = model.fit(cov_type="cluster", cov_kwds={"groups": groups})
    assert_allclose(survey.bse, plain.bse, rtol=1e-6)
    assert_allclose(survey.fit_indices(), plain.fit_indices(scaled=True), rtol=1e-5)
    assert survey.compare_quantification().llr_se == pytest.approx(
        plain.compare_quantification().llr_se
    )


def test_every_way_to_leave_rows_out_keeps_them_in_the_design(table):
    inside = (table.psu > 3) & (table.c1 > -1)
    expected = build(table.assign(w=table.w.where(inside)), subset=inside).fit()
    emptied = table.copy()
    emptied.loc[~inside, table.columns[:5]] = np.nan
    for other in (table.assign(w=table.w * inside), emptied):
        results = build(other).fit()
        assert (results.nobs, results.llf) == pytest.approx((inside.sum(), expected.llf))
        assert_allclose(results.bse, expected.bse, rtol=1e-5)
    assert not np.allclose(build(table[inside]).fit().bse, expected.bse, rtol=1e-3)


def test_named_columns_are_no_indicators(table, results):
    before = table.copy()
    arrays = {option: table[name].to_numpy() for option, name in DESIGN.items()}
    for frame, design in ((table.drop(columns="x"), DESIGN), (table.iloc[:, :5], arrays)):
        other = MixedFactor(frame, ordinal=["o3"], **design).fit()
        assert_allclose(other.bse, results.bse)
    pd.testing.assert_frame_equal(table, before)


def test_rows_are_counted_whatever_they_weigh(table):
    kinds = pd.Series(np.array([*"ab"])[table.x], table.index)
    weights = table.w.mask(table.index < 3, 900.0)
    data = table.assign(kind=kinds.mask(table.index < 3, "rare"), w=weights)
    with pytest.warns(ValueWarning, match="Fewer than 5 rows have the level"):
        build(data, "c0 + c1 + c4 + kind").fit()
    light = table.assign(c4=table.c4.where(table.psu < 5), w=np.where(table.psu < 5, 1.0, 50.0))
    assert "Low coverage" not in str(build(light).fit().summary())


@pytest.mark.parametrize("clusters", ["psu", None])
def test_the_bootstrap_has_the_designs_variance(table, clusters):
    """Strata of two units show the n - 1; the first row is a stratum of its own."""
    strata = (table.index // 12 if clusters else table.index // 2).where(table.index > 0, -1)
    data = table.assign(h=strata, c1=table.c1.fillna(0) + strata % 3, c4=table.c4.fillna(0))
    model = build(data, "c1 + c4", clusters=clusters, single_cluster="center")
    results, rng = model.fit(), np.random.default_rng(0)
    draw = case_drawer(results._fit)
    means = [np.average(r.values, 0, r.weights) for r in (draw(rng) for _ in range(3000))]
    assert_allclose(np.std(means, axis=0), results.intercepts_bse, rtol=0.04)


@pytest.mark.slow
def test_bootstrapped_solutions(results):
    solution = results.standardize()
    draws = solution.bootstrap(30)
    assert (draws.loadings_bse / solution.loadings_bse).mean().item() == pytest.approx(1, abs=0.3)
    assert "survey design" in str(draws)


def test_saving_keeps_the_design(results):
    results.save(stream := io.BytesIO())
    for loaded in (MixedFactorResults.load(stream), pickle.loads(pickle.dumps(results))):
        assert_allclose(loaded.model.fit(results.params).bse, results.bse, rtol=1e-6)
    results.save(stream := io.BytesIO(), remove_data=True)
    bare = MixedFactorResults.load(stream)
    assert bare._fit.problem.data.survey == replace(
        results._fit.problem.data.survey, units=None, strata=None
    )
    assert (bare.cov_type, bare.scaling_factor) == ("survey", results.scaling_factor)
    assert str(bare.summary()) == str(results.summary())
    assert "60 clusters ('psu') within 3 strata ('h')" in " ".join(bare.summary().notes)


def test_the_designs_degrees_of_freedom_limit_the_tests(table):
    results = build(table.assign(psu=table.psu % 2), FORMULA + " ~ x").fit()
    assert "only 3 degrees of freedom in the design" in " ".join(results.summary().notes)
    with pytest.raises(ValueError, match="5 restrictions, too many for 3 degrees of freedom"):
        results.wald_test_terms()


@pytest.mark.parametrize(
    ("column", "value", "message"),
    [
        ("w", -1.0, "weights in 'w' are negative or infinite in 1 row"),
        ("w", np.inf, "negative or infinite"),
        ("w", np.nan, "weights in 'w' are missing in 1 row"),
        ("w", "heavy", "heavy"),
        ("h", None, "strata in 'h' are missing in 1 row"),
        ("psu", np.nan, "clusters in 'psu' are missing in 1 row"),
        ("h", "z", "stratum 'z' has only one cluster.*single_cluster"),
    ],
)
def test_bad_cells(table, column, value, message):
    with pytest.raises(ValueError, match=message):
        build(table.assign(**{column: [value, *table[column][1:]]}))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"freq_weights": "x"}, "freq_weights cannot be combined with sampling_weights"),
        ({"sampling_weights": np.zeros(360)}, "all 0"),
        ({"strata": "hh"}, "no column 'hh'"),
        ({"clusters": [1, 2]}, "clusters has 2 values for 360 rows"),
        ({"single_cluster": "drop"}, "single_cluster must be one of"),
        ({"strata": None, "clusters": np.ones(360)}, "all in one cluster"),
        ({"subset": [*range(100), 0]}, "repeats a row"),
    ],
)
def test_bad_options(table, options, message):
    with pytest.raises(ValueError, match=message):
        build(table, **options)


def test_what_would_ignore_the_design_is_refused(table, results):
    model = results.model
    for call in (
        lambda: model.fit(cov_type="nonrobust"),
        lambda: model.fit(cov_type="HC0"),
        lambda: model.select_n_factors(cov_type="cluster", cov_kwds={"groups": "psu"}),
        lambda: results.bootstrap(2, "parametric"),
        lambda: build(table, communalities="free").fit().compare_lr_test(results, nrep=9),
        lambda: results.covjac,
        lambda: results.bsejhj,
        lambda: cov_white_simple(results),
    ):
        with pytest.raises(ValueError, match="would ignore the survey design"):
            call()
    with pytest.raises(ValueError, match="needs a design"):
        MixedFactor.from_formula(FORMULA, table).fit(cov_type="survey")
