"""Tables and notes as text, HTML, LaTeX and CSV. A user's text stays text in each."""

import csv
import html
import io
import re
import textwrap
import unicodedata
from collections.abc import Iterator, Sequence
from typing import NamedTuple

MIN_WIDTH, MAX_WIDTH = 80, 100
_ROOM_FOR_NAMES = 20  # a longer name is wrapped before any column is moved down
_LATEX_PAGE = 40  # rows
_BOLD = ' style="font-weight:bold"'


class Figure(str):
    """A number that we formatted, as opposed to text that may come from the user."""


class Salient(Figure):
    """A number that HTML shows in bold."""


class Block(NamedTuple):
    """A table. Without a header it is a list of (label, value) facts.

    A ``hint`` on how to read it is shown on screen, but not in LaTeX or CSV. A ``narrow`` one has
    many short columns. ``rules`` are the rows that have a line above them.
    """

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    hint: str = ""
    narrow: bool = False
    rules: tuple[int, ...] = ()


def visible(text: str) -> str:
    """Spell out line breaks and other control characters."""
    return "".join(repr(c)[1:-1] if unicodedata.category(c) == "Cc" else c for c in text)


def _columns(text: str) -> int:
    """Return the width of text on a terminal."""
    wide = sum(unicodedata.east_asian_width(c) in "WF" for c in text)
    return len(text) + wide - sum(map(bool, map(unicodedata.combining, text)))


def _pad(text: str, width: int) -> str:
    return " " * (width - _columns(text))


def _wrap(text: str, width: int, indent: str = "") -> list[str]:
    text = visible(text)
    if _columns(text) <= width:
        return [text]
    width = width * len(text) // _columns(text)
    return textwrap.wrap(text, width, subsequent_indent=indent, break_on_hyphens=False)


def _cell_widths(block: Block) -> list[int]:
    cells = list(zip(block.header, *block.rows, strict=True))
    name, *rest = (max(_columns(visible(cell)) for cell in column) + 2 for column in cells)
    return [name, *(max(width, 7 if block.narrow else 10) for width in rest)]


def fits_across(block: Block) -> bool:
    """Tell whether text can show all of a table's columns side by side."""
    name, *rest = _cell_widths(block)
    return min(name, _ROOM_FOR_NAMES) + sum(rest) <= MAX_WIDTH


def text_width(blocks: Sequence[Block]) -> int:
    """Return the one width, within limits, that suits all the tables."""
    tables = [_cell_widths(block) for block in blocks if block.header]
    needs = [max(name, 10) + sum(rest) for name, *rest in tables]
    return min(MAX_WIDTH, max([MIN_WIDTH, *needs]))


def _text_facts(block: Block, width: int) -> Iterator[str]:
    half = (width - 4) // 2
    lines = [f"{label}:{_pad(label + value, half - 2)} {value}" for label, value in block.rows]
    short = [line for line in lines if _columns(line) <= half]
    for (label, value), line in zip(block.rows, lines, strict=True):
        if _columns(line) > half:
            yield from _wrap(f"{label}: {value}", width, "  ")
    middle = (len(short) + 1) // 2
    for left, right in zip(short[:middle], [*short[middle:], ""], strict=False):
        yield (left + _pad(left + right, width) + right).rstrip()


def _text_table(block: Block, width: int) -> Iterator[str]:
    name_need, *widths = _cell_widths(block)
    across = width - min(name_need, _ROOM_FOR_NAMES)
    pending = list(range(len(widths)))
    while pending:  # as many columns as fit, then the rest below
        shown = [pending.pop(0)]
        while pending and sum(widths[j] for j in [*shown, pending[0]]) <= across:
            shown.append(pending.pop(0))
        spare = max(0, width - name_need - sum(widths[j] for j in shown)) // len(shown)
        sizes = [widths[j] + min(spare, 4) for j in shown]
        room = width - sum(sizes)
        for i, (name, *cells) in enumerate([block.header, *block.rows]):
            *above, last = _wrap(name, room, "  ")
            yield from above
            texts = [visible(cells[j]) for j in shown]
            right = "".join(_pad(t, size) + t for t, size in zip(texts, sizes, strict=True))
            yield (last + _pad(last, room) + right).rstrip()
            if i == 0 or i in block.rules:
                yield "-" * width
        if pending:
            yield ""


def as_text(title: str, blocks: Sequence[Block], notes: Sequence[str]) -> str:
    width = text_width(blocks)
    lines = [*(line.center(width).rstrip() for line in _wrap(title, width)), "=" * width]
    heading_hint: list[str] = []
    for i, block in enumerate(blocks):
        lines += _wrap(block.title, width) if block.title else []
        lines += (_text_table if block.header else _text_facts)(block, width)
        hint = [line for text in block.hint.splitlines() for line in _wrap(text, width, "  ")]
        if hint and i == 0 and len(blocks) > 1:  # last, so that the estimates keep their lines
            heading_hint = ["How to read the heading", *hint, "=" * width]
        elif hint:
            lines += ["-" * width, *hint]
        lines.append("=" * width)
    lines += heading_hint
    if notes:
        lines.append("Notes:")
    for number, note in enumerate(notes, 1):
        lines += _wrap(f"[{number}] {note}", width, "    ")
    return "\n".join(lines if title else lines[1:])


def as_paragraph(title: str, text: str) -> str:
    """Return headed text on one line, so that it can be pasted."""
    return "\n".join([title.center(MIN_WIDTH).rstrip(), "=" * MIN_WIDTH, visible(text)])


