"""What the HTML report on a fit holds."""

from collections.abc import Callable, Iterator
from typing import Any

from .._common.messages import counted, one_of
from .._common.runtime import Runtime
from .._inference.fitting.fit import Settings
from .._inference.solutions.rotation import METHODS
from .._report import notes
from .._report.html_page import blank_figure, image, page, paragraph
from .._report.influence_notes import influence_notes
from .._report.plots import biplot, charts, item_curves
from .._report.tables import formats
from .._report.tables.formats import escape_html
from .fit.base import FitResults
from .fit.summary_tables import summarise
from .outcomes.latent_comparison import LatentComparison
from .outcomes.quantification import QuantificationComparison
from .outcomes.screening import Screening
from .solutions.base import SolutionResults
from .solutions.rotated import RotatedResults
from .solutions.standardized import StandardizedResults
from .stated.paths import draw_paths


def _description(results: FitResults, reword: Callable[[str], str]) -> Iterator[str]:
    problem, design = results._fit.problem, results._fit.problem.data.design
    *most, last = design.census()
    n_factors = len(problem.pattern.factors) if problem.pattern else problem.n_factors
    in_lines = problem.pattern.line_covariates if problem.pattern else ()
    method = "maximum likelihood"
    if problem.structure.is_penalised:
        method = f"penalised {method} (pooling_sd={problem.pooling_sd:g})"
    text = (
        f"A model with {counted(n_factors, 'factor')} and {problem.communalities} "
        f"communalities was fitted by {method} to {counted(results.nobs, 'row')} of "
        f"{', '.join(most)} and {last} variables"
    )
    covariates = ", ".join(term for term in design.covariates.spans if term not in in_lines)
    yield paragraph(f"{text}, adjusted for {covariates}." if covariates else f"{text}.")
    yield f"<p><code>{escape_html(results.model.formula or ', '.join(design.names))}</code></p>"
    yield from (paragraph(reword(text)) for text in notes.data_notes(results._fit))
    yield from (paragraph(reword(text)) for text in notes.latent_notes(results._fit))


def _adjectives(shown: Any) -> str:
    """Say which solution this is, as in "rotated standardized"."""
    rotated = isinstance(shown, RotatedResults)
    standardized = isinstance(shown.unrotated if rotated else shown, StandardizedResults)
    return f"{'rotated ' * rotated}{'' if standardized else 'un'}standardized"


def _loadings_picture(shown: Any, name: str, caption: str) -> str:
    panels = charts.loadings_axes(blank_figure, shown.loadings)
    return image(shown.plot_loadings(ax=panels), name, caption)


def _pictures(results: FitResults, shown: Any, color: Any) -> Iterator[str]:
    factors = results.loadings.columns
    if results._fit.problem.pattern:
        yield image(
            draw_paths(results, shown is not results, make_figure=blank_figure),
            "Path diagram",
            f"The {_adjectives(shown)} estimates. An arrow is a loading or a regression, and an "
            "arc with two heads a covariance or correlation. Dashed lines are negative.",
        )
    meaning = (
        "Points are rows and arrows are variables. A row tends to be high on the variables that "
        "point towards it. Rows far out, if any, are triangles on the frame."
    )
    if results._fit.problem.data.rows is None:
        meaning = "Arrows are variables. The rows are not at hand, and so are not drawn."
    yield image(
        shown.plot_biplot(color=color, ax=blank_figure(*biplot.size(shown.loadings)).subplots()),
        "Biplot",
        f"The {_adjectives(shown)} solution. {meaning} Each name is at its arrow's tip, or tied "
        "to it by dots. The dashed line marks the greatest length that an arrow can have.",
    )
    yield _loadings_picture(
        results,
        "Loadings",
        "How strongly each variable depends on each factor, unstandardized and unrotated.",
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
            item_curves.curves(
                list(shown._curves(items, list(shown.loadings))), None, blank_figure
            ),
            "Response curves",
            "The chance of each level along the item's main factor, the others at their means.",
        )
    if len(factors) > 1:
        yield image(
            results.plot_contributions(
                ax=blank_figure(*charts.contributions_size(factors)).subplots()
            ),
            "Contribution ratios",
            "Each factor's share of the squared loadings.",
        )


