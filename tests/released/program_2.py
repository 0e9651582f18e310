"""A user's program for the second release. ``program_2.txt`` is what it printed then."""

import contextlib
import io
import runpy
import sys
import warnings

import numpy as np
import pandas as pd
import statsmodels.api as sm

from mixedlv import ConfirmatoryFactor, GaussianGrassmann, MixedFactor, datasets, read_table

warnings.simplefilter("ignore")


def show(name, value):
    print(name, *(f"{x:.3f}" for x in np.ravel(value).astype(float).round(3)[:12] + 0.0))


def show_with_errors(owner, *names):
    for name in names:
        show(name, getattr(owner, name))
        show(name + "_bse", getattr(owner, name + "_bse"))


pbc = datasets.load_pbc()
measured = "np.log(bili) + albumin + np.log(copper) + np.log(ast)"
formula = f"hepato + {measured} + ordinal(stage, levels=[1, 2, 3, 4]) + nominal(status) ~ sex"
model = MixedFactor.from_formula(formula, pbc, n_factors=2, communalities="pooled", pooling_sd=0.4)
res = model.fit()
print(model, model.ordinal, model.nominal, model.pooling_sd, model.param_names[::7])
show("fit", [res.llf, res.df_model, res.scaling_factor])
standardized = res.standardize()
show_with_errors(standardized, "loadings", "communalities", "variance_explained")
rotated = standardized.rotate("geomin", epsilon=0.01)
show_with_errors(rotated, "loadings", "factor_corr")
show("rotated", rotated.conf_int(0.1))
show("scores", rotated.factor_scores(pbc[:3]))
show("predict", res.predict(pbc[:1]))
screening = model.screen(seed=0)
show("screen", [screening.n_factors, screening.kmo, screening.statistic, screening.df])
show("eigenvalues", screening.eigenvalues["observed"])

items = datasets.load_bfi()[:600].filter(regex="^[AN][1-3]$")
pattern = {"warm": ["A1", "A2", "A3"], "tense": ["N1", "N2", "N3"]}
stated = ConfirmatoryFactor(items, factors=pattern, ordinal="auto").fit()
print(stated.model.factors, stated.model.orthogonal, stated.model.param_names[-8:])
show_with_errors(stated, "loadings", "raw_loadings", "factor_corr")
show("params", stated.params[-7:])
show("bse", stated.bse[-7:])
show("omega", [stated.reliability(reverse=True), stated.reliability_bse(reverse=True)])
show("modification", stated.modification_indices()[["mi", "df", "epc"]])
show("stated scores", stated.standardize().factor_scores(items[:3]))

lines = "liver =~ np.log(bili) + np.log(copper) + np.log(ast)\nbody =~ albumin + hepato + spiders"
confirmatory = ConfirmatoryFactor.from_formula(lines, pbc, covariates="age").fit(cov_type="HC0")
print(confirmatory.model.param_names)
show("params", confirmatory.params[::2])
show("bse", confirmatory.bse[::2])
show("loglike", confirmatory.model.loglike(0.9 * confirmatory.params))
show("score", confirmatory.model.score(0.9 * confirmatory.params)[::2])
show("indices", confirmatory.fit_indices(method="lr", scaled=False)[:11])
# The scaling rests on seeded draws, which in this release differed between processors.
show("scaled", confirmatory.fit_indices(method="lr", scaled=True)[:9].round(1))
for options in ({"orthogonal": True}, {"communalities": "equal"}, {"communalities": "pooled"}):
    other = ConfirmatoryFactor.from_formula(lines, pbc, **options).fit()
    show("other", [other.llf, other.df_model, *other.params[-5:], *other.bse[-5:]])
numbers = pbc[["bili", "copper", "ast", "albumin"]].dropna()
moments = numbers.mean(), numbers.cov(), len(numbers)
show(
    "moments",
    ConfirmatoryFactor.from_moments(*moments, factors={"f": list(numbers)}, binary=[]).fit().llf,
)

design = {"sampling_weights": 1 + pbc.id % 3, "strata": pbc.id % 2, "clusters": pbc.id % 60}
survey = MixedFactor.from_formula(f"{measured} + hepato + spiders", pbc, **design).fit()
print(survey.cov_type)
show("survey", [survey.llf, survey.aic, survey.scaling_factor, *survey.bse[:4]])
show("score test", [*survey.score_test_communalities(), *survey.score_test_communalities().strain])
show("scaled", list(survey.test_equal_communalities(scaled=True)))
survey.save("survey.mixedlv")
show("loaded", sm.load("survey.mixedlv").bse)

fitted = survey.distribution()
given = GaussianGrassmann(fitted.mu, fitted.sigma, fitted.lam, fitted.g)
show("distribution", [*fitted.conditional({"hepato": 1}).mean(), given.logpdf(given.rvs(1, 0))])

pd.DataFrame(items).to_csv("items.csv", index=False, sep=";", na_rep="-9")
show("table", read_table("items.csv", na=["-9"], delimiter=";").mean())
flags = "--na -9 --ordinal auto --factors 2 --communalities pooled --standardize --rotate oblimin"
sys.argv = ["mixedlv", "items.csv", *flags.split(), "--scores", "scores.csv"]
with contextlib.redirect_stdout(io.StringIO()), contextlib.suppress(SystemExit):
    runpy.run_module("mixedlv", run_name="__main__")
show("command", pd.read_csv("scores.csv").filter(like="F")[:3])
