"""The object that every ``summary()`` returns, and the formatting of its numbers."""

from collections.abc import Callable, Sequence
from numbers import Real
from typing import Any, NoReturn

import numpy as np
from scipy import stats
from statsmodels.iolib import summary
from statsmodels.iolib.table import SimpleTable

from ..._core.arrays import Array
from . import formats
from .formats import Block, Figure


class _Table(SimpleTable):
    """One table of a summary, as statsmodels' users expect to find it in ``tables``."""

    def __init__(self, block: Block) -> None:
        super().__init__([list(row) for row in block.rows], list(block.header) or None)
        self.title, self.block = block.title, block

    def as_text(self, **ignored: Any) -> str:
        return formats.as_text("", [self.block._replace(hint="")], ())

    def as_html(self, **ignored: Any) -> str:
        return formats.html_table(self.block)

    def as_latex_tabular(self, center: bool = True, **ignored: Any) -> str:
        table = formats.latex_table(self.block)
        return f"\\begin{{center}}\n{table}\n\\end{{center}}" if center else table

    def as_csv(self, **ignored: Any) -> str:
        return formats.as_csv("", [self.block], ())


def _as_block(table: Any) -> Block:
    """Return the cells of one of our tables, or of one that the user has added."""
    if isinstance(table, _Table):
        return table.block
    if not isinstance(table, SimpleTable):
        raise TypeError(
            f"tables can hold only statsmodels' SimpleTable, not {type(table).__name__}."
        )

    def text(cell: Any) -> str:
        if isinstance(cell.data, str):
            return cell.data
        shown = cell.format(0, "txt").strip()
        return Figure(shown) if isinstance(cell.data, Real) else shown

    rows = [[text(cell) for cell in row] for row in table]
    width = max(2, *map(len, rows))
    rows = [row + [""] * (width - len(row)) for row in rows]
    header = rows.pop(0) if table[0].datatype == "header" else [""] * width
    return Block(str(table.title or ""), header, rows)


class Summary(summary.Summary):
    """Tables and numbered notes, printable as text, HTML, LaTeX and CSV. A statsmodels ``Summary``.

    Attributes
    ----------
    title : str
        The heading.
    tables : list of statsmodels.iolib.table.SimpleTable
        The tables, in order. One that you append is shown in every format.
    notes : list of str
        The notes, without their numbers.
    extra_txt : None
        Not used: `add_extra_txt` appends to `notes`.

    Examples
    --------
    >>> from mixedlv import MixedFactor, datasets
    >>> summary = MixedFactor(datasets.load_lsat7()).fit().summary(title="LSAT")
    >>> summary.title
    'LSAT'
    """

    def __init__(self, title: str, blocks: Sequence[Block], notes: Sequence[str] = ()) -> None:
        super().__init__()
        self.title, self.notes = title, [str(note) for note in notes]
        self.tables = [_Table(block) for block in blocks if block.rows]

    def _parts(self) -> tuple[str, list[Block], list[str]]:
        return self.title, [_as_block(table) for table in self.tables], self.notes

    def _reworded(self, reword: Callable[[str], str]) -> "Summary":
        """Return a copy whose notes are adapted to their reader."""
        title, blocks, notes = self._parts()
        return Summary(title, blocks, [reword(note) for note in notes])

    def __reduce__(self) -> tuple[type, tuple]:
        return Summary, self._parts()

    def __repr__(self) -> str:
        return self.as_text()

    def _repr_latex_(self) -> None:
        """Notebooks show the HTML; their LaTeX engine knows no tables."""

    def as_text(self) -> str:
        """Return plain text, 80 to 100 columns wide.

        Returns
        -------
        str
            What ``print`` shows.

        Examples
        --------
        >>> from mixedlv import MixedFactor, datasets
        >>> summary = MixedFactor(datasets.load_lsat7()).fit().summary(title="LSAT")
        >>> summary.as_text() == str(summary)
        True
        """
        return formats.as_text(*self._parts())

    def as_html(self) -> str:
        """Return an HTML fragment.

        Returns
        -------
        str
            The title, tables and notes, with all text escaped.

        Examples
        --------
        >>> from mixedlv import MixedFactor, datasets
        >>> summary = MixedFactor(datasets.load_lsat7()).fit().summary(title="LSAT")
        >>> "<table" in summary.as_html()
        True
        """
        return formats.as_html(*self._parts())

    def as_latex(self) -> str:
        """Return a LaTeX fragment that needs no package.

        Returns
        -------
        str
            The title, tables and notes, with all text escaped.

        Examples
        --------
        >>> from mixedlv import MixedFactor, datasets
        >>> summary = MixedFactor(datasets.load_lsat7()).fit().summary(title="LSAT")
        >>> "tabular" in summary.as_latex()
        True
        """
        return formats.as_latex(*self._parts())

    def as_csv(self) -> str:
        """Return CSV. Text that a spreadsheet would run as a formula gets a leading apostrophe.

        Returns
        -------
        str
            The title, tables and notes, one below the other.

        Examples
        --------
        >>> from mixedlv import MixedFactor, datasets
        >>> summary = MixedFactor(datasets.load_lsat7()).fit().summary(title="LSAT")
        >>> summary.as_csv().splitlines()[0]
        'LSAT'
        """
        return formats.as_csv(*self._parts())

    def add_extra_txt(self, etext: Sequence[str]) -> None:
        """Append notes.

        Parameters
        ----------
        etext : str or list of str
            The notes, which are numbered after those that are there.

        Examples
        --------
        >>> from mixedlv import MixedFactor, datasets
        >>> summary = MixedFactor(datasets.load_lsat7()).fit().summary(title="LSAT")
        >>> summary.add_extra_txt(["The items are from section 7."])
        >>> summary.notes[-1]
        'The items are from section 7.'
        """
        self.notes += [etext] if isinstance(etext, str) else etext

    def add_table_params(self, *args: Any, **kwargs: Any) -> NoReturn:
        """Not available, as it would not escape the variables' names. Append to `tables`.

        Examples
        --------
        >>> from statsmodels.iolib.table import SimpleTable
        >>> from mixedlv import MixedFactor, datasets
        >>> summary = MixedFactor(datasets.load_lsat7()).fit().summary(title="LSAT")
        >>> summary.tables.append(SimpleTable([["Q1", "easy"]], ["Item", "Remark"]))
        """
        raise NotImplementedError(
            "This would not escape the names. Append a SimpleTable to tables."
        )

    add_table_2cols = add_table_params


