"""Shared formulas, and an oracle that evaluates the model straight from its definition."""

import itertools
import json
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats
from scipy.special import logsumexp

ROOT = Path(__file__).parents[1]
REFERENCE = json.loads((ROOT / "tests/reference/brute_force.json").read_text())
R = json.loads((ROOT / "tests/reference/r.json").read_text())
PBC = REFERENCE["fits"]["pbc_complete_2"]["formula"]
HIV = REFERENCE["fits"]["hiv_complete_4"]["formula"]
# Small, with the kinds interleaved so that any slip in the variables' order shows.
SMALL = "hepato + np.log(bili) + spiders + albumin + np.log(copper) + ascites"


def all_states(q):
    return np.array(list(itertools.product([0.0, 1.0], repeat=q))).reshape(2**q, q)


def state_probabilities(bias, g):
    states = all_states(len(bias))
    energy = states @ bias + ((states @ g) ** 2).sum(axis=1) / 2
    return states, np.exp(energy - logsumexp(energy)), logsumexp(energy)


def numerical_gradient(function, at, step=1e-6):
    steps = np.diag(np.broadcast_to(step, len(at)))
    return np.array([(function(at + s) - function(at - s)) / (2 * s.sum()) for s in steps])


class Oracle:
    """A fit as a mixture of 2^q Gaussians, built from its public tables alone."""

    def __init__(self, results):
        self.binary = ~results.loadings.index.isin(results.unique_variances.index)
        raw = results.raw_loadings.to_numpy()
        self.w, self.g = raw[~self.binary], raw[self.binary]
        self.cov = np.diag(results.unique_variances) + self.w @ self.w.T
        self.coefficients = results.coefficients.to_numpy()

    def row(self, values, exog=(1.0,)):
        """Return the log-likelihood, E[z], sd(z) and the expected values, given a row's cells."""
        level, x, y = self.coefficients @ exog, values[~self.binary], values[self.binary]
        states, prior, _ = state_probabilities(level[self.binary], self.g)
        agree = ((states == y) | np.isnan(y)).all(axis=1)
        states, seen = states[agree], ~np.isnan(x)
        means = level[~self.binary] + states @ self.g @ self.w.T
        gaps, cov = x[seen] - means[:, seen], self.cov[np.ix_(seen, seen)]
        logs = np.log(prior[agree])
        if seen.any():
            logs = logs + stats.multivariate_normal(cov=cov).logpdf(gaps)
        share, solved = np.exp(logs - logsumexp(logs)), gaps @ np.linalg.inv(cov)
        z = (states - 0.5) @ self.g + solved @ self.w[seen]
        within = 1 - np.diag(self.w[seen].T @ np.linalg.inv(cov) @ self.w[seen])
        expected = np.empty(len(values))
        expected[self.binary] = share @ states
        expected[~self.binary] = share @ (means + solved @ self.cov[seen])
        spread = np.sqrt(within + share @ (z - share @ z) ** 2)
        return logsumexp(logs), share @ z, spread, expected


def draw_from(loadings, px, nobs, seed):
    """Draw from the model with unit unique variances and balanced binaries, by enumeration."""
    rng, w, g = np.random.default_rng(seed), loadings[:px], loadings[px:]
    states, chances, _ = state_probabilities(-(g @ g.T).sum(axis=1) / 2, g)
    y = states[rng.choice(len(states), nobs, p=chances)]
    z = y @ g + rng.normal(size=(nobs, g.shape[1]))
    table = np.hstack([z @ w.T + rng.normal(size=(nobs, px)), y])
    names = [f"x{j}" for j in range(px)] + [f"y{j}" for j in range(len(g))]
    return pd.DataFrame(table, columns=names)


def questionnaire(nobs, q, k, seed, px=0):
    """Return thresholded Gaussian items, the first ``px`` left continuous."""
    rng = np.random.default_rng(seed)
    latent = rng.normal(size=(nobs, k)) @ rng.normal(0.4, 0.5, (k, px + q))
    latent += rng.normal(size=latent.shape)
    latent[:, px:] = latent[:, px:] > rng.uniform(-1, 1, q)
    return pd.DataFrame(latent).add_prefix("v")


def with_gaps(frame, share, seed):
    return frame.mask(np.random.default_rng(seed).random(frame.shape) < share)


def align(loadings, target):
    """Reorder and flip columns to lie nearest to ``target``, by trying every order."""
    loadings, target = np.asarray(loadings), np.asarray(target)
    orders = (loadings[:, order] for order in itertools.permutations(range(target.shape[1])))
    flipped = (each * np.sign((each * target).sum(axis=0)) for each in orders)
    return min(flipped, key=lambda each: ((each - target) ** 2).sum())
