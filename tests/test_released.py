"""What was written or saved against the first release keeps working."""

import json
import pickle
import subprocess
import sys
import zipfile

import pytest

from .support import ROOT

PICKLES = zipfile.ZipFile(ROOT / "tests/reference/pickles-1.zip")
PRINTED = json.loads(PICKLES.read("printed.json"))


def in_order(released, now):
    """Later releases may add lines, but every released one must still be there."""
    remaining = iter(now.splitlines())
    return [line for line in released.splitlines() if line not in remaining]


def test_a_program_prints_what_it_did(tmp_path):
    program = ROOT / "tests/reference/released_program.py"
    done = subprocess.run([sys.executable, program], capture_output=True, text=True, cwd=tmp_path)
    assert (done.returncode, done.stderr) == (0, "")
    assert done.stdout == program.with_suffix(".txt").read_text()


@pytest.mark.parametrize("name", PRINTED)
def test_a_pickle_prints_what_it_did(name):
    loaded = pickle.loads(PICKLES.read(name))
    assert in_order(PRINTED[name], str(loaded)) == []
    assert str(pickle.loads(pickle.dumps(loaded))) == str(loaded)


def test_pickled_objects_still_compute():
    names = ("rotated", "results", "bootstrap", "selection", "loader", "generator")
    rotated, results, draws, selection, loader, generator = (
        pickle.loads(PICKLES.read(name)) for name in names
    )
    again = results.rotate("oblimin", kaiser=True)
    rows = loader()[:9]
    assert rotated.factor_scores(rows).values == pytest.approx(again.factor_scores(rows).values)
    assert rotated.factor_scores_bse().values == pytest.approx(again.factor_scores_bse().values)
    assert draws.draws("communalities").shape == (4, 6)
    assert selection.results[2].model.fit().llf == pytest.approx(results.llf)
    assert generator(10, seed=0).shape == (10, 10)
