"""Values as JSON plus numeric arrays, and the archive that holds them. Nothing is pickled."""

import datetime as dt
import json
import os
import uuid
import zipfile
import zlib
from contextlib import nullcontext
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import ValueWarning

from .._common.writing import replacing
from .._warnings import warn

_TEXTUAL: dict[str, tuple[type, Any]] = {  # subclasses come before their bases
    "datetime": (dt.datetime, dt.datetime.fromisoformat),
    "date": (dt.date, dt.date.fromisoformat),
    "time": (dt.time, dt.time.fromisoformat),
    "timedelta": (dt.timedelta, pd.Timedelta),
    "decimal": (Decimal, Decimal),
    "uuid": (uuid.UUID, uuid.UUID),
}
_COLLECTIONS = {"tuple": tuple, "set": set, "frozenset": frozenset}
_SINGLETONS = {"NA": pd.NA, "NaT": pd.NaT}


def _tag(kind: str, *parts: Any) -> dict[str, Any]:
    return {"$": kind, "parts": [encode(part) for part in parts]}


def encode(value: Any) -> Any:
    """Return nested dicts, lists, scalars and numeric arrays; raise TypeError if impossible."""
    if isinstance(value, np.number | np.bool_ | np.str_):
        value = value.item()
    if value is None or type(value) in (bool, int, float, str):
        return value
    if isinstance(value, list):
        return [encode(item) for item in value]
    if isinstance(value, dict):
        if all(type(key) is str and key != "$" for key in value):
            return {key: encode(item) for key, item in value.items()}
        return _tag("dict", *([key, item] for key, item in value.items()))
    if isinstance(value, np.ndarray):
        return _tag("objects", value.tolist()) if value.dtype.hasobject else value
    if isinstance(value, pd.Index):
        return _encode_index(value)
    return _encode_other(value)


def _encode_other(value: Any) -> Any:
    for kind, singleton in _SINGLETONS.items():
        if value is singleton:
            return _tag(kind)
    if type(value) in _COLLECTIONS.values():
        return _tag(type(value).__name__, *value)
    if isinstance(value, range):
        return _tag("range", value.start, value.stop, value.step)
    if isinstance(value, bytes):
        return _tag("bytes", value.hex())
    if isinstance(value, pd.Interval):
        return _tag("interval", value.left, value.right, value.closed)
    if isinstance(value, pd.Period):
        return _tag("period", value.ordinal, value.freqstr)
    if isinstance(value, pd.Timestamp):
        return _tag("timestamp", pd.DatetimeIndex([value]))
    for kind, (cls, _) in _TEXTUAL.items():
        if isinstance(value, cls):
            return _tag(kind, str(value))
    raise TypeError(f"Cannot save {value!r}, of type {type(value).__name__}, as plain data.")


def _encode_index(index: pd.Index) -> Any:
    if isinstance(index, pd.MultiIndex):
        return _tag("multi_index", list(index.levels), list(index.codes), list(index.names))
    if isinstance(index, pd.RangeIndex):
        return _tag("range_index", index.start, index.stop, index.step, index.name)
    if isinstance(index, pd.CategoricalIndex):
        return _tag("category_index", index.codes, index.categories, index.ordered, index.name)
    if isinstance(index, pd.DatetimeIndex):
        return _encode_times(index)
    if isinstance(index.dtype, pd.ArrowDtype):
        return _encode_arrow(index)
    values = index.to_numpy() if isinstance(index.dtype, np.dtype) else index.to_numpy(object)
    return _tag("index", values, str(index.dtype), index.name)


def _encode_arrow(index: pd.Index) -> Any:
    """Keep the type in Arrow's own form, since pandas cannot read the names of all of them."""
    import pyarrow as pa

    schema = pa.schema([("index", index.dtype.pyarrow_dtype)]).serialize().to_pybytes()
    values = np.fromiter(pa.array(index.array).to_pylist(), object, len(index))
    return _tag("index", values, str(index.dtype), index.name, schema)


