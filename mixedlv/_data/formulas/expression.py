"""A term's code: what its names refer to, and how it uses its columns."""

import ast
import builtins
from collections.abc import Iterator, Mapping
from types import CodeType, ModuleType
from typing import Any

import numpy as np
import pandas as pd
import patsy.builtins
from pandas.api import types

from ..columns.declarations import SCALES
from ..frames.vectors import find_column
from .parsing import parse_expression

SUPPLIED = {"np": np, **{name: getattr(patsy.builtins, name) for name in patsy.builtins.__all__}}
_GROWING = (ast.Mult, ast.Pow, ast.LShift)
_COUNTING = (ast.Add, ast.Sub, ast.Div, ast.FloorDiv, ast.Mod, ast.Pow)


class NameResolver(ast.NodeTransformer):
    """Renames a term's columns and collects what it takes from the caller."""

    def __init__(self, tree: ast.AST, frame: pd.DataFrame, namespace: Mapping[str, Any]) -> None:
        self.frame, self.namespace = frame, namespace
        self.columns: list[str] = []
        self.values: list[str] = []
        self.scope: dict[str, Any] = {}
        nodes = list(ast.walk(tree))
        self.local = {node.arg for node in nodes if isinstance(node, ast.arg)}
        self.local |= {n.id for n in nodes if isinstance(n, ast.Name) and type(n.ctx) is ast.Store}

    def _column(self, name: str) -> ast.Name:
        find_column(self.frame, name)
        if name not in self.columns:
            self.columns.append(name)
        return ast.Name(f"_column{self.columns.index(name)}")

    def _lookup(self, name: str) -> Any:
        for source in (self.namespace, SUPPLIED, vars(builtins)):
            if name in source:
                return source[name]
        return None

    def _borrow(self, name: str) -> None:
        if name in self.namespace and self.namespace[name] is not SUPPLIED.get(name):
            item = self.namespace[name]  # copied if the caller might go on to change it
            self.scope[name] = item.copy() if type(item) in (list, dict, set, np.ndarray) else item

    def visit_Call(self, node: ast.Call) -> ast.AST:
        # A name that is called is a function, even if a column is named C, I or Q.
        if not isinstance(node.func, ast.Name) or node.func.id in self.local:
            return self.generic_visit(node)
        name = node.func.id
        if name == "Q" and len(node.args) == 1 and isinstance(node.args[0], ast.Constant):
            return self._column(str(node.args[0].value))
        if callable(self.namespace.get(name)):
            self._borrow(name)
        elif name in SCALES:
            raise ValueError(
                f"{ast.unparse(node)!r} declares an indicator, so it must be a whole term before "
                f"any ~. Put transforms inside it, as in {name}(np.round(x)); for a categorical "
                "covariate, write C(x)."
            )
        elif name not in SUPPLIED and not hasattr(builtins, name):
            hint = f"Did you mean np.{name}?" if hasattr(np, name) else "Define or import it."
            hint = "Did you mean C?" if name == "factor" else hint
            raise ValueError(f"The formula calls {name!r}, which is not a known function. {hint}")
        node.args = [self.visit(argument) for argument in node.args]
        node.keywords = [self.visit(keyword) for keyword in node.keywords]
        return node

    def visit_BinOp(self, node: ast.BinOp) -> ast.AST:
        if isinstance(node.op, ast.BitXor) and isinstance(node.right, ast.Constant):
            raise ValueError(
                f"In {ast.unparse(node)!r}, ^ is Python's exclusive or. For a power, write "
                f"I({ast.unparse(node.left)} ** {ast.unparse(node.right)})."
            )
        if isinstance(node.op, ast.BitOr) and isinstance(node.left, ast.Constant):
            raise ValueError(
                f"Random effects such as ({ast.unparse(node)}) are not supported. Use the group as "
                'a covariate, or fit(cov_type="cluster").'
            )
        return self.generic_visit(node)

    def visit_Attribute(self, node: ast.Attribute) -> ast.AST:
        if ast.unparse(node) in self.frame.columns:  # a dotted name, as R writes them
            return self._column(ast.unparse(node))
        if isinstance(node.value, ast.Name) and isinstance(self._lookup(node.value.id), ModuleType):
            self._borrow(node.value.id)
            return node
        return self.generic_visit(node)

    def visit_Name(self, node: ast.Name) -> ast.AST:
        if node.id in self.local:
            return node
        found = self._lookup(node.id)
        lengthy = isinstance(found, np.ndarray | list) and np.shape(found)[:1] == (len(self.frame),)
        foreign_rows = lengthy or isinstance(found, pd.Series | pd.DataFrame)
        if node.id in self.frame.columns or found is None or foreign_rows:
            return self._column(node.id)
        self.values.append(node.id)
        self._borrow(node.id)
        return node


