"""One term of a formula: a column, or an expression of columns.

patsy would evaluate these itself, but it lets ``I(x > 0)`` turn a gap into False, lets one gap
spoil all of ``standardize(x)``, and takes a misspelled column from the caller's scope. Here a term
sees only the rows that have all its inputs, and remembers what it needs to be evaluated again.
"""

import ast
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from importlib import import_module
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import ValueWarning

from ..._common.messages import counted, listing, suggestion
from ..._core.arrays import Array
from ..._warnings import warn
from ..columns.coding import as_number, distinct_cells, level_key
from ..frames.dtypes import for_arithmetic
from ..frames.vectors import as_column, column, find_column
from .arithmetic import Inputs, calculate
from .dotted_names import quote_dotted
from .expression import (
    SUPPLIED,
    NameResolver,
    as_count,
    can_overflow,
    compile_counting,
    is_elementwise,
    numbers_in,
    text_uses,
)
from .parsing import parse_expression

_MAX_EXPANDED = 50_000_000


class Value(NamedTuple):
    """A term's result, a Series or an (n, m) array, and the arguments of an outer ``C()``."""

    data: Any
    categorical: bool = False
    contrast: Any = None
    levels: Any = None


class Unavailable(NamedTuple):
    """Stands for one of the caller's objects that a saved file could not hold."""

    description: str


