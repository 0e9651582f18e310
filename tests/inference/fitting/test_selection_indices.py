"""A selection's RMSEA and CFI, against each fit's own and against the textbook formulas."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

from mixedlv import MixedFactor, QuantifiedFactor
from mixedlv._core.costs import budgets
from mixedlv._inference.testing.goodness_of_fit import yardsticks

from ...support import questionnaire, with_gaps

pytestmark = pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning")


@pytest.fixture(scope="module")
def data():
    return questionnaire(400, 2, 2, seed=0, px=4)


MODELS = {
    "gaps": lambda data: MixedFactor(with_gaps(data, 0.02, 0)),
    "normal": lambda data: MixedFactor(data, latent="normal", communalities="equal"),
    "survey": lambda data: MixedFactor(
        data, sampling_weights=1 + np.arange(400) % 3, clusters=np.arange(400) // 4
    ),
}


@pytest.mark.parametrize("case", MODELS)
def test_they_are_each_fits_own(data, case):
    selection = MODELS[case](data).select_n_factors([1, 2], fit_indices=True)
    own = [fit.fit_indices()[["rmsea", "cfi"]] for fit in selection.results.values()]
    assert own[0]["rmsea"] > 0
    assert_allclose(selection.table[["rmsea", "cfi"]], own, atol=1e-6)
    summary = pickle.loads(pickle.dumps(selection)).summary()
    assert f"{own[0]['rmsea']:.3f},{own[0]['cfi']:.3f}" in summary.as_csv()
    assert ("are the robust ones" in " ".join(summary.notes)) == (case == "survey")


def test_gaussian_ones_by_formula_up_to_the_saturated_model(data):
    table = QuantifiedFactor(data.iloc[:, :4]).select_n_factors(fit_indices=True).table
    cov = np.cov(data.iloc[:, :4].astype(float).T, ddof=0)
    log_det = np.linalg.slogdet(cov)[1]
    saturated = -200 * (4 * np.log(2 * np.pi * np.e) + log_det)
    df = 14 - table.df_model[1]
    excess = 2 * (saturated - table.llf[1]) - df
    null_excess = 400 * (np.log(np.diag(cov)).sum() - log_det) - 6
    assert_allclose(table.rmsea[[1, 3]], [np.sqrt(excess / (df * 400)), 0])
    assert_allclose(table.cfi[[1, 3]], [1 - excess / null_excess, 1])


def test_the_saturated_model_is_fitted_once_and_only_on_request(data, monkeypatch):
    calls, fit_saturated = [], yardsticks.fit_saturated
    monkeypatch.setattr(
        yardsticks, "fit_saturated", lambda *given: calls.append(1) or fit_saturated(*given)
    )
    plain = MixedFactor(data).select_n_factors([1, 2]).table
    assert not calls
    table = MixedFactor(data).select_n_factors([1, 2], fit_indices=True).table
    assert len(calls) == 1
    assert table.drop(columns=["rmsea", "cfi"]).equals(plain)


def test_out_of_reach_is_nan_with_one_note(data, monkeypatch):
    monkeypatch.setattr(budgets, "FIT_TEST", 0.0)
    selection = MixedFactor(data).select_n_factors([1, 2], fit_indices=True)
    assert selection.table[["rmsea", "cfi"]].isna().all(axis=None)
    (note,) = (note for note in selection.summary().notes if "out of reach" in note)
    assert "n_factors 1 and 2" in note


def test_the_flag_is_checked(data):
    with pytest.raises(ValueError, match="fit_indices must be True or False"):
        MixedFactor(data).select_n_factors(fit_indices="rmsea")
