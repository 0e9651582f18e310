"""How often the tests reject a true null hypothesis at 5%, and whether the comparison covers."""

import numpy as np
import pandas as pd
from study import arguments, repeat, show

from mixedlv import MixedFactor, datasets

FORMULA = (
    "np.log(bili) + np.log(albumin) + np.log(copper) + np.log(ast) + np.log(protime)"
    " + ascites + hepato + spiders"
)


def one_draw(setting, rng):
    truth, nobs = setting
    rows = truth.simulate(nobs, rng)
    results = MixedFactor(rows).fit()
    with_gaps = MixedFactor(rows.mask(rng.random(rows.shape) < 0.05)).fit(results.params)
    robust = results.model.fit(results.params, cov_type="HC0")
    comparison = results.compare_quantification()
    return {
        "score test": results.score_test_communalities().pvalue,
        "score test, gaps": with_gaps.score_test_communalities().pvalue,
        "score test, HC0": robust.score_test_communalities().pvalue,
        "test_equal_communalities": results.test_equal_communalities().pvalue,
        "chi-square": results.fit_indices()["pvalue"],
        "llr": comparison.llr,
        "llr_se": comparison.llr_se,
    }


def main():
    options = arguments(__doc__)
    truth = MixedFactor.from_formula(FORMULA, datasets.load_pbc()).fit()
    for nobs in (1000, 200):
        draws = pd.DataFrame(repeat(one_draw, (truth, nobs), 2 if options.small else 2000, options))
        llr, error = draws.pop("llr"), draws.pop("llr_se")
        rates = (draws < 0.05).sum() / draws.count()
        rates["comparison's interval misses"] = np.mean(np.abs(llr - llr.mean()) > 1.959964 * error)
        show(f"{nobs} rows: per cent", (100 * rates).to_frame("rejected"))
        print(f"No chi-square in {draws['chi-square'].isna().sum()} draws.")
        print(f"llr: mean {llr.mean():.1f}, spread {llr.std():.2f}, mean error {error.mean():.2f}")


if __name__ == "__main__":
    main()
