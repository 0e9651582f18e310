import numpy as np
import pandas as pd
import pytest

from mixedlv import MixedFactor

from ..support import questionnaire, with_gaps

BASE = "bili + albumin + hepato + spiders"


@pytest.mark.parametrize(
    ("column", "message"),
    [
        (lambda d: 3.5, "'bad' is constant.*Leave it out"),
        (lambda d: "yes", "'bad' is constant"),
        (lambda d: np.nan, "'bad' is empty.*Leave it out"),
        (lambda d: " ", "'bad' is empty"),
        (lambda d: d.hepato, "'hepato' and 'bad' are duplicated. Leave one"),
        (lambda d: 1 - d.hepato, "'hepato' and 'bad' are complementary"),
        (lambda d: 3 - 2 * d.bili, "'bili' and 'bad' are duplicated or collinear"),
        (lambda d: d.bili + d.albumin, "'bili', 'albumin' and 'bad' are collinear"),
        (lambda d: d.hepato + d.spiders, "'bad', 'hepato' and 'spiders' are collinear"),
        (lambda d: d.age.mask(d.id == 3, np.inf), "'bad' is infinite in 1 row"),
        (lambda d: "p" + d.id.astype(str), "'bad' looks like an identifier"),
        (lambda d: d.age.astype(object).mask(d.id == 3, "n/a"), "'bad' holds numbers but.*'n/a'"),
        (lambda d: pd.to_datetime(d.time, unit="D"), "'bad' holds dates.*number"),
        (lambda d: pd.to_datetime(d.time, unit="D").dt.date, "'bad' holds dates"),
        (lambda d: pd.to_timedelta(d.time, unit="D"), "'bad' holds dates"),
        (lambda d: d.age * 1j, "'bad' holds complex"),
        (lambda d: d.age * 1e200, "'bad' has values too large"),
        (lambda d: [[i] for i in d.id], "'bad' holds lists"),
    ],
)
@pytest.mark.parametrize("missing", ["fiml", "drop"])
def test_bad_columns(pbc, column, message, missing):
    with pytest.raises(ValueError, match=message):
        MixedFactor.from_formula(BASE + " + bad", pbc.assign(bad=column), missing=missing)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("bili + albumen", "no column 'albumen'. Did you mean 'albumin'"),
        ("bili + np.log(Copper)", "Did you mean 'copper'"),
        ("bili + log(copper)", "Did you mean np.log"),
        ("bili + np.log(status)", r"'np.log\(status\)' is infinite.*log1p"),
        ("bili + np.log(albumin - 3)", "undefined"),
        ("bili + albumin + bili", "'bili' is duplicated"),
        ("bili + albumin:age", "joined by '\\+' alone"),
        ("bili + C(time % 70)", "more than 60 levels"),
        ("bili + bs(age, df=4)", "gives 4 columns"),
        ("bili ~ age", "at least two indicators"),
        ("bili + (", "Cannot read the formula"),
        ("bili, age", "not with commas"),
        (BASE + " ~ I(time^2)", r"I\(time \*\* 2\)"),
        (BASE + " ~ (1|stage)", "Random effects"),
        ("bili + my col", "Q\\("),
        (BASE + " ~ 0 + age", "always has an intercept"),
        (BASE + " ~ age + I(2 * age)", r"'age' and 'I\(2 \* age\)' are collinear"),
        (BASE + " ~ I(age * 0)", "is constant"),
        (BASE + " ~ bili", "'bili' is collinear with the covariates: 'bili' determines"),
        (BASE + " ~ C(hepato)", "'hepato' is collinear .* separates it"),
        (BASE + " ~ I(id > 312)", "on 'hepato' cannot be estimated"),
        (BASE + " ~ C(id)", "418 levels"),
    ],
)
def test_bad_formulas(pbc, formula, message):
    with pytest.raises(ValueError, match=message):
        MixedFactor.from_formula(formula, pbc)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        *(
            ({"n_factors": k}, "n_factors must be an integer")
            for k in (0, -1, 1.5, "2", True, None)
        ),
        ({"n_factors": 4}, "Use 1 to 3"),
        ({"n_factors": 2, "communalities": "free"}, r"Use 1\."),
        ({"communalities": "same"}, "one of 'equal'.*'free'"),
        ({"missing": "none"}, "missing must be"),
        ({"missing": "raise"}, r"'hepato' \(106 rows\).*fiml"),
        ({"binary": ["hepatto"]}, "Did you mean 'hepato'"),
        ({"binary": ["bili"]}, "'bili' is listed in binary="),
        ({"freq_weights": [1, 2]}, "2 values for 418 rows"),
        ({"freq_weights": "age"}, "whole numbers"),
        ({"freq_weights": -np.ones(418)}, "whole numbers"),
        ({"freq_weights": pd.Series(1, range(1, 419))}, "index of freq_weights"),
        ({"subset": [0, 1]}, "Too few rows"),
        ({"subset": [9999]}, "subset must be"),
    ],
)
def test_bad_options(pbc, options, message):
    with pytest.raises(ValueError, match=message):
        MixedFactor.from_formula(BASE, pbc, **options)


@pytest.mark.parametrize(
    "options",
    [
        {"n_starts": 0},
        {"maxiter": 0},
        {"seed": -1},
        {"n_jobs": 0},
        {"cov_type": "HC3"},
        {"cov_type": "cluster"},
        {"cov_kwds": {"groups": "id"}},
        {"start_params": [1.0]},
    ],
)
def test_bad_fit_options(fitted, options):
    with pytest.raises(ValueError, match=next(iter(options)).replace("start_params", "parameters")):
        fitted.model.fit(**options)


