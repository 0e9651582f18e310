"""What rotated and standardized results share."""

from collections.abc import Iterator
from copy import copy
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from scipy import stats

from ..._common.messages import level, listing
from ..._common.runtime import Runtime
from ..._core.arrays import Array
from ..._core.parameters import Parameters
from ..._core.quantities import Quantity
from ..._data.columns.array_axes import Axis, label
from ..._inference.fitting.fit import Fit
from ..._inference.solutions.arrangement import Arrangement, repeated
from ..._inference.solutions.solution import Solution
from ..._report.fit_assessment import assess
from ..._report.hints import STANDARDIZED_COMMUNALITIES
from ..._report.influence_notes import influence_notes
from ..._report.methods_paragraph import methods_paragraph
from ..._report.notes import merged_axes, model_title, notes, tied_axes, uncertain_loadings
from ..._report.tables.formats import Block
from ..._report.tables.loadings import correlation_block, loading_blocks
from ..._report.tables.summary import Summary, estimates_block, fixed, whole
from ..fit.compact_summary import compact_summary
from ..fit.item_statistics import ItemStatistics
from ..fit.loading_plots import LoadingPlots
from ..fit.row_model import RowModel
from ..fit.row_output import score_table, scoring_model
from ..fit.scale_statistics import ScaleStatistics
from ..read_only import PrintedResult
from .bootstrap import SolutionBootstrap

Shown = TypeVar("Shown", bound="SolutionResults")


