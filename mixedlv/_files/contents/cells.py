"""Turning a file's cells into numbers and gaps, under either decimal mark."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..._common.messages import counted, listing
from ..table import Layout, Table
from .decimal_mark import Hint, borrow, could_be_lists, look_like_lists
from .numerals import MARKS, narrow, number, numbers_among, split_unit, unit_key
from .spellings import keep_spellings

UNCALCULATED = "=(no stored value)"  # stands in a grid for a formula that was never calculated
GAPS = {"", "na", "n/a", "n.a.", ".", "nan", "null", "#n/a", "<na>"}
GAPS_AMONG_NUMBERS = {"-", "--", "\u2013", "\u2014", "?", "none", "missing"}  # else a level
_ERRORS = {"#div/0!", "#value!", "#ref!", "#name?", "#num!", "#null!", "#spill!", "#calc!"}
_MOST_TEXT = 0.2  # the share of other text up to which a column is still meant as numbers
_EXACT = 2**53  # from here on, a float loses the last digits of a whole number
_PLAIN = re.compile(r"(?:(?:-?(?:0|[1-9][0-9]{0,14})(?:\.[0-9]+)?)?\n)*")


def word(cell: Any) -> str:
    return narrow(str(cell)).strip().casefold()


def _among(words: Iterable[str], known: set[str]) -> Any:
    return np.array([text in known for text in words], dtype=bool)


def _is_code(values: Any, marks: list[str]) -> Any:
    """Flag the numbers that equal a mark, as closely as single precision could store it."""
    if not marks:
        return np.zeros(len(values), dtype=bool)
    codes = np.array(numbers_among(marks))
    with np.errstate(over="ignore"):
        single = codes.astype(np.float32)
    # Whole numbers are spared in double precision, where 99999999 must not match 1e8.
    return np.isin(values, np.r_[codes, single[(codes % 1 != 0) | (values.dtype == np.float32)]])


def mask_gaps(series: pd.Series, marks: list[str]) -> pd.Series:
    """Return a column that has a type of its own with NaN wherever it holds a mark for a gap."""
    if series.dtype.kind in "iuf":
        kind = np.float32 if series.dtype.itemsize == 4 and series.dtype.kind == "f" else float
        values = series.to_numpy(kind, na_value=np.nan)
        gap = _is_code(values, marks)
        if series.dtype.kind != "f" and gap.any() and (np.abs(values) >= _EXACT).any():
            series = series.convert_dtypes()  # NumPy's integers would become floats
        return series.mask(gap)
    if series.dtype.kind in "mM" or pd.api.types.infer_dtype(series) == "mixed":  # dates, or lists
        return series
    distinct = series.dropna().drop_duplicates()
    cells = distinct.tolist()
    gap = _among(map(word, cells), GAPS | {*map(word, marks)})
    if marks:
        gap |= _is_code(np.array([number(cell, ".") for cell in cells]), marks)
    if isinstance(series.dtype, pd.CategoricalDtype):
        return series.cat.remove_categories(list(distinct[gap]))
    return series.mask(series.isin(distinct[gap]))


class _Column:
    """A column's cells, indexed by line, with what each is under each decimal mark."""

    def __init__(self, name: str, cells: pd.Series, layout: Layout) -> None:
        self.name, self.layout, self.cells = name, layout, cells
        self.gap_marks, self.remarks = layout.gap_marks(name), list[str]()
        codes, distinct = pd.factorize(cells)
        listed = distinct.tolist()
        self.words = [*map(word, listed)]
        gap = _among(self.words, GAPS | {*map(word, self.gap_marks)})
        gap |= self._without_value(distinct, codes, gap)
        under = {mark: np.array([number(cell, mark) for cell in listed]) for mark in MARKS}
        # Where the two marks give two numbers, a code is looked for once the mark is known.
        low, high = np.fmin(*under.values()), np.fmax(*under.values())
        gap |= (low == high) & _is_code(low, self.gap_marks)
        self.unit = self._take_off_unit(listed, codes, gap, under)
        numeric = ~np.isnan(under["."]) | ~np.isnan(under[","])
        if numeric.sum() > 1:
            gap |= _among(self.words, GAPS_AMONG_NUMBERS)
        self.cells = cells.mask(gap[codes]) if gap.any() else cells
        self.under = {mark: np.where(gap, np.nan, values)[codes] for mark, values in under.items()}
        self.text = (~numeric & ~gap)[codes]
        self.holds_numbers = not self.text.any() or (
            (numeric & ~gap).sum() > 1 and self.text.sum() <= _MOST_TEXT * (~gap[codes]).sum()
        )
        texts = [str(cell) for cell in distinct.to_numpy()[~gap]]
        if name in layout.text or (
            (np.abs(high) >= _EXACT).any() and all(t.removeprefix("-").isdecimal() for t in texts)
        ):  # identifiers, whose last digits a float would lose
            self.holds_numbers = False
            self.cells = self.cells.map(str, na_action="ignore")
        self.has_comma = self.holds_numbers and any("," in narrow(text) for text in texts)
        self.may_list = self.has_comma and could_be_lists(texts)
        self.lists = self.may_list and look_like_lists(texts)
        self.marks = {mark for mark in MARKS if self.holds_numbers and self.only_under(mark).any()}

    def _without_value(self, distinct: Any, codes: Any, gap: Any) -> Any:
        """Flag a spreadsheet's errors and uncalculated formulas, and say that they are gaps."""
        errors, formulas = (_among(self.words, s) & ~gap for s in (_ERRORS, {UNCALCULATED}))
        if errors.any():
            self.remarks.append(
                f"{self._at(errors[codes])}. Such errors are read as gaps, in "
                f"{counted(errors[codes].sum(), 'row')}: correct the formulas or, if gaps are "
                f"meant, give {self.layout.spell_na(list(distinct[errors]))}."
            )
        if formulas.any():
            lines = self.cells.index[formulas[codes]]
            self.remarks.append(
                f"{self.name!r} has a formula with no stored value in "
                f"{counted(len(lines), 'row')}, first on line {lines[0]}; these are read as gaps. "
                "Open the workbook in Excel or LibreOffice, recalculate it and save it."
            )
        return errors | formulas

    def _take_off_unit(self, distinct: Any, codes: Any, gap: Any, under: dict) -> str | None:
        """Return the unit that every cell has, if any, and put the cells' numbers in ``under``."""
        text = ~gap & np.isnan(under["."]) & np.isnan(under[","])
        split = {i: s for i in np.flatnonzero(text) if (s := split_unit(distinct[i]))}
        if len(split) < 3:  # two doses, say, are the levels of a binary variable
            return None
        units = {unit_key(unit): unit for _, unit in reversed(split.values())}
        # Zero is the same in any unit, but a bare 0.45 among percentages could be two things.
        filled = ~gap & ~_among(self.words, GAPS_AMONG_NUMBERS) & (under["."] != 0)
        odd = filled.copy()
        odd[list(split)] = False
        if len(units) == 1 and not odd.any():
            for mark, values in under.items():
                values[list(split)] = [number(digits, mark) for digits, _ in split.values()]
            return next(iter(units.values()))
        if odd[codes].sum() <= _MOST_TEXT * filled[codes].sum():
            cause = (
                f"{self._at(odd[codes])} among numbers in {listing(units.values())}, so it is "
                f"left as text. Correct it or, if it marks a gap, give it to "
                f"{self.layout.spell('na')}."
                if len(units) == 1
                else f"{self.name!r} mixes the units {listing(sorted(units.values()))}, so it is "
                "left as text. Convert it to one unit."
            )
            self.remarks.append(cause)
        return None

    def only_under(self, mark: str) -> Any:
        """Flag the cells that are numbers under this decimal mark and not under the other."""
        return ~np.isnan(self.under[mark]) & np.isnan(self.under[",."[mark == ","]])

    def hint(self, mark: str) -> Hint:
        """Return a cell that shows one of the column's marks."""
        shows = self.only_under(mark)
        firm = not self.may_list and any(mark in narrow(cell) for cell in self.cells[shows])
        return Hint(self._at(shows), firm)

    @property
    def twofold(self) -> Any:
        """Flags for the cells that the two marks make two numbers."""
        return np.abs(self.under["."] - self.under[","]) > 0

    def _at(self, flags: Any) -> str:
        return (
            f"{self.name!r} has {self.cells[flags].iloc[0]!r} on line {self.cells.index[flags][0]}"
        )

    def numbers(self, mark: str | None) -> pd.Series:
        """Return the values; raise ValueError if some cell is no number, or could be two."""
        spell = self.layout.spell
        if self.text.any():
            raise ValueError(
                f"{self._at(self.text)} among its numbers. Correct it or, if it marks a gap, give "
                f"it to {spell('na')}."
            )
        if mark is None and self.twofold.any():
            raise ValueError(
                f"{self._at(self.twofold)}, where the mark may separate decimals or thousands. "
                f"Give {spell('decimal', '.')} or {spell('decimal', ',')} to say which is the "
                "decimal mark."
            )
        mark = mark or "."
        if (misfits := self.only_under(",."[mark == ","])).any():
            raise ValueError(
                f"{self._at(misfits)}, but the decimal mark is {mark!r}. Use one mark throughout, "
                f"and check {spell('decimal')}."
            )
        values = self.under[mark]
        return pd.Series(np.where(_is_code(values, self.gap_marks), np.nan, values))

    def settle_lists(self, hints: Mapping[str, Hint]) -> None:
        """Decide whether cells such as ``1,3`` are numbers, and say so if there is doubt."""
        given, spell = self.layout.decimal, self.layout.spell
        if not self.may_list or (given == "," and not (self.lists and self.text.any())):
            return
        shown = "," in hints and hints[","].firm
        expected = shown or (self.layout.delimiter == ";" and "." not in hints)
        cell = self._at(self.only_under(",") | self.text)
        if self.lists and (self.text.any() or given or not expected):
            self.holds_numbers = False
            remedy = "" if self.text.any() else f"; {spell('decimal', ',')} makes it a number"
            self.remarks.append(
                f"{cell}, which is read as a list of answers, and so as text{remedy}."
            )
        elif not (given or self.text.any()) and (
            self.lists or (not shown and ("." in hints or self.layout.delimiter == ","))
        ):
            self.remarks.append(
                f"{cell}, which is read as a number with a decimal comma. If it lists several "
                "answers, leave the column out."
            )

    def decimal_mark(self, hints: Mapping[str, Hint]) -> str | None:
        """Return the mark that this column shows, or else others do; None if it is in doubt."""
        if self.marks:
            return max(sorted(self.marks), key=lambda mark: self.only_under(mark).sum())
        if not self.twofold.any() or self.text.any():
            return "."
        mark, hint = borrow(hints, self.has_comma, self.layout)
        if mark and hint:
            self.remarks.append(
                f"{self._at(self.twofold)}, which is read as "
                f"{self.under[mark][self.twofold][0]:.15g} because {hint.where}; "
                f"{self.layout.spell('decimal')} says which is the decimal mark."
            )
        return mark


