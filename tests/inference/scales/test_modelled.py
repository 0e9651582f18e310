"""Omega, hierarchical omega and AVE against semTools, brute force and numerical derivatives."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.tools.sm_exceptions import ValueWarning

from mixedlv import ConfirmatoryFactor, MixedFactor, datasets
from mixedlv._core.parameters import in_own_units
from mixedlv._inference.scales.composition import find_scales
from mixedlv._inference.scales.factors import StandardFactors
from mixedlv._inference.scales.modelled import modelled_figures

from ...support import ROOT, stored_table

SEMTOOLS = json.loads((ROOT / "tests/reference/scales.json").read_text())
LINES = "visual =~ x1 + x2 + x3; textual =~ x4 + x5 + x6; speed =~ x7 + x8 + x9"
MORE = {
    "plain": "",
    "pairs": "; x7 ~~ x8; x2 ~~ x7; x4 ~~ x7",
    "paths": "; speed ~ visual + textual",
    "causes": "; visual ~ sex + ageyr; textual ~ sex + ageyr; speed ~ sex + ageyr",
}
Z = stats.norm.isf(0.025)


def nine_tests(lines, **options):
    return ConfirmatoryFactor.from_formula(lines, stored_table("hs.csv"), **options).fit()


def errors(table, name):
    return np.log((1 - table[name]) / (1 - table[f"{name}_upper"])) * (1 - table[name]) / Z


@pytest.mark.parametrize("case", MORE)
def test_against_semtools(case):
    results = nine_tests(LINES + MORE[case])
    table = results.reliability_table()
    assert_allclose(table["alpha"], SEMTOOLS["alpha"], atol=1e-6)
    assert_allclose(table["omega"], SEMTOOLS[case]["omega"], atol=2e-5)
    assert_allclose(table["ave"], SEMTOOLS[case]["ave"], atol=2e-5)
    assert table.filter(like="hierarchical").isna().all(axis=None)
    results.remove_data()
    pd.testing.assert_frame_equal(results.reliability_table(), table)


@pytest.mark.parametrize("std_lv", [True, False])
def test_a_second_order_factor(std_lv):
    results = nine_tests(LINES + "; g =~ visual + textual + speed", std_lv=std_lv)
    table = results.reliability_table()
    assert list(table.index) == ["visual", "textual", "speed", "g"]
    assert_allclose(table["omega"], SEMTOOLS["higher"][:3] + SEMTOOLS["higher_total"], atol=2e-5)
    assert_allclose(table.loc["g", "omega_hierarchical"], SEMTOOLS["higher"][3], atol=2e-5)
    rows = results.parameter_table().query("op == '=~'")["standardized"].to_numpy()
    first, second = rows[:9], rows[9:]
    own = table["omega"].iloc[:3] * (1 - second**2)
    assert_allclose(table["omega_hierarchical"].iloc[:3], own, atol=1e-7)
    variances = np.diag(results.implied_cov)
    extracted = np.average((first * second.repeat(3)) ** 2, weights=variances)
    assert table.loc["g", "ave"] == pytest.approx(extracted)


def test_a_bifactor_model():
    general = "g =~ " + " + ".join(f"x{j}" for j in range(1, 10))
    table = nine_tests(general + LINES[LINES.index(";") :], orthogonal=True).reliability_table()
    assert_allclose(table["omega_hierarchical"], SEMTOOLS["bifactor"][:3], atol=2e-5)
    assert_allclose(table.loc["g", "omega"], SEMTOOLS["bifactor"][3], atol=2e-5)


def test_standardized_omega_counts_residual_covariances():
    results = nine_tests(LINES + MORE["pairs"])
    corr = results.implied_corr.to_numpy()
    sums = [corr[j : j + 3, j : j + 3].sum() for j in (0, 3, 6)]
    assert_allclose(results.reliability(), results.standardize().loadings.sum() ** 2 / sums)


def test_ratings_against_semtools():
    """Its estimates are WLSMV's, whose loadings differ from ours by up to 0.02."""
    lines = "A =~ A2 + A3 + A4 + A5; N =~ N1 + N2 + N3 + N4 + N5; N1 ~~ N2"
    data = datasets.load_bfi().filter(regex="A[2-5]|N").dropna()
    options = {"ordinal": "auto", "latent": "normal", "link": "probit"}
    results = ConfirmatoryFactor.from_formula(lines, data, **options).fit()
    table = results.reliability_table()
    assert_allclose(table["alpha"], [0.7200, 0.8147], atol=5e-5)
    assert_allclose(table["omega"], [0.7322, 0.7797], atol=0.002)
    assert_allclose(table["ave"], [0.4729, 0.4966], atol=0.005)
    assert_allclose(results.reliability(), [0.7787, 0.8006], atol=0.002)


