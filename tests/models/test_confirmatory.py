"""Confirmatory models: against lavaan, brute force and the exploratory fit."""

import doctest
import io
import json
import pickle

import numpy as np
import pytest
from matplotlib import pyplot as plt
from numpy.testing import assert_allclose
from statsmodels.tools.sm_exceptions import HypothesisTestWarning, ValueWarning

from mixedlv import ConfirmatoryFactor, HeywoodWarning, MixedFactor, MixedFactorResults

from ..support import CATEGORICAL, ROOT, categories, draw_from, numerical_gradient, with_gaps

LAVAAN = json.loads((ROOT / "tests/reference/cfa.json").read_text())
NAMES = [f"x{j}" for j in range(1, 10)]


@pytest.fixture(scope="module")
def school():
    """Holzinger and Swineford's nine tests, from their moments."""
    factors = {
        name: NAMES[3 * i : 3 * i + 3] for i, name in enumerate(["visual", "textual", "speed"])
    }
    moments = dict(zip(NAMES, LAVAAN["mean"], strict=True)), np.array(LAVAAN["cov"]), 301

    def fit(factors=factors, **options):
        return ConfirmatoryFactor.from_moments(
            *moments, factors=factors, binary=[], **options
        ).fit()

    return (
        fit,
        factors,
        MixedFactor.from_moments(*moments, binary=[], n_factors=3, communalities="free").fit(),
    )


@pytest.fixture(scope="module")
def mixed():
    data, declared = categories(
        700, ["n3", "c", "o4", "b", "c", "o3", "c", "c"], 2, seed=0, simple=True
    )
    return with_gaps(data, 0.03, seed=0), declared, {"a": [0, 2, 4, "c6"], "b": [1, 3, 5, 7, "c6"]}


@pytest.mark.parametrize("name", ["hs_confirmatory", "pbc_confirmatory"])
def test_reference_values(name, school, pbc):
    entry = CATEGORICAL[name]
    results = (
        school[0]()
        if name[0] == "h"
        else ConfirmatoryFactor.from_formula(entry["formula"], pbc).fit()
    )
    standardized = results.standardize()
    for key in entry.keys() - {"data", "formula", "options"}:
        found = getattr(standardized if "." in key else results, key.rpartition(".")[2])
        slack = (
            {"rtol": 0.005}
            if key.endswith("_bse")
            else {"atol": 3e-3 if key == "llf" else 3e-4, "rtol": 0}
        )
        assert_allclose(found, entry[key], err_msg=key, **slack)


def test_lavaans_indices_modifications_and_omega(school):
    results = school[0]()
    assert_allclose(
        results.fit_indices()[list(LAVAAN["indices"])], list(LAVAAN["indices"].values()), atol=1e-5
    )
    found = results.modification_indices()
    assert list(found.loc[0, ["factor", "variable"]]) == ["visual", "x9"]
    assert_allclose(found["mi"], LAVAAN["mi"], rtol=1e-3)
    sd = np.sqrt(results.unique_variances[found.variable]).to_numpy()
    assert_allclose(found["epc"] * sd, LAVAAN["epc"], atol=1e-4)
    assert_allclose(results.reliability(), LAVAAN["omega"], atol=1e-5)
    assert_allclose(results.reliability_bse(), LAVAAN["omega_se"], rtol=1e-3)


def test_a_bifactor_model_is_lavaans(school):
    factors = {"g": NAMES, "textual": NAMES[3:6], "speed": NAMES[6:]}
    results = school[0](factors, orthogonal=True)
    assert results.llf == pytest.approx(LAVAAN["bifactor_llf"], abs=1e-4)
    with pytest.raises(ValueError, match=r"not identified.*factor 'g'"):
        school[0](factors)


@pytest.mark.parametrize("orthogonal", [True, False])
def test_only_the_zeros_that_fix_the_rotation_give_the_exploratory_fit(school, orthogonal):
    zeros = [[], ["x1"], ["x1", "x4"]] if orthogonal else [["x4", "x7"], ["x1", "x7"], ["x1", "x4"]]
    factors = {f"f{i}": [name for name in NAMES if name not in own] for i, own in enumerate(zeros)}
    results = school[0](factors, orthogonal=orthogonal)
    assert (results.llf, results.df_model) == pytest.approx(
        (school[2].llf, school[2].df_model), abs=1e-5
    )
    assert results.modification_indices().empty


def test_likelihood_ratio_tests(school):
    fit, factors, exploratory = school
    simple, crossed = fit(), fit(factors | {"visual": [*factors["visual"], "x9"]})
    assert exploratory.compare_lr_test(simple)[2] == 12
    assert crossed.compare_lr_test(simple)[::2] == pytest.approx((LAVAAN["x9_ratio"], 1), abs=1e-3)
    assert simple.compare_lr_test(fit(orthogonal=True))[2] == 3
    with pytest.warns(HypothesisTestWarning, match="not regular"):
        assert simple.compare_lr_test(fit({"one": NAMES}))[2] == 3
    other = fit(factors | {"speed": [*factors["speed"], "x2", "x3"]})
    with pytest.raises(ValueError, match="not nested"):
        other.compare_lr_test(crossed)


