"""Workers, Dask and the progress bar."""

import io
import sys

import joblib
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from mixedlv import MixedFactor
from mixedlv._common import runtime
from mixedlv._core.sample import Moments

from ...support import PBC

dd = pytest.importorskip("dask.dataframe")


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        (PBC, {"missing": "drop"}),
        ("I(bili * 1e6 + 1e12) + copper + chol + sex + I(age > 50)", {"freq_weights": "status"}),
    ],
)
def test_dask_gives_what_pandas_gives(client, pbc, formula, options):
    data = pbc.sort_values("sex", ignore_index=True)  # most partitions see only one level
    lazy = MixedFactor.from_formula(formula, dd.from_pandas(data, npartitions=11), **options).fit()
    eager = MixedFactor.from_formula(formula, data, **options).fit()
    assert lazy.model.endog is None
    # Skewness is measured on the rows, which a Dask fit does not keep.
    notes = [note for note in eager.summary().notes if not note.startswith("Strongly skewed")]
    assert lazy.summary().notes == notes
    assert_allclose(lazy.params, eager.params, rtol=1e-6)
    assert_allclose(lazy.bse, eager.bse, rtol=1e-6)
    with pytest.raises(ValueError, match="never collected"):
        lazy.factor_scores()


def test_dask_refuses_a_term_that_needs_all_the_rows(pbc):
    with pytest.raises(ValueError, match="depends on all the rows"):
        MixedFactor.from_formula("bili + standardize(albumin)", dd.from_pandas(pbc, npartitions=3))


@pytest.mark.slow
def test_results_do_not_depend_on_the_workers(client, fitted):
    alone = fitted.model.fit(n_starts=600).params, fitted.bootstrap(4).params
    for backend in ("dask", "loky"):
        with joblib.parallel_config(backend=backend):
            pd.testing.assert_series_equal(
                fitted.model.fit(n_starts=600, n_jobs=2).params, alone[0], check_exact=True
            )
            pd.testing.assert_frame_equal(
                fitted.bootstrap(4, n_jobs=2).params, alone[1], check_exact=True
            )


def test_merging_moments_is_stable_far_from_zero():
    table = np.random.default_rng(0).normal(size=(1000, 2))
    merged = Moments.of(table[:300] + 1e9).merge(Moments.of(table[300:] + 1e9))
    assert_allclose(merged.scatter / 999, np.cov(table.T), atol=1e-6)


@pytest.mark.parametrize("terminal", [True, False])
def test_progress_shows_on_a_terminal_and_not_in_a_pipe(fitted, monkeypatch, terminal):
    stream = io.StringIO()
    stream.isatty = lambda: terminal
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setattr(runtime, "_DELAY", 0.0)
    fitted.model.fit()
    assert ("Searching" in stream.getvalue()) == terminal
    assert terminal or stream.getvalue() == ""


@pytest.mark.parametrize("term", ["level", "C(hepato, levels=[1, 0])", "C(hepato, Treatment(1))"])
def test_dask_keeps_a_declared_order_that_no_partition_shows(client, pbc, term):
    data = pd.concat([pbc[pbc.hepato == y][:100] for y in (0, 1)], ignore_index=True)
    data["level"] = pd.Categorical.from_codes(data.hepato.astype(int), ["low", "high"])
    lazy, eager = (
        MixedFactor.from_formula(f"bili + albumin + {term}", table).fit()
        for table in (dd.from_pandas(data, npartitions=4), data)
    )
    assert_allclose(lazy.params, eager.params, rtol=1e-6)
