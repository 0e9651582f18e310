"""Reading a data file as people save it. A guess is announced; an ambiguity is an error."""

import codecs
import csv
import io
import re
import warnings
from collections import Counter
from collections.abc import Callable, Iterable
from itertools import islice
from numbers import Real
from pathlib import Path
from typing import Any

import pandas as pd

from .._common.extras import need
from .._common.messages import listing
from .cells import mask_gaps
from .grid import Grid, Layout, Table, read_grid

_MARKS = {  # UTF-32's little-endian mark starts with UTF-16's, so it comes first
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_DELIMITERS = "\t;|,"  # the comma last, as decimal commas can make it look regular too
_SHAPE_ROWS = 200


def read_file(path: Path, layout: Layout) -> Table:
    """Read CSV, TSV, Excel, Stata or SPSS, telling them apart by content where it shows."""
    content, suffix = path.read_bytes(), path.suffix.lower()
    if content.startswith((b"$FL2", b"$FL3")):
        _refuse_flags(layout, "SPSS")
        return _typed(layout, *_by_library("SPSS", _spss, path))
    if content.startswith(b"<stata_dta>") or suffix == ".dta":
        _refuse_flags(layout, "Stata")
        return _typed(layout, *_by_library("Stata", _stata, path))
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        engine = "openpyxl" if content.startswith(b"PK") else "xlrd"
        _refuse_flags(layout, "Excel", "sheet", "decimal", "header_row", "last_row")
        need(engine, "excel", "Reading Excel files")
        return read_grid(_sheet(_by_library("Excel", _sheets, content, engine), layout), layout, [])
    _refuse_flags(layout, "text", "encoding", "delimiter", "decimal", "header_row", "last_row")
    notes: list[str] = []
    grid, delimiter = _split(_decode(content, layout.encoding, notes), layout.delimiter)
    return read_grid(grid, layout._replace(delimiter=delimiter), notes)


def _by_library(kind: str, reader: Callable[..., Any], *arguments: Any) -> Any:
    try:
        return reader(*arguments)
    except ImportError:
        raise
    except Exception as error:  # each library has its own errors for a damaged file
        raise ValueError(
            f"Cannot read the file as {kind} ({error}). Save it again as CSV."
        ) from None


def _spss(path: Path) -> tuple[pd.DataFrame, dict]:
    frame, about = need("pyreadstat", "spss", "Reading SPSS files").read_sav(str(path))
    return frame, about.variable_value_labels


def _stata(path: Path) -> tuple[pd.DataFrame, dict]:
    with pd.read_stata(path, convert_categoricals=False, iterator=True) as reader:
        frame, sets = reader.read(), reader.value_labels()
        # pandas has no public way to ask which set of labels belongs to which column.
        owners = getattr(reader, "_lbllist", frame.columns)
    return frame, {name: sets[key] for name, key in zip(frame, owners, strict=True) if key in sets}


def _typed(layout: Layout, frame: pd.DataFrame, labels: dict) -> Table:
    """Mark the gaps in a file with its own types; keep the labels of its numeric codes."""
    for name in frame:
        frame[name] = mask_gaps(frame[name], layout.na)
    complete, every = {}, {}
    for name, known in labels.items():
        if frame[name].dtype.kind not in "iuf":
            continue
        # Stata's .a to .z can have labels too, under keys that need not be numbers.
        every[name] = {float(c): str(text) for c, text in known.items() if isinstance(c, Real)}
        codes = sorted(frame[name].dropna().unique())
        if set(codes) <= set(known):
            complete[name] = {float(code): known[code] for code in codes}
    return Table(frame, {}, [], complete, every)


def _refuse_flags(layout: Layout, kind: str, *allowed: str) -> None:
    for name, value in layout._asdict().items():
        if value is not None and name not in (*allowed, "na"):
            raise ValueError(
                f"--{name.replace('_', '-')} does not apply to {kind} files. Leave it out."
            )


def _sheets(content: bytes, engine: Any) -> dict[str, pd.DataFrame]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # about styles and extensions
        return pd.read_excel(
            io.BytesIO(content),
            sheet_name=None,
            header=None,
            dtype=object,
            keep_default_na=False,
            engine=engine,
        )


def _sheet(sheets: dict[str, pd.DataFrame], layout: Layout) -> Grid:
    filled = [name for name, cells in sheets.items() if min(cells.shape) > 1]
    name = layout.sheet or (filled[0] if len(filled) == 1 else None)
    if name not in sheets:
        raise ValueError(f"The workbook has the sheets {listing(sheets)}. Choose one with --sheet.")
    return list(enumerate(sheets[name].fillna("").to_numpy().tolist(), 1))


def _decode(content: bytes, encoding: str | None, notes: list[str]) -> str:
    encoding = encoding or next(
        (name for mark, name in _MARKS.items() if content.startswith(mark)), None
    )
    if encoding is None and content[:200].count(0) > len(content[:200]) / 5:
        encoding = (
            "utf-16-be" if content[:200:2].count(0) > content[1:200:2].count(0) else "utf-16-le"
        )
    try:
        text = content.decode(encoding or "utf-8")
    except LookupError:
        raise ValueError(
            f"--encoding {encoding} is unknown. Try utf-8, cp1252 or cp1251."
        ) from None
    except UnicodeDecodeError as error:
        if not encoding and not content.decode("utf-8", "ignore").isascii():
            line = content.count(b"\n", 0, error.start) + 1
            raise ValueError(
                f"Line {line} is not UTF-8, though other text in the file is. Correct the line, or "
                "give --encoding."
            ) from None
        text = content.decode("cp1252", "replace")
        # Western words have accents here and there; whole runs of them are another alphabet.
        if encoding or re.search(r"[^\x00-\x7f]{4}|\ufffd", text):
            raise ValueError(
                f"The file is not {encoding or 'UTF-8 or Western European'} text. If it is text, "
                "name its code page with --encoding (such as cp1251, cp1250 or shift_jis)."
            ) from None
        notes.append("The file is not UTF-8 and was read as Windows-1252; --encoding changes that.")
    if "\0" in text:
        raise ValueError(
            "The file holds NUL bytes, so it is not plain text. Save it as CSV, or give --encoding."
        )
    return text.lstrip("\ufeff").rstrip("\x1a")


def _reader(lines: Iterable[str], delimiter: str, strict: bool = False) -> Any:
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)


