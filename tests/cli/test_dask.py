"""``--dask``, against the same rows in one file without it."""

import os
import signal
import socket
import subprocess
import sys
import time

import numpy as np
import pandas as pd
import pytest

from mixedlv import datasets
from mixedlv._cli import cluster, main, partitions, scores
from mixedlv._files import folder
from mixedlv._files.table import Layout

pytest.importorskip("distributed")
pytest.importorskip("pyarrow")

ITEMS = ["--columns", "N1", "N2", "N3", "N4"]
LINES = ["--formula", "f =~ N1 + N2 + N3 + N4"]


@pytest.fixture
def data(tmp_path, monkeypatch):
    """Rows in ``one.parquet``, and in the files of ``parts``, most of which have one ``site``."""
    monkeypatch.chdir(tmp_path)
    data = datasets.load_bfi()[["N1", "N2", "N3", "N4", "age"]].iloc[:360]
    data.insert(0, "id", [f"=P{i}" for i in range(360)])
    data["site (a + b)"] = np.where(np.arange(360) < 200, "north", "south")
    data["arm"] = pd.Series(["x", "y", "y", "x", None, "y"] * 60).mask(data.index == 7, "z")
    data.loc[7, "age"] = np.nan  # so the arm z is in no row that is used beside age
    data["w"], data["psu"] = 1.0 + np.arange(360) % 3, np.arange(360) // 10
    data.to_parquet("one.parquet")
    os.mkdir("parts")
    for i, number in enumerate([2, 9, 10]):
        data[120 * i : 120 * (i + 1)].to_parquet(f"parts/part.{number}.parquet")
    data[:0].to_parquet("parts/part.11.parquet")
    return data


@pytest.fixture
def command(capsys):
    return lambda *flags: (main(list(flags)), *capsys.readouterr())


@pytest.fixture
def on_cluster(client):
    return ["parts", "--dask", client.scheduler.address]


def names_in(path):
    return sorted(os.listdir(path))


@pytest.mark.parametrize(
    "flags",
    [
        ["--exclude", "w", "psu", "arm", "--missing", "drop", "--na", "age=16", "--standardize"],
        pytest.param([*ITEMS, "--ordinal", "auto", "--latent", "normal"], marks=pytest.mark.slow),
        pytest.param(["--formula", "N1 + N2 + N3 + N4 ~ age + arm"], marks=pytest.mark.slow),
        pytest.param([*ITEMS, "--ordinal", "N1", "--compare"], marks=pytest.mark.slow),
        pytest.param(
            [*LINES, "--covariates", "age", "--groups", "arm", "--parameters", "p.csv"],
            marks=pytest.mark.slow,
        ),
        pytest.param(
            [*ITEMS, "--sampling-weights", "w", "--clusters", "psu", "--strata", "site (a + b)"],
            marks=pytest.mark.slow,
        ),
    ],
)
def test_a_folder_gives_what_one_file_gives(data, command, on_cluster, flags):
    status, expected, _ = command("one.parquet", *flags, "--scores", "one.csv")
    found = command(*on_cluster, *flags, "--scores", "many.csv")
    assert (status, found[0]) == (0, 0), found[2]
    if "normal" not in flags:  # whose errors are integrals, taken to a few digits
        assert found[1].partition("Notes")[0] == expected.partition("Notes")[0]
    assert names_in("many.csv") == [f"scores-0000{i}.csv" for i in range(3)]
    many = pd.concat(pd.read_csv(f"many.csv/{name}") for name in names_in("many.csv"))
    pd.testing.assert_frame_equal(many.reset_index(drop=True), pd.read_csv("one.csv"), atol=1e-5)
    assert many.id.iloc[0] == "'=P0"


