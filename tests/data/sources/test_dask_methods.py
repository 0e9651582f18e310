"""Each method gives on Dask what it gives on pandas, or is refused with a reason and a remedy."""

import io
import pickle
import warnings
from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.stats.sandwich_covariance import cov_white_simple

from mixedlv import ConfirmatoryFactor, MixedFactor
from mixedlv._core.pairwise import parts
from mixedlv._core.passes import blocks, subsample
from mixedlv._data.sources.dataset import Dataset
from mixedlv._data.sources.partitioned.table import DaskTable
from mixedlv._inference.testing.goodness_of_fit import fit_indices
from mixedlv._inference.testing.scaling_factors import scaling_at_one_fit

from .big_survey import survey
from .test_dask_crossing import CLUSTERED, DESIGN, NORMAL, in_passes

dask = pytest.importorskip("dask")
dd = pytest.importorskip("dask.dataframe")
cloudpickle = pytest.importorskip("cloudpickle")

MOST_BYTES = 200_000
FEW = "x1 + x2 + b1 + ordinal(r1) + ordinal(r2)"
ONE = "f =~ x1 + b1 + ordinal(r1) + ordinal(r2)"
TWO = f"{ONE}; g =~ x2 + x3 + b2"
CONTINUOUS = "f =~ x2 + x3 + x1; f ~ site + age"
GROUPS = {"groups": "region"}

# The class, its formula and options, and those of fit().
MODELS = {
    "mixed": (MixedFactor, f"{FEW} ~ site", {}, {}),
    "stated": (ConfirmatoryFactor, f"{TWO}; x1 ~ site", {}, {}),
    "normal": (ConfirmatoryFactor, f"{ONE}; f ~ site", NORMAL, CLUSTERED),
    "groups": (ConfirmatoryFactor, ONE, GROUPS, {}),
    "discrete": (MixedFactor, "b1 + b2 + ordinal(r1) + ordinal(r2)", {}, {}),
    "design": (MixedFactor, f"{FEW} + colour ~ age", DESIGN, {}),
    "complete": (ConfirmatoryFactor, f"{TWO}; x1 ~ age", {"missing": "drop"}, {}),
    "moments": (MixedFactor, FEW, {"missing": "drop"}, {}),
    "gaussian": (ConfirmatoryFactor, CONTINUOUS, {"missing": "drop"}, {}),
    "continuous gaps": (ConfirmatoryFactor, CONTINUOUS, {}, {}),
    "continuous groups": (ConfirmatoryFactor, CONTINUOUS, GROUPS, {}),
    "two normal": (ConfirmatoryFactor, TWO, NORMAL | {"freq_weights": "count"}, {}),
    "ragged": (ConfirmatoryFactor, f"{ONE} + ordinal(r3); f ~ site", GROUPS | NORMAL | DESIGN, {}),
}


@cache
def table(on_dask):
    rows = survey(600).sort_values(["region", "site"], ignore_index=True)
    return dd.from_pandas(rows, npartitions=3) if on_dask else rows


class Case:
    """A model of `MODELS`, on one kind of table."""

    def __init__(self, name, data):
        self.cls, self.formula, self.options, self.asked = MODELS[name]
        self.data = data
        self.results = self.refit()
        self.model = self.results.model

    def refit(self, formula=None, asked=None, **options):
        model = self.cls.from_formula(formula or self.formula, self.data, **self.options | options)
        return model.fit(**asked or self.asked)


@cache
def fitted(name, on_dask):
    return Case(name, table(on_dask))


class LightPickler(cloudpickle.Pickler):
    def persistent_id(self, obj):
        assert not isinstance(obj, Dataset | DaskTable), "work holds the data"


def sent(work):
    """Return work as a worker would get it."""
    LightPickler(stream := io.BytesIO()).dump(work)
    assert stream.tell() < MOST_BYTES
    return pickle.loads(stream.getvalue())


@pytest.fixture(autouse=True)
def workers(monkeypatch):
    make_pass = DaskTable._pass
    monkeypatch.setattr(
        DaskTable, "_pass", lambda self, over, work, width: make_pass(self, over, sent(work), width)
    )
    with dask.config.set(scheduler="synchronous"):
        yield


def fields(result, names):
    return [getattr(result, name) for name in names.split()]


def indices(case, **options):
    found = case.results.fit_indices(**options)
    assert found.notna().all()
    return found.rename(found.attrs["method"])


