"""Drug resistance and protease mutations in HIV-1, under both models.

    python docs/examples/study_hiv.py [--small] [--out FOLDER]

It needs the Stanford file: see ``mixedlv.datasets.load_hiv_protease``.
"""

import warnings

import pandas as pd
from matplotlib.figure import Figure
from study import arguments, show

from mixedlv import MixedFactor, QuantifiedFactor, datasets

FORMULA = "np.log(IDV) + np.log(NFV) + np.log(SQV) + P63 + P10 + P71 + P36 + P46 + P54 + P93 + P62"


def main():
    options, hiv = arguments(__doc__), datasets.load_hiv_protease()
    candidates = [1, 4] if options.small else None
    selections = {
        name: model.from_formula(FORMULA, hiv, missing="drop").select_n_factors(candidates)
        for name, model in (("mixed", MixedFactor), ("quantified", QuantifiedFactor))
    }
    free = MixedFactor.from_formula(FORMULA, hiv, missing="drop", communalities="free")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the Heywood cases show in the table
        free = free.select_n_factors([1] if options.small else None)
        test = selections["mixed"].results[1 if options.small else 4].test_equal_communalities()
    tables = {name: s.table[["bic", "corr_r2"]] for name, s in selections.items()}
    tables["mixed, free"] = free.table[["bic", "corr_r2", "converged"]]
    show("By number of factors", pd.concat(tables, axis=1))
    fits = {name: selection.results[4] for name, selection in selections.items()}
    show("Contribution ratios", pd.DataFrame({n: f.contribution_ratios for n, f in fits.items()}))
    print(fits["mixed"].compare_quantification(), test, fits["mixed"].fit_indices(), sep="\n\n")

    figure = Figure(figsize=(12, 12.5), layout="constrained")
    axes = figure.subplots(3, 2, height_ratios=[2, 3, 3.6])
    for (top, middle, bottom), name in zip(axes.T, fits, strict=True):
        top.set_title(f"The {name} model")
        selections[name].plot(ax=top)
        fits[name].plot_correlations(ax=middle)
        fits[name].plot_biplot(color="np.log(IDV)", ax=bottom)
    figure.savefig(options.out / "hiv.png", dpi=85)


if __name__ == "__main__":
    main()
