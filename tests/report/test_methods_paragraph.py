"""The methods paragraph says what was done, and nothing else."""

import numpy as np
import pytest

from mixedlv import ConfirmatoryFactor, MixedFactor, QuantifiedFactor, __version__, datasets

PBC, BFI, LSAT = datasets.load_pbc(), datasets.load_bfi().head(400), datasets.load_lsat7()
MIXED = "np.log(bili) + albumin + ascites + hepato + spiders"
ITEMS = BFI[["N1", "N2", "N3", "N4"]].dropna().astype(float)
ROWS = np.arange(len(ITEMS))


def free(data=ITEMS, **options):
    return MixedFactor(data, communalities="free", **options)


def stated(lines, **options):
    return ConfirmatoryFactor.from_formula(lines, BFI, **options).fit()


CASES = {
    "paper": (
        lambda: MixedFactor(LSAT).fit(),
        ["5 binary variables", "1,000 observations", "model of Arai (2025", "as in that paper"],
        ["extends", "Missing", "rotated", "standardized", "continuous"],
    ),
    "gaps and covariates": (
        lambda: MixedFactor.from_formula(f"{MIXED} ~ age", PBC, communalities="pooled").fit(),
        ["(2 continuous and 3 binary)", "adjusted for age", "Missing values, in 106", "penalised"],
        ["as in that paper", "observed information"],
    ),
    "dropped": (
        lambda: MixedFactor.from_formula(MIXED, PBC, missing="drop").fit(cov_type="HC0"),
        ["312 observations", "excluded 106 observations with missing values", "HC0"],
        ["full information"],
    ),
    "ordinal": (
        lambda: MixedFactor(ITEMS, ordinal="auto").fit(),
        ["adjacent-category", "extends that model to ordinal variables"],
        ["graded"],
    ),
    "probit": (
        lambda: MixedFactor(ITEMS, ordinal="auto", latent="normal", link="probit").fit(),
        ["cumulative probit", "quadrature"],
        ["Arai", "logit"],
    ),
    "quantified": (lambda: QuantifiedFactor(LSAT).fit(), ["treated as continuous"], ["Grassmann"]),
    "counts": (
        lambda: free(freq_weights=np.full(len(ITEMS), 2)).fit(),
        [f"{2 * len(ITEMS)} observations ({len(ITEMS)} rows with frequency weights)", "linear"],
        ["Arai"],
    ),
    "clusters": (
        lambda: free().fit(cov_type="cluster", cov_kwds={"groups": ROWS % 50}),
        ["cluster-robust, with 50 clusters"],
        ["design"],
    ),
    "survey": (
        lambda: free(sampling_weights=1 + ROWS % 3, strata=ROWS % 2, clusters=ROWS % 60).fit(),
        ["pseudo-maximum", "the weights, 2 strata and 60 clusters"],
        ["frequency"],
    ),
    "moments": (
        lambda: MixedFactor.from_moments(None, ITEMS.corr(), 300).fit(),
        ["correlation matrix of 300", "one communality, as in Arai (2025"],
        ["Grassmann"],
    ),
    "rotated": (
        lambda: MixedFactor(ITEMS, n_factors=2).fit().standardize().rotate("promax", kaiser=True),
        ["was standardized", "promax (oblique, power = 4), with Kaiser"],
        ["not rotated", "polyserial"],
    ),
    "one factor": (lambda: free().fit().rotate(), [], ["rotated"]),
    "lines": (
        lambda: stated("f =~ N1 + a*N2 + a*N3 + N4; f ~ age; N1 ~~ N2"),
        ["regression of f on age", "covariance of N1 with N2", "equal: f =~ N2 and f =~ N3"],
        ["adjusted for", "fixed at 1"],
    ),
    "a cause of one factor": (
        lambda: stated("f =~ N1 + N2 + N3; g =~ A2 + A3 + A5; f ~ age"),
        ["those relations, the factors were uncorrelated"],
        ["allowed to correlate"],
    ),
    "a label in groups": (
        lambda: stated("f =~ N1 + a*N2 + N3", groups="gender", invariance="configural"),
        ["f =~ N2 equal across the groups", "configural"],
        ["intercepts"],
    ),
    "groups": (
        lambda: stated("f =~ N1 + N2 + N3", groups="gender", partial="N3~1").group(2).standardize(),
        ["400 observations in 2 groups", "partial scalar", "except for N3~1", "within each group"],
        ["Arai"],
    ),
    "rows with no group": (
        lambda: stated("f =~ N1 + N2 + N3", groups=BFI.gender.where(np.arange(400) >= 25)),
        ["375 observations in 2 groups", "excluded 25 rows with no group"],
        [],
    ),
    "cut short": (lambda: free().fit(maxiter=1, n_starts=1), ["did not converge"], ["led to"]),
}


@pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning")
@pytest.mark.parametrize("case", CASES)
def test_what_is_said(case):
    fit, said, unsaid = CASES[case]
    text = fit().methods_paragraph()
    assert [each for each in said if each not in text] == []
    assert [each for each in unsaid if each in text] == []
    assert text.endswith(f"mixedlv, version {__version__}.")
