"""The warnings about reversed items, and about orthogonal factors that correlate."""

import numpy as np
import pandas as pd
import pytest
from statsmodels.tools.sm_exceptions import ValueWarning

from mixedlv import ConfirmatoryFactor


@pytest.mark.parametrize("sign", [1, -1])
def test_one_steep_reversed_item_is_the_one_named(sign):
    rng = np.random.default_rng(0)
    slopes = sign * np.array([0.6, 0.6, 0.6, 0.6, -3.5])
    data = pd.DataFrame(rng.normal(size=(3000, 1)) * slopes + rng.normal(size=(3000, 5)))
    results = ConfirmatoryFactor(data.add_prefix("x"), factors={"f": range(5)}).fit()
    assert list(results.loadings["f"] > 0) == [False] * 4 + [True]
    with pytest.warns(ValueWarning, match="^'x4' loads positively on 'f', unlike the rest"):
        assert results.reliability()["f"] < results.reliability(reverse=True)["f"]


@pytest.fixture(scope="module")
def items():
    rng = np.random.default_rng(0)
    z = rng.normal(size=(1500, 3))
    latent = z[:, :1] + 0.9 * np.c_[z[:, [1, 1, 1]], np.zeros((1500, 3))]
    data = pd.DataFrame(latent + rng.normal(size=(1500, 6)) > 0, columns=list("abcdef"))
    return data.astype(int).assign(age=z[:, 2] + 5)


BIFACTOR = "g =~ a + b + c + d + e + f; s =~ a + b + c"


@pytest.mark.parametrize("covariates", [None, "age"])
def test_orthogonal_factors_that_correlate_are_named(items, covariates):
    model = ConfirmatoryFactor.from_formula(BIFACTOR, items, covariates=covariates, orthogonal=True)
    with pytest.warns(ValueWarning, match="orthogonal only given") as caught:
        results = model.fit()
    figure = f"'g' and 's' {results.standardize().factor_corr.iloc[0, 1]:.2f}"
    assert figure in str(caught[0].message)
    assert figure in " ".join(str(results.summary()).split())
    assert results._fit.doubts == []
    with pytest.warns(ValueWarning, match=figure):
        results.reliability()


def test_normal_factors_are_the_remedy(items):
    model = ConfirmatoryFactor.from_formula(BIFACTOR, items, orthogonal=True, latent="normal")
    results = model.fit()  # a warning would be an error
    solution = results.standardize()
    assert (solution.factor_corr.to_numpy() == np.eye(2)).all()
    assert not any(name.startswith("corr") for name in solution.params.index)
    assert "orthogonal only" not in str(results.summary()) + str(solution)
    truth = np.c_[np.ones(6), [0.9] * 3 + [0] * 3]
    truth /= np.sqrt(1 + (truth**2).sum(axis=1, keepdims=True))
    assert (abs(solution.loadings - truth) <= 3 * solution.loadings_bse).all(axis=None)
    assert (results.reliability() > 0).all()


@pytest.mark.parametrize(
    ("lines", "options"), [(BIFACTOR, {"binary": []}), ("s =~ a + b + c; t =~ d + e + f", {})]
)
def test_the_remedy_and_separate_items_leave_the_factors_uncorrelated(items, lines, options):
    results = ConfirmatoryFactor.from_formula(lines, items, orthogonal=True, **options).fit()
    assert results.standardize().factor_corr.iloc[0, 1] == pytest.approx(0, abs=1e-8)
    assert results.reliability().notna().all()  # a warning would be an error
