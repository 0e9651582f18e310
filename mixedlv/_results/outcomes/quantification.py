"""The outcome of comparing the mixed model with the quantified one."""

import numpy as np

from ..._common.messages import level
from ..._inference.fitting.fit import Fit, Settings
from ..._inference.testing.non_nested.quantification import compare_quantification, thresholded_size
from ..._inference.testing.non_nested.vuong import VuongTest
from ..._report import vuong_notes
from ..._report.tables.formats import Block
from ..._report.tables.summary import Summary, fixed, p_value, whole
from ..fit.base import FitResults
from ..read_only import PrintedResult

_NAMES = ("mixed", "quantified")


class QuantificationComparison(PrintedResult):
    """The mixed model against the same model with binary and ordinal scores treated as Gaussian.

    The Gaussian fit's own log-likelihood is a density and cannot be compared with a probability.
    It is therefore read as giving the level nearest to its variable, and the two models are
    compared by Vuong's test for non-nested models, corrected for estimation error.

    Attributes
    ----------
    llf : float
        The mixed model's log-likelihood.
    llf_quantified : float
        The quantified model's log-likelihood, on the same sample space.
    llf_density : float
        The Gaussian fit's own log-likelihood, for reference only.
    llr : float
        ``llf - llf_quantified``.
    llr_se : float
        The standard error of ``llr``.
    statistic : float
        ``(llr - df_model + df_model_quantified) / llr_se``.
    pvalue : float
        The statistic's two-sided normal p-value.
    preferred : {"mixed", "quantified", None}
        The model that the data favour at level ``alpha``.
    alpha : float
        The level of the test.
    corr_r2 : float
        How well the mixed model reproduces the observed correlations.
    corr_r2_quantified : float
        How well the quantified model reproduces them.
    integration_error : float
        The estimated standard error of the numerical integrals in ``llr``.
    quantified : MixedFactorResults
        The Gaussian fit.

    Examples
    --------
    >>> from mixedlv import MixedFactor, datasets
    >>> results = MixedFactor(datasets.load_lsat7()).fit()
    >>> results.compare_quantification().preferred
    'mixed'
    """

    llf: float
    llf_quantified: float
    llf_density: float
    llr: float
    llr_se: float
    statistic: float
    pvalue: float
    preferred: str | None
    alpha: float
    corr_r2: float
    corr_r2_quantified: float
    integration_error: float
    quantified: FitResults
    _mixed: Fit

    def __init__(self, results: FitResults, alpha: float, settings: Settings) -> None:
        mixed, alpha = results._fit, level(alpha)
        gaussian, llf_quantified, error, llr_se = compare_quantification(mixed, settings)
        llr = mixed.llf - llf_quantified
        lead = llr - mixed.problem.shape.n_free + thresholded_size(gaussian)
        test = VuongTest(_NAMES, lead, llr_se, alpha)
        quantified = results._wrap(gaussian)
        vars(self).update(
            llf=mixed.llf,
            llf_quantified=llf_quantified,
            llf_density=gaussian.llf,
            llr=llr,
            llr_se=llr_se,
            statistic=test.statistic,
            pvalue=test.pvalue,
            preferred=test.preferred,
            alpha=alpha,
            corr_r2=results.corr_r2,
            corr_r2_quantified=quantified.corr_r2,
            integration_error=float(np.hypot(error, mixed.integration_error)),
            quantified=quantified,
            _mixed=mixed,
        )

    @property
    def df_model(self) -> int:
        """The mixed model's number of parameters."""
        return self._mixed.problem.shape.n_free

    @property
    def df_model_quantified(self) -> int:
        """The number of the quantified model's parameters that matter on this sample space."""
        return thresholded_size(self.quantified._fit)

    def _verdict(self) -> str:
        test = VuongTest(_NAMES, self.statistic * self.llr_se, self.llr_se, self.alpha)
        is_corrected = self.df_model != self.df_model_quantified
        proviso = ", allowing for the numbers of parameters" if is_corrected else ""
        return vuong_notes.verdict(test, {name: f"the {name} model" for name in _NAMES}, proviso)

    def summary(self) -> Summary:
        """Return the figures, and a sentence on which model the data favour.

        Returns
        -------
        Summary
            The test and both fits' figures. The verdict is the first note.

        Examples
        --------
        >>> from mixedlv import MixedFactor, datasets
        >>> results = MixedFactor(datasets.load_lsat7()).fit()
        >>> results.compare_quantification().summary().title
        'Mixed Model against Quantification'
        """
        facts = [
            ("No. observations", whole(self.quantified.nobs)),
            ("Factors", whole(self._mixed.problem.n_factors)),
            ("Log-likelihood ratio", fixed(self.llr, 2)),
            ("Standard error", fixed(self.llr_se, 2)),
            ("Vuong z (corrected)", fixed(self.statistic)),
            ("P>|z|", p_value(self.pvalue)),
        ]
        table = [
            [
                "Log-likelihood, common sample space",
                fixed(self.llf, 2),
                fixed(self.llf_quantified, 2),
            ],
            ["Correlation R-squared", fixed(self.corr_r2), fixed(self.corr_r2_quantified)],
        ]
        reading = "0/1 variables as Gaussian. Here it is read as giving 1 above 1/2"
        if self._mixed.problem.data.design.named("ordinal"):
            table.append(["Parameters", whole(self.df_model), whole(self.df_model_quantified)])
            reading = (
                "the scores 0, 1, ... as Gaussian. Here it is read as giving the nearest level, "
                "and the test takes 1 off each log-likelihood for each parameter"
            )
        notes = [
            self._verdict(),
            f"The quantified model treats {reading}. Its own log-likelihood, "
            f"{self.llf_density:.2f}, is a density and cannot be compared.",
        ]
        notes += vuong_notes.doubtful_fits(
            {"mixed": self._mixed, "quantified": self.quantified._fit}
        )
        if self.integration_error > 0.2:
            notes.append(
                f"Numerical integration is accurate to about {self.integration_error:.1f}."
            )
        notes += vuong_notes.dependence_notes(self._mixed)
        blocks = [Block("", (), facts), Block("", ["", "mixed", "quantified"], table)]
        return Summary("Mixed Model against Quantification", blocks, notes)
