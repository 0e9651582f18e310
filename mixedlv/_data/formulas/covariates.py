"""The covariates' design matrix: our terms, with patsy's contrasts and interactions."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
import patsy
from pandas.api import types
from patsy.builtins import C
from statsmodels.tools.sm_exceptions import ValueWarning

from ..._common.messages import listing
from ..._core.arrays import Array
from ..._warnings import warn
from ..columns.coding import (
    Unusable,
    as_number,
    distinct_cells,
    level_key,
    read_column,
    refuse_dates,
    refuse_infinite,
    tidiest,
)
from .terms import Term, Value

MAX_COLUMNS = 200


def read_covariate(value: Value, name: str) -> Value:
    """Return a factor as floats (n, m), or as a Categorical without outer spaces or blanks."""
    data = value.data
    if data.ndim == 1:
        refuse_dates(data, name)
        listed = isinstance(data.dtype, pd.CategoricalDtype)
        read = None if value.categorical or listed else read_column(data, name)
        if read is None or read.labels is not None or types.is_bool_dtype(data):
            return value._replace(data=_categories(data, name, listed), categorical=True)
        data = read.values.astype(float)[:, None]
    refuse_infinite(data, name)
    return Value(data)


def _categories(series: pd.Series, name: str, ordered: bool) -> pd.Categorical:
    codes, cells = distinct_cells(series, name)
    cells = [cell.strip() if isinstance(cell, str) else cell for cell in cells]
    levels = list(dict.fromkeys(cell for cell in cells if cell != ""))
    if not ordered:
        levels.sort(key=lambda level: (isinstance(level, str), level))
    position = {level: i for i, level in enumerate(levels)}
    codes = np.array([*(position.get(cell, -1) for cell in cells), -1])[codes]
    return pd.Categorical.from_codes(codes, pd.Index(levels, dtype=object))


def lacks_covariate(values: list[Value], n: int) -> Array:
    """Flag the rows that lack any covariate."""
    flags = np.zeros(n, bool)
    for value in values:
        flags |= value.data.isna() if value.categorical else np.isnan(value.data).any(axis=1)
    return flags


def with_unseen_level(values: list[Value], used: Array) -> Array:
    """Flag the rows with a level that none of the ``used`` rows has."""
    flags = np.zeros(len(used), bool)
    for value in values:
        if value.categorical:
            flags |= ~np.isin(value.data.codes, value.data.codes[used])
    return flags


@dataclass(frozen=True)
class Covariates:
    """The right-hand side of a model.

    Attributes
    ----------
    factors : tuple of Term
    terms : tuple of tuple of str
        The names of the factors that each term multiplies.
    levels : dict
        The training levels of each categorical factor.
    columns : tuple of str
        The design matrix's column names.
    spans : dict
        The first and one past the last column of each term.
    """

    factors: tuple[Term, ...] = ()
    terms: tuple[tuple[str, ...], ...] = ()
    levels: dict[str, list[Any]] = field(default_factory=dict)
    columns: tuple[str, ...] = ("Intercept",)
    spans: dict[str, tuple[int, int]] = field(default_factory=dict)

    def learn(self, values: list[Value], used: Array) -> "Covariates":
        """Fix the levels and columns from the rows that the fit uses."""
        if not self.terms:
            return self
        levels = {}
        for factor, value in zip(self.factors, values, strict=True):
            if value.categorical:
                seen = list(value.data[used].remove_unused_categories().categories)
                levels[factor.name] = (
                    _one_spelling(factor.name, seen) if value.levels is None else list(value.levels)
                )
                check_level_count(factor.name, levels[factor.name])
        learned = replace(self, levels=levels)
        info = learned._build(values, np.flatnonzero(used)[:1]).design_info
        if len(info.column_names) > MAX_COLUMNS:
            raise ValueError(
                f"The covariates make {len(info.column_names):,} columns; the limit is "
                f"{MAX_COLUMNS}. Use fewer terms or merge levels."
            )
        slices = list(info.term_name_slices.items())[1:]
        spans = {name: (where.start, where.stop) for name, where in slices}
        return replace(learned, columns=tuple(info.column_names), spans=spans)

    def matrix(self, values: list[Value], rows: Array) -> Array:
        """Return the design matrix for the flagged ``rows``, none of which lacks a covariate."""
        if not self.terms or not rows.any():
            return np.broadcast_to(1.0, (int(rows.sum()), len(self.columns)))
        return np.asarray(self._build(values, rows))

    def read(self, frame: pd.DataFrame) -> list[Value]:
        """Evaluate the factors on new rows, as the kind of thing they were in training."""
        values = []
        for factor in self.factors:
            value, categorical = factor.evaluate(frame), factor.name in self.levels
            value = read_covariate(value._replace(categorical=categorical), factor.name)
            if value.categorical and not categorical and value.data.notna().any():
                raise ValueError(
                    f"The covariate {factor.name!r} was fitted as a number, but has "
                    f"{listing(value.data.categories)}. Convert it to numbers."
                )
            values.append(value)
        return values

    def _build(self, values: list[Value], rows: Array) -> Any:
        data = {}
        for factor, value in zip(self.factors, values, strict=True):
            data[factor.name] = value.data[rows]
            if value.categorical:
                data[factor.name] = C(self._recode(factor.name, value.data[rows]), value.contrast)
        lookups = {name: patsy.LookupFactor(name) for name in data}
        terms = [patsy.Term([lookups[name] for name in term]) for term in [(), *self.terms]]
        try:
            return patsy.dmatrix(patsy.ModelDesc([], terms), data, NA_action="raise")
        except patsy.PatsyError as error:
            raise ValueError(f"Cannot build the covariates {listing(data)}: {error}") from None

    def has_new_level(self, values: list[Value]) -> Any:
        """Flag the rows with a level that was not fitted; False if no factor has levels."""
        flags: Any = False
        for factor, value in zip(self.factors, values, strict=True):
            if factor.name in self.levels:
                codes = self._positions(factor.name, value.data.categories)
                flags = flags | (np.array([*codes, 0]) < 0)[value.data.codes]
        return flags

    def _positions(self, name: str, cells: Any) -> list[int]:
        levels = self.levels[name]
        keys, exact = list(map(level_key, levels)), {level: i for i, level in enumerate(levels)}
        loose = {key: i for i, key in enumerate(keys) if keys.count(key) == 1}
        return [exact.get(cell, loose.get(level_key(cell), -1)) for cell in cells]

    def _recode(self, name: str, found: pd.Categorical) -> pd.Categorical:
        levels, found = self.levels[name], found.remove_unused_categories()
        codes = self._positions(name, found.categories)
        if unseen := [cell for cell, code in zip(found.categories, codes, strict=True) if code < 0]:
            raise ValueError(
                f"The covariate {name!r} has the level {listing(unseen)}, but the model knows "
                f"only {listing(levels)}. Recode those rows, or leave them out."
            )
        return pd.Categorical.from_codes(np.array(codes)[found.codes], pd.Index(levels, object))


def _one_spelling(name: str, levels: list[Any]) -> list[Any]:
    """Read a two-level covariate as an indicator would be read; otherwise case matters."""
    spellings: dict[Any, list[Any]] = {}
    for level in levels:
        spellings.setdefault(level_key(level), []).append(level)
    if len(spellings) == 2 < len(levels):
        return [tidiest(spellings[key]) for key in sorted(spellings, key=str)]
    if twins := next((group for group in spellings.values() if len(group) > 1), None):
        text = (
            f"The covariate {name!r} has {listing(twins)} as different levels. Recode any "
            "that are one."
        )
        warn(text, ValueWarning)
    return levels


def check_level_count(name: str, levels: list[Any]) -> None:
    if len(levels) < 2:
        raise Unusable(f"The covariate {name!r} is constant in the rows used.")
    words = [level for level in levels if as_number(level) is None]
    if len(levels) > 10 and 0 < len(words) <= 2 and not name.startswith("C("):
        raise Unusable(
            f"The covariate {name!r} holds numbers but also the text {listing(words)}. Replace "
            f"that text with NaN if it marks a gap, or write C({name}) for categories."
        )
    if len(levels) > MAX_COLUMNS:
        raise Unusable(
            f"The covariate {name!r} has {len(levels):,} levels; the limit is {MAX_COLUMNS} "
            "columns in all. Merge levels, or leave it out."
        )
