"""Wording and argument checks shared by the error messages."""

from collections.abc import Iterable
from difflib import get_close_matches
from numbers import Integral, Real
from typing import Any


def joined(items: Iterable[str]) -> str:
    """Return "a, b and c"."""
    texts = list(items)
    return " and ".join([", ".join(texts[:-1]), texts[-1]] if len(texts) > 2 else texts)


def listing(items: Iterable[Any], most: int = 8) -> str:
    """Return "'a', 'b' and 'c'", cut short after ``most`` items."""
    texts = [repr(item) for item in items]
    if len(texts) > most:
        texts = [*texts[:most], f"{len(texts) - most} more"]
    return joined(texts)


def counted(number: float, noun: str) -> str:
    """Return "1 row" or "2,000 rows"."""
    return f"{round(number):,} {noun}{'' if round(number) == 1 else 's'}"


def leave_out(names: Iterable[Any], formula: bool, table: str = "data") -> str:
    """Return the sentence that tells how to fit without some columns, all of which it names.

    For a frame, ``names`` are the columns' own labels, so that the line can be pasted.
    """
    names = list(dict.fromkeys(names))
    start = f"Leave {'it' if len(names) == 1 else 'them'} out"
    if formula:
        return f"{start}: remove {' + '.join(map(str, names))} from the formula."
    return f"{start}: {table}.drop(columns={names!r})."


def suggestion(name: str, known: Iterable[str]) -> str:
    """Return a sentence with the nearest known name, or else with the names that there are."""
    by_lower = {candidate.lower(): candidate for candidate in known}
    nearest = get_close_matches(name.lower(), by_lower, n=1)
    if nearest:
        return f"Did you mean {by_lower[nearest[0]]!r}?"
    return f"Choose from {listing(by_lower.values(), most=12)}."


def one_of(option: str, value: Any, allowed: Iterable[str]) -> str:
    """Return ``value`` if it is one of the allowed words."""
    if not isinstance(value, str) or value not in allowed:
        raise ValueError(f"{option} must be one of {listing(allowed)}, not {value!r}.")
    return value


def whole_number(option: str, value: Any, least: int = 1) -> int:
    """Return ``value`` as an int if it is an integer of at least ``least``."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise ValueError(f"{option} must be an integer of at least {least}, not {value!r}.")
    return int(value)


def level(alpha: Any) -> float:
    """Return ``alpha`` if it can be a significance level."""
    if not isinstance(alpha, Real) or not 0 < float(alpha) < 1:
        raise ValueError(f"alpha must lie between 0 and 1, such as 0.05, not {alpha!r}.")
    return float(alpha)
