"""The bootstrap of a fit of several groups."""

from typing import Any

import pandas as pd

from ..._common.messages import one_of
from ..._common.runtime import Runtime
from ..._data.columns.array_axes import label
from ..._inference.groups.bootstrap import bootstrap_groups
from ..._inference.groups.fit import GroupedFit
from ..outcomes.bootstrap import BootstrapResults
from .base import GroupedEstimates


class GroupedBootstrap(BootstrapResults):
    """Draws of the ``params`` of a model with groups.

    Examples
    --------
    >>> from mixedlv import ConfirmatoryFactor, datasets
    >>> line, bfi = "warm =~ A2 + A3 + A4 + A5", datasets.load_bfi()
    >>> results = ConfirmatoryFactor.from_formula(line, bfi, groups="gender").fit()
    >>> results.bootstrap(3).conf_int().shape  # use hundreds of draws
    (18, 2)
    """

    _fit: GroupedFit
    _replicate = staticmethod(bootstrap_groups)
    _tabled = ("params",)

    def draws(self, of: str = "params") -> pd.DataFrame:
        """Return one row for each successful draw.

        Parameters
        ----------
        of : {"params"}
            With groups, nothing else is drawn.

        Returns
        -------
        DataFrame
            Draws by parameters.

        Examples
        --------
        >>> from mixedlv import ConfirmatoryFactor, datasets
        >>> line, bfi = "warm =~ A2 + A3 + A4 + A5", datasets.load_bfi()
        >>> results = ConfirmatoryFactor.from_formula(line, bfi, groups="gender").fit()
        >>> results.bootstrap(3).draws().shape
        (3, 18)
        """
        return super().draws(one_of("of", of, self._tabled))

    @property
    def loadings_bse(self) -> pd.DataFrame:
        """The standard deviation of the draws of the first group's ``loadings``."""
        first = self._fit.problem.parts[0]
        spread = first.quantities.loadings(self._draws.of_group(0)).std(axis=0, ddof=1)
        return label(spread, first.axes.rows, first.axes.factors)


class Resampling(GroupedEstimates):
    """The bootstrap."""

    def bootstrap(
        self,
        nrep: int = 200,
        method: str = "cases",
        *,
        seed: Any = 0,
        search: str = "local",
        n_jobs: int | None = 1,
        progress: bool | None = None,
    ) -> GroupedBootstrap:
        """Refit the model to resampled data, for the errors and intervals of ``params``.

        Rows are drawn within their groups. Clusters, and a survey's units, are drawn as without
        groups.

        Parameters
        ----------
        nrep, method, seed, search, n_jobs, progress
            As in `MixedFactorResults.bootstrap`.

        Returns
        -------
        GroupedBootstrap
            The draws of ``params``, with their standard deviations and percentile intervals.

        Examples
        --------
        >>> from mixedlv import ConfirmatoryFactor, datasets
        >>> line, bfi = "warm =~ A2 + A3 + A4 + A5", datasets.load_bfi()
        >>> results = ConfirmatoryFactor.from_formula(line, bfi, groups="gender").fit()
        >>> results.bootstrap(3).params.shape  # use hundreds of draws
        (3, 18)
        """
        return GroupedBootstrap(self._fit, nrep, method, search, seed, Runtime(n_jobs, progress))
