"""How often the score test of fit rejects a true model, with more than 30 items and with gaps."""

import numpy as np
from study import arguments, repeat

from mixedlv import MixedFactor, datasets


def pvalue(setting, rng):
    truth, nobs = setting
    rows = truth.simulate(nobs, rng)
    rows = rows.mask(rng.random(rows.shape) < 0.001)
    model = MixedFactor(rows, n_factors=2, communalities="pooled", ordinal=truth.model.ordinal)
    return model.fit(truth.params).fit_indices(method="score")["pvalue"]


def main():
    options = arguments(__doc__)
    ratings = datasets.load_bfi().iloc[:, :25].dropna()
    halves = (ratings > 4).join(
        (ratings.iloc[::-1, :7] > 3).set_axis(ratings.index).add_suffix("r")
    )
    for name, items in (("25 ratings", ratings), ("32 binary items", halves)):
        truth = MixedFactor(items, n_factors=2, communalities="pooled", ordinal="auto").fit()
        pvalues = np.array(repeat(pvalue, (truth, 2000), 1 if options.small else 400, options))
        print(f"{name}: {100 * np.mean(pvalues < 0.05):.1f}% rejected, mean p {pvalues.mean():.2f}")


if __name__ == "__main__":
    main()
