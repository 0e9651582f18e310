"""Named, reordered and flipped factors, against the figures of the solution as it came."""

import csv
import io
import pickle
import re

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot as plt
from matplotlib.text import Text
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal, assert_series_equal

from mixedlv import ConfirmatoryFactor, MixedFactor

pytestmark = pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ValueWarning")

# A cycle, unlike a swap, is not its own inverse.
ORDER, NAMES, SIGNS = ["F3", "F1", "F2"], ["Calm", "Warm", "Bold"], np.array([1, -1, 1])
RENAMED = dict(zip(ORDER, NAMES, strict=True))


def arranged(solution):
    return solution.arrange(order=ORDER, flip="F1", names=NAMES)


def moved(table, signs=SIGNS):
    return table[ORDER].set_axis(NAMES, axis=table.ndim - 1) * signs


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(0)
    z = rng.normal(size=(500, 3)) + 0.5 * rng.normal(size=(500, 1))
    values = np.repeat(z * [1.3, 1.0, 0.8], 3, axis=1) + rng.normal(size=(500, 9))
    frame = pd.DataFrame(values, columns=list("abcdefghi"))
    return frame.assign(
        a=(frame.a > 0).astype(int),
        d=np.digitize(frame.d, [-1, 1]),
        b=frame.b.mask(rng.random(500) < 0.05),
        age=rng.normal(size=500),
    )


@pytest.fixture(scope="module")
def results(data):
    formula = "a + b + c + ordinal(d) + e + f + g + h + i ~ age"
    return MixedFactor.from_formula(formula, data, n_factors=3, communalities="pooled").fit(
        n_starts=1
    )


@pytest.fixture(scope="module")
def oblique(results):
    return results.standardize().rotate("oblimin")


@pytest.fixture(scope="module", params=["standardized", "rotated", "both"])
def solution(request, results, oblique):
    if request.param == "rotated":
        return results.rotate("promax")
    return oblique if request.param == "both" else results.standardize()


def test_estimates_and_errors_follow(solution):
    new = arranged(solution)
    assert type(new) is type(solution)
    assert list(solution.loadings) == ["F1", "F2", "F3"]
    assert_frame_equal(new.loadings, moved(solution.loadings))
    assert_frame_equal(new.loadings_bse, moved(solution.loadings_bse, 1))
    assert_frame_equal(new.factor_corr, moved(moved(solution.factor_corr).T))
    assert_frame_equal(new.factor_corr_bse, moved(moved(solution.factor_corr_bse, 1).T, 1))
    assert_series_equal(new.communalities, solution.communalities)
    assert new.params["loading.Warm.c"] == -solution.params["loading.F1.c"]
    assert_allclose(new.bse["loading.Calm.c"], solution.bse["loading.F3.c"])
    assert new.conf_int().index.equals(new.params.index)
    if hasattr(solution, "variance_explained"):
        assert_series_equal(new.variance_explained, moved(solution.variance_explained, 1))
        assert_series_equal(new.variance_explained_bse, moved(solution.variance_explained_bse, 1))
    if hasattr(solution, "unrotated"):
        assert_frame_equal(new.unrotated.loadings @ new.rotation_matrix, new.loadings)
        assert_allclose(new.params["corr.Calm.Warm"], -solution.params["corr.F1.F3"])


def test_scores_and_items_follow(solution):
    new = arranged(solution)
    assert_frame_equal(new.factor_scores(), moved(solution.factor_scores()))
    assert_frame_equal(new.factor_scores_bse(), moved(solution.factor_scores_bse(), 1))
    assert_series_equal(new.score_reliability, moved(solution.score_reliability, 1))
    expected = solution.item_parameters()
    expected["discrimination.F1"] *= -1
    expected = expected.rename(columns=lambda c: re.sub(r"F\d", lambda m: RENAMED[m[0]], c))
    assert_frame_equal(new.item_parameters(), expected, check_like=True)


def test_lazy_scores_follow(oblique, data):
    frame = pytest.importorskip("dask.dataframe").from_pandas(data, npartitions=2)
    lazy = arranged(oblique).factor_scores(frame)
    assert list(lazy.columns) == NAMES
    assert_allclose(lazy.compute(scheduler="sync"), moved(oblique.factor_scores()), atol=1e-10)


