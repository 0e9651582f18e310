"""Which numbers of factors get a full search, and what a long selection says."""

import io
import sys
from types import SimpleNamespace

import pytest
from numpy.testing import assert_allclose

from mixedlv import MixedFactor
from mixedlv._inference.fitting import selection

from ...support import questionnaire

pytestmark = pytest.mark.filterwarnings("ignore:The fits with n_factors")


@pytest.fixture(scope="module")
def model():
    return MixedFactor(questionnaire(2000, 3, 1, seed=0, px=7), communalities="pooled")


@pytest.fixture
def costly(monkeypatch):
    monkeypatch.setattr(selection, "search_is_costly", lambda n_free, evaluation: True)


def methods(chosen):
    return [results.mle_retvals["method"] for results in chosen.results.values()]


def test_only_fits_far_past_the_best_are_brief(model, costly):
    chosen, listed = model.select_n_factors(patience=3), model.select_n_factors(range(1, 5))
    assert methods(chosen) == ["adaptive", "adaptive", "given", "given"]
    assert methods(listed) == ["adaptive"] * 4
    assert chosen.n_factors == listed.n_factors == 1
    assert chosen.table.loc[:2].equals(listed.table.loc[:2])
    assert_allclose(chosen.table.llf, listed.table.llf, rtol=0, atol=2)
    assert chosen.table.llf.is_monotonic_increasing
    assert any(note.startswith("With 3 and 4 factors") for note in chosen.summary().notes)


def test_quick_searches_are_never_cut(model):
    assert "given" not in methods(model.select_n_factors(patience=2))


def test_a_late_contender_brings_full_searches_below_it(model, costly, monkeypatch):
    monkeypatch.setattr(
        selection._Series, "_is_far_behind", lambda self, fit: fit.problem.n_factors < 4
    )
    chosen = model.select_n_factors(patience=3)
    assert chosen.table.equals(model.select_n_factors(range(1, 5)).table)
    assert not any("one smaller" in note for note in chosen.summary().notes)


def test_a_close_criterion_gets_the_full_search(model, costly):
    assert "given" not in methods(model.select_n_factors(criterion="aic", patience=2))


@pytest.mark.parametrize(("progress", "times"), [(None, 1), (False, 0)])
def test_a_long_selection_says_so_once_even_in_a_pipe(model, monkeypatch, capsys, progress, times):
    clock = iter(range(0, 1000, 40))
    monkeypatch.setattr(selection, "time", SimpleNamespace(perf_counter=lambda: next(clock)))
    model.select_n_factors([1, 2, 3], progress=progress)
    printed = capsys.readouterr()
    assert printed.out == ""
    assert printed.err.count("took 40 s, with up to 2 larger models to come") == times
    assert printed.err.count("patience=3") == printed.err.count("\n") == times


def test_the_bar_counts_the_candidates(model, monkeypatch):
    monkeypatch.setattr(sys, "stderr", stream := io.StringIO())
    model.select_n_factors([1, 2], progress=True)
    assert "Numbers of factors" in stream.getvalue()
    assert "0/2" in stream.getvalue()
    assert "take a while" not in stream.getvalue()
