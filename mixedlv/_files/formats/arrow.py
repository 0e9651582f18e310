"""Parquet and Feather files."""

import io
import warnings
from collections import Counter
from typing import Any

import pandas as pd

from ..._common.extras import need
from ..._common.messages import listing
from ..table import Layout, Table
from .libraries import reading
from .typed import typed_table

_POLARS_ORDER = (b"_PL_ENUM_VALUES2", b"_PL_ENUM_VALUES")  # keys in a field's metadata


def read_feather(content: bytes, layout: Layout) -> Table:
    feather = need("pyarrow.feather", "parquet", "Reading Feather files")
    with reading("Feather"), warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*[Ff]eather.*deprecated")
        frame = feather.read_table(io.BytesIO(content)).to_pandas(integer_object_nulls=True)
    return typed_table(_with_plain_names(frame), layout, "Feather", {}, {})


def read_parquet(content: bytes, layout: Layout) -> Table:
    parquet = need("pyarrow.parquet", "parquet", "Reading Parquet files")
    with reading("Parquet"):
        file = parquet.ParquetFile(io.BytesIO(content))
        frame, unordered = parquet_frame(file.metadata, file.read())
    table = typed_table(frame, layout, "Parquet", {}, {})
    remark_on_lost_order(table, unordered)
    return table


def parquet_frame(metadata: Any, arrow: Any, skipped: int = 0) -> tuple[pd.DataFrame, list[str]]:
    """Return a file's rows after the first ``skipped``, and the columns whose order is lost."""
    frame = arrow.to_pandas(integer_object_nulls=True)
    stored = (arrow.schema.pandas_metadata or {}).get("index_columns", [])
    if len(frame) < metadata.num_rows and len(stored) == 1 and isinstance(stored[0], dict):
        ends = (stored[0][key] for key in ("start", "stop", "step"))  # pyarrow wants all the rows
        index = pd.RangeIndex(*ends, name=stored[0]["name"])
        if len(index) == metadata.num_rows:
            frame.index = index[skipped : skipped + len(frame)]
    orders = {
        field.name: _stored_order(metadata, field, column)
        for field, column in zip(arrow.schema, arrow.columns, strict=True)
        if getattr(field.type, "ordered", False)
    }
    frame = _with_plain_names(frame)
    orders = {name: order for name, order in orders.items() if name in frame}
    for name, order in orders.items():
        cells = frame[name].astype(object)
        frame[name] = cells if order is None else pd.Categorical(cells, order, ordered=True)
    return frame, [name for name, order in orders.items() if order is None]


def remark_on_lost_order(table: Table, names: list[str]) -> None:
    for name in names:
        table.remark(
            name,
            f"{name!r} is marked as ordered, but the file does not hold the order of its "
            "categories, so it is read as plain text. State its levels in order, or save it again "
            "in one piece with dictionary encoding.",
        )


def _stored_order(metadata: Any, field: Any, column: Any) -> list[Any] | None:
    """Return an ordered column's categories, or None if the file does not hold their order.

    Where a group of rows has no dictionary, pyarrow makes one up in the order of appearance. It
    joins the groups' dictionaries in that way too.
    """
    for key in _POLARS_ORDER:
        if key in (field.metadata or {}):
            return _polars_categories(field.metadata[key])
    paths = [metadata.schema.column(j).path for j in range(metadata.num_columns)]
    groups = [metadata.row_group(i) for i in range(metadata.num_row_groups)]
    pieces = [group.column(paths.index(field.name)) for group in groups if group.num_rows]
    if not all(any("DICTIONARY" in name for name in piece.encodings) for piece in pieces):
        return None
    dictionaries = [chunk.dictionary.to_pylist() for chunk in column.chunks]
    longest: list[Any] = max(dictionaries, key=len, default=[])
    return longest if all(_keeps_order(own, longest) for own in dictionaries) else None


def _keeps_order(part: list[Any], whole: list[Any]) -> bool:
    remaining = iter(whole)
    return all(category in remaining for category in part)


def _polars_categories(listed: bytes) -> list[str]:
    """Read a list such as ``3;low4;high``, in which each text follows its length in bytes."""
    categories = []
    while listed:
        length, _, listed = listed.partition(b";")
        categories.append(listed[: int(length)].decode())
        listed = listed[int(length) :]
    return categories


def _with_plain_names(frame: pd.DataFrame) -> pd.DataFrame:
    """Make columns of an index that holds data, and give each column one text as its name."""
    unnamed = frame.index.names in ([None], ["__null_dask_index__"])
    row_numbers = unnamed and frame.index.dtype.kind in "iu"
    copied = all(name in frame for name in frame.index.names)
    frame = frame.reset_index(drop=row_numbers or copied, allow_duplicates=True)
    frame.columns = [
        " ".join(map(str, name)).strip() if isinstance(name, tuple) else str(name) for name in frame
    ]
    if repeated := [name for name, n in Counter(frame.columns).items() if n > 1]:
        raise ValueError(f"More than one column is named {listing(repeated)}. Rename them.")
    return frame
