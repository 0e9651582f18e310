"""A data set from a Dask DataFrame, reduced to moments where its partitions are.

One pass finds each column's coding and a second takes the moments. Only a few distinct values
per column, and one mean and covariance per pattern of gaps, ever leave a worker.
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._core.arrays import Array, distinct_rows, members
from .._core.sample import Moments, Rows, Sample, moments_of
from .coding import FEW_VALUES, Column, classify, encode, few_values, read_column
from .covariates import Covariates
from .dataset import (
    Counts,
    Dataset,
    Options,
    binary_flags,
    check_names,
    gather,
    parse_terms,
    read_weights,
    sort_rows,
)
from .design import Design, read_indicator
from .messages import listing
from .table import as_frame
from .terms import Term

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

    seen = _map_reduce(_distinct, _merge_distinct, partitions, terms, options)
    variables = [
        classify(name, read_column(values, name), flag)
        for name, values, flag in zip(names, seen, flags, strict=True)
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


def _read(part: Any, terms: Any, options: Options) -> tuple[list[Column], Array, Counts]:
    """Return a partition's used cells and their weights, and its tally."""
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
    values, gaps = gather(columns, [term.name for term in terms], options.missing)
    _, used, counts = sort_rows(gaps, len(terms), gaps < 0, weights, options.missing)
    cells = [Column(x[used], read.labels) for x, read in zip(values.T, columns, strict=True)]
    return cells, np.ones(used.sum()) if weights is None else weights[used], counts


def _distinct(part: Any, terms: list[Term], options: Options) -> list[pd.Series]:
    found = []
    for values, labels in _read(part, terms, options)[0]:
        some = few_values(values)[: FEW_VALUES + 1]
        if labels is None:
            found.append(pd.Series(some, dtype=float))
        elif labels == [False, True]:
            found.append(pd.Series(some, dtype=bool))
        else:
            found.append(pd.Series(pd.Categorical.from_codes(some.astype(int), labels)))
    return found


def _merge_distinct(parts: list[list[pd.Series]]) -> list[pd.Series]:
    return [_union(list(pieces)) for pieces in zip(*parts, strict=True)]


def _union(pieces: list[pd.Series]) -> pd.Series:
    """Pool some distinct values. Categories keep the order of a piece that has them all."""
    pieces = [piece for piece in pieces if len(piece)] or pieces[:1]
    pooled = pd.concat([piece.astype(object) for piece in pieces]).drop_duplicates()
    for piece in pieces:
        if isinstance(piece.dtype, pd.CategoricalDtype) and pooled.isin(piece.cat.categories).all():
            return pooled.astype(piece.dtype)
    return pooled.infer_objects().iloc[:50]


def _moments(part: Any, design: Design, options: Options) -> _Reduction:
    columns, weights, counts = _read(part, design.terms, options)
    values = np.column_stack([encode(design.variables[j], columns[j]) for j in design.inner])
    observed, px = ~np.isnan(values), design.n_continuous
    holed = [n for n, ok in zip(design.inner_names, observed.all(axis=0), strict=True) if not ok]
    if binary := [name for name in holed if name in design.inner_names[px:]]:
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
