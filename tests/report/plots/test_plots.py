import sys
import warnings

import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot as plt
from numpy.testing import assert_allclose

from mixedlv import MixedFactor

from ...support import Oracle
from ..tables.test_tables import HOSTILE


@pytest.fixture(autouse=True)
def settings_are_left_alone():
    before = dict(matplotlib.rcParams)
    yield
    plt.close("all")
    assert dict(matplotlib.rcParams) == before


def test_biplot_shows_the_scores_and_the_chosen_factors(fitted):
    _, ax = plt.subplots()
    assert fitted.plot_biplot((2, "F1"), ax=ax) is ax.figure
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("F2 (21.6%)", "F1 (78.4%)")
    assert_allclose(ax.collections[0].get_offsets(), fitted.factor_scores()[["F2", "F1"]])
    *arrows, circle = ax.patches
    tips = np.array([arrow._posA_posB[1] for arrow in arrows]) - circle.center
    assert_allclose(tips / circle.radius, fitted.loadings[["F2", "F1"]] / fitted.norm)
    with pytest.raises(ValueError, match="'F1' and 'F2'"):
        fitted.plot_biplot((0, 1))


def test_colours_follow_the_rows_that_were_kept(fitted, pbc, coded):
    for color in ("age", pbc.age[::-1], pbc.age.to_numpy()):
        drawn = fitted.plot_biplot(color=color).axes[0].collections[0]
        assert_allclose(drawn.get_array(), pbc.age[coded.index])
    legend = fitted.plot_biplot(color="hepato", data=pbc).axes[0].get_legend()
    assert [text.get_text() for text in legend.get_texts()] == ["0", "1", "missing"]


@pytest.mark.parametrize("n_factors", [1, 2])
def test_names_stay_text(coded, n_factors):
    names = [*HOSTILE[:7], "$\\broken{$"]
    results = MixedFactor(coded.set_axis(names, axis=1), n_factors=n_factors).fit()
    for figure in (results.plot_biplot(color=names[-1]), results.plot_loadings()):
        figure.draw_without_rendering()
        assert set(names) <= {text.get_text() for text in figure.findobj(matplotlib.text.Text)}


def test_the_other_plots_show_their_numbers(fitted):
    panel = fitted.plot_loadings().axes[1]
    intervals = np.array(panel.collections[0].get_segments())[:, :, 0]
    assert_allclose(intervals, fitted.conf_int().filter(like="F2", axis=0))
    points = np.vstack([c.get_offsets() for c in fitted.plot_correlations().axes[0].collections])
    assert (np.diff(points) ** 2).sum() == pytest.approx((fitted.residual_corr**2).sum().sum() / 2)
    bars = fitted.plot_contributions().axes[0].patches
    assert_allclose([bar.get_height() for bar in bars], 100 * fitted.contribution_ratios)
    selection = fitted.model.select_n_factors([1, 2], "aic")
    assert_allclose(selection.plot().axes[0].lines[0].get_ydata(), selection.table.aic)
    assert len(fitted.rotate().plot_loadings(ax=plt.subplots()[1]).axes[0].containers) == 2


def test_without_matplotlib_the_error_gives_the_command(fitted, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(ImportError, match=r"pip install matplotlib.*mixedlv\[plot\]"):
        fitted.plot_biplot()


def test_response_curves_are_the_logits_of_the_tables(pbc):
    data = pbc.assign(edema=pbc.edema.map({0: "_none", 0.5: "$a_$", 1: "<b>"}))
    results = MixedFactor.from_formula("np.log(bili) + hepato + edema + ordinal(stage)", data).fit()
    figure, oracle = results.plot_items(), Oracle(results)
    figure.draw_without_rendering()
    assert [ax.get_title() for ax in figure.axes] == ["hepato", "edema", "stage"]
    assert {t.get_text() for t in figure.axes[1].get_legend().get_texts()} == set(data.edema)
    offset = sum(vectors[0] for vectors in oracle.vectors)
    for ax, vectors, bias in zip(figure.axes, oracle.vectors, oracle.biases, strict=True):
        z = ax.lines[0].get_xdata()
        odds = np.exp(bias + (vectors - vectors[0]) * (z - offset))
        assert_allclose([line.get_ydata() for line in ax.lines], odds / odds.sum(axis=0))
    with pytest.raises(ValueError, match="Did you mean 'stage'"):
        results.plot_items("stages")


def test_a_name_like_mathematics_on_the_users_shared_axes(coded):
    results = MixedFactor(coded.rename(columns={"bili": "$a_$"}), n_factors=2).fit()
    figure, axes = plt.subplots(2, 2, sharey=True)
    results.plot_loadings(ax=axes[:, 1])
    figure.canvas.draw()
    assert axes[0, 0].get_yticklabels()[0].get_text() == "$a_$"


@pytest.mark.parametrize(("name", "lacking"), [("\u24b6", False), ("\U0010fffd\U0010fffc", True)])
def test_characters_that_the_default_font_lacks(coded, name, lacking):
    """matplotlib's own STIX font has the first name, and no font has the second."""
    results = MixedFactor(coded.rename(columns={"hepato": name}), n_factors=2).fit()
    for plot in (results.plot_loadings, results.plot_biplot, results.plot_items):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            plot().canvas.draw()
        assert ["No installed font" in str(warning.message) for warning in caught] == [
            True
        ] * lacking
