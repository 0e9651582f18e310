"""Turning a file's cells into numbers and gaps, under either decimal mark."""

import re
from collections.abc import Iterable
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

_GAPS = {"", "na", "n/a", "n.a.", ".", "nan", "null", "#n/a", "<na>"}
_GAPS_AMONG_NUMBERS = {"-", "--", "\u2013", "\u2014", "?", "none", "missing"}  # else a level
_SPACES = " '\u2019\u00a0\u202f"
_GROUPING = {".": "," + _SPACES, ",": "." + _SPACES}
_NUMBER = {
    mark: re.compile(
        rf"[-+\u2212]?(([0-9]+|[1-9][0-9]{{0,2}}([{groups}][0-9]{{3}})+)([{mark}][0-9]*)?|[{mark}][0-9]+)"
        r"([eE][-+]?[0-9]+)?"
    )
    for mark, groups in _GROUPING.items()
}
_TO_PYTHON = {
    mark: str.maketrans({**dict.fromkeys(groups), mark: ".", "\u2212": "-"})
    for mark, groups in _GROUPING.items()
}


def _number(cell: Any, mark: str) -> float:
    """Return a cell's value under one decimal mark, or NaN if it is no number."""
    if not isinstance(cell, str):
        return float(cell) if isinstance(cell, Real) and not isinstance(cell, bool) else np.nan
    return float(cell.translate(_TO_PYTHON[mark])) if _NUMBER[mark].fullmatch(cell) else np.nan


def is_number(cell: Any) -> bool:
    return any(not np.isnan(_number(cell, mark)) for mark in _NUMBER)


def _gap_words(na: Iterable[str]) -> set[str]:
    return _GAPS | {word.strip().casefold() for word in na}


def _is_gap(distinct: Any, gaps: set[str]) -> Any:
    codes = {_number(word, ".") for word in gaps if is_number(word)}
    return np.array(
        [
            str(cell).strip().casefold() in gaps or (bool(codes) and _number(cell, ".") in codes)
            for cell in distinct
        ],
        bool,
    )


def mask_gaps(series: pd.Series, na: Iterable[str]) -> pd.Series:
    """Return a column with NaN wherever it holds a mark for a gap."""
    distinct = series.dropna().unique()
    return series.mask(series.isin(distinct[_is_gap(distinct, _gap_words(na))]))


class _Column:
    """A column's cells, indexed by line, with what each is under each decimal mark."""

    def __init__(self, name: str, cells: pd.Series, gaps: set[str]) -> None:
        self.name, (codes, distinct) = name, pd.factorize(cells)
        under = {mark: np.array([_number(cell, mark) for cell in distinct]) for mark in _NUMBER}
        numeric = ~np.isnan(under["."]) | ~np.isnan(under[","])
        gap = _is_gap(distinct, gaps)
        if numeric.sum() > 1:
            gap[~numeric] |= _is_gap(distinct[~numeric], _GAPS_AMONG_NUMBERS)
        self.cells = cells.mask(gap[codes])
        self.under = {mark: np.where(gap, np.nan, values)[codes] for mark, values in under.items()}
        self.text = (~numeric & ~gap)[codes]
        self.holds_numbers = (numeric & ~gap).sum() > 1 and self.text.sum() <= 0.2 * (
            ~gap[codes]
        ).sum()
        self.holds_numbers |= not self.text.any()

    def only_under(self, mark: str) -> Any:
        """Flag the cells that are numbers under this decimal mark and not under the other."""
        return ~np.isnan(self.under[mark]) & np.isnan(self.under[",."[mark == ","]])

    @property
    def marks(self) -> set[str]:
        return {mark for mark in _NUMBER if self.holds_numbers and self.only_under(mark).any()}

    def _at(self, flags: Any) -> str:
        return (
            f"{self.name!r} has {self.cells[flags].iloc[0]!r} on line {self.cells.index[flags][0]}"
        )

    def numbers(self, mark: str | None) -> pd.Series:
        """Return the values; raise ValueError if some cell is no number, or could be two."""
        if self.text.any():
            raise ValueError(
                f"{self._at(self.text)} among its numbers. Correct it or, if it marks a gap, give "
                "it to --na."
            )
        if mark is None:
            twofold = np.abs(self.under["."] - self.under[","]) > 0
            if twofold.any():
                raise ValueError(
                    f"{self._at(twofold)}, where the mark may separate decimals or thousands. Give "
                    "--decimal . or --decimal , to say which is the decimal mark."
                )
        mark = mark or "."
        if (misfits := self.only_under(",."[mark == ","])).any():
            raise ValueError(
                f"{self._at(misfits)}, but the decimal mark is {mark!r}. Use one mark throughout, "
                "and check --decimal."
            )
        return pd.Series(self.under[mark], self.cells.index)

    def decimal_mark(self, in_file: set[str], delimiter: str | None) -> str | None:
        """Return the mark that this column shows, or else the file; None if neither does."""
        if self.marks:
            return max(sorted(self.marks), key=lambda mark: self.only_under(mark).sum())
        if len(in_file) == 1:
            return next(iter(in_file))
        has_comma = any("," in cell for cell in self.cells if isinstance(cell, str))
        return None if has_comma or delimiter == ";" else "."


def convert(
    cells: dict[str, pd.Series], decimal: str | None, delimiter: str | None, na: Iterable[str]
) -> tuple[pd.DataFrame, dict[str, str]]:
    """Return typed columns, and the trouble with any that is left as text for being ambiguous."""
    gaps = _gap_words(na)
    columns = [_Column(name, values, gaps) for name, values in cells.items()]
    in_file = set().union(*(column.marks for column in columns))
    typed, problems = {}, {}
    for column in columns:
        typed[column.name] = column.cells
        if column.holds_numbers:
            try:
                typed[column.name] = column.numbers(
                    decimal or column.decimal_mark(in_file, delimiter)
                )
            except ValueError as problem:
                problems[column.name] = str(problem)
    return pd.DataFrame(typed), problems
