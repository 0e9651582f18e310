"""Sums over blocks are the sums over the rows, and the subsample stands for the table."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from mixedlv import MixedFactor
from mixedlv._core.kinds import Binary, Continuous, Kinds, Ordinal
from mixedlv._core.normal import long_tables
from mixedlv._core.passes.blocks import Block, add_up
from mixedlv._core.passes.table import TableInMemory
from mixedlv._core.sample import PairMoments, Rows

from ...data.sources.big_survey import MIXED, RATINGS, in_passes, survey


@given(st.integers(0, 40))
def test_totals_are_added_in_their_order(n):
    assert add_up(str(i) for i in range(n)) == ("".join(map(str, range(n))) or None)


@given(st.integers(0, 60), st.integers(0, 99))
def test_merged_pair_moments_are_those_of_pandas(cut, seed):
    rng = np.random.default_rng(seed)
    values = rng.normal(size=(60, 3)) @ rng.normal(size=(3, 3)) + 1e6
    values[rng.random(values.shape) < 0.3] = np.nan
    values[:30, 0] = np.nan
    rows = Rows(values, np.ones((60, 1)), np.ones(60))
    merged = PairMoments.of(rows.take(slice(cut))).merge(PairMoments.of(rows.take(slice(cut, 60))))
    frame = pd.DataFrame(values - 1e6)
    assert_allclose(merged.correlations, frame.corr(), atol=1e-8)
    assert_allclose(merged.columns, [frame.mean() + 1e6, frame.std(ddof=0)], rtol=1e-8)


def test_the_subsample_holds_whatever_is_rare_and_weighs_as_the_table_does():
    n, rng = 200_000, np.random.default_rng(0)
    values = np.c_[rng.normal(size=n), rng.integers(2, size=n), rng.integers(2, size=n)]
    exog, groups = np.c_[np.ones(n), np.zeros(n)], np.zeros(n, int)
    values[-1, 2], exog[-3:-1, 1], groups[-9:-3] = 2, 1.0, 1  # a level, a category and a group
    weights = np.where(values[:, 1] == 1, 9.0, 1.0)
    kinds = Kinds([Continuous(), Binary(), Ordinal(3)])
    table = TableInMemory(kinds, Block(Rows(values, exog, weights), groups))
    block = table.weighted_subsample(largest=False)
    rows, codes = block.rows, block.groups
    assert len(rows) < 8000
    assert ((rows.values[:, 2] == 2).sum(), rows.exog[:, 1].sum(), codes.sum()) == (1, 2, 6)
    # By chance alone these would be off by 0.015.
    assert_allclose(
        np.average(rows.values, 0, rows.weights), np.average(values, 0, weights), atol=1e-3
    )
    assert_allclose(
        np.cov(rows.values.T, aweights=rows.weights), np.cov(values.T, aweights=weights), atol=1e-3
    )


@pytest.mark.parametrize("latent", ["grassmann", "normal"])
@pytest.mark.parametrize("covariates", ["", " ~ age + site"])
def test_a_long_tables_derivatives_are_a_short_ones(latent, covariates, monkeypatch):
    def build():
        return MixedFactor.from_formula(MIXED + covariates, survey(700), latent=latent)

    short = build()
    params = 0.9 * short.fit(n_starts=1).params
    expected = short.loglike(params), short.score(params)
    changes = short._problem.vector.changes(short._problem.read_params(params), np.eye(len(params)))

    def hessian(model):
        problem = model._problem
        return (
            problem.likelihood.hessian(problem.read_params(params))(changes).flat()
            @ changes.flat().T
        )

    direct = hessian(short)
    in_passes(monkeypatch)
    long = build()
    assert long._problem.is_long and not short._problem.is_long
    assert long.loglike(params) == pytest.approx(expected[0], abs=1e-3)
    assert_allclose(long.score(params), expected[1], rtol=1e-4, atol=1e-2)
    scale = np.sqrt(np.abs(np.outer(np.diag(direct), np.diag(direct))))
    assert_allclose(hessian(long) / scale, direct / scale, atol=1e-3)


def test_an_error_that_is_spot_checked_covers_the_real_one(monkeypatch):
    def build():
        formula = f"b1 + b2 + {RATINGS} + colour ~ age"
        return MixedFactor.from_formula(formula, survey(), n_factors=2, latent="normal")._problem

    short = build()
    params = short.objective.units.to_user(
        short.objective.parameters(
            short.objective.start(np.tile([[1.5, 0.5], [0.5, -1.5]], (4, 1))[:7])
        )
    )
    finest = short.likelihood._climb_ladder(params, 5, 6, 0.0)[1].value
    in_passes(monkeypatch)
    monkeypatch.setattr(long_tables, "_ROWS_THAT_AFFORD_SLOPES", 100)
    monkeypatch.setattr(long_tables, "USUAL_ROWS", 1)
    value, error = build().likelihood.value_and_error(params)
    assert 0 < abs(value - finest) < 3 * error < 2.7


@pytest.mark.parametrize("latent", ["grassmann", "normal"])
def test_threads_do_not_change_a_bit(latent, monkeypatch):
    in_passes(monkeypatch)
    model = MixedFactor.from_formula(f"x1 + b1 + {RATINGS} ~ age", survey(), latent=latent)
    one, two = (model.fit(cov_type="HC0", n_jobs=n_jobs) for n_jobs in (1, 2))
    assert one.llf == two.llf
    assert_array_equal(one.params, two.params)
    assert_array_equal(one.cov_params(), two.cov_params())
