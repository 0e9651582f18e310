"""Reading a column as numbers, and deciding whether and how it is binary."""

import datetime as dt
from dataclasses import dataclass
from decimal import Decimal
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pandas.api import types

from .._common.messages import counted, listing
from .._core.arrays import Array
from .._core.kinds import Binary, Continuous, Kind

FEW_VALUES = 5
_DATES = (dt.date, dt.time, dt.timedelta, np.datetime64, np.timedelta64, pd.Period)


class Column(NamedTuple):
    """Numbers with NaN in the gaps; for categories, positions in the ordered ``labels``."""

    values: Array
    labels: list[Any] | None = None


@dataclass(frozen=True)
class Variable:
    """An indicator's coding.

    Attributes
    ----------
    levels : tuple or None
        The values coded 0 and 1; None for a continuous variable.
    n_values : int or None
        The number of distinct values of a continuous variable, if they are few.
    """

    name: str
    levels: tuple[Any, ...] | None = None
    n_values: int | None = None

    @property
    def kind(self) -> Kind:
        return Continuous() if self.levels is None else Binary()

    def label(self, level: int | None) -> str:
        """Return the name of one of the variable's levels, or for None its own."""
        return (
            self.name if level is None or not self.levels else f"{self.name}[{self.levels[level]}]"
        )


def python_value(value: Any) -> Any:
    return value.item() if isinstance(value, np.number | np.bool_ | np.str_) else value


def as_number(value: Any) -> float | None:
    """Return the number that a cell holds, NaN for blank text, or None if it holds none."""
    if isinstance(value, Real | Decimal | np.bool_):
        return float(value)
    if not isinstance(value, str) or "_" in value:
        return None
    try:
        return float(value) if value.strip() else np.nan
    except ValueError:
        return None


def level_key(value: Any) -> float | str:
    """Return what identifies a level: its number, or its text without case and outer spaces."""
    number = as_number(value)
    if number is not None:
        return number
    text = str(value).strip().casefold()
    return {"false": 0.0, "true": 1.0}.get(text, text)


def distinct_cells(series: pd.Series, name: str) -> tuple[Array, list[Any]]:
    """Return each row's position (-1 in a gap) among the distinct cells, and those cells."""
    if isinstance(series.dtype, pd.CategoricalDtype):
        series = series.cat.remove_unused_categories()
        return series.cat.codes.to_numpy(), [python_value(cell) for cell in series.cat.categories]
    try:
        codes, cells = pd.factorize(series)
    except TypeError:
        raise ValueError(f"{name!r} holds lists or the like. Give one value a cell.") from None
    return codes, [python_value(cell) for cell in cells]


def refuse_dates(series: pd.Series, name: str) -> None:
    first = series.dropna().iloc[:1] if series.dtype.kind in "OmM" else []
    if any(isinstance(cell, _DATES) for cell in first):
        raise ValueError(
            f"{name!r} holds dates or times. Turn them into a number, such as days since a "
            "reference date, or leave the column out."
        )


def refuse_infinite(values: Array, name: str) -> None:
    if infinite := np.isinf(values).sum():
        raise ValueError(
            f"{name!r} is infinite in {counted(infinite, 'row')}. Correct those values or set them "
            "to NaN; if they come from the logarithm of 0, consider np.log1p."
        )


def read_column(series: pd.Series, name: str) -> Column:
    """Read any column as numbers or as ordered categories, without changing it."""
    refuse_dates(series, name)
    if types.is_complex_dtype(series):
        raise ValueError(f"{name!r} holds complex numbers. Use their real part or modulus.")
    if types.is_numeric_dtype(series):
        plain = isinstance(series.dtype, np.dtype)
        values = series.to_numpy() if plain else series.to_numpy(float, na_value=np.nan)
        return Column(values, [False, True] if types.is_bool_dtype(series) else None)
    codes, cells = distinct_cells(series, name)
    keys = [level_key(cell) for cell in cells]
    categorical = isinstance(series.dtype, pd.CategoricalDtype)
    numbers = all(as_number(cell) is not None for cell in cells)
    if numbers and not categorical and not all(isinstance(cell, bool) for cell in cells):
        return Column(np.array([*keys, np.nan])[codes])
    spellings: dict[Any, list[Any]] = {}
    for key, cell in zip(keys, cells, strict=True):
        if key == key:  # blank text has the key NaN
            spellings.setdefault(key, []).append(cell.strip() if isinstance(cell, str) else cell)
    order = list(spellings)
    if not categorical:
        order.sort(key=lambda key: (isinstance(key, str), key))
    position = {key: float(i) for i, key in enumerate(order)}
    values = np.array([*(position.get(key, np.nan) for key in keys), np.nan])[codes]
    return Column(values, [tidiest(spellings[key]) for key in order])