def is_elementwise(code: str, scope: Mapping[str, Any]) -> bool:
    """Tell whether code is only arithmetic, NumPy's ufuncs and patsy's own functions."""
    for node in ast.walk(parse_expression(code)):
        if isinstance(node, ast.Attribute):
            from_numpy = isinstance(node.value, ast.Name) and node.value.id == "np"
            if not (from_numpy and isinstance(getattr(np, node.attr, None), np.ufunc)):
                return False
        elif isinstance(node, ast.Subscript) or (
            isinstance(node, ast.Call)
            and isinstance(node.func, ast.Name)
            and (node.func.id in scope or node.func.id not in SUPPLIED)
        ):
            return False
    return True


def _texts(nodes: list[ast.expr], scope: Mapping[str, Any]) -> Iterator[str]:
    for node in (inner for outer in nodes for inner in ast.walk(outer)):
        item = scope.get(node.id) if isinstance(node, ast.Name) else getattr(node, "value", None)
        for value in item if isinstance(item, list | tuple | set | dict) else [item]:
            if isinstance(value, str):
                yield value


def text_uses(code: str, scope: Mapping[str, Any]) -> dict[str, set[str]]:
    """Return the names that code uses as text or categories, each with what it is compared to."""
    uses: dict[str, set[str]] = {}
    for node in ast.walk(parse_expression(code)):
        subjects, texts = [], set()
        if isinstance(node, ast.Compare):
            operands = [node.left, *node.comparators]
            texts = set(_texts([o for o in operands if not isinstance(o, ast.Call)], scope))
            subjects = operands if texts else []
        elif isinstance(node, ast.Call) and getattr(node.func, "attr", "") in ("isin", "eq", "ne"):
            texts = set(_texts(node.args, scope))
            subjects = [getattr(node.func, "value", node)] if texts else []
        elif isinstance(node, ast.Call) and getattr(node.func, "id", "") == "C":
            subjects = node.args[:1]
        elif isinstance(node, ast.Attribute) and node.attr == "str":
            subjects = [node.value]
        for subject in subjects:
            if isinstance(subject, ast.Name):
                uses.setdefault(subject.id, set()).update(texts)
    return uses


def numbers_in(code: str, scope: Mapping[str, Any]) -> list[float]:
    """Return the numbers that code spells out or borrows, each with either sign."""
    found: list[float] = []
    for node in ast.walk(parse_expression(code)):
        item = scope.get(node.id) if isinstance(node, ast.Name) else getattr(node, "value", None)
        for value in item if isinstance(item, list | tuple | set | dict) else [item]:
            if isinstance(value, int | float | np.integer | np.floating) and -1e300 < value < 1e300:
                found += [float(value), -float(value)]
    return found


def can_overflow(code: str) -> bool:
    """Tell whether code may multiply integers, or call something that might."""
    for node in ast.walk(parse_expression(code)):
        if isinstance(node, ast.BinOp) and isinstance(node.op, _GROWING):
            return True
        if isinstance(node, ast.Call) and getattr(node.func, "id", None) not in SUPPLIED:
            ufunc = _ufunc(node)
            if ufunc is None or any(loop[-1] == "q" for loop in ufunc.types):  # gives integers
                return True
    return False


def _ufunc(call: ast.Call) -> np.ufunc | None:
    module, _, name = ast.unparse(call.func).partition(".")
    found = getattr(np, name, None) if module == "np" else None
    return found if isinstance(found, np.ufunc) else None


def as_count(value: Any) -> Any:
    dtype = getattr(value, "dtype", None)
    return value.astype(np.int64) if dtype is not None and types.is_bool_dtype(dtype) else value


def compile_counting(code: str) -> CodeType:
    """Compile code so that booleans are 0 and 1 in arithmetic, as in Python.

    In NumPy and pandas, True + True is True, -True is False and np.exp(True) has three digits. The
    result needs `as_count` under the name ``_count``.
    """

    def counting(node: ast.expr) -> ast.expr:
        return ast.Call(ast.Name("_count", ast.Load()), [node], [])

    tree = parse_expression(code)
    for node in list(ast.walk(tree)):
        if isinstance(node, ast.BinOp) and isinstance(node.op, _COUNTING):
            node.left, node.right = counting(node.left), counting(node.right)
        elif isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.USub):
            node.operand = counting(node.operand)
        elif isinstance(node, ast.Call) and (ufunc := _ufunc(node)):
            logical = any(loop[0] == "?" for loop in ufunc.types)
            if ufunc in (np.add, np.subtract) or not logical:
                node.args = [a if isinstance(a, ast.Starred) else counting(a) for a in node.args]
    return compile(ast.fix_missing_locations(tree), "<formula>", "eval")