def mixed_items(n, seed=0):
    rng = np.random.default_rng(seed)
    age = rng.normal(size=n)
    z = rng.normal(size=(n, 2)) @ [[1, 0.4], [0, 0.9]] + 0.5 * age[:, None]
    latent = z[:, [0, 0, 0, 0, 1, 1, 1]] * [1, 1.2, -0.9, 0.8, 1, 1.3, 0.7] + rng.normal(
        size=(n, 7)
    )
    latent[:, [0, 3]] += 0.6 * rng.normal(size=(n, 1))
    data = pd.DataFrame(latent, columns=list("abcdefh")).assign(age=age)
    for name, cuts in {"b": [-1, 0, 1.2], "c": [0.3], "e": [-0.5, 0.8], "f": [0]}.items():
        data[name] = np.digitize(data[name], cuts)
    return data


MIXED = "one =~ a + ordinal(b) + c + d; two =~ ordinal(e) + f + h"
CASES = {
    "paper": (MIXED + "; a ~~ d", {}),
    "paper, covariates": (MIXED, {"covariates": "age"}),
    "logit": (MIXED + "; a ~~ b", {"latent": "normal"}),
    "probit, causes": (MIXED + "; b ~~ c; one + two ~ age", {"latent": "normal", "link": "probit"}),
}


@pytest.fixture(scope="module", params=CASES)
def mixed(request):
    lines, options = CASES[request.param]
    return ConfirmatoryFactor.from_formula(lines, mixed_items(500), **options).fit()


def parallel_forms(results, n=200_000):
    """Draw the factors, and then every item twice. Columns are in the order written."""
    fit, rng = results._fit, np.random.default_rng(1)
    problem, params, kinds = fit.problem, fit.params, fit.problem.kinds
    slopes, k = in_own_units(params), problem.n_factors
    exog = np.tile(fit.exog_mean, (n, 1))
    if problem.table.is_present.causes[:, 1:].any():
        exog[:, 1] += np.sqrt(fit.exog_cov[1, 1]) * rng.normal(size=n)
    z = rng.normal(size=(n, problem.shape.k))
    if problem.latent == "grassmann":
        drawn = kinds.expand(problem.factor_distribution.draw(params, exog, rng))
        z += drawn[:, kinds.px :] @ slopes[kinds.px :]
    for _ in range(2):
        z[:, k:] = rng.normal(size=z[:, k:].shape)
        linear, form = params.coefficients @ exog.T + slopes @ z.T, []
        for j, (kind, own) in enumerate(kinds):
            if kind.n_levels:
                form.append((kind.curves(linear[own]).cumsum(axis=0) < rng.random(n)).sum(axis=0))
            else:
                form.append(linear[j] + np.exp(params.log_unique[j] / 2) * rng.normal(size=n))
        yield problem.axes.variables.to_written(np.transpose(form))


def test_omega_is_the_correlation_of_parallel_sums(mixed):
    first, second = parallel_forms(mixed)

    def correlation(key):
        return np.corrcoef(first @ key, second @ key)[0, 1]

    expected = [correlation([1, 1, -1, 1, 0, 0, 0]), correlation([0, 0, 0, 0, 1, 1, 1])]
    assert_allclose(mixed.reliability_table(reverse=True)["omega"], expected, atol=0.004)
    with pytest.warns(ValueWarning, match="^'c' loads negatively on 'one'"):
        plain = mixed.reliability_table().loc["one", "omega"]
    assert plain == pytest.approx(correlation([1, 1, 1, 1, 0, 0, 0]), abs=0.004)


