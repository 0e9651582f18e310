"""The bootstrap distribution of rotated or standardized loadings."""

from typing import Any

import numpy as np
import pandas as pd

from ..._common.messages import one_of
from ..._common.runtime import blas_threads
from ..._core.arrays import Array
from ..._core.parameters import Parameters
from ..._inference.solutions.solution import Solution
from ..outcomes.bootstrap import BootstrapResults


def _figures(solution: Solution, turn: Array) -> dict[str, Array]:
    """Return what is bootstrapped, in the order written, with the factors reordered by ``turn``."""
    params = solution.params
    figures = {"params": solution.vector(params, turn)}
    if solution.standardization:
        figures["communalities"] = solution.fit.problem.axes.rows.to_written(
            solution.communalities(params)
        )
        figures["variance_explained"] = solution.variance_explained(params) @ np.abs(turn)
    return figures


class SolutionBootstrap(BootstrapResults):
    """Each draw is standardized or rotated afresh, and then matched to the solution's factors.

    A solution's ``bootstrap()`` returns it.

    Examples
    --------
    >>> from mixedlv import MixedFactor, datasets
    >>> solution = MixedFactor(datasets.load_lsat7()).fit().standardize()
    >>> solution.bootstrap(3).loadings_bse.shape
    (5, 1)
    """

    _fitted: dict[str, pd.Series]
    _drawn: dict[str, Array]
    _solution: Solution
    _factors: list[str] | None = None  # older pickles have the fit's own names

    def __init__(self, solution: Solution, *arguments: Any) -> None:
        axes, factors = solution.fit.problem.axes, solution.factors.names
        names = {
            "params": solution.names,
            "communalities": axes.rows.names,
            "variance_explained": factors,
        }
        figures = _figures(solution, np.eye(len(factors)))
        fitted = {name: pd.Series(values, names[name]) for name, values in figures.items()}
        title = f"Bootstrap of the {solution.title} Solution"
        vars(self).update(_solution=solution, _fitted=fitted, _tabled=tuple(fitted), _title=title)
        vars(self).update(_factors=factors)
        super().__init__(solution.fit, *arguments)
        del vars(self)["_solution"]  # only plain numbers are kept

    def _usable(self, draws: list[Parameters], failures: dict[str, int]) -> list[Parameters]:
        solution, kept, figures = self._solution, [], []
        target = solution.loadings(solution.params)
        for params in draws:
            try:
                with blas_threads():
                    redone = solution.redone(params)
            except ValueError:
                failures["no rotation"] = failures.get("no rotation", 0) + 1
                continue
            kept.append(params)
            figures.append(
                _figures(
                    redone,
                    solution.fit.problem.structure.alignment(redone.loadings(params), target),
                )
            )
        vars(self)["_drawn"] = {of: np.array([one[of] for one in figures]) for of in self._fitted}
        return kept

    def _estimates(self, of: str) -> pd.Series:
        return self._fitted[of]

    def draws(self, of: str = "params") -> pd.DataFrame:
        """Return one row for each successful draw.

        Parameters
        ----------
        of : {"params", "communalities", "variance_explained"}
            The last two are for a standardized solution.

        Returns
        -------
        DataFrame
            Draws by figures, which are named as in the solution.

        Examples
        --------
        >>> from mixedlv import MixedFactor, datasets
        >>> solution = MixedFactor(datasets.load_lsat7()).fit().standardize()
        >>> list(solution.bootstrap(3).draws("variance_explained"))
        ['F1']
        """
        names = self._fitted[one_of("of", of, self._fitted)].index
        return pd.DataFrame(self._drawn[of], columns=names, copy=True)

    @property
    def loadings_bse(self) -> pd.DataFrame:
        """The standard deviation of the draws of ``loadings``."""
        axes, errors = self._fit.problem.axes, self.bse
        table = {
            on: [errors.get(f"loading.{on}.{name}", 0.0) for name in axes.rows.names]
            for on in self._factors or axes.factors.names
        }
        return pd.DataFrame(table, axes.rows.names)
