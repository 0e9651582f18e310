"""Pooled communalities, against the penalised likelihood written out."""

import io
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from mixedlv import HeywoodWarning, MixedFactor, MixedFactorResults, QuantifiedFactor

from ...support import categories, numerical_gradient

POOLED = {"communalities": "pooled"}


def penalty(loadings, sd):
    squares = (loadings**2).sum(axis=1).groupby(lambda row: row.split("[")[0]).sum()
    rho = np.arcsinh(np.sqrt(squares))
    return ((rho - rho.mean()) ** 2).sum() / (2 * sd**2)


def test_the_estimate_maximises_the_penalised_likelihood():
    data, options = categories(200, ["n3", "c", "o4", "b", "c", "c"], 2, seed=0, simple=True)
    model = MixedFactor(data, n_factors=2, pooling_sd=0.2, **POOLED, **options)
    results, objective = model.fit(n_starts=1), model._problem.objective
    rows = results.loadings.index

    def height(vector):
        loadings = pd.DataFrame(vector[-2 * len(rows) :].reshape(2, -1).T, rows)
        return model.loglike(vector) - penalty(loadings, 0.2)

    at, (strength, axes) = results.params.to_numpy(), np.linalg.eigh(results.cov_params())
    root = (axes * np.sqrt(np.abs(strength)))[:, strength > 1e-12]
    slopes = numerical_gradient(lambda step: height(at + root @ step), 0 * root[0], 1e-4)
    assert_allclose(slopes, 0, atol=1e-4)
    bends = [2 * height(at) - height(at + step) - height(at - step) for step in 0.01 * root.T]
    assert_allclose(bends, 1e-4, rtol=0.005)  # the errors come from the penalised information
    assert results.llf == model.loglike(at)
    assert f"which is {results.llf - height(at):.2f}" in str(results.summary())
    theta = objective.start(np.random.default_rng(0).normal(size=(1, 7, 2)))
    slopes = numerical_gradient(lambda point: objective(point[None])[0][0], theta[0])
    assert_allclose(objective(theta)[1][0], slopes, atol=1e-6)


@pytest.mark.parametrize(("sd", "limit"), [(0.001, "equal"), (1000, "free")])
def test_the_limits_of_pooling(coded, sd, limit):
    pooled = MixedFactor(coded, pooling_sd=sd, **POOLED).fit()
    other = MixedFactor(coded, communalities=limit).fit()
    assert pooled.converged
    assert pooled.llf == pytest.approx(other.llf, abs=0.05)
    assert_allclose(pooled.loadings, other.loadings, atol=1e-3)
    assert_allclose(pooled.loadings_bse, other.loadings_bse, rtol=0.005)
    assert pooled.df_model == MixedFactor(coded, communalities="free").df_model


def test_pooling_sd_reaches_every_fit_and_file(coded):
    options = {"pooling_sd": 0.2, **POOLED}
    results = MixedFactor(coded, n_factors=2, **options).fit()
    selection = MixedFactor(coded, **options).select_n_factors([1, 2])
    assert selection.table.llf[2] == pytest.approx(results.llf, abs=1e-5)
    results.save(stream := io.BytesIO(), remove_data=True)
    for again in (MixedFactorResults.load(stream), pickle.loads(pickle.dumps(results))):
        assert (again.model.communalities, again.model.pooling_sd) == ("pooled", 0.2)
        assert str(again.summary()) == str(results.summary())
    gaussian = MixedFactor(coded, n_factors=2, binary=[], **options).fit()
    quantified = QuantifiedFactor(coded, n_factors=2, **options).fit()
    for found in (quantified, results.compare_quantification().quantified):
        assert_allclose(found.loadings, gaussian.loadings, atol=1e-5)


def test_moments_and_dask_give_the_fit_of_the_rows(coded):
    dask, options = pytest.importorskip("dask.dataframe"), {"pooling_sd": 0.2, **POOLED}
    expected = MixedFactor(coded, **options).fit()
    moments, binary = (coded.mean(), coded.cov(), len(coded)), expected.model.binary
    for model in (
        MixedFactor.from_moments(*moments, binary=binary, **options),
        MixedFactor.from_formula(" + ".join(coded), dask.from_pandas(coded, 3), **options),
    ):
        found = model.fit().standardize()
        assert_allclose(found.params, expected.standardize().params, atol=1e-6)
        assert_allclose(found.bse, expected.standardize().bse, rtol=1e-4)


def test_the_likelihood_ratio_needs_the_bootstrap(coded):
    columns = coded.iloc[:, :5]
    equal, pooled = MixedFactor(columns).fit(), MixedFactor(columns, **POOLED).fit()
    with pytest.raises(ValueError, match=r"not chi-square\. Pass nrep="):
        pooled.compare_lr_test(equal)
    assert pooled.compare_lr_test(equal, nrep=9) == (2 * (pooled.llf - equal.llf), 0.1, 4)


@pytest.mark.parametrize("sd", [0, -1, np.inf, np.nan, True, "0.5", [0.5]])
def test_bad_pooling_sd(coded, sd):
    with pytest.raises(ValueError, match="pooling_sd must be a number"):
        MixedFactor(coded, pooling_sd=sd, **POOLED)


def test_pooling_has_the_free_models_limits(coded):
    with pytest.raises(ValueError, match="pooling_sd belongs to"):
        MixedFactor(coded, pooling_sd=0.5)
    with pytest.raises(ValueError, match="with pooled communalities"):
        MixedFactor(coded, n_factors=5, **POOLED)


def test_a_heywood_case_points_to_pooling_which_mends_it():
    corr = pd.DataFrame([[1, 0.8, 0.7], [0.8, 1, 0.4], [0.7, 0.4, 1]], list("abc"), list("abc"))
    moments = corr.a * 0, corr, 200
    with pytest.warns(HeywoodWarning, match='communalities="pooled"'):
        MixedFactor.from_moments(*moments, binary=[], communalities="free").fit()
    pooled = MixedFactor.from_moments(*moments, binary=[], **POOLED).fit()
    assert pooled.converged
    assert np.isfinite(pooled.bse).all()


def test_the_indices_say_what_the_penalty_does_to_the_chi_square(coded):
    free, pooled = (
        MixedFactor(coded, communalities=each).fit(n_starts=1).fit_indices()
        for each in ("free", "pooled")
    )
    assert pooled["df"] == free["df"]
    assert free["chi2"] < pooled["chi2"] < free["chi2"] + 1
    assert not free.attrs["notes"]
    (note,) = pooled.attrs["notes"]
    assert "raises the chi-square a little" in note
    assert "about as often as that of a free fit" in note
