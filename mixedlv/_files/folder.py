"""Parquet files as the partitions of one table, each read as a single file would be."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import unquote

import pandas as pd

from .._common.extras import need
from .._common.messages import counted, listing
from .formats.arrow import parquet_frame
from .formats.libraries import reading
from .formats.typed import typed_column
from .table import Layout

PARQUET_SUFFIXES = {".parquet", ".parq", ".pq"}
_NO_KEY = "__HIVE_DEFAULT_PARTITION__"  # a gap, in the name of a folder
_MOST_ROWS = 250_000  # in a piece, unless a single group of rows has more


class Piece(NamedTuple):
    """Some of a file's groups of rows.

    Attributes
    ----------
    skipped : int
        The file's rows before these.
    numbers : range
        The rows' numbers in the whole table, from 1.
    keys : dict
        The columns that the path holds, as in ``site=a/part.0.parquet``.
    """

    path: Path
    row_groups: list[int]
    skipped: int
    numbers: range
    keys: dict[str, Any]


def is_parquet(path: Path) -> bool:
    """Tell by a file's name or its start, so that a damaged one is not passed over."""
    if path.suffix.lower() in PARQUET_SUFFIXES:
        return True
    with path.open("rb") as stream:
        return stream.read(4) == b"PAR1"


def _natural(path: Path) -> list[Any]:
    """Sort part.9 before part.10."""
    return [int(x) if i % 2 else x for i, x in enumerate(re.split("([0-9]+)", path.as_posix()))]


def _files(folder: Path) -> Iterator[Path]:
    """Yield all but the hidden files, and those such as _metadata that only describe the others."""
    for path in folder.iterdir():
        if path.name.startswith((".", "_")) and "=" not in path.name:
            continue
        yield from _files(path) if path.is_dir() else [path]


def find_pieces(source: Path) -> tuple[list[Piece], list[str]]:
    """Return the pieces of a folder or of one file, and any notes. Only the footers are read."""
    parquet = need("pyarrow.parquet", "parquet", "Reading Parquet files")
    source.stat()
    source = source.absolute()  # a worker has another working directory
    folder = source if source.is_dir() else source.parent
    found = sorted(_files(source), key=_natural) if source.is_dir() else [source]
    usable = {path: is_parquet(path) for path in found}
    paths = [path for path in found if usable[path]]
    if not paths:
        fault = "holds no Parquet file" if source.is_dir() else "is not one. Leave out --dask"
        raise ValueError(f"--dask reads Parquet files, and {source.name or source} {fault}.")
    pieces, first, columns = [], 1, None
    for path, keys in zip(paths, _keys(paths, folder), strict=True):
        name = path.relative_to(folder).as_posix()
        with reading("Parquet", f"It is {name}: write it again, or move it out of the folder."):
            metadata = parquet.read_metadata(path)
        if metadata.num_rows == 0:
            continue
        own = {*metadata.schema.to_arrow_schema().names, *keys}
        own = {column for column in own if not re.fullmatch(r"__\w*index\w*__", column)}
        columns = columns or (name, own)
        if own != columns[1]:
            raise ValueError(
                f"Of {columns[0]} and {name}, only one has {listing(sorted(own ^ columns[1]))}. "
                "The files in a folder must have the same columns."
            )
        skipped = 0
        for row_groups, size in _runs(metadata):
            pieces.append(Piece(path, row_groups, skipped, range(first, first + size), keys))
            skipped, first = skipped + size, first + size
    if not pieces:
        raise ValueError("The files have no rows of data.")
    others = [path.relative_to(folder).as_posix() for path in found if not usable[path]]
    note = f"Passed over {counted(len(others), 'file')} in other formats: {listing(others)}."
    return pieces, [note] if others else []


def _keys(paths: list[Path], folder: Path) -> list[dict[str, Any]]:
    """Return the columns that each path holds: whole numbers if all are, and otherwise text."""
    found: list[dict[str, Any]] = []
    for path in paths:
        parts = (part.partition("=") for part in path.relative_to(folder).parent.parts)
        found.append({unquote(name): unquote(value) for name, sign, value in parts if sign})
    for name in {name for keys in found for name in keys}:
        having = [keys for keys in found if keys.get(name, _NO_KEY) != _NO_KEY]
        if all(re.fullmatch("0|-?[1-9][0-9]{0,17}", keys[name]) for keys in having):
            for keys in having:
                keys[name] = int(keys[name])
    return found


def _runs(metadata: Any) -> Iterator[tuple[list[int], int]]:
    """Yield runs of a file's groups of rows, each with its number of rows."""
    run: list[int] = []
    total = 0
    for i in range(metadata.num_row_groups):
        size = metadata.row_group(i).num_rows
        if total and size and total + size > _MOST_ROWS:
            yield run, total
            run, total = [], 0
        run.append(i)
        total += size
    yield run, total


def read_piece(
    piece: Piece, layout: Layout, columns: list[str] | None = None
) -> tuple[pd.DataFrame, list[str]]:
    """Return the rows under their numbers, and the ordered columns whose order is not stored."""
    parquet = need("pyarrow.parquet", "parquet", "Reading Parquet files")
    remedy = f"It is {piece.path}, which every worker must be able to read by that name."
    with reading("Parquet", remedy), parquet.ParquetFile(piece.path) as file:
        stored = file.schema_arrow.names
        known = columns is not None and {*columns} <= {*stored, *piece.keys}
        wanted = [name for name in stored if name in (columns or ())] if known else None
        arrow = file.read_row_groups(piece.row_groups, wanted or None, use_threads=False)
        frame, unordered = parquet_frame(file.metadata, arrow, piece.skipped)
    for name in (name for name in piece.keys if name not in frame):
        frame[name] = float("nan") if piece.keys[name] == _NO_KEY else piece.keys[name]
    typed = {name: typed_column(frame[name], layout) for name in columns or frame}
    frame = pd.DataFrame(typed).set_axis(pd.RangeIndex(piece.numbers.start, piece.numbers.stop))
    return frame if columns is None else frame[columns], unordered
