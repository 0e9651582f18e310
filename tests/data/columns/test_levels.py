"""Reading ordinal and nominal indicators."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mixedlv import MixedFactor, QuantifiedFactor
from mixedlv._data.columns.coding import decode
from mixedlv._data.columns.own_output import CODED

HEALTH = ["poor", "fair", "good"]


@pytest.fixture(scope="module")
def data(pbc):
    rows = pbc.dropna(subset="stage").reset_index(drop=True)
    return rows.assign(
        stage=rows.stage.astype(int),
        health=rows.edema.map({1: "poor", 0.5: "fair", 0: "good"}),
        end=rows.status.map({0: "alive", 1: "transplant", 2: "dead"}),
    )


def dataset(model):
    return model._problem.data


def last(data, term, **options):
    """Return the coding of a term, and the notes on it."""
    read = dataset(MixedFactor.from_formula(f"bili + albumin + {term}", data, **options))
    return read.design.variables[-1], " ".join(read.notes)


def test_every_way_to_declare_gives_one_model(data):
    table = data[["bili", "stage", "health", "status"]]
    before, order = table.copy(), HEALTH  # noqa: F841
    options = {"ordinal": {"stage": None, "health": HEALTH}, "nominal": "status"}
    typed = table.astype({"health": pd.CategoricalDtype(HEALTH, True), "status": "category"})
    models = [
        MixedFactor(table, **options),
        MixedFactor(table, ordinal={1: None, 2: HEALTH}, nominal=[3]),
        MixedFactor(typed, ordinal="auto"),
        MixedFactor.from_formula("bili + stage + health + status", table, **options),
        MixedFactor.from_formula(
            "bili + ordinal(stage) + ordinal(health, levels=order) + nominal(status)", table
        ),
    ]
    codes = np.c_[data.bili, data.stage - 1, 2 - 2 * data.edema, data.status]
    for model in models:
        assert (model.ordinal, model.nominal) == (["stage", "health"], ["status"])
        assert_array_equal(model.endog, codes)
        assert "4 variables (0 binary, 2 ordinal, 1 nominal)" in repr(model)
    assert table.equals(before)


def test_defaults(data):
    model = MixedFactor.from_formula("bili + stage + end + C(edema) + hepato", data)
    assert (model.binary, model.ordinal, model.nominal) == (["hepato"], [], ["end", "C(edema)"])
    assert last(data, "end")[0].levels == ("alive", "dead", "transplant")
    assert last(data, "C(end, levels=['dead', 'transplant', 'alive'])")[0].levels[0] == "dead"
    assert "(0 binary), n_f" in repr(MixedFactor(data[["bili", "stage", "age"]]))
    assert QuantifiedFactor(data[["bili", "stage", "age"]], ordinal="auto").ordinal == ["stage"]


@pytest.mark.parametrize(
    ("term", "n_values", "scale"),
    [
        ("I(id % 11)", 11, "ordinal"),
        ("I(id % 12)", None, None),
        ("I(id % 7 / 2)", None, None),
        ("edema", 3, None),
    ],
)
def test_what_looks_like_a_rating(data, term, n_values, scale):
    assert last(data, term)[0].n_values == n_values
    assert last(data, term, ordinal="auto")[0].scale == scale


def test_a_level_that_first_occurs_late_is_found():
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"x": rng.normal(size=5000), "q": [*rng.integers(1, 8, 4999), 8]})
    assert MixedFactor(table, ordinal="auto").endog[-1, 1] == 7


def test_two_levels_are_binary_in_the_declared_order(data):
    assert last(data, "ordinal(sex)")[0] == last(data, "nominal(sex)")[0] == last(data, "sex")[0]
    variable, _ = last(data, "ordinal(sex, ['m', 'x', 'f'])", binary=[])
    assert (variable.levels, variable.kind.name) == (("m", "f"), "binary")


def test_the_name_is_the_inner_terms(data):
    terms = "ordinal( Q('a.b') ) + ordinal(np.minimum(stage,3)) + bili"
    table = data.assign(**{"a.b": data.edema})
    plain = MixedFactor.from_formula("Q('a.b') + np.minimum(stage,3) + bili", table)
    assert MixedFactor.from_formula(terms, table).ordinal == plain.endog_names[:2]


def test_the_users_own_ordinal_and_nominal_keep_their_meaning(data):
    table = data.assign(ordinal=data.stage, nominal=data.age)
    assert MixedFactor.from_formula("bili + nominal + ordinal(ordinal)", table).ordinal == [
        "ordinal"
    ]

    def ordinal(x):
        return x.astype(float) * 2

    model = MixedFactor.from_formula("bili + albumin + ordinal(stage) ~ ordinal(age)", data)
    assert (model.ordinal, model.endog_names[-1]) == ([], "ordinal(stage)")
    assert_array_equal(model.endog[:, -1], ordinal(data.stage))


@pytest.mark.parametrize(
    ("term", "options", "message"),
    [
        ("ordinal(health)", {}, "no order: 'fair', 'good' and 'poor'. List them"),
        ("ordinal(C(health))", {}, "no order"),
        ("ordinal(health, ['poor', 'good'])", {}, "'health' has 'fair', which the levels"),
        ("ordinal(sex, ['f'])", {}, "'sex' has 'm', which the levels"),
        ("ordinal(stage, [1, 2, 2, 3, 4])", {}, "'stage' include 2 twice"),
        ("health", {"ordinal": {"health": [*HEALTH, "Poor"]}}, "'poor' and 'Poor', which are one"),
        ("health", {"ordinal": {"health": [*HEALTH, None]}}, "a gap is no level"),
        ("health", {"ordinal": {"health": set(HEALTH)}}, "must be a list"),
        ("ordinal(stage, [1, 2, 3, 4])", {"ordinal": {2: [4, 3, 2, 1]}}, "two different lists"),
        ("stage", {"ordinal": ["stag"]}, "ordinal= lists 'stag'.*Did you mean 'stage'"),
        ("stage", {"ordinal": "stage", "nominal": 2}, "both ordinal and nominal"),
        ("nominal(sex)", {"binary": ["sex"]}, "both binary and nominal"),
        ("end", {"binary": ["end"]}, "more than two values"),
        ("nominal(id)", {}, "'id' looks like an identifier"),
        ("I('p' + id.astype(str))", {}, "identifier or free text"),
        ("I(id.clip(0, 30).astype(str) + ' said')", {}, "identifier or free text"),
        ("site_id", {}, "'site_id' looks like an identifier, by its name"),
        ("nominal(I(id % 61))", {}, "more than 60 levels"),
        ("ordinal(age)", {}, "more than 60 levels.*continuous"),
        ("stray", {}, "'stray' holds numbers but also the text 'n/a'"),
        ("stray", {"freq_weights": "but_stray"}, "'stray' holds numbers but also"),
        ("ordinal(stray)", {}, "'stray' holds numbers but also"),
        ("C(stage, Treatment(2))", {}, "reference level first"),
        ("age ~ nominal(stage)", {}, r"before any ~.*C\(x\)"),
        ("np.log(ordinal(stage))", {}, "must be a whole term"),
        ("ordinal(nominal(stage))", {}, "must be a whole term"),
        ("ordinal()", {}, r"Write ordinal\(x\)"),
        ("ordinal(stage, order=[1])", {}, r"Write ordinal\(x\)"),
        ("ordinal(stage, edema)", {}, "Cannot evaluate the levels"),
        ("stage + ordinal(stage)", {}, "'stage' is duplicated"),
        ("end + end[dead]", {}, r"'end\[dead\]' would name both"),
    ],
)
def test_bad_declarations(data, term, options, message):
    table = data.assign(
        stray=data.stage.astype(object).mask(data.id == 3, "n/a"),
        but_stray=(data.id != 3).astype(int),
        site_id="s" + (data.id % 20).astype(str),
        **{"end[dead]": data.age},
    )
    with pytest.raises(ValueError, match=message):
        last(table, term, **options)


@pytest.mark.parametrize("option", ["ordinal", "nominal"])
def test_moments_are_not_enough(data, option):
    table = data[["bili", "albumin", "stage"]]
    with pytest.raises(ValueError, match=f"{option}=.*count of every level"):
        MixedFactor.from_moments(table.mean(), table.cov(), 412, binary=[], **{option: ["stage"]})


def test_notes_on_empty_and_merged_levels(data):
    table = data.assign(
        holed=data.stage.replace(4, 6),
        typed=pd.Categorical(data.health, ["awful", "poor", "so-so", "fair", "good"], True),
        shouted=data.end.mask(data.id == 1, "DEAD"),
    )
    assert "'holed' at 4 and 5," in last(table, "ordinal(holed)")[1]
    assert "'holed' at 5," in last(table, "ordinal(holed, [0, 1, 2, 3, 5, 6, 7])")[1]
    assert "'typed' at 'so-so'," in last(table, "typed")[1]
    assert "unevenly spaced" in last(table, "ordinal(10 ** stage + stage)")[1]
    assert "one level: 'DEAD' and 'dead'" in last(table, "shouted")[1]
    for term in ("ordinal(stage)", "ordinal(edema)", "ordinal(25 * stage)", "nominal(holed)"):
        assert last(table, term)[1] == ""


def test_levels_of_rows_that_do_not_count_are_no_levels(data):
    columns = ["stage", "end", "sex"]
    counts = data[columns].value_counts().reset_index()
    unseen = pd.DataFrame([[9, "dead", "f", 0], [1, "lost", "f", 0], [1, "dead", "x", 0]])
    counts = pd.concat([unseen.set_axis(counts.columns, axis=1), counts], ignore_index=True)
    formula = "ordinal(stage, levels=[1, 2, 3, 4]) + end + sex"
    weighted = MixedFactor.from_formula(formula, counts, freq_weights="count")
    expanded = MixedFactor.from_formula(formula, data).fit()
    assert_allclose(weighted.loglike(expanded.params), expanded.llf)
    assert list(dataset(weighted).index) == list(counts.index[3:])
    gappy = data.assign(end=data.end.mask(data.hepato.isna(), "lost"))
    assert "lost" not in last(gappy, "hepato + end", missing="drop")[0].levels


def test_new_rows_reuse_the_coding(data):
    model = MixedFactor.from_formula("bili + ordinal(stage) + end + sex", data)
    design = dataset(model).design
    new = data[:3].assign(stage=["4", None, 1.0], end=pd.Categorical([" Dead", "alive", None]))
    codes = design.axis.to_written(design.values(new))
    assert_array_equal(codes[:, 1:3], [[3, 1], [np.nan, 0], [0, np.nan]])
    ours = new.assign(sex=[0, 1, 0], stage=[1, 2, 3])
    ours.attrs[CODED] = True
    assert_array_equal(
        design.axis.to_written(design.values(ours))[:, [1, 3]].T, [[0, 1, 2], [0, 1, 0]]
    )
    for name, cell in (("stage", 5), ("end", "lost")):
        with pytest.raises(ValueError, match=f"'{name}' has '?{cell}.*fitted to the levels"):
            design.values(new.assign(**{name: cell}))


@pytest.mark.parametrize(
    "make",
    [
        *(
            lambda d, dtype=dtype: d.stage.astype(dtype)
            for dtype in ("int8", "uint64", "Int64", "float32", object, str, "string", "category")
        ),
        lambda d: d.end,
        lambda d: d.end.astype("string"),
        lambda d: pd.Series(
            pd.Categorical(d.health + " ", ["x", *(h + " " for h in HEALTH)], True)
        ),
        lambda d: pd.cut(d.age, [0, 40, 60, 99]),
    ],
)
def test_codes_turn_back_into_the_users_column(data, make):
    column = make(data)
    model = MixedFactor(data[["bili", "albumin"]].assign(q=column), nominal="q")
    variable, codes = dataset(model).design.variables[-1], model.endog[:, -1]
    back = decode(variable, codes)
    pd.testing.assert_extension_array_equal(back, column.array)
    holed = decode(variable, np.array([np.nan, codes[0]]))
    assert pd.isna(holed[0])
    assert holed[1] == column[0]
    assert holed.dtype.kind == back.dtype.kind


@pytest.mark.parametrize("weights", [None, "status"])
def test_dask_codes_as_pandas_does(data, weights):
    dd = pytest.importorskip("dask.dataframe")
    table = data.sort_values(["end", "stage"], ignore_index=True)  # partitions see few levels
    table["health"] = pd.Categorical(table.health, ["poor", "so-so", "fair", "good"], True)
    table["site"] = "s" + (table.id % 14).astype(str)
    formula = "bili + chol + ordinal(stage) + health + end + site + sex + ordinal(id % 15)"
    lazy, eager = (
        MixedFactor.from_formula(formula, source, freq_weights=weights)
        for source in (dd.from_pandas(table, npartitions=11), table)
    )
    assert lazy.param_names == eager.param_names
    assert dataset(lazy).notes == dataset(eager).notes != ()
    params = np.random.default_rng(0).uniform(0.1, 0.3, eager.nparams)
    assert_allclose(lazy.loglike(params), eager.loglike(params), rtol=1e-9)


def test_dask_refuses_identifiers(pbc):
    dd = pytest.importorskip("dask.dataframe")
    with pytest.raises(ValueError, match="identifier"):
        last(dd.from_pandas(pbc, npartitions=3), "nominal(id)")


def test_dask_refuses_an_order_on_which_the_partitions_disagree(data):
    dd = pytest.importorskip("dask.dataframe")
    table = dd.from_pandas(data.sort_values("end", ignore_index=True), npartitions=3)
    table["end"] = table.end.astype("category").cat.as_ordered()
    with pytest.raises(ValueError, match="partitions have different categories"):
        last(table, "end")
