"""What must not change a fit."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from mixedlv import MixedFactor, QuantifiedFactor, datasets

from .support import categories


@pytest.fixture(scope="module")
def base(coded):
    return MixedFactor(coded, n_factors=2).fit()


def assert_same_fit(ours, theirs):
    assert ours.llf == pytest.approx(theirs.llf, abs=1e-7)
    assert (ours.nobs, ours.bic) == pytest.approx((theirs.nobs, theirs.bic))
    assert_allclose(ours.params[theirs.params.index], theirs.params, atol=1e-6)
    assert_allclose(ours.bse[theirs.params.index], theirs.bse, rtol=1e-5)


@given(rows=st.integers(0, 99), columns=st.permutations(range(8)))
def test_row_and_column_order(coded, base, rows, columns):
    shuffled = coded.sample(frac=1, random_state=rows).iloc[:, columns]
    results = MixedFactor(shuffled, n_factors=2).fit()
    assert list(results.loadings.index) == list(shuffled.columns)
    assert_same_fit(results, base)


@pytest.mark.parametrize(("scale", "shift"), [(1e6, 1e9), (1e-9, 0), (1, 1e7)])
def test_units(coded, base, scale, shift):
    results = MixedFactor(coded.assign(bili=coded.bili * scale + shift), n_factors=2).fit()
    assert results.llf == pytest.approx(base.llf - 310 * np.log(scale), abs=1e-5)
    assert_allclose(results.loadings, base.loadings, atol=1e-6)
    assert_allclose(results.loadings_bse, base.loadings_bse, rtol=1e-5)
    assert (results.intercepts["bili"] - shift) / scale == pytest.approx(base.intercepts["bili"])
    assert results.intercepts_bse["bili"] == pytest.approx(base.intercepts_bse["bili"] * scale)
    assert_allclose(results.factor_scores(), base.factor_scores(), atol=1e-6)
    joint = "unique_var.bili = 0, loading.F1.hepato = 0"
    assert results.wald_test(joint).statistic == pytest.approx(base.wald_test(joint).statistic)


@pytest.mark.parametrize("name", ["ascites", "hepato"])
def test_swapping_a_coding_negates_one_row(coded, base, name):
    results = MixedFactor(coded.assign(**{name: 1 - coded[name]}), n_factors=2).fit()
    expected = base.loadings.mul(np.where(coded.columns == name, -1, 1), axis=0)
    signs = np.sign(expected.sum())
    assert results.llf == pytest.approx(base.llf, abs=1e-7)
    assert_allclose(results.loadings, expected * signs, atol=1e-6)
    assert_allclose(results.loadings_bse, base.loadings_bse, rtol=1e-5)
    assert_allclose(results.factor_scores(), base.factor_scores() * signs, atol=1e-6)
    ours, theirs = results.compare_quantification(), base.compare_quantification()
    assert ours.llr == pytest.approx(theirs.llr, abs=0.05)


def test_identified_form(base):
    gram = (base.loadings.T @ base.loadings).to_numpy()
    assert gram[0, 1] == pytest.approx(0, abs=1e-12)
    assert gram[0, 0] > gram[1, 1]
    assert (base.loadings.sum() > 0).all()
    assert_allclose(np.linalg.norm(base.loadings, axis=1), base.norm)
    assert np.linalg.matrix_rank(base.cov_params(), tol=1e-12) == base.df_model


@pytest.mark.parametrize("missing", ["drop", "raise"])
def test_without_gaps_every_missing_option_agrees(coded, base, missing):
    assert_same_fit(MixedFactor(coded, n_factors=2, missing=missing).fit(), base)


def test_arrays_formulas_and_frames_agree(coded, base):
    assert_allclose(MixedFactor(coded.to_numpy(), n_factors=2).fit().params, base.params)
    for formula in ("{}", "~ {}", "{} ~ 1"):
        text = formula.format(" + ".join(coded))
        assert_same_fit(MixedFactor.from_formula(text, coded, n_factors=2).fit(), base)


@pytest.mark.parametrize("ddof", [0, 1])
@pytest.mark.parametrize("cls", [MixedFactor, QuantifiedFactor])
def test_moments_give_what_the_rows_give(coded, cls, ddof):
    cov = coded.cov(ddof=ddof).iloc[::-1]
    binary = ["ascites", "hepato", "spiders"]
    results = cls.from_moments(coded.mean(), cov, 310, binary=binary, ddof=ddof, n_factors=2).fit()
    rows = cls(coded, n_factors=2).fit()
    assert_same_fit(results, rows)
    assert_allclose(results.factor_scores(coded), rows.factor_scores(), atol=1e-6)
    for needs_rows in (results.factor_scores, lambda: results.model.fit(cov_type="HC0")):
        with pytest.raises(ValueError, match="needs the rows, but this model was built from mom"):
            needs_rows()


def test_patterns_and_counts_equal_the_expanded_rows():
    rows = datasets.load_lsat7()
    table = rows.value_counts().reset_index()
    weighted = MixedFactor.from_formula(" + ".join(rows), table, freq_weights="count").fit(
        cov_type="HC0"
    )
    expanded = MixedFactor(rows).fit(cov_type="HC0")
    assert_same_fit(weighted, expanded)
    ours, theirs = weighted.compare_quantification(), expanded.compare_quantification()
    assert (ours.llr, ours.llr_se) == pytest.approx((theirs.llr, theirs.llr_se))


def test_weights_with_gaps_covariates_and_stateful_transforms(pbc):
    formula = "standardize(bili) + albumin + copper + hepato + spiders ~ center(age)"
    weights = pd.Series(np.arange(418) % 4)
    weighted = MixedFactor.from_formula(formula, pbc, freq_weights=weights[::-1]).fit(
        cov_type="HC0"
    )
    expanded = MixedFactor.from_formula(formula, pbc.loc[pbc.index.repeat(weights)])
    assert_same_fit(weighted, expanded.fit(cov_type="HC0"))
    assert weighted.loglikeobs() @ weights == pytest.approx(weighted.llf)


@pytest.mark.parametrize("kinds", [["c", "c", "b", "b"], ["b", "b"], ["n3", "n4"]], ids=str)
@pytest.mark.parametrize("named", [True, False])
def test_column_order_does_not_sign_loadings_that_sum_to_zero(kinds, named):
    data, _ = categories(400, kinds, 1, seed=0, simple=True)
    data.iloc[:, ::2] *= -1
    data.iloc[:40, 0] = data.iloc[0, 0]  # so that two binaries differ in more than their names
    fits = [
        MixedFactor(table if named else table.to_numpy(), nominal=[0, 1] * (kinds[0] == "n3")).fit()
        for table in (data, data.iloc[:, ::-1])
    ]
    assert fits[0].loadings.sum().item() == pytest.approx(0, abs=1e-9)
    assert_allclose(fits[0].factor_scores(), fits[1].factor_scores(), atol=1e-6)
