"""The search for variables that measure differently in different groups, and its outcome."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.stats.multitest import multitest_alias, multitest_methods_names
from statsmodels.tools.sm_exceptions import ValueWarning

from ..._common.messages import level, listing, one_of
from ..._common.runtime import blas_threads
from ..._core.arrays import Array
from ..._inference.groups.dif.curves import GroupCurves
from ..._inference.groups.dif.information import fitted_cells
from ..._inference.groups.dif.purification import Findings, find_dif, is_freed
from ..._inference.groups.invariance import level_name
from ..._report.plots import group_curves
from ..._report.tables.formats import Block
from ..._report.tables.summary import Summary, fixed, p_value, whole
from ..._warnings import warn
from ..fit.loading_plots import chosen_items
from ..read_only import PrintedResult
from .base import GroupedEstimates

_POINTS = np.linspace(-3, 3, 121)  # in the factor's standard deviations over all groups


class DifTests(GroupedEstimates):
    """`dif`, for a fit of several groups."""

    def dif(
        self, alpha: float = 0.05, *, adjust: str | None = "holm", purify: bool = True
    ) -> "DifResults":
        """Find the variables whose intercepts or loadings differ between the groups.

        Each gets a score test, which follows the fit's ``cov_type``. From a fit with
        ``invariance="metric"`` only the loadings are tested.

        Parameters
        ----------
        alpha : float
            A variable is flagged if its adjusted p-value is below this.
        adjust : str or None
            A method of statsmodels' ``multipletests``, such as ``"fdr_bh"``; None for none.
        purify : bool
            Free the worst variable, and test the others again, until no more are flagged. If False,
            all tests come from this fit. At least half of each factor's variables, and at least
            two, always stay shared.

        Returns
        -------
        DifResults
            Each variable's test, the names of those ``flagged``, and the fit in which they are
            free.

        Examples
        --------
        >>> from mixedlv import ConfirmatoryFactor, datasets
        >>> line, bfi = "warm =~ A2 + A3 + A4 + A5", datasets.load_bfi()
        >>> results = ConfirmatoryFactor.from_formula(line, bfi, groups="gender").fit()
        >>> results.dif().flagged
        ['A2']
        """
        fit, alpha = self._fit, level(alpha)
        if adjust is not None:
            adjust = one_of("adjust", adjust, multitest_alias)
        if not isinstance(purify, bool | np.bool_):
            raise ValueError(f"purify must be True or False, not {purify!r}.")
        if fit.problem.invariance == "configural":
            raise ValueError(
                'dif() tests what the groups share, and under invariance="configural" they share '
                'nothing. Fit the model with invariance="scalar".'
            )
        fit.problem.data.need_blocks("dif()")
        if not fit.estimate.converged:
            raise ValueError(
                "dif() starts from a regular maximum, and this fit did not converge. See the notes "
                "in summary()."
            )
        with blas_threads(fit.problem.is_small):
            found = find_dif(fit, alpha, adjust, bool(purify))
        for text in found.refusals:
            warn(text, ValueWarning)
        for alert in found.fit.alerts:
            if alert not in fit.alerts:
                alert.warn("With the flagged variables freed: ")
        results = self._wrap(found.fit) if found.freed else self
        return DifResults(found, results, alpha, adjust, bool(purify))


class DifResults(PrintedResult):
    """Each variable's test of differential item functioning.

    Attributes
    ----------
    results : GroupedResults
        The partially invariant fit, in which the flagged variables are free unless a note says not.

    Examples
    --------
    >>> from mixedlv import ConfirmatoryFactor, datasets
    >>> line, bfi = "warm =~ A2 + A3 + A4 + A5", datasets.load_bfi()
    >>> results = ConfirmatoryFactor.from_formula(line, bfi, groups="gender").fit()
    >>> results.dif().table["effect_size"].round(2).to_dict()
    {'A2': 0.14, 'A3': -0.01, 'A4': 0.1, 'A5': -0.06}
    """

    results: Any
    _found: Findings
    _curves: GroupCurves
    _alpha: float
    _adjust: str | None
    _purify: bool
    _table: pd.DataFrame

    def __init__(
        self, found: Findings, results: Any, alpha: float, adjust: str | None, purify: bool
    ) -> None:
        vars(self).update(results=results, _found=found, _curves=GroupCurves(found.fit))
        vars(self).update(_alpha=alpha, _adjust=adjust, _purify=purify)
        problem = found.fit.problem
        rows, freed = {}, is_freed(problem)
        for j, name in enumerate(problem.axes.variables.core_names):
            test = found.tests[j]
            row = {"statistic": test.whole.statistic, "df": test.whole.df}
            row |= {"pvalue": test.whole.pvalue, "pvalue_adjusted": found.adjusted[j]}
            for part, own in (("uniform", test.uniform), ("nonuniform", test.nonuniform)):
                row |= {part: own.statistic, f"{part}_df": own.df, f"{part}_pvalue": own.pvalue}
            has_effect = problem.invariance != "metric" and (test.whole.df or freed[j])
            row["effect_size"] = (
                self._curves.effect_size(self._cells(j), j) if has_effect else np.nan
            )
            rows[name] = row | {"flagged": found.adjusted[j] < alpha, "freed": freed[j]}
        table = pd.DataFrame.from_dict(rows, orient="index").loc[problem.axes.variables.names]
        vars(self).update(_table=table.rename_axis("variable"))

    def _cells(self, j: int) -> Array:
        """Return the cells in which variable j is free: as fitted, or one step towards that."""
        found = self._found
        return fitted_cells(found.fit).flat() if j in found.freed else found.tests[j].cells

    @property
    def table(self) -> pd.DataFrame:
        """A row for each variable. One that the search freed has the test that freed it.

        ``statistic``, ``df`` and ``pvalue`` test its intercepts and loadings together. ``uniform``
        tests the intercepts, and ``nonuniform`` the loadings beyond that. ``effect_size`` is the
        mean difference in expected score at the same factor values, in the variable's standard
        deviations: the second group's less the first's, or with more groups the highest less the
        lowest. For a nominal variable it is the share of answers that would have to change.
        ``freed`` says whether `results` frees the variable, or a part of it.
        """
        return self._table.copy()

    @property
    def flagged(self) -> list[str]:
        """The variables whose adjusted p-value is below ``alpha``, in the model's order."""
        return list(self._table.index[self._table["flagged"]])

    def summary(self) -> Summary:
        """Return the tests, and what was freed.

        Returns
        -------
        Summary
            A row for each variable, and notes on how to read the effects.

        Examples
        --------
        >>> from mixedlv import ConfirmatoryFactor, datasets
        >>> line, bfi = "warm =~ A2 + A3 + A4 + A5", datasets.load_bfi()
        >>> results = ConfirmatoryFactor.from_formula(line, bfi, groups="gender").fit()
        >>> results.dif().summary().title
        'Differential Item Functioning'
        """
        problem = self._found.fit.problem
        method = multitest_methods_names[multitest_alias[self._adjust]] if self._adjust else "none"
        facts = [
            ("Groups", listing(problem.groups.labels)),
            ("Invariance", level_name(problem.invariance, tuple(self._freed_before()))),
            ("Covariance", self._found.fit.covariance.kind),
            ("Adjustment", f"{method}, at {self._alpha:g}"),
            ("Flagged", f"{len(self.flagged)} of {len(self._table)}"),
        ]
        header = ["", "chi2", "df", "P adjusted", "P uniform", "P non-uniform", "Effect", ""]
        rows = [
            [
                str(name),
                fixed(row["statistic"], 2),
                whole(row["df"]),
                *(
                    p_value(row[p])
                    for p in ("pvalue_adjusted", "uniform_pvalue", "nonuniform_pvalue")
                ),
                fixed(row["effect_size"], 2),
                ", ".join(state for state in ("flagged", "freed") if row[state]),
            ]
            for name, row in self._table.iterrows()
        ]
        blocks = [Block("", (), facts), Block("Score tests", header, rows)]
        return Summary("Differential Item Functioning", blocks, list(self._notes()))

    def _freed_by_search(self) -> list[str]:
        """Return the variables that the search freed, in its order."""
        names = self._found.fit.problem.axes.variables.core_names
        return [names[j] for j in self._found.freed]

    def _freed_before(self) -> list[str]:
        """Return the variables that were free, wholly or in part, before the search."""
        table, by_search = self._table, self._freed_by_search()
        return [name for name in table.index[table["freed"]] if name not in by_search]

    def _cautions(self) -> list[str]:
        """Return what the tests hold against the fit that they started from."""
        texts = list(self._found.refusals)
        if self.flagged:
            texts.append(
                "Flagged as biased, but shared by the groups in this fit: "
                f"{listing(self.flagged)}. That can bias the comparison of the factors; partial= "
                "frees them."
            )
        return texts

    def _notes(self) -> Iterator[str]:
        found, table, problem = self._found, self._table, self._found.fit.problem
        yield from found.refusals
        if len(left := table.index[table["flagged"] & ~table["freed"]]):
            yield f"The groups' factor means may be biased by what stays shared: {listing(left)}."
        freed = self._freed_by_search()
        if freed and self._purify:
            yield (
                f"Freed in turn: {listing(freed, len(freed))}. Each shows the test that freed it, "
                "and the others their test in the last fit."
            )
        elif self.flagged and not self._purify:
            yield "All tests come from one fit, where a biased variable makes others look biased."
        if given := self._freed_before():
            yield f"Already in partial: {listing(given)}. Only what is still shared is tested."
        if len(idle := table.index[(table["df"] == 0) & ~table["freed"]]):
            yield f"No test of {listing(idle)}: the data could not show a difference."
        if len(thin := table.index[(table["df"] > 0) & table["statistic"].isna()]):
            yield f"No test of {listing(thin)}: there are too few clusters or rows for its df."
        if problem.invariance == "metric":
            yield 'Only loadings are tested. Intercepts and effect sizes need invariance="scalar".'
            return
        labels = problem.groups.labels
        between = "the highest group's expected score less the lowest's"
        if len(labels) == 2:
            between = f"the expected score in {labels[1]!r} less that in {labels[0]!r}"
        yield (
            f"The effect is {between} at the same factor values, on average, in the variable's "
            "standard deviations. Curves that cross can cancel."
        )
        if nominal := problem.data.design.named("nominal"):
            yield f"For {listing(nominal)} it is the share of answers that would have to change."

    def plot(self, items: Any = None, *, ax: Any = None) -> Any:
        """Plot each group's expected score against the factor on which an item loads most.

        The factor has mean 0 and variance 1 in the first group. Other factors and the covariates
        are at their overall means. A nominal variable has a panel for the chance of each level.

        Parameters
        ----------
        items : str or list of str, optional
            By default the flagged ones. One that was not freed is drawn as its test estimates it.
        ax : Axes or list of Axes, optional
            One for each panel.

        Returns
        -------
        matplotlib.figure.Figure
            A panel for each item, with a curve for each group.

        Examples
        --------
        >>> from mixedlv import ConfirmatoryFactor, datasets
        >>> line, bfi = "warm =~ A2 + A3 + A4 + A5", datasets.load_bfi()
        >>> results = ConfirmatoryFactor.from_formula(line, bfi, groups="gender").fit()
        >>> figure = results.dif().plot("A2")
        """
        if items is None and not self.flagged:
            raise ValueError("No variable is flagged. Name those to draw, as items=.")
        items = self.flagged if items is None else chosen_items(items, list(self._table.index))
        groups = self._found.fit.problem.groups
        panels = [panel for name in items for panel in self._panels(name)]
        return group_curves.curves(panels, groups.labels, groups.name, ax)

    def _panels(self, name: str) -> Iterator[group_curves.Panel]:
        problem, curves = self._found.fit.problem, self._curves
        design, j = problem.data.design, problem.axes.variables.core_names.index(name)
        flat, spread = self._cells(j), np.sqrt(np.diag(curves.cov))
        loadings = problem.table.split(flat).loadings[:, problem.kinds.score_owner == j]
        f = int((np.abs(loadings).sum(axis=(0, 1))[problem.table.measured] * spread).argmax())
        factors = curves.mean + np.outer(_POINTS, np.diag(spread)[f])
        centre, unit = curves.first_group
        points, values = (factors[:, f] - centre[f]) / unit[f], curves.at(flat, j, factors)
        titles, quantity = [name], "Expected score"
        if values.shape[1] > 1:
            levels = design.variables[design.names.index(name)].levels or ()
            titles, quantity = [f"{name}: {own}" for own in levels], "Probability"
        elif (n_levels := problem.kinds.variables[j].n_levels) > 1:
            quantity = f"Expected score (0 to {n_levels - 1})"
        for title, own in zip(titles, values.swapaxes(0, 1), strict=True):
            yield group_curves.Panel(title, problem.factors[f], quantity, points, own)
