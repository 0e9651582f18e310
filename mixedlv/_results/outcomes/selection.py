"""Choosing the number of factors."""

import math
from collections.abc import Mapping
from typing import Any

import pandas as pd
from statsmodels.tools.sm_exceptions import ConvergenceWarning, ValueWarning

from ..._common.messages import counted, listing
from ..._inference.fitting.remedies import factors_with, too_many_for_the_rows
from ..._report.plots import charts
from ..._report.tables.formats import Block
from ..._report.tables.summary import Summary, fixed, whole
from ..._warnings import warn
from ..fit.base import FitResults
from ..read_only import PrintedResult


class FactorSelection(PrintedResult):
    """Fits with different numbers of factors, and the best by an information criterion.

    Attributes
    ----------
    criterion : {"bic", "aic"}
        What the choice goes by.

    Examples
    --------
    >>> from mixedlv import MixedFactor, datasets
    >>> items = datasets.load_bfi()[["A2", "A3", "A5", "N1", "N2", "N3"]].dropna()
    >>> model = MixedFactor(items, communalities="free")
    >>> model.select_n_factors([1, 2]).n_factors
    2
    """

    criterion: str
    _results: dict[int, FitResults]
    _notes: list[str]
    _indices: pd.DataFrame | None = None  # by number of factors, if they were asked for

    def __init__(
        self,
        fits: list[FitResults],
        criterion: str,
        notes: list[str],
        indices: pd.DataFrame | None = None,
    ) -> None:
        results = {fit._fit.problem.n_factors: fit for fit in fits}
        vars(self).update(criterion=criterion, _results=results, _notes=notes, _indices=indices)
        self._warn()

    def _warn(self) -> None:
        for alert in self.best._fit.alerts:
            alert.warn(f"With the chosen n_factors={self.n_factors}: ")
        if others := [k for k, r in self._results.items() if r._fit.doubts and k != self.n_factors]:
            text = f"The fits with n_factors {listing(others)} are doubtful; summary() says why."
            warn(text, ConvergenceWarning)
        for text in self._close_calls():
            warn(text, ConvergenceWarning)
        for text in self._distortions():
            warn(text, ValueWarning)

    def _misfits(self) -> dict[int, str]:
        fits = self._results.items()
        return {k: a.text for k, r in fits for a in r._fit.alerts if a.kind == "misfit"}

    def _distortions(self) -> list[str]:
        """Say if something other than the data's factors has driven the choice up."""
        texts, misfits = [], self._misfits()
        if smaller := [k for k in misfits if k < self.n_factors]:
            texts.append(
                f"The fits with n_factors {listing(smaller)} fail grossly, so further factors may "
                f"only be making up for that. With {counted(smaller[0], 'factor')}: "
                f"{misfits[smaller[0]]}"
            )
        if advice := too_many_for_the_rows(self.best._fit.problem):
            texts.append(
                f"{counted(self.n_factors, 'factor')} come close to reproducing the rows "
                f"themselves, which lowers the {self.criterion.upper()} whatever the data. {advice}"
            )
        return texts

    def _close_calls(self) -> list[str]:
        """Say if numerical integration could have decided the choice."""
        best = self.best._fit
        close = [
            k
            for k, other in ((k, results._fit) for k, results in self._results.items())
            if other is not best
            and getattr(other, self.criterion) - getattr(best, self.criterion)
            < 6 * math.hypot(best.integration_error, other.integration_error)
        ]
        text = f"Within the error of numerical integration, n_factors {listing(close)} is as good."
        return [text] if close else []

    @property
    def n_factors(self) -> int:
        """The number of factors with the lowest criterion."""
        return min(self._results, key=lambda k: getattr(self._results[k], self.criterion))

    @property
    def best(self) -> FitResults:
        """The fit with the lowest criterion."""
        return self._results[self.n_factors]

    @property
    def results(self) -> Mapping[int, FitResults]:
        """Every fit, by its number of factors."""
        return dict(self._results)

    @property
    def table(self) -> pd.DataFrame:
        """``llf``, ``df_model``, ``aic``, ``bic``, ``corr_r2`` and ``converged`` of each fit.

        With ``fit_indices=True``, ``rmsea`` and ``cfi`` follow. The summary says why any is NaN.
        """
        names = ("llf", "df_model", "aic", "bic", "corr_r2", "converged")
        rows = [{name: getattr(fit, name) for name in names} for fit in self._results.values()]
        table = pd.DataFrame(rows, pd.Index(list(self._results), name="n_factors"))
        return table if self._indices is None else table.assign(**self._indices)

    def plot(self, *, ax: Any = None) -> Any:
        """Plot the criterion against the number of factors.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default a new figure is made.

        Returns
        -------
        matplotlib.figure.Figure
            The figure, with a ring around the lowest criterion.

        Examples
        --------
        >>> from mixedlv import MixedFactor, datasets
        >>> from matplotlib.figure import Figure
        >>> selection = MixedFactor(datasets.load_lsat7()).select_n_factors([1, 2])
        >>> selection.plot(ax=Figure().subplots()).axes[0].get_ylabel()
        'BIC'
        """
        return charts.selection(self.table, self.criterion, self.n_factors, ax)

    def summary(self) -> Summary:
        """Return the table, with the choice marked and any doubts about a fit.

        Returns
        -------
        Summary
            One table, with a row for each number of factors, and its notes.

        Examples
        --------
        >>> from mixedlv import MixedFactor, datasets
        >>> items = datasets.load_bfi()[["A2", "A3", "A5", "N1", "N2", "N3"]].dropna()
        >>> model = MixedFactor(items, communalities="free")
        >>> model.select_n_factors([1, 2]).summary().notes[0]
        'BIC is lowest with 2 factors.'
        """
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
        if self._indices is not None:
            header += [name.upper() for name in self._indices]
            for row, indices in zip(rows, self._indices.to_numpy(), strict=True):
                row += map(fixed, indices)
        notes = [f"{self.criterion.upper()} is lowest with {counted(self.n_factors, 'factor')}."]
        if self.best.cov_type == "survey":
            notes.append("The penalties count tr(H^-1 B) parameters, for the survey design.")
        problem = self.best._fit.problem
        if problem.structure.is_saturated and self.n_factors > 1:
            advice = ': try communalities="pooled"' if factors_with(problem, "pooled") else ""
            notes.append(
                "That is the saturated model, which simplifies nothing. The variables' "
                f"communalities may differ widely{advice}."
            )
        notes += self._distortions()
        if misfit := self._misfits().get(self.n_factors):
            notes.append(f"With {counted(self.n_factors, 'factor')}: {misfit}")
        for k, results in self._results.items():
            notes += [f"With {counted(k, 'factor')}: {a.text}" for a in results._fit.doubts]
        return Summary(
            "Number of Factors",
            [Block("", header, rows)],
            notes + self._notes + self._close_calls(),
        )