class SolutionResults(LoadingPlots, ItemStatistics, ScaleStatistics, PrintedResult):
    """A fit's loadings along other axes, with everything that goes with them."""

    _arrangement: Arrangement | None = None  # older pickles have none

    @property
    def _solution(self) -> Solution:
        raise NotImplementedError

    @property
    def _fit_results(self) -> Any:
        """The results of ``fit()`` that this solution comes from."""
        raise NotImplementedError

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_solution"}

    @property
    def loadings(self) -> pd.DataFrame:
        """The loadings; with correlated factors, the pattern matrix."""
        rows, factors = self._fit.problem.axes.rows, self._solution.factors
        return self._fit.table(self._solution.loadings, rows, factors)

    @property
    def loadings_bse(self) -> pd.DataFrame:
        """The loadings' standard errors, which allow for the axes being estimated."""
        rows, factors = self._fit.problem.axes.rows, self._solution.factors
        return label(self._solution.loading_errors.copy(), rows, factors)

    @property
    def factor_corr(self) -> pd.DataFrame:
        """The factors' correlations. The paper's, unstandardized, are given the discrete values."""
        factors = self._solution.factors
        return self._fit.table(self._solution.correlations, factors, factors)

    @property
    def factor_corr_bse(self) -> pd.DataFrame:
        """The standard errors of ``factor_corr``."""
        factors = self._solution.factors
        return self._fit.error_table(self._solution.correlations, factors, factors)

    @property
    def params(self) -> pd.Series:
        """The loadings as ``loading.F1.<var>``, then any correlations as ``corr.F1.F2``."""
        return self._fit.table(self._solution.vector, Axis.plain(self._solution.names))

    @property
    def bse(self) -> pd.Series:
        """The standard errors of ``params``."""
        return self._fit.error_table(self._solution.vector, Axis.plain(self._solution.names))

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return Wald intervals for ``params``, with the limits in columns 0 and 1.

        Parameters
        ----------
        alpha : float
            One less the coverage.

        Returns
        -------
        DataFrame
            A row for each of ``params``. The limits of a standardized loading can pass 1.

        Examples
        --------
        >>> from mixedlv import MixedFactor, datasets
        >>> solution = MixedFactor(datasets.load_lsat7()).fit().standardize()
        >>> solution.conf_int().shape
        (5, 2)
        """
        values, reach = self.params, stats.norm.isf(level(alpha) / 2) * self.bse
        return pd.concat([values - reach, values + reach], axis=1)

    @property
    def llf(self) -> float:
        """The log-likelihood, which is the same along any axes."""
        return self._fit.llf

    def arrange(self: Shown, *, order: Any = None, flip: Any = None, names: Any = None) -> Shown:
        """Return this solution with its factors reordered, flipped or named.

        Every table, score and plot of the new solution follows, and this one does not change.
        Arrange last, after any rotation. A confirmatory model states its own factors, and is
        refused.

        Parameters
        ----------
        order : list of str, optional
            The present names of all factors, in the order wanted. Each factor keeps its name.
        flip : str or list of str, optional
            The present names of the factors to reverse. Their loadings, scores and correlations
            with the others change sign.
        names : list of str or mapping, optional
            A name for each factor, in the new order; or a mapping from some present names to new
            ones.

        Returns
        -------
        StandardizedResults, RotatedResults or RotatedStandardizedResults
            A read-only solution of the same class, which can be arranged again.

        Examples
        --------
        >>> from mixedlv import MixedFactor, datasets
        >>> items = datasets.load_bfi()[["A2", "A3", "A5", "N1", "N2", "N3"]].dropna()
        >>> results = MixedFactor(items, n_factors=2, communalities="free").fit(n_starts=1)
        >>> solution = results.standardize().rotate("oblimin")
        >>> named = solution.arrange(order=["F2", "F1"], flip="F1", names=["Warm", "Calm"])
        >>> named.loadings.loc["N1"].abs().idxmax()
        'Calm'
        >>> round(float(named.loadings.loc["N1", "Calm"]), 1)
        -0.8
        """
        problem = self._fit.problem
        if problem.pattern:
            raise ValueError(
                "A confirmatory model states its factors' names, order and signs, which its "
                "parameter table, its paths and any groups share. Change them in the model: name "
                "and list the factors as you want them. To reverse one, pass std_lv=False and list "
                "first an indicator that runs the way it should."
            )
        plain = Arrangement.plain(problem.factors)
        wanted = (self._arrangement or plain).then(order, flip, names)
        solution = replace(self._solution, arrangement=None if wanted == plain else wanted)
        if twice := repeated(solution.names):
            raise ValueError(
                f"With these names, several parameters would be called {listing(twice)}. Choose "
                "names without a dot."
            )
        arranged = copy(self)
        vars(arranged).update(_arrangement=solution.arrangement, _solution=solution)
        return arranged

    def bootstrap(
        self,
        nrep: int = 200,
        method: str = "cases",
        *,
        seed: Any = 0,
        search: str = "local",
        n_jobs: int | None = 1,
        progress: bool | None = None,
    ) -> SolutionBootstrap:
        """Refit, and find these axes again, for each of some resampled tables.

        Parameters
        ----------
        nrep, method, seed, search, n_jobs, progress
            As in `MixedFactorResults.bootstrap`.

        Returns
        -------
        SolutionBootstrap
            The draws, each matched to this solution's factors in order and sign.

        Examples
        --------
        >>> from mixedlv import MixedFactor, datasets
        >>> solution = MixedFactor(datasets.load_lsat7()).fit().standardize()
        >>> solution.bootstrap(3).draws().shape
        (3, 5)
        """
        runtime = Runtime(n_jobs, progress)
        return SolutionBootstrap(self._solution, nrep, method, search, seed, runtime)

    def _scoring_model(self) -> RowModel:
        return scoring_model(self._solution)

    def factor_scores(self, data: Any = None, exog: Any = None) -> pd.DataFrame:
        """Return the scores on these factors: their mean given each row's observed cells.

        Parameters
        ----------
        data, exog
            As in `MixedFactorResults.factor_scores`.

        Returns
        -------
        DataFrame
            Rows by factors, with the data's index. It is lazy if ``data`` is a Dask DataFrame.

        Examples
        --------
        >>> from mixedlv import MixedFactor, datasets
        >>> solution = MixedFactor(datasets.load_lsat7()).fit().standardize()
        >>> solution.factor_scores().shape
        (1000, 1)
        """
        return score_table("mean", self._fit.problem, self._scoring_model(), data, exog)

    def factor_scores_bse(self, data: Any = None, exog: Any = None) -> pd.DataFrame:
        """Return the scores' standard errors: the factors' spread given the observed cells.

        Parameters
        ----------
        data, exog
            As in `MixedFactorResults.factor_scores`.

        Returns
        -------
        DataFrame
            Laid out as `factor_scores`. The parameters are taken as known.

        Examples
        --------
        >>> from mixedlv import MixedFactor, datasets
        >>> solution = MixedFactor(datasets.load_lsat7()).fit().standardize()
        >>> solution.factor_scores_bse().shape
        (1000, 1)
        """
        return score_table("sd", self._fit.problem, self._scoring_model(), data, exog)

    def _facts(self) -> list[tuple[str, str]]:
        return []

    def _series_block(self, title: str, quantity: Quantity, axis: Axis, alpha: float) -> Block:
        values, errors = self._fit.table(quantity, axis), self._fit.error_table(quantity, axis)
        return estimates_block(title, axis.names, values.values, errors.values, alpha, test=False)

    def _blocks(self, shown: pd.DataFrame, alpha: float) -> Iterator[Block]:
        fit, solution = self._fit, self._solution
        facts = [
            ("Covariance type", fit.covariance.kind),
            ("No. observations", whole(fit.problem.data.nobs)),
            ("Factors", whole(fit.problem.n_factors)),
            ("Log-likelihood", fixed(fit.llf)),
        ]
        yield Block("", (), self._facts() + facts)
        yield from loading_blocks(shown, self.loadings_bse, alpha)
        if solution.is_oblique:
            yield correlation_block(self.factor_corr, self.factor_corr_bse, alpha)
        if solution.standardization:
            rows, factors = fit.problem.axes.rows, solution.factors
            shares = self._series_block("Communalities", solution.communalities, rows, alpha)
            yield shares._replace(hint=STANDARDIZED_COMMUNALITIES)
            yield self._series_block(
                "Share of variance explained", solution.variance_explained, factors, alpha
            )

    def summary(
        self,
        *,
        alpha: float = 0.05,
        title: str | None = None,
        sort: bool = False,
        threshold: float | None = None,
        compact: bool = False,
    ) -> Summary:
        """Return the loadings and what goes with them, as tables with notes.

        Parameters
        ----------
        alpha, title, sort, threshold, compact
            As in `MixedFactorResults.summary`.

        Returns
        -------
        Summary
            The loadings, any factor correlations and, if standardized, the communalities and the
            shares of variance.

        Examples
        --------
        >>> from mixedlv import MixedFactor, datasets
        >>> solution = MixedFactor(datasets.load_lsat7()).fit().standardize()
        >>> solution.summary().title
        'Mixed Factor Analysis: Standardized Loadings'
        """
        fit, solution = self._fit, self._solution
        if compact:
            return compact_summary(self, assess(fit), title, sort, threshold)
        blocks = list(self._blocks(self.loadings_table(sort, threshold), level(alpha)))
        remarks = [*notes(fit, threshold, axes=False), *self._notes(), *influence_notes(fit)]
        return Summary(title or f"{model_title(fit)}: {solution.title} Loadings", blocks, remarks)

    def methods_paragraph(self) -> str:
        """Describe the fit and this solution, for the methods section of a paper.

        Returns
        -------
        str
            `MixedFactorResults.methods_paragraph`, with the standardizing and the rotation.

        Examples
        --------
        >>> from mixedlv import MixedFactor, datasets
        >>> solution = MixedFactor(datasets.load_lsat7()).fit().standardize()
        >>> "The solution was standardized" in solution.methods_paragraph()
        True
        """
        return methods_paragraph(self._whole_fit(), self._solution)

    def _whole_fit(self) -> Fit:
        """Return the fit, or that of all groups if this solution is of one."""
        return self._fit

    def report(self, path: Any, *, title: str | None = None, color: Any = None) -> None:
        """Write the fit's HTML page, with this solution's tables, biplot and response curves.

        The sections on the fit itself keep its own factors, ``F1``, ``F2`` and so on.

        Parameters
        ----------
        path, title, color
            As in `MixedFactorResults.report`.

        Returns
        -------
        None
            The page is written to ``path``.

        Examples
        --------
        >>> from mixedlv import MixedFactor, datasets
        >>> solution = MixedFactor(datasets.load_lsat7()).fit().standardize()
        >>> solution.arrange(names=["Ability"]).report("lsat.html")  # doctest: +SKIP
        """
        self._fit_results._write_report(self, path, title, color)

    def _arrangement_notes(self) -> Iterator[str]:
        """Say where each factor came from, since the fit's own notes use the old names."""
        if self._arrangement is None:
            return
        before = self._fit.problem.factors
        sources = "; ".join(
            f"{name} is {before[position]}{', reversed' if sign < 0 else ''}"
            for position, sign, name in zip(*self._arrangement, strict=True)
        )
        yield f"Arranged from the {self._solution.title.lower()} factors: {sources}."

    def _notes(self) -> Iterator[str]:
        solution, problem = self._solution, self._fit.problem
        names = solution.factors.names
        yield from self._arrangement_notes()
        if solution.rotation and problem.n_factors == 1:
            yield "With one factor there is nothing to rotate, so the loadings are unchanged."
        if solution.rotation:
            yield from merged_axes(self.factor_corr.to_numpy(), names)
        if solution.standardization is None:
            return
        meaning = "coefficients on correlated" if solution.is_oblique else "correlations with"
        yield (
            f"Loadings are {meaning} factors of variance 1"
            + (", on the polyserial scale for discrete variables" if problem.kinds.q else "")
            + (", with the covariates at their means." if problem.shape.r > 1 else ".")
        )
        can_be_named = solution.rotation or problem.pattern or problem.n_factors == 1
        if can_be_named and self._fit.estimate.converged:
            yield from uncertain_loadings(self.loadings, self.loadings_bse)
        if solution.rotation is None and problem.structure.has_arbitrary_axes:
            positions = list((self._arrangement or Arrangement.plain(names)).positions)
            factors = np.argsort(solution.axis_order[positions])  # neighbouring principal axes mix

            def gaps(params: Parameters) -> Array:
                return -np.diff((solution.loadings(params) ** 2).sum(axis=-2)[..., factors])

            errors = self._fit.errors(gaps)
            yield from tied_axes(
                gaps(solution.params), errors, "shares of variance", names, factors
            )
