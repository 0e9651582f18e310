"""Learning each column's coding from the training rows, and coding those rows with it."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..._common.messages import counted, listing
from ..._core.arrays import Array
from ..._core.passes.subsample import reduce_unless_long
from ..._core.sample import Rows, reduce_rows
from ..columns.coding import (
    Column,
    Unusable,
    Variable,
    encode,
    lookup,
)
from ..columns.declarations import Declared
from ..columns.own_output import imputed_notes
from ..formulas.covariates import Covariates, lacks_covariate, read_covariate, with_unseen_level
from ..formulas.design import Design, read_indicator
from ..formulas.terms import Term, Value
from ..frames.vectors import column
from ..inspection.classify import Origin, classify
from ..inspection.missing_codes import (
    intended_numbers,
    missing_code_notes,
    read_input,
    suspect_extremes,
)
from ..inspection.ratings import RatingDoubts
from ..inspection.unusable import check_covariate, find_faults
from .dataset import Counts, Dataset
from .row_counts import read_weights, refuse_gaps, stack_columns, tally_rows
from .specification import Options, check_labels, check_names


def build_dataset(
    terms: list[Term],
    in_formula: Mapping[str, Declared],
    rhs: Covariates,
    remedy: Callable[[list[str]], str],
    frame: pd.DataFrame,
    options: Options,
) -> Dataset:
    """Read the table. If a column is unusable, find all that are, and end with their ``remedy``."""
    names = [term.name for term in terms]
    check_names(names)
    if len(frame) == 0:
        raise ValueError(f"The data have no rows, so {listing(names)} are empty.")
    words, weights = options.declared(names, in_formula), read_weights(options.freq_weights, frame)
    try:
        return _learn_and_code(frame, terms, words, rhs, weights, options.missing)
    except Unusable as error:
        said, drop = dict(zip(names, words, strict=True)), options.missing == "drop"
        if faults := find_faults(frame, said, terms, rhs.factors, weights, drop):
            faults.refuse(names + [factor.name for factor in rhs.factors], remedy)
        raise ValueError(str(error)) from None


def _learn_and_code(
    frame: pd.DataFrame,
    terms: list[Term],
    words: list[Declared],
    rhs: Covariates,
    weights: Array | None,
    missing: str,
) -> Dataset:
    names = [term.name for term in terms]
    terms, columns, origins = _train_indicators(terms, frame, weights)
    factors, covariates = _train_covariates(rhs.factors, frame, weights)
    values, gaps = stack_columns(columns, names, missing)
    labels = [read.labels for read in columns]
    del columns
    holes = {
        t.name: lacks_covariate([v], len(frame)).sum()
        for t, v in zip(factors, covariates, strict=True)
    }
    if missing == "raise" and any(holes.values()):
        refuse_gaps({name: count for name, count in holes.items() if count})
    no_covariate = lacks_covariate(covariates, len(frame))
    kept, used, counts = tally_rows(gaps, len(names), no_covariate, weights, missing)
    if (
        strays := with_unseen_level(covariates, used) & kept
    ).any():  # as good as lacking the covariate
        kept, used, counts = tally_rows(gaps, len(names), no_covariate | strays, weights, missing)
    if used.sum() < 3 and counts.complete + counts.incomplete < 3:
        holes |= dict(zip(names, np.isnan(values).sum(axis=0), strict=True))
        refuse_no_rows(holes, len(frame), counts)

    variables, notes, ends, doubts = [], [], {}, RatingDoubts()
    counted_rows = slice(None) if used.all() else used
    used_weights = None if weights is None else weights[counted_rows]
    for term, cells, label, origin, word in zip(
        terms, values.T, labels, origins, words, strict=True
    ):
        read = Column(cells[counted_rows], label)
        variable, remarks = classify(term.name, read, used_weights, origin, word)
        variables.append(variable)
        notes += remarks
        doubts.inspect(variable, word, origin, read, used_weights)
        if variable.levels is None and word.binary is None:
            notes += imputed_notes(term.name, read.values)
        if term.code is None:
            binary = variable.kind.n_levels == 2
            ends[term.columns[0]] = None if binary else suspect_extremes(read, used_weights)
    check_labels(variables)
    notes += doubts.notes()
    if weights is not None:  # a row of weight 0 may have a level that the model does not
        idle = np.flatnonzero(kept & ~used)
        for variable, cells, label in zip(variables, values.T, labels, strict=True):
            kept[idle[lookup(variable, Column(cells[idle], label))[1]]] = False
    for variable, cells, label in zip(variables, values.T, labels, strict=True):
        _code_in_place(variable, Column(cells, label), kept)
    for factor, value in zip(factors, covariates, strict=True):
        if not value.categorical:
            check_covariate(factor.name, value, used)
    rhs = replace(rhs, factors=tuple(factors)).learn(covariates, used)
    meant = intended_numbers(terms, words, numeric_factors(rhs))
    for name in (name for name in meant if name not in ends):
        read = read_input(column(frame, name), name)
        ends[name] = suspect_extremes(read._replace(values=read.values[counted_rows]), used_weights)
    notes += missing_code_notes(ends, meant)
    design = Design(tuple(terms), tuple(variables), rhs)
    values = _reorder(values[: kept.sum()], design.axis.sources)
    row_weights = np.broadcast_to(1.0, len(values)) if weights is None else weights[kept]
    rows = Rows(values, rhs.matrix(covariates, kept), row_weights)
    index = frame.index if kept.all() else frame.index[kept]
    sample = reduce_unless_long(rows, partial(reduce_rows, kinds=design.kinds))
    return Dataset(design, counts, "rows", sample, rows, index, kept, frame, tuple(notes))


def numeric_factors(rhs: Covariates) -> list[Term]:
    """Return the covariates that a missing-value code would harm: a level gets its own effect."""
    return [term for term in rhs.factors if term.name not in rhs.levels or _is_transformed(term)]


def _is_transformed(term: Term) -> bool:
    return term.code is not None and not term.code.startswith(("C(_column0)", "C(_column0,"))


def _train_indicators(
    terms: Iterable[Term], frame: pd.DataFrame, weights: Array | None
) -> tuple[list[Term], list[Column], list[Origin]]:
    trained, columns, origins = [], [], []
    for term, value in (term.train(frame, weights) for term in terms):
        trained.append(term)
        columns.append(read_indicator(value, term.name))
        origins.append(Origin.of(value, term.name))
    return trained, columns, origins


def _train_covariates(
    factors: Iterable[Term], frame: pd.DataFrame, weights: Array | None
) -> tuple[list[Term], list[Value]]:
    trained = (term.train(frame, weights) for term in factors)
    pairs = [(term, read_covariate(value, term.name)) for term, value in trained]
    return [term for term, _ in pairs], [value for _, value in pairs]


def refuse_no_rows(holes: dict[str, Any], n: int, counts: Counts) -> None:
    worst = max(holes, key=holes.__getitem__)
    if holes[worst] == n:
        raise Unusable(f"{worst!r} is empty: it has no observed value.")
    remedy = "A factor model needs at least 3."
    if counts.dropped_for_gaps or counts.dropped_for_covariates:
        remedy = (
            f"{worst!r} is missing in {counted(holes[worst], 'row')}: leave it out or, if it is an "
            'indicator, use missing="fiml".'
        )
    raise Unusable(f"Too few rows: {counts.complete + counts.incomplete} can be used. {remedy}")


def _code_in_place(variable: Variable, read: Column, kept: Array) -> None:
    """Overwrite the start of a column with its kept cells, coded."""
    if not kept.all():
        read.values[: kept.sum()] = encode(variable, read._replace(values=read.values[kept]))
    elif read.labels is not None or variable.levels not in (None, (0, 1)):
        read.values[:] = encode(variable, read)


def _reorder(values: Array, order: Array) -> Array:
    """Permute columns in place, since a second copy of a large table may not fit."""
    current = list(range(len(order)))
    for target, wanted in enumerate(order):
        source = current.index(wanted)
        if source != target:
            values[:, target], values[:, source] = values[:, source], values[:, target].copy()
            current[target], current[source] = wanted, current[target]
    return values
