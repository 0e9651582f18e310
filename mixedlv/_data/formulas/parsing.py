"""Parsing Python code, in any thread.

Python 3.11 before 3.11.8 counts the depth of all parses in one place. If a garbage collection
lets a second parse start in the midst of a first, the first ends in a SystemError
(https://github.com/python/cpython/issues/106905). Dask's threads evaluate terms side by side, so
our own parses take turns, and one that other code has disturbed is repeated.
"""

import ast
import threading
from contextlib import suppress
from typing import Any

_TURN = threading.RLock()
_REPEATS = 5


def parse_expression(code: str) -> ast.Expression:
    """Return a new syntax tree of ``code``, as `ast.parse` does."""
    with _TURN:
        for _ in range(_REPEATS):
            with suppress(SystemError):
                return ast.parse(code, mode="eval")
        return ast.parse(code, mode="eval")


def parse_literal(code: str) -> Any:
    """Return the value that ``code`` spells out, as `ast.literal_eval` does."""
    return ast.literal_eval(parse_expression(code))
