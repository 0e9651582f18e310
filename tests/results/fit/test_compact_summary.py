"""The compact summary shows what the solutions' own members hold."""

import csv
import html
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from mixedlv import ConfirmatoryFactor, MixedFactor, datasets
from mixedlv._core.costs import budgets

BFI = datasets.load_bfi().dropna().head(600)
ITEMS = BFI.filter(regex="^[AN][1-4]$").astype(float)
LINES = "warm =~ A2 + A3 + A4; tense =~ N1 + N2 + N3 + N4"


def table(summary, start):
    """Return the rows of the table whose title starts so, by their first cells."""
    (block,) = (each.block for each in summary.tables if each.title.startswith(start))
    return {name: cells for name, *cells in block.rows}


def numbers(rows, names):
    return np.array([[float(cell or "nan") for cell in rows[name]] for name in names])


@pytest.fixture(scope="module")
def results():
    return MixedFactor(ITEMS, n_factors=2, communalities="free").fit()


def test_a_fit_shows_its_standardized_solution_and_its_indices(coded):
    results = MixedFactor(coded, n_factors=2).fit()
    summary, solution = results.summary(compact=True), results.standardize()
    rows = table(summary, "Standardized")
    expected = np.c_[solution.loadings, solution.communalities]
    assert_allclose(numbers(rows, solution.loadings.index), expected, atol=0.005)
    shares = 100 * np.r_[solution.variance_explained, solution.communalities.mean()]
    assert_allclose(numbers(rows, ["% of variance"])[0], shares, atol=0.05)
    assert table(summary, "Fit")["CFI"] == [f"{results.fit_indices()['cfi']:.3f}"]
    assert "standardized solution" in summary.notes[-1]
    assert not any("Binary coding" in note for note in summary.notes)
    assert str(pickle.loads(pickle.dumps(summary))) == str(summary)


def test_it_says_which_level_is_1_unless_that_is_plain():
    rows = datasets.load_lsat7()
    name = rows.columns[0]
    rows[name] = rows[name].map({0: "wrong", 1: "right"})
    lines = f"f =~ {' + '.join(rows)}"
    grouped = ConfirmatoryFactor.from_formula(lines, rows, groups=np.arange(1000) % 2).fit()
    for results in (MixedFactor(rows).fit(), grouped, grouped.group(1)):
        assert f"Binary coding. {name}: 'wrong' is 1, 'right' is 0." in (
            results.summary(compact=True).notes
        )


def test_one_factor_has_no_rotation_to_name(results):
    single = MixedFactor(ITEMS.filter(like="N")).fit()
    assert "Kaiser" not in str(single.standardize().rotate("oblimin").summary(compact=True))
    assert "Kaiser" in str(results.standardize().rotate("oblimin").summary(compact=True))


def test_large_loadings_that_may_be_0_are_named(results):
    def notes(solution):
        return [note for note in solution.summary(compact=True).notes if "Uncertain" in note]

    assert notes(results.standardize().rotate("oblimin")) == []
    few = MixedFactor(ITEMS.head(60), n_factors=3, communalities="pooled").fit()
    solution = few.standardize().rotate("oblimin")
    limits, (note,) = solution.conf_int(), notes(solution)
    is_uncertain = (solution.params.abs() >= 0.3) & (limits[0] < 0) & (limits[1] > 0)
    expected = {name.split(".")[2] for name in limits.index[is_uncertain] if "loading" in name}
    assert {name for name in ITEMS if name in note} == expected != set()


def test_sort_threshold_and_correlations(results):
    solution = results.standardize().rotate("oblimin")
    summary = solution.summary(compact=True, sort=True, threshold=0.3)
    rows, expected = table(summary, "Standardized"), solution.loadings_table(True, 0.3)
    assert list(rows)[:8] == list(expected.index)
    assert_allclose(numbers(rows, expected.index)[:, :2], expected, atol=0.005)
    assert rows["F2"][0] == f"{solution.factor_corr.iloc[0, 1]:.2f}"
    assert [expected.index[0], *rows[expected.index[0]]] in csv.reader(summary.as_csv().split("\n"))
    assert r"\% of variance" in summary.as_latex()
    assert "Factor correlations" in summary.as_html()