def test_misspelled_options_are_type_errors(coded, fitted):
    for call in (
        lambda: MixedFactor(coded, nfactors=2),
        lambda: MixedFactor.from_formula("bili + ast", coded, n_factor=1),
        lambda: fitted.model.fit(nstarts=2),
    ):
        with pytest.raises(TypeError):
            call()


def test_too_few_rows_for_the_factors():
    data = questionnaire(4, 0, 1, seed=0, px=8)
    with pytest.raises(ValueError, match="n_factors=3 needs at least 5"):
        MixedFactor(data, n_factors=3)
    with pytest.raises(ValueError, match='communalities="pooled"'):
        MixedFactor(data, communalities="free")


def test_a_name_is_never_taken_from_the_callers_rows(pbc):
    outside = pbc.age.to_numpy()  # noqa: F841
    for term in ("outside", "I(bili * outside)"):
        with pytest.raises(ValueError, match="no column 'outside'"):
            MixedFactor.from_formula(f"albumin + {term}", pbc)


def test_columns_that_share_a_name(coded):
    with pytest.raises(ValueError, match="'bili' is duplicated"):
        MixedFactor(coded.rename(columns={"ast": "bili"}))


def test_beyond_the_reach_says_what_would_fit():
    data = questionnaire(3000, 60, 2, seed=0)
    with pytest.raises(ValueError, match=r"at most 30 binary .* n_factors <= 10 with all 60"):
        MixedFactor(data, n_factors=11)
    with pytest.raises(ValueError, match=r"3,000 distinct rows.*the limit is about"):
        MixedFactor(data, np.random.default_rng(0).normal(size=(3000, 3)), n_factors=3)
    with pytest.raises(ValueError, match="Each incomplete row"):
        MixedFactor(with_gaps(questionnaire(30000, 60, 2, seed=0), 0.5, seed=0), n_factors=4)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda m, c: (m, c.corr()), "'ascites' is listed as binary, but"),
        (lambda m, c: (m, c.cov() + 0.01 * np.eye(8, k=1)), "not symmetric"),
        (lambda m, c: (m[1:], c.cov()), "shapes"),
        (lambda m, c: (m.rename({"ast": "AST"}), c.cov()), "'AST' and 'ast'"),
        (lambda m, c: (m, c.cov() + 0.9 * np.pad([[0, 1], [1, 0]], (0, 6))), "not positive"),
        (lambda m, c: (m, c.cov() + 0.03 * np.pad([[0, 1], [1, 0]], (5, 1))), "impossible"),
    ],
)
def test_bad_moments(coded, change, message):
    with pytest.raises(ValueError, match=message):
        MixedFactor.from_moments(*change(coded.mean(), coded), 310, binary=[5, 6, 7])


@pytest.mark.parametrize("stage", [1, 2, 3, 4])
def test_an_indicator_never_observed_at_one_level(pbc, stage):
    data = pbc.assign(hepato=pbc.hepato.mask(pbc.stage == stage))
    with pytest.raises(ValueError, match="on 'hepato' cannot be estimated"):
        MixedFactor.from_formula(BASE + " ~ C(stage) + age", data)


def test_sets_of_variables_never_observed_together(coded):
    first = np.arange(310)[:, None] < 150
    with pytest.raises(ValueError, match="nothing relates the two sets"):
        MixedFactor(coded.mask(first == (np.arange(8) < 4)))


@pytest.mark.parametrize("missing", ["fiml", "drop"])
@pytest.mark.parametrize("lazy", [False, True])
def test_unusable_columns_are_listed_at_once(coded, missing, lazy):
    table = coded.assign(
        one=1,
        none=np.nan,
        day=pd.Timestamp("2020-01-01"),
        also=1,
        name=[f"p{i}" for i in range(310)],
        huge=np.inf,
    )
    formula = "bili + one + none + np.exp(also) + ast + day + name + huge"
    source = pytest.importorskip("dask.dataframe").from_pandas(table, 2) if lazy else table
    with pytest.raises(ValueError, match="6 columns cannot be used") as caught:
        MixedFactor.from_formula(formula, source, missing=missing)
    for part in ("'one' is constant", "'none' is empty", "'day' holds dates", "'huge' is infinite"):
        assert part in str(caught.value)
    assert "remove one + none + np.exp(also) + day + name + huge from" in str(caught.value)


@pytest.mark.parametrize("form", [lambda d: d, lambda d: d.set_axis(range(11), axis=1), np.array])
def test_the_line_that_leaves_columns_out_works(coded, form):
    data = form(coded.assign(one=1, none=np.nan, also=1))
    with pytest.raises(ValueError, match=r"Each of .* is constant") as caught:
        MixedFactor(data)
    line = str(caught.value).rpartition("Leave them out: ")[2].rstrip(".")
    assert len(MixedFactor(eval(line)).endog_names) == 8


def test_unusable_covariates_are_listed_with_the_indicators(coded):
    exog = pd.DataFrame({"site": "a", "none": np.nan, "zero": 0}, coded.index)
    lines = r"data.drop\(columns=\['one'\]\).*exog.drop\(columns=\['site', 'none', 'zero'\]\)"
    with pytest.raises(ValueError, match=lines):
        MixedFactor(coded.assign(one=1), exog)
