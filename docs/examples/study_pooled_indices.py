"""How often the chi-square of fit_indices() rejects a true model, for pooled and free fits."""

import numpy as np
import pandas as pd
from study import arguments, repeat, show

from mixedlv import MixedFactor

COMMUNALITIES = {"moderately": np.linspace(0.3, 0.6, 6), "widely": np.linspace(0.1, 0.9, 6)}
CELLS = [
    (latent, spread, nobs)
    for latent in ("grassmann", "normal")
    for spread in COMMUNALITIES
    for nobs in (200, 1000)
]
DRAWS = {"grassmann": 400, "normal": 200}  # normal factors take longer to fit


def true_model(latent, spread):
    """Fit one factor to six Gaussian variables, of which every other one is cut at its median."""
    rng, shares = np.random.default_rng(0), COMMUNALITIES[spread]
    common, unique = rng.normal(size=(20_000, 1)), rng.normal(size=(20_000, 6))
    rows = pd.DataFrame(np.sqrt(shares) * common + np.sqrt(1 - shares) * unique).add_prefix("x")
    rows = rows.assign(**{name: (rows[name] > 0).astype(int) for name in ("x0", "x2", "x4")})
    return MixedFactor(rows, latent=latent, communalities="free").fit(n_starts=1)


def indices(setting, rng):
    """Fit one sample both ways, each by a climb from the truth."""
    truth, nobs = setting
    rows, found = truth.simulate(nobs, rng), {}
    for communalities in ("free", "pooled"):
        model = MixedFactor(rows, latent=truth.model.latent, communalities=communalities)
        found[communalities] = model.fit(truth.params).fit_indices()
    return pd.DataFrame(found).T


def cell(latent, spread, nobs, options):
    truth = true_model(latent, spread)
    draws = pd.concat(
        repeat(indices, (truth, nobs), 2 if options.small else DRAWS[latent], options)
    )
    draws["rejected %"] = 100 * (draws["pvalue"] < 0.05).where(draws["pvalue"].notna())
    fits = draws.astype(float).groupby(level=0)
    table = fits[["rejected %", "df", "chi2", "rmsea", "cfi"]].mean()
    shares = truth.standardize().communalities
    title = f"{latent}, {nobs} rows, communalities {shares.min():.2f} to {shares.max():.2f}"
    show(title, table.assign(tested=fits["pvalue"].count()))


def main():
    options = arguments(__doc__)
    for setting in CELLS:
        cell(*setting, options)


if __name__ == "__main__":
    main()