def screened(case):
    found = case.model.screen()
    return [*fields(found, "kmo statistic df"), *found.eigenvalues.observed, *found.kmo_by_variable]


def modifications(case):
    found = case.results.modification_indices(residuals=True)
    return found.set_index(["lhs", "op", "rhs"]).sort_index()


def one_fit_scaling(case):
    larger = case.refit(f"{case.formula}; f ~ weight; x1 ~ site")
    return scaling_at_one_fit(larger._fit, case.results._fit)


METHODS = {
    "fit_indices": indices,
    "ratio": lambda c: indices(c, method="lr"),
    "score test": lambda c: indices(c, method="score"),
    "scaled indices": lambda c: indices(c, scaled=True),
    "more covariates": lambda c: c.refit(f"{c.formula} + weight").compare_lr_test(c.results),
    "scaled ratio": lambda c: c.refit(f"{c.formula}; x1 ~ site").compare_lr_test(
        c.results, scaled=True
    ),
    "scaling at one fit": one_fit_scaling,
    "configural": lambda c: c.refit(invariance="configural").compare_lr_test(c.results),
    "equality": lambda c: list(c.results.test_equal_communalities()),
    "equality by scores": lambda c: list(c.results.score_test_communalities()),
    "test_invariance": lambda c: c.model.test_invariance().table,
    "select_n_factors": lambda c: c.model.select_n_factors([1, 2]).table,
    "reliability_table": lambda c: c.results.reliability_table(),
    "htmt": lambda c: c.results.htmt(),
    "modification_indices": modifications,
    "compare_latent": lambda c: fields(c.results.compare_latent(), "llr llr_se"),
    "compare_quantification": lambda c: fields(c.results.compare_quantification(), "llr llr_se"),
    "screen": screened,
    "item_parameters": lambda c: c.results.item_parameters(),
    "score_reliability": lambda c: c.results.score_reliability,
    "dif": lambda c: c.results.dif().table,
    "errors from scores": lambda c: [*c.results.bsejac, *c.results.bsejhj],
    "hessian": lambda c: np.diag(c.results.hessv),
    "parametric bootstrap": lambda c: c.results.bootstrap(3, method="parametric", seed=0).bse,
}

QUICK = {
    "mixed": ["score test", "more covariates", "screen", "errors from scores"],
    "normal": ["scaled indices", "reliability_table"],
    "groups": ["dif"],
}
SLOW = {
    "mixed": [
        *("ratio", "equality", "equality by scores", "select_n_factors", "compare_latent"),
        *("compare_quantification", "score_reliability", "hessian"),
    ],
    "stated": ["fit_indices", "modification_indices", "reliability_table", "htmt"],
    "normal": ["scaled ratio", "scaling at one fit", "item_parameters"],
    "groups": ["fit_indices", "score test", "configural", "test_invariance", "errors from scores"],
    "discrete": ["score test", "fit_indices"],
    "design": ["fit_indices", "screen", "equality", "compare_latent"],
    "complete": ["fit_indices", "modification_indices"],
    "moments": ["fit_indices", "compare_quantification", "screen", "parametric bootstrap"],
    "gaussian": ["fit_indices", "score test", "modification_indices"],
    "continuous gaps": ["fit_indices", "score test", "modification_indices"],
    "continuous groups": ["dif", "fit_indices"],
    "two normal": ["fit_indices", "compare_latent", "modification_indices", "reliability_table"],
    "ragged": ["fit_indices", "dif", "configural"],
}
CASES = [
    pytest.param(model, method, marks=marks)
    for listed, marks in ((QUICK, ()), (SLOW, pytest.mark.slow))
    for model, methods in listed.items()
    for method in methods
]


