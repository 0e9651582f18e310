"""A limit on work that nobody asked for, such as the fit indices under a summary.

It never changes a route, as a smaller budget would: work is either done as usual, or not at all.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from math import inf

_LEFT: ContextVar[float] = ContextVar("allowance", default=inf)


class TooSlow(Exception):
    """The next step would pass the allowance. It is no ValueError, so that nothing falls back."""


@contextmanager
def allowance(seconds: float) -> Iterator[None]:
    """Let the steps within `spend` so many estimated seconds in all."""
    token = _LEFT.set(seconds)
    try:
        yield
    finally:
        _LEFT.reset(token)


def spend(seconds: float) -> None:
    """Charge a step's estimated time before it starts."""
    left = _LEFT.get()
    if seconds > left:
        raise TooSlow
    if left < inf:
        _LEFT.set(left - seconds)