def _plain_numbers(cells: list[Any]) -> Any:
    """Return the values of cells as a program writes them, each in one way; else None.

    It is a short cut for the commonest columns, many times quicker than `_Column`.
    """
    distinct = set(cells)
    if {*map(type, distinct)} != {str}:
        return None
    text = "\n".join(distinct) + "\n"
    if text.count("\n") != len(distinct) or not _PLAIN.fullmatch(text):
        return None
    values = {cell: float(cell) if cell else np.nan for cell in distinct}
    if len(set(values.values())) < len(distinct):
        return None
    return np.fromiter(map(values.__getitem__, cells), float, len(cells))


def _hints(columns: Iterable[_Column]) -> dict[str, Hint]:
    """Return, for each decimal mark that some column shows, the best cell to show it."""
    hints: dict[str, Hint] = {}
    for column in (column for column in columns if not column.lists):
        for mark in column.marks:
            if mark not in hints or not hints[mark].firm:
                hints[mark] = column.hint(mark)
    return hints


def convert(cells: Mapping[str, Any], layout: Layout, lines: Sequence[int] | None = None) -> Table:
    """Return typed columns; one that is ambiguous is left as text, with its problem."""
    index = pd.Index(lines or range(1, max(map(len, cells.values()), default=0) + 1))

    def examine(name: str) -> _Column:
        return _Column(name, pd.Series(list(cells[name]), index, dtype=object), layout)

    typed = {
        name: None if layout.na or name in layout.text else _plain_numbers(list(own))
        for name, own in cells.items()
    }
    columns = {name: examine(name) for name, values in typed.items() if values is None}
    if (
        layout.decimal == ","
        or layout.delimiter == ";"
        or any(column.has_comma or "," in column.marks for column in columns.values())
    ):  # then a point is not plain
        pointed = [n for n in cells if n not in columns and "." in "".join(cells[n])]
        columns |= {name: examine(name) for name in pointed}
    table, hints = Table(pd.DataFrame()), _hints(columns.values())
    for name in filter(columns.__contains__, cells):
        typed[name] = _settle(columns[name], hints, table).reset_index(drop=True)
    table.frame = pd.DataFrame(typed)
    return table


def _settle(column: _Column, hints: Mapping[str, Hint], table: Table) -> pd.Series:
    """Return a column's numbers, or else its text, and put in ``table`` what there is to say."""
    name, values = column.name, column.cells
    column.settle_lists(hints)
    if column.holds_numbers:
        try:
            values = column.numbers(column.layout.decimal or column.decimal_mark(hints))
        except ValueError as problem:
            table.problems[name] = str(problem)
        else:
            keep_spellings(table, name, column.cells, values)
            if column.unit:
                table.written[name] = column.cells.reset_index(drop=True).mask(values.isna())
                column.remarks.append(
                    f"{name!r} is read as numbers, without its unit {column.unit!r}."
                )
    for remark in column.remarks:
        table.remark(name, remark)
    return values
