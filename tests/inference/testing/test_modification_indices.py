"""Indices of residual covariances, direct effects and loadings, against lavaan and refits."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from mixedlv import ConfirmatoryFactor
from mixedlv._core.normal import posterior

from ...support import stored_table

NINE = "visual =~ x1 + x2 + x3; textual =~ x4 + x5 + x6; speed =~ x7 + x8 + x9"
ONE = "f =~ a + b + c + d + e"


def by_line(results):
    table = results.modification_indices(residuals=True)
    return table.set_index(table.lhs + " " + table.op + " " + table.rhs)


@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        ("", {"x7 ~~ x8": (34.145, 0.5364), "visual =~ x9": (36.411, 0.5191)}),
        ("x7 ~~ x8", {"x4 ~~ x7": (8.117, 0.1121), "visual =~ x8": (5.050, 0.2441)}),
        (
            "g =~ visual + textual + speed",
            {"g =~ x9": (34.145, 0.6028), "visual =~ x9": (36.411, 0.2530)},
        ),
        (
            "visual + textual + speed ~ sex + ageyr; x3 ~ sex",
            {
                "visual =~ x9": (33.298, 0.4609),
                "x7 ~~ x8": (20.628, 0.3520),
                "x1 ~ ageyr": (1.2455, -0.0797),
                "x5 ~ sex": (0.1048, -0.0311),
            },
        ),
    ],
)
def test_against_modindices(lines, expected):
    results = ConfirmatoryFactor.from_formula(f"{NINE}; {lines}", stored_table("hs.csv")).fit()
    found = by_line(results).loc[list(expected), ["mi", "epc"]]
    assert_allclose(found, list(expected.values()), atol=1e-3)


@cache
def responses(n=3000):
    """One factor, and slight departures from it: c with d, a with e, and w on b."""
    rng = np.random.default_rng(3)
    w = rng.choice([10.0, 30.0], n)
    latent = (w / 30 + rng.normal(size=n))[:, None] + rng.normal(size=(n, 5))
    latent[:, [2, 3]] += 0.5 * rng.normal(size=(n, 1))
    latent[:, [0, 4]] += 0.4 * rng.normal(size=(n, 1)) * [1, -1]
    latent[:, 1] += 0.015 * w
    return pd.DataFrame(latent, columns=list("abcde")).assign(w=w)


def cut(names, n=3000):
    data = responses(n)
    return data.assign(**{name: 1 * (data[name] > 0.7) for name in names})


def check_against_refit(formula, lines, data, **options):
    results = ConfirmatoryFactor.from_formula(formula, data, **options).fit()
    table = by_line(results)
    for line in lines:
        freed = ConfirmatoryFactor.from_formula(f"{formula}; {line}", data, **options).fit()
        estimates = freed.parameter_table().set_index(["lhs", "op", "rhs"]).estimate
        ratio = 2 * (freed.llf - results.llf)
        assert ratio > 3
        assert table.mi[line] == pytest.approx(ratio, rel=0.12)
        assert table.epc[line] == pytest.approx(estimates[tuple(line.split())], rel=0.15)


@pytest.mark.parametrize(("link", "lines"), [("probit", ["c ~~ d", "b ~ w"]), ("logit", ["b ~ w"])])
def test_discrete_pairs_and_effects_against_refits(link, lines):
    """A freed pair also reshapes logistic curves, so that case is held to the scores, below."""
    check_against_refit(f"{ONE}; f ~ w", lines, cut("abcde"), latent="normal", link=link)


@pytest.mark.parametrize(
    ("discrete", "stated", "options"),
    [
        ("ac", "f ~ w; a ~~ b", {"latent": "normal", "link": "probit"}),
        ("abcde", "c ~~ e", {"latent": "normal", "link": "probit"}),
        ("bd", "", {"latent": "normal", "link": "logit"}),
        ("b", "", {}),
    ],
)
def test_pairs_against_the_scores_of_the_model_that_has_them(
    discrete, stated, options, monkeypatch
):
    """Where the information is the outer product of the rows' scores, the two must agree."""
    monkeypatch.setattr(posterior, "_AGREEMENT", (1e-6,) * 3)  # that model has a dimension more
    monkeypatch.setattr(posterior, "_AGREEMENT_FOR_SLOPES", (1e-6,) * 3)
    data = cut(discrete, 600)
    data.loc[::7, "b"] = np.nan
    results = ConfirmatoryFactor.from_formula(f"{ONE}; {stated}", data, **options).fit()
    model = ConfirmatoryFactor.from_formula(f"{ONE}; {stated}; c ~~ d", data, **options)
    at = results.params.reindex(model.fit().params.index, fill_value=0.0)
    scores = model.score_obs(at)
    step = np.linalg.lstsq(scores, np.ones(len(scores)), rcond=None)[0]
    expected = [scores.sum(axis=0) @ step, step[~at.index.isin(results.params.index)][0]]
    assert_allclose(by_line(results).loc["c ~~ d", ["mi", "epc"]].tolist(), expected, rtol=0.01)


