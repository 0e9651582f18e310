"""Choosing the number of factors."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, Any

import pandas as pd
from statsmodels.tools.sm_exceptions import ConvergenceWarning

from .._common.messages import counted, listing, one_of, whole_number
from .._core.parameters import max_factors
from .._inference.covariance import Covariance
from .._inference.fit import Fit, Settings, fit_above, fit_problem
from .._inference.problem import Problem
from .._report import plots
from .._report.formats import Block
from .._report.summary import Summary, fixed, whole
from .._warnings import warn
from .outcome import Outcome

if TYPE_CHECKING:
    from . import MixedFactorResults


def _all_within_reach(problem: Problem, notes: list[str]) -> Iterator[Problem]:
    for k in range(1, max_factors(problem.shape.p, problem.shape.equal) + 1):
        try:
            candidate = problem.variant(n_factors=k)
        except ValueError as error:
            notes.append(f"More than {counted(k - 1, 'factor')} could not be tried. {error}")
            return
        yield candidate


def _listed(problem: Problem, candidates: Any) -> list[Problem]:
    numbers = list(candidates) if isinstance(candidates, Iterable) else []
    if not numbers:
        raise ValueError(
            f"candidates must list numbers of factors, such as [1, 2, 3], not {candidates!r}."
        )
    numbers = sorted({whole_number("Each of candidates", k) for k in numbers})
    return [problem.variant(n_factors=k) for k in numbers]


class FactorSelection(Outcome):
    """Fits with different numbers of factors, and the best by an information criterion.

    Attributes
    ----------
    criterion : {"bic", "aic"}
    """

    criterion: str
    _results: dict[int, "MixedFactorResults"]
    _notes: list[str]

    def __init__(
        self,
        problem: Problem,
        candidates: Any,
        criterion: str,
        patience: int | None,
        settings: Settings,
        covariance: Covariance,
        wrap: Callable[[Fit], "MixedFactorResults"],
    ) -> None:
        criterion = one_of("criterion", str(criterion).lower(), ("bic", "aic"))
        patience = None if patience is None else whole_number("patience", patience)
        self.__dict__.update(criterion=criterion, _results={}, _notes=[])
        problems = (
            _all_within_reach(problem, self._notes)
            if candidates is None
            else _listed(problem, candidates)
        )
        fit = None
        with settings.runtime.bar("Numbers of factors", "fits") as tick:
            for candidate in problems:
                if patience and sum(k > self.n_factors for k in self._results) >= patience:
                    self._notes.append(
                        f"Stopped after {counted(patience, 'larger model')} failed to lower the "
                        f"{criterion.upper()}."
                    )
                    break
                if fit is None:
                    fit = fit_problem(candidate, settings, covariance)
                else:
                    fit = fit_above(fit, candidate, settings, covariance)
                self._results[candidate.n_factors] = wrap(fit)
                tick(1)
        self._warn()

    def _warn(self) -> None:
        for alert in self.best._fit.alerts:
            alert.warn(f"With the chosen n_factors={self.n_factors}: ")
        if others := [k for k, r in self._results.items() if r._fit.alerts and k != self.n_factors]:
            text = f"The fits with n_factors {listing(others)} are doubtful; summary() says why."
            warn(text, ConvergenceWarning)

    @property
    def n_factors(self) -> int:
        """The number of factors with the lowest criterion."""
        return min(self._results, key=lambda k: getattr(self._results[k], self.criterion))

    @property
    def best(self) -> "MixedFactorResults":
        """The fit with the lowest criterion."""
        return self._results[self.n_factors]

    @property
    def results(self) -> Mapping[int, "MixedFactorResults"]:
        """Every fit, by its number of factors."""
        return dict(self._results)

    @property
    def table(self) -> pd.DataFrame:
        """``llf``, ``df_model``, ``aic``, ``bic``, ``corr_r2`` and ``converged`` of each fit."""
        names = ("llf", "df_model", "aic", "bic", "corr_r2", "converged")
        rows = [{name: getattr(fit, name) for name in names} for fit in self._results.values()]
        return pd.DataFrame(rows, pd.Index(list(self._results), name="n_factors"))

    def plot(self, *, ax: Any = None) -> Any:
        """Plot the criterion against the number of factors.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional

        Returns
        -------
        matplotlib.figure.Figure
        """
        return plots.selection(self.table, self.criterion, self.n_factors, ax)

    def summary(self) -> Summary:
        """Return the table, with the choice marked and any doubts about a fit."""
        rows = [
            [
                f"{k}{' (chosen)' if k == self.n_factors else ''}",
                fixed(r.llf, 2),
                whole(r.df_model),
                fixed(r.aic, 2),
                fixed(r.bic, 2),
                fixed(r.corr_r2),
                str(r.converged),
            ]
            for k, r in self._results.items()
        ]
        header = ["Factors", "log-lik.", "parameters", "AIC", "BIC", "corr. R2", "converged"]
        notes = [f"{self.criterion.upper()} is lowest with {counted(self.n_factors, 'factor')}."]
        if self.n_factors == len(self.best.loadings) - 1 > 1:
            notes.append(
                "That is the saturated model, which simplifies nothing. The variables' "
                'communalities may differ widely: try communalities="free".'
            )
        for k, results in self._results.items():
            notes += [f"With {counted(k, 'factor')}: {a.text}" for a in results._fit.alerts]
        return Summary("Number of Factors", [Block("", header, rows)], notes + self._notes)