def _index(values: Any, dtype: str, name: Any, schema: bytes | None = None) -> pd.Index:
    """Rebuild an index; if its dtype is not to be had here, with the same labels in another."""
    try:
        if schema is None:
            return pd.Index(values, dtype, name=name, tupleize_cols=False)
        import pyarrow as pa

        kind = pa.ipc.read_schema(pa.py_buffer(schema)).field(0).type
        return pd.Index(pd.arrays.ArrowExtensionArray(pa.array(list(values), kind)), name=name)
    except (ImportError, TypeError, ValueError, NotImplementedError):
        return pd.Index(list(values), name=name, tupleize_cols=False)


def _encode_times(index: pd.DatetimeIndex) -> Any:
    """Keep the zone and the frequency if their names bring them back; the instants are exact."""
    values = (index.tz_convert(None) if index.tz else index).to_numpy()
    zone, freq = None if index.tz is None else str(index.tz), index.freqstr
    try:
        _datetime_index(values, zone, None, None)
    except (KeyError, ValueError):
        warn(
            f"The index's time zone, {zone}, has no standard name; it is saved as UTC.",
            ValueWarning,
        )
        zone = "UTC"
    try:
        _datetime_index(values, zone, freq, None)
    except ValueError:
        freq = None
    return _tag("datetime_index", values, zone, freq, index.name)


def _datetime_index(values: Any, zone: str | None, freq: str | None, name: Any) -> pd.Index:
    index = pd.DatetimeIndex(values)
    index = index if zone is None else index.tz_localize("UTC").tz_convert(zone)
    return pd.DatetimeIndex(index, freq=freq, name=name)


_BUILDERS: dict[str, Any] = {
    "dict": lambda *pairs: dict(pairs),
    "objects": lambda items: np.fromiter(items, object, len(items)),
    "range": range,
    "bytes": bytes.fromhex,
    "interval": pd.Interval,
    "period": lambda ordinal, freq: pd.Period(ordinal=ordinal, freq=freq),
    "timestamp": lambda index: index[0],
    "multi_index": lambda levels, codes, names: pd.MultiIndex(levels, codes, names=names),
    "range_index": lambda start, stop, step, name: pd.RangeIndex(start, stop, step, name=name),
    "category_index": lambda codes, categories, ordered, name: pd.CategoricalIndex(
        pd.Categorical.from_codes(codes, categories, ordered), name=name
    ),
    "datetime_index": _datetime_index,
    "index": _index,
    **{kind: build for kind, (_, build) in _TEXTUAL.items()},
}


def decode(plain: Any) -> Any:
    """Undo `encode`."""
    if isinstance(plain, list):
        return [decode(item) for item in plain]
    if not isinstance(plain, dict):
        return plain
    if "$" not in plain:
        return {key: decode(item) for key, item in plain.items()}
    kind, parts = plain["$"], decode(plain["parts"])
    if kind in _SINGLETONS:
        return _SINGLETONS[kind]
    return _COLLECTIONS[kind](parts) if kind in _COLLECTIONS else _BUILDERS[kind](*parts)


def write_archive(plain: Any, target: Any) -> None:
    """Write a zip file with ``state.json`` and one ``.npy`` member for each array in it."""
    arrays: list[np.ndarray] = []

    def set_aside(array: np.ndarray) -> dict[str, str]:
        arrays.append(array)
        return {"$": "array", "member": f"{len(arrays) - 1}.npy"}

    text = json.dumps(plain, default=set_aside, indent=1)
    opened = replacing(target) if isinstance(target, str | os.PathLike) else nullcontext(target)
    with opened as stream, zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("state.json", text)
        for i, array in enumerate(arrays):
            with archive.open(f"{i}.npy", "w", force_zip64=True) as member:
                np.save(member, array, allow_pickle=False)


def read_archive(source: Any) -> Any:
    """Undo `write_archive`."""
    source = os.path.expanduser(source) if isinstance(source, str | os.PathLike) else source
    try:
        with zipfile.ZipFile(source) as archive:

            def bring_back(item: dict[str, Any]) -> Any:
                if item.get("$") != "array":
                    return item
                with archive.open(item["member"]) as member:
                    return np.lib.format.read_array(member, allow_pickle=False)

            return json.loads(archive.read("state.json"), object_hook=bring_back)
    except (zipfile.BadZipFile, zlib.error, KeyError, ValueError, EOFError) as error:
        raise ValueError(
            f"{source} was not written by save(), or is damaged ({error}). If it was written by "
            "pickle, read it with pickle."
        ) from None