def escape_html(text: str) -> str:
    # Notebooks typeset what stands between two dollar signs, unless a tag parts them.
    return html.escape(text).replace("$", "<span>$</span>")


def html_table(block: Block) -> str:
    def row(cells: Sequence[str], tag: str, ruled: bool = False) -> str:
        first = f'<th style="text-align:left">{escape_html(cells[0])}</th>'
        rest = "".join(
            f"<{tag}{_BOLD * isinstance(cell, Salient)}>{escape_html(cell)}</{tag}>"
            for cell in cells[1:]
        )
        style = ' style="border-top:1px solid"' * ruled
        return f"<tr{style}>{first}{rest}</tr>"

    parts = [f'<table class="simpletable{"" if block.header else " facts"}">']
    if block.title:
        parts.append(f"<caption>{escape_html(block.title)}</caption>")
    if block.header:
        parts.append(f"<thead>{row(block.header, 'th')}</thead>")
    body = (row(cells, "td", i in block.rules) for i, cells in enumerate(block.rows))
    return "\n".join([*parts, "<tbody>", *body, "</tbody></table>"])


def as_html(title: str, blocks: Sequence[Block], notes: Sequence[str]) -> str:
    parts = [f"<h3>{escape_html(title)}</h3>"] if title else []
    for block in blocks:
        parts.append(html_table(block))
        parts += (f'<p class="hint">{escape_html(text)}</p>' for text in block.hint.splitlines())
    if notes:
        parts += ["<ol>", *(f"<li>{escape_html(note)}</li>" for note in notes), "</ol>"]
    return "\n".join(['<div class="mixedlv">', *parts, "</div>"])


_LATEX = {
    **{c: "\\" + c for c in "#$%&_{}"},
    **{c: "{" + c + "}" for c in "[]*`"},
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "'": r"\textquotesingle{}",
    "\u2264": r"$\leq$",
    "\u2265": r"$\geq$",
    "\u2212": "$-$",
}
_GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau "
    "upsilon phi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"
)
for _name in _GREEK.split():
    _case = "CAPITAL" if _name[0].isupper() else "SMALL"
    _letter = unicodedata.lookup(f"GREEK {_case} LETTER {_name.upper().replace('MBD', 'MD')}")
    _LATEX[_letter] = f"$\\{_name}$"


def escape_latex(text: str) -> str:
    if isinstance(text, Figure):
        return re.sub("^-", "$-$", text).replace("<", "$<$")
    return re.sub("-(?=-)", "-{}", "".join(_LATEX.get(c, c) for c in visible(text)))


def latex_table(block: Block) -> str:
    def row(cells: Sequence[str]) -> str:
        return " & ".join(map(escape_latex, cells)) + r" \\"

    layout = "l" + "r" * (len(block.header) - 1) if block.header else r"lp{0.6\linewidth}"
    is_tight = block.narrow and sum(_cell_widths(block)) > 60
    if is_tight and _cell_widths(block)[0] > _ROOM_FOR_NAMES + 2:
        layout = r"p{0.22\linewidth}" + layout[1:]
    lines = [rf"\begin{{tabular}}{{{layout}}}", r"\hline"]
    if block.title:
        span = len(block.header) or 2
        lines.append(rf"\multicolumn{{{span}}}{{l}}{{\textbf{{{escape_latex(block.title)}}}}} \\")
    if block.header:
        lines += [row(block.header), r"\hline"]
    for i, cells in enumerate(block.rows):
        lines += [r"\hline"] * (i in block.rules) + [row(cells)]
    table = "\n".join([*lines, r"\hline", r"\end{tabular}"])
    return rf"{{\footnotesize\setlength{{\tabcolsep}}{{2pt}}{table}}}" if is_tight else table


def as_latex(title: str, blocks: Sequence[Block], notes: Sequence[str]) -> str:
    """Return a fragment that needs no package. Long tables are cut into pieces of a page."""
    parts = [rf"\textbf{{{escape_latex(title)}}}"]
    for block in blocks:
        for start in range(0, len(block.rows), _LATEX_PAGE):
            rows = block.rows[start : start + _LATEX_PAGE]
            rules = tuple(i - start for i in block.rules if i > start)
            parts.append(latex_table(block._replace(rows=rows, rules=rules)))
    lines = [r"\begin{center}", r"\small", "\n\n\\medskip\n".join(parts), r"\end{center}"]
    if notes:
        items = (rf"\item {escape_latex(note)}" for note in notes)
        lines += [r"\begin{enumerate}", r"\footnotesize", *items, r"\end{enumerate}"]
    return "\n".join(lines)


def escape_csv(text: str) -> str:
    """Keep a spreadsheet from running text as a formula, by a leading apostrophe."""
    risky = text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith(("\t", "\r"))
    return "'" + text if risky and not isinstance(text, Figure) else text


def as_csv(title: str, blocks: Sequence[Block], notes: Sequence[str]) -> str:
    rows: list[Sequence[str]] = [[title]]
    for block in blocks:
        rows += [[], *filter(any, [[block.title], block.header]), *block.rows]
    rows += [[], ["Notes"], *([note] for note in notes)] if notes else []
    stream = io.StringIO()
    csv.writer(stream, lineterminator="\n").writerows(
        map(escape_csv, row) for row in (rows if title else rows[2:])
    )
    return stream.getvalue()
