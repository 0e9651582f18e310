"""How every report opens: the fit in brief, its warnings, its reliability and its methods."""

import textwrap
from collections.abc import Callable, Sequence

from .._inference.fitting.fit import Fit
from .fit_assessment import Assessment
from .html_page import bullets, paragraph
from .methods_paragraph import what_was_fitted
from .tables import formats
from .tables.summary import Summary

Reword = Callable[[str], str]
_HEADLINE = 160  # characters


def summary_html(summary: Summary, reword: Reword) -> str:
    """Return a summary without its title, and with its advice adapted to the reader."""
    return formats.as_html("", *summary._reworded(reword)._parts()[1:])


def _headline(note: str) -> str:
    """Return a note's first sentence, cut short if it is a long list."""
    first = note.partition(". ")[0].rstrip(".")
    return textwrap.shorten(f"{first}.", _HEADLINE, placeholder=" ...")


def opening(
    fit: Fit,
    assessment: Assessment,
    compact: Summary,
    cautions: Sequence[str],
    reliability: Summary | None,
    methods: str,
    reword: Reword,
) -> dict[str, list[str]]:
    """Return the first sections. The ``cautions`` move from the compact summary to their own."""
    sentences = [what_was_fitted(fit.problem)]
    if not fit.estimate.converged:
        sentences.append("The fit did not converge, so do not publish it as it stands.")
    elif verdict := assessment.verdict():
        sentences.append(f"The estimation converged. Of the fit indices, {verdict}.")
    else:
        sentences.append("The estimation converged.")
    warnings = [reword(text) for text in cautions]
    if warnings:
        sentences.append("The following needs attention; Warnings has it in full:")
    title, blocks, notes = compact._parts()
    notes = [note for note in dict.fromkeys([*notes, *assessment.notes]) if note not in cautions]
    sections = {
        "In brief": [
            paragraph(" ".join(sentences)),
            bullets([_headline(text) for text in warnings], "warning"),
            summary_html(
                Summary(title, [*blocks[1:], blocks[0]._replace(title="Model")], notes), reword
            ),
        ],
        "Warnings": [paragraph(text, "warning") for text in warnings]
        or [paragraph("None: the fit converged to a regular maximum.")],
    }
    if reliability is not None:
        sections["Reliability"] = [summary_html(reliability, reword)]
    lead = "To paste into a paper. Add how you chose the variables and the model."
    return sections | {"Methods paragraph": [paragraph(lead, "hint"), paragraph(methods, "quote")]}
