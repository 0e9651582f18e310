"""Finding the table in a grid of cells: its header, its rows, and what is neither."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from ..._common.messages import counted, listing
from ..table import Grid, Layout, Table
from .cells import UNCALCULATED, convert
from .extra_headers import without_extra_headers
from .matrix_shape import is_matrix
from .merged_cells import Merge, fill_down, join_header
from .numerals import is_number
from .summary_rows import count_summary_rows

_INVISIBLE = str.maketrans("", "", "\ufeff\u200b")


def clean_text(cell: Any) -> Any:
    if not isinstance(cell, str):
        return cell
    return (
        cell if cell.isascii() else unicodedata.normalize("NFC", cell).translate(_INVISIBLE)
    ).strip()


def _cleaned(row: list[Any]) -> list[Any]:
    with suppress(TypeError):  # a spreadsheet's cells need not be text
        if "".join(row).isascii():
            return list(map(str.strip, row))
    return list(map(clean_text, row))


def _filled(row: list[Any]) -> int:
    return len(row) - row.count("")


def _find_header(grid: Grid, layout: Layout) -> int:
    """Return the position of the first row that is about as wide as the table."""
    width = max(_filled(row) for _, row in grid[:200])
    for position, (line, row) in enumerate(grid[:200]):
        if _filled(row) < 2 or 2 * _filled(row) <= width:
            continue
        below = grid[position + 1][1] if position + 1 < len(grid) else []
        names_below = not any(map(is_number, below)) and len(set(below)) == len(below)
        if names_below and _filled(below) > _filled(row) and (row[0] != "" or row.count("") > 1):
            continue
        if 2 * sum(map(is_number, row)) > _filled(row):
            raise ValueError(
                f"Line {line} holds numbers where the columns' names should be. Give "
                f"{layout.spell('header_row', line)} if they are names, or "
                f"{layout.spell('header_row', 0)} if the file has none."
            )
        return position
    option = layout.spell("delimiter" if layout.delimiter else "sheet")
    raise ValueError(f"No table with two or more columns was found. Check {option}.")


def _split_header(
    grid: Grid, merges: Sequence[Merge], layout: Layout, notes: list[str]
) -> tuple[list[Any], Grid]:
    given, lines = layout.header_row, [line for line, _ in grid]
    if given == 0:
        return [""] * len(grid[0][1]), grid
    if given is not None and given not in lines:
        raise ValueError(
            f"{layout.spell('header_row', given)} is empty or past the end of the file."
        )
    position = _find_header(grid, layout) if given is None else lines.index(given)
    header, first, last = join_header(grid, position, merges, layout)
    if UNCALCULATED in header:
        raise ValueError(
            f"The names on line {lines[last]} are formulas with no stored value. Open the workbook "
            "in Excel or LibreOffice, recalculate it and save it."
        )
    if first < last:
        notes.append(f"Lines {lines[first]} to {lines[last]} are read as one merged header.")
    if first and given is None:
        notes.append(
            f"Skipped {counted(first, 'title row')}: the names are taken from line "
            f"{lines[last]}; {layout.spell('header_row')} changes that."
        )
    return header, grid[last + 1 :]


def _without_footer(header: list[Any], body: Grid, layout: Layout, notes: list[str]) -> Grid:
    """Drop closing remarks: rows with nothing but a phrase in their first cell."""
    end = len(body)
    while end and _filled(row := body[end - 1][1]) == 1 and re.search(r"\S\s|^#", str(row[0])):
        if row[0] in header:  # the empty last row of a triangle
            break
        end -= 1
    if end < len(body):
        option = layout.spell("last_row")
        notes.append(f"Skipped the remarks from line {body[end][0]} on; {option} changes that.")
    return body[:end]


def _squared(header: list[Any], body: Grid) -> tuple[list[Any], Grid]:
    """Fill in what a printed matrix leaves out: its corner, and the other triangle."""
    if body[0][1][0] == header[0] != "" and max(len(row) for _, row in body) == len(header) + 1:
        header = ["", *header]
    return header, [(line, row + [""] * (len(header) - len(row))) for line, row in body]


def _rectangle(header: list[Any], body: Grid, layout: Layout) -> tuple[list[Any], list[list[Any]]]:
    """Give every row the header's length, if only empty cells stand in the way."""
    delimiter, header_row, last_row = map(layout.spell, ("delimiter", "header_row", "last_row"))
    if all(len(row) == len(header) + 1 and row[0] != "" for _, row in body) and any(
        row[-1] != "" for _, row in body
    ):
        if not all(str(row[0]) == str(i) for i, (_, row) in enumerate(body, 1)):
            raise ValueError(
                "Every row has one field more than the header. Add a name for it, or check "
                f"{delimiter} and {header_row}."
            )
        header = ["", *header]  # R writes its row numbers without a name
    named = max((i + 1 for i, name in enumerate(header) if name != ""), default=len(header))
    for line, row in body:
        if len(row) < named or _filled(row[len(header) :]):
            raise ValueError(
                f"Line {line} has {counted(len(row), 'field')}, but the header has {len(header)}. "
                f"Correct the line, or check {delimiter}, {header_row} and {last_row}."
            )
    width = len(header)
    return header, [row if len(row) == width else (row + [""] * width)[:width] for _, row in body]


def read_grid(grid: Grid, layout: Layout, notes: list[str], merges: Sequence[Merge] = ()) -> Table:
    """Turn rows of text, or of a spreadsheet's values, into typed columns."""
    cleaned = ((line, _cleaned(row)) for line, row in grid)
    last = layout.last_row or float("inf")
    grid = [(line, row) for line, row in cleaned if _filled(row) and line <= last]
    if not grid:
        raise ValueError("The file is empty.")
    header, body = _split_header(grid, merges, layout, notes)
    body = body if layout.last_row else _without_footer(header, body, layout, notes)
    if matrix := is_matrix(header, [row for _, row in body]):
        header, body = _squared(header, body)
    else:
        body = without_extra_headers(body, layout, notes)
    if not body:
        raise ValueError("The file has names but no rows of data.")
    fill_down(body, header, merges, notes)
    cells = _columns(header, body, layout)
    table = convert(cells, layout, [line for line, _ in body])
    if not (matrix or layout.last_row) and (
        count := count_summary_rows(body, cells, table.frame, layout)
    ):
        notes.append(
            f"Skipped {counted(count, 'summary row')} from line {body[-count][0]} on, with "
            f"statistics of the rows above; {layout.spell('last_row')} changes that."
        )
        body = _without_footer(header, body[:-count], layout, notes)
        table = convert(_columns(header, body, layout), layout, [line for line, _ in body])
    table.notes = notes
    return table


def _columns(header: list[Any], body: Grid, layout: Layout) -> dict[str, tuple[Any, ...]]:
    """Return the cells of each column that has a name or a value."""
    header, rows = _rectangle(header, body, layout)
    columns = [
        (" ".join(str(name).split()) or f"column {i}", cells)
        for i, (name, cells) in enumerate(zip(header, zip(*rows, strict=True), strict=True), 1)
        if name != "" or cells.count("") < len(cells)
    ]
    if repeated := [name for name, n in Counter(name for name, _ in columns).items() if n > 1]:
        raise ValueError(
            f"More than one column is named {listing(repeated)}. Rename them, or check "
            f"{layout.spell('header_row')}."
        )
    return dict(columns)