def fixed(value: float, decimals: int = 3) -> Figure:
    """Format a number with fixed decimals, or in scientific form if it is huge."""
    if np.isnan(value):
        return Figure("n/a")
    if abs(value) >= 1e10:
        return Figure(f"{value:.{decimals}e}")
    return Figure(f"{round(value, decimals) + 0.0:.{decimals}f}")


def whole(value: float) -> Figure:
    return Figure(f"{round(value):d}")


def p_value(value: float) -> Figure:
    return Figure("<0.001") if value < 0.001 else fixed(value)


def p_phrase(value: float) -> str:
    return "p < 0.001" if value < 0.001 else f"p = {value:.3f}"


def in_units(values: Sequence[float], error: float) -> list[Figure]:
    """Format an estimate and its companions alike, showing at least two digits of the error."""
    scale = error if error > 0 else abs(values[0])
    if max(abs(values[0]), scale) >= 1e5 or 0 < scale < 1e-5:
        digits = int(np.clip(np.log10(max(abs(values[0]), scale) / scale) + 2, 3, 6))
        return [Figure("n/a" if np.isnan(v) else f"{v:.{digits}e}") for v in values]
    return [fixed(value, 6 if 0 < scale < 1e-3 else 4) for value in values]


def interval_header(alpha: float) -> list[str]:
    return [f"[{alpha / 2:g}", f"{1 - alpha / 2:g}]"]


def estimates_block(
    title: str, names: Sequence[str], values: Array, errors: Array, alpha: float, test: bool = True
) -> Block:
    """Tabulate estimates with standard errors, Wald intervals and, if ``test``, z and p."""
    rows, reach = [], stats.norm.isf(alpha / 2) * errors
    with np.errstate(divide="ignore", invalid="ignore"):
        z = values / errors
    p = 2 * stats.norm.sf(np.abs(z))
    for i, name in enumerate(names):
        cells = in_units(
            [values[i], errors[i], values[i] - reach[i], values[i] + reach[i]], errors[i]
        )
        rows.append([name, *cells[:2], *([fixed(z[i]), fixed(p[i])] if test else []), *cells[2:]])
    tests = ["z", "P>|z|"] if test else []
    return Block(title, ["", "estimate", "std err", *tests, *interval_header(alpha)], rows)
