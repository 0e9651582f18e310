import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import gammaln, logsumexp

from mixedlv._core.grassmann.partition import draw_states, lattice, log_partition

from ...support import dummies, state_probabilities


def random_case(seed, q, k, norm, rarity=0.0):
    """Biases that balance the couplings, which gives well-separated modes of similar weight."""
    rng = np.random.default_rng(seed)
    g = rng.normal(size=(q, k))
    g *= norm / np.linalg.norm(g, axis=1, keepdims=True)
    bias = rng.normal(size=(2, q)) - (g @ g.T).sum(axis=1) / 2
    bias[:, ::3] -= rarity
    return bias, g


@pytest.mark.parametrize("route", ["plain", "two_blocks", "three_blocks", "lattice"])
@given(
    seed=st.integers(0, 999),
    sizes=st.one_of(
        st.integers(3, 11).map(lambda q: (2,) * q),
        st.lists(st.integers(2, 5), min_size=3, max_size=5).map(tuple),
    ),
    k=st.integers(1, 4),
    norm=st.sampled_from([0.1, 1.0, 4.0, 25.0]),
    rarity=st.sampled_from([0.0, 30.0]),
)
def test_every_route_equals_the_plain_sum(route, seed, sizes, k, norm, rarity):
    q = sum(sizes) - len(sizes)
    bias, g = random_case(seed, q, k, norm, rarity)
    weights = np.array([1.0, 2.5])
    found = log_partition(bias[None], g[None], sizes, weights, route=route)
    pairs = np.zeros((q, q))
    for i in range(2):
        states, chances, log_z = state_probabilities(bias[i], g, sizes)
        assert found.log_z[0, i] == pytest.approx(log_z, abs=1e-8)
        assert_allclose(found.mean[0, i], chances @ states, atol=1e-8)
        pairs += weights[i] * (states.T * chances) @ states
    assert_allclose(found.second[0], pairs @ g, atol=1e-7)
    full = log_partition(bias[None], g[None], sizes, weights, route=route, pairs=True)
    assert_allclose(full.second[0], pairs, atol=1e-8)


@pytest.mark.parametrize(
    ("q", "k", "norm", "rarity"), [(21, 4, 1, 0), (24, 3, 3, 20), (24, 2, 20, 0), (30, 4, 8, 0)]
)
def test_the_two_routes_agree_beyond_the_plain_sum(q, k, norm, rarity):
    bias, g = random_case(q, q, k, norm, rarity)
    blocks, grid = (
        log_partition(bias[None, :1], g[None], (2,) * q, route=r)
        for r in ("three_blocks", "lattice")
    )
    for ours, theirs in zip(blocks[:3], grid[:3], strict=True):
        assert_allclose(ours, theirs, atol=1e-7, rtol=0)


@pytest.mark.parametrize(
    ("size", "k", "norm"), [(66, 3, 0.3), (67, 3, 1.5), (15, 4, 2), (100, 2, 1)]
)
def test_wide_lattice_against_counting(size, k, norm):
    """In k orthogonal groups of equal items, Z is a power of a sum over counts: 2^k far modes."""
    turn = stats.ortho_group.rvs(k, random_state=0)
    g, bias = np.repeat(norm * turn, size, axis=0), 0.01 - norm**2 * size / 2
    count = np.arange(size + 1)
    ways = gammaln(size + 1) - gammaln(count + 1) - gammaln(size - count + 1)
    expected = k * logsumexp(ways + bias * count + (norm * count) ** 2 / 2)
    found = log_partition(np.full((1, 1, size * k), bias), g[None], (2,) * len(g))
    assert found.log_z[0, 0] == pytest.approx(expected, abs=1e-8)


def test_splitting_a_large_grid_counts_each_node_once(monkeypatch):
    bias, g = random_case(1, 12, 3, 3.0)
    monkeypatch.setattr(lattice, "_LARGEST_GRID", 3000)
    monkeypatch.setattr(lattice, "_WHOLE_BOX", 0)
    found = log_partition(bias[None, :1], g[None], (2,) * 12, route="lattice").log_z[0, 0]
    assert found == pytest.approx(state_probabilities(bias[0], g)[2], abs=1e-8)


@pytest.mark.parametrize("whole_box", [0, np.inf])
@pytest.mark.parametrize("k", [2, 3])
@pytest.mark.parametrize("shift", [0.0, 300.0])  # the second overflows on a whole box
def test_whole_and_pruned_boxes_equal_the_plain_sum(monkeypatch, whole_box, k, shift):
    monkeypatch.setattr(lattice, "_WHOLE_BOX", whole_box)
    rng, sizes = np.random.default_rng(k), (2, 2, 3, 3, 5)
    bias, g = rng.normal(shift, 1.0, (3, 2, 10)), rng.normal(0.0, 0.6, (3, 10, k))
    found, plain = (log_partition(bias, g, sizes, route=route) for route in ("lattice", "plain"))
    for ours, wanted in zip(found[:3], plain[:3], strict=True):
        assert_allclose(ours, wanted, rtol=0, atol=1e-7)


def test_a_mode_where_the_normal_density_underflows():
    """No run of equal sizes overflows alone, and the mode is 42 from the origin."""
    sizes, g = (2, 3, 2), np.array([[14.0, 0.1], [14.0, -0.1], [0.0, 0.1], [14.0, 0.0]])
    bias = np.array([-200.0, -200.0, 0.0, -200.0])
    found = log_partition(bias[None, None], g[None], sizes, route="lattice").log_z[0, 0]
    assert found == pytest.approx(state_probabilities(bias, g, sizes)[2], abs=1e-8)


def test_biases_too_far_apart_for_one_table():
    g = random_case(0, 8, 2, 1.0)[1]
    bias = np.outer([-300.0, 0.0, 900.0], np.ones(8))
    found = log_partition(bias[None], g[None], (2,) * 8, route="two_blocks").log_z[0]
    assert_allclose(found, [state_probabilities(b, g)[2] for b in bias], atol=1e-9)


@pytest.mark.parametrize(
    ("sizes", "k"),
    [((2,) * 5, 3), ((2,) * 16, 5), ((2,) * 40, 2), ((2, 4, 3, 5), 3), ((4,) * 14, 1)],
)
def test_draws_have_the_exact_moments(sizes, k):
    bias, g = random_case(2, sum(sizes) - len(sizes), k, 0.6 if max(sizes) == 2 else 0.3)
    stratum = np.arange(40_000) % 2
    draws = dummies(draw_states(bias, stratum, g, sizes, np.random.default_rng(0)), sizes)
    for i in range(2):
        y = draws[stratum == i]
        exact = log_partition(bias[None, i : i + 1], g[None], sizes, pairs=True).second[0]
        assert (
            np.abs(y.T @ y / len(y) - exact) <= 4.5 * np.sqrt(exact * (1 - exact) / len(y))
        ).all()
