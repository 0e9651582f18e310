"""Splitting a formula into indicators and covariate terms."""

from collections.abc import Iterator
from typing import Any

from patsy import EvalFactor, PatsyError
from patsy.desc import Evaluator
from patsy.parse_formula import parse_formula


def split_formula(formula: str) -> tuple[list[str], list[tuple[str, ...]]]:
    """Return the indicators' texts and, for each covariate term, the texts of its factors."""
    if not isinstance(formula, str):
        raise ValueError(f'The formula must be text, such as "a + b + c", not {formula!r}.')
    if "=~" in formula.replace("==~", ""):
        raise ValueError(
            'Factors are not named in the formula: list the indicators, as in "a + b + c".'
        )
    try:
        sides = parse_formula(formula).args
        indicators = list(_summands(sides[0]))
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
            f'column").\n{error}'
        ) from None
    return indicators, [tuple(factor.code for factor in term.factors) for term in terms]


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
            raise ValueError(
                f"Indicators are joined by '+' alone, so {node.origin.relevant_code()!r} cannot be "
                'one. Write arithmetic as I(a * b), and a name with signs as Q("my-column").'
            )
