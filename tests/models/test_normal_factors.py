"""The members of a model and of its results, where normal factors could make them wrong."""

import copy
import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from statsmodels.miscmodels.ordinal_model import OrderedModel

from mixedlv import (
    ConfirmatoryFactor,
    HeywoodWarning,
    MixedFactor,
    QuantifiedFactor,
    SeparationWarning,
)

from ..support import categories, numerical_gradient

DATA, DECLARED = categories(300, ["o4", "b", "b", "c", "n3"], 1, seed=0, simple=True)
NOISE = np.random.default_rng(0).random(300)
EXOG = pd.DataFrame({"x": NOISE + 0.2 * DATA.c3})
PROBIT = {"latent": "normal", "link": "probit"}


@pytest.fixture(scope="module")
def full():
    return MixedFactor(DATA, EXOG, **DECLARED, **PROBIT).fit()


@pytest.fixture(scope="module")
def plain():
    return MixedFactor(DATA, **DECLARED, **PROBIT).fit()


def test_the_null_model_is_separate_regressions(full):
    exog = sm.add_constant(EXOG)
    fits = [sm.Probit(DATA[name], exog).fit(disp=0) for name in ("b1", "b2")]
    fits += [sm.OLS(DATA.c3, exog).fit(), sm.MNLogit(DATA.n4, exog).fit(disp=0)]
    fits += [OrderedModel(DATA.o0, EXOG, distr="probit").fit(method="bfgs", gtol=1e-7, disp=0)]
    assert full.llnull == pytest.approx(sum(fit.llf for fit in fits), abs=1e-6)


def test_the_functions_of_params_agree(plain):
    model, at = plain.model, plain.params.to_numpy() + 0.02 * NOISE[: len(plain.params)]
    assert_allclose(model.score(at), numerical_gradient(model.loglike, at, 1e-5), atol=1e-5)
    assert_allclose(model.hessian(at), numerical_gradient(model.score, at, 1e-5), atol=1e-2)
    assert model.loglikeobs(at).sum() == pytest.approx(model.loglike(at), abs=1e-4)
    assert_allclose(model.score_obs(at).sum(axis=0), model.score(at), atol=1e-4)
    assert model.fit(at).llf == pytest.approx(plain.llf, abs=1e-5)
    with pytest.raises(ValueError, match="intercepts of 'o0' must fall"):
        model.fit(np.ones(len(at)))


def test_the_distribution_and_the_link_are_named(plain):
    assert "latent='normal', link='probit'" in repr(plain)
    assert "latent='normal', link='probit'" in repr(plain.model)
    assert "normal factors and the probit link" in plain.summary().notes[-1]
    assert "Error in log-likelihood" in str(plain.summary())


def test_the_papers_summary_says_that_score_errors_do_not_vary():
    items = DATA[["o0", "b1", "b2"]]
    for latent, is_said in (("grassmann", True), ("normal", False)):
        results = MixedFactor(items, ordinal=["o0"], latent=latent).fit()
        assert (np.ptp(results.factor_scores_bse().to_numpy()) < 1e-9) == is_said
        assert ("compare_latent()" in results.summary().notes[-1]) == is_said
    last = MixedFactor(DATA, **DECLARED).fit().summary().notes[-1]
    assert last == "The model has the paper's Grassmann factors and the logit link."


def test_results_outlive_their_data(full):
    stripped = copy.copy(full)
    stripped.remove_data()
    loaded = pickle.loads(pickle.dumps(stripped))
    assert str(loaded.summary()) == str(full.summary())
    assert loaded.factor_scores(DATA, EXOG).equals(full.factor_scores(DATA, EXOG))
    with pytest.raises(ValueError, match="remove_data"):
        loaded.compare_latent()


def test_only_nested_models_have_a_likelihood_ratio(full, plain):
    assert full.compare_lr_test(plain)[::2] == (2 * (full.llf - plain.llf), 6)
    for options in ({}, {"latent": "normal"}):
        with pytest.raises(ValueError, match=r"not nested.*compare_latent\(\)"):
            full.compare_lr_test(MixedFactor(DATA, **DECLARED, **options).fit())
    with pytest.raises(ValueError, match="no special case of nominal"):
        MixedFactor(DATA, nominal=["o0", "n4"], **PROBIT).fit().compare_lr_test(plain)


