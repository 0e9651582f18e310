"""The bootstrap distribution of the estimates."""

from typing import Any

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import ConvergenceWarning

from ..._common.messages import level, one_of
from ..._common.runtime import Runtime
from ..._core.parameters import Parameters
from ..._core.quantities import Quantity
from ..._data.columns.array_axes import Axis, label
from ..._inference.fitting.fit import Fit
from ..._inference.resampling.bootstrap import bootstrap
from ..._report.tables.formats import Block
from ..._report.tables.summary import Summary, in_units, interval_header, whole
from ..._storage.recover_cells import params_with_cells
from ..._warnings import warn
from ..read_only import PrintedResult


class BootstrapResults(PrintedResult):
    """Estimates from resampled data, each aligned to the fit in the factors' sign and order.

    Attributes
    ----------
    method : {"cases", "parametric"}
        Whether the rows were resampled or simulated.
    nrep : int
        The number of draws made.
    n_failed : int
        How many had no finite estimate. They are left out of every figure.

    Examples
    --------
    >>> from mixedlv import MixedFactor, datasets
    >>> results = MixedFactor(datasets.load_lsat7()).fit()
    >>> bootstrap = results.bootstrap(5)  # use hundreds of draws
    >>> bootstrap.nrep, bootstrap.n_failed
    (5, 0)
    """

    method: str
    nrep: int
    n_failed: int
    _fit: Fit
    _draws: Parameters
    _failures: dict[str, int]
    _title = "Bootstrap"
    _replicate = staticmethod(bootstrap)
    _tabled: tuple[str, ...] = ("params", "communalities", "contribution_ratios")

    def __init__(
        self, fit: Fit, nrep: int, method: str, search: str, seed: Any, runtime: Runtime
    ) -> None:
        good, failures = self._replicate(fit, nrep, method, search, seed, runtime)
        good = self._usable(good, failures)
        vars(self).update(
            method=method, nrep=nrep, n_failed=nrep - len(good), _fit=fit, _failures=failures
        )
        if len(good) < 2:
            raise ValueError(
                f"{self._failure_note()} Use fewer factors, or leave out rare variables."
            )
        shape = fit.problem.shape
        self.__dict__["_draws"] = shape.split(np.array([shape.join(draw) for draw in good]))
        if self.n_failed > 0.05 * nrep:
            warn(f"{self._failure_note()} The rest understate the uncertainty.", ConvergenceWarning)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _draws=params_with_cells(state["_fit"].problem, state["_draws"]))

    def _usable(self, draws: list[Parameters], failures: dict[str, int]) -> list[Parameters]:
        """Return the draws to keep, and add any others to ``failures``."""
        return draws

    def _estimates(self, of: str) -> Any:
        return self._fit.table(*self._quantity(of))

    def _failure_note(self) -> str:
        reasons = ", ".join(f"{reason}: {count}" for reason, count in self._failures.items())
        return (
            f"{self.n_failed} of {self.nrep} bootstrap draws failed and are left out ({reasons})."
        )

    @property
    def failures(self) -> dict[str, int]:
        """The number of failed draws, by reason."""
        return dict(self._failures)

    def draws(self, of: str = "params") -> pd.DataFrame:
        """Return one row for each successful draw.

        Parameters
        ----------
        of : {"params", "communalities", "contribution_ratios", "cumulative_contribution"}
            The quantity to give.

        Returns
        -------
        DataFrame
            Draws by the quantity's entries.

        Examples
        --------
        >>> from mixedlv import MixedFactor, datasets
        >>> results = MixedFactor(datasets.load_lsat7()).fit()
        >>> bootstrap = results.bootstrap(5)  # use hundreds of draws
        >>> bootstrap.draws("communalities").shape
        (5, 5)
        """
        quantity, axis = self._quantity(of)
        return label(quantity(self._draws), None, axis)

    def _quantity(self, of: str) -> tuple[Quantity, Axis]:
        problem = self._fit.problem
        quantities, axes = problem.quantities, problem.axes
        known: dict[str, tuple[Quantity, Axis]] = {
            "params": (problem.vector.of, Axis.plain(problem.vector.names)),
            "communalities": (quantities.communalities, axes.variables),
            "contribution_ratios": (quantities.contribution_ratios, axes.factors),
            "cumulative_contribution": (quantities.cumulative_contribution, axes.factors),
        }
        return known[one_of("of", of, known)]

    @property
    def params(self) -> pd.DataFrame:
        """The draws of ``params``, one a row."""
        return self.draws()

    @property
    def bse(self) -> pd.Series:
        """The standard deviation of the draws of ``params``."""
        return self.params.std()

    @property
    def loadings_bse(self) -> pd.DataFrame:
        """The standard deviation of the draws of ``loadings``."""
        problem = self._fit.problem
        spread = problem.quantities.loadings(self._draws).std(axis=0, ddof=1)
        return label(spread, problem.axes.rows, problem.axes.factors)

    def conf_int(self, alpha: float = 0.05, of: str = "params") -> pd.DataFrame:
        """Return percentile intervals, with the limits in columns 0 and 1.

        Parameters
        ----------
        alpha : float
            One less the coverage.
        of : str
            As in `draws`.

        Returns
        -------
        DataFrame
            A row for each column of `draws`.

        Examples
        --------
        >>> from mixedlv import MixedFactor, datasets
        >>> results = MixedFactor(datasets.load_lsat7()).fit()
        >>> bootstrap = results.bootstrap(5)  # use hundreds of draws
        >>> bootstrap.conf_int(0.1).shape
        (10, 2)
        """
        return self.draws(of).quantile([level(alpha) / 2, 1 - alpha / 2]).T.set_axis([0, 1], axis=1)

    def summary(self, alpha: float = 0.05) -> Summary:
        """Return the estimates with bootstrap standard errors and percentile intervals.

        Parameters
        ----------
        alpha : float
            One less the coverage.

        Returns
        -------
        Summary
            The tables, with a note of any draws that failed.

        Examples
        --------
        >>> from mixedlv import MixedFactor, datasets
        >>> results = MixedFactor(datasets.load_lsat7()).fit()
        >>> bootstrap = results.bootstrap(5)  # use hundreds of draws
        >>> bootstrap.summary().title
        'Bootstrap'
        """
        fit = self._fit
        clusters = self.method == "cases" and fit.covariance.n_groups
        method = "clusters" if clusters else self.method
        facts = [
            ("Method", "survey design" if fit.problem.data.survey else method),
            ("Draws", whole(self.nrep)),
            ("No. observations", whole(fit.problem.data.nobs)),
            ("Failed draws", whole(self.n_failed)),
        ]
        blocks = [Block("", (), facts)]
        for name in self._tabled:
            values = self._estimates(name)
            errors, limits = self.draws(name).std().round(14), self.conf_int(alpha, name).to_numpy()
            rows = [
                [row, *in_units([value, error, *pair], error)]
                for (row, error), value, pair in zip(errors.items(), values, limits, strict=True)
            ]
            title = name.replace("params", "parameters").replace("_", " ").capitalize()
            blocks.append(Block(title, ["", "estimate", "std err", *interval_header(alpha)], rows))
        notes = [
            "Percentile intervals. Each draw's factors are matched to the fit's in sign and order."
        ]
        if self.method == "cases" and fit.covariance.is_thin:
            notes.append(
                f"With only {fit.covariance.support}, these intervals tend to be too short."
            )
        return Summary(
            self._title, blocks, notes + ([self._failure_note()] if self.n_failed else [])
        )
