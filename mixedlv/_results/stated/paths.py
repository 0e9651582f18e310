"""The path diagram of a stated model."""

from collections.abc import Callable, Iterator
from itertools import combinations
from typing import Any

from ..._inference.fitting.fit import Fit
from ..._inference.solutions.parameter_table import parameter_table, table_rows
from ..._report.plots.canvas import new_figure
from ..._report.plots.path_diagram import diagram
from ..._report.plots.path_layout import COVARIATE, DIRECT_COVARIATE, FACTOR, VARIABLE, Link, Node
from ..fit.base import FitResults
from ..solutions.standardized import StandardizedResults

_KINDS = {  # of the two sides of a row, by the part of `Cells` that it lies in
    "loadings": (FACTOR, VARIABLE),
    "paths": (FACTOR, FACTOR),
    "causes": (FACTOR, COVARIATE),
    "direct": (VARIABLE, DIRECT_COVARIATE),
    "pairs": (VARIABLE, VARIABLE),
    "factor_cov": (FACTOR, FACTOR),
}


def _stated_links(fit: Fit, standardized: bool) -> Iterator[Link]:
    """Yield the parameter table's rows, less variances, intercepts, zeros and ``covariates=``."""
    values = parameter_table(fit, 0.05)["standardized" if standardized else "estimate"]
    for row, value in zip(table_rows(fit), values, strict=True):
        is_of_one_node = row.op == "~1" or (row.op == "~~" and row.lhs == row.rhs)
        if is_of_one_node or row.value == 0 or (row.field == "direct" and not row.line):
            continue
        left, right = map(Node, _KINDS[row.field], (row.lhs, row.rhs))
        yield Link(right, left, "~", value) if row.op == "~" else Link(left, right, row.op, value)


def _listed_links(shown: Any) -> Iterator[Link]:
    """Yield the ``loadings`` and ``factor_corr`` of a model that only lists indicators."""
    loadings, correlations = shown.loadings, shown.factor_corr
    for factor, own in loadings.items():
        for name, value in own[own != 0].items():
            yield Link(Node(FACTOR, factor), Node(VARIABLE, name), "=~", value)
    for f, g in combinations(loadings, 2) if shown._fit.problem.structure.factor_pairs else ():
        yield Link(Node(FACTOR, f), Node(FACTOR, g), "~~", correlations.at[f, g])


def draw_paths(
    results: FitResults,
    standardized: bool,
    ax: Any = None,
    make_figure: Callable[[float, float], Any] = new_figure,
) -> Any:
    fit, pattern = results._fit, results._fit.problem.pattern
    if pattern is None:
        raise ValueError(
            "plot_paths() needs to know which variables measure which factor. State that with "
            "ConfirmatoryFactor."
        )
    if pattern.relations:
        links = _stated_links(fit, standardized)
    else:
        links = _listed_links(StandardizedResults(results) if standardized else results)
    if standardized:  # so that a tiny one is 0.00, and has no exponent
        links = (link._replace(value=round(link.value, 2) + 0.0) for link in links)
    terms = fit.problem.data.design.covariates.spans
    common = ", ".join(term for term in terms if term not in pattern.line_covariates)
    return diagram(list(links), common and f"Adjusted for {common}", ax, make_figure)


class PathDiagram(FitResults):
    """The picture of a model."""

    def plot_paths(self, *, standardized: bool = True, ax: Any = None) -> Any:
        """Draw the path diagram: loadings, regressions, and covariances of factors and residuals.

        A negative value has a dashed line. What is fixed at 0 is left out, and ``covariates=`` are
        only named below.

        Parameters
        ----------
        standardized : bool
            Show the column ``standardized`` of `parameter_table`, or else ``estimate``. A model
            that only lists indicators shows ``loadings`` and ``factor_corr``: those of
            ``standardize()``, or else its own.
        ax : matplotlib.axes.Axes, optional
            The diagram and its text are scaled to fit.

        Returns
        -------
        matplotlib.figure.Figure
            The figure that holds the diagram.

        Examples
        --------
        >>> from mixedlv import ConfirmatoryFactor, datasets
        >>> lines = "ability =~ Q1 + Q2 + Q3 + Q4 + Q5"
        >>> results = ConfirmatoryFactor.from_formula(lines, datasets.load_lsat7()).fit()
        >>> results.plot_paths().axes[0].texts[0].get_text()
        'ability'
        """
        return draw_paths(self, standardized, ax)
