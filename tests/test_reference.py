"""Agreement with a separate brute-force computation."""

import os

import pytest
from numpy.testing import assert_allclose

from mixedlv import MixedFactor

from .support import HIV, REFERENCE


def build(entry, request):
    data = request.getfixturevalue(entry["data"])
    return MixedFactor.from_formula(entry["formula"], data, **entry["options"])


@pytest.mark.parametrize("name", REFERENCE["fits"])
def test_estimates_and_errors(name, request):
    entry = REFERENCE["fits"][name]
    model = build(entry, request)
    results = model.fit()
    assert results.converged
    for key in entry.keys() - {"data", "formula", "options", "loadings_bse_HC0"}:
        if key.endswith("_bse"):
            assert_allclose(getattr(results, key), entry[key], rtol=0.005, err_msg=key)
        else:
            tolerance = 1e-3 if key in ("llf", "aic", "bic") else 1e-4
            assert_allclose(getattr(results, key), entry[key], atol=tolerance, rtol=0, err_msg=key)
    robust = model.fit(results.params, cov_type="HC0")
    assert_allclose(robust.loadings_bse, entry["loadings_bse_HC0"], rtol=0.005)


def test_hiv_log_likelihoods_and_the_choice_by_bic(hiv):
    selection = MixedFactor.from_formula(HIV, hiv, missing="drop").select_n_factors()
    expected = REFERENCE["hiv_llf_by_n_factors"]["llf"]
    assert_allclose(selection.table["llf"], list(expected.values()), atol=1e-3, rtol=0)
    assert selection.n_factors == 7


@pytest.mark.parametrize("entry", REFERENCE["quantification"], ids=lambda entry: entry["data"])
def test_comparison_with_quantification(entry, request):
    comparison = build(entry, request).fit().compare_quantification()
    assert comparison.llf_density == pytest.approx(entry["llf_density"], abs=1e-3)
    assert comparison.llr == pytest.approx(entry["llr"], abs=0.5)
    assert comparison.llr_se == pytest.approx(entry["llr_se"], rel=0.05)
    assert comparison.preferred == {"hiv": "mixed", "pbc": None}[entry["data"]]


@pytest.mark.parametrize("position", range(len(REFERENCE["wide"])))
def test_wide_models_reach_the_best_known_value(position, request):
    if position and not os.environ.get("MIXEDLV_SLOW"):
        pytest.skip("set MIXEDLV_SLOW=1 to fit 47 binary variables")
    entry = REFERENCE["wide"][position]
    results = build(entry, request).fit()
    assert results.converged
    assert results.llf >= entry["llf_at_least"] - 1e-3
