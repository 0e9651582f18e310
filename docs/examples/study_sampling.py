"""Is a known model recovered, and do the 95% intervals cover it?

python docs/examples/study_sampling.py [--small] [--out FOLDER]
"""

import warnings

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from matplotlib.figure import Figure
from scipy.special import expit
from statsmodels.tools.sm_exceptions import ConvergenceWarning
from study import COLOURS, arguments, matching, show

from mixedlv import MixedFactor, datasets

SHOWN = ["intercept.y1", "unique_var.x1", "loading.F1.x1", "loading.F2.y1"]


def aligned(fit, truth):
    """Return the estimates and their errors, with the factors in the truth's order and signs."""
    turn, estimates, errors = matching(fit.loadings, truth.loadings), fit.params, fit.bse
    estimates.iloc[-fit.loadings.size :] = (fit.loadings.to_numpy() @ turn).T.ravel()
    errors.iloc[-fit.loadings.size :] = (fit.loadings_bse.to_numpy() @ np.abs(turn)).T.ravel()
    return estimates, errors


def one_draw(truth, nobs, seed):
    warnings.simplefilter("ignore", ConvergenceWarning)  # counted instead
    fit = MixedFactor(truth.simulate(nobs, [nobs, seed]), n_factors=truth.model.n_factors).fit()
    return aligned(fit, truth) if fit.converged else None


def recovery(truth, out):
    """Draw each row given its true factor scores, as the paper does, and fit again."""
    rng, scores, binary = np.random.default_rng(0), truth.factor_scores(), truth.model.binary
    linear = (scores + truth.loadings.loc[binary].sum() / 2) @ truth.raw_loadings.T
    linear += truth.intercepts
    x, y = linear.drop(columns=binary), linear[binary]
    x += rng.normal(size=x.shape) * np.sqrt(truth.unique_variances.to_numpy())
    fit = MixedFactor(x.join(expit(y) > rng.random(y.shape)), n_factors=truth.model.n_factors).fit()
    pairs = np.triu_indices(10, 1)
    agreement = {
        "implied correlations": [f.implied_corr.to_numpy()[pairs] for f in (truth, fit)],
        "loadings": [p.filter(like="loading") for p in (truth.params, aligned(fit, truth)[0])],
    }
    table = {
        name: [np.corrcoef(a, b)[0, 1], np.polyfit(a, b, 1)[0]]
        for name, (a, b) in agreement.items()
    }
    show("Recovery: estimate against truth", pd.DataFrame(table, ["correlation", "slope"]).T)
    figure = Figure(figsize=(11, 4.8), layout="constrained")
    for ax, results, title in zip(
        figure.subplots(1, 2), (truth, fit), ("Truth", "Estimate"), strict=True
    ):
        ax.set_title(title)
        results.plot_biplot(color=scores["F1"].rename("true F1"), ax=ax)
    figure.savefig(out / "recovery.png", dpi=100)


def sampling(truth, sizes, draws, jobs):
    """Return a table of bias, spread and coverage, and the estimates, by sample size."""
    table, kept = {}, {}
    for nobs in sizes:
        fits = Parallel(jobs)(delayed(one_draw)(truth, nobs, seed) for seed in range(draws))
        estimates, errors = map(pd.DataFrame, zip(*filter(None, fits), strict=True))
        gaps, kept[nobs] = estimates - truth.params, estimates
        coverage = 100 * (gaps.abs() < 1.959964 * errors).mean()
        table[nobs] = {
            "converged": len(estimates),
            "root N x rmse": np.sqrt(nobs * (gaps**2).mean()).median(),
            "largest |bias| / sd": (gaps.mean() / gaps.std()).abs().max(),
            "error / sd": (errors.median() / gaps.std()).median(),
            "coverage": coverage.mean(),
            "lowest": coverage.min(),
            "highest": coverage.max(),
            "within 93-97": coverage.between(93, 97).sum(),
        }
    return pd.DataFrame(table).T.rename_axis("N"), kept


def main():
    options = arguments(__doc__)
    sizes, draws = ([1000], 3) if options.small else ([1000, 3000, 9000], 1000)
    data = datasets.make_dichotomized_gaussian(seed=0)
    # Six factors are the paper's design. Two have well-separated axes.
    truths = {k: MixedFactor(data, n_factors=k).fit() for k in (6, 2)}
    recovery(truths[6], options.out)
    for k, truth in truths.items():
        show(f"Contribution ratios of the {k}-factor truth", truth.contribution_ratios)
        table, estimates = sampling(truth, sizes, draws, options.jobs)
        show(f"Sampling distribution of its {len(truth.params)} parameters", table)
        if k == 6:
            figure = Figure(figsize=(10, 2.8), layout="constrained")
            for ax, name in zip(figure.subplots(1, 4), SHOWN, strict=True):
                for (nobs, found), colour in zip(estimates.items(), COLOURS, strict=False):
                    ax.hist(
                        found[name], 30, density=True, histtype="step", color=colour, label=nobs
                    )
                ax.axvline(truth.params[name], color="black", linestyle="--", linewidth=1)
                ax.set(xlabel=name, yticks=[])
            figure.axes[0].legend(title="N")
            figure.savefig(options.out / "sampling.png", dpi=100)


if __name__ == "__main__":
    main()