def assert_errors_are_differences(solution, table, names):
    """Solve everything afresh along one direction: the sum of the covariance root's rows."""
    fit, shape = solution.fit, solution.fit.problem.shape
    scales = find_scales(StandardFactors(solution))
    direction = fit.root.sum(axis=0)

    def figures(step):
        params = shape.split(shape.join(fit.params) + step * direction)
        moved = replace(fit, estimate=replace(fit.estimate, params=params), root=direction[None])
        factors = StandardFactors(replace(solution, fit=moved).redone(params))
        return modelled_figures(factors, scales, scales.directions)

    ahead, here, behind = figures(1e-4), figures(0.0), figures(-1e-4)
    for name in names:
        assert_allclose(here[name][0], table[name])
        assert_allclose(here[name][1], abs(ahead[name][0] - behind[name][0]) / 2e-4, atol=2e-5)


def test_errors_against_differences(mixed):
    table = mixed.reliability_table(reverse=True)
    assert_errors_are_differences(mixed._solution, table, ["omega", "ave"])


@pytest.mark.parametrize("standardized", [True, False])
def test_a_rotated_solution(standardized):
    data = mixed_items(500).drop(columns="age")
    results = MixedFactor(data, n_factors=2, ordinal=["b", "e"]).fit(n_starts=2)
    rotated = (results.standardize() if standardized else results).rotate("oblimin")
    table = rotated.reliability_table(reverse=True)
    assert sorted(table.attrs["items"].values()) == [list("abcd"), list("efh")]
    assert_errors_are_differences(rotated._solution, table, ["omega", "ave"])
    if standardized:
        for factor, items in table.attrs["items"].items():
            squares = rotated.loadings.loc[items, factor] ** 2
            assert table.loc[factor, "ave"] == pytest.approx(squares.mean())


@pytest.mark.slow
def test_an_ordinal_bifactor_model_is_recovered():
    general = np.array([0.7, 0.6, 0.5, 0.65, 0.55, 0.6, 0.7, 0.5, 0.6])
    specific = np.array([0.4, 0.5, 0.45, 0.5, 0.4, 0.55, 0.35, 0.5, 0.45])
    group, cuts = np.repeat([1, 2, 3], 3), np.array([-1.2, -0.2, 0.9])
    noise, rng = np.sqrt(1 - general**2 - specific**2), np.random.default_rng(0)
    z = rng.normal(size=(400_000, 4))
    parts = general * z[:, :1], specific * z[:, group]
    items = np.digitize(sum(parts) + noise * rng.normal(size=(len(z), 9)), cuts)

    def share(part, loadings_squared, own):
        spread = np.sqrt(1 - loadings_squared)
        true = sum(stats.norm.cdf((part - cut) / spread) for cut in cuts)
        return true[:, own].sum(axis=1).var() / items[:, own].sum(axis=1).var()

    sums = [group > 0, group == 1, group == 2, group == 3]
    omega = [share(sum(parts), 1 - noise**2, own) for own in sums]
    hierarchical = [share(parts[0], general**2, sums[0])]
    hierarchical += [share(parts[1], specific**2, own) for own in sums[1:]]

    data = pd.DataFrame(items[:4000]).add_prefix("x")
    factors = {name: list(data.columns[own]) for name, own in zip("gabc", sums, strict=True)}
    options = {"ordinal": list(data), "latent": "normal", "link": "probit", "orthogonal": True}
    results = ConfirmatoryFactor(data, factors=factors, **options).fit()
    solution, table = results.standardize(), results.reliability_table()
    truth = np.column_stack([general, *(specific * own for own in sums[1:])])
    assert (abs(solution.loadings - truth) <= 3 * solution.loadings_bse).all(axis=None)
    for name, expected in (("omega", omega), ("omega_hierarchical", hierarchical)):
        assert (abs(table[name] - expected) < 3 * errors(table, name)).all()
        assert (errors(table, name) < 0.02).all()
    assert_errors_are_differences(results._solution, table, ["omega", "omega_hierarchical", "ave"])
