"""Pooled communalities: coverage of standardized loadings, and the likelihood of held-out rows."""

import numpy as np
import pandas as pd
from study import arguments, matching, repeat, show

from mixedlv import MixedFactor, datasets

PBC = (
    "np.log(bili) + np.log(albumin) + np.log(copper) + np.log(ast) + np.log(protime)"
    " + ascites + hepato + spiders + ordinal(stage)"
)
NHEFS = "ht + wt71 + sbp + dbp + cholesterol + age + sex + race + headache + otherpain + nerves"
BFI = " + ".join(f"ordinal({scale}{i})" for scale in "AN" for i in range(1, 6))


def covered(truth, rng):
    rows = truth.unstandardized.simulate(1000, rng)
    model = MixedFactor(
        rows, n_factors=2, communalities="pooled", ordinal=truth.unstandardized.model.ordinal
    )
    found = model.fit().standardize()
    turn = matching(found.loadings, truth.loadings)
    error = found.loadings.to_numpy() @ turn - truth.loadings.to_numpy()
    return np.abs(error) < 1.959964 * found.loadings_bse.to_numpy() @ np.abs(turn)


def held_out(setting, rng):
    formula, data, nobs, k = setting
    train, test = np.split(rng.permutation(len(data)), [nobs])
    scores = {}
    for communalities in ("equal", "free", "pooled"):
        try:
            model = MixedFactor.from_formula(
                formula, data.iloc[train], n_factors=k, communalities=communalities
            )
            scores[communalities] = model.fit().loglikeobs(data.iloc[test]).mean()
        except ValueError:  # the test rows have a level that the training rows lack
            return {}
    return scores


def main():
    options = arguments(__doc__)
    pbc = datasets.load_pbc()
    truth = MixedFactor.from_formula(PBC, pbc, n_factors=2, communalities="pooled").fit()
    coverage = 100 * np.mean(
        repeat(covered, truth.standardize(), 2 if options.small else 1000, options), axis=0
    )
    print(f"Coverage: {coverage.mean():.1f} ({coverage.min():.1f} to {coverage.max():.1f})")
    tables = {
        "pbc": (PBC, pbc),
        "nhefs": (NHEFS, datasets.load_nhefs()),
        "bfi": (BFI, datasets.load_bfi()),
    }
    cases = [(nobs, name, k) for nobs in (100, 300) for name in tables for k in (1, 2)]
    means = {
        (nobs, name, k): pd.DataFrame(
            repeat(held_out, (*tables[name], nobs, k), 1 if options.small else 15, options)
        ).mean()
        for nobs, name, k in (cases[:1] if options.small else cases)
    }
    table = pd.DataFrame(means).T
    loss = table.sub(table.max(axis=1), axis=0).abs()
    show("Loss of held-out log-likelihood a row, against the best", loss)
    show("Means", loss.groupby(level=0).mean())


if __name__ == "__main__":
    main()
