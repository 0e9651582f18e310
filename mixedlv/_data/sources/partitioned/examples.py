"""Rows that show each of a term's values, which is all that learning its coding needs."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import ValueWarning

from ...._common.messages import listing
from ...._core.arrays import Array
from ...._warnings import warn
from ...columns.coding import Column
from ...formulas.terms import Term
from ...frames.vectors import column
from ...inspection.missing_codes import Extremes, as_numbers, read_input

_HEAD = 4096  # rows that usually show a column to be continuous
_MOST_KEPT = 1000  # of a term's values; partitions may spell one level in several ways


class Examples(NamedTuple):
    """Inputs that give a term's distinct values, indexed by those, and how often each occurs.

    Attributes
    ----------
    ends : dict
        The extremes of each input.
    orders : dict
        For each Categorical input, the lists of categories that the partitions have.
    """

    inputs: pd.DataFrame
    counts: pd.Series
    ends: dict[str, Extremes]
    orders: dict[str, list[pd.CategoricalDtype]]

    @classmethod
    def of(
        cls, term: Term, read: Column, frame: pd.DataFrame, flags: Array, weights: Array, most: int
    ) -> "Examples":
        """Find all of a term's values in the flagged rows, or one more than ``most`` of them."""
        positions, head = np.flatnonzero(flags), read.values[:_HEAD]
        codes, distinct = pd.factorize(head if len(pd.unique(head)) > most + 1 else read.values)
        rows = np.zeros(len(distinct) + 1, int)
        rows[codes] = positions[: len(codes)]  # a gap's code is -1, the spare last entry
        counts = np.bincount(codes + 1, weights[: len(codes)], len(distinct) + 1)[1:]
        keys = [str(read.labels[int(v)] if read.labels else v) for v in distinct[: most + 1]]
        inputs = frame[list(term.columns)].iloc[rows[: len(keys)]]
        inputs = pd.DataFrame({name: column(inputs, name).array for name in term.columns})
        ends, orders = {}, {}
        for name in term.columns:
            numbers = as_numbers(read_input(column(frame, name), name) if term.code else read)
            ends[name] = Extremes.of(numbers[positions] if term.code else numbers, weights)
            dtype = inputs[name].dtype
            orders[name] = [dtype] if isinstance(dtype, pd.CategoricalDtype) else []
        return cls(inputs.set_axis(keys), pd.Series(counts[: len(keys)], keys), ends, orders)

    @classmethod
    def joined(cls, pieces: Sequence["Examples"]) -> "Examples":
        if len(pieces) == 1:
            return pieces[0]
        filled = [piece for piece in pieces if len(piece.inputs)] or pieces[:1]
        inputs = pd.concat([piece.inputs for piece in filled])
        inputs = inputs[~inputs.index.duplicated()].iloc[:_MOST_KEPT]
        counts = pd.concat([piece.counts for piece in filled]).groupby(level=0).sum()
        ends = {name: Extremes.merge(piece.ends[name] for piece in pieces) for name in inputs}
        orders = {}
        for name in inputs:  # by their lists, since unordered dtypes are equal in any order
            dtypes = (dtype for piece in pieces for dtype in piece.orders[name])
            orders[name] = list({tuple(dtype.categories): dtype for dtype in dtypes}.values())
        return cls(inputs, counts.reindex(inputs.index), ends, orders)

    def table(self, term: Term, has_own_order: bool = False) -> pd.DataFrame:
        """Return the inputs, with one list of categories where the partitions have their own."""
        inputs = self.inputs.copy()
        for name, dtypes in self.orders.items():
            if len(dtypes) > 1:
                if ".cat." in (term.code or ""):
                    raise ValueError(
                        f"{term.name!r} uses the categories of {name!r}, which differ between the "
                        "partitions. Set them with .cat.set_categories() or .cat.as_known()."
                    )
                dtype = _one_order(name, dtypes, has_own_order)
                inputs[name] = inputs[name].astype(object).astype(dtype)
        return inputs


def _one_order(name: str, dtypes: list[Any], declared: bool) -> pd.CategoricalDtype:
    """Return the categories of a column whose partitions have their own."""
    lists = [list(dtype.categories) for dtype in dtypes]
    longest, ordered = max(lists, key=len), dtypes[0].ordered
    if all(own == list(filter(set(own).__contains__, longest)) for own in lists):
        return pd.CategoricalDtype(longest, ordered)
    if ordered and not declared:
        raise ValueError(
            f"{name!r} is an ordered Categorical, but its partitions have different "
            "categories. Give its levels with ordinal=, or set them with .cat.set_categories()."
        )

    def in_order(cells: list[Any]) -> list[Any]:
        return sorted(cells, key=lambda cell: (isinstance(cell, str), cell))

    met = list(dict.fromkeys(cell for own in lists for cell in own))
    doubtful = any(own != in_order(own) for own in lists) or (
        len(met) == 2 and met != in_order(met)
    )
    if doubtful and not declared:
        warn(
            f"The partitions of {name!r} do not show one order of its categories, so they are "
            f"sorted: {listing(in_order(met))}. To choose, use .cat.set_categories().",
            ValueWarning,
        )
    return pd.CategoricalDtype(in_order(met))
