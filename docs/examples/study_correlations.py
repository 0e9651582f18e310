"""How well does each model reproduce the correlations of dichotomised Gaussian data?

python docs/examples/study_correlations.py [--small] [--out FOLDER]
"""

import warnings

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from matplotlib.figure import Figure
from statsmodels.tools.sm_exceptions import ConvergenceWarning
from study import COLOURS, arguments, show

from mixedlv import MixedFactor, QuantifiedFactor, datasets

MODELS = ["mixed", "quantified", "truncated"]
KINDS = ["continuous", "continuous-binary", "binary"]


def one_data_set(seed, factors):
    """Return a row for each pair of variables and number of factors."""
    warnings.simplefilter("ignore", ConvergenceWarning)  # counted instead
    data = datasets.make_dichotomized_gaussian(seed=seed)
    i, j = np.triu_indices(10, 1)
    binary = data.columns.str.startswith("y").astype(int)
    rare = binary * ~data.mean().between(0.1, 0.9).to_numpy()
    pairs = pd.DataFrame(
        {
            "kind": np.array(KINDS)[binary[i] + binary[j]],
            "rare": rare[i] + rare[j] > 0,
            "observed": data.corr().to_numpy()[i, j],
        }
    )
    full = QuantifiedFactor(data, n_factors=9).fit(n_starts=1)
    standardised = full.loadings.to_numpy() / np.sqrt(1 + full.norm**2)
    tables = []
    for k in factors:
        mixed, quantified = (m(data, n_factors=k).fit() for m in (MixedFactor, QuantifiedFactor))
        tables.append(
            pairs.assign(
                k=k,
                mixed=mixed.implied_corr.to_numpy()[i, j],
                quantified=quantified.implied_corr.to_numpy()[i, j],
                truncated=(standardised[:, :k] @ standardised[:, :k].T)[i, j],
                infinite=not mixed.converged,
            )
        )
    return pd.concat(tables)


def r_squared(pairs):
    errors = pairs[MODELS].sub(pairs.observed, axis=0)
    return 1 - (errors**2).mean() / pairs.observed.var(ddof=0)


def slope(pairs):
    """Regress observed on implied correlations: below 1, the model overstates them."""
    return pairs.cov().observed[MODELS] / pairs[MODELS].var()


def main():
    options = arguments(__doc__)
    sets, factors = (2, [1, 2]) if options.small else (500, range(1, 10))
    work = (delayed(one_data_set)(seed, factors) for seed in range(sets))
    pairs = pd.concat(Parallel(options.jobs)(work), ignore_index=True)
    pairs["group"] = pairs.kind + np.where(pairs.rare, ", rare", "")
    columns = [*MODELS, "observed"]

    overall = pairs.groupby("k")[columns].apply(r_squared)
    show("R^2 over all pairs", overall.assign(infinite=pairs.groupby("k").infinite.sum() // 45))
    by_group = pairs.groupby(["group", "k"])[columns].apply(r_squared)
    slopes = pairs.groupby(["group", "k"])[columns].apply(slope)
    show("R^2 and slope by kind of pair", by_group.join(slopes.add_suffix(" slope")))

    panels = {"all pairs": overall} | {g: by_group.loc[g] for g in by_group.index.unique("group")}
    figure = Figure(figsize=(9, 5.6), layout="constrained")
    axes = figure.subplots(2, 3, sharex=True, sharey=True).ravel()
    for ax, (title, table) in zip(axes, panels.items(), strict=False):
        for model, colour, marker in zip(MODELS, COLOURS, "os^", strict=False):
            ax.plot(table[model], color=colour, marker=marker, markersize=4, label=model)
        ax.set(title=title, ylim=(-0.85, 1.05), xticks=list(factors))
        ax.grid(alpha=0.3)
    axes[0].legend()
    figure.supxlabel("Number of factors")
    figure.supylabel("R² of the reproduced correlations")
    figure.savefig(options.out / "correlations.png", dpi=100)


if __name__ == "__main__":
    main()
