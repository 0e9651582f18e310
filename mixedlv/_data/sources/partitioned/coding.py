"""The first pass over a Dask DataFrame, which learns how to code its rows."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...._core.arrays import Array
from ...._core.passes.blocks import add_up
from ...columns.coding import Column, Unusable, Variable
from ...columns.declarations import Declared
from ...columns.own_output import imputed_notes
from ...formulas.covariates import MAX_COLUMNS, Covariates, lacks_covariate, read_covariate
from ...formulas.design import Design, read_indicator
from ...formulas.terms import Term, Value
from ...inspection.classify import MAX_LEVELS, Origin, classify, refuse_unvaried
from ...inspection.missing_codes import intended_numbers, missing_code_notes
from ...inspection.ratings import RatingDoubts
from ...inspection.unusable import Faults, check_covariate
from ..dataset import Counts
from ..groups import MOST_GROUPS
from ..learn_coding import numeric_factors, refuse_no_rows
from ..row_counts import refuse_gaps
from ..specification import check_labels
from ..survey_design import group_codes, refuse_no_weight
from .examples import Examples
from .reading import Partition, Reader
from .survey import DesignFacts
from .tasks import Pass


class Findings(NamedTuple):
    """What some partitions show: examples of each indicator, each covariate and any groups.

    ``gaps`` counts those of each indicator in the rows that are used, and ``holes`` those of each
    indicator and then each covariate, in all rows.
    """

    indicators: list[Examples]
    covariates: list[Examples]
    groups: list[Examples]
    counts: Counts
    gaps: Array
    holes: Array
    n_ungrouped: int
    design: DesignFacts | None


def _as_column(value: Value) -> Column:
    """Return a covariate as one number for each row, which differs where the rows do."""
    if value.categorical:
        codes = value.data.codes
        return Column(np.where(codes < 0, np.nan, codes), list(value.data.categories))
    return Column(value.data @ (1.0 + np.arange(value.data.shape[1])))


def _group_examples(reader: Reader, read: Partition) -> Examples:
    """Count each group's used rows; one that has none is listed too, for a note."""
    cells, counts = reader.cells(read.frame, "groups"), np.zeros(len(read.frame))
    counts[read.used] = read.counts
    codes, labels = group_codes(cells[read.kept])
    term, found = Term.of_column(reader.beside["groups"].column), Column(codes, labels.tolist())
    return Examples.of(term, found, read.frame, read.kept, counts[read.kept], 4 * MOST_GROUPS)


def _look(reader: Reader, part: Any, number: int) -> Iterator[Findings]:
    read = reader(part)
    examples = partial(Examples.of, frame=read.frame, flags=read.used, weights=read.counts)
    covariates = (
        _as_column(value._replace(data=value.data[read.used])) for value in read.covariates
    )
    yield Findings(
        [examples(*each, most=MAX_LEVELS) for each in zip(reader.terms, read.columns, strict=True)],
        [
            examples(*each, most=MAX_COLUMNS)
            for each in zip(reader.factors, covariates, strict=True)
        ],
        [_group_examples(reader, read)] if "groups" in reader.beside else [],
        read.tally,
        np.array([np.isnan(own.values).sum() for own in read.columns]),
        np.r_[read.n_gaps, [lacks_covariate([v], len(read.frame)).sum() for v in read.covariates]],
        read.n_ungrouped,
        DesignFacts.of(reader, read),
    )


def _join(pieces: Iterable[Findings]) -> Findings:
    fields = list(zip(*pieces, strict=True))
    examples = ([Examples.joined(own) for own in zip(*lists, strict=True)] for lists in fields[:3])
    return Findings._make([*examples, *map(add_up, fields[3:])])


def _first_pass(reader: Reader, partitions: list[Any]) -> Findings:
    return Pass(partial(_look, reader), partitions, _join).total("Reading")


def learn_design(
    reader: Reader,
    partitions: list[Any],
    words: list[Declared],
    rhs: Covariates,
    remedy: Callable[[list[str]], str],
) -> tuple[Design, Findings, list[str]]:
    """Return the design, what else the pass found, and notes on the coding."""
    terms, doubts = reader.terms, RatingDoubts()
    try:
        found = _first_pass(reader, partitions)
        _check_rows(reader, found, remedy)
        each = zip(terms, found.indicators, words, strict=True)
        decided = [_classify(*own, doubts) for own in each]
    except Unusable as error:
        if faults := _find_faults(reader, partitions, words):
            faults.refuse([term.name for term in terms], remedy)
        raise ValueError(str(error)) from None
    variables = [variable for variable, _ in decided]
    check_labels(variables)
    rhs = _learn_covariates(rhs, found.covariates, remedy)

    numeric = numeric_factors(rhs)
    examples = [e for e, term in zip(found.covariates, rhs.factors, strict=True) if term in numeric]
    ends = {name: end for own in (*examples, *found.indicators) for name, end in own.ends.items()}
    notes = [note for _, remarks in decided for note in remarks]
    notes += [*doubts.notes(), *missing_code_notes(ends, intended_numbers(terms, words, numeric))]
    return Design(terms, tuple(variables), rhs), found, notes


