"""The flags of a survey design."""

import numpy as np
import pytest

from mixedlv import MixedFactor

from ..support import questionnaire

FLAGS = ["--sampling-weights", "wt", "--strata", "region", "--clusters", "area"]


@pytest.fixture(scope="module")
def table():
    row = np.arange(200)
    design = {"wt": 1.5 + row % 7, "region": row // 50, "area": row // 5 % 10}
    return questionnaire(200, 2, 1, seed=0, px=2).round(4).assign(**design)


@pytest.mark.parametrize("chosen", [[], ["--formula", "v0 + v1 + v2 + v3"]])
def test_the_command_gives_the_librarys_summary(run, table, chosen, tmp_path):
    report = tmp_path / "fit.html"
    status, out, _ = run(table.to_csv(index=False), *chosen, *FLAGS, "--report", report)
    results = MixedFactor(table, sampling_weights="wt", strata="region", clusters="area").fit()
    assert status == 0
    assert str(results.summary()).partition("Notes")[0] in out
    assert "Survey design: 200 rows in 40 clusters" in report.read_text("utf-8")


def test_mistakes_are_told_in_flags(run, table):
    content = table.assign(region=[9, *table.region[1:]]).to_csv(index=False)
    status, _, error = run(content, *FLAGS)
    assert status == 2
    assert "stratum 9 has only one cluster" in error
    assert "--single-cluster center" in error
    assert "subset" not in error
    assert run(content, *FLAGS, "--single-cluster", "center")[0] == 0
    assert "Did you mean 'region'" in run(content, "--strata", "regin")[2]
