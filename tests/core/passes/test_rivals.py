"""Maxima that a subsample cannot rank are tried on all the rows, and the doubt is told."""

import warnings

import pytest

from mixedlv import LocalMaximumWarning, MixedFactor
from mixedlv._core.passes import rivals, subsample

from ...data.sources.big_survey import assert_same_fit, with_unrelated_variables


def fit_in_passes(table, monkeypatch):
    monkeypatch.setattr(subsample, "FIRST_SIZE", 500)
    monkeypatch.setattr(subsample, "LONG", 100)
    return MixedFactor(table).fit()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("n_unrelated", "seed"),
    [
        pytest.param(6, 343, id="it ties with another on the subsample"),
        pytest.param(6, 13, id="it is not among the nearest four"),
        pytest.param(6, 30, id="the nearest four are ranked well"),
        pytest.param(8, 16, id="only a move leads to it"),
    ],
)
def test_the_best_maximum_is_found_though(n_unrelated, seed, monkeypatch):
    table = with_unrelated_variables(n_unrelated, seed)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", LocalMaximumWarning)
        whole = MixedFactor(table).fit()
        assert_same_fit(fit_in_passes(table, monkeypatch), whole)


def test_a_crowd_of_maxima_is_warned_of(monkeypatch):
    with pytest.warns(LocalMaximumWarning, match="too close to be ranked"):
        fit_in_passes(with_unrelated_variables(6, 343), monkeypatch)


def test_one_close_maximum_is_warned_of_only_if_it_is_left_untried(monkeypatch):
    table = with_unrelated_variables(1, 0, n=2000)
    assert fit_in_passes(table, monkeypatch).converged
    monkeypatch.setattr(rivals, "_MOST", 0)
    with pytest.warns(LocalMaximumWarning, match="a higher maximum may exist"):
        fit_in_passes(table, monkeypatch)