def test_continuous_pairs_under_the_papers_factors_against_a_refit():
    data = cut("b")
    data.loc[::7, "c"] = np.nan
    check_against_refit(ONE, ["c ~~ d"], data)
    table = by_line(ConfirmatoryFactor.from_formula(ONE, data).fit())
    assert "a ~~ b" not in table.index
    assert 'latent="normal"' in table.attrs["notes"][0]


@pytest.mark.parametrize("options", [{}, {"latent": "normal"}])
def test_a_pair_that_would_not_be_identified_is_left_out(options):
    data = cut("abc" if options else "", 500)
    assert by_line(ConfirmatoryFactor.from_formula("f =~ a + b + c", data, **options).fit()).empty


@pytest.mark.parametrize(("names", "options"), [("", {}), ("abcde", {"latent": "normal"})])
def test_clusters_of_copies_count_once(names, options):
    data, formula = cut(names, 500), f"{ONE}; f ~ w"
    once = ConfirmatoryFactor.from_formula(formula, data, **options).fit(cov_type="HC0")
    copies = pd.concat([data] * 3, ignore_index=True)
    clusters = {"groups": np.tile(np.arange(500), 3), "use_correction": False}
    thrice = ConfirmatoryFactor.from_formula(formula, copies, **options).fit(
        cov_type="cluster", cov_kwds=clusters
    )
    expected = by_line(once).mi
    assert_allclose(by_line(thrice).mi[expected.index], expected, rtol=0.01, atol=0.01)


def test_robust_indices_are_the_plain_ones_in_a_large_normal_sample():
    rng, n = np.random.default_rng(0), 30_000
    w = rng.normal(50, 10, n)
    factors = np.outer(w, [0.1, -0.05]) + rng.normal(size=(n, 2))
    values = (np.repeat(factors, 3, axis=1) + rng.normal(size=(n, 6))) * np.logspace(-1, 2, 6)
    data = pd.DataFrame(values, columns=list("abcdeh")).assign(w=w)
    model = ConfirmatoryFactor.from_formula("f =~ a + b + c; g =~ d + e + h; f + g ~ w", data)
    plain = by_line(model.fit()).mi
    assert_allclose(by_line(model.fit(cov_type="HC0")).mi[plain.index], plain, rtol=0.05)


def test_a_covariates_columns_are_tested_together():
    data = responses(500).assign(place=np.resize(list("xyz"), 500))
    table = by_line(ConfirmatoryFactor.from_formula(f"{ONE}; f ~ place + w", data).fit())
    assert (table.df["a ~ place"], table.df["a ~ w"]) == (2, 1)


def test_equal_communalities_have_only_loadings():
    results = ConfirmatoryFactor.from_formula(ONE, responses(500), communalities="equal").fit()
    assert by_line(results).empty
    assert 'communalities="free"' in by_line(results).attrs["notes"][0]
