"""The fit indices, the reliability, the compact table and the methods paragraph."""

import re

import numpy as np
import pytest

from mixedlv import ConfirmatoryFactor, MixedFactor, datasets
from mixedlv._core.costs import budgets

BFI = datasets.load_bfi().dropna().head(500).astype(float)
WARM = BFI[["A1", "A2", "A3", "A4", "A5"]]


def cells(text, name):
    return re.search(rf"^{re.escape(name)}  +(.*)", text, re.MULTILINE)[1].split()


def test_alpha_is_that_of_the_keyed_sum(run):
    out = run(WARM.to_csv(index=False), "--communalities", "free")[1]
    results, keyed = MixedFactor(WARM, communalities="free").fit(), WARM.assign(A1=-WARM.A1)
    alpha = 5 / 4 * (1 - keyed.var().sum() / keyed.sum(axis=1).var())
    n_items, shown, *_, scores = cells(out.partition("Reliability")[2], "F1")
    assert (n_items, shown, scores) == ("5", f"{alpha:.2f}", f"{results.score_reliability.F1:.2f}")
    assert "Reversed before adding: A1 in F1." in out
    assert re.search(rf"CFI: +{results.fit_indices()['cfi']:.3f}", out)


def test_unlike_items_and_unrotated_factors_have_no_alpha(run):
    out = run(WARM.assign(A2=100 * WARM.A2).to_csv(index=False))[1]
    assert "No alpha or omega is given for F1" in out
    out = run(WARM.to_csv(index=False), "--factors", 2)[1].partition("Reliability")[2]
    assert "--rotate oblimin" in " ".join(out.split())
    assert len(cells(out, "F2")) == 1


def test_indices_are_forced_and_skipped(run, monkeypatch):
    monkeypatch.setattr(budgets, "UNASKED_FIT_TEST", 0.0)
    monkeypatch.setattr(budgets, "EVALUATIONS_OF_A_FIT", 0)
    out = run(datasets.load_lsat7().to_csv(index=False))[1]
    assert ("--fit-indices computes them" in " ".join(out.split()), "RMSEA" in out) == (True, False)
    assert "RMSEA" in run(None, "--fit-indices")[1]
    out = run(None, "--no-fit-indices", "--no-reliability")[1]
    assert "Fit Indices" not in out and "Reliability" not in out


def test_compact_and_methods_are_of_the_standardized_solution(run):
    flags = "--factors", 2, "--rotate", "varimax", "--compact", "--methods"
    out = run(WARM.to_csv(index=False), *flags)[1]
    solution = MixedFactor(WARM, n_factors=2).fit().standardize().rotate("varimax")
    assert cells(out, "A3")[:2] == [f"{value:.2f}" for value in solution.loadings.loc["A3"]]
    assert "std err" not in out
    assert out.endswith(f"{solution.methods_paragraph()}\n")


def test_groups(run):
    lines = "f =~ A2 + A3 + A4 + A5"
    flags = "--formula", lines, "--groups", "gender", "--compact", "--methods"
    out = run(BFI.astype(int).to_csv(index=False), *flags)[1]
    results = ConfirmatoryFactor.from_formula(lines, BFI, groups="gender").fit()
    omega = results.group(2).reliability_table().omega.f
    assert float(cells(out, "f (group 2)")[2]) == pytest.approx(omega, abs=0.005)
    assert re.search(rf"SRMR: +{results.fit_indices()['srmr']:.3f}", out)
    assert "standardized within each group" in out


def test_tied_axes_do_not_apply_to_a_rotation(run, tmp_path):
    rng = np.random.default_rng(0)
    values = np.repeat(rng.normal(size=(300, 2)), 3, axis=1) + rng.normal(size=(300, 6))
    content = "a,b,c,d,e,f\n" + "\n".join(",".join(map(str, row)) for row in values)
    flags = "--factors", 2, "--rotate", "varimax", "--report", tmp_path / "r.html"
    assert "This does not apply to the rotated" in " ".join(run(content, *flags)[1].split())
    opening, _, rest = (tmp_path / "r.html").read_text("utf-8").partition("<h2>Reliability")
    assert ("Nearly tied" in opening, "Nearly tied" in rest) == (False, True)
