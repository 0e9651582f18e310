"""What can be read in a plot, judged by where matplotlib has drawn it."""

import io
import itertools
import pickle

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot as plt
from numpy.testing import assert_allclose

from mixedlv._report.plots import biplot, charts, group_curves, item_curves
from mixedlv._report.plots.index_plot import index_plot

TRAITS = ["Agreeableness", "Conscientiousness", "Extraversion", "Neuroticism", "Openness"]


@pytest.fixture(autouse=True)
def closed():
    yield
    plt.close("all")


def view(p, stem="item ", k=2):
    """Two tight bundles of arrows, and a third of hardly any length."""
    rng = np.random.default_rng(p)
    loadings = np.resize([[0.7, 0], [0, 0.6], [0, 0]], (p, 2)) + rng.normal(0, 0.07, (p, 2))
    table = pd.DataFrame(loadings[:, :k], [f"{stem}{j}" for j in range(p)])
    return biplot.View(table, rng.normal(size=(200, k)), None, TRAITS[:k], 1.0)


def are_apart(boxes):
    return not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))


def is_inside(box, frame):
    return frame.padded(1).contains(*box.min) and frame.padded(1).contains(*box.max)


def gaps_to_tips(ax):
    """Return the points from each label to its tip, and check that all can be read."""
    ax.figure.figure.draw_without_rendering()
    boxes = [text.get_window_extent() for text in ax.texts]
    assert are_apart(boxes) and all(is_inside(box, ax.bbox) for box in boxes)
    tips = ax.transData.transform([arrow._posA_posB[1] for arrow in ax.patches[:-1]])
    gaps = [tip - np.clip(tip, box.min, box.max) for tip, box in zip(tips, boxes, strict=True)]
    return np.linalg.norm(gaps, axis=1) * 72 / ax.figure.dpi


@pytest.mark.parametrize(("p", "stem", "most"), [(6, "x", 15), (25, "x", 40), (60, "item ", 90)])
def test_labels_are_apart_and_at_their_tips(p, stem, most):
    (ax,) = biplot.biplot(view(p, stem), None).axes
    gaps = gaps_to_tips(ax)
    assert gaps.max() < most and np.median(gaps) < most / 3
    assert min(text.get_fontsize() for text in ax.texts) >= 8
    assert len(ax.collections[1].get_segments()) >= (gaps > 7).sum()  # which tie them to the tips


def test_labels_follow_the_users_layout_and_repeat():
    figure, (ax, _) = plt.subplots(1, 2, figsize=(14, 7))
    biplot.biplot(view(25, "a longer name "), ax)
    first = gaps_to_tips(ax)
    figure.set_size_inches(10, 5)
    gaps_to_tips(ax)
    figure.savefig(io.BytesIO(), format="pdf", bbox_inches="tight")
    figure.set_size_inches(14, 7)
    assert_allclose(gaps_to_tips(pickle.loads(pickle.dumps(figure)).axes[0]), first, atol=1e-6)


def test_the_legend_and_the_axes_titles_are_whole(fitted):
    figure = fitted.plot_biplot(color="stage")
    figure.draw_without_rendering()
    (ax,) = figure.axes
    for part in (ax.get_legend(), ax.xaxis.label, ax.yaxis.label):
        assert is_inside(part.get_window_extent(), figure.bbox)


def test_a_crowd_of_arrows_says_how_many_are_named(monkeypatch):
    monkeypatch.setattr(biplot, "_MAX_LABELS", 4)
    (ax,) = biplot.biplot(view(6), None).axes
    assert [text.get_text()[-1] for text in ax.texts] == list("0134")
    assert ax.get_title("right") == "The 4 longest of 6 arrows are named"


@pytest.mark.parametrize("k", [1, 2])
def test_an_outlier_is_marked_and_counted_but_sets_no_scale(k):
    plain = view(6, k=k)
    scores = np.vstack([plain.scores, [1e4, 0.5][:k]])
    (without,) = biplot.biplot(plain._replace(colour=pd.Series(scores[:-1, 0])), None).axes[:1]
    figure = biplot.biplot(plain._replace(scores=scores, colour=pd.Series(scores[:, 0])), None)
    ax = figure.axes[0]
    assert_allclose(ax.viewLim.bounds, without.viewLim.bounds)
    assert ax.collections[0].get_clim() == without.collections[0].get_clim()
    assert ax.collections[0].colorbar.extend == "max"
    assert ax.get_title("right").endswith(" 1 row beyond the axes")
    assert without.get_title("right") == ""
    assert_allclose(ax.collections[-1].get_offsets()[:, :k], [[ax.get_xlim()[1], 0.5][:k]])
    ax.set_xlim(-5, 2e4)
    ax.set_aspect("auto")
    figure.draw_without_rendering()
    assert ax.get_title("right") == "" and not len(ax.collections[-1].get_offsets())


