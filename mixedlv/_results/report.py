"""What the HTML report on a fit holds."""

from collections.abc import Iterator
from typing import Any

from .._common.messages import counted
from .._inference.fit import Settings
from .._inference.runtime import Runtime
from .._report import biplot, formats, notes, plots
from .._report.formats import escape_html
from .._report.items import item_axes
from .._report.page import blank_figure, image, page, paragraph
from .base import FitResults
from .quantification import QuantificationComparison
from .summaries import summarise


def _description(results: FitResults) -> Iterator[str]:
    problem, design = results._fit.problem, results._fit.problem.data.design
    *most, last = design.census()
    text = (
        f"A model with {counted(problem.n_factors, 'factor')} and {problem.communalities} "
        f"communalities was fitted by maximum likelihood to {counted(results.nobs, 'row')} of "
        f"{', '.join(most)} and {last} variables"
    )
    covariates = ", ".join(design.covariates.spans)
    yield paragraph(f"{text}, adjusted for {covariates}." if covariates else f"{text}.")
    yield f"<p><code>{escape_html(design.formula or ', '.join(design.names))}</code></p>"
    yield from map(paragraph, notes.data_notes(results._fit))


def _pictures(results: FitResults, color: Any) -> Iterator[str]:
    p, k = results.loadings.shape
    yield image(
        results.plot_biplot(color=color, ax=blank_figure(*biplot.size(p, k)).subplots()),
        "Biplot",
        "Points are rows and arrows are variables. A row tends to be high on the variables that "
        "point towards it. The dashed line marks the greatest length that an arrow can have.",
    )
    yield image(
        results.plot_loadings(ax=plots.loadings_axes(blank_figure, p, k)),
        "Loadings",
        "How strongly each variable depends on each factor.",
    )
    yield image(
        results.plot_correlations(ax=blank_figure(5.2, 5.2).subplots()),
        "Correlations",
        "One point for each pair of variables. The model reproduces those on the line.",
    )
    design = results._fit.problem.data.design
    items = [*design.named("ordinal"), *design.named("nominal")]
    if 0 < len(items) <= 40 and not results._fit.problem.quantified:
        yield image(
            results.plot_items(items, ax=item_axes(blank_figure, len(items))),
            "Response curves",
            "The chance of each level along the item's main factor, the others at their means.",
        )
    if k > 1:
        yield image(
            results.plot_contributions(ax=blank_figure(max(5.2, 0.45 * k), 3.8).subplots()),
            "Contribution ratios",
            "Each factor's share of the squared loadings.",
        )


def _comparison(results: FitResults) -> str:
    try:
        comparison = QuantificationComparison(
            results, 0.05, Settings(runtime=Runtime(progress=None))
        )
    except ValueError as reason:
        return paragraph(f"No comparison was made. {reason}")
    title, blocks, (verdict, *rest) = comparison.summary()._parts()
    return paragraph(verdict) + formats.as_html(title, blocks, rest)


def render(results: FitResults, title: str | None, color: Any) -> str:
    """Return the page."""
    fit = results._fit
    title = title or notes.model_title(fit)
    pictures = list(_pictures(results, color))  # first, as it fails at once without matplotlib
    warnings = [paragraph(text, "warning") for text in notes.cautions(fit)]
    blocks = summarise(results, None, 0.05, False, None)._parts()[1]
    tables = formats.as_html("", blocks, list(notes.method_notes(fit)))
    sections = {
        "What was fitted": _description(results),
        "Warnings": warnings or [paragraph("None: the fit converged to a regular maximum.")],
        "Plots": pictures,
        "Estimates": [tables],
        "Comparison with quantification": [_comparison(results)],
    }
    return page(title, sections)