def _regularity(text: str, delimiter: str) -> float:
    """Return the share of lines that have the commonest number of fields, if that exceeds one."""
    try:
        rows = islice(_reader(text[:1_000_000].splitlines(), delimiter), _SHAPE_ROWS)
        widths = Counter(len(row) for row in rows if "".join(row).strip())
    except csv.Error:
        return 0.0
    return max((n for width, n in widths.items() if width > 1), default=0) / max(1, widths.total())


def _split(text: str, delimiter: str | None) -> tuple[Grid, str]:
    if hint := re.match(r'"?sep=(.)"?[,;]*(?=[\r\n])', text):  # Excel's own way to say it
        text, delimiter = text[hint.end() :], delimiter or hint[1]
    delimiter = {"tab": "\t", "\\t": "\t", "space": " "}.get(delimiter or "", delimiter)
    if delimiter is None:
        scores = {candidate: _regularity(text, candidate) for candidate in _DELIMITERS}
        good = max(0.5, 0.8 * max(scores.values()))
        delimiter = next((mark for mark, score in scores.items() if score >= good), None)
        delimiter = delimiter or (
            " " if _regularity(text, " ") > 0.8 else max(scores, key=scores.__getitem__)
        )
    if len(delimiter) != 1:
        raise ValueError(f"--delimiter must be one character, tab or space, not {delimiter!r}.")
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
