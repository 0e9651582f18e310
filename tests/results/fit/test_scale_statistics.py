"""The arguments, warnings and refusals of `reliability_table` and `htmt`."""

import numpy as np
import pandas as pd
import pytest
from statsmodels.tools.sm_exceptions import ValueWarning

from mixedlv import ConfirmatoryFactor, MixedFactor, QuantifiedFactor, datasets

FACTORS = {"A": ["A1", "A2", "A3", "A4", "A5"], "N": ["N1", "N2", "N3"]}


@pytest.fixture(scope="module")
def data():
    return datasets.load_bfi()[FACTORS["A"] + FACTORS["N"]].dropna().iloc[:800]


def fit(data, factors=FACTORS, **options):
    return ConfirmatoryFactor(data, factors=factors, **{"ordinal": "auto"} | options).fit()


@pytest.fixture(scope="module")
def results(data):
    return fit(data)


def test_reversing_is_recoding(data, results):
    recoded = fit(data.assign(A1=7 - data["A1"])).reliability_table()
    for reverse in (True, "A1", ["A1"], FACTORS["A"][1:]):
        table = results.reliability_table(reverse=reverse)
        pd.testing.assert_frame_equal(table, recoded, rtol=0, atol=1e-6)
    assert table.attrs["items"] == FACTORS


def test_backward_items_are_named(results):
    with pytest.warns(ValueWarning, match="^'A1' loads negatively on 'A', and would cancel"):
        results.reliability_table()
    with pytest.warns(ValueWarning, match="reverse= reversed, 'N2' loads negatively on 'N', and"):
        results.reliability_table(reverse=["A1", "N2"])


@pytest.mark.parametrize(
    ("options", "message"),
    [({"reverse": ["a1"]}, "Did you mean 'A1'"), ({"reverse": 2.5}, "names"), ({"alpha": 5}, "0")],
)
def test_bad_arguments(results, options, message):
    with pytest.raises(ValueError, match=message):
        results.reliability_table(**options)


def test_a_lower_coverage_gives_narrower_intervals(results):
    wide, narrow = (results.reliability_table(reverse=True, alpha=a) for a in (0.05, 0.5))
    for name in ("alpha", "omega", "ave"):
        limits = [wide[f"{name}_lower"], narrow[f"{name}_lower"], wide[name]]
        limits += [narrow[f"{name}_upper"], wide[f"{name}_upper"]]
        assert (np.diff(limits, axis=0) > 0).all()


def test_without_the_rows_only_alphas_interval_is_lost(data):
    results = fit(data)
    table, ratios = results.reliability_table(reverse=True), results.htmt()
    results.remove_data()
    with pytest.warns(ValueWarning, match="alpha's interval needs the rows"):
        after = results.reliability_table(reverse=True)
    pd.testing.assert_frame_equal(after, table.assign(alpha_lower=np.nan, alpha_upper=np.nan))
    pd.testing.assert_frame_equal(results.htmt(), ratios)


def test_a_nominal_variable_is_left_out(data):
    results = fit(data, nominal=["A1"])
    with pytest.warns(ValueWarning, match="leaves out 'A1'"):
        table = results.reliability_table()
    assert table.attrs["items"]["A"] == FACTORS["A"][1:]
    assert table.filter(regex="^(alpha|omega|ave)(_lower)?$").notna().all(axis=None)
    with pytest.raises(ValueError, match="every variable is nominal"):
        fit(data[FACTORS["N"]], {"N": FACTORS["N"]}, nominal=FACTORS["N"]).htmt()


def test_levels_at_uneven_steps_are_named(data):
    with pytest.warns(ValueWarning, match="levels of 'N2' do not rise in steps of 1"):
        fit(data.assign(N2=data["N2"].replace(3, 2))).reliability_table(reverse=True)
    fit(data * 10, ordinal=list(data)).reliability_table(reverse=True)  # no warning


def test_exploratory_factors_must_be_rotated_unless_there_is_one(data):
    results = MixedFactor(data, n_factors=2, ordinal="auto").fit(n_starts=2)
    for unrotated in (results, results.standardize()):
        with pytest.raises(ValueError, match="Rotate first"):
            unrotated.htmt()
    assert results.rotate().htmt().iloc[0, 1] == pytest.approx(fit(data).htmt().iloc[0, 1])

    items, options = data[FACTORS["N"]], {"n_factors": 1, "communalities": "free"}
    one = MixedFactor(items, ordinal="auto", **options).fit().reliability_table()
    stated = fit(items, {"F1": FACTORS["N"]}).reliability_table()
    pd.testing.assert_frame_equal(one, stated, rtol=0, atol=1e-6)
    as_gaussian = QuantifiedFactor(items, ordinal="auto", **options).fit().reliability_table()
    pd.testing.assert_frame_equal(as_gaussian.filter(like="alpha"), one.filter(like="alpha"))


def test_scales_that_share_an_item_have_no_htmt(data):
    results = fit(data, FACTORS | {"N": [*FACTORS["N"], "A5"]})
    with pytest.warns(ValueWarning, match="'A' and 'N' share 'A5'"):
        assert np.isnan(results.htmt().loc["A", "N"])


@pytest.mark.filterwarnings("ignore:The factors are orthogonal only")
def test_the_papers_factors_have_no_hierarchical_omega(data):
    results = fit(data, {"g": list(data), "N": FACTORS["N"]}, orthogonal=True)
    with pytest.warns(ValueWarning, match='omega_hierarchical needs latent="normal"'):
        table = results.reliability_table(reverse=True)
    assert table.filter(like="hierarchical").isna().all(axis=None)
    assert table["omega_lower"].notna().all()
