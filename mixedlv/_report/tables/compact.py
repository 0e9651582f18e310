"""One table of variables by factors, with what a reader wants beside the loadings."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from .formats import Block, Figure, Salient, fits_across
from .summary import fixed

_BLANK = Figure("")
SALIENT = 0.3  # a loading of this size is commonly read as part of its factor


def _loading(value: float) -> Figure:
    return Salient(fixed(value, 2)) if abs(round(value, 2)) >= SALIENT else fixed(value, 2)


def compact_blocks(
    title: str,
    loadings: pd.DataFrame,
    hidden: pd.DataFrame,
    communalities: pd.Series,
    shares: pd.Series,
    correlations: pd.DataFrame | None,
) -> Iterator[Block]:
    """Yield the table, after a key to its columns if the factors' names are too long for them.

    ``hidden`` flags the loadings to leave blank, and its rows are in the order to be shown.
    """
    names = [str(name) for name in loadings.columns]
    numbers = [f"({i})" for i in range(1, len(names) + 1)]
    rows: list[list[str]] = []
    for name, flags in hidden.iterrows():
        cells = zip(loadings.loc[name], flags, strict=True)
        shown = [_BLANK if is_hidden else _loading(value) for value, is_hidden in cells]
        rows.append([str(name), *shown, fixed(communalities[name], 2)])
    rules = [len(rows)]
    percents = 100 * np.r_[shares, shares.sum(skipna=False)]
    rows.append(["% of variance", *(fixed(percent, 1) for percent in percents)])

    choices = [(heads, last) for heads in (names, numbers) for last in ("communality", "h2")]
    fitting = (c for c in choices if fits_across(Block("", ["", *c[0], c[1]], rows, narrow=True)))
    heads, last = next(fitting, (min(names, numbers, key=lambda h: max(map(len, h))), "h2"))
    if heads is numbers:
        yield Block("Factors", (), list(zip(numbers, names, strict=True)))
    if correlations is not None:
        rules.append(len(rows))
        rows.append(["Factor correlations", *[_BLANK] * (len(names) + 1)])
        for i, (head, values) in enumerate(zip(heads, correlations.to_numpy(), strict=True)):
            lower = [fixed(value, 2) for value in values[: i + 1]]
            rows.append([head, *lower, *[_BLANK] * (len(names) - i)])
    title += ", and communalities (h2)" * (last == "h2")
    yield Block(title, ["", *heads, last], rows, narrow=True, rules=tuple(rules))