@pytest.mark.parametrize("communalities", ["free", "equal", "pooled"])
def test_derivatives_scores_and_modifications_with_every_kind(mixed, communalities):
    data, declared, factors = mixed
    options = {"communalities": communalities, **declared}
    model = ConfirmatoryFactor(data, np.arange(700) % 2, factors=factors, **options)
    objective, results = model._problem.objective, model.fit()
    at = np.random.default_rng(0).normal(0, 0.5, len(objective.scale))
    assert_allclose(
        objective(at[None])[1][0],
        numerical_gradient(lambda t: objective(t[None])[0][0], at),
        atol=1e-7,
    )
    near = results.params.to_numpy() * 1.05
    assert_allclose(model.score(near), numerical_gradient(model.loglike, near), atol=1e-4)
    assert np.linalg.matrix_rank(results.cov_params(), tol=1e-12) == results.df_model
    assert (results.loadings.loc["c1", "a"], results.standardize().loadings_bse.loc["c1", "a"]) == (
        0,
        0,
    )
    # Given the factors, a continuous variable's mean is its loadings times their scores.
    gaps = data.c6.isna()
    expected = results.factor_scores() @ results.raw_loadings.loc["c6"] + results.coefficients.loc[
        "c6", "x1"
    ] * (np.arange(700) % 2)
    assert np.ptp((results.impute().c6 - expected)[gaps]) < 1e-9
    # Where the model holds, a score test is close to the likelihood ratio.
    drawn = results.simulate(7000, seed=0)
    drawn.iloc[:100, :8] = with_gaps(drawn.iloc[:100, :8], 0.2, seed=0)
    exog, drawn = drawn["x1"], drawn[data.columns]
    simple = ConfirmatoryFactor(drawn, exog, factors=factors, **options).fit(n_starts=1)
    found = simple.modification_indices().set_index("variable")
    for name, factor in (("n0", "b"), ("c1", "a")):
        wider = factors | {factor: [*factors[factor], name]}
        freed = ConfirmatoryFactor(drawn, exog, factors=wider, **options).fit(n_starts=1)
        expected = [2 * (freed.llf - simple.llf), freed.df_model - simple.df_model]
        assert list(found.loc[name, ["mi", "df"]]) == pytest.approx(expected, rel=0.1, abs=0.1)


@pytest.mark.slow
def test_names_reach_every_table_plot_and_file(pbc, tmp_path):
    names = ["$a_$", "<b>"]
    factors = {names[0]: ["bili", "copper", "spiders"], names[1]: ["albumin", "stage", "hepato"]}
    results = ConfirmatoryFactor(pbc, factors=factors, ordinal=["stage"]).fit()
    results.save(stream := io.BytesIO())
    for again in (MixedFactorResults.load(stream), pickle.loads(pickle.dumps(results))):
        assert (type(again.model), again.model.factors) == (ConfirmatoryFactor, factors)
        assert str(again.standardize().summary()) == str(results.standardize().summary())
        assert list(again.factor_scores(pbc[:2])) == names
    for plot in (
        results.plot_biplot,
        results.plot_loadings,
        results.plot_contributions,
        results.plot_paths,
    ):
        plot().canvas.draw()
    texts = {text.get_text() for text in plt.gca().texts}
    assert {*names, "stage", f"{results.standardize().factor_corr.iloc[0, 1]:.2f}"} <= texts
    plt.close("all")
    results.report(tmp_path / "r.html")
    assert "&lt;b&gt;" in (tmp_path / "r.html").read_text()
    with pytest.warns(ValueWarning, match="'albumin' loads negatively"):
        assert results.reliability()["<b>"] < results.reliability(reverse=True)["<b>"]
    draws = results.standardize().bootstrap(3)
    assert draws.loadings_bse.eq(0).equals(results.loadings.eq(0))
    for refused in (results.rotate, results.model.select_n_factors):
        with pytest.raises(ValueError, match="pattern fixes"):
            refused()


def test_factors_that_merge_are_named():
    data = draw_from(np.full((6, 1), 0.8), 6, 300, seed=0)
    data[["x0", "x3"]] += np.random.default_rng(0).normal(size=(300, 1))
    with pytest.warns(HeywoodWarning, match="factors 'a' and 'b' runs to 1"):
        results = ConfirmatoryFactor.from_formula(
            "a =~ x0 + x1 + x2; b =~ x3 + x4 + x5", data
        ).fit()
    assert not results.converged
    assert results.llf == pytest.approx(MixedFactor(data, communalities="free").fit().llf, abs=0.01)


