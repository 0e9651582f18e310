"""Time long tables in memory and on two Dask workers, under each distribution of the factors.

python -m tests.benchmarks.big_tables [grassmann] [normal]
"""

import os
import re
import sys
import tempfile
import time
from pathlib import Path

import cloudpickle
import dask.dataframe as dd
import distributed
import numpy as np
import pandas as pd

from mixedlv import MixedFactor, datasets
from mixedlv._common.runtime import blas_threads
from mixedlv._data.sources.partitioned import tasks

from .timing import header, peak_bytes, show

ITEMS = [f"{scale}{i}" for scale in "ACENO" for i in range(1, 6)]
FORMULA = " + ".join(ITEMS) + " ~ age"
ROWS_IN_A_FILE = 50_000


def build(data, latent):
    return MixedFactor.from_formula(FORMULA, data, ordinal="auto", n_factors=2, latent=latent)


def write_files(folder, n_files):
    """Draw rows from a fit to bfi, with a continuous age, and hide 2% of the answers."""
    truth, rng = build(datasets.load_bfi(), "normal").fit(), np.random.default_rng(0)
    for i in range(n_files):
        ages = pd.DataFrame({"age": rng.normal(29, 11, ROWS_IN_A_FILE)})
        rows = truth.simulate(seed=rng, data=ages).astype(float)
        rows[ITEMS] = rows[ITEMS].mask(rng.random((len(rows), len(ITEMS))) < 0.02)
        rows.to_parquet(folder / f"{i:03}.parquet")
    return sorted(folder.iterdir())


def timed(work):
    start = time.perf_counter()
    return work(), time.perf_counter() - start


def peak_of_this_process():
    return 1024 * int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1])


def on_two_workers(files, latent):
    """Return the results, the time, and the larger of the workers' peaks of memory."""
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "memory_limit": None}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        cluster.get_client() as client,
    ):
        client.run(lambda: __import__("mixedlv").__name__)
        results, seconds = timed(lambda: build(dd.read_parquet(files), latent).fit())
        return results, seconds, max(client.run(peak_of_this_process).values())


def show_traffic(file, latent):
    """Print the bytes that each pass sends to a worker, and gets back for one partition."""
    total = tasks.Pass.total

    def measured(self, label):
        result = total(self, label)
        job = cloudpickle.dumps(self._tasks[0].dask[self._name])
        print(f"  {label:<22}{len(job):>10,} out{len(cloudpickle.dumps(result)):>12,} back")
        return result

    tasks.Pass.total = measured
    build(dd.read_parquet(file), latent).fit(cov_type="HC0")
    tasks.Pass.total = total


def time_one(latent, files):
    table = pd.concat(map(pd.read_parquet, files[:6]), ignore_index=True)
    results, alone = timed(lambda: build(table, latent).fit())
    print(f"{latent}: llf {results.llf:.3f}, error {results._fit.integration_error:.2g}")
    _, public_pass = timed(lambda: results.model.score(results.params))
    params = results._fit.params
    likelihood = results._fit.problem.likelihood.near(params)
    _, step = timed(lambda: likelihood.total(params.take(None), for_slopes=True))
    _, scores = timed(lambda: (results.factor_scores(), results.factor_scores_bse()))
    for name, one_pass in (("model.score", public_pass), ("a Newton step's pass", step)):
        show("300,000 rows in memory", name, alone, one_pass, 12)
        show("Scores with errors", name, scores, one_pass, 2)
    _, threaded = timed(lambda: build(table, latent).fit(n_jobs=2))
    show("The fit on two threads", "one thread", threaded, alone, 1)
    added = peak_bytes(lambda: build(table, latent).fit())
    show("Its added memory", "the table", added / 1e6, 8 * table.size / 1e6, 4, "MB")

    lazy, short, short_peak = on_two_workers(files[:6], latent)
    show("300,000 rows on two workers", "in memory", short, alone, 1.3)
    moved = ((lazy.params - results.params) / results.bse).abs().max()
    print(f"  llf {lazy.llf - results.llf:+.2g}, estimates {moved:.2g} errors, errors", end=" ")
    print(f"{(lazy.bse / results.bse - 1).abs().max():.2g} from those in memory")
    lazy, long, long_peak = on_two_workers(files, latent)
    show("3,000,000 rows on two workers", "300,000", long, short, 11)
    show("A worker's peak", "300,000", long_peak / 1e6, short_peak / 1e6, 1.5, "MB")
    print(f"  converged {lazy.converged}, error in llf {lazy._fit.integration_error:.2g}")
    show_traffic(files[0], latent)


if __name__ == "__main__":
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    with blas_threads(), tempfile.TemporaryDirectory() as folder:
        files = write_files(Path(folder), 60)
        header()
        for latent in sys.argv[1:] or ("grassmann", "normal"):
            time_one(latent, files)
