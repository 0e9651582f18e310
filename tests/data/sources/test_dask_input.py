"""The ways to give a Dask DataFrame and its options, and what is refused."""

import numpy as np
import pandas as pd
import pytest

from mixedlv import ConfirmatoryFactor, MixedFactor

from .big_survey import LINES, assert_same_fit, survey

dask = pytest.importorskip("dask")
dd = pytest.importorskip("dask.dataframe")

FORMULA = "x1 + x2 + x3 + b1"
TABLE = survey(500)


@pytest.fixture(autouse=True)
def here():
    with dask.config.set(scheduler="synchronous"):
        yield


def lazily(table=TABLE):
    """Return a table in partitions, the first of which is empty."""
    return dd.concat([dd.from_pandas(table[:0], 1), dd.from_pandas(table, 3)])


BUILDS = {
    "tables": lambda d: MixedFactor(d[["x1", "x2", "x3", "b1"]], d[["age", "site"]]),
    "factors": lambda d: ConfirmatoryFactor(
        d, factors={"f": ["x1", "b1", "x2", "x3"]}, groups="site", freq_weights="count"
    ),
    "a domain": lambda d: MixedFactor.from_formula(
        FORMULA,
        d,
        d.site != "a",
        sampling_weights=d.weight * (d.school > 0),
        strata="stratum",
        clusters="school",
    ),
    "one cluster in a stratum": lambda d: MixedFactor.from_formula(
        FORMULA,
        d,
        strata=d.stratum.where(d.school > 0, 9),
        clusters="school",
        single_cluster="center",
    ),
    "rows with no group": lambda d: ConfirmatoryFactor.from_formula(
        "f =~ x1 + b1 + x2 + x3", d, groups=d.region.where(d.school > 1)
    ),
}


@pytest.mark.parametrize("way", BUILDS)
def test_options_are_read_as_from_pandas(way):
    lazy, eager = (BUILDS[way](data).fit() for data in (lazily(), TABLE))
    assert_same_fit(lazy, eager)
    assert lazy.summary().notes == eager.summary().notes


@pytest.mark.parametrize(
    ("formula", "changes", "options"),
    [
        (FORMULA + " ~ age", {"age": 1.0}, {}),
        (FORMULA + " ~ age", {"age": np.nan}, {}),
        (FORMULA + " ~ site", {"site": "a"}, {}),
        (FORMULA + " ~ age + months", {"months": TABLE.age * 12}, {}),
        (FORMULA, {"x3": TABLE.x2}, {}),
        (FORMULA, {}, {"missing": "raise"}),
        (FORMULA, {"weight": 0.0}, {"sampling_weights": "weight"}),
        (FORMULA, {"stratum": np.arange(500) // 499}, {"strata": "stratum"}),
        (FORMULA, {"school": 1}, {"clusters": "school"}),
        (FORMULA, {}, {"clusters": "schol"}),
        (FORMULA, {}, {"clusters": "school", "freq_weights": "count"}),
        (LINES, {"region": "east"}, {"groups": "region"}),
        (LINES, {"region": np.nan}, {"groups": "region"}),
        (
            LINES,
            {"x2": TABLE.x2.mask(TABLE.site == "b")},
            {"groups": "site", "invariance": "metric"},
        ),
    ],
)
def test_bad_input_is_refused_in_the_same_words(formula, changes, options):
    cls, table = ConfirmatoryFactor if "=~" in formula else MixedFactor, TABLE.assign(**changes)
    with pytest.raises(ValueError) as expected:
        cls.from_formula(formula, table, **options)
    with pytest.raises(ValueError) as found:
        cls.from_formula(formula, lazily(table), **options)
    assert str(found.value) == str(expected.value)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"freq_weights": np.ones(500)}, "give freq_weights as a column's name"),
        ({"subset": "school"}, "subset must be True or False"),
        ({"sampling_weights": "x1"}, "sampling weights in 'x1' are missing"),
    ],
)
def test_options_that_dask_cannot_take(options, message):
    with pytest.raises(ValueError, match=message):
        MixedFactor.from_formula(FORMULA, lazily(), **options)


def test_a_table_that_changes_between_passes_is_refused(tmp_path):
    TABLE.to_csv(file := tmp_path / "rows.csv", index=False)
    model = MixedFactor.from_formula(FORMULA, dd.from_map(pd.read_csv, [file]))
    TABLE[:-1].to_csv(file, index=False)
    with pytest.raises(ValueError, match=r"had 500 usable rows .* now has 499"):
        model.fit()
