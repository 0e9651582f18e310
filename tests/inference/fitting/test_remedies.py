"""Every remedy that a message names is tried: it must be allowed, and must end the message."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest

from mixedlv import ConfirmatoryFactor, MixedFactor

from ...support import all_states, categories, draw_from, public_table, questionnaire, with_gaps


def said(data, exog=None, *, pattern=None, then=None, fit=(), **options):
    """Return all that building, fitting and summarising says, after "REFUSED" for an error."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            if pattern:
                model = ConfirmatoryFactor.from_formula(pattern, data, **options)
            else:
                model = MixedFactor(data, exog, **options)
            notes = then(model) if then else model.fit(**dict(fit)).summary().notes
        except ValueError as error:
            return f"REFUSED {error}"
    return " ".join([*(str(warning.message) for warning in caught), *notes])


def only_build(model):
    return []


def selection(*candidates):
    return lambda model: model.select_n_factors(candidates).summary().notes


def indices(**options):
    return lambda model: model.fit(cov_type="HC0").fit_indices(**options).attrs["notes"]


def with_correlations(corr, nobs):
    noise = np.random.default_rng(0).normal(size=(nobs, len(corr)))
    white = np.linalg.qr(noise - noise.mean(axis=0))[0] * np.sqrt(nobs)
    return pd.DataFrame(white @ np.linalg.cholesky(corr).T).add_prefix("x")


def one_factor(loadings, nobs=300):
    return with_correlations(np.outer(loadings, loadings) + np.diag(1 - np.square(loadings)), nobs)


WADERS = np.log1p(public_table("MASS/waders"))
HEYWOOD = with_correlations([[1, 0.8, 0.7], [0.8, 1, 0.4], [0.7, 0.4, 1]], 200)
UNEQUAL = one_factor([0.9, 0.8, 0.7, 0.5, 0.3, 0.2])
ITEMS = questionnaire(300, 3, 1, seed=0)
NESTED = ITEMS.assign(v1=ITEMS.v1 * ITEMS.v0)
NEVER_ALL_ALIKE = pd.DataFrame(np.repeat(all_states(3)[1:-1], [10, 20, 30, 15, 25, 35], axis=0))
MIXED = questionnaire(200, 2, 1, seed=0, px=3)
SEPARATOR = MIXED.v4.to_numpy() + np.linspace(0, 0.5, 200)
LEVELS = categories(200, ["c", "c", "c", "n3"], 1, seed=0)[0]
RARE = LEVELS.assign(n3=np.where(LEVELS.index < 3, 3, LEVELS.n3))
ONE_IN_TWO = draw_from(np.full((6, 1), 0.8), 6, 300, seed=0)
ONE_IN_TWO[["x0", "x3"]] += np.random.default_rng(0).normal(size=(300, 1))
GROUPS = np.arange(200) % 20
CLUSTERED = {"cov_type": "cluster", "cov_kwds": {"groups": GROUPS}}
MANY = questionnaire(3000, 60, 2, seed=0)
SCATTERED = np.random.default_rng(0).normal(size=(3000, 3))
FREE, POOLED, EQUAL = ({"communalities": name} for name in ("free", "pooled", "equal"))

