"""What ``statsmodels.stats.sandwich_covariance`` needs in order to be right for our results.

Left to itself it inverts ``model.hessian``, which knows nothing of the constraints. But it first
unwraps ``results._results``, and takes scores and bread from there as it would for a regression.
"""

from typing import Any

import numpy as np

from ..._core.arrays import Array


class SandwichParts:
    """Stands in for both the results and their model, with the scores as the regressors."""

    def __init__(self, results: Any) -> None:
        self._source = results

    @property
    def model(self) -> "SandwichParts":
        return self

    @property
    def wexog(self) -> Array:
        data = self._source._fit.problem.data
        data.refuse_survey("statsmodels' sandwich functions", "Use cov_params() or bse.")
        rows = data.need_rows(
            "A sandwich covariance", on_dask='Use fit(cov_type="HC0") or fit(cov_type="cluster").'
        )
        if (rows.weights != 1).any():
            raise ValueError(
                "statsmodels' sandwich functions count rows and would ignore the weights. Use "
                'fit(cov_type="HC0") or fit(cov_type="cluster").'
            )
        return self._source.score_obsv

    @property
    def wresid(self) -> Array:
        return np.ones(1)

    @property
    def normalized_cov_params(self) -> Array:
        return self._source._covariance(self._source._fit.estimate.root).to_numpy()
