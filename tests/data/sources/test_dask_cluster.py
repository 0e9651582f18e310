"""Fits on a real cluster of two processes that read Parquet, and what can go wrong there."""

import io
import os
import signal
import sys
import threading
import time
from unittest import mock

import numpy as np
import pandas as pd
import pytest

from mixedlv import ConfirmatoryFactor, MixedFactor
from mixedlv._common import allocator
from mixedlv._core.passes import subsample
from mixedlv._data.sources.partitioned import tasks

from .big_survey import LINES, RATINGS, assert_same_fit, survey

dask = pytest.importorskip("dask")
dd = pytest.importorskip("dask.dataframe")

FORMULA = f"x1 + x2 + b1 + {RATINGS} ~ age"
DESIGN = {"sampling_weights": "weight", "strata": "stratum", "clusters": "school"}


@pytest.fixture(scope="module")
def table():
    return survey()


@pytest.fixture(scope="module")
def parquet(table, tmp_path_factory):
    folder = tmp_path_factory.mktemp("parts")
    for i, rows in enumerate(np.array_split(np.arange(len(table)), 5)):
        table.iloc[rows].to_parquet(folder / f"part-{i}.parquet", index=False)
    return dd.read_parquet(folder)


@pytest.fixture(autouse=True)
def small_subsample(monkeypatch):
    monkeypatch.setattr(subsample, "FIRST_SIZE", 500)


def test_a_group_and_a_level_that_only_the_last_file_has(client, table, parquet, monkeypatch):
    assert (table.region[:1200] != "west").all() and (table.r3[:1200] != 4).all()
    monkeypatch.setattr(tasks, "_MOST_GATHERED", 5000)  # so that the clusters' totals are shuffled
    lazy, eager = (
        ConfirmatoryFactor.from_formula(
            LINES, data, groups="region", latent="normal", **DESIGN
        ).fit()
        for data in (parquet, table)
    )
    assert lazy.model.endog is None
    assert_same_fit(lazy, eager)


@pytest.mark.slow
def test_a_fit_outlives_a_worker(client, parquet, tmp_path):
    armed = tmp_path / "armed"

    def fatal(part):
        if len(part) and part.region.iloc[-1] == "west":
            try:
                armed.unlink()
            except FileNotFoundError:
                return part
            os.kill(os.getpid(), signal.SIGKILL)
        return part

    model = MixedFactor.from_formula(FORMULA, parquet.map_partitions(fatal, meta=parquet._meta))
    undisturbed, workers = model.fit(), set(client.run(os.getpid).values())
    armed.touch()
    disturbed = model.fit(seed=1, cov_type="HC0"), model.fit()
    client.wait_for_workers(2)
    assert not armed.exists() and set(client.run(os.getpid).values()) != workers
    assert_same_fit(disturbed[1], undisturbed)
    pd.testing.assert_series_equal(disturbed[0].params, model.fit(seed=1).params, check_exact=True)


@pytest.mark.usefixtures("ctrl_c")
@pytest.mark.parametrize("scheduler", ["cluster", "threads"])
def test_ctrl_c_leaves_no_work_running(client, table, tmp_path, scheduler):
    """Each of two partitions has 49 blocks, which take a quarter of a second and leave a mark."""
    data = dd.from_pandas(pd.concat([table] * 70, ignore_index=True), npartitions=2)
    finished = threading.Event()

    def slow(block):
        (tmp_path / f"{block.partition}-{block.place.start}").touch()
        time.sleep(0.25)
        return 1

    def n_marks():
        return len(list(tmp_path.iterdir()))

    def interrupt():
        while not n_marks() and not finished.wait(0.05):
            pass
        signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)

    with dask.config.set(scheduler=client if scheduler == "cluster" else scheduler):
        rows = MixedFactor.from_formula("x2 + x3 + b2", data)._problem.data.partitions
        threading.Thread(target=interrupt, daemon=True).start()
        try:
            with pytest.raises(KeyboardInterrupt):
                rows.total(slow, "Waiting", width=10**6)
        finally:
            finished.set()
    before = -1
    while before < (before := n_marks()):
        time.sleep(0.6)
    assert before < 49 and not any(client.processing().values())


@pytest.mark.parametrize("scheduler", ["cluster", "synchronous"])
def test_passes_show_progress(client, parquet, monkeypatch, scheduler):
    monkeypatch.setattr(sys, "stderr", stream := io.StringIO())
    with dask.config.set(scheduler=client if scheduler == "cluster" else scheduler):
        MixedFactor.from_formula("x2 + x3 + b1", parquet).fit(progress=True)
    assert all(
        word in stream.getvalue() for word in ("Gradient", "Information", "/5", "partitions")
    )


@pytest.mark.skipif(sys.platform != "linux", reason="the allocator is glibc's")
def test_only_workers_have_their_allocator_set_and_restored(client):
    def calls():
        with mock.patch("ctypes.CDLL") as library, allocator.REUSING_MEMORY:
            pass
        return [call.args for call in library().mallopt.call_args_list]

    assert "MALLOC_TRIM_THRESHOLD_" in os.environ  # which the cluster has left here too
    assert calls() == []
    assert client.submit(calls).result() == [(-3, 2**25), (-1, 2**28), (-3, 2**17), (-1, 2**16)]
