"""``--dask``: the table as a Dask DataFrame, and a few rows by which to judge its columns."""

from collections.abc import Iterable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._data.inspection.classify import MAX_LEVELS
from .._data.sources.partitioned.tasks import merged_in_a_tree, without_string_conversion
from .._files.folder import Piece, read_piece
from .._files.formats.arrow import remark_on_lost_order
from .._files.formats.typed import read_units
from .._files.table import Layout, Table

_EVENLY_SPACED = 2000  # rows
_FEWEST_VALUES = 5  # with fewer, a column counts as nearly empty


class _Examples(NamedTuple):
    """Some rows, and the ordered columns whose order a file does not hold."""

    frame: pd.DataFrame
    unordered: set[str]


def _telling_rows(frame: pd.DataFrame, step: int) -> pd.DataFrame:
    """Return evenly spaced rows, and those with a column's first distinct values or its extremes.

    So a column is constant, nearly empty or of few levels in these rows just if it is in all.
    """
    chosen = np.asarray(frame.index % step == 0)
    for _, cells in frame.reset_index(drop=True).items():
        cells = cells.dropna()
        chosen[cells.index[:_FEWEST_VALUES]] = True
        if cells.dtype.kind in "iuf" and len(cells):
            chosen[[cells.idxmin(), cells.idxmax()]] = True
        if not any(map(pd.api.types.is_list_like, cells.iloc[:1])):
            chosen[cells.drop_duplicates().index[: MAX_LEVELS + 1]] = True
    return frame[chosen]


def _examples(layout: Layout, step: int, piece: Piece) -> _Examples:
    frame, unordered = read_piece(piece, layout)
    return _Examples(_telling_rows(frame, step), set(unordered))


def _merged(step: int, found: Iterable[_Examples]) -> _Examples:
    parts = list(found)
    frames = [part.frame for part in parts]
    columns = {}
    for name in frames[0]:
        # An empty column has no type to speak of, and would turn the others' into objects.
        own = [frame[name] for frame in frames if name in frame]
        own = [cells for cells in own if cells.notna().any()] or own[:1]
        is_listed = any(isinstance(cells.dtype, pd.CategoricalDtype) for cells in own)
        columns[name] = pd.concat(own).astype("category") if is_listed else pd.concat(own)
    frame = _telling_rows(pd.DataFrame(columns).sort_index(), step)
    return _Examples(frame, set().union(*(part.unordered for part in parts)))


def _partition(piece: Piece, layout: Layout, columns: list[str] | None = None) -> pd.DataFrame:
    return read_piece(piece, layout, columns)[0]


def _as_dask(pieces: list[Piece], layout: Layout, examples: pd.DataFrame) -> Any:
    import dask.dataframe as dd

    meta = dd.utils.clear_known_categories(examples.iloc[:0])
    divisions = (*(piece.numbers[0] for piece in pieces), pieces[-1].numbers[-1])
    with without_string_conversion():
        return dd.from_map(
            _partition,
            pieces,
            layout=layout,
            meta=meta,
            divisions=divisions,
            enforce_metadata=False,
        )


def open_partitions(pieces: list[Piece], layout: Layout, notes: list[str]) -> Table:
    """Make one pass over the pieces. The table's ``frame`` has only the rows that it picked."""
    from dask import delayed

    n_rows = pieces[-1].numbers[-1]
    step = -(-n_rows // _EVENLY_SPACED)
    tasks = [delayed(partial(_examples, layout, step, piece))() for piece in pieces]
    frame, unordered = merged_in_a_tree(tasks, partial(_merged, step)).compute()
    table = Table(frame.reset_index(drop=True), notes, partitions=_as_dask(pieces, layout, frame))
    remark_on_lost_order(table, sorted(unordered))
    read_units(table, layout)
    for name in table.written:
        table.remarks[name] = []
        table.problems[name] = (
            f"{name!r} holds numbers with a unit, which --dask does not take off. Store it as "
            "numbers, or leave it out."
        )
    table.running_numbers = {name for name, cells in frame.items() if _counts_rows(cells, n_rows)}
    return table


def _counts_rows(cells: pd.Series, n_rows: int) -> bool:
    if cells.dtype.kind not in "iuf" or n_rows <= _EVENLY_SPACED or cells.isna().any():
        return False
    return cells.is_unique and not (cells % 1).any() and cells.max() - cells.min() == n_rows - 1
