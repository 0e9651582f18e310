"""A data set from a Dask DataFrame, reduced to moments where its partitions are.

One pass finds each column's coding and a second takes the moments. Only a few distinct values
per column, and one mean and covariance per pattern of gaps, ever leave a worker.
"""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._common.messages import listing
from .._core.arrays import Array, distinct_rows, members
from .._core.sample import Moments, Rows, Sample, moments_of
from .coding import FEW_VALUES, Column, classify, encode, few_values
from .covariates import Covariates
from .dataset import Counts, Dataset
from .design import Design, read_indicator
from .table import as_frame
from .terms import Term
from .training import (
    Options,
    binary_flags,
    check_names,
    gather,
    parse_terms,
    read_weights,
    sort_rows,
)

_Reduction = tuple[dict[bytes, Moments], Counts]
_FAN_IN = 8


def from_dask(
    formula: str, data: Any, subset: Any, namespace: Mapping[str, Any], options: Options
) -> Dataset:
    """Reduce the indicators that a formula names, on the current Dask scheduler."""
    terms, covariates = parse_terms(formula, as_frame(data._meta, "data"), namespace)
    if covariates.terms:
        raise ValueError(
            "Covariates need the rows, and a Dask DataFrame is never collected. Drop the part "
            "after ~, or fit a pandas DataFrame."
        )
    if subset is not None or not isinstance(options.freq_weights, str | None):
        raise ValueError(
            "With a Dask DataFrame, filter it instead of giving subset, and give freq_weights as "
            "a column's name."
        )
    names = [term.name for term in terms]
    check_names(names)
    flags = binary_flags(options.binary, names)
    needed = {options.freq_weights, *(name for term in terms for name in term.columns)}
    partitions = data[[label for label in data.columns if str(label) in needed]].to_delayed()

    seen = _map_reduce(_examples, _merge_examples, partitions, terms, options)
    variables = [
        classify(term.name, read_indicator(term.evaluate(inputs), term.name), flag)
        for term, inputs, flag in zip(terms, seen, flags, strict=True)
    ]
    design = Design(tuple(terms), tuple(variables), Covariates(), formula)
    moments, counts = _map_reduce(_moments, _merge_moments, partitions, design, options)
    rows = Rows.join([moments[key].stand_ins(np.frombuffer(key, bool)) for key in sorted(moments)])
    return Dataset(design, counts, "dask", Sample.without_covariates(rows))


def _map_reduce(function: Callable, merge: Callable, partitions: list, *arguments: Any) -> Any:
    from dask import delayed

    # A closure, so that Dask does not take our dataclasses apart in search of its own objects.
    tasks = [delayed(lambda part: function(part, *arguments))(part) for part in partitions]
    while len(tasks) > 1:
        tasks = [delayed(merge)(tasks[i : i + _FAN_IN]) for i in range(0, len(tasks), _FAN_IN)]
    return tasks[0].compute()


class _Partition(NamedTuple):
    """A table, the positions of its rows that count, their terms and weights, and the tally."""

    frame: pd.DataFrame
    positions: Array
    columns: list[Column]
    weights: Array
    counts: Counts


def _read(part: Any, terms: Any, options: Options) -> _Partition:
    frame, columns = as_frame(part, "data"), []
    for term in terms:
        trained, value = term.train(frame, None)
        if trained.states or not trained.row_wise:
            raise ValueError(
                f"{term.name!r} depends on all the rows at once, and a Dask DataFrame is read a "
                "partition at a time. Compute that column first; the units do not matter."
            )
        columns.append(read_indicator(value, term.name))
    weights = read_weights(options.freq_weights, frame)
    cells, gaps = gather(columns, [term.name for term in terms], options.missing)
    _, used, counts = sort_rows(gaps, len(terms), gaps < 0, weights, options.missing)
    return _Partition(
        frame,
        np.flatnonzero(used),
        [Column(x[used], read.labels) for x, read in zip(cells.T, columns, strict=True)],
        np.ones(used.sum()) if weights is None else weights[used],
        counts,
    )


def _examples(part: Any, terms: list[Term], options: Options) -> list[pd.DataFrame]:
    """Return, for each term, inputs that give a few distinct values, indexed by those values."""
    frame, positions, columns, _, _ = _read(part, terms, options)
    found = []
    for term, (values, labels) in zip(terms, columns, strict=True):
        some = few_values(values)[: FEW_VALUES + 1]
        rows = positions[[np.argmax(values == value) for value in some]]
        inputs = frame.iloc[rows][list(term.columns)]
        found.append(inputs.set_axis([str(labels[int(v)] if labels else v) for v in some]))
    return found


def _merge_examples(parts: list[list[pd.DataFrame]]) -> list[pd.DataFrame]:
    merged = []
    for pieces in zip(*parts, strict=True):
        pooled = pd.concat([piece for piece in pieces if len(piece)] or pieces[:1])
        merged.append(pooled[~pooled.index.duplicated()].iloc[:200])
    return merged


def _moments(part: Any, design: Design, options: Options) -> _Reduction:
    _, _, columns, weights, counts = _read(part, design.terms, options)
    values = np.column_stack(
        design.axis.in_core_order(list(map(encode, design.variables, columns)))
    )
    observed = ~np.isnan(values)
    holed = design.axis.flagged(~observed.all(axis=0))
    if binary := [name for name in holed if name not in design.named("continuous")]:
        raise ValueError(
            f"{listing(binary)} has gaps. Rows that lack a binary variable do not reduce to "
            'moments, and a Dask DataFrame is never collected. Use missing="drop", or pandas.'
        )
    rows = Rows(values, np.ones((len(values), 1)), weights)
    groups = members(distinct_rows(observed)[1])
    return {observed[g[0]].tobytes(): moments_of(rows, g, observed[g[0]]) for g in groups}, counts


def _merge_moments(parts: list[_Reduction]) -> _Reduction:
    pooled: dict[bytes, Moments] = {}
    for moments, _ in parts:
        for key, item in moments.items():
            pooled[key] = pooled[key].merge(item) if key in pooled else item
    return pooled, Counts(*map(sum, zip(*(counts for _, counts in parts), strict=True)))
