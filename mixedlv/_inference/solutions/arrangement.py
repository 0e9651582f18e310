"""The order, signs and names that a user gives to a solution's factors."""

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._common.messages import counted, listing, suggestion
from ..._core.arrays import Array


class Arrangement(NamedTuple):
    """For each factor as shown: its position before any arranging, its sign and its name."""

    positions: tuple[int, ...]
    signs: tuple[int, ...]
    names: tuple[str, ...]

    @classmethod
    def plain(cls, names: list[str]) -> "Arrangement":
        """Return the arrangement that changes nothing."""
        return cls(tuple(range(len(names))), (1,) * len(names), tuple(names))

    def columns(self, matrices: Array) -> Array:
        """Reorder and flip the last axis, which has an entry for each factor."""
        return matrices[..., list(self.positions)] * np.array(self.signs) + 0.0  # and so no -0.0

    def then(self, order: Any, flip: Any, names: Any) -> "Arrangement":
        """Check a user's arguments, which go by these names, and return the two steps as one."""
        present = list(self.names)
        ordered = present if order is None else _read_order(order, present)
        flipped = [] if flip is None else _known("flip", _as_list("flip", flip), present)
        places = [present.index(name) for name in ordered]
        return Arrangement(
            tuple(self.positions[i] for i in places),
            tuple(-self.signs[i] if present[i] in flipped else self.signs[i] for i in places),
            tuple(ordered if names is None else _read_names(names, ordered)),
        )


def repeated(names: Iterable[str]) -> list[str]:
    return [name for name, count in Counter(names).items() if count > 1]


def _as_list(option: str, given: Any) -> list[Any]:
    if isinstance(given, str):
        return [given]
    if not isinstance(given, Iterable) or isinstance(given, Mapping | bytes):
        raise ValueError(f"{option} must be a list of factors' names, not {given!r}.")
    return list(given)


def _in_order(option: str, given: Any) -> list[Any]:
    if isinstance(given, set | frozenset):
        raise ValueError(f"{option} cannot be a set, which has no order. Give a list.")
    return _as_list(option, given)


def _known(option: str, listed: list[Any], present: list[str]) -> list[str]:
    """Return a list of present names, if it has nothing else and none of them twice."""
    for name in listed:
        if not (isinstance(name, str) and name in present):
            advice = suggestion(name, present) if isinstance(name, str) else ""
            raise ValueError(
                f"{option} has {name!r}, but goes by the factors' present names: "
                f"{listing(present, most=12)}. {advice if advice.endswith('?') else ''}".rstrip()
            )
    names = [str(name) for name in listed]
    if twice := repeated(names):
        raise ValueError(f"{option} has {listing(twice)} more than once. List a factor only once.")
    return names


def _read_order(order: Any, present: list[str]) -> list[str]:
    ordered = _known("order", _in_order("order", order), present)
    if absent := [name for name in present if name not in ordered]:
        raise ValueError(f"order must list every factor. Add {listing(absent)}.")
    return ordered


def _read_names(names: Any, ordered: list[str]) -> list[str]:
    """Return the new names of the factors that are now called ``ordered``."""
    is_labelled = isinstance(names, pd.Series) and not pd.api.types.is_integer_dtype(names.index)
    if is_labelled or isinstance(names, Mapping):
        _known("names", list(names.keys()), ordered)
        new = [names.get(name, name) for name in ordered]
    else:
        new = _in_order("names", names)
    if len(new) != len(ordered):
        raise ValueError(
            f"names has {counted(len(new), 'name')} for {counted(len(ordered), 'factor')}. Give "
            f"one for each, or a mapping such as {{{ordered[0]!r}: 'Anxiety'}}."
        )
    for name in new:
        if not (isinstance(name, str) and name.strip()):
            raise ValueError(f"A factor's name must be text that is not blank, not {name!r}.")
    new = [str(name) for name in new]
    if twice := repeated(new):
        raise ValueError(f"names gives {listing(twice)} to several factors. Give each its own.")
    return new