def outcome(method, case):
    """Return a method's figures, and the kinds of warning that came with them."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        return METHODS[method](case), {warning.category for warning in caught}


def assert_same(method, case, short):
    (found, warned), (expected, expected_warnings) = outcome(method, case), outcome(method, short)
    assert warned == expected_warnings
    # Fits agree to a small share of a standard error, and p_Q to its stated error of 0.15.
    near = {"rtol": 2e-3, "atol": 0.15 if method == "compare_quantification" else 1e-3}
    if isinstance(expected, pd.DataFrame):
        pd.testing.assert_frame_equal(found, expected, **near)
    elif isinstance(expected, pd.Series):
        pd.testing.assert_series_equal(found, expected, **near)
    else:
        assert_allclose(found, expected, equal_nan=False, **near)


@pytest.mark.parametrize(("model", "method"), CASES)
def test_dask_gives_what_pandas_gives(model, method):
    assert_same(method, fitted(model, True), fitted(model, False))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "method"),
    [
        *(("mixed", method) for method in ("score test", "screen", "compare_quantification")),
        *(("normal", method) for method in ("scaled indices", "reliability_table")),
        *(("groups", method) for method in ("dif", "score test")),
    ],
)
def test_a_subsample_never_stands_in_for_the_rows(model, method, monkeypatch):
    short = fitted(model, False)
    in_passes(monkeypatch)
    monkeypatch.setattr(subsample, "LONG", 20)
    monkeypatch.setattr(subsample, "FIRST_SIZE", 300)
    monkeypatch.setattr(blocks, "_FEWEST_BLOCK_ROWS", 250)
    shuffled = table(False).sample(frac=1, random_state=0)
    for data in (shuffled, dd.from_pandas(shuffled, npartitions=2, sort=False)):
        long = Case(model, data)
        assert long.results._fit.problem.is_long
        assert_same(method, long, short)


@pytest.mark.slow
def test_with_too_many_gaps_to_tally_the_ratio_is_used_and_blocks_draw_for_dif(monkeypatch):
    expected = (
        fitted("groups", False).results.dif().table,
        indices(fitted("mixed", False), method="lr"),
    )
    monkeypatch.setattr(parts, "_MOST_TALLIED", 2)
    monkeypatch.setattr(fit_indices, "LONG", 100)
    monkeypatch.setattr(fit_indices.budgets, "SATURATED_FIT_OF_RATINGS", 0.0)
    found = fitted("groups", True).results.dif().table
    assert_allclose(found["statistic"], expected[0]["statistic"], rtol=0.1)  # other draws
    pd.testing.assert_series_equal(indices(fitted("mixed", True)), expected[1], atol=1e-3)
    with pytest.warns(UserWarning, match="out of reach with so many gaps"):
        assert np.isnan(fitted("mixed", True).results.fit_indices(method="score")["chi2"])


@pytest.mark.slow
@pytest.mark.parametrize("model", ["mixed", "groups"])
def test_the_report_leaves_nothing_out(model, tmp_path):
    pytest.importorskip("matplotlib")
    fitted(model, True).results.report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "never collected" not in page
    assert ("Vuong z" if model == "mixed" else "configural") in page


def simulated_test(case):
    return case.refit(communalities="free").compare_lr_test(case.results, nrep=9)


def other_clusters(case):
    other = {"cov_type": "cluster", "cov_kwds": {"groups": case.data["count"]}}
    larger = case.refit(communalities="free", asked=other)
    stratum = {"cov_type": "cluster", "cov_kwds": {"groups": "stratum"}}
    return larger.compare_lr_test(case.refit(asked=stratum), scaled=True)


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


@pytest.mark.parametrize(
    ("model", "call", "message"),
    [
        ("mixed", lambda c: c.results.bootstrap(9), "bootstrap by cases .* never coll.*HC0"),
        ("groups", lambda c: c.results.bootstrap(9), "bootstrap by cases .* never coll.*HC0"),
        ("mixed", lambda c: c.results.bootstrap(9, method="parametric"), "parametric .* bse"),
        ("mixed", lambda c: c.results.get_influence(), r"get_influence\(\) .*loglikeobs\(data\)"),
        ("mixed", lambda c: c.model.loglikeobs(c.results.params), "loglikeobs .* lazily"),
        ("groups", lambda c: c.model.loglikeobs(c.results.params), "loglikeobs .* lazily"),
        ("mixed", lambda c: c.results.score_obsv, "score_obs .* their total"),
        ("groups", lambda c: c.results.score_obsv, "score_obs .* their total"),
        ("mixed", lambda c: cov_white_simple(c.results), "sandwich covariance .*HC0"),
        slow("mixed", lambda c: c.results.plot_biplot(color="b1"), "color .* Draw some"),
        slow("mixed", simulated_test, "nrep with covariates or gaps .* Leave it out"),
        slow("mixed", other_clusters, "same cov_type, clusters"),
        slow(
            "mixed",
            lambda c: c.refit(f"{FEW} ~ C(site) + weight").compare_lr_test(c.results),
            "matches covariates by name",
        ),
    ],
)
def test_what_needs_the_rows_is_refused(model, call, message):
    with pytest.raises(ValueError, match=message):
        call(fitted(model, True))