def test_scales_follow(results, oblique):
    for old in (oblique, results.rotate("promax")):
        new = arranged(old)
        table, before = new.reliability_table(reverse=True), old.reliability_table(reverse=True)
        assert_frame_equal(table, moved(before.T, 1).T)
        assert table.attrs["items"]["Warm"] == before.attrs["items"]["F1"]
        assert_frame_equal(new.htmt(), moved(moved(old.htmt(), 1).T, 1))


def test_bootstrap_draws_follow(oblique):
    old, new = oblique.bootstrap(2), pickle.loads(pickle.dumps(arranged(oblique).bootstrap(2)))
    assert_allclose(new.draws()["loading.Warm.c"], -old.draws()["loading.F1.c"])
    assert_allclose(new.draws()["corr.Warm.Bold"], -old.draws()["corr.F1.F2"])
    assert_frame_equal(new.draws("variance_explained"), moved(old.draws("variance_explained"), 1))
    assert_frame_equal(new.loadings_bse, moved(old.loadings_bse, 1))


def test_one_flipped_factor_mirrors_its_thresholds(data):
    old = MixedFactor(data[list("abcde")], latent="normal", ordinal=["d"]).fit(n_starts=1)
    old = old.standardize()
    new = old.arrange(flip="F1", names="Low")
    mirrored = ["discrimination", "threshold"]
    assert_frame_equal(new.item_parameters()[mirrored], -old.item_parameters()[mirrored])
    assert_allclose(new.factor_scores()["Low"], -old.factor_scores()["F1"])


def test_two_steps_are_one_and_can_be_undone(solution):
    first = solution.arrange(order=["F2", "F3", "F1"], flip=["F1", "F2"], names={"F2": "Bold"})
    assert list(first.loadings) == ["Bold", "F3", "F1"]
    second = first.arrange(order=["F3", "F1", "Bold"], flip="Bold", names=NAMES)
    assert_series_equal(second.params, arranged(solution).params)
    back = second.arrange(
        order=["Warm", "Bold", "Calm"], flip="Warm", names=pd.Series(ORDER, NAMES)
    )
    assert str(back) == str(solution)


def test_it_is_read_only_and_pickles(solution):
    new = pickle.loads(pickle.dumps(arranged(solution)))
    assert_frame_equal(new.loadings, moved(solution.loadings))
    with pytest.raises(AttributeError, match="read-only"):
        new.loadings = None


def test_notes_use_the_new_names():
    z = np.random.default_rng(0).normal(size=(300, 12))
    frame = pd.DataFrame(np.repeat(z[:, :3] * [2.5, 1, 1], 3, axis=1) + z[:, 3:]).add_prefix("x")
    old = MixedFactor(frame, n_factors=3, communalities="pooled").fit(n_starts=1).standardize()
    assert "Nearly tied axes: F2 and F3." in " ".join(old.summary().notes)
    notes = " ".join(arranged(old).summary().notes)
    assert "Nearly tied axes: Calm and Bold." in notes
    assert "standardized factors: Calm is F3; Warm is F1, reversed; Bold is F2." in notes


def test_the_compact_summary_follows(solution):
    summary = arranged(solution).summary(compact=True)
    assert "Warm" in summary.tables[1].as_text()
    assert not any(re.search(r"F\d", table.as_text()) for table in summary.tables)


@pytest.mark.parametrize("compact", [False, True])
def test_names_stay_text(oblique, compact):
    summary = oblique.arrange(names=["<b>x</b>", "=1+1", "50% a_b"]).summary(compact=compact)
    assert "&lt;b&gt;x" in summary.as_html()
    assert "<b>x" not in summary.as_html()
    assert r"50\% a\_b" in summary.as_latex()
    cells = [cell for row in csv.reader(io.StringIO(summary.as_csv())) for cell in row]
    assert "'=1+1" in cells
    assert not any(cell.startswith("=") for cell in cells)