def test_scores_replace_earlier_ones_only_when_whole(data, command, on_cluster, monkeypatch):
    flags = [*ITEMS, "--missing", "drop", "--scores"]
    os.mkdir("out")
    data.to_parquet("out/scores-00007.parquet")
    before, real = names_in("."), scores.replacing

    def interrupted(path):
        if os.listdir(path.parent):
            raise KeyboardInterrupt
        return real(path)

    with monkeypatch.context() as patch:
        patch.setattr(scores, "replacing", interrupted)
        assert command(*on_cluster, *flags, "out")[0] == 130
    assert (names_in("."), names_in("out")) == (before, ["scores-00007.parquet"])
    assert command(*on_cluster, *flags, "out")[0] == 0
    assert names_in(".") == before
    assert command("one.parquet", *flags, "s.parquet")[0] == 0
    found = pd.read_parquet("out")
    pd.testing.assert_frame_equal(found, pd.read_parquet("s.parquet"), atol=1e-5)
    assert list(found) == ["row", "id", "F1", "F1_se"]
    assert (found.id.tolist(), found.row.tolist()) == (data.id.tolist(), list(range(1, 361)))


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["parts"], "Add --dask"),
        (["--dask", "parts"], "Name the FILE before --dask"),
        (["--dataset", "pbc", "--dask"], "Leave out --dask"),
        (["absent", "--dask"], "No such file"),
        (["mine", "--dask"], "holds no Parquet file"),
        (["mine/notes.txt", "--dask"], "is not one"),
        (["parts", "--dask", "--nobs", "50"], "--nobs is for a matrix"),
        (["parts", "--dask", "--delimiter", ";"], "does not apply to Parquet"),
        (["parts", "--dask", "--scores", "parts"], "would overwrite the data"),
        (["parts", "--dask", "--scores", "parts/scores"], "would overwrite the data"),
        (["parts", "--dask", "--scores", "."], "would overwrite the data"),
        (["parts", "--dask", "--scores", "mine"], "holds 'notes.txt'"),
        (["parts", "--dask", "--scores", "s.xlsx"], "End its name in .parquet"),
        (["parts", "--dask", "--report", "parts/part.2.parquet"], "would be overwritten"),
        ([".", "--dask"], "only one has 'N1'"),
    ],
)
def test_mistakes_are_refused_before_any_cluster(data, command, monkeypatch, flags, message):
    monkeypatch.setattr(cluster, "need", None)
    os.mkdir("mine")
    data.to_csv("mine/notes.txt")
    data.drop(columns="N1").to_parquet("other.parquet")
    status, _, error = command(*flags)
    assert status == 2
    assert message in error


def test_a_damaged_file_is_named(data, command):
    os.truncate("parts/part.9.parquet", 100)
    assert "It is part.9.parquet" in command("parts", "--dask")[2]


def test_columns_are_judged_by_all_the_partitions(tmp_path, monkeypatch):
    monkeypatch.setattr(folder, "_MOST_ROWS", 1000)
    n = np.arange(5000)
    data = pd.DataFrame({"site": n // 2500, "rare": np.where(n == 3001, "yes", "no"), "k": n[::-1]})
    data["dose"] = [f"{i % 7} mg" for i in n]
    for site, rows in data.rename_axis("case").groupby("site"):
        (tmp_path / f"site={site}").mkdir()
        rows = rows.drop(columns="site").set_axis(pd.RangeIndex(2500, name="case"))
        rows.to_parquet(tmp_path / f"site={site}/part", row_group_size=500)
    (tmp_path / "_SUCCESS").touch()
    (tmp_path / "README").write_text("About")
    pieces, notes = folder.find_pieces(tmp_path)
    table = partitions.open_partitions(pieces, Layout(), notes)
    assert notes == ["Passed over 1 file in other formats: 'README'."]
    assert len(table.frame) < 2500
    assert set(table.frame.rare) == {"no", "yes"}
    assert (table.running_numbers, list(table.problems)) == ({"k"}, ["dose"])
    assert table.partitions.npartitions == 6
    expected = data.assign(case=n % 2500).set_axis(n + 1)
    pd.testing.assert_frame_equal(table.partitions.compute(), expected, check_like=True)
    assert table.partitions[["site"]].compute().site.tolist() == data.site.tolist()


def test_advice_is_in_flags(data, command, on_cluster):
    data.assign(N4=1.0).to_parquet("one.parquet")
    assert "remove N4 from --columns" in command("one.parquet", *on_cluster[1:], *ITEMS)[2]


def test_a_scheduler_that_does_not_answer(data, command, monkeypatch):
    monkeypatch.setattr(cluster, "_SECONDS_TO_CONNECT", 0.3)
    with socket.socket() as own:
        own.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{own.getsockname()[1]}"
    status, _, error = command("parts", "--dask", address)
    assert (status, error.count("\n")) == (2, 1)
    assert f"No Dask scheduler answered at {address}" in error


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="needs groups of processes")
@pytest.mark.usefixtures("ctrl_c")
@pytest.mark.parametrize("interrupt", [False, True])
def test_its_own_cluster_leaves_nothing_running(data, interrupt):
    flags = ["parts", "--dask", "--missing", "drop", "--exclude", "w", "psu", "--scores", "out"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    run = subprocess.Popen(
        [sys.executable, "-m", "mixedlv", *flags], start_new_session=True, **pipes
    )
    assert run.stdout.readline() == "Columns left out:\n"
    if interrupt:
        os.killpg(run.pid, signal.SIGINT)  # as a terminal does
    error = run.communicate(timeout=120)[1]
    assert run.returncode == 130 * interrupt
    assert all(line.startswith("mixedlv: ") for line in error.splitlines()), error
    assert names_in(".") == ["one.parquet", *["out"] * (not interrupt), "parts"]
    with pytest.raises(ProcessLookupError):
        for _ in range(100):
            os.killpg(run.pid, 0)
            time.sleep(0.1)