# What is said, the arguments that provoke it, and the words of each remedy with its changes.
CASES = {
    "Gross misfit": (
        {"data": WADERS, "n_factors": 2},
        {'Refit with communalities="pooled"': POOLED},
    ),
    "misses the variance": (
        {"data": WADERS, "n_factors": 2, "pooling_sd": 0.01, "fit": {"n_starts": 4}, **POOLED},
        {"a larger pooling_sd": {"pooling_sd": 0.5}},
    ),
    "fail grossly": (
        {"data": WADERS, "then": selection(2, 4)},
        {'communalities="pooled"': POOLED},
    ),
    "reproducing the rows": (
        {"data": WADERS.iloc[:7, :9], "then": selection(1, 5)},
        {"use at most 3 factors": {"then": selection(1, 2, 3)}},
    ),
    "That is the saturated model": (
        {"data": one_factor([0.9, 0.8, 0.5, 0.2], 5000), "then": selection(1, 2, 3)},
        {'try communalities="pooled"': {"then": selection(1), **POOLED}},
    ),
    "Heywood case": (
        {"data": HEYWOOD, **FREE},
        {'communalities="pooled"': POOLED, 'or "equal"': EQUAL},
    ),
    "Nearly a Heywood case": (
        {"data": WADERS, "n_factors": 3, **POOLED},
        {"a smaller pooling_sd": {"pooling_sd": 0.25}, "fewer factors": {"n_factors": 2}},
    ),
    "cannot tell them apart": (
        {"data": ONE_IN_TWO, "pattern": "a =~ x0 + x1 + x2; b =~ x3 + x4 + x5"},
        {"Merge them": {"pattern": "a =~ x0 + x1 + x2 + x3 + x4 + x5"}},
    ),
    "never occurs": (
        {"data": NESTED, "n_factors": 2},
        {"fewer factors": {"n_factors": 1}},
    ),
    "one combination of values": (
        {"data": NESTED[["v0", "v1"]]},
        {"leave out one variable of a pair": {"data": NESTED[["v0", "v2"]]}},
    ),
    "to infinity": (
        {"data": NEVER_ALL_ALIKE, "n_factors": 2},
        {"fewer factors": {"n_factors": 1}},
    ),
    "perfectly": (
        {"data": MIXED, "exog": SEPARATOR},
        {"leave one of the two out": {"exog": None}, "one of the two": {"data": MIXED.iloc[:, :4]}},
    ),
    "do not determine": (
        {"data": one_factor([0.6, 0.6, 0.0]), **FREE},
        {'communalities="equal"': EQUAL},
    ),
    "Fewer than 5 rows": (
        {"data": RARE, "nominal": ["n3"]},
        {"Merge it": {"data": RARE.replace({"n3": {3: 0}})}},
    ),
    "did not converge": (
        {"data": MIXED, "fit": {"maxiter": 2}},
        {"Raise maxiter": {"fit": {"maxiter": 200}}},
    ),
    "a higher maximum may exist": (
        {"data": WADERS, "fit": {"n_starts": 10}},
        {"n_starts=200": {"fit": {"n_starts": 200}}},
    ),
    "single out whole clusters": (
        {"data": MIXED.iloc[:, :3], "exog": 1.0 * (GROUPS == 0), "fit": CLUSTERED},
        {"Adjust for the groups": {"fit": {}}, "cluster by them": {"exog": None}},
    ),
    "Equal communalities are rejected": (
        {"data": UNEQUAL, "pattern": "a =~ x0 + x1 + x2 + x3 + x4 + x5", **EQUAL},
        {'communalities="free"': FREE, 'or "pooled"': POOLED},
    ),
    "are rejected": (
        {"data": one_factor([0.9, 0.8, 0.5, 0.2], 5000), "n_factors": 2},
        {"and at most 1 factor": {"n_factors": 1, **POOLED}},
    ),
    "Nearly tied axes": (
        {"data": with_correlations(np.kron(np.eye(2), 0.5 + np.diag([0.5] * 3) - 1e-3) + 0.01, 200)}
        | {"n_factors": 2},
        {"rotate": {"then": lambda model: model.fit().rotate("varimax").summary().notes}},
    ),
    "assume a correct distribution": (
        {"data": UNEQUAL, "then": indices()},
        {"scaled=True": {"then": indices(scaled=True)}},
    ),
    "need three variables": (
        {"data": UNEQUAL.iloc[:, :2], "n_factors": 2, **FREE},
        {'"equal" and one factor': {"n_factors": 1, **EQUAL}},
    ),
    "Too few rows": (
        {"data": WADERS, **FREE},
        {'communalities="pooled"': POOLED, "fewer variables": {"data": WADERS.iloc[:, :14]}},
    ),
    "pattern is not identified": (
        {"data": UNEQUAL, "pattern": "a =~ x0 + x1", "then": only_build},
        {"three indicators": {"pattern": "a =~ x0 + x1 + x2"}},
    ),
    "distinct rows": (
        {"data": MANY, "exog": SCATTERED, "n_factors": 3, "then": only_build},
        {
            "Round": {"exog": SCATTERED.round()},
            "only one continuous covariate": {"exog": SCATTERED[:, 0]},
            "fewer binary variables": {"data": MANY.iloc[:, :15]},
            "or factors": {"n_factors": 2},
        },
    ),
}


@pytest.mark.parametrize("fault", CASES)
def test_each_remedy_works(fault):
    arguments, remedies = CASES[fault]
    before = said(**arguments)
    assert fault in before
    for words, changes in remedies.items():
        assert words.lower() in before.lower()
        after = said(**arguments | changes)
        assert "REFUSED" not in after
        assert fault not in after, words


@pytest.mark.parametrize(
    ("arguments", "fault", "forbidden"),
    [
        ({"data": HEYWOOD, **FREE}, "Heywood", "fewer factors"),
        ({"data": NESTED[["v0", "v1"]]}, "never occurs", "fewer factors"),
        ({"data": one_factor([0.6, 0.6, 0.0]), **FREE}, "do not determine", "fewer factors"),
        ({"data": HEYWOOD, "pattern": "a =~ x0 + x1 + x2"}, "Heywood", "fewer factors"),
        (
            {"data": WADERS, "pattern": f"a =~ {' + '.join(WADERS)}", **EQUAL},
            'Refit with communalities="pooled"',
            '"free"',
        ),
    ],
)
def test_no_remedy_is_named_that_the_model_forbids(arguments, fault, forbidden):
    text = said(**arguments)
    assert fault in text
    assert forbidden not in text


@pytest.mark.slow
def test_rows_are_to_be_dropped_only_if_some_would_be_left():
    gappy = with_gaps(questionnaire(30000, 60, 2, seed=0), 0.5, seed=0)
    text = said(gappy, n_factors=4, then=only_build)
    assert re.search("Each incomplete row.*fewer factors", text)
    assert "drop" not in text
    some_whole = pd.concat([gappy, MANY], ignore_index=True)
    assert '3,000 complete rows with missing="drop"' in said(some_whole, n_factors=4)
    assert said(some_whole, n_factors=4, missing="drop", then=only_build) == ""
    assert said(gappy, n_factors=1, then=only_build) == ""
