"""The members that come from statsmodels."""

import inspect

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.base.model import GenericLikelihoodModel, GenericLikelihoodModelResults
from statsmodels.iolib.summary2 import summary_col

from mixedlv import MixedFactor

from ..support import numerical_gradient

REFUSED = {
    "results": {"f_test", "get_nlfun", "get_prediction", "initialize", "t_test_pairwise"},
    "model": {"expandparams", "hessian_factor", "reduceparams"},
}


@pytest.mark.parametrize("kind", ["results", "model"])
def test_every_inherited_member_is_replaced_or_refused(adjusted, kind):
    subject = adjusted if kind == "results" else adjusted.model
    assert isinstance(subject, GenericLikelihoodModelResults | GenericLikelihoodModel)
    for name in (name for name in dir(subject) if not name.startswith("_")):
        member = getattr(subject, name)
        owner = next((cls for cls in type(subject).__mro__ if name in vars(cls)), type(subject))
        assert owner.__module__.startswith("mixedlv"), name
        if name in REFUSED[kind]:
            with pytest.raises(NotImplementedError, match=r"\w+ \w+"):
                member()
        if callable(member) or isinstance(vars(owner).get(name), property):
            assert inspect.getdoc(getattr(type(subject), name)), name


def test_results_are_read_only(fitted):
    with pytest.raises(AttributeError, match="read-only"):
        fitted.params = 0
    table = fitted.loadings
    table.iloc[0, 0] = 99
    assert fitted.loadings.iloc[0, 0] != 99


def test_names_and_tables_agree(adjusted):
    params, errors = adjusted.params, adjusted.bse
    assert params["coef.sex[T.m].albumin"] == adjusted.coefficients.loc["albumin", "sex[T.m]"]
    assert params["intercept.spiders"] == adjusted.intercepts["spiders"]
    assert params["unique_var.albumin"] == adjusted.unique_variances["albumin"]
    assert errors["loading.F2.hepato"] == pytest.approx(adjusted.loadings_bse.loc["hepato", "F2"])
    assert_allclose(np.sqrt(np.diag(adjusted.cov_params())), errors)
    assert_allclose(adjusted.conf_int(0.1)[1], params + stats.norm.ppf(0.95) * errors)
    assert adjusted.cov_params(column=2) == pytest.approx(errors.iloc[2] ** 2)


def test_derived_errors_are_the_delta_method(fitted):
    def derived(params):
        loadings = params[-16:].reshape(2, 8).T
        strength = np.linalg.eigvalsh(loadings.T @ loadings)
        return np.array(
            [
                loadings[0, 1] * np.sqrt(params[8]),
                strength[1] / strength.sum(),
                np.hypot(*loadings[3]),
            ]
        )

    jacobian = numerical_gradient(derived, fitted.params.to_numpy()).T
    ours = [
        fitted.raw_loadings_bse.iloc[0, 1],
        fitted.cumulative_contribution_bse["F1"],
        fitted.norm_bse,
    ]
    assert_allclose(ours, np.sqrt(np.diag(fitted.cov_params(jacobian))), rtol=1e-6)


def test_string_hypotheses(fitted):
    names = ["loading.F2.np.log(bili)", "loading.F2.hepato"]
    values, cov = fitted.params[names].to_numpy(), fitted.cov_params(column=names).to_numpy()
    single = fitted.t_test(" = ".join(names))
    z = (values[0] - values[1]) / np.sqrt([1, -1] @ cov @ [1, -1])
    assert single.tvalue[0] == pytest.approx(z)
    assert single.summary_frame().shape == (1, 6)
    joint = fitted.wald_test(", ".join(f"{name} = 0" for name in names))
    statistic = values @ np.linalg.solve(cov, values)
    assert (joint.statistic, joint.pvalue) == pytest.approx(
        (statistic, stats.chi2.sf(statistic, 2))
    )
    assert "chi2" in str(joint)


def test_hypotheses_that_the_constraints_fix_are_refused(coded, fitted):
    with pytest.raises(ValueError, match="constraints fix this contrast"):
        MixedFactor(coded).fit().wald_test("loading.F1.bili = loading.F1.hepato")
    with pytest.raises(ValueError, match="only 8 of its 16 restrictions"):
        fitted.wald_test(np.eye(29)[13:])
    with pytest.raises(ValueError, match="Use the names in params"):
        fitted.t_test("loading.F3.hepato = 0")


def test_wald_test_terms_spans_all_indicators(adjusted):
    table = adjusted.wald_test_terms().table
    names = [name for name in adjusted.params.index if name.startswith("coef.sex")]
    values = adjusted.params[names]
    expected = values @ np.linalg.solve(adjusted.cov_params(column=names), values)
    assert list(table.index) == ["sex", "standardize(age)"]
    assert (table.statistic["sex"], table.df_constraint["sex"]) == pytest.approx((expected, 6))


def test_score_based_covariances(fitted):
    assert_allclose(fitted.bsejhj, fitted.model.fit(cov_type="HC0").bse)
    simulated = MixedFactor(fitted.simulate(40_000, seed=0), n_factors=2).fit()
    assert_allclose(simulated.bsejac, simulated.bse, rtol=0.04)  # the information equality


def test_two_fits_in_summary_col(fitted, coded):
    text = summary_col([fitted, MixedFactor(coded).fit()], model_names=["two", "one"]).as_text()
    assert "loading.F2.hepato" in text
    assert f"({fitted.bse['intercept.hepato']:.4f})" in text
