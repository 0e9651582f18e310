"""Every kind of model gives on Dask, and in passes in memory, what it gives on a short table."""

import re

import pytest
from numpy.testing import assert_allclose

from mixedlv import ConfirmatoryFactor, MixedFactor, QuantifiedFactor

from .big_survey import LINES, MIXED, RATINGS, assert_same_fit, in_passes, survey

dask = pytest.importorskip("dask")
dd = pytest.importorskip("dask.dataframe")

NORMAL = {"latent": "normal"}
DESIGN = {"sampling_weights": "weight", "strata": "stratum", "clusters": "school"}
CLUSTERED = {"cov_type": "cluster", "cov_kwds": {"groups": "school"}}
SMALL = f"x1 + x2 + b1 + {RATINGS}"

# The class, its formula and options, and those of fit().
CASES = {
    "every kind": (MixedFactor, MIXED, {"n_factors": 2, "communalities": "pooled"}, {}),
    "every kind, normal": (MixedFactor, MIXED, NORMAL, {}),
    "covariates": (MixedFactor, f"{SMALL} ~ age + C(site)", {}, {}),
    "covariates, probit": (MixedFactor, f"{SMALL} ~ np.log(age)", NORMAL | {"link": "probit"}, {}),
    "counts": (MixedFactor, SMALL, {"freq_weights": "count"}, {"cov_type": "HC0"}),
    "complete rows": (MixedFactor, SMALL, {"missing": "drop"}, {"cov_type": "HC0"}),
    "complete rows, normal": (MixedFactor, SMALL, NORMAL | {"missing": "drop"}, {}),
    "clustered errors": (MixedFactor, f"{SMALL} ~ site", {"communalities": "free"}, CLUSTERED),
    "weights": (MixedFactor, SMALL, {"sampling_weights": "weight"}, {}),
    "strata, normal": (MixedFactor, SMALL, NORMAL | {"strata": "stratum"}, {}),
    "design": (MixedFactor, f"{MIXED} ~ age", DESIGN, {}),
    "quantified": (QuantifiedFactor, f"{SMALL} ~ age", {}, {}),
    "stated": (ConfirmatoryFactor, f"{LINES}; x2 ~~ x1", {}, {}),
    "stated, normal": (ConfirmatoryFactor, f"{LINES}; f ~ age; g ~ f", NORMAL, CLUSTERED),
    "groups": (ConfirmatoryFactor, LINES, {"groups": "region"}, {}),
    "groups, normal": (ConfirmatoryFactor, f"{LINES}; f ~ age", NORMAL | {"groups": "region"}, {}),
    "groups, design": (ConfirmatoryFactor, LINES, DESIGN | {"groups": "region"}, {}),
}
QUICK = ("counts", "complete rows, normal", "clustered errors", "weights", "stated", "groups")


@pytest.fixture(scope="module")
def table():
    return survey()


def notes(results):
    """Return them without their figures' decimals."""
    return [re.sub(r"\.\d+", "", note) for note in results.summary().notes]


@pytest.mark.parametrize(
    "case",
    [case if case in QUICK else pytest.param(case, marks=pytest.mark.slow) for case in CASES],
)
def test_dask_and_passes_give_what_a_short_table_gives(table, case, monkeypatch, tmp_path):
    cls, formula, options, asked = CASES[case]
    short = cls.from_formula(formula, table, **options).fit(**asked)
    expected = short.llnull, notes(short), short.corr_r2 if "groups" not in options else 0

    in_passes(monkeypatch)
    shuffled = table.sample(frac=1, random_state=0)
    with dask.config.set(scheduler="synchronous"):
        for data in (dd.from_pandas(table, npartitions=4), shuffled):
            long = cls.from_formula(formula, data, **options).fit(**asked)
            assert long._fit.problem.is_long or case == "complete rows"
            assert_same_fit(long, short)
            long.save(tmp_path / "fit.mixedlv")
            for results in (long, type(long).load(tmp_path / "fit.mixedlv")):
                assert_allclose(results.llnull, expected[0], rtol=0, atol=1e-3)
                assert notes(results) == expected[1]
                assert "groups" in options or abs(results.corr_r2 - expected[2]) < 1e-3
