"""What a fit under normal factors says of rows and implies, against the dense grid."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from .oracle import CASES, NAMES, GridOracle, fitted, sample

pytestmark = pytest.mark.parametrize(("k", "link"), CASES)
TOLERANCE = {1: 1e-5, 2: 1e-3, 3: 1e-2}  # for one row, whose error has no others to cancel with


def new_rows(k):
    """Return some rows, among them ones with no cell, with one kind alone, and at the floor."""
    rows = sample(k).iloc[:12].copy()
    rows.loc[0, NAMES] = np.nan
    rows.loc[1, [name for name in NAMES if name[0] == "c"]] = np.nan
    rows.loc[2, [name for name in NAMES if name[0] != "c"]] = np.nan
    rows.loc[3, NAMES] = 0.0
    rows.loc[4, "w"] = -4.0
    return rows


@pytest.mark.filterwarnings("ignore:No indicator is observed")
def test_loglikes_and_scores(k, link):
    results, rows = fitted(k, link), new_rows(k)
    oracle = GridOracle(results.params, k, link)
    assert results.converged
    assert_allclose(results.loglikeobs(rows), oracle.loglikes(rows), atol=TOLERANCE[k], rtol=0)
    scores, errors = oracle.scores(rows)
    assert_allclose(results.factor_scores(rows), scores, atol=TOLERANCE[k])
    assert_allclose(results.factor_scores_bse(rows), errors, atol=2 * TOLERANCE[k])  # a 2nd moment
    assert_allclose(results.factor_scores(rows[::-3]), results.factor_scores(rows)[::-3], atol=1e-9)


def test_predictions_and_imputation(k, link):
    results, rows = fitted(k, link), new_rows(k)
    oracle = GridOracle(results.params, k, link)
    predicted, imputed = results.predict(rows), results.impute(rows)
    for name in NAMES:
        expected = oracle.predict(rows, name)[:, int(name[0] == "b") :]
        tolerance = TOLERANCE[k] * max(1, rows[name].std() * (name[0] == "c"))
        assert_allclose(predicted.filter(regex=f"^{name}"), expected, atol=tolerance, err_msg=name)
        guess = expected[:, 0] if name[0] in "bc" else expected.argmax(axis=1)
        filled = np.where(rows[name].isna(), guess, rows[name])
        assert_allclose(imputed[name].astype(float), filled, atol=tolerance, err_msg=name)


def test_the_chance_of_a_steep_item_in_a_nearly_empty_row(k, link):
    """Such a row's log-likelihood is exact on the coarsest rule, but the item's curve is not."""
    results, rows = fitted(k, link), new_rows(k).iloc[[0, 2]]
    params = results.params.copy()
    params[params.index.str.match(r"loading\..*\.ba")] *= 3 / results.norm["ba"]
    expected = GridOracle(params, k, link).predict(rows, "ba")[:, 1]
    assert_allclose(results.model.predict(params, rows).ba, expected, atol=TOLERANCE[k])


def test_implied_moments_and_draws(k, link):
    results, nobs = fitted(k, link), 20_000
    mean, cov = GridOracle(results.params, k, link).moments(sample(k).w)
    spread = np.sqrt(np.diag(cov))
    assert_allclose((results.implied_mean - mean) / spread, 0, atol=TOLERANCE[k] / 10)
    assert_allclose(
        (results.implied_cov - cov) / np.outer(spread, spread), 0, atol=TOLERANCE[k] / 10
    )

    drawn = results.simulate(nobs, seed=0)
    columns = [pd.get_dummies(drawn[n]) if n[0] == "n" else drawn[n] for n in NAMES]
    centred = pd.concat(columns, axis=1).to_numpy(float) - mean
    assert np.abs(centred.mean(axis=0) / spread).max() * np.sqrt(nobs) < 4.5
    products = centred[:, :, None] * centred[:, None, :]
    z = (products.mean(axis=0) - cov) / products.std(axis=0) * np.sqrt(nobs)
    assert np.abs(z).max() < 4.5
