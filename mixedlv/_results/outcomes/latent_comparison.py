"""The outcome of comparing the paper's factors with normal ones."""

from collections.abc import Iterator

import numpy as np
from statsmodels.tools.sm_exceptions import HypothesisTestWarning

from ..._common.messages import level
from ..._inference.fitting.fit import Settings
from ..._inference.testing.non_nested.latent_comparison import compare_latent
from ..._inference.testing.non_nested.vuong import VuongTest
from ..._report import vuong_notes
from ..._report.tables.formats import Block
from ..._report.tables.summary import Summary, fixed, p_value, whole
from ..._warnings import warn
from ..fit.base import FitResults
from ..read_only import PrintedResult

_TITLES = {
    "grassmann": 'the paper\'s model (latent="grassmann")',
    "normal": 'the model with normal factors (latent="normal")',
}
_ERRORS_OF_SLACK = 3  # how many errors of integration the ratio may be off by


class LatentComparison(PrintedResult):
    """The paper's factors against normal ones, by Vuong's test for non-nested models.

    The two have the same structure, data and number of parameters.

    Attributes
    ----------
    llf_grassmann : float
        The log-likelihood with the paper's factors.
    llf_normal : float
        The log-likelihood with normal factors.
    llr : float
        ``llf_grassmann - llf_normal``.
    llr_se : float
        The standard error of ``llr``, under the fit's ``cov_type``.
    statistic : float
        ``llr / llr_se``.
    pvalue : float
        The statistic's two-sided normal p-value.
    preferred : {"grassmann", "normal", None}
        The value of ``latent`` that the data favour at level ``alpha``.
    alpha : float
        The level of the test.
    integration_error : float
        The estimated error of the numerical integrals in ``llr``.
    grassmann : MixedFactorResults
        The fit with the paper's factors.
    normal : MixedFactorResults
        The fit with normal factors.

    Examples
    --------
    >>> from mixedlv import MixedFactor, datasets
    >>> results = MixedFactor(datasets.load_lsat7()).fit()
    >>> comparison = results.compare_latent()
    >>> comparison.preferred is None  # neither is favoured
    True
    """

    llf_grassmann: float
    llf_normal: float
    llr: float
    llr_se: float
    statistic: float
    pvalue: float
    preferred: str | None
    alpha: float
    integration_error: float
    grassmann: FitResults
    normal: FitResults

    def __init__(self, results: FitResults, alpha: float, settings: Settings) -> None:
        alpha = level(alpha)
        fits, llr_se = compare_latent(results._fit, settings)
        grassmann, normal = fits["grassmann"], fits["normal"]
        vars(self).update(
            llf_grassmann=grassmann.llf,
            llf_normal=normal.llf,
            llr=grassmann.llf - normal.llf,
            llr_se=llr_se,
            alpha=alpha,
            integration_error=float(
                np.hypot(grassmann.integration_error, normal.integration_error)
            ),
            grassmann=results._wrap(grassmann),
            normal=results._wrap(normal),
        )
        test = self._test
        vars(self).update(statistic=test.statistic, pvalue=test.pvalue, preferred=test.preferred)
        for text in self._integration_doubts():
            warn(text, HypothesisTestWarning)

    @property
    def _test(self) -> VuongTest:
        return VuongTest(("grassmann", "normal"), self.llr, self.llr_se, self.alpha)

    def _integration_doubts(self) -> Iterator[str]:
        slack = _ERRORS_OF_SLACK * self.integration_error
        if self._test.could_change(slack):
            yield (
                f"Numerical integration could move the log-likelihood ratio by {slack:.2g}, "
                f"enough to change the verdict at the {100 * self.alpha:g}% level."
            )

    def _notes(self) -> Iterator[str]:
        fits = {"grassmann": self.grassmann._fit, "normal": self.normal._fit}
        problem = self.normal._fit.problem
        yield vuong_notes.verdict(self._test, _TITLES)
        yield from vuong_notes.doubtful_fits(fits)
        yield from self._integration_doubts()
        yield (
            f"Both models have {problem.communalities} communalities and "
            f"{problem.shape.n_free:,} parameters. The ratio is the paper's log-likelihood less "
            "the other. The test says which is nearer the truth, not whether either fits."
        )
        if problem.structure.is_penalised:
            yield "Both fits are penalised. The log-likelihoods leave out the penalties."
        if self.integration_error > 0.2:
            yield f"Numerical integration is accurate to about {self.integration_error:.1f}."
        yield from vuong_notes.dependence_notes(self.normal._fit)

    def summary(self) -> Summary:
        """Return the figures, and a sentence on which factors the data favour.

        Returns
        -------
        Summary
            The test and both fits' figures. The verdict is the first note.

        Examples
        --------
        >>> from mixedlv import MixedFactor, datasets
        >>> results = MixedFactor(datasets.load_lsat7()).fit()
        >>> results.compare_latent().summary().title
        "The Paper's Factors against Normal Factors"
        """
        both = self.grassmann, self.normal
        facts = [
            ("No. observations", whole(self.normal.nobs)),
            ("Factors", whole(self.normal._fit.problem.n_factors)),
            ("Log-likelihood ratio", fixed(self.llr, 2)),
            ("Standard error", fixed(self.llr_se, 2)),
            ("Vuong z", fixed(self.statistic)),
            ("P>|z|", p_value(self.pvalue)),
        ]
        table = [
            ["Link", *(one._fit.problem.link for one in both)],
            ["Log-likelihood", *(fixed(one.llf, 2) for one in both)],
            ["Correlation R-squared", *(fixed(one.corr_r2) for one in both)],
        ]
        blocks = [Block("", (), facts), Block("", ["", "grassmann", "normal"], table)]
        return Summary("The Paper's Factors against Normal Factors", blocks, list(self._notes()))