@dataclass(frozen=True)
class Term:
    """A term, and what it learned from the training rows.

    Attributes
    ----------
    name : str
        The text as written.
    code : str or None
        The expression, with its inputs renamed ``_column0``, ...; None for a bare column.
    columns : tuple of str
    scope : dict
        The caller's functions and constants that the code uses.
    states : tuple of dict
        What each stateful transform memorised, in the order of the calls.
    row_wise : bool
        Whether a row's value is the same whatever rows come with it.
    """

    name: str
    code: str | None
    columns: tuple[str, ...]
    scope: dict[str, Any] = field(default_factory=dict)
    states: tuple[dict[str, Any], ...] = ()
    row_wise: bool = True

    @classmethod
    def of_column(cls, name: str) -> "Term":
        return cls(name, None, (name,))

    @classmethod
    def parse(cls, text: str, frame: pd.DataFrame, namespace: Mapping[str, Any]) -> "Term":
        """Resolve the names in ``text``: first as columns, then in the caller's namespace."""
        if text in frame.columns:
            return cls.of_column(text)
        try:
            tree = parse_expression(quote_dotted(text))
        except SyntaxError:
            raise ValueError(
                f"Cannot read the term {text!r}. Write a name with spaces or signs as "
                f'Q("my column"). {suggestion(text, frame.columns)}'
            ) from None
        if isinstance(tree.body, ast.Tuple):
            raise ValueError(f"Join the terms of {text!r} with +, not with commas.")
        binder = NameResolver(tree, frame, namespace)
        code = ast.unparse(binder.visit(tree))
        if not binder.columns:
            for name in binder.values:
                find_column(frame, name)
            raise ValueError(f"The term {text!r} uses no column of the data. Leave it out.")
        return cls(text, None if code == "_column0" else code, tuple(binder.columns), binder.scope)

    def train(self, frame: pd.DataFrame, weights: Array | None) -> tuple["Term", Value]:
        """Evaluate on the training rows; return the term with what it learned, and its value."""
        if self.code is None:
            return self, self.evaluate(frame)
        states: list[dict[str, Any]] = []
        value = self._run(frame, states, np.ones(len(frame), int) if weights is None else weights)
        trained = replace(self, states=tuple(states))
        row_wise = is_elementwise(self.code, self.scope) or trained._seems_row_wise(frame, value)
        return replace(trained, row_wise=row_wise), value

    def evaluate(self, frame: pd.DataFrame) -> Value:
        """Evaluate on any rows. A column under the term's own text is taken as already done."""
        if self.name in frame.columns and not all(name in frame.columns for name in self.columns):
            return Value(column(frame, self.name))
        if self.code is None:
            return Value(column(frame, self.columns[0]))
        if not self.row_wise:
            raise ValueError(
                f"The value of {self.name!r} in one row depends on the other rows, so it cannot "
                "be computed for other data. Refit with center(), standardize() or a fixed number."
            )
        for name, item in self.scope.items():
            if isinstance(item, Unavailable):
                raise ValueError(
                    f"{self.name!r} needs {name!r} ({item.description}), which could not be "
                    f"saved. Define {name!r} before you call load()."
                )
        return self._run(frame, list(self.states), None)

    def computable(self, frame: pd.DataFrame) -> bool:
        """Tell whether the term can be worked out from its inputs in other rows."""
        lost = any(isinstance(item, Unavailable) for item in self.scope.values())
        return self.row_wise and not lost and all(name in frame.columns for name in self.columns)

    def __reduce__(self) -> tuple[Any, ...]:
        modules = {k: v.__name__ for k, v in self.scope.items() if isinstance(v, ModuleType)}
        others = {k: v for k, v in self.scope.items() if k not in modules}
        return _unpickle, (vars(self) | {"scope": others}, modules)

    def _seems_row_wise(self, frame: pd.DataFrame, value: Value) -> bool:
        """Tell whether some rows get the same values on their own as among all the others."""
        whole = pd.DataFrame(value.data)
        filled = np.flatnonzero(whole.iloc[:10_000, 0].notna())
        probes = (filled[:1], filled[-1:], filled[1:200:2], filled[:3], filled[3:10])
        for rows in filter(len, probes):
            try:
                alone = pd.DataFrame(self._run(frame.iloc[rows], list(self.states), None).data)
            except ValueError:
                return False
            if not _same(alone, whole.iloc[rows]):
                return False
        return True

    def _run(self, frame: pd.DataFrame, states: list[dict], weights: Array | None) -> Value:
        """Evaluate the code. Given ``weights``, stateful transforms learn and fill ``states``."""
        code = self.code or ""
        uses, constants = text_uses(code, self.scope), numbers_in(code, self.scope)
        inputs = [
            _clean_text(column(frame, name), self.name, uses.get(f"_column{i}"))
            for i, name in enumerate(self.columns)
        ]
        present = np.logical_and.reduce([~series.array.isna() for series in inputs])
        if not present.any():
            return Value(pd.Series(np.nan, index=range(len(frame))))
        cells = {
            f"_column{i}": for_arithmetic(series.array[present], constants)
            for i, series in enumerate(inputs)
        }

        def run(given: Inputs) -> Any:
            if weights is not None:
                states.clear()
            memory = _StatefulTransforms(states, None if weights is None else weights[present])
            # Copies, since a function may change its argument and may be run again.
            names: dict[str, Any] = {name: series.copy() for name, series in given.items()}
            for name, item in (SUPPLIED | self.scope).items():
                stateful = getattr(item, "__patsy_stateful_transform__", None)
                names[name] = item if stateful is None else memory.wrap(stateful)
            return eval(compile_counting(code), names | {"_count": as_count})

        try:
            with np.errstate(all="ignore"):
                result = calculate(run, cells, can_overflow(code))
        except Exception as error:
            raise ValueError(f"Cannot evaluate {self.name!r}: {error}") from error
        if type(result).__name__ == "_CategoricalBox":
            return Value(
                self._among_all_rows(result.data, present), True, result.contrast, result.levels
            )
        return Value(self._among_all_rows(result, present))

    def _among_all_rows(self, result: Any, present: Array) -> Any:
        """Put a result back among the rows that lack an input."""
        if np.ndim(result) not in (1, 2) or len(result) != present.sum():
            raise ValueError(f"The term {self.name!r} must give one value for each row.")
        if np.ndim(result) == 2 and np.shape(result)[1] == 1:
            result = np.asarray(result)[:, 0]
        if lost := np.asarray(pd.isna(result)).reshape(len(result), -1).any(axis=1).sum():
            raise ValueError(
                f"{self.name!r} is undefined (NaN) in {counted(lost, 'row')} whose inputs are "
                "observed, as the logarithm of a negative number is. Use another transform, or "
                "set those inputs to NaN."
            )
        if np.ndim(result) == 2 or getattr(result, "dtype", None) == np.float64:
            table = np.full((len(present), *np.shape(result)[1:]), np.nan)
            table[present] = result
            return table if table.ndim == 2 else pd.Series(table, copy=False)
        series = as_column(result)
        if present.all():
            return series.reset_index(drop=True)
        series = series.astype("boolean") if series.dtype == bool else series
        return series.set_axis(np.flatnonzero(present)).reindex(range(len(present)))