def _check_rows(reader: Reader, found: Findings, remedy: Callable[[list[str]], str]) -> None:
    """Refuse gaps that are not allowed, and a table with next to no row that can be used."""
    n_rows, names = sum(found.counts), [term.name for term in (*reader.terms, *reader.factors)]
    holes = dict(zip(names, found.holes.astype(int).tolist(), strict=True))
    if reader.missing == "raise" and any(holes.values()):
        refuse_gaps({name: count for name, count in holes.items() if count})
    if found.n_ungrouped and not n_rows:
        raise ValueError("groups is missing in every row. Give each row its group's label.")
    if "sampling_weights" in reader.beside and not n_rows:
        refuse_no_weight(reader.title("sampling_weights"))
    if found.counts.complete + found.counts.incomplete >= 3:
        return
    if empty := [term.name for term in reader.factors if holes[term.name] >= n_rows > 0]:
        faults = Faults({name: f"{name!r} is empty: it has no observed value." for name in empty})
        faults.refuse(empty, remedy)
    refuse_no_rows(holes, n_rows, found.counts)


def _classify(
    term: Term, seen: Examples, word: Declared, doubts: RatingDoubts
) -> tuple[Variable, list[str]]:
    value = term.evaluate(seen.table(term, word.order is not None or word.scale is not None))
    read = read_indicator(value, term.name)
    read, counts = read._replace(values=read.values.astype(float)), seen.counts.to_numpy()
    origin = Origin.of(value, term.name)
    variable, notes = classify(term.name, read, counts, origin, word)
    doubts.inspect(variable, word, origin, read, counts)
    if variable.levels is None and word.binary is None:
        notes += imputed_notes(term.name, read.values)
    return variable, notes


def _learn_covariates(
    rhs: Covariates, seen: list[Examples], remedy: Callable[[list[str]], str]
) -> Covariates:
    """Learn from a made-up table, in which each covariate's examples are repeated to one length."""
    faults, values = Faults(), []
    n_rows = max((len(own.inputs) for own in seen), default=0)
    for term, own in zip(rhs.factors, seen, strict=True):
        inputs = own.table(term).iloc[np.arange(n_rows) % len(own.inputs)]
        values.append(read_covariate(term.evaluate(inputs.reset_index(drop=True)), term.name))
        with faults.of(term.name):
            check_covariate(term.name, values[-1], np.ones(n_rows, bool))
    if faults:
        faults.refuse(list(faults), remedy)
    return rhs.learn(values, np.ones(n_rows, bool))


_ByColumn = tuple[Faults, dict[str, Examples]]


def _look_by_column(reader: Reader, part: Any, number: int) -> Iterator[_ByColumn]:
    faults, found = Faults(), {}
    for term in reader.terms:
        with faults.of(term.name):
            found[term.name] = next(_look(reader.only([term], "fiml"), part, number)).indicators[0]
    yield faults, found


def _join_by_column(pieces: Iterable[_ByColumn]) -> _ByColumn:
    parts = list(pieces)
    faults = Faults(fault for own, _ in parts for fault in own.items())
    names = [name for name in parts[0][1] if all(name in found for _, found in parts)]
    return faults, {name: Examples.joined([found[name] for _, found in parts]) for name in names}


def _find_faults(reader: Reader, partitions: list[Any], words: list[Declared]) -> Faults:
    """Judge each column alone, and then the others in the rows that would be used without those."""
    by_column = Pass(partial(_look_by_column, reader), partitions, _join_by_column)
    faults, found = by_column.total("Checking columns")
    for term in (term for term in reader.terms if term.name in found):
        with faults.of(term.name):
            read = read_indicator(term.evaluate(found[term.name].inputs), term.name)
            refuse_unvaried(term.name, read._replace(values=read.values.astype(float)))
    others = [term for term in reader.terms if term.name in found and term.name not in faults]
    if not others:
        return faults
    seen = _first_pass(reader.only(others, reader.missing), partitions).indicators
    for term, examples in zip(others, seen, strict=True):
        with faults.of(term.name):
            _classify(term, examples, words[reader.terms.index(term)], RatingDoubts())
    return faults
