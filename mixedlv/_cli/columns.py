"""Which columns of a table can be indicators, when the user names none."""

import re
import shlex
from collections.abc import Sequence
from itertools import islice

import numpy as np
import pandas as pd

from .._common.messages import listing
from .._data.columns.coding import Column, read_column
from .._data.frames.vectors import as_column
from .._data.inspection.classify import MANY_LEVELS, MAX_LEVELS, name_words, named_as_identifier
from .._files.table import Table
from .._inference.model.reach import MAX_PARAMETERS
from .scales import LEVELS_HINT, ordering_flag

IDENTIFIER, DATES = "an identifier", "dates or times"
_TELLING_ROWS = 1000
_ID_NAMES = {"index", "row", "no", "nr", "number", "case", "subject", "patient", "record", "obs"}
_DATE = re.compile(
    r"\d{1,4}([-/.])\d{1,2}\1\d{1,4}\b|\d{4}-\d\d$|\d{1,2}:\d\d|\d{1,2}[- ]?[a-z]{3,9}[- ]?\d{2,4}$"
    r"|[a-z]{3,9}\.? \d{1,2},? \d{4}",
    re.IGNORECASE,
)


def _is_identifier(name: str, values: np.ndarray, first: bool) -> bool:
    distinct = np.unique(values)
    if (distinct % 1).any() or len(distinct) <= 2:
        return False
    if named_as_identifier(name):
        return True
    if len(distinct) < max(len(values), 10):
        return False
    counting = np.ptp(distinct) == len(distinct) - 1 or (first and (np.diff(values) > 0).all())
    return bool(counting or set(name_words(name)) & (_ID_NAMES | {"unnamed", "column"}))


def _is_text_identifier(name: str, series: pd.Series, values: np.ndarray) -> bool:
    """Tell whether cells that read as numbers are labels, which floats would not tell apart."""
    if series.dtype.kind == "f" or series.nunique() <= 2:
        return False
    too_long = np.abs(values).max() >= 2**53
    return bool(too_long or (series.dtype.kind == "O" and named_as_identifier(name)))


def _reason(name: str, series: pd.Series, read: Column, first: bool) -> str | None:
    values = read.values[~np.isnan(read.values)].astype(float)
    if len(values) == 0:
        return "empty"
    if read.labels is None and _is_text_identifier(name, series, values):
        return IDENTIFIER
    if np.ptp(values) == 0:
        return "constant"
    if len(values) < min(5, len(series) / 2):
        return f"nearly empty, with {len(values)} values"
    if read.labels is None and set(name_words(name)) & {"date", "dob", "timestamp"}:
        return DATES
    if read.labels is None:
        return IDENTIFIER if _is_identifier(name, values, first) else None
    labels = list(map(str, read.labels))
    if sum(bool(_DATE.match(label)) for label in labels) > 0.8 * len(labels):
        return DATES
    if len(labels) == 2:
        return None
    if named_as_identifier(name) or (
        len(labels) == len(series) and not any(" " in x for x in labels)
    ):
        return IDENTIFIER
    nominal = f"--nominal {shlex.quote(name)}"
    if len(labels) > MANY_LEVELS:
        repeated = len(labels) <= min(MAX_LEVELS, len(values) / 2)
        flag = f"; if they are categories, {nominal} brings it in" if repeated else ""
        return f"free text or categories, with {len(labels):,} different values{flag}"
    return (
        f"text with {len(labels)} levels, {listing(labels, most=4)}; {nominal} or "
        f"{ordering_flag(name)} brings it in{LEVELS_HINT}"
    )


def labelled_reason(name: str) -> str:
    name = shlex.quote(name)
    return (
        f"labelled categories; --ordinal {name} or --nominal {name} brings it in, or name it in "
        "--columns to use its codes as numbers"
    )


def _is_long_identifier(name: str, series: pd.Series) -> bool:
    """Tell a long column of different words quickly, without reading each one as a level."""
    if len(series) <= _TELLING_ROWS or pd.api.types.infer_dtype(series) != "string":
        return False
    head = series.iloc[:_TELLING_ROWS]
    read = read_column(as_column(head), name)
    if read.labels is None or _reason(name, head, read, False) != IDENTIFIER:
        return False
    return named_as_identifier(name) or (
        series.is_unique and not series.hasnans and " " not in "".join(series.tolist())
    )


def _reason_for(name: str, series: pd.Series, first: bool) -> str | None:
    try:
        if _is_long_identifier(name, series):
            return IDENTIFIER
        return _reason(name, series, read_column(as_column(series), name), first)
    except ValueError:  # in a file, nothing else is unreadable
        nested = any(map(pd.api.types.is_list_like, series.dropna()))
        return "lists or records" if nested else DATES


def reasons_to_leave_out(table: Table, frame: pd.DataFrame) -> dict[str, str]:
    """Return those of some of a table's columns that cannot be indicators, with the reasons."""
    reasons = (
        (name, IDENTIFIER if name in table.running_numbers else _reason_for(name, cells, j == 0))
        for j, (name, cells) in enumerate(frame.items())
    )
    return {name: reason for name, reason in reasons if reason}


def identifiers(table: Table) -> list[str]:
    reasons = reasons_to_leave_out(table, table.frame)
    return [name for name, reason in reasons.items() if reason == IDENTIFIER]


def restore_identifiers(table: Table) -> None:
    """Give its text back to an identifier that has both 1.1 and 1.10, or the like."""
    for name in [*filter(named_as_identifier, table.alike)]:
        table.frame[name] = table.spellings[name]
        del table.alike[name]


def refuse_too_many(table: Table, names: Sequence[str]) -> None:
    """Refuse more usable columns than a model can have parameters, without examining the rest."""
    if len(names) <= MAX_PARAMETERS:
        return
    plain = (name for name in names if name not in table.labels and name not in table.dates)
    usable = (name for name in plain if not _reason_for(name, table.frame[name], first=False))
    if next(islice(usable, MAX_PARAMETERS, None), None) is not None:
        raise ValueError(
            f"The table has {table.frame.shape[1]:,} columns, and a model can have at most "
            f"{MAX_PARAMETERS:,} parameters, two or more for each. Choose some with --columns. If "
            "the columns are the respondents, transpose the table."
        )