def test_comments_continuations_and_terms(pbc):
    lines = """
        liver =~ np.log(bili) + I(copper * 2) +   # the first
                 ordinal(stage, levels=[1, 2,
                                        3, 4])
        ! nothing
        signs =~ hepato
               + spiders; signs =~ I(edema != 0)
    """
    model = ConfirmatoryFactor.from_formula(lines, pbc, covariates="age + C(sex)")
    assert model.factors == {
        "liver": ["np.log(bili)", "I(copper * 2)", "stage"],
        "signs": ["hepato", "spiders", "I(edema != 0)"],
    }
    assert (model.formula, model.exog.shape[1]) == (lines, 3)


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("a =~ bili + chol + ast + hepato; bili ~~ hepato", 'needs latent="normal"'),
        ("a =~ bili + chol + hepato\na ~ age", 'needs latent="normal"'),
        ("a =~ bili + chol + ast; a ~ age*sex", "'age' would be a label.*age:sex"),
        (
            "a =~ bili + chol; b =~ ast + age; c =~ trig + copper; a ~~ 1*b",
            "at 1 or more.*compare_lr_test",
        ),
        ("a =~ bili + chol + ast; d := 2", "':='"),
        ("a =~ bili + chol + ast; b =~ a + age", "not identified.*'b =~ a'.*'age ~~ age'"),
        (
            "a =~ NA*bili + chol + ast",
            "parameters 'a =~ bili', 'a =~ chol', 'a =~ ast' and 'a ~~ a'",
        ),
        (
            "a =~ bili + chol + ast; bili ~~ chol",
            "parameters 'a =~ bili', 'a =~ chol', 'a =~ ast', 'bili ~~ chol', 'bili ~~ bili'",
        ),
        (
            "a =~ bili + chol + ast; b =~ age + albumin + copper; a ~ b; a ~~ b",
            "not identified.*'a ~ b' and 'a ~~ b'",
        ),
        ("a =~ bili + chol + ast  b =~ age", "a line of its own"),
        ("a =~ bili + chol + astt", "Did you mean 'ast'"),
        ("a =~ bili + chol + bili", "'bili' twice"),
        ("a =~ bili + chol + ast; lone =~ hepato", "factor 'lone', or .*'lone =~ hepato'"),
        ("a =~ bili + chol", "not identified.*factor 'a'"),
        ("bili + chol + ast", "a line for each factor"),
    ],
)
def test_bad_lines(pbc, lines, message):
    with pytest.raises(ValueError, match=message):
        ConfirmatoryFactor.from_formula(lines, pbc)


def test_a_factor_may_have_the_name_of_a_declared_indicator(pbc):
    lines = "stage =~ ordinal(stage) + bili + albumin"
    assert ConfirmatoryFactor.from_formula(lines, pbc).factors == {
        "stage": ["stage", "bili", "albumin"]
    }
    with pytest.raises(ValueError, match="'stage' is both a factor and an indicator"):
        ConfirmatoryFactor.from_formula(lines + "; bili ~~ albumin", pbc)


def test_moments_take_lines_as_they_take_a_mapping(pbc):
    rows = pbc[["bili", "albumin", "ast"]].dropna().rename(columns={"ast": "a st"})

    def build(factors, **options):
        return ConfirmatoryFactor.from_moments(
            None, rows.cov(), len(rows), factors=factors, **options
        )

    lines = "f =~ bili + albumin + Q('a st')"
    assert build(lines).formula == lines
    assert build(lines).fit().llf == pytest.approx(build({"f": list(rows)}).fit().llf)
    with pytest.raises(ValueError, match="the covariate 'age', but moments have none"):
        build(lines + "; f ~ age")
    with pytest.raises(ValueError, match=r"'np.log\(bili\)' needs the rows"):
        build(lines.replace("bili", "np.log(bili)"))
    with pytest.raises(ValueError, match="std_lv must be True, False or None"):
        build(lines, std_lv="yes")


def test_docstring_example():
    (example,) = doctest.DocTestFinder(recurse=False).find(ConfirmatoryFactor)
    assert doctest.DocTestRunner().run(example) == (0, 4)


@pytest.mark.parametrize("gaps", [0, 0.02])
@pytest.mark.parametrize("kinds", [["c"] * 6, ["o3"] * 6, ["c", "b", "o3", "c", "b", "c"]])
def test_robust_modification_indices_agree_with_the_plain_ones_if_the_model_holds(kinds, gaps):
    data, options = categories(500, kinds, 2, seed=0, simple=True)
    options["factors"] = {"even": list(data)[::2], "odd": list(data)[1::2]}
    rows = ConfirmatoryFactor(data, **options).fit().simulate(3000, seed=0)
    model = ConfirmatoryFactor(with_gaps(rows, gaps, seed=0), **options)
    plain = model.fit(n_starts=1)
    plain, robust = (
        results.modification_indices().set_index("variable").mi.sort_index()
        for results in (plain, model.fit(plain.params, cov_type="HC0"))
    )
    assert_allclose(robust, plain, rtol=0.2)


def test_a_variable_without_error_is_not_pooled_with_the_others(pbc):
    lines = "a =~ bili + chol + ast; years =~ age; age ~~ 0*age"
    with pytest.raises(ValueError, match=r"'age ~~ 0\*age'.*draw the others up"):
        ConfirmatoryFactor.from_formula(lines, pbc, communalities="pooled")
