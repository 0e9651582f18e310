"""Tests of a fit: against the saturated model, a nested one, and its rivals."""

from typing import Any

import pandas as pd

from .._common.runtime import Runtime
from .._inference.fitting.fit import Settings
from .._inference.testing.goodness_of_fit.fit_indices import fit_indices
from .._inference.testing.goodness_of_fit.yardsticks import KnownOfRows, Yardsticks
from .._inference.testing.nested.likelihood_ratio import compare
from .confirmatory import PatternResults
from .fit.base import FitResults
from .outcomes.equality_lr_test import EqualCommunalitiesTest
from .outcomes.equality_score_test import CommunalitiesScoreTest
from .outcomes.latent_comparison import LatentComparison
from .outcomes.quantification import QuantificationComparison


class ModelTests(PatternResults):
    """Fit indices, likelihood ratios, and the tests of the communalities and the distribution."""

    def compare_quantification(
        self, alpha: float = 0.05, *, n_jobs: int | None = 1, progress: bool | None = None
    ) -> QuantificationComparison:
        """Test this model against treating binary and ordinal scores as Gaussian.

        Parameters
        ----------
        alpha : float
            The level at which one model is preferred.
        n_jobs, progress
            As in `MixedFactor.fit`.

        Returns
        -------
        QuantificationComparison
            Vuong's test of the two on one sample space, with both fits.

        Examples
        --------
        >>> from mixedlv import MixedFactor, datasets
        >>> results = MixedFactor(datasets.load_lsat7()).fit()
        >>> results.compare_quantification().llr > 0
        True
        """
        return QuantificationComparison(self, alpha, Settings(runtime=Runtime(n_jobs, progress)))

    def compare_latent(
        self, alpha: float = 0.05, *, n_jobs: int | None = 1, progress: bool | None = None
    ) -> LatentComparison:
        """Test the paper's factors against normal ones, fitting whichever this is not.

        The other fit has the same structure, data and ``cov_type``, and the logit link.

        Parameters
        ----------
        alpha : float
            The level at which one model is preferred.
        n_jobs, progress
            As in `MixedFactor.fit`.

        Returns
        -------
        LatentComparison
            Vuong's test, with both fits.

        Examples
        --------
        >>> from mixedlv import MixedFactor, datasets
        >>> results = MixedFactor(datasets.load_lsat7()).fit()
        >>> results.compare_latent().normal.converged
        True
        """
        return LatentComparison(self, alpha, Settings(runtime=Runtime(n_jobs, progress)))

    def fit_indices(
        self,
        alpha: float = 0.1,
        *,
        method: str = "auto",
        scaled: bool | None = None,
        progress: bool | None = None,
    ) -> pd.Series:
        """Measure the fit against the saturated model, which has every pairwise association.

        Parameters
        ----------
        alpha : float
            One less the coverage of RMSEA's interval, which is 90% by convention.
        method : {"auto", "lr", "score"}
            The likelihood ratio against the saturated fit, or the score test, which needs no such
            fit. By default the first if it is finite and within reach. ``attrs["method"]`` says
            which it was. Normal factors have no saturated model: there "lr" gives only SRMR, and
            the others give Cai and Monroe's C2.
        scaled : bool, optional
            Correct the indices for the design, or for what a robust ``cov_type`` allows for. By
            default only those of surveys are.
        progress : bool, optional
            As in `MixedFactor.fit`.

        Returns
        -------
        Series
            The ``chi2`` with its ``df`` and ``pvalue``; ``rmsea``,
            ``rmsea_lower`` and ``rmsea_upper``; ``cfi``, ``tli`` and ``srmr``; and ``null_chi2``
            and ``null_df`` for independent variables. What cannot be had is NaN, with the reason
            in a warning and in ``attrs["notes"]``. Scaled indices are followed by
            ``chi2_unscaled``, ``scaling_factor`` and ``null_scaling_factor``.

        Examples
        --------
        >>> from mixedlv import MixedFactor, datasets
        >>> results = MixedFactor(datasets.load_lsat7()).fit()
        >>> round(float(results.fit_indices()["rmsea"]), 2)
        0.04
        """
        known = KnownOfRows(Runtime(progress=progress))
        return fit_indices(Yardsticks(self._fit, known), alpha, method, scaled)

    def compare_lr_test(
        self,
        restricted: FitResults,
        *,
        scaled: bool | None = None,
        nrep: int | None = None,
        seed: Any = 0,
        n_jobs: int | None = 1,
        progress: bool | None = None,
    ) -> tuple[float, float, int]:
        """Test a smaller model, nested in this one and fitted to the same data.

        Parameters
        ----------
        restricted : MixedFactorResults
            With the same ``latent`` and ``link``. For the other ``latent``, see `compare_latent`.
        scaled : bool, optional
            Correct the statistics for the design, or for what a robust ``cov_type`` allows for. By
            default only those of surveys are.
        nrep : int, optional
            Take the p-value from this many parametric-bootstrap draws. Do so when the numbers of
            factors differ: that test is not regular, and without ``nrep`` it warns. A pooled fit
            needs it.
        seed, n_jobs, progress
            As in `bootstrap`.

        Returns
        -------
        statistic : float
            Twice the difference in log-likelihood, divided by any scaling factor.
        pvalue : float
            From the chi-square distribution, or from the draws.
        df : int
            The difference in free parameters.

        Examples
        --------
        >>> from mixedlv import MixedFactor, datasets
        >>> results = MixedFactor(datasets.load_lsat7()).fit()
        >>> free = MixedFactor(datasets.load_lsat7(), communalities="free").fit()
        >>> statistic, pvalue, df = free.compare_lr_test(results)
        >>> round(statistic, 1), df
        (11.8, 4)
        """
        if not isinstance(restricted, FitResults):
            raise ValueError(
                f"restricted must be the results of fit(), not {type(restricted).__name__}."
            )
        return compare(self._fit, restricted._fit, nrep, seed, Runtime(n_jobs, progress), scaled)

    def test_equal_communalities(
        self, *, scaled: bool | None = None, n_jobs: int | None = 1, progress: bool | None = None
    ) -> EqualCommunalitiesTest:
        """Test equal communalities against free ones, fitting whichever this is not.

        Parameters
        ----------
        scaled : bool, optional
            As in `compare_lr_test`.
        n_jobs, progress
            As in `MixedFactor.fit`.

        Returns
        -------
        EqualCommunalitiesTest
            The likelihood-ratio test, with both fits.

        Examples
        --------
        >>> from mixedlv import MixedFactor, datasets
        >>> results = MixedFactor(datasets.load_lsat7()).fit()
        >>> round(results.test_equal_communalities().pvalue, 2)
        0.02
        """
        return EqualCommunalitiesTest(self, Settings(runtime=Runtime(n_jobs, progress)), scaled)

    def score_test_communalities(self) -> CommunalitiesScoreTest:
        """Test equal communalities from this fit alone, as its summary does.

        Unlike `test_equal_communalities` it needs no second fit, and follows ``cov_type``.

        Returns
        -------
        CommunalitiesScoreTest
            The test, and how far each variable strains the constraint.

        Examples
        --------
        >>> from mixedlv import MixedFactor, datasets
        >>> results = MixedFactor(datasets.load_lsat7()).fit()
        >>> results.score_test_communalities().df
        4
        """
        return CommunalitiesScoreTest(self._fit)
