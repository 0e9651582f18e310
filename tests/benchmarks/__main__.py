"""Time mixedlv beside its peers and print the ratios: ``python -m tests.benchmarks``.

Needs the HIV file (see ``load_hiv_protease``). A peer that is not installed is skipped. Our times
include reading the formula and the data, and the standard errors.
"""

import warnings

import numpy as np
import pandas as pd
from scipy.special import logsumexp
from statsmodels.multivariate.factor import Factor

from mixedlv import MixedFactor, datasets
from mixedlv._common.runtime import blas_threads
from mixedlv._core.grassmann.partition import log_partition
from mixedlv._core.grassmann.partition.enumeration import states

from ..support import HIV, REFERENCE
from .timing import header, peak_bytes, r_seconds, seconds, show


def fit(data, formula=HIV, n_factors=4, missing="drop", **options):
    model = MixedFactor.from_formula(formula, data, n_factors=n_factors, missing=missing)
    results = model.fit(**options)
    return results, results.loadings_bse


def hiv_fits(hiv):
    results = fit(hiv)[0]
    table = pd.DataFrame(results.model.endog).add_prefix("v")

    def statsmodels():
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            Factor(table, 4, method="ml").fit()

    def pooled():
        model = MixedFactor.from_formula(
            HIV, hiv, n_factors=6, communalities="pooled", missing="drop"
        )
        return model.fit().standardize().loadings_bse

    psych = r_seconds(table, "psych mixed", 4, 9)
    default, summary, six, one, hundred, factor, comparison, fiml = seconds(
        lambda: fit(hiv),
        lambda: str(fit(hiv)[0].summary()),
        pooled,
        lambda: fit(hiv, n_starts=1),
        lambda: fit(hiv, n_starts=100),
        statsmodels,
        results.compare_quantification,
        lambda: fit(hiv, missing="fiml"),
    )
    lavaan = r_seconds(table, "lavaan efa", 4, 3)
    show("HIV, default fit", "psych::fa", default, psych, 1)
    show("HIV, default fit", "lavaan::efa", default, lavaan, 1 / 30)
    show("HIV, default fit and summary", "psych::fa", summary, psych, 1)
    show("HIV, 6 pooled, standardized", "psych::fa", six, r_seconds(table, "psych mixed", 6, 5), 3)
    show("HIV, n_starts=1", "statsmodels Factor", one, factor, 1)
    show("HIV, n_starts=100", "statsmodels Factor", hundred, factor, 40)
    show("HIV, compare_quantification()", "HIV, default fit", comparison, default, 5)
    show("HIV, all 2,991 rows by FIML", "HIV, default fit", fiml, default, 10)
    (wide,) = seconds(lambda: fit(hiv, REFERENCE["wide"][2]["formula"], 3), repeats=1)
    show("3 drugs, 47 mutations, 3 factors", "lavaan::efa on HIV", wide, lavaan, 5)
    return results


def more_incomplete_rows(hiv):
    # Jitter keeps the copies distinct, so that none can be merged.
    tenfold = pd.concat([hiv] * 10, ignore_index=True)
    tenfold[["IDV", "NFV", "SQV"]] *= np.random.default_rng(0).lognormal(0, 0.1, (len(tenfold), 3))
    works = (lambda: fit(tenfold, missing="fiml"), lambda: fit(hiv, missing="fiml"))
    show("FIML, 10 times the rows", "FIML", *seconds(*works, repeats=3), 12)
    show("  peak memory", "FIML", *(peak_bytes(work) / 1e6 for work in works), 12, "MB")


def partition_function():
    rng, y = np.random.default_rng(0), states((2,) * 20)
    bias, g = rng.normal(size=20), rng.normal(0, 0.4, (20, 4))

    def plain_sum():
        centres = y @ g
        energy = y @ bias + (centres**2).sum(axis=1) / 2
        chance = np.exp(energy - (log_z := logsumexp(energy)))
        return log_z, chance @ y, y.T @ (centres * chance[:, None])

    def ours():
        for _ in range(50):
            log_partition(bias[None, None], g[None], (2,) * 20)

    with blas_threads():
        fast, plain = seconds(ours, plain_sum)
    show("log Z and gradient, q = 20", "plain sum", fast / 50, plain, 1 / 100)


def ten_million_rows(results):
    table = np.tile(results.simulate(10**6, seed=0).to_numpy(), (10, 1))

    def ours():
        return MixedFactor(table, n_factors=4).fit().loadings_bse

    show("10 million rows", "np.cov", *seconds(ours, lambda: np.cov(table.T), repeats=3), 5)
    total = peak_bytes(ours) + table.nbytes
    show("  peak memory, data included", "the data", total / 1e6, table.nbytes / 1e6, 3, "MB")


def main():
    hiv = datasets.load_hiv_protease()
    header()
    results = hiv_fits(hiv)
    more_incomplete_rows(hiv)
    partition_function()
    ten_million_rows(results)


if __name__ == "__main__":
    main()
