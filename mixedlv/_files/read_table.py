"""The command's reader, for scripts."""

import os
from collections.abc import Iterable, Mapping
from numbers import Real
from pathlib import Path
from typing import Any

import pandas as pd

from .._common.messages import one_of, suggestion, whole_number
from .._warnings import warn
from .contents.nonresponse import code_warning, labelled_codes
from .contents.spellings import merging_notes
from .reader import read_file
from .table import Layout

_Marks = str | float | Iterable[str | float]


def read_table(
    path: str | os.PathLike[str],
    *,
    na: _Marks | Mapping[str, _Marks] | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    header_row: int | None = None,
    last_row: int | None = None,
    text: str | Iterable[str] | None = None,
) -> pd.DataFrame:
    r"""Read a CSV, TSV, Excel, Stata, SPSS, SAS transport, Parquet or Feather file.

    The format is told from the content, and the file may be compressed. Whatever had to be
    assumed is said in a ``UserWarning``. So is a column of numbers that cannot be read for sure,
    which is left as text. Columns with value labels hold their codes.

    Parameters
    ----------
    path : str or path
        A local file.
    na : str, number, list or dict, optional
        Further marks for a gap, such as ``[-99, "refused"]``. A dict gives them by column.
    encoding : str, optional
        The code page of a text, Stata, SPSS or SAS file, such as "cp1251" or "gbk".
    delimiter : str, optional
        One character, "tab" or "space".
    decimal : {".", ","}, optional
        The decimal mark.
    sheet : str, optional
        The name of a workbook's sheet, or of a data set in a SAS transport file.
    header_row : int, optional
        The line with the columns' names, counted from 1; 0 if there is none.
    last_row : int, optional
        The last line of data, counted from 1.
    text : str or list, optional
        Columns of a text file or workbook that hold labels, such as clusters 1.1 and 1.10, and
        are not to be read as numbers.

    Returns
    -------
    DataFrame
        With rows numbered from 0, and text for the columns' names.

    Raises
    ------
    ValueError
        If the file is damaged or its layout ambiguous. The message names the argument to give.

    Examples
    --------
    >>> from pathlib import Path
    >>> from tempfile import TemporaryDirectory
    >>> from mixedlv import read_table
    >>> with TemporaryDirectory() as folder:
    ...     path = Path(folder, "answers.csv")
    ...     _ = path.write_text("age,mood\n31,4\n45,-99\n27,2\n")
    ...     table = read_table(path, na=-99)
    >>> table["mood"].tolist()
    [4.0, nan, 2.0]
    """
    if not isinstance(path, str | os.PathLike):
        raise ValueError(f"path must be the name of a file, not a {type(path).__name__}.")
    for option, value in {"encoding": encoding, "delimiter": delimiter, "sheet": sheet}.items():
        if value is not None and not isinstance(value, str):
            raise ValueError(f"{option} must be given as text, not as {value!r}.")
    by_column = na if isinstance(na, Mapping) else {}
    marks = [f"{name}={mark}" for name, given in by_column.items() for mark in _marks(given)]
    layout = Layout(
        encoding,
        delimiter,
        None if decimal is None else one_of("decimal", decimal, [".", ","]),
        sheet,
        None if header_row is None else whole_number("header_row", header_row, 0),
        None if last_row is None else whole_number("last_row", last_row),
        tuple(marks if na is None or na is by_column else _marks(na)),
        keywords=True,
        text=_names(text),
    )
    table = read_file(Path(path).expanduser(), layout)
    for option, names in {"na": by_column, "text": layout.text}.items():
        for name in (name for name in map(str, names) if name not in table.frame):
            raise ValueError(
                f"{option} names {name!r}, which is not there. "
                f"{suggestion(name, table.frame.columns)}"
            )
    suspects = labelled_codes(table)
    for message in (
        *table.notes,
        *(remark for remarks in table.remarks.values() for remark in remarks),
        *merging_notes(table, table.frame, layout),
        *(f"{problem} The column is left as text." for problem in table.problems.values()),
        *([code_warning(table, suspects, layout)] if suspects else []),
    ):
        warn(message, UserWarning)
    return table.frame.infer_objects()


def _names(given: Any) -> tuple[str, ...]:
    if given is None:
        return ()
    several = isinstance(given, Iterable) and not isinstance(given, str)
    return tuple(map(str, given if several else [given]))


def _marks(given: Any) -> list[str]:
    marks = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if not all(isinstance(mark, str | Real) for mark in marks):
        raise ValueError(f"na must hold text or numbers, such as [-99, 'refused'], not {given!r}.")
    return list(map(str, marks))
