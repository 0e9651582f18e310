"""Time and peak memory at the edge of the reach: ``python -m tests.benchmarks.reach``.

Each default fit runs in a process of its own, on 3,000 simulated rows. Unix only.
"""

import resource
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

from mixedlv import MixedFactor

from ..support import categories

SIZES = [  # items, their levels, factors, communalities
    (200, 2, 3, "equal"),
    (60, 2, 4, "equal"),
    (30, 2, 5, "equal"),
    (100, 5, 8, "pooled"),
    (2000, 2, 1, "free"),
]


def measure(q, levels, k, communalities):
    data = categories(3000, [f"o{levels}"] * q, k, seed=0, simple=True)[0]
    start = time.perf_counter()
    results = MixedFactor(data, n_factors=k, communalities=communalities, ordinal="auto").fit()
    assert results.loadings_bse.shape == (q, k)
    seconds, record = time.perf_counter() - start, results.mle_retvals
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return (
        f"{q} items of {levels} levels, {k} {communalities}: {seconds:.0f} s, {megabytes:.0f} MB, "
        f"converged {results.converged}, error {record.get('integration_error', 0):.2f}"
    )


if __name__ == "__main__":
    for size in SIZES:
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            print(pool.submit(measure, *size).result(), flush=True)