def _unpickle(fields: dict[str, Any], modules: dict[str, str]) -> Term:
    scope = fields["scope"] | {name: import_module(path) for name, path in modules.items()}
    return Term(**fields | {"scope": scope})


def _same(left: pd.DataFrame, right: pd.DataFrame) -> bool:
    if left.shape != right.shape:
        return False
    try:
        return bool(np.allclose(left.to_numpy(float), right.to_numpy(float), rtol=1e-9, atol=1e-12))
    except (TypeError, ValueError):
        return bool((left.to_numpy(object) == right.to_numpy(object)).all())


def _clean_text(series: pd.Series, term: str, quoted: set[str] | None) -> pd.Series:
    """Trim text and make blank text a gap.

    ``quoted`` is the text that the column is compared with, or None if it is not used as text, in
    which case numbers held as text become numbers.
    """
    if series.dtype.kind not in "OU" and not quoted:
        return series
    codes, cells = distinct_cells(series, str(series.name))
    numbers = [as_number(cell) for cell in cells]
    words = [cell for cell in cells if isinstance(cell, str)]
    if quoted and cells and not words and series.dtype.kind in "biufO" and None not in numbers:
        raise ValueError(
            f"{term!r} compares {series.name!r} with the text {listing(sorted(quoted))}, but it "
            "holds numbers. Remove the quotes, or convert the column to text."
        )
    special = isinstance(series.dtype, pd.CategoricalDtype) or bool in map(type, cells)
    if None not in numbers and quoted is None and not special:
        return pd.Series(np.array([*numbers, np.nan])[codes])
    if quoted is None and words and set(words) <= {"True", "False"} and len(words) == len(cells):
        truths = pd.array([level_key(word) == 1 for word in words], "boolean")
        return pd.Series(truths.take(codes, allow_fill=True))  # Dask turns objects into such text
    quoted = quoted or set()
    near = {word.casefold() for word in quoted}
    if misses := [w for w in words if w.strip().casefold() in near and not {w, w.strip()} & quoted]:
        warn(
            f"{series.name!r} has {listing(misses)}, which differs only in case from the text in "
            f"{term!r} and does not match it. To ignore case, compare its .str.lower().",
            ValueWarning,
        )
    series = series.mask(np.array([*(number != number for number in numbers), True])[codes])
    if padded := {w: w.strip() for w in words if w.strip() not in ("", w) and w not in quoted}:
        return series.astype(object).map(lambda cell: padded.get(cell, cell))
    return series


class _StatefulTransforms:
    """Runs patsy's stateful transforms from plain stored states."""

    def __init__(self, states: list[dict], weights: Array | None) -> None:
        self.states, self.weights, self.calls = states, weights, 0

    def wrap(self, kind: type) -> Callable[..., Any]:
        def call(*args: Any, **kwargs: Any) -> Any:
            if self.weights is not None:
                self.states.append(self._learn(kind(), args, kwargs, self.weights))
            transform = kind()
            vars(transform).update(self.states[self.calls])
            self.calls += 1
            return transform.transform(*args, **kwargs)

        return call

    @staticmethod
    def _learn(transform: Any, args: tuple, kwargs: dict, weights: Array) -> dict[str, Any]:
        if (weights != 1).any():  # a table of counts must teach what the expanded rows would
            if weights.sum() > _MAX_EXPANDED:
                raise ValueError("the weights are too large to expand; transform the column first")
            rows = np.repeat(np.arange(len(weights)), weights.astype(int))
            args = tuple(
                np.asarray(arg)[rows] if np.shape(arg)[:1] == weights.shape else arg for arg in args
            )
        transform.memorize_chunk(*args, **kwargs)
        transform.memorize_finish()
        return {
            key: item.astype(float) if getattr(item, "dtype", None) == np.longdouble else item
            for key, item in vars(transform).items()
        }
