"""Tests of a fit of several groups: against the saturated model, and against a nested one."""

import pandas as pd

from ..._common.runtime import Runtime
from ..._inference.groups.nesting import compare_groups
from ..._inference.groups.yardsticks import GroupedYardsticks
from ..._inference.testing.goodness_of_fit.fit_indices import fit_indices
from ..._inference.testing.goodness_of_fit.yardsticks import KnownOfRows
from .base import GroupedEstimates


class GroupedTests(GroupedEstimates):
    """``fit_indices`` and ``compare_lr_test``."""

    def fit_indices(
        self,
        alpha: float = 0.1,
        *,
        method: str = "auto",
        scaled: bool | None = None,
        progress: bool | None = None,
    ) -> pd.Series:
        """Measure the fit against a saturated model and a baseline of each group's own.

        As in lavaan, RMSEA is multiplied by the root of the number of groups. SRMR includes the
        means, and is averaged over the groups by their sizes.

        Parameters
        ----------
        alpha, method, scaled, progress
            As in `MixedFactorResults.fit_indices`.

        Returns
        -------
        Series
            ``chi2``, ``df``, ``pvalue``, ``rmsea``, ``cfi`` and the others of
            `MixedFactorResults.fit_indices`, for all groups together.

        Examples
        --------
        >>> from mixedlv import ConfirmatoryFactor, datasets
        >>> line, bfi = "warm =~ A2 + A3 + A4 + A5", datasets.load_bfi()
        >>> results = ConfirmatoryFactor.from_formula(line, bfi, groups="gender").fit()
        >>> results.fit_indices()[["df", "cfi"]].round(2).to_dict()
        {'df': 10.0, 'cfi': 0.99}
        """
        known = KnownOfRows(Runtime(progress=progress))
        return fit_indices(GroupedYardsticks(self._fit, known), alpha, method, scaled)

    def compare_lr_test(
        self, restricted: GroupedEstimates, *, scaled: bool | None = None
    ) -> tuple[float, float, int]:
        """Test a smaller model of the same rows and groups.

        Parameters
        ----------
        restricted : GroupedResults
            It has every constraint of this model, and more: a higher ``invariance``, less in
            ``partial``, or lines that fix, equate or leave out parameters.
        scaled : bool, optional
            Correct the statistic for the design, or for what a robust ``cov_type`` allows for. By
            default only that of a survey is.

        Returns
        -------
        statistic, pvalue : float
            The likelihood ratio's chi-square, and its p-value.
        df : int
            The number of further constraints.

        Examples
        --------
        >>> from mixedlv import ConfirmatoryFactor, datasets
        >>> line, bfi = "warm =~ A2 + A3 + A4 + A5", datasets.load_bfi()
        >>> build = ConfirmatoryFactor.from_formula
        >>> scalar = build(line, bfi, groups="gender").fit()
        >>> metric = build(line, bfi, groups="gender", invariance="metric").fit()
        >>> statistic, pvalue, df = metric.compare_lr_test(scalar)
        >>> round(statistic, 1), df
        (21.3, 3)
        """
        if not isinstance(restricted, GroupedEstimates):
            raise ValueError(
                "restricted must be the results of a model with the same groups, not "
                f"{type(restricted).__name__}."
            )
        return compare_groups(self._fit, restricted._fit, scaled)
