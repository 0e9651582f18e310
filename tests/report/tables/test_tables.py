import csv
import io
import re
import shutil
import subprocess
from html.parser import HTMLParser

import numpy as np
import pytest

from mixedlv import MixedFactor

HOSTILE = ["<b>x</b>", "50%_{a}^~\\", "a,b", "=1+1", "$x$ & #1", '[q] "é" --β', "-2+3", "@x"]


class Text(HTMLParser):
    def __init__(self, page):
        super().__init__()
        self.tags, self.text, self.sources = set(), "", []
        self.feed(page)

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.sources += [value for name, value in attrs if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


@pytest.fixture(scope="module")
def hostile(coded, pbc):
    data = coded.set_axis(HOSTILE, axis=1)
    data["@x"] = data["@x"].map({0: "<i>no</i>", 1: "=yes"})
    exog = pbc.age[coded.index].rename("<u>age_</u>")
    return MixedFactor(data, exog, n_factors=2).fit()


@pytest.fixture(scope="module")
def summaries(hostile, fitted):
    return [
        hostile.summary(title="<b>T</b> 100%"),
        hostile.rotate("oblimin").summary(),
        hostile.bootstrap(3).summary(),
        fitted.compare_quantification().summary(),
        fitted.model.select_n_factors([1, 2]).summary(),
        MixedFactor(fitted.model.endog).fit().test_equal_communalities().summary(),
    ]


def test_summary_reads_in_the_textbook_order(fitted):
    text = str(fitted.summary())
    parts = ["Log-likelihood", "Loadings on F1", "Loadings on F2", "Intercepts", "Unique variances"]
    parts += ["\nCommunalities\n", "Contribution ratios", "Notes", "Binary coding", "108 rows"]
    assert [text.index(part) for part in parts] == sorted(text.index(part) for part in parts)
    assert re.search(r"ascites +0.7786 +0.0623 +12.489 +0.000 +0.6564 +0.9008", text)
    assert "1582.096" in text


def test_text_stays_within_100_columns_and_loses_no_name(coded, summaries):
    long = MixedFactor(coded.rename(columns={"ast": "x" * 150, "bili": "two\nlines"}) * 1e9).fit()
    for summary in (*summaries, long.summary()):
        assert 80 <= max(map(len, summary.as_text().splitlines())) <= 100
    assert "x" * 150 in re.sub(r"\s", "", str(long.summary()))


def test_html_shows_names_as_text(summaries):
    for summary in summaries:
        assert not Text(summary._repr_html_()).tags & {"b", "i", "u"}
    assert all(name in Text(summaries[0].as_html()).text for name in HOSTILE)
    assert "<b>" not in summaries[0].tables[1].as_html()


def test_csv_keeps_names_whole_and_inert(summaries):
    cells = [cell for s in summaries for row in csv.reader(io.StringIO(s.as_csv())) for cell in row]
    assert {"a,b", "'=1+1", "'-2+3", "'@x", HOSTILE[5]} <= set(cells)
    assert all(np.isfinite(float(cell)) for cell in cells if cell.startswith(tuple("=+-@")))


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_latex_compiles(summaries, tmp_path):
    body = "\n".join(summary.as_latex() for summary in summaries)
    page = rf"\documentclass{{article}}\begin{{document}}{body}\end{{document}}"
    (tmp_path / "fit.tex").write_text(page, encoding="utf-8")
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "fit.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout[-1000:]


def test_latex_escapes_in_one_pass(summaries):
    expected = r"50\%\_\{a\}\textasciicircum{}\textasciitilde{}\textbackslash{}"
    assert expected in summaries[0].as_latex()


def test_loadings_can_be_sorted_and_thresholded(fitted):
    table = fitted.loadings_table(threshold=0.5)
    assert list(table.index[[0, -1]]) == ["spiders", "np.log(protime)"]
    assert list(table["F2"].dropna().index) == ["np.log(ast)", "np.log(protime)"]
    shown = fitted.summary(sort=True, threshold=0.5).tables[2]
    assert [row[0].data for row in shown[1:]] == ["np.log(ast)", "np.log(protime)"]


def test_notes_on_tied_axes_and_a_norm_near_zero():
    rng, angles = np.random.default_rng(0), np.arange(6) * np.pi / 6
    noise = rng.normal(size=(500, 6))
    ring = noise + rng.normal(size=(500, 2)) @ [np.cos(angles), np.sin(angles)]
    assert "Nearly tied axes: F1 and F2" in MixedFactor(ring, n_factors=2).fit().summary().notes[0]
    assert "close to independent" in MixedFactor(noise).fit().summary().notes[0]


def test_report_is_one_self_contained_page(hostile, tmp_path):
    hostile.report(tmp_path / "fit.html", title="<script>", color="@x")
    page = Text((tmp_path / "fit.html").read_text(encoding="utf-8"))
    loaded = [source for source in page.sources if not source.startswith("#")]
    assert [source[:22] for source in loaded] == ["data:image/png;base64,"] * 6
    assert not page.tags & {"script", "link", "i", "u"}
    for phrase in ("What was fitted", "Loadings on F2", "The data favour", *HOSTILE):
        assert phrase in page.text


def test_report_without_rows_says_what_it_lacks(coded, tmp_path):
    MixedFactor.from_moments(coded.mean(), coded.cov(), 310, binary=[5, 6, 7]).fit().report(
        tmp_path / "r"
    )
    assert "No comparison was made" in (tmp_path / "r").read_text(encoding="utf-8")


def test_a_failed_report_leaves_the_old_one_whole(fitted, tmp_path):
    (tmp_path / "fit.html").write_text("old")
    with pytest.raises(ValueError, match="no column 'nothing'"):
        fitted.report(tmp_path / "fit.html", color="nothing")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