@pytest.mark.slow
def test_methods_that_refit_keep_the_factors(plain):
    test = plain.test_equal_communalities()
    selection = plain.model.select_n_factors([1])
    for results in (test.equal, selection.best):
        assert (results.model.latent, results.model.link) == ("normal", "probit")
    assert selection.best.llf == pytest.approx(plain.llf)
    for method in ("cases", "parametric"):
        draws = plain.bootstrap(30, method)
        assert_allclose((draws.params.mean() - plain.params) / plain.bse, 0, atol=1)
        assert np.median(draws.bse / plain.bse) == pytest.approx(1, abs=0.2)


def test_quantification_is_one_model_under_either_factors():
    data, options = DATA.iloc[:, :4], {"ordinal": ["o0"], "communalities": "free"}
    normal, papers = (
        MixedFactor(data, **options, **latent).fit().compare_quantification()
        for latent in (PROBIT, {})
    )
    assert normal.llf_quantified == papers.llf_quantified
    assert QuantifiedFactor(data, ordinal=["o0"], **PROBIT).fit().llf == papers.llf_density


def test_discrete_variables_need_the_rows():
    data = DATA[["b1", "b2", "c3"]]
    moments = data.mean(), data.cov(), len(data)
    with pytest.raises(ValueError, match="needs the rows, but this model was built from moments"):
        MixedFactor.from_moments(*moments, binary=["b1", "b2"], latent="normal")
    gaussian = MixedFactor.from_moments(*moments, binary=[], latent="normal").fit()
    assert_allclose(gaussian.distribution().cov(), data.cov(ddof=0), atol=1e-6)


@pytest.mark.parametrize(("name", "level"), [("b1", 1), ("o0", 3)])
def test_a_separating_covariate_is_named(name, level):
    exog = pd.DataFrame({"g": 1.0 * ((DATA[name] == level) & (NOISE < 0.3))})
    with pytest.warns(SeparationWarning, match=f"'g' predicts '{name}' perfectly"):
        assert not MixedFactor(DATA, exog, latent="normal", **DECLARED).fit().converged


@pytest.mark.parametrize("link", ["logit", "probit"])
def test_an_empty_cell_is_named(link):
    nested = DATA.assign(b2=DATA.b1 * (NOISE < 0.6))
    options = {"latent": "normal", "link": link}
    with pytest.warns(SeparationWarning, match="never occurs for 'b1' and 'b2'"):
        MixedFactor(nested[["b1", "b2"]], communalities="equal", **options).fit()


def test_a_heywood_case_is_named_and_pooling_mends_it():
    # No finite loading lets one item agree so well with items that are unrelated to each other.
    data = pd.DataFrame(np.random.default_rng(0).normal(size=(300, 3)) > 0, columns=list("abc"))
    data["most"] = data.sum(axis=1) >= 2
    with pytest.warns(HeywoodWarning, match="communality of 'most' runs to 1"):
        assert not MixedFactor(data, latent="normal").fit().converged
    assert MixedFactor(data, latent="normal", communalities="pooled").fit().converged


def ratings(n_rows, n_items, n_levels=6):
    cells = np.random.default_rng(0).integers(n_levels, size=(n_rows, n_items))
    return pd.DataFrame(cells).add_prefix("v")


def test_too_many_factors_are_refused():
    with pytest.raises(ValueError, match=r"21 normal factors are out of reach.*n_factors <= 20"):
        MixedFactor(ratings(300, 60, 2), n_factors=21, latent="normal")


@pytest.mark.slow
def test_a_long_inventory_is_within_reach_up_to_the_hessians_size():
    data = ratings(3000, 300)

    def build(k):
        factors = {f"f{i}": list(data)[i::k] for i in range(k)}
        return ConfirmatoryFactor(data, factors=factors, ordinal="auto", latent="normal")

    assert build(15).df_model == 300 * 6 + 105
    with pytest.raises(ValueError, match=r"7,200 intercepts and slopes.*variables or factors"):
        build(19)


@pytest.mark.slow
def test_many_rows_are_read_in_passes_and_not_refused():
    model = MixedFactor(ratings(200_000, 40, 2), n_factors=10, latent="normal")
    assert model.nobs == 200_000 and model._problem.is_long
