"""The flags that choose a solution give what the library gives."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from mixedlv import MixedFactor


@pytest.fixture(scope="module")
def items():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.normal(size=(300, 1)) + rng.normal(size=(300, 5))).add_prefix("q")
    return table.assign(q0=1 * (table.q0 > 0))


@pytest.mark.parametrize(("standardize", "rotate"), [(1, None), (0, "varimax"), (1, "geomin")])
def test_the_solution_is_printed_and_scored(run, coded, tmp_path, standardize, rotate):
    results = MixedFactor(coded, n_factors=2).fit()
    shown = results.standardize() if standardize else results
    shown = shown.rotate(rotate) if rotate else shown
    flags = ["--standardize"] * standardize + ["--rotate", rotate] * bool(rotate)
    status, out, _ = run(
        coded.to_csv(index=False), "--factors", 2, *flags, "--scores", tmp_path / "s.csv"
    )
    assert (status, out.partition("Fit Indices")[0].rstrip()) == (
        0,
        f"{results.summary()}\n\n{shown.summary()}",
    )
    expected = np.c_[shown.factor_scores(), shown.factor_scores_bse()]
    assert_allclose(pd.read_csv(tmp_path / "s.csv", index_col=0), expected, atol=1e-6)


@pytest.mark.slow
def test_the_rotation_reaches_the_report(run, coded, tmp_path):
    flags = "--factors", 2, "--rotate", "promax", "--report", tmp_path / "r.html"
    assert run(coded.to_csv(index=False), *flags)[0] == 0
    assert "promax, power 4" in (tmp_path / "r.html").read_text(encoding="utf-8")


@pytest.mark.filterwarnings("default::statsmodels.tools.sm_exceptions.ModelWarning")
def test_pooled_with_auto_compare_and_one_factor_to_rotate(run, items):
    flags = "--communalities pooled --pooling-sd 0.2 --factors auto --compare --standardize"
    status, out, err = run(items.to_csv(index=False), *flags.split(), "--rotate", "varimax")
    results = MixedFactor(items, communalities="pooled", pooling_sd=0.2).fit()
    assert status == 0
    assert "note: The model has one factor" in err
    assert f"{results.standardize().rotate()}\n\n" in out
    assert f"{results.compare_quantification()}\n\n" in out
    assert out.endswith("Both fits are penalised. The log-likelihoods leave out the penalties.\n")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--factors 2 --rotate best", "varimax"),
        ("--pooling-sd 1", "--pooling-sd needs --communalities pooled"),
        ("--communalities pooled --pooling-sd nan", "--pooling-sd must be a number"),
    ],
)
def test_mistakes_are_found_before_the_file_is_read(run, flags, message):
    status, out, err = run(None, *flags.split())
    assert (status, out, message in err) == (2, "", True)
