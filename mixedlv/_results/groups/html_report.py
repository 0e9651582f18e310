"""What the HTML report on a fit of several groups holds."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from ..._common.messages import listing
from ..._common.writing import replacing
from ..._inference.fitting.fit import Settings
from ..._inference.groups.ladder import climb_ladder
from ..._report import notes
from ..._report.fit_assessment import Assessment, assess
from ..._report.html_page import blank_figure, folded, image, page, paragraph
from ..._report.plots.canvas import matplotlib
from ..._report.report_opening import Reword, opening, summary_html
from ..._report.tables import formats
from ..._report.tables.formats import escape_html
from ..._report.tables.summary import Summary
from ..fit.reliability_summary import reliability_by_group
from .base import GroupedEstimates
from .compact_summary import compact_groups, group_attention, loading_cautions, shown_solutions
from .invariance_test import InvarianceTest
from .summary_tables import facts, group_blocks, parameter_blocks, sharing_notes

_PANELS_IN_A_ROW = 3


class _Check(NamedTuple):
    """A section that tests the fit, and what it adds to the page's warnings."""

    html: list[str]
    cautions: list[str]


def _description(results: GroupedEstimates) -> Iterator[str]:
    fit = results._fit
    for text in (*notes.data_notes(fit, coverage=False), *notes.latent_notes(fit)):
        if not isinstance(text, notes.Caution):
            yield text


def _ladder(results: GroupedEstimates, reword: Reword) -> _Check:
    """Fit the ladder with the fit's own kind of covariance."""
    fit = results._fit
    try:
        steps = climb_ladder(fit.problem, Settings(), fit.covariance)
    except ValueError as reason:
        return _Check([paragraph(f"The ladder was not fitted. {reword(str(reason))}")], [])
    ladder = InvarianceTest(steps, type(results))
    html = [summary_html(ladder.summary(), reword)]
    if partial := fit.problem.partial:
        lead = (
            f"This is the ladder of partial invariance: every level leaves {listing(partial)} "
            "free. The tests of full invariance are in the report of the fit that frees nothing."
        )
        html.insert(0, paragraph(lead))
    return _Check(html, ladder._cautions(fit.problem.invariance))


def _biased_items(results: Any, reword: Reword) -> _Check:
    try:
        found = results.dif()
    except ValueError as reason:
        return _Check([paragraph(f"The items were not tested. {reword(str(reason))}")], [])
    tables = summary_html(found.summary(), reword)
    if not found.flagged:
        return _Check([tables], found._cautions())
    n_panels = sum(
        variable.kind.n_levels if variable.kind.name == "nominal" else 1
        for variable in results._fit.problem.data.design.variables
        if variable.name in found.flagged
    )
    n_rows, n_columns = -(-n_panels // _PANELS_IN_A_ROW), min(n_panels, _PANELS_IN_A_ROW)
    figure = blank_figure(1.5 + 3.2 * n_columns, 3.2 * n_rows)
    panels = [figure.add_subplot(n_rows, n_columns, i + 1) for i in range(n_panels)]
    caption = "Each group's expected answer at the same value of the factor."
    picture = image(found.plot(ax=panels), "Flagged items", caption)
    return _Check([tables, picture], found._cautions())


def render_groups(
    results: Any,
    title: str | None = None,
    reword: Reword = str,
    assessment: Assessment | None = None,
    reliability: bool = True,
) -> str:
    """Return the page. The arguments are as in `render`."""
    matplotlib("figure")  # so that its absence is told before the fits
    fit = results._fit
    lines = results.model.formula or ", ".join(results.model.endog_names)
    assessment = assess(fit) if assessment is None else assessment
    solutions = shown_solutions(results)
    compact = compact_groups(results, assessment, solutions=solutions)
    scales = reliability_by_group(results) if reliability else None
    methods = next(iter(solutions.values())).methods_paragraph()
    blocks = [facts(results), *parameter_blocks(results, 0.05, in_full=True)]
    estimates = summary_html(Summary("", blocks, list(notes.method_notes(fit))), reword)
    ladder, biased_items = _ladder(results, reword), _biased_items(results, reword)
    cautions = [*group_attention(fit), *loading_cautions(solutions)]
    cautions += [*ladder.cautions, *biased_items.cautions]
    sections = {
        **opening(fit, assessment, compact, cautions, scales, methods, reword),
        "What was fitted": [
            f"<p><code>{escape_html(lines)}</code></p>",
            *(paragraph(reword(text)) for text in _description(results)),
        ],
        "The groups": [
            *map(paragraph, sharing_notes(fit.problem)),
            formats.as_html("", list(group_blocks(results, 0.05)), ()),
        ],
        "Measurement invariance": ladder.html,
        "Biased items": biased_items.html,
        "Estimates": [folded("Every parameter on the model's own scale", [estimates])],
    }
    return page(title or "Confirmatory Factor Analysis of Groups", sections)


class GroupedReport(GroupedEstimates):
    """The HTML page."""

    def report(self, path: Any, *, title: str | None = None) -> None:
        """Write one HTML page with the groups' means, the ladder, the flagged items and estimates.

        It opens with the compact `summary`, the warnings, the reliability and the methods. It runs
        ``model.test_invariance()`` and `dif`, so it takes the time of several fits, and what they
        hold against this fit is among the warnings.

        Parameters
        ----------
        path, title
            As in `MixedFactorResults.report`.

        Returns
        -------
        None
            The page is written to ``path``.

        Examples
        --------
        >>> from mixedlv import ConfirmatoryFactor, datasets
        >>> bfi = datasets.load_bfi().dropna()
        >>> model = ConfirmatoryFactor.from_formula("f =~ N1 + N2 + N3", bfi, groups="gender")
        >>> model.fit().report("groups.html")  # doctest: +SKIP
        """
        with replacing(path) as stream:
            stream.write(render_groups(self, title).encode())
