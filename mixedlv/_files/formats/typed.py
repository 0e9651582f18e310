"""What files with typed columns share: from a library's frame to a `Table`."""

from numbers import Real
from typing import Any

import pandas as pd
from pandas.api.types import infer_dtype

from ..contents.cells import convert, mask_gaps
from ..contents.dates import read_dates
from ..contents.grid import clean_text
from ..contents.numerals import is_number, split_unit
from ..table import Layout, Table

_TELLING_CELLS = 1000


def typed_table(
    frame: pd.DataFrame, layout: Layout, program: str, formats: dict, labels: dict
) -> Table:
    """Mark the gaps, read dates and units, and keep the labels of numeric codes."""
    if frame.empty:
        raise ValueError("The file has no rows of data.")
    table = Table(pd.DataFrame({name: typed_column(frame[name], layout) for name in frame}))
    read_dates(table, formats, program)
    read_units(table, layout)
    for name, known in labels.items():
        if table.frame[name].dtype.kind not in "iuf":
            continue
        every = {float(c): str(text) for c, text in known.items() if isinstance(c, Real)}
        codes = sorted(map(float, table.frame[name].dropna().unique()))
        if every:
            table.all_labels[name] = every
        if every and set(codes) <= set(every):
            table.labels[name] = {code: every[code] for code in codes}
    return table


def typed_column(series: pd.Series, layout: Layout) -> pd.Series:
    if infer_dtype(series) == "decimal":
        series = series.astype(float)
    elif series.dtype == object and infer_dtype(series) == "integer":  # with gaps
        exact = pd.Series(
            pd.array(series.tolist(), "UInt64" if series.dropna().min() >= 0 else "Int64"),
            series.index,
            name=series.name,
        )
        series = exact if exact.abs().max() >= 2**53 else series.astype(float)
    elif series.dtype in ("int8", "int16", "int32"):  # arithmetic on these soon overflows
        series = series.astype("int64")
    return mask_gaps(series, layout.gap_marks(str(series.name)))


def _is_plain_text(cells: pd.Series) -> bool:
    """Tell quickly that a column of many different cells, such as identifiers, has no numbers."""
    first = [clean_text(cell) for cell in cells.dropna().iloc[:_TELLING_CELLS].unique()]
    return 2 * len(first) > _TELLING_CELLS and not any(is_number(x) or split_unit(x) for x in first)


def read_units(table: Table, layout: Layout) -> None:
    """Read as numbers the columns of text that have one unit throughout."""
    texts: dict[str, Any] = {
        name: cells.astype(object).fillna("").map(clean_text).set_axis(cells.index + 1)
        for name, cells in table.frame.items()
        if infer_dtype(cells) == "string" and not _is_plain_text(cells)
    }
    read = convert(texts, layout)
    for name, cells in read.written.items():
        table.frame[name], table.written[name] = read.frame[name], cells
        table.remarks[name] = read.remarks[name]