def item(n_levels, stem):
    points = np.linspace(-3, 3, 9)
    odds = np.exp(np.outer(points, np.linspace(-1, 1, n_levels)))
    levels = [f"{stem} {i}" for i in range(n_levels)]
    return item_curves.Item(stem, TRAITS[1], points, odds / odds.sum(axis=1)[:, None], levels)


def legends_of(figure):
    """Return the legends, and check that they are whole and clear of every panel."""
    figure.draw_without_rendering()
    legends = [ax.get_legend() for ax in figure.axes if ax.get_legend()]
    boxes = [legend.get_window_extent() for legend in legends]
    assert are_apart([*boxes, *(ax.bbox for ax in figure.axes)])
    assert all(is_inside(box, figure.bbox) for box in boxes)
    return legends


def test_legends_of_many_levels_leave_the_panels_their_size():
    items = [item(24, "a rather long name of a level"), item(3, "b"), item(50, "c")]
    figure = item_curves.curves(items, None)
    legends = legends_of(figure)
    assert [len(legend.get_texts()) for legend in legends] == [24, 3, 36]
    assert legends[2].get_texts()[-1].get_text() == "15 more"
    assert min(ax.bbox.size.min() for ax in figure.axes) > 1.8 * figure.dpi
    assert len(legends_of(item_curves.curves([item(6, "same")] * 4, None))) == 1


@pytest.mark.parametrize("layout", [None, "constrained"])
def test_legends_keep_off_the_users_other_axes(layout):
    figure, axes = plt.subplots(2, 2, figsize=(10, 6), layout=layout)
    item_curves.curves([item(24, "level"), item(12, "a rather long name")], axes[0])
    own = item(15, "country")
    panel = group_curves.Panel("x", "f", "Mean", own.points, own.values.T)
    group_curves.curves([panel], own.levels, "where", axes[1, 0])
    assert len(legends_of(figure)) == 3


def test_named_factors_and_long_names_can_be_told_apart():
    ratios = pd.Series(0.2, TRAITS)
    (ax,) = charts.contributions(ratios, ratios / 10, 0.05, None).axes
    ax.figure.draw_without_rendering()
    assert [(t.get_text(), t.get_rotation()) for t in ax.get_xticklabels()] == [
        (name, 40) for name in TRAITS
    ]
    assert ax.get_legend().get_window_extent().y0 > ax.transData.transform((0, 100))[1]

    values = pd.DataFrame(0.5, [f"{'a' * 32}{i}{'z' * 32}" for i in range(3)], TRAITS)
    figure = charts.loadings(values, values / 10, 0.05, None)
    figure.draw_without_rendering()
    assert len({text.get_text() for text in figure.axes[0].get_yticklabels()}) == 3
    assert are_apart([ax.title.get_window_extent() for ax in figure.axes])
    assert are_apart([ax.xaxis.label.get_window_extent() for ax in figure.axes])
    assert len({ax.bbox.y0 for ax in figure.axes}) == 1


def test_neighbouring_influential_rows_are_named_apart():
    values = pd.Series(np.r_[np.zeros(300), np.ones(5)]).add_prefix("patient ")
    (ax,) = index_plot(values, "Leverage", None, "", None).axes
    ax.figure.draw_without_rendering()
    boxes = [text.get_window_extent() for text in ax.texts]
    assert len(boxes) == 5 and are_apart(boxes) and all(is_inside(b, ax.bbox) for b in boxes)


@pytest.mark.parametrize("k", [2, 3, 6])
@pytest.mark.parametrize("largest", [0.05, 0.3, 0.55, 0.75, 0.95, 2.0, 40.0])
def test_the_figures_under_the_loadings_are_apart(k, largest):
    values = pd.DataFrame(np.outer([-0.4, 0.2, 1.0], np.full(k, largest)), ["a", "b", "c"])
    figure = charts.loadings(values.add_prefix("F"), 0 * values.add_prefix("F"), 0.05, None)
    figure.draw_without_rendering()
    ax = figure.axes[0]
    low, high = ax.get_xlim()
    shown = [text for text in ax.get_xticklabels() if low <= text.get_position()[0] <= high]
    assert len(shown) >= 2 and are_apart(text.get_window_extent().padded(2) for text in shown)
