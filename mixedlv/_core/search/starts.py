"""Points from which to climb: fresh ones, and moves away from a maximum."""

import numpy as np

from ..arrays import Array, rowdot
from ..parameters import principal_axes
from .objective import Objective


def principal_start(objective: Objective) -> Array:
    """Return the deterministic start: the correlation matrix's leading eigenvectors."""
    k = objective.shape.k
    strength, axes = np.linalg.eigh(objective.correlations)
    noise = max(strength[:-k].mean(), 1e-4 if objective.shape.q == 0 else 0.2)
    loadings = axes[:, -k:] * np.sqrt(np.maximum(strength[-k:] / noise - 1, 0.02))
    # Couplings among binaries feed back on each other, so many of them need shorter rows.
    g = loadings[objective.shape.px :]
    return objective.start(loadings / np.sqrt(1 + (g**2).sum(axis=0) / 8))


def random_starts(objective: Objective, size: int, rng: np.random.Generator) -> Array:
    """Draw loadings that range from pure noise to mixtures of the leading eigenvectors."""
    p, k = objective.shape.p, objective.shape.k
    strength, axes = np.linalg.eigh(objective.correlations)
    power = rng.uniform(0.0, 1.5, (size, 1, 1))
    shaped = np.maximum(strength, 1e-3)[:, None] ** power * (axes.T @ rng.normal(size=(size, p, k)))
    loadings = axes @ shaped
    loadings /= np.linalg.norm(loadings, axis=2, keepdims=True)
    loadings *= min(0.7, 2.5 / np.sqrt(objective.shape.q + 1))
    if not objective.shape.equal:
        loadings *= np.exp(0.6 * rng.normal(size=(size, p, 1)))
    return objective.start(loadings)


def fresh_starts(objective: Objective, size: int, rng: np.random.Generator) -> Array:
    """Return `random_starts`; with one factor and many variables, their worst signs mended.

    Signs are flipped while that fits a randomly weighted correlation matrix better, which is far
    cheaper than finding each flip by a climb.
    """
    starts, shape = random_starts(objective, size, rng), objective.shape
    if shape.k > 1 or not shape.equal or shape.p <= 20:
        return starts
    signs, every = np.sign(objective.parameters(starts).loadings), np.arange(size)
    votes = signs[:, :, 0] * objective.spread * rng.lognormal(0, 0.4, (size, shape.p))
    agreement = objective.correlations - np.eye(shape.p)
    while (support := votes * (votes @ agreement)).min() < -1e-12:
        worst = support.argmin(axis=1)
        votes[every, worst] *= np.where(support[every, worst] < -1e-12, -1, 1)
    norm = np.abs(objective.parameters(starts[0]).loadings)
    return objective.with_loadings(starts, np.sign(votes)[:, :, None] * norm)


def home_of(objective: Objective, theta: Array) -> Array:
    """Return the loadings at a point, on their principal axes."""
    loadings = objective.parameters(theta).loadings
    return loadings @ principal_axes(loadings)


def neighbours(objective: Objective, theta: Array, loadings: Array) -> Array:
    """Return points near a maximum, each with one row of its `home_of` loadings changed."""
    p, k = loadings.shape
    if not objective.shape.equal:
        return objective.start(_handovers(loadings))
    mirrors = (
        [-np.ones(1)] if k == 1 else [np.r_[1.0, -np.ones(k - 1)], np.r_[-1.0, np.ones(k - 1)]]
    )
    moved = np.tile(loadings, (len(mirrors), p, 1, 1))
    for block, mirror in zip(moved, mirrors, strict=True):
        block[np.arange(p), np.arange(p)] *= mirror
    return objective.with_loadings(theta, moved.reshape(-1, p, k))


def _handovers(loadings: Array) -> Array:
    """Give the last factor to each variable in turn: free maxima differ in who dominates one."""
    p = len(loadings)
    tamed = loadings / np.sqrt(1 + rowdot(loadings, loadings) / 4)[:, None]
    moved = np.tile(tamed @ principal_axes(tamed), (p, 1, 1))
    moved[:, :, -1] *= 0.1
    moved[np.arange(p), np.arange(p), -1] = 2.0
    return moved
