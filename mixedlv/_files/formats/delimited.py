"""Delimited text as a grid of cells."""

import csv
import gc
import io
import re
from collections import Counter
from collections.abc import Iterable
from itertools import islice, pairwise
from typing import Any

from ..contents.grid import read_grid
from ..table import Grid, Layout, Table
from .encoding import decode

_DELIMITERS = "\t;|,"  # the comma last, as decimal commas can make it look regular too
_SHAPE_ROWS = 200


def read_text(content: bytes, layout: Layout) -> Table:
    notes: list[str] = []
    text = decode(content, layout, notes)
    # The limit guards against an unclosed quotation mark, which _split finds in its own way.
    limit = csv.field_size_limit(2**31 - 1)
    was_collecting = gc.isenabled()
    gc.disable()  # which would search the growing lists of cells for cycles, again and again
    try:
        grid, delimiter = _split(text, layout)
        return read_grid(grid, layout._replace(delimiter=delimiter), notes)
    finally:
        csv.field_size_limit(limit)
        if was_collecting:
            gc.enable()


def _reader(lines: Iterable[str], delimiter: str, strict: bool = False) -> Any:
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)


def _regularity(text: str, delimiter: str) -> float:
    """Return the share of lines that have the commonest number of fields, if that exceeds one.

    In a triangle, it is the share that have one field more than the line before.
    """
    try:
        rows = islice(_reader(text[:1_000_000].splitlines(), delimiter), _SHAPE_ROWS)
        widths = [len(row) for row in rows if "".join(row).strip()]
    except csv.Error:
        return 0.0
    commonest = max((n for width, n in Counter(widths).items() if width > 1), default=0)
    steps = sum(after == before + 1 for before, after in pairwise(widths))
    is_triangle = steps >= 2 and steps + 2 >= max(widths) - 1 and len(widths) <= max(widths) + 8
    return max(commonest, steps + 1 if is_triangle else 0) / max(1, len(widths))


def _split(text: str, layout: Layout) -> tuple[Grid, str]:
    delimiter = layout.delimiter
    if hint := re.match(r'"?sep=(.)"?[,;]*(?=[\r\n])', text):  # Excel's own way to say it
        text, delimiter = text[hint.end() :], delimiter or hint[1]
    delimiter = {"tab": "\t", "\\t": "\t", "space": " "}.get(delimiter or "", delimiter)
    if delimiter is None:
        scores = {candidate: _regularity(text, candidate) for candidate in _DELIMITERS}
        # A mark that splits every line alike beats one that a column of lists has in most.
        good = 1.0 if 1.0 in scores.values() else max(0.5, 0.8 * max(scores.values()))
        delimiter = next((mark for mark, score in scores.items() if score >= good), None)
        delimiter = delimiter or (
            " " if _regularity(text, " ") > 0.8 else max(scores, key=scores.__getitem__)
        )
    if len(delimiter) != 1:
        raise ValueError(
            f"{layout.spell('delimiter')} must be one character, tab or space, not {delimiter!r}."
        )
    lines = io.StringIO(text, newline=None).readlines()
    grid, reader, done = [], _reader(lines, delimiter), 0
    try:
        for row in reader:
            if reader.line_num > done + 1:  # a stray quotation mark would swallow whole rows
                list(_reader(lines[done : reader.line_num], delimiter, strict=True))
            grid.append((done + 1, row))
            done = reader.line_num
    except csv.Error as error:
        raise ValueError(
            f"Cannot read line {done + 1} ({error}). Check its quotation marks."
        ) from None
    return grid, delimiter
