"""What the HTML report says, and where."""

import re

import numpy as np
import pandas as pd
import pytest

from mixedlv import ConfirmatoryFactor, MixedFactor

from .tables.test_tables import Text

SECOND = np.arange(300) % 2  # the rows of a second group


@pytest.fixture
def sections(tmp_path):
    def sections(results, **options):
        results.report(tmp_path / "fit.html", **options)
        parts = re.split("<h2>(.*?)</h2>", (tmp_path / "fit.html").read_text(encoding="utf-8"))
        return dict(zip(parts[1::2], map(Text, parts[2::2]), strict=True))

    return sections


@pytest.fixture(scope="module")
def table():
    rng = np.random.default_rng(0)
    return rng.normal(size=(300, 1)) + rng.normal(size=(300, 5))


def test_the_score_test_warns_only_when_it_rejects(sections, table):
    page = sections(MixedFactor(table).fit())
    assert "None" in page["Warnings"].text
    assert "Equal communalities are not rejected" in page["Estimates"].text
    page = sections(MixedFactor(np.c_[table, np.sin(np.arange(300))]).fit())
    assert "Equal communalities are rejected" in page["Warnings"].text
    assert "None" not in page["Warnings"].text


def test_a_pooled_fit_without_its_data(sections, table):
    results = MixedFactor(table, communalities="pooled").fit()
    expected = f"{results.standardize().loadings.iloc[0, 0]:.4f}"
    results.remove_data()
    page = sections(results)
    assert "penalised maximum likelihood (pooling_sd=0.5)" in page["What was fitted"].text
    assert "remove_data() has dropped them" in page["Screening"].text
    assert expected in page["Standardized solution"].text


@pytest.mark.slow
def test_a_chosen_solution_reaches_the_biplot_and_the_tables(sections, fitted):
    plain, page = sections(fitted), sections(fitted, standardize=True, rotate="oblimin")
    rotated = fitted.standardize().rotate("oblimin")
    assert set(page) - set(plain) == {"Rotated standardized solution"}
    assert f"{rotated.factor_corr.iloc[0, 1]:.4f}" in page["Rotated standardized solution"].text
    assert page["Plots"].sources[0] != plain["Plots"].sources[0]
    assert plain["Standardized solution"].text in page["Standardized solution"].text
    assert f"{fitted.model.screen().kmo:.3f}" in plain["Screening"].text
    assert len(plain["Screening"].sources) == len(plain["Standardized solution"].sources) == 1


def test_bad_choices_write_nothing(fitted, tmp_path):
    for results, options, message in (
        (fitted, {"rotate": True}, "rotate must be one of"),
        (fitted, {"standardize": "no"}, "standardize must be"),
    ):
        with pytest.raises(ValueError, match=message):
            results.report(tmp_path / "fit.html", **options)
    assert not list(tmp_path.iterdir())


def test_it_opens_with_the_solution_under_its_own_names(sections, coded):
    results = MixedFactor(coded, n_factors=2).fit()
    solution = results.standardize().rotate("oblimin").arrange(names=["<i>liver", "signs"])
    page = sections(solution)
    assert list(page)[:4] == ["In brief", "Warnings", "Reliability", "Methods paragraph"]
    assert f"{results.fit_indices()['rmsea']:.3f} [" in page["In brief"].text
    assert all("<i>liver" in page[name].text for name in ("In brief", "Reliability"))
    assert solution.methods_paragraph() in page["Methods paragraph"].text


def grouped(rows, **options):
    rows = pd.DataFrame(rows).add_prefix("x")
    lines = f"f =~ {' + '.join(rows)}"
    return ConfirmatoryFactor.from_formula(lines, rows, groups=SECOND, **options).fit()


def test_groups_are_warned_of_what_the_ladder_and_the_items_tests_found(sections, table):
    assert "None" in sections(grouped(table))["Warnings"].text
    biased = table + np.outer(SECOND, [0, 0, 1.5, 0, 0])
    page = sections(grouped(biased))
    for name in ("In brief", "Warnings"):
        assert "assumes scalar invariance, but the tests support only metric" in page[name].text
        assert "biased, but shared by the groups in this fit: 'x2'" in page[name].text
    assert "partial invariance" not in page["Measurement invariance"].text

    page = sections(grouped(biased, partial="x2"))
    assert "None" in page["Warnings"].text
    assert "ladder of partial invariance: every level leaves 'x2' free" in (
        page["Measurement invariance"].text
    )
    assert "partial scalar" in page["Biased items"].text


def test_groups_are_warned_of_a_model_that_lacks_a_factor(sections, table):
    page = sections(grouped(np.c_[table, np.roll(table, 2, axis=0)]))
    assert "configural model itself fits poorly" in page["In brief"].text
