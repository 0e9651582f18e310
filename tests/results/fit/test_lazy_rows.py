"""Row-wise output on a Dask DataFrame, against the same rows in pandas."""

import pickle

import numpy as np
import pandas as pd
import pytest

from mixedlv import ConfirmatoryFactor, MixedFactor, datasets
from mixedlv._core.latent import FactorDistribution

dask = pytest.importorskip("dask")
dd = pytest.importorskip("dask.dataframe")

OUTPUTS = ["factor_scores", "factor_scores_bse", "loglikeobs", "predict", "impute"]


@pytest.fixture(scope="module")
def ratings():
    data = datasets.load_bfi()[["N1", "N2", "N3", "N4", "age", "gender"]].iloc[:300]
    words = dict(enumerate(["low", "low", "mid", "mid", "high", "high"], 1))
    data["N4"] = pd.Categorical(data.N4.map(words), ["low", "mid", "high"], ordered=True)
    return data.set_axis(pd.Index(np.arange(300) * 3, name="person"))


@pytest.fixture(scope="module")
def grouped(ratings):
    lines = "f =~ N1 + N2 + N3 + N4; f ~ age"
    return ConfirmatoryFactor.from_formula(lines, ratings, groups="gender", latent="normal").fit()


def assert_same(lazy, frame, eager):
    assert lazy.divisions == frame.divisions
    found = lazy.compute()
    assert type(lazy._meta) is type(found)
    pd.testing.assert_frame_equal(pd.DataFrame(found), pd.DataFrame(eager), atol=1e-9)


@pytest.fixture
def scored(monkeypatch):
    """Collects the number of rows in each computation of scores."""
    sizes, real = [], FactorDistribution.factor_moments

    def counting(self, params, rows):
        sizes.append(len(rows))
        return real(self, params, rows)

    monkeypatch.setattr(FactorDistribution, "factor_moments", counting)
    return sizes


@pytest.mark.parametrize("name", OUTPUTS)
def test_workers_give_what_pandas_gives(client, pbc, adjusted, ratings, grouped, name):
    def early(rows):  # which leaves a partition of the ratings empty
        return rows[rows.index < 600]

    for results, data in ((adjusted, pbc), (grouped, ratings), (grouped.group(2), ratings)):
        frame, method = dd.from_pandas(data, npartitions=3), getattr(results, name)
        frame = frame.map_partitions(early)
        assert_same(method(frame), frame, method(early(data)))


def test_solutions_and_arguments_beside_the_data(client, pbc, adjusted, ratings, grouped):
    frame, solution = dd.from_pandas(pbc, npartitions=3), adjusted.standardize().rotate("oblimin")
    data, exog = frame.drop(columns=["age", "sex"]), frame[["age", "sex"]]
    assert_same(solution.factor_scores(data, exog), frame, solution.factor_scores(pbc))
    assert_same(solution.factor_scores_bse(frame), frame, solution.factor_scores_bse(pbc))
    frame = dd.from_pandas(ratings, npartitions=3).rename(columns={"gender": "sex"})
    for groups in ("sex", frame.sex):
        assert_same(grouped.factor_scores(frame, groups=groups), frame, grouped.factor_scores())


def test_labels_that_are_not_text(coded):
    data = coded.set_axis(range(8), axis=1)
    results, frame = MixedFactor(data).fit(), dd.from_pandas(data, npartitions=2)
    assert_same(results.impute(frame), frame, results.impute(data))


def test_tasks_do_not_grow_with_the_training_rows(ratings):
    def size(copies):
        data = pd.concat([ratings] * copies, ignore_index=True)
        data["N1"] += np.random.default_rng(0).normal(size=len(data))
        results = MixedFactor.from_formula("N1 + N2 + N3 + N4 ~ age", data).fit()
        lazy = results.factor_scores(dd.from_pandas(ratings[:5], npartitions=1))
        return len(pickle.dumps(dict(lazy.__dask_graph__())))

    assert size(20) < size(1) + 200


def test_scores_and_errors_are_computed_once(pbc, coded, scored):
    results = MixedFactor(coded, n_factors=2).fit()
    frame = dd.from_pandas(coded, npartitions=2)
    lazy = results.factor_scores(frame), results.factor_scores_bse(frame)
    assert sum(scored) == 0
    scores, errors = dask.compute(*lazy, scheduler="sync")
    assert sum(scored) == len(coded)
    changed = results.factor_scores()
    changed.iloc[:] = 0.0  # which must not reach what is kept
    pd.testing.assert_frame_equal(results.factor_scores_bse(), errors)
    pd.testing.assert_frame_equal(results.factor_scores(), scores)
    assert sum(scored) == 2 * len(coded)
    rotated = results.rotate()
    pd.testing.assert_frame_equal(rotated.factor_scores(), rotated.factor_scores(coded))
    results.remove_data()
    with pytest.raises(ValueError, match="remove_data"):
        results.factor_scores()


def test_mistakes_are_refused_before_any_work(ratings, grouped, coded):
    frame = dd.from_pandas(ratings, npartitions=3)
    for data, more, message in (
        (frame.drop(columns="N2"), {}, "no column 'N2'"),
        (frame.drop(columns="gender"), {}, "must bring their group"),
        (frame, {"groups": ratings.gender}, "a column's name or a Dask Series"),
        (frame, {"groups": frame.gender.repartition(npartitions=2)}, "other partitions"),
        (frame.drop(columns="age"), {"exog": ratings[["age"]]}, "among its columns"),
    ):
        with pytest.raises(ValueError, match=message):
            grouped.factor_scores(data, **more)


def test_a_fit_to_dask_asks_for_the_frame(client, coded):
    frame = dd.from_pandas(coded, npartitions=2)
    results = MixedFactor.from_formula(" + ".join(coded), frame).fit()
    for name in OUTPUTS:
        with pytest.raises(ValueError, match="Pass the frame"):
            getattr(results, name)()
    with pytest.raises(ValueError, match="in memory"):
        results.plot_biplot(data=frame)
    assert_same(results.factor_scores(frame), frame, results.factor_scores(coded))
    assert_same(frame.map_partitions(results.factor_scores), frame, results.factor_scores(coded))
