"""Questionnaires beside psych and lavaan: ``python -m tests.benchmarks.questionnaires``.

Needs psychTools' ``ability.csv`` and ``epi.csv`` in the folder that ``MIXEDLV_DATA`` names. Our
times are of default searches on all rows with their gaps, standard errors included.
"""

import os
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from mixedlv import ConfirmatoryFactor, MixedFactor, datasets

from ..support import public_table, questionnaire
from .timing import header, peak_bytes, r_seconds, seconds, show


def fit(table, k, communalities="free"):
    results = MixedFactor(table, n_factors=k, communalities=communalities, ordinal="auto").fit()
    return results, results.loadings_bse


def once(work):
    found = []
    (taken,) = seconds(lambda: found.append(work()), repeats=1)
    return taken, found[0]


def few_factors(tables):
    for name, k in (("ability", 1), ("epi", 2), ("bfi", 2), ("gss_spending", 3)):
        is_binary = tables[name].nunique().max() == 2
        psych = r_seconds(tables[name], "psych tet" if is_binary else "psych poly", k, 9)
        targets = {"free": 1, "pooled": 1, "equal": 1 if name == "gss_spending" else 2}
        times = seconds(*(partial(fit, tables[name], k, each) for each in targets))
        for (each, target), taken in zip(targets.items(), times, strict=True):
            show(f"{name}, {k} {each}", "psych::fa", taken, psych, target)
        if name == "gss_spending":  # psych forks over both cores, and we use one
            psych = r_seconds(tables[name], "psych poly", k, 9, "cpu")
            for each, taken in zip(targets, times, strict=True):
                show(f"{name}, {k} {each}", "psych::fa's CPU time", taken, psych, 1)


def many_factors(tables):
    bfi = tables["bfi"]
    lavaan, psych = r_seconds(bfi, "lavaan efa", 5, 1), r_seconds(bfi, "psych poly", 5, 1)
    for name, k in (("bfi", 5), ("epi", 5), ("bfi", 6), ("bfi", 7), ("bfi", 8)):
        for each in ("free", "pooled"):
            taken, (results, _) = once(partial(fit, tables[name], k, each))
            work = f"{name}, {k} {each}, error {results.mle_retvals['integration_error']:.3f}"
            work += "" if results.converged else ", irregular"
            show(work, "lavaan::efa, bfi, 5", taken, lavaan, 1 if (name, k) == ("bfi", 5) else 3)
            if (name, k) == ("bfi", 5):
                show(work, "psych::fa", taken, psych, 1)
    model = MixedFactor(bfi, communalities="pooled", ordinal="auto")
    taken = once(lambda: model.select_n_factors(range(1, 7)))[0]
    show("bfi, select_n_factors 1 to 6", "lavaan::efa, bfi, 5", taken, lavaan, 6)
    factors = {scale: list(bfi.filter(like=scale)) for scale in "ACENO"}
    (taken,) = seconds(
        lambda: ConfirmatoryFactor(bfi, factors=factors, ordinal="auto").fit().bse, repeats=3
    )
    show("bfi, confirmatory", "lavaan::cfa", taken, r_seconds(bfi, "lavaan cfa", 5, 3), 1)


def choosing_factors():
    credit = partial(MixedFactor, public_table("modeldata/credit_data"), communalities="pooled")
    taken, selection = once(lambda: credit().select_n_factors(patience=3))
    chosen, _ = once(lambda: credit(n_factors=selection.n_factors).fit())
    show(
        "credit_data, selection, patience 3",
        f"{selection.n_factors} pooled",
        taken,
        chosen,
        15,
    )


def against_ourselves(tables):
    def compare(work, peer, larger, smaller, target):
        show(work, peer, *seconds(partial(fit, *larger), partial(fit, *smaller), repeats=3), target)

    items = questionnaire(3000, 60, 2, seed=0)
    booklets = items.where((np.arange(60) - np.arange(3000)[:, None] % 6 * 10) % 60 < 20)
    compare("60 items in booklets, 2 factors", "the complete table", (booklets, 2), (items, 2), 5)
    for name, table, k in (
        ("ability", tables["ability"], 1),
        ("60 items", items, 2),
        ("bfi", tables["bfi"], 5),
    ):
        for each in ("free", "pooled"):
            compare(
                f"{name}, {k + 2} {each}", f"{k} {each}", (table, k + 2, each), (table, k, each), 4
            )
    wide, narrow = (questionnaire(1000, q, 1, seed=0) for q in (500, 50))
    compare("1,000 rows, 500 items", "50 items", (wide, 1), (narrow, 1), 30)
    for name, table, target in (
        ("bfi", tables["bfi"], 10),
        ("bfi without gaps", tables["bfi"].dropna(), 1.5),
    ):
        # One changed answer a row keeps the copies distinct, so that none can be merged.
        tenfold, rng = np.tile(table.to_numpy(float), (10, 1)), np.random.default_rng(0)
        cells = np.arange(len(tenfold)), rng.integers(25, size=len(tenfold))
        tenfold[cells] += rng.integers(1, 7, len(tenfold)) - np.nan_to_num(tenfold[cells])
        compare(f"{name}, 10 times the rows", "as it is", (tenfold, 5), (table, 5), target)
        peaks = (peak_bytes(partial(fit, rows, 5)) / 1e6 for rows in (tenfold, table))
        show("  peak memory", "as it is", *peaks, target, "MB")


def main():
    warnings.simplefilter("ignore")
    folder = Path(os.environ["MIXEDLV_DATA"])
    tables = {name: pd.read_csv(folder / f"{name}.csv") for name in ("ability", "epi")}
    tables["bfi"] = datasets.load_bfi().iloc[:, :25]
    tables["gss_spending"] = public_table("stevedata/gss_spending").filter(regex="^nat")
    header()
    few_factors(tables)
    many_factors(tables)
    choosing_factors()
    against_ourselves(tables)


if __name__ == "__main__":
    main()
