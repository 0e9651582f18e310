"""Coverage and the tests' size under informative weights and clusters, with and without the design.

The model is true in a population of 2,000 clusters whose rows resemble each other. The strata are
sampled at unequal rates, and a row's chance within its cluster depends on its own values.
"""

import numpy as np
import pandas as pd
from scipy.special import expit
from study import arguments, repeat, show

from mixedlv import MixedFactor, datasets

FORMULA = "np.log(bili) + np.log(albumin) + np.log(copper) + np.log(ast) + hepato + spiders"
CLUSTERS, SIZE = 2000, 250  # in the population
DRAWN, ROWS = (20, 25, 35, 40), 12  # clusters from each stratum, and rows from each cluster


def population(truth, rng):
    """Return the rows, and their positions and chances by stratum, cluster and place in it."""
    rows = truth.simulate(CLUSTERS * SIZE, rng)
    z = ((rows - rows.mean()) / rows.std()).to_numpy()
    likeness = z[:, 0] - z[:, 1] + z[:, 4] + 2 * rng.normal(size=len(z))
    clusters = np.argsort(likeness).reshape(CLUSTERS, SIZE)
    order = np.argsort(likeness[clusters].mean(axis=1) + 6 * rng.normal(size=CLUSTERS))
    places = clusters[order].reshape(len(DRAWN), -1, SIZE)
    chances = (0.25 + expit(z[:, 2] + z[:, 5] + z[:, 0] * z[:, 3]))[places]
    return rows, places, chances / chances.sum(axis=2, keepdims=True)


def sample(rows, places, chances, rng):
    chosen, weights = [], []
    for stratum, count in enumerate(DRAWN):
        for cluster in rng.integers(places.shape[1], size=count):
            own = rng.choice(SIZE, ROWS, p=chances[stratum, cluster])
            chosen.append(places[stratum, cluster, own])
            weights.append(1 / (count * chances[stratum, cluster, own]))
    return rows.iloc[np.concatenate(chosen)], {
        "sampling_weights": np.concatenate(weights),
        "strata": np.repeat(np.arange(len(DRAWN)), np.multiply(DRAWN, ROWS)),
        "clusters": np.repeat(np.arange(sum(DRAWN)), ROWS),
    }


def one_draw(setting, rng):
    truth, *frame = setting
    rows, design = sample(*frame, rng)
    found = {}
    for name, options in (("design", design), ("unweighted", {})):
        equal = MixedFactor(rows, **options).fit(truth)
        free = MixedFactor(rows, communalities="free", **options).fit(equal.params)
        limits = equal.conf_int()
        covered = (limits[0] < truth) & (truth < limits[1])
        found |= {("covered", key, name): value for key, value in covered.items()}
        for key, pvalue in (
            ("likelihood ratio", free.compare_lr_test(equal)[1]),
            ("chi-square", equal.fit_indices()["pvalue"]),
            ("chi-square, free", free.fit_indices()["pvalue"]),
            ("score test", equal.score_test_communalities().pvalue),
        ):
            found["rejected", key, name] = np.nan if np.isnan(pvalue) else pvalue < 0.05
    return pd.Series(found, dtype=float)


def main():
    options = arguments(__doc__)
    truth = MixedFactor.from_formula(FORMULA, datasets.load_pbc()).fit()
    setting = truth.params, *population(truth, np.random.default_rng(0))
    draws = pd.DataFrame(repeat(one_draw, setting, 2 if options.small else 1000, options))
    rates = 100 * draws.mean()
    show("95% intervals that cover: per cent", rates["covered"].unstack())
    show("True hypotheses rejected at 5%: per cent", rates["rejected"].unstack())
    print(f"{len(draws)} draws; {draws.isna().any(axis=1).sum()} lacked a test.")


if __name__ == "__main__":
    main()
