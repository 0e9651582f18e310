"""What the reader is told, and what it returns."""

import shlex
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import pandas as pd

Grid = list[tuple[int, list[Any]]]  # each row with its line number


class Layout(NamedTuple):
    """The options that settle how a file is read; None leaves it to the file.

    A mark in ``na`` holds for every column, or for one if it is written ``NAME=MARK``.
    ``keywords`` tells whether messages are for a caller of ``read_table`` or of the command.
    The columns in ``text`` are not read as numbers.
    """

    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    header_row: int | None = None
    last_row: int | None = None
    na: tuple[str, ...] = ()
    keywords: bool = False
    text: tuple[str, ...] = ()

    def spell(self, option: str, value: Any = None) -> str:
        """Return an option, with or without a value, as the user would type it."""
        if self.keywords:
            return f"{option}={'' if value is None else repr(value)}"
        flag = f"--{option.replace('_', '-')}"
        return flag if value is None else f"{flag} {shlex.quote(str(value))}"

    def spell_na(self, marks: list[Any] | dict[str, list[Any]]) -> str:
        """Return the option that makes gaps of some marks, everywhere or by column."""
        if self.keywords:
            return f"na={marks!r}"
        if isinstance(marks, dict):
            marks = [f"{name}={mark}" for name, own in marks.items() for mark in own]
        return shlex.join(["--na", *map(str, marks)])

    def gap_marks(self, name: str) -> list[str]:
        """Return the user's marks for a gap in one column."""
        return [mark.removeprefix(f"{name}=") for mark in self.na]


@dataclass
class Table:
    """The data, and what there is to know of them. Every dict is by column."""

    frame: pd.DataFrame
    #: What was assumed of the file as a whole.
    notes: list[str] = field(default_factory=list)
    #: What was assumed of a column.
    remarks: dict[str, list[str]] = field(default_factory=dict)
    #: Why a column of numbers is left as text.
    problems: dict[str, str] = field(default_factory=dict)
    #: The text of columns whose unit was taken off.
    written: dict[str, pd.Series] = field(default_factory=dict)
    #: The text of columns whose numbers lose leading zeros, or a distinction.
    spellings: dict[str, pd.Series] = field(default_factory=dict)
    #: Two cells that differ as text, and are one number.
    alike: dict[str, tuple[str, str]] = field(default_factory=dict)
    #: The observed codes of columns in which each has a label.
    labels: dict[str, dict[float, str]] = field(default_factory=dict)
    #: Every label that the file gives to a column of numbers.
    all_labels: dict[str, dict[float, str]] = field(default_factory=dict)
    #: Columns of numbers that the file marks as dates or times.
    dates: set[str] = field(default_factory=set)
    #: All the rows as a Dask DataFrame, if ``frame`` has only enough to judge the columns by.
    partitions: Any = None
    #: The columns that number all those rows.
    running_numbers: set[str] = field(default_factory=set)

    def as_labels(self) -> pd.DataFrame:
        """Return the data for use as labels, among which 1.1 is not 1.10, nor 01 the same as 1."""
        frame = self.frame.copy(deep=False)
        for name, cells in self.spellings.items():
            frame[name] = cells.set_axis(frame.index)
        return frame

    def remark(self, name: str, text: str) -> None:
        self.remarks.setdefault(name, []).append(text)
