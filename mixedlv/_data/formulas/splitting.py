"""Splitting a formula into indicators and covariate terms."""

import ast
from collections.abc import Container, Iterator, Mapping
from typing import Any

from patsy import EvalFactor, PatsyError
from patsy.desc import Evaluator
from patsy.parse_formula import parse_formula

from ..columns.declarations import SCALES, Declared, read_order
from .dotted_names import hide_dots, restore_dots
from .expression import SUPPLIED
from .parsing import parse_expression


def split_formula(formula: str) -> tuple[list[str], list[tuple[str, ...]]]:
    """Return the indicators' texts and, for each covariate term, the texts of its factors."""
    if not isinstance(formula, str):
        raise ValueError(f'The formula must be text, such as "a + b + c", not {formula!r}.')
    if "=~" in formula.replace("==~", ""):
        raise ValueError(
            'Factors are not named in the formula: list the indicators, as in "a + b + c". For '
            "lines with =~, use ConfirmatoryFactor.from_formula."
        )
    try:
        sides = parse_formula(hide_dots(formula)).args
        indicators = [restore_dots(text) for text in _summands(sides[0])]
        terms: Any = ()
        if len(sides) == 2:
            right = Evaluator().eval(sides[1])
            if right.intercept_removed:
                raise ValueError(
                    "Every variable always has an intercept: take the 0 or -1 out of the formula."
                )
            terms = right.terms
    except PatsyError as error:
        raise ValueError(
            'Cannot read the formula. Write a name with spaces or signs as Q("my '
            f'column").\n{restore_dots(str(error))}'
        ) from None
    return indicators, [
        tuple(restore_dots(factor.code) for factor in term.factors) for term in terms
    ]


def split_declaration(
    text: str, columns: Container[str], namespace: Mapping[str, Any]
) -> tuple[str, Declared]:
    """Take any ``ordinal()`` or ``nominal()`` off an indicator; also return what it declares."""
    call = None if text in columns else _declaring_call(text, namespace)
    if call is None:
        return text, Declared()
    scale = ast.unparse(call.func)
    levels = [*call.args[1:], *(keyword.value for keyword in call.keywords)]
    if not call.args or len(levels) > 1 or any(word.arg != "levels" for word in call.keywords):
        raise ValueError(
            f"Cannot read {text!r}. Write {scale}(x) or {scale}(x, levels=[...]), once for each "
            "indicator."
        )
    inner = _first_argument(call, text)
    order = _evaluate(levels[0], text, namespace) if levels else None
    return inner, Declared(scale, read_order(inner, order))


def declared_name(text: str, namespace: Mapping[str, Any]) -> str:
    """Return what `split_declaration` leaves of an indicator, without evaluating its levels."""
    call = _declaring_call(text, namespace)
    return _first_argument(call, text) if call and call.args else text


def _declaring_call(text: str, namespace: Mapping[str, Any]) -> ast.Call | None:
    try:
        call = parse_expression(hide_dots(text)).body
    except SyntaxError:
        return None
    if not (isinstance(call, ast.Call) and isinstance(call.func, ast.Name)):
        return None
    return call if call.func.id in SCALES and not callable(namespace.get(call.func.id)) else None


def _first_argument(call: ast.Call, text: str) -> str:
    return restore_dots(EvalFactor(ast.get_source_segment(hide_dots(text), call.args[0])).code)


def _evaluate(node: ast.expr, text: str, namespace: Mapping[str, Any]) -> Any:
    names = {inner.id for inner in ast.walk(node) if isinstance(inner, ast.Name)}
    scope = SUPPLIED | {name: namespace[name] for name in names if name in namespace}
    try:
        return eval(compile(ast.Expression(node), "<formula>", "eval"), scope)
    except Exception as error:
        raise ValueError(
            f"Cannot evaluate the levels of {text!r}: {error}. Give one indicator and a list, as "
            'in levels=["low", "high"].'
        ) from error


def _summands(root: Any) -> Iterator[str]:
    pending = [root]
    while pending:
        node = pending.pop()
        if node.type == "+":
            pending += reversed(node.args)
        elif node.type == "PYTHON_EXPR" and node.token.extra.strip() == ".":
            raise ValueError("A formula has no dot. To use every column, call MixedFactor(data).")
        elif node.type == "PYTHON_EXPR":
            yield EvalFactor(node.token.extra).code
        elif node.type != "ONE":
            written = restore_dots(node.origin.relevant_code())
            raise ValueError(
                f"Indicators are joined by '+' alone, so {written!r} cannot be "
                'one. Write arithmetic as I(a * b), and a name with signs as Q("my-column").'
            )
