"""Time and peak memory at the edge of the reach: ``python -m tests.benchmarks.reach``.

Each default fit runs in a process of its own, on 3,000 simulated rows. Unix only.
"""

import resource
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

from mixedlv import MixedFactor

from ..support import questionnaire

SIZES = [(200, 2), (200, 3), (60, 4), (24, 6), (30, 5)]


def measure(q, k):
    data, start = questionnaire(3000, q, k, seed=0), time.perf_counter()
    results = MixedFactor(data, n_factors=k).fit()
    seconds, record = time.perf_counter() - start, results.mle_retvals
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return (
        f"{q} binary variables, {k} factors: {seconds:.0f} s, {megabytes:.0f} MB, converged "
        f"{results.converged}, best value from {record['n_best']} of {record['n_starts']} starts"
    )


if __name__ == "__main__":
    for size in SIZES:
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            print(pool.submit(measure, *size).result(), flush=True)
