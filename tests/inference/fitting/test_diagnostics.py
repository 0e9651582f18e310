"""Fits that are not to be trusted are named, and sound ones are left in peace."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats
from statsmodels.tools.sm_exceptions import ValueWarning

from mixedlv import ConfirmatoryFactor, HeywoodWarning, MixedFactor
from mixedlv._inference.fitting.misfit import _completed_variances

from ...support import draw_from, public_table, questionnaire, with_gaps


@pytest.fixture(scope="module")
def waders():
    return np.log1p(public_table("MASS/waders"))


def quietly(function):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        return function()


def test_gross_misfit_is_named(waders):
    text = r"Gross misfit.* of 'S1', 'S7'.* implies 18\.5 where the data have 4\.92"
    with pytest.warns(ValueWarning, match=text):
        results = MixedFactor(waders, n_factors=2).fit()
    assert results.implied_cov.loc["S1", "S1"] == pytest.approx(18.5, abs=0.05)
    assert waders.S1.var(ddof=0) == pytest.approx(4.92, abs=0.005)
    assert results.summary().notes[0].startswith("Gross misfit")


def test_gaps_and_covariates_do_not_hide_misfit(waders):
    noise = np.random.default_rng(0).normal(0, 0.05, (30, 19))
    twice = pd.concat([waders, waders], ignore_index=True) + noise
    group = np.repeat([0.0, 1.0], len(waders))
    with pytest.warns(ValueWarning, match=r"implies 18\.\d where the data have 4\.\d+, net of"):
        MixedFactor(twice.add(20 * group, axis=0), group, n_factors=2).fit()
    with pytest.warns(ValueWarning, match="Gross misfit"):
        MixedFactor(with_gaps(twice, 0.02, seed=0), n_factors=2).fit()


@pytest.mark.parametrize("kept", ["middle", "ends"])
def test_values_missing_at_random_are_no_misfit(kept):
    whole = draw_from(np.full((4, 1), 2.5), 4, 3000, seed=0)
    size = (whole.x1 + whole.x2).abs()
    seen = size < size.quantile(0.3) if kept == "middle" else size > size.quantile(0.8)
    data = whole.assign(x0=whole.x0.where(seen))
    assert not 0.5 < data.x0.var() / whole.x0.var() < 2
    results = quietly(MixedFactor(data).fit)

    # What stands in for the observed variance, by Gaussian regression on the other three.
    fit, cov, mean = results._fit, results.implied_cov.to_numpy(), results.intercepts.to_numpy()
    slopes = np.linalg.solve(cov[1:, 1:], cov[1:, 0])
    filled = data.x0.fillna(mean[0] + (data.iloc[:, 1:] - mean[1:]) @ slopes)
    expected = filled.var(ddof=0) + (~seen).mean() * (cov[0, 0] - slopes @ cov[1:, 0])
    completed = _completed_variances(fit.problem, fit.params)
    assert_allclose(completed, [expected, *whole.var(ddof=0)[1:]])


def test_a_selection_says_what_drove_it_up(waders):
    with pytest.warns(Warning) as caught:
        selection = MixedFactor(waders).select_n_factors([2, 4])
    assert selection.n_factors == 4
    for texts in ([str(w.message) for w in caught], selection.summary().notes):
        assert any("n_factors 2 fail grossly" in text and "'S1'" in text for text in texts)


def test_a_pooled_fit_with_more_variables_than_rows_is_the_penalised_maximum(waders):
    data = waders.iloc[:7, :8]
    results = MixedFactor(data, communalities="pooled").fit()

    def loss(point):
        slopes, log_unique = np.split(point, 2)
        scale, rho = np.exp(log_unique / 2), np.arcsinh(np.abs(slopes))
        cov = (np.outer(slopes, slopes) + np.eye(8)) * np.outer(scale, scale)
        llf = stats.multivariate_normal(data.mean(), cov).logpdf(data).sum()
        return ((rho - rho.mean()) ** 2).sum() / (2 * 0.5**2) - llf

    ours = np.r_[results.loadings.F1, np.log(results.unique_variances)]
    found = optimize.minimize(loss, 1.3 * ours)
    assert results.converged
    assert loss(ours) == pytest.approx(found.fun, abs=1e-6)


@pytest.mark.slow
def test_a_communality_that_only_the_penalty_holds_back_is_named():
    data, nominal = public_table("modeldata/credit_data"), ["Home", "Marital", "Job"]
    with pytest.warns(HeywoodWarning, match="Nearly a Heywood case.*'Amount'"):
        results = MixedFactor(data, n_factors=7, communalities="pooled", nominal=nominal).fit()
    assert results.standardize().communalities["Amount"] == pytest.approx(0.99, abs=0.005)


def test_a_high_communality_that_is_well_known_is_no_boundary():
    data = draw_from(np.c_[[9.0, 8, 7, 3, 2]], 5, 1000, seed=0)
    results = quietly(MixedFactor(data, communalities="pooled").fit)
    assert results.standardize().communalities.max() > 0.98


def two_factors(correlation, nobs=10**5):
    """Return the moments of three good indicators for each of two factors."""
    loadings, names = np.repeat(np.eye(2), 3, axis=0) * 0.9, list("uvwxyz")
    cov = loadings @ [[1, correlation], [correlation, 1]] @ loadings.T + 0.19 * np.eye(6)
    noise = np.random.default_rng(0).normal(size=(nobs, 6))
    white = np.linalg.qr(noise - noise.mean(axis=0))[0] * np.sqrt(nobs)
    return pd.DataFrame(white @ np.linalg.cholesky(cov).T, columns=names)


def test_factors_that_all_but_coincide_are_named():
    pattern = "a =~ u + v + w; b =~ x + y + z"
    with pytest.warns(HeywoodWarning, match=r"factors 'a' and 'b' exceeds 0\.98"):
        results = ConfirmatoryFactor.from_formula(pattern, two_factors(0.9949)).fit()
    assert results.converged
    assert results.factor_corr.loc["a", "b"] == pytest.approx(0.9949)
    quietly(ConfirmatoryFactor.from_formula(pattern, two_factors(0.95)).fit)


def test_rotated_factors_that_all_but_coincide_get_a_note():
    results = MixedFactor(two_factors(0.985), n_factors=2).fit()
    oblique, orthogonal = results.rotate("oblimin", gamma=0.5), results.rotate("varimax")
    assert oblique.factor_corr.iloc[0, 1] == pytest.approx(0.995, abs=1e-3)
    assert "factors 'F1' and 'F2' exceeds 0.98" in " ".join(oblique.summary().notes)
    assert "tell them apart" not in " ".join(orthogonal.summary().notes)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*(accurate only to about|too noisy to settle)")
def test_sampling_noise_is_not_taken_for_separation():
    counts = ["visits", "nvisits", "ovisits", "novisits", "emergency", "hospital", "chronic"]
    binary = ["adl", "afam", "gender", "married", "employed", "insurance", "medicaid"]
    data = public_table("AER/NMES1988")[counts + binary]
    results = MixedFactor(data, n_factors=4, communalities="pooled", ordinal=counts).fit()
    assert results.bse.notna().all()
    assert "Separation" not in str(results.summary())


@pytest.mark.parametrize("gaps", [0.0, 0.02])
def test_no_more_starts_reach_the_best_than_were_made(gaps):
    data = with_gaps(questionnaire(300, 32, 1, seed=0), gaps, seed=0)
    record = MixedFactor(data, communalities="free").fit().mle_retvals
    assert record["n_best"] <= len(record["start_llf"]) <= record["n_starts"]
