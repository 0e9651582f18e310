"""The bootstrap of a fit of several groups."""

from typing import Any

import pandas as pd

from ..._common.messages import one_of
from ..._common.runtime import Runtime
from ..._core.quantities import Quantity
from ..._data.columns.array_axes import Axis, label
from ..._inference.groups.bootstrap import bootstrap_groups
from ..._inference.groups.fit import GroupedFit
from ..outcomes.bootstrap import BootstrapResults
from .base import GroupedEstimates


class GroupedBootstrap(BootstrapResults):
    """Draws of the ``params`` of a model with groups."""

    _fit: GroupedFit
    _replicate = staticmethod(bootstrap_groups)
    _tabled = ("params",)

    def _quantity(self, of: str) -> tuple[Quantity, Axis]:
        return super()._quantity(one_of("of", of, self._tabled))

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
    ) -> BootstrapResults:
        """Refit the model to resampled data, for the errors and intervals of ``params``.

        Rows are drawn within their groups. Clusters, and a survey's units, are drawn as without
        groups. The arguments are those of `MixedFactorResults.bootstrap`.
        """
        return GroupedBootstrap(self._fit, nrep, method, search, seed, Runtime(n_jobs, progress))
