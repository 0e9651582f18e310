"""What a subsample gets wrong, all the rows put right."""

import warnings

import numpy as np
import pandas as pd
import pytest

from mixedlv import HeywoodWarning, MixedFactor
from mixedlv._core.passes import subsample

from ...data.sources.big_survey import assert_same_fit, in_passes


def one_factor(loadings, n, seed):
    """Return continuous columns, and a binary one whose gaps keep the rows from being reduced."""
    rng = np.random.default_rng(seed)
    values = np.outer(rng.normal(size=n), loadings) + rng.normal(size=(n, len(loadings)))
    table = pd.DataFrame(values).add_prefix("x")
    table["b"] = 1.0 * (values[:, 0] + 2 * rng.normal(size=n) > 0)
    return table.assign(b=table.b.mask(rng.random(n) < 0.2))


def test_the_best_maximum_is_found_where_the_subsample_prefers_another(monkeypatch):
    """Under equal communalities the sign of an all but unrelated variable is a close call."""
    tables = [one_factor([1.0, 1.0, 1.0, 0.05], 1500, seed) for seed in range(8)]
    short = [MixedFactor(table).fit() for table in tables]
    in_passes(monkeypatch)
    monkeypatch.setattr(subsample, "calibrated", lambda weights, *_: weights)
    n_misled = 0
    for table, expected in zip(tables, short, strict=True):
        model = MixedFactor(table)
        assert_same_fit(model.fit(), expected)
        pilot = MixedFactor._of(model._problem.pilot).fit()
        n_misled += pilot.loadings.F1.x3 * expected.loadings.F1.x3 < 0
    assert n_misled > 0


def test_a_start_is_not_lost_on_the_subsample(monkeypatch):
    table = one_factor([1.0, 1.0, 1.0, 0.05], 1500, 0)
    short = MixedFactor(table).fit()
    in_passes(monkeypatch)
    assert_same_fit(MixedFactor(table).fit(short.params), short)


@pytest.mark.parametrize("seed", range(4))
def test_a_factor_too_weak_for_the_subsample(seed, monkeypatch):
    table = one_factor([0.9, 0.25, 0.25], 6000, seed)
    table["b"] = np.where(table.b.isna(), np.nan, 1.0 * (np.arange(len(table)) % 2))

    def fit():
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return MixedFactor(table, communalities="free").fit()

    short = fit()
    in_passes(monkeypatch)
    monkeypatch.setattr(subsample, "FIRST_SIZE", 200)
    monkeypatch.setattr(subsample, "LARGEST_SIZE", 400)
    long = fit()
    assert long.converged == short.converged
    assert long.llf == pytest.approx(short.llf, abs=1e-4 if short.converged else 0.05)


def test_a_heywood_case_of_all_the_rows_is_reported(monkeypatch):
    table = one_factor([1.0, 1.0, 1.0], 1500, 0)
    table["x3"] = table.x1 + table.x2 + np.random.default_rng(1).normal(size=1500)
    in_passes(monkeypatch)
    with pytest.warns(HeywoodWarning, match="x3"):
        assert not MixedFactor(table, communalities="free").fit().converged


def test_columns_that_agree_only_in_the_subsample_are_no_duplicates(monkeypatch):
    in_passes(monkeypatch)
    table = one_factor([1.0, 1.0, 1.0], 6000, 0)
    table["copy"] = table.x1
    with pytest.raises(ValueError, match="'x1' and 'copy' are duplicated"):
        MixedFactor(table)
    drawn = MixedFactor(table.drop(columns="copy"))._problem.data.subsample(largest=True).rows
    table.loc[(~table.x1.isin(drawn.values[:, 1]) & table.b.notna()).idxmax(), "copy"] += 1
    assert MixedFactor(table).nobs == 6000