def tidiest(spellings: list[Any]) -> Any:
    """Choose one spelling of a level to show, whatever the order of the rows."""
    return min(spellings, key=lambda spelling: (str(spelling).isupper(), str(spelling)))


def few_values(values: Array) -> Array:
    """Return the sorted distinct values if they are few; else some, more than `FEW_VALUES`."""
    head = values[:4096]
    found = np.unique(head[~np.isnan(head)])
    if len(found) > FEW_VALUES or len(values) == len(head):
        return found
    seen = np.isnan(values)
    for value in found:
        seen |= values == value
    return np.union1d(found, pd.unique(values[~seen]))


def classify(name: str, read: Column, binary: bool | None) -> Variable:
    """Decide a column's coding. ``binary`` is the user's word on it, if any."""
    found = few_values(read.values).astype(float)
    if len(found) == 0:
        raise ValueError(f"{name!r} is empty: it has no observed value. Leave it out.")
    if read.labels is None:
        levels = [int(value) if value.is_integer() else value for value in found.tolist()]
    else:
        levels = [read.labels[int(i)] for i in np.unique(read.values[~np.isnan(read.values)])]
    if len(levels) == 1:
        raise ValueError(
            f"{name!r} is constant: it is {levels[0]!r} in every row used. Leave it out."
        )
    if len(levels) == 2 and binary is not False:
        return Variable(name, tuple(levels))
    if read.labels is not None and read.labels != [False, True]:
        raise ValueError(_not_numbers(name, levels))
    if not binary and not 1e-100 < np.abs(found).max() < 1e100:
        raise ValueError(f"{name!r} has values too large or too small to square. Rescale it.")
    if binary:
        raise ValueError(
            f"{name!r} is listed in binary= but has more than two values, among them "
            f"{listing(levels[:4])}. Recode it to two, or take it off the list."
        )
    return Variable(name, None, len(levels) if len(levels) <= FEW_VALUES else None)


def _not_numbers(name: str, levels: list[Any]) -> str:
    if len(levels) == 2:
        return f"{name!r} has the levels {listing(levels)}, so it must be listed in binary=."
    words = [level for level in levels if as_number(level) is None]
    if 0 < len(words) < len(levels) / 2:
        return (
            f"{name!r} holds numbers but also the text {listing(words)}. Correct that text, or "
            "replace it with NaN if it marks a gap."
        )
    inner = name.removeprefix("C(").removesuffix(")") if name.startswith("C(") else name
    source = inner if inner.isidentifier() else f"Q({inner!r})"
    return (
        f"{name!r} has {len(levels)} levels, {listing(levels)}, but an indicator must be numeric "
        f"or have two. Recode it to two, as in I({source} == {levels[-1]!r}), convert it to "
        "numbers, or use it as a covariate."
    )


def encode(variable: Variable, read: Column) -> Array:
    """Return a column as floats under a variable's coding, refusing what does not fit it."""
    gaps = np.isnan(read.values)
    if read.labels is None and variable.levels is None:
        return read.values
    if read.labels is None:
        keys = [level_key(level) for level in variable.levels or ()]
        zero, one = (np.zeros_like(gaps) if isinstance(k, str) else read.values == k for k in keys)
        unseen = pd.unique(read.values[~(zero | one | gaps)]).tolist()
        coded = np.where(gaps, np.nan, one)
    else:
        keys = [level_key(label) for label in read.labels]
        if variable.levels is None:
            table = [np.nan if isinstance(key, str) else key for key in keys]
        else:
            codes = {level_key(level): float(i) for i, level in enumerate(variable.levels)}
            table = [codes.get(key, np.nan) for key in keys]
        positions = np.where(gaps, -1, read.values).astype(np.intp)
        coded = np.array([*table, np.nan])[positions]
        unseen = [read.labels[i] for i in np.unique(positions[np.isnan(coded) & ~gaps])]
    if unseen:
        fitted = "numbers" if variable.levels is None else f"the levels {listing(variable.levels)}"
        raise ValueError(
            f"{variable.name!r} has {listing(unseen)}, but the model was fitted to {fitted}. "
            "Recode those values, or set them to NaN."
        )
    return coded
