"""Row-wise output for a Dask DataFrame: a lazy collection with its partitions and its index."""

from functools import partial
from typing import Any

import pandas as pd

from ..._common.allocator import REUSING_MEMORY
from ..._data.frames.libraries import is_dask
from .row_model import Output, RowModel


def by_partition(output: Output, model: RowModel, data: Any, exog: Any, groups: Any) -> Any:
    """Return a task for each partition. Nothing is computed, but a missing column is refused."""
    beside = {}
    if exog is not None:
        if not is_dask(exog):
            raise ValueError(
                "With a Dask DataFrame, the covariates must be among its columns, or exog a Dask "
                "DataFrame with the same partitions."
            )
        beside["exog"] = exog
    name = groups if isinstance(groups, str) else None
    if groups is not None and name is None:
        if not (hasattr(groups, "divisions") and groups.ndim == 1):
            raise ValueError("With a Dask DataFrame, groups is a column's name or a Dask Series.")
        beside["groups"] = groups
    for what, other in beside.items():
        if other.divisions != data.divisions:
            raise ValueError(
                f"{what} has other partitions than the data. Take both from one Dask DataFrame."
            )
    task = partial(_of_partition, output, model, name, tuple(beside))
    meta = task(data._meta, *(other._meta for other in beside.values()))
    return _used_columns(model, data, name).map_partitions(task, *beside.values(), meta=meta)


def _of_partition(
    output: Output, model: RowModel, groups: str | None, keys: tuple[str, ...], *parts: Any
) -> Any:
    beside = {"groups": groups} | dict(zip(keys, parts[1:], strict=True))
    with REUSING_MEMORY:
        result = output(model, model.code(parts[0], **beside))
    return result.copy(deep=False)  # which is of pandas' own class, whatever its labels


def _used_columns(model: RowModel, data: Any, groups: str | None) -> Any:
    """Leave out the other columns, so that they are never read from a file."""
    if isinstance(data.columns, pd.MultiIndex) or not data.columns.is_unique:
        return data
    used = {*model.inputs, groups}
    return data[[label for label in data.columns if str(label) in used]]