def test_an_unstandardized_rotation_has_the_standardized_communalities(results):
    rotated = results.rotate("oblimin")
    rows = table(rotated.summary(compact=True), "Unstandardized")
    # With continuous variables, dividing by each one's spread standardizes its loadings.
    scaled = rotated.loadings.mul(np.sqrt(1 - results.communalities), axis=0).to_numpy()
    parts = scaled * (scaled @ rotated.factor_corr.to_numpy())
    assert_allclose(numbers(rows, ITEMS), np.c_[rotated.loadings, parts.sum(axis=1)], atol=0.005)
    assert_allclose(numbers(rows, ["% of variance"])[0, :2], 100 * parts.mean(axis=0), atol=0.05)


def test_ten_factors_with_long_names_stay_side_by_side():
    rng = np.random.default_rng(0)
    values = np.repeat(rng.normal(size=(400, 10)), 3, axis=1) + 0.7 * rng.normal(size=(400, 30))
    frame = pd.DataFrame(values).add_prefix("How often did you feel the way of question ")
    factors = {f"A rather long name {f}": list(frame)[3 * f : 3 * f + 3] for f in range(10)}
    lines = str(ConfirmatoryFactor(frame, factors=factors).fit().summary(compact=True)).split("\n")
    assert max(map(len, lines)) <= 100
    assert [f"({i})" for i in range(1, 11)] + ["h2"] in [line.split() for line in lines]
    assert all(name in "".join(lines) for name in factors)


def test_a_stated_model_has_blanks_and_its_other_relations():
    results = ConfirmatoryFactor.from_formula(f"{LINES}; tense ~ warm; N1 ~~ N2", ITEMS).fit()
    summary, stated = results.summary(compact=True), results.parameter_table()
    assert table(summary, "Standardized")["A2"][1] == ""
    others, slope = table(summary, "Other"), stated[stated.op == "~"].standardized.item()
    assert list(others) == ["tense ~ warm", "N1 ~~ N2"]
    assert others["tense ~ warm"][0] == f"{slope:.2f}"


def test_groups_and_one_group():
    results = ConfirmatoryFactor.from_formula(LINES, ITEMS, groups=BFI.gender).fit()
    summary, group = results.summary(compact=True), results.group(2)
    own = table(summary, "Standardized loadings in group 2")
    assert own["N1"][1] == f"{group.standardize().loadings.loc['N1', 'tense']:.2f}"
    assert table(summary, "Factor means")["2"][1][:4] == f"{results.factor_means.iloc[1, 1]:.2f}"
    for alone in (group.summary(compact=True), group.standardize().summary(compact=True)):
        assert table(alone, "Standardized") == own
        assert table(alone, "Fit of all")["SRMR"] == [f"{results.fit_indices()['srmr']:.3f}"]
    with pytest.raises(ValueError, match="Add compact=True"):
        results.summary(sort=True)


def test_a_small_group_is_named_with_its_uncertain_loadings(tmp_path):
    size = np.where(np.arange(len(ITEMS)) < 25, "small", "large")
    results = ConfirmatoryFactor.from_formula(
        "tense =~ N2 + N3 + N4 + A1", ITEMS, groups=size, invariance="configural"
    ).fit()
    solution = results.group("small").standardize()
    loadings, errors = solution.loadings.tense, solution.loadings_bse.tense
    expected = set(loadings.index[loadings.abs().between(0.3, 1.96 * errors)])
    for summary in (results.summary(compact=True), solution.summary(compact=True)):
        (note,) = (note for note in summary.notes if "Uncertain" in note)
        assert {name for name in ITEMS if name in note} == expected != set()
    results.report(tmp_path / "groups.html")
    page = (tmp_path / "groups.html").read_text()
    assert "Group 'small': Uncertain loadings" in html.unescape(page).split("<h2")[2]


def test_configural_groups_share_nothing_for_partial_to_free():
    results = ConfirmatoryFactor.from_formula(
        LINES, ITEMS, groups=BFI.gender, invariance="configural", partial="N3"
    ).fit()
    for summary in (results.summary(), results.summary(compact=True)):
        text = " ".join(str(summary).split())
        assert "Invariance: configural" in text and "except for" not in text


@pytest.mark.parametrize("latent", ["grassmann", "normal"])
def test_indices_out_of_reach_leave_a_line(latent, monkeypatch):
    results = MixedFactor(datasets.load_lsat7(), latent=latent).fit()
    monkeypatch.setattr(budgets, "UNASKED_FIT_TEST", 0.0)
    monkeypatch.setattr(budgets, "EVALUATIONS_OF_A_FIT", 0)
    assert "much longer than the fit" in " ".join(results.summary(compact=True).notes)
    assert results.fit_indices().notna().all()
    results.remove_data()
    assert "remove_data() has dropped" in " ".join(results.summary(compact=True).notes)
