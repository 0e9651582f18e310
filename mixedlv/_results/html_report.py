"""What the HTML report on a fit holds."""

from collections.abc import Iterator
from typing import Any

from .._common.messages import one_of
from .._common.runtime import Runtime
from .._inference.fitting.fit import Settings
from .._inference.solutions.rotation import METHODS
from .._report import notes
from .._report.fit_assessment import Assessment, assess
from .._report.html_page import blank_figure, folded, image, page, paragraph
from .._report.methods_paragraph import methods_paragraph
from .._report.plots import biplot, charts, item_curves
from .._report.report_opening import Reword, opening, summary_html
from .._report.tables import formats
from .._report.tables.formats import Block, escape_html
from .._report.tables.summary import Summary
from .fit.base import FitResults
from .fit.compact_summary import compact_summary, fit_block, model_facts, solution_cautions
from .fit.reliability_summary import reliability_summary
from .fit.summary_tables import summarise
from .outcomes.latent_comparison import LatentComparison
from .outcomes.quantification import QuantificationComparison
from .outcomes.screening import Screening
from .solutions.base import SolutionResults
from .solutions.rotated import RotatedResults
from .solutions.standardized import StandardizedResults
from .stated.paths import draw_paths


def _description(results: FitResults, reword: Reword) -> Iterator[str]:
    fit, problem = results._fit, results._fit.problem
    method = "maximum likelihood"
    if problem.structure.is_penalised:
        method = f"penalised {method} (pooling_sd={problem.pooling_sd:g})"
    yield paragraph(f"This model, with {problem.communalities} communalities, by {method}:")
    lines = results.model.formula or ", ".join(problem.data.design.names)
    yield f"<p><code>{escape_html(lines)}</code></p>"
    for text in (*notes.data_notes(fit), *notes.latent_notes(fit)):
        if not isinstance(text, notes.Caution):
            yield paragraph(reword(text))


def _adjectives(shown: Any) -> str:
    """Say which solution this is, as in "rotated standardized"."""
    steps = shown._solution
    return f"{'rotated ' * bool(steps.rotation)}{'' if steps.standardization else 'un'}standardized"


def _loadings_picture(shown: Any, name: str, caption: str) -> str:
    panels = charts.loadings_axes(blank_figure, shown.loadings)
    return image(shown.plot_loadings(ax=panels), name, caption)


def _pictures(results: FitResults, shown: Any, color: Any) -> Iterator[str]:
    if results._fit.problem.pattern:
        yield image(
            draw_paths(results, True, make_figure=blank_figure),
            "Path diagram",
            "The standardized estimates. An arrow is a loading or a regression, and an "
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


def _estimates(results: FitResults, reword: Reword) -> Iterator[str]:
    """Yield the fit's own estimates, with the notes that bear on these alone."""
    fit, factors = results._fit, results.loadings.columns
    remarks = [*notes.tied_contributions(fit), *notes.method_notes(fit), *notes.scale_notes(fit)]
    remarks += () if notes.rejects_constraint(fit) else notes.constraint_notes(fit)
    blocks = summarise(results, None, 0.05, False, None)._parts()[1]
    yield summary_html(Summary("", blocks, remarks), reword)
    yield _loadings_picture(
        results,
        "Loadings",
        "How strongly each variable depends on each factor, unstandardized and unrotated.",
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
    reword: Reword,
) -> str:
    try:
        comparison = compare(results, 0.05, Settings(runtime=Runtime(progress=None)))
    except ValueError as reason:
        return paragraph(f"No comparison was made. {reword(str(reason))}")
    title, blocks, (verdict, *rest) = comparison.summary()._parts()
    return paragraph(reword(verdict)) + formats.as_html(title, blocks, list(map(reword, rest)))


def _tables(shown: SolutionResults, reword: Reword) -> Iterator[str]:
    """Yield a solution's plot and tables, with only the notes that the fit itself lacks."""
    yield _loadings_picture(
        shown,
        f"{_adjectives(shown)} loadings".capitalize(),
        "Each loading along these axes, with its 95% interval.",
    )
    tables = Summary("", shown.summary()._parts()[1], list(shown._notes()))
    yield folded(
        "Every estimate, with its standard error and interval", [summary_html(tables, reword)]
    )


def _standardized(results: FitResults, shown: Any) -> StandardizedResults:
    unrotated = shown.unrotated if isinstance(shown, RotatedResults) else shown
    return unrotated if unrotated._solution.standardization else StandardizedResults(results)


def _screening(results: FitResults, reword: Reword) -> list[str]:
    try:
        screening = Screening(results._fit.problem.data, 0)
    except ValueError as reason:
        return [paragraph(f"No screening was made. {reword(str(reason))}")]
    _, blocks, (verdict, *rest) = screening.summary()._reworded(reword)._parts()
    scree = image(
        screening.plot(ax=blank_figure(*charts.SCREE_SIZE).subplots()),
        "Scree plot",
        "The eigenvalues of the correlations, against those of independent variables.",
    )
    tables = folded("The screening's tables", [formats.as_html("", blocks, rest)])
    return [paragraph(verdict), scree, tables]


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
    reword: Reword = str,
    assessment: Assessment | None = None,
    reliability: bool = True,
) -> str:
    """Return the page. ``shown`` is the results, or any of their solutions.

    ``reword`` adapts advice to its reader, and ``assessment`` is the fit's, if it is known.
    """
    fit = results._fit
    pictures = list(_pictures(results, shown, color))  # first: it fails at once without matplotlib
    assessment = assess(fit) if assessment is None else assessment
    solutions: dict[str, list[str]] = {}
    if isinstance(shown, RotatedResults):
        solutions[f"{_adjectives(shown)} solution".capitalize()] = list(_tables(shown, reword))
    try:
        standardized = _standardized(results, shown)
    except ValueError as reason:
        text = f"There is no standardized solution. {reason}"
        reported, cautions = shown, notes.attention(fit)
        compact = Summary("", [Block("", (), model_facts(fit)), fit_block(fit, assessment)], [text])
    else:
        reported = standardized if shown is results else shown
        cautions = [*notes.attention(fit), *solution_cautions(reported)]
        compact = compact_summary(reported, assessment)
        tables = list(_tables(standardized, reword))
        if isinstance(shown, RotatedResults):
            tables = [folded("The standardized solution before any rotation", tables)]
        solutions["Standardized solution"] = tables
    scales = reliability_summary({"": reported}) if reliability else None
    methods = methods_paragraph(fit, reported._solution)
    sections = {
        **opening(fit, assessment, compact, cautions, scales, methods, reword),
        "What was fitted": list(_description(results, reword)),
        **solutions,
        "Plots": pictures,
        "Screening": _screening(results, reword),
        "Estimates": [
            folded("Every parameter on the model's own scale", _estimates(results, reword))
        ],
        "Comparison with quantification": [_comparison(QuantificationComparison, results, reword)],
        "Grassmann or normal factors": [_comparison(LatentComparison, results, reword)],
    }
    return page(title or notes.model_title(fit), sections)
