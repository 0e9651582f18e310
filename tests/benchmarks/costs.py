"""Time each piece of work that has an estimate in ``mixedlv/_core/costs``, beside that estimate.

Run ``python -m tests.benchmarks.costs``. Times are the process's CPU time with one BLAS thread, so
that other work on the machine matters little.
"""

import time
from functools import partial

import numpy as np
from mixedlv._core.grassmann.gaussian_sketch import GaussianSketch

from mixedlv import MixedFactor, datasets
from mixedlv._common.runtime import blas_threads
from mixedlv._core.grassmann.pairwise_statistics import FilledStatistics
from mixedlv._core.grassmann.partition import log_partition
from mixedlv._core.grassmann.partition.routes import route_seconds
from mixedlv._core.pairwise import SampleParts

LEAST_SECONDS = 0.05  # quick work is repeated for this long
BATCH = 16  # the estimates are for one evaluation within a batch, as in a round of the search

# Each route's cases: variables, their levels, factors, and biases that share the loadings.
ROUTES = {
    "plain": [(4, 2, 2, 100), (8, 2, 2, 100), (4, 5, 2, 100)],
    "two_blocks": [(10, 2, 2, 300), (16, 2, 2, 300), (20, 2, 2, 100)],
    "three_blocks": [(12, 2, 3, 1), (20, 2, 3, 1), (10, 5, 3, 1)],
    "lattice": [(30, 2, 1, 1), (30, 2, 2, 1), (25, 6, 2, 1), (60, 2, 3, 1), (40, 2, 4, 1)],
    "sampling": [(40, 2, 5, 1), (25, 6, 5, 1), (100, 2, 8, 1), (40, 2, 5, 32)],
}


def cpu_seconds(work):
    """Return the mean CPU time of some work, after a first run that fills the caches."""
    work()
    start = time.process_time()
    runs = 0
    while (taken := time.process_time() - start) < LEAST_SECONDS:
        work()
        runs += 1
    return taken / runs


def models():
    """Return models of real tables, by name."""
    pbc = datasets.load_pbc()
    mixed = "np.log(bili) + albumin + np.log(copper) + hepato + ascites + spiders + ordinal(stage)"
    items = datasets.load_bfi().filter(regex="^[ACENO][1-5]$")[:600]
    of_pbc = partial(MixedFactor.from_formula, n_factors=2)
    of_items = partial(MixedFactor, ordinal="auto", communalities="pooled")
    return {
        "pbc, complete": of_pbc(mixed, pbc.dropna()),
        "pbc, gaps": of_pbc(mixed, pbc),
        "pbc, gaps and covariates": of_pbc(mixed + " ~ sex + age", pbc),
        "bfi, 10 items, complete, k=2": of_items(items.iloc[:, :10].dropna(), n_factors=2),
        "bfi, 15 items, gaps, k=3": of_items(items.iloc[:, :15], n_factors=3),
        "bfi, 25 items, gaps, k=5": of_items(items, n_factors=5),
    }


def time_routes():
    """Yield the name, measured seconds and estimated seconds of rough sums for Z."""
    rng = np.random.default_rng(0)
    for route, cases in ROUTES.items():
        for n_variables, n_levels, k, m in cases:
            sizes = (n_levels,) * n_variables
            # Ordinal items whose couplings in all are moderate, with no level favoured.
            rows = rng.normal(size=(n_variables, 1, k)) * np.sqrt(3 / n_variables / (n_levels - 1))
            scores = np.arange(1, n_levels)[:, None] / np.sqrt(n_levels - 1)
            loadings = (rows * scores).reshape(-1, k)
            middle = loadings.sum(axis=0) / n_levels
            bias = rng.normal(scale=0.5, size=(BATCH, m, len(loadings))) - loadings @ middle
            batch = np.repeat(loadings[None], BATCH, axis=0)
            work = partial(log_partition, bias, batch, sizes, rough=True, route=route)
            name = f"{route}, {n_variables} of {n_levels} levels, k={k}, m={m}"
            estimate = route_seconds(sizes, k, m, may_sample=True)[route]
            yield name, cpu_seconds(work) / BATCH, estimate


def time_likelihoods(fits):
    """Yield the same for a rough evaluation at the estimate, as the search calls for it."""
    for name, fit in fits.items():
        objective = fit.problem.objective
        points = np.tile(objective.locate(fit.params), (BATCH, 1))
        measured = cpu_seconds(partial(objective, points, rough=True)) / BATCH
        yield name, measured, objective.likelihood.seconds


def time_score_tests(fits):
    """Yield the same for the score and information of all pairwise associations."""
    for name, fit in fits.items():
        objective = fit.problem.objective
        kinds = objective.kinds
        params = objective.units.from_user(fit.params)
        wanted = kinds.score_owner != kinds.score_owner[:, None]
        parts = SampleParts.of(objective.likelihood.sample)
        statistics = FilledStatistics(kinds, params, parts, wanted)
        yield (
            name,
            cpu_seconds(partial(statistics.score_and_information, parts)),
            statistics.seconds(parts),
        )


def time_sketches(fits):
    """Yield the same for the Gaussian sketch, whose estimate also covers a climb's own work."""
    for name, fit in fits.items():
        real = fit.problem.objective
        sketch = GaussianSketch(real.shape, real.nobs, real.spread, real.correlations)
        points = sketch.start(real.loadings(np.tile(real.locate(fit.params), (BATCH, 1))))
        yield name, cpu_seconds(partial(sketch, points)) / BATCH, sketch.seconds


def report(title, timings):
    print(f"\n{title:<46}{'measured':>10}{'estimated':>11}{'ratio':>8}")
    ratios = []
    for name, measured, estimated in timings:
        ratios.append(measured / estimated)
        print(f"  {name:<44}{measured:10.2e}{estimated:11.2e}{ratios[-1]:8.2f}", flush=True)
    print(f"  Ratios from {min(ratios):.2f} to {max(ratios):.2f}")


def main():
    with blas_threads(True):
        report("Routes to Z", time_routes())
        fits = {name: model.fit(n_starts=1)._fit for name, model in models().items()}
        report("Likelihood", time_likelihoods(fits))
        report("Score test of fit", time_score_tests(fits))
        report("Gaussian sketch", time_sketches(fits))


if __name__ == "__main__":
    main()
