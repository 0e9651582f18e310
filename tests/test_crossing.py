"""Every feature with every other: each method works, or refuses with its reason."""

import io
import itertools
import pickle

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot as plt

from mixedlv import ConfirmatoryFactor, MixedFactor, MixedFactorResults

from .support import categories, with_gaps

KINDS = {
    "continuous": ["c"] * 6,
    "binary": ["c", "b", "b", "c", "b", "c"],
    "ordinal": ["o4", "c", "b", "o3", "c", "c"],
    "nominal": ["n3", "c", "o4", "b", "c", "c"],
}
STRUCTURES = ["equal", "free", "pooled", "confirmatory"]
WEIGHTS = [None, "frequency", "survey"]
# Gaps, covariates and weights take turns, so that each meets every kind and every structure.
# Each pair of those has two turns, of which the second is among the slow tests.
EXTRAS = list(itertools.product([True, False], [True, False]))
PAIRS = enumerate(itertools.product(KINDS, STRUCTURES))
CASES = [
    pytest.param((*pair, *EXTRAS[j], WEIGHTS[(i + turn) % 3]), marks=[pytest.mark.slow] * turn)
    for i, pair in PAIRS
    for turn, j in enumerate(((i + i // 4) % 4, 3 - (i + i // 4) % 4))
]
# Normal factors cost more, so each structure has one case, and each link meets gaps and covariates.
NORMAL_CASES = [
    ("logit", "ordinal", "confirmatory", True, True, "survey"),
    ("probit", "binary", "equal", False, False, "frequency"),
    pytest.param("probit", "nominal", "free", True, True, None, marks=pytest.mark.slow),
    pytest.param("logit", "nominal", "pooled", False, False, "survey", marks=pytest.mark.slow),
]


# Stated models, each with its kinds of variable, gaps, weights and options.
TWO = "even =~ v0 + v2 + v4; odd =~ v1 + v3 + v5"
STATED_CASES = {
    "paths": (TWO + "; odd ~ even + group; v0 ~ group; v1 ~~ v2", "continuous", True, "survey", {}),
    "labels": (
        "even =~ v0 + a*v2 + a*v4; odd =~ v1 + v3 + v5; v1 ~~ v4",
        "ordinal",
        True,
        None,
        {},
    ),
    "second order": (
        "even =~ v0 + v2 + v4; odd =~ v3 + v1 + v5; top =~ 1*even + 1*odd; top ~ group",
        "binary",
        False,
        "frequency",
        {"latent": "normal"},
    ),
    "discrete pair": (TWO + "; v2 ~~ v3", "nominal", False, None, {"latent": "normal"}),
}


def reloaded(results):
    results.save(stream := io.BytesIO())
    return [
        MixedFactorResults.load(stream).bse,
        pickle.loads(pickle.dumps(results)).factor_scores(),
    ]


def plotted(results):
    figures = [results.plot_items(), results.plot_loadings(), results.plot_correlations()]
    plt.close("all")
    return [len(figure.axes) for figure in figures]


def standardized(results):
    solution = results.standardize()
    if isinstance(results.model, ConfirmatoryFactor):
        return [
            solution.bse,
            solution.factor_corr_bse,
            solution.factor_scores(),
            len(str(solution)),
        ]
    rotated = solution.rotate("geomin")
    return [
        solution.bse,
        solution.communalities_bse,
        rotated.conf_int(),
        rotated.variance_explained_bse,
        rotated.factor_scores(),
        len(str(rotated)),
    ]


def of_the_pattern(results):
    found = [results.modification_indices()[["mi", "epc"]], results.reliability_bse()]
    found.append(len(results.plot_paths().axes))
    plt.close("all")
    return found


def of_the_scales(results):
    if not isinstance(results.model, ConfirmatoryFactor):
        results = results.standardize().rotate("geomin")
    table = results.reliability_table(reverse=True)
    several = [name for name, items in table.attrs["items"].items() if len(items) > 1]
    table = table.drop(columns=table.filter(like="hierarchical").columns)
    htmt = results.htmt()
    measured = htmt.index.intersection(several)
    return [table.loc[several], htmt.loc[measured, measured]]


def influential(results):
    found = results.get_influence()
    figure = found.plot_index()
    plt.close("all")
    tables = [found.summary_frame(), found.params_one, *found.cooks_distance]
    return [*tables, len(str(found)), len(figure.axes)]


def of_the_items(results):
    figure = results.plot_information()
    plt.close("all")
    table = results.item_parameters().select_dtypes("number")
    return [table.stack().dropna(), results.score_reliability, len(figure.axes)]


def distributed(results):
    given = {"group": 1} if results.coefficients.shape[1] > 1 else None
    return [results.distribution(given).cov()]


METHODS = {
    "estimates": lambda r: [r.bse, r.loadings_bse, r.raw_loadings_bse, r.coefficients_bse, r.norm],
    "summary": lambda r: [len(str(r.summary())), r.residual_corr, r.llnull],
    "rows": lambda r: [r.factor_scores_bse(), r.loglikeobs(), r.predict(), r.impute()],
    "simulate": lambda r: [r.loglikeobs(r.simulate(5, seed=0))],
    "robust": lambda r: [r.model.fit(r.params, cov_type="HC0").bse],
    "terms": lambda r: [r.wald_test_terms().table],
    "indices": lambda r: [r.fit_indices()],
    "quantification": lambda r: [r.compare_quantification().statistic],
    "rotation": lambda r: [r.rotate("oblimin", kaiser=True).loadings_bse],
    "standardized": standardized,
    "score test": lambda r: [*r.score_test_communalities(), r.score_test_communalities().strain],
    "bootstrap": lambda r: [r.bootstrap(2).bse, r.standardize().bootstrap(2).bse],
    "influence": influential,
    "items": of_the_items,
    "pattern": of_the_pattern,
    "scales": of_the_scales,
    "distribution": distributed,
    "saving": reloaded,
    "plots": plotted,
}


def refusal(method, kinds, structure, gaps, covariates, weights):
    reasons = {
        "ConfirmatoryFactor": method == "pattern" and structure != "confirmatory",
        "rotat": method == "rotation" and structure == "confirmatory",
        "continuous and binary": method == "distribution" and kinds in ("ordinal", "nominal"),
        "has none": method == "terms" and not covariates,
        "one model": method == "quantification" and kinds == "continuous",
        "starts from a fit with": method == "score test" and structure != "equal",
        "has no score": method == "quantification" and kinds == "nominal",
        "ignore the survey design": method == "robust" and weights == "survey",
    }
    return next((reason for reason, applies in reasons.items() if applies), None)


def fit(kinds, structure, gaps, covariates, weights, lines=None, **latent):
    data, options = categories(400, KINDS[kinds], 2, seed=0, simple=True)
    options |= latent
    options["freq_weights"] = 1 + np.arange(400) % 3 if weights == "frequency" else None
    if weights == "survey":
        row = np.arange(400)
        options |= {"sampling_weights": 1.5 + row % 7, "strata": row // 100, "clusters": row // 4}
    exog = pd.DataFrame({"group": np.arange(400) % 2}) if covariates else None
    data = with_gaps(data, 0.04, seed=0) if gaps else data
    if lines:
        for j, name in enumerate(data):
            lines = lines.replace(f"v{j}", name)
        return ConfirmatoryFactor.from_formula(
            lines, pd.concat([data, exog], axis=1), **options
        ).fit()
    if structure == "confirmatory":
        factors = {"even": list(data)[::2], "odd": list(data)[1::2]}
        return ConfirmatoryFactor(data, exog, factors=factors, **options).fit()
    return MixedFactor(data, exog, n_factors=2, communalities=structure, **options).fit(n_starts=4)


def check(results, methods, refusals):
    assert results.converged
    for name, method in methods.items():
        if reason := refusals.get(name):
            with pytest.raises(ValueError, match=reason):
                method(results)
        else:
            assert all(np.isfinite(np.asarray(part, float)).all() for part in method(results)), name


@pytest.mark.filterwarnings("ignore:.* leaves out .* no score to add")
@pytest.mark.parametrize("case", CASES, ids=lambda case: "-".join(map(str, case)))
def test_every_method(case):
    check(fit(*case), METHODS, {name: refusal(name, *case) for name in METHODS})


@pytest.mark.filterwarnings("ignore:.* leaves out .* no score to add")
@pytest.mark.parametrize(
    ("link", "kinds", "structure", "gaps", "covariates", "weights"), NORMAL_CASES
)
def test_every_method_under_normal_factors(link, kinds, structure, gaps, covariates, weights):
    case = kinds, structure, gaps, covariates, weights
    refusals = {name: refusal(name, *case) for name in METHODS} | {"distribution": "the paper's"}
    methods = METHODS | {"latent": lambda r: [r.compare_latent().statistic]}
    check(fit(*case, latent="normal", link=link), methods, refusals)


@pytest.mark.filterwarnings("ignore:.* leaves out .* no score to add")
@pytest.mark.parametrize(
    "name",
    ["paths", "labels", *(pytest.param(n, marks=pytest.mark.slow) for n in [*STATED_CASES][2:])],
)
def test_every_method_of_stated_models(name):
    lines, kinds, gaps, weights, options = STATED_CASES[name]
    case = kinds, "confirmatory", gaps, "group" in lines, weights
    refusals = {method: refusal(method, *case) for method in METHODS}
    refusals |= {"distribution": "the paper's"} if options else {}
    methods = METHODS | {"table": lambda r: [r.parameter_table().std_err, r.r2]}
    check(fit(*case, lines, **options), methods, refusals)


def of_each_group(results):
    found = []
    for group in map(results.group, results.groups):
        found += [*of_the_items(group), *plotted(group), group.reliability_bse()]
        found += [group.standardize().bse, group.residual_corr, len(str(group.summary()))]
    return found


@pytest.mark.filterwarnings("ignore:Omega leaves out")
@pytest.mark.parametrize(
    ("kinds", "gaps", "covariates", "weights", "latent"),
    [
        ("nominal", True, True, "survey", "grassmann"),
        pytest.param("binary", False, False, "frequency", "grassmann", marks=pytest.mark.slow),
        pytest.param("ordinal", True, True, None, "normal", marks=pytest.mark.slow),
    ],
)
def test_every_method_with_groups(kinds, gaps, covariates, weights, latent):
    case = kinds, "confirmatory", gaps, covariates, weights
    results = fit(*case, latent=latent, groups=np.arange(400) % 8 // 4)
    methods = {name: METHODS[name] for name in ("rows", "robust", "terms", "saving")} | {
        "estimates": lambda r: [r.bse, r.loadings_bse, r.factor_means_bse, r.llnull],
        "summary": lambda r: [len(str(r.summary()))],
        "simulate": lambda r: [r.loglikeobs(d := r.simulate(5, seed=0), groups=d.iloc[:, -1])],
        "bootstrap": lambda r: [r.bootstrap(2).bse],
        "each group": of_each_group,
    }
    check(results, methods, {name: refusal(name, *case) for name in methods})