@pytest.mark.parametrize("plot", ["biplot", "loadings", "items", "information"])
def test_plots_have_the_names_as_text(oblique, plot):
    name = r"$\oops$"  # which cannot be drawn as mathematics
    new = oblique.arrange(order=ORDER, names=[name, "Warm", "Bold"])
    draw = getattr(new, f"plot_{plot}")
    figure = draw("a", factor=name) if plot == "items" else draw([name])
    figure.canvas.draw()
    texts = " ".join(text.get_text() for text in figure.findobj(Text))
    plt.close(figure)
    assert name in texts
    assert not re.search(r"F\d", texts)


def test_a_flipped_factors_curves_are_mirrored(oblique):
    old = oblique.plot_items("a", factor="F1").axes[0].lines[0].get_xydata()
    new = arranged(oblique).plot_items("a", factor="Warm").axes[0].lines[0].get_xydata()
    plt.close("all")
    assert_allclose(new[::-1] * [-1, 1], old, atol=1e-10)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"order": ["F2", "F1"]}, "every factor. Add 'F3'"),
        ({"order": ["F1", "F1", "F2"]}, "'F1' more than once"),
        ({"order": [2, 1, 3]}, "order has 2, but goes by the factors' present names: 'F1', 'F2'"),
        ({"order": {"F1", "F2", "F3"}}, "no order"),
        ({"flip": "f2"}, "Did you mean 'F2'"),
        ({"flip": True}, "list of factors' names, not True"),
        ({"flip": {"F1": False}}, "list of factors' names"),
        ({"flip": "Calm", "names": NAMES}, "present names"),
        ({"names": "abc"}, "1 name for 3 factors"),
        ({"names": {"Calm": "F1"}}, "names has 'Calm'"),
        ({"names": {"F1": "F2"}}, "'F2' to several factors"),
        ({"names": ["a", " ", "c"]}, "not blank"),
        ({"names": ["a", None, "c"]}, "must be text"),
    ],
)
def test_bad_arguments(oblique, arguments, message):
    with pytest.raises(ValueError, match=message):
        oblique.arrange(**arguments)


def test_names_that_would_merge_parameters_are_refused(data):
    frame = data[list("bcefgh")].rename(columns={"b": "x.c"})
    solution = MixedFactor(frame, n_factors=2).fit(n_starts=1).standardize()
    with pytest.raises(ValueError, match=r"would be called 'loading\.f\.x\.c'"):
        solution.arrange(names=["f", "f.x"])


def test_rotating_comes_first(results):
    with pytest.raises(ValueError, match="Rotate first"):
        results.standardize().arrange(flip="F1").rotate()


def test_a_stated_model_is_arranged_in_its_lines(data):
    frame = data.assign(r=-data.c)
    model = ConfirmatoryFactor.from_formula("low =~ r + e + f + b", frame, std_lv=False)
    solution = model.fit().standardize()
    assert list(np.sign(solution.loadings["low"])) == [1, -1, -1, -1]
    with pytest.raises(ValueError, match="Change them in the model"):
        solution.arrange(flip="low")


def test_one_group_is_neither_arranged_nor_reported(data):
    frame = data.assign(site=np.arange(500) % 2)
    fitted = ConfirmatoryFactor.from_formula("s =~ g + h + i", frame, groups="site").fit()
    solution = fitted.group(0).standardize()
    with pytest.raises(ValueError, match="any groups share"):
        solution.arrange(flip="s")
    with pytest.raises(AttributeError, match="Use the results of all groups"):
        solution.report("unwritten.html")


@pytest.mark.slow
def test_a_named_solution_is_reported(solution, tmp_path):
    named = solution.arrange(order=ORDER, flip="F1", names=["<i>Calm", "Warm", "Bold"])
    named.report(tmp_path / "r.html", title="Traits", color="a")
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert "<h1>Traits</h1>" in page
    assert "<i>" not in page
    table = page.partition("Loadings on Warm")[2].partition("</table>")[0]
    assert f"<td>{-solution.loadings.loc['c', 'F1']:.4f}</td>" in table
    assert "Loadings on &lt;i&gt;Calm" in page
