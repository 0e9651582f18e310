"""Count the fits that end lower by way of a subsample than when the whole table is searched.

python -m tests.benchmarks.subsample_search
"""

import os
import warnings

from mixedlv import LocalMaximumWarning, MixedFactor
from mixedlv._common.runtime import blas_threads
from mixedlv._core.passes import subsample

from ..data.sources.big_survey import with_unrelated_variables
from .tables import NAMES, real_table

MODELS = ((1, "equal"), (2, "equal"), (3, "equal"), (2, "free"), (3, "pooled"))


def public_tables():
    for name in NAMES:
        table, ordinal = real_table(name, discrete=8)
        for k, structure in MODELS if len(table) >= 900 else ():
            options = {"ordinal": ordinal, "n_factors": k, "communalities": structure}
            yield f"{name}, {k} {structure}", table, options


def noisy_tables(n_rows):
    for seed in range(1000, 1050):
        yield f"seed {seed}", with_unrelated_variables(8, seed, n_rows), {}


def fit(table, options, long):
    """Return the height of a fit, and whether it warned of a local maximum."""
    subsample.LONG = long
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        height = MixedFactor(table, **options).fit()._fit.height
    return height, any(own.category is LocalMaximumWarning for own in caught)


def count(title, cases, sizes):
    subsample.FIRST_SIZE, subsample.LARGEST_SIZE = sizes
    n_fits = n_warned = n_lower = n_silent = 0
    for name, table, options in cases:
        try:
            whole, _ = fit(table, options, long=10**9)
        except ValueError:  # too few variables for so many factors
            continue
        height, has_warned = fit(table, options, long=1)
        n_fits, n_warned = n_fits + 1, n_warned + has_warned
        if whole - height > 0.01:
            n_lower, n_silent = n_lower + 1, n_silent + (not has_warned)
            print(f"  {name}: lower by {whole - height:.2f}, warned {has_warned}", flush=True)
    print(f"{title}: {n_fits} fits, {n_warned} warned, {n_lower} lower, {n_silent} silently")


if __name__ == "__main__":
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    with blas_threads():
        usual = subsample.FIRST_SIZE, subsample.LARGEST_SIZE
        count("50,000 rows with unrelated variables", noisy_tables(50_000), usual)
        count("8,000 such rows", noisy_tables(8000), (500, 1000))
        count("Public tables", public_tables(), (300, 600))
