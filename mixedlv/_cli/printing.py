"""What the command prints of a fit, and its report."""

from argparse import Namespace
from collections.abc import Iterator
from functools import partial
from typing import Any

from .._common.writing import replacing
from .._report.fit_assessment import Assessment, assess
from .._report.notes import ROTATE_TIED
from .._report.tables.formats import as_paragraph
from .._report.tables.summary import Summary
from .._results.fit.compact_summary import compact_summary
from .._results.fit.reliability_summary import reliability_by_group, reliability_summary
from .._results.groups.compact_summary import compact_groups
from .._results.groups.html_report import render_groups
from .._results.html_report import render, solution
from .advice import with_flags


def in_flags(summary: Summary, options: Namespace) -> str:
    """Return a summary's text, with its advice in the command's terms."""
    return str(summary._reworded(partial(with_flags, options=options)))


class Output:
    """A fit as the flags would have it shown. The text and the report share its figures.

    ``shown`` is the solution that is scored. For groups it is the results themselves, whose scores
    stay on the scale that all groups have in common.
    """

    def __init__(self, results: Any, options: Namespace) -> None:
        self._results, self._options = results, options
        self._has_groups = options.groups is not None
        self.shown = results
        if not self._has_groups:
            self.shown = solution(results, options.standardize, options.rotate)
        self._assessment = assess(results._fit, options.fit_indices)

    def _estimates(self) -> Iterator[Summary]:
        results, options = self._results, self._options
        if options.compact:
            summarise = compact_groups if self._has_groups else compact_summary
            yield summarise(self.shown, self._assessment)
            return
        summary = results.summary()
        if options.rotate:
            aside = "This does not apply to the rotated solution below."
            summary.notes[:] = [note.replace(ROTATE_TIED, aside) for note in summary.notes]
        yield summary
        if self._has_groups and options.standardize:
            yield from (results.group(label).standardize().summary() for label in results.groups)
        elif self.shown is not results:
            yield self.shown.summary()

    def _judgements(self) -> Iterator[Summary]:
        if self._options.fit_indices is not False and not self._options.compact:
            yield _indices(self._assessment)
        if self._options.reliability and self._has_groups:
            yield reliability_by_group(self._results)
        elif self._options.reliability:
            yield reliability_summary({"": self.shown})

    def summaries(self, notes: list[str]) -> list[str]:
        """Return the estimates, with further ``notes`` on the data; the fit; the reliability."""
        first, *rest = *self._estimates(), *self._judgements()
        first.add_extra_txt(notes)
        return [in_flags(summary, self._options) for summary in (first, *rest)]

    def methods(self) -> str:
        shown = self.shown
        if self._has_groups and self._options.standardize:
            shown = shown.group(shown.groups[0]).standardize()
        return as_paragraph("Methods", shown.methods_paragraph())

    def write_report(self) -> None:
        options = self._options
        choices: dict[str, Any] = {
            "reword": partial(with_flags, options=options),
            "assessment": self._assessment,
            "reliability": options.reliability,
        }
        with replacing(options.report) as stream:
            if self._has_groups:
                stream.write(render_groups(self._results, **choices).encode())
            else:
                stream.write(render(self._results, self.shown, **choices).encode())


def _indices(assessment: Assessment) -> Summary:
    return Summary("Fit Indices", [assessment.block()], assessment.notes)
