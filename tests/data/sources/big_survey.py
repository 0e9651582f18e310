"""A made-up survey with every kind of column, and a comparison of two fits to it."""

import numpy as np
import pandas as pd
from numpy.testing import assert_allclose

from mixedlv._core.passes import blocks, subsample

RATINGS = "ordinal(r1) + ordinal(r2) + ordinal(r3)"
MIXED = f"x1 + x2 + b1 + b2 + {RATINGS} + colour"
LINES = f"f =~ x1 + b1 + {RATINGS}; g =~ x2 + x3 + b2"


def survey(n=1500, seed=0):
    """Return rows sorted so that only the last have the group "west" or a 4 in r3."""
    rng = np.random.default_rng(seed)
    table = pd.DataFrame(
        {
            "age": rng.normal(50, 10, n),
            "site": rng.choice(["a", "b", "c"], n),
            "region": rng.choice(["east", "north", "west"], n, p=[0.5, 0.38, 0.12]),
            "stratum": rng.integers(4, size=n),
            "school": rng.integers(n // 25, size=n),
            "weight": rng.lognormal(3, 0.5, n),
            "count": rng.integers(4, size=n),
        }
    )
    f = rng.normal(size=n) + (table.age - 50) / 40 + 0.3 * (table.region == "west")
    g = 0.4 * f + rng.normal(size=n)
    for name, factor in (("x1", f), ("x2", g), ("x3", g)):
        table[name] = 10 + factor + rng.normal(size=n)
    table["b1"] = np.where(f + rng.logistic(size=n) > 0, "yes", "no")
    table["b2"] = 1.0 * (g + rng.logistic(size=n) > 0.5)
    for name in ("r1", "r2", "r3"):
        table[name] = 1.0 + np.digitize(1.2 * f + rng.logistic(size=n), [-1, 1])
    table.loc[(table.region == "west") & (table.r3 == 3) & (rng.random(n) < 0.4), "r3"] = 4
    utilities = np.outer(g, [0, 0.8, -0.6]) + rng.gumbel(size=(n, 3))
    table["colour"] = np.array(["red", "green", "blue"])[utilities.argmax(axis=1)]
    for name in ("x1", "b1", "r1", "r2", "colour", "age"):
        table[name] = table[name].mask(rng.random(n) < 0.04)
    return table.sort_values("region", ignore_index=True)


def with_unrelated_variables(n_unrelated, seed, n=8000):
    """Return four indicators of one factor and some noise, binary but for two, with 20% gaps."""
    rng = np.random.default_rng(seed)
    loadings = np.r_[[0.8] * 4, [0.0] * n_unrelated]
    values = rng.normal(size=(n, 1)) * loadings + rng.normal(size=(n, len(loadings)))
    table = pd.DataFrame(values).add_prefix("v")
    for name in table.columns[2:]:
        table[name] = 1.0 * (table[name] > rng.uniform())
    return table.mask(rng.random(table.shape) < 0.2)


def in_passes(monkeypatch):
    """Make 1,500 rows a long table of several blocks, which is searched on a third of them."""
    monkeypatch.setattr(subsample, "FIRST_SIZE", 500)
    monkeypatch.setattr(subsample, "LARGEST_SIZE", 1000)
    monkeypatch.setattr(subsample, "LONG", 100)
    monkeypatch.setattr(blocks, "_BLOCK_CELLS", 1)
    monkeypatch.setattr(blocks, "_FEWEST_BLOCK_ROWS", 600)


def assert_same_fit(one, other):
    """Compare to a small share of a standard error; more finely unless an integral is numerical."""
    error = sum(fit.mle_retvals.get("integration_error", 0.0) for fit in (one, other))
    assert one.converged and other.converged
    assert list(one.params.index) == list(other.params.index) and one.nobs == other.nobs
    assert abs(one.llf - other.llf) < error + 1e-5
    is_free = (other.bse > 0).to_numpy()
    moves = ((one.params - other.params) / other.bse)[is_free]
    assert moves.abs().max() < (0.02 if error else 0.001)
    assert_allclose(one.bse[is_free], other.bse[is_free], rtol=0.01 if error else 0.002)