def _comparison(
    compare: type[QuantificationComparison | LatentComparison],
    results: FitResults,
    reword: Callable[[str], str],
) -> str:
    try:
        comparison = compare(results, 0.05, Settings(runtime=Runtime(progress=None)))
    except ValueError as reason:
        return paragraph(f"No comparison was made. {reword(str(reason))}")
    title, blocks, (verdict, *rest) = comparison.summary()._parts()
    return paragraph(reword(verdict)) + formats.as_html(title, blocks, list(map(reword, rest)))


def _tables(shown: SolutionResults) -> Iterator[str]:
    """Yield a solution's plot and tables, with only the notes that the fit itself lacks."""
    yield _loadings_picture(
        shown,
        f"{_adjectives(shown)} loadings".capitalize(),
        "Each loading along these axes, with its 95% interval.",
    )
    yield formats.as_html("", shown.summary()._parts()[1], list(shown._notes()))


def _standardized(results: FitResults, shown: Any) -> list[str]:
    unrotated = shown.unrotated if isinstance(shown, RotatedResults) else shown
    try:
        standardized = StandardizedResults(results) if unrotated is results else unrotated
    except ValueError as reason:
        return [paragraph(f"There is no standardized solution. {reason}")]
    lead = "These loadings are correlations, so they compare across variables and studies."
    return [paragraph(lead), *_tables(standardized)]


def _screening(results: FitResults) -> list[str]:
    try:
        screening = Screening(results._fit.problem.data, 0)
    except ValueError as reason:
        return [paragraph(f"No screening was made. {reason}")]
    _, blocks, (verdict, *rest) = screening.summary()._parts()
    scree = image(
        screening.plot(ax=blank_figure(*charts.SCREE_SIZE).subplots()),
        "Scree plot",
        "The eigenvalues of the correlations, against those of independent variables.",
    )
    return [paragraph(verdict), scree, formats.as_html("", blocks, rest)]


def solution(results: FitResults, standardize: Any, rotate: Any) -> Any:
    """Return the results, standardized and then rotated as far as asked."""
    if standardize not in (True, False):
        raise ValueError(f"standardize must be True or False, not {standardize!r}.")
    shown: Any = StandardizedResults(results) if standardize else results
    return shown if rotate is None else shown.rotate(one_of("rotate", rotate, METHODS))


def render(
    results: FitResults,
    shown: Any,
    title: str | None = None,
    color: Any = None,
    reword: Callable[[str], str] = str,
) -> str:
    """Return the page. ``shown`` is a `solution`, and ``reword`` adapts advice to its reader."""
    fit = results._fit
    title = title or notes.model_title(fit)
    pictures = list(_pictures(results, shown, color))  # first: it fails at once without matplotlib
    cautions, remarks = list(notes.cautions(fit)), list(notes.method_notes(fit))
    (cautions if notes.rejects_constraint(fit) else remarks).extend(notes.constraint_notes(fit))
    cautions += influence_notes(fit)
    remarks += notes.scale_notes(fit)
    warnings = [paragraph(reword(text), "warning") for text in cautions]
    blocks = summarise(results, None, 0.05, False, None)._parts()[1]
    sections = {
        "What was fitted": list(_description(results, reword)),
        "Warnings": warnings or [paragraph("None: the fit converged to a regular maximum.")],
        "Screening": _screening(results),
        "Standardized solution": _standardized(results, shown),
    }
    if isinstance(shown, RotatedResults):
        sections[f"{_adjectives(shown)} solution".capitalize()] = list(_tables(shown))
    sections |= {
        "Plots": pictures,
        "Estimates": [formats.as_html("", blocks, remarks)],
        "Comparison with quantification": [_comparison(QuantificationComparison, results, reword)],
        "Grassmann or normal factors": [_comparison(LatentComparison, results, reword)],
    }
    return page(title, sections)
