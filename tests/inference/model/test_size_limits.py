"""Each limit that the manual states, from both sides, on models that are built and not fitted."""

import re

import numpy as np
import pandas as pd
import pytest

from mixedlv import MixedFactor

from ...support import ROOT, categories, questionnaire


def stated_limits():
    """Return (factors, communalities, most binary variables) from the manual's table."""
    manual = (ROOT / "docs/performance.md").read_text(encoding="utf-8")
    table = manual.partition("| Factors | Most binary")[2].partition("\n\n")[0]
    rows = re.findall(r"\| (\d+) \| (\d+) \| (\d+) \|", table.replace(",", ""))
    return [
        (int(k), name, int(most))
        for k, *limits in rows
        for name, most in zip(("equal", "pooled"), limits, strict=True)
    ]


def binaries(q, nobs=64):
    return np.random.default_rng(0).random((nobs, q)) < 0.5


def ratings(p, levels, nobs=240):
    rng = np.random.default_rng(0)
    return pd.DataFrame({f"v{j}": rng.permutation(nobs) % levels for j in range(p)})


def ordinal(data, k):
    return MixedFactor(data, n_factors=k, ordinal=list(data))


@pytest.mark.parametrize(
    ("k", "communalities", "most"),
    [pytest.param(*row, marks=[pytest.mark.slow] * (row[0] < 10)) for row in stated_limits()],
)
def test_the_table_of_limits_is_true(k, communalities, most):
    options = {"n_factors": k, "communalities": communalities}
    assert len(MixedFactor(binaries(most), **options).endog_names) == most
    with pytest.raises(ValueError, match=r"out of reach|the limit is 5,000"):
        MixedFactor(binaries(most + 1), **options)


def test_the_readme_quotes_that_table():
    most = {(k, name): f"{q:,}" for k, name, q in stated_limits()}
    assert len(most) == 22
    sentence = (
        "up to {} binary variables with one factor, {} with five and {} with ten, or {}, {} and {}"
    )
    figures = [most[k, name] for name in ("equal", "pooled") for k in (1, 5, 10)]
    readme = " ".join((ROOT / "README.md").read_text(encoding="utf-8").split())
    assert sentence.format(*figures) in readme


def continuous(nobs, p, **options):
    return MixedFactor(questionnaire(nobs, 0, 1, seed=0, px=p), **options)


def with_covariates(columns):
    exog = np.random.default_rng(1).normal(size=(400, columns - 1))
    return MixedFactor(questionnaire(400, 0, 1, seed=0, px=3), exog)


@pytest.mark.parametrize(
    ("build", "last", "beyond", "reason"),
    [
        (lambda levels: ordinal(ratings(3, levels), 1), 60, 61, "more than 60 levels"),
        (lambda p: ordinal(ratings(p, 11), 3), 100, 101, "1,010 levels besides.* is 1,000"),
        (lambda p: ordinal(ratings(p, 4), 12), 15, 16, r"at most 2\^30 combinations"),
        (with_covariates, 200, 201, "the limit is 200"),
        (lambda n: continuous(n, 9, n_factors=3), 5, 4, "Too few rows"),
        (lambda n: continuous(n, 9, n_factors=3, communalities="pooled"), 5, 4, "Too few rows"),
        (lambda n: continuous(n, 9, communalities="free"), 10, 9, "Too few rows"),
    ],
)
def test_the_other_limits_are_true(build, last, beyond, reason):
    build(last)
    with pytest.raises(ValueError, match=reason):
        build(beyond)


@pytest.mark.parametrize(
    ("data", "options", "k", "most"),
    [
        (ratings(40, 5), {"ordinal": "auto"}, 12, 10),
        (binaries(505), {}, 10, 9),
        (binaries(600), {}, 11, 8),  # ten are within the likelihood's reach, but too many to fit
        (binaries(40), {}, 40, 10),  # 39 are identified, but out of reach
        (questionnaire(6, 0, 1, seed=0, px=12), {}, 8, 4),
        (categories(60, ["c"] * 6, 1, seed=0)[0], {"communalities": "free"}, 5, 3),
    ],
)
def test_a_refusal_names_the_most_factors_that_would_do(data, options, k, most):
    with pytest.raises(ValueError, match=rf"(n_factors <= {most} with all|Use 1 to {most}\.)"):
        MixedFactor(data, n_factors=k, **options)
    MixedFactor(data, n_factors=most, **options)
    with pytest.raises(ValueError, match=r"n_factors|Use 1 to"):
        MixedFactor(data, n_factors=most + 1, **options)


def test_a_refusal_names_no_more_variables_than_would_do():
    with pytest.raises(ValueError, match="at most 504 binary variables with n_factors=10"):
        MixedFactor(binaries(1001), n_factors=10)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("q", "k", "about"),
    [(22, 3, 5000), (50, 2, 13000), (50, 3, 1100), (50, 4, 7800)],
)
def test_the_limits_on_distinct_covariate_rows_are_about_true(q, k, about):
    def build(nobs):
        exog = np.random.default_rng(0).normal(size=(nobs, 3))  # too many to interpolate
        return MixedFactor(binaries(q, nobs), exog, n_factors=k)

    assert f"{about:,}" in (ROOT / "docs/performance.md").read_text(encoding="utf-8")
    build(int(0.9 * about))
    with pytest.raises(ValueError, match="distinct rows"):
        build(int(1.1 * about))
