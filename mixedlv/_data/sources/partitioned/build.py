"""Building the data set: the coding, any groups and design, and then moments or a table."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ...._core.arrays import Array, distinct_rows, members
from ...._core.kinds import Kinds
from ...._core.passes.blocks import Block
from ...._core.passes.subsample import Census, take_census
from ...._core.sample import Moments, Rows, Sample, moments_of
from ...columns.declarations import Declared
from ...formulas.covariates import Covariates
from ...formulas.terms import Term
from ...frames.libraries import is_dask
from ...frames.table import as_table, join_exog
from ...frames.vectors import column
from ..dataset import Dataset
from ..groups import MOST_GROUPS, Groups, note_on_ungrouped, read_groups, tally
from ..specification import Options, check_names, parse_terms, remove_terms
from ..survey_design import refuse_counts_in_a_design
from .coding import Findings, learn_design
from .reading import Reader
from .survey import learn_survey
from .table import Coder, DaskTable, column_beside


def from_formula(
    formula: str, data: Any, subset: Any, namespace: Mapping[str, Any], options: Options
) -> Dataset:
    """Read the indicators and covariates that a formula names, on the current Dask scheduler."""
    terms, in_formula, rhs = parse_terms(formula, as_table(data._meta, "data").frame, namespace)
    dataset = _build(data, terms, in_formula, rhs, remove_terms, subset, options)
    return replace(dataset, design=replace(dataset.design, formula=formula))


def from_tables(endog: Any, exog: Any, options: Options) -> Dataset:
    """Read every column of ``endog`` as an indicator and of ``exog`` as a covariate."""
    tables = {"data": as_table(endog._meta, "endog")}
    beside = options.sampling.columns
    names = [name for name in tables["data"].frame.columns if name not in beside]
    factors: list[Term] = []
    if exog is not None:
        if not is_dask(exog):
            raise ValueError("With a Dask DataFrame, exog must be one too, such as data[['age']].")
        tables["exog"] = as_table(exog._meta, "exog")
        join_exog(tables["data"], tables["exog"])  # for its refusals
        endog = endog.assign(**{str(label): exog[label] for label in exog.columns})
        factors = [Term.of_column(name) for name in tables["exog"].frame.columns]
    rhs = Covariates(tuple(factors), tuple((term.name,) for term in factors))

    def remedy(names: list[str]) -> str:
        return " ".join(table.drop_line(what, names) for what, table in tables.items()).strip()

    return _build(endog, list(map(Term.of_column, names)), {}, rhs, remedy, None, options)


def _reader(
    data: Any, terms: list[Term], rhs: Covariates, subset: Any, options: Options
) -> tuple[Any, Reader]:
    """Return the data with a column for each option that needs one, and their reader."""
    if options.sampling.given and options.freq_weights is not None:
        refuse_counts_in_a_design(options.sampling.given)
    given = {"subset": subset, "groups": options.groups, "freq_weights": options.freq_weights}
    beside = {}
    for option, value in (given | options.sampling.given).items():
        if value is not None:
            data, beside[option] = column_beside(data, option, value)
    if subset is not None:
        flags = column(as_table(data._meta, "data").frame, beside["subset"].column)
        if not pd.api.types.is_bool_dtype(flags):
            raise ValueError("With a Dask DataFrame, subset must be True or False for each row.")
    return data, Reader(tuple(terms), rhs.factors, options.missing, beside)


def _build(
    data: Any,
    terms: list[Term],
    in_formula: Mapping[str, Declared],
    rhs: Covariates,
    remedy: Callable[[list[str]], str],
    subset: Any,
    options: Options,
) -> Dataset:
    names = [term.name for term in terms]
    check_names(names)
    labels = as_table(data._meta, "data").labels
    data, reader = _reader(data, terms, rhs, subset, options)
    partitions, words = reader.partitions_of(data), options.declared(names, in_formula)
    design, found, notes = learn_design(reader, partitions, words, rhs, remedy)
    labels = labels.only(name for term in (*terms, *rhs.factors) for name in term.columns)
    design, nobs = replace(design, labels=labels), found.counts.complete + found.counts.incomplete

    coder, survey, groups = Coder(reader, design), None, None
    if found.design:
        survey, coding = learn_survey(
            reader, partitions, found.design, options.sampling.single_cluster
        )
        coder = replace(coder, survey=coding)
    if found.groups:
        groups, remarks = _named_groups(reader, found, design.kinds)
        coder, notes = replace(coder, groups=groups), notes + remarks
    table = DaskTable(data, coder, nobs, survey.n_units if survey else 0)
    dataset = Dataset(
        design, found.counts, "dask", notes=tuple(notes), survey=survey, partitions=table
    )

    if groups:
        work = partial(_tally_groups, design.kinds, len(groups), survey is not None)
        table.census, (sizes, tallies) = table.total(work, "Counting levels")
        return replace(dataset, groups=replace(groups, sizes=sizes, tallies=tallies))
    has_discrete_gaps = design.axis.in_core_order(list(found.gaps))[design.kinds.px :]
    if survey or rhs.terms or any(has_discrete_gaps):
        return dataset
    moments = table.total(partial(_moments_by_pattern, design.kinds), "Moments")
    rows = Rows.join([moments[key].stand_ins(np.frombuffer(key, bool)) for key in sorted(moments)])
    return replace(dataset, sample=Sample.without_covariates(rows))


def _named_groups(reader: Reader, found: Findings, kinds: Kinds) -> tuple[Groups, list[str]]:
    """Return the groups' labels, read from one row for each. Their tallies come later."""
    (seen,), (column_name, name) = found.groups, reader.beside["groups"]
    if len(seen.inputs) > 4 * MOST_GROUPS:
        raise ValueError(
            f"{reader.title('groups')} number over {4 * MOST_GROUPS}; the limit is {MOST_GROUPS}. "
            "Merge them, or for a measurement such as age, make it a covariate."
        )
    cells = seen.table(Term.of_column(column_name))[column_name].rename(name or None)
    rows = Rows(
        np.zeros((len(cells), len(kinds))), np.ones((len(cells), 1)), seen.counts.to_numpy()
    )
    groups, notes = read_groups(cells, rows, kinds)
    return groups.without_rows(), notes + note_on_ungrouped(groups, found.n_ungrouped)


def _tally_groups(
    kinds: Kinds, n_groups: int, unweighted: bool, block: Block
) -> tuple[dict[int, Census], tuple[Array, Array]]:
    assert block.groups is not None
    counts = block.rows.unweighted() if unweighted else block.rows
    return take_census(kinds, block), tally(block.groups, n_groups, counts, kinds)


def _moments_by_pattern(kinds: Kinds, block: Block) -> dict[bytes, Moments]:
    """Return the moments of each pattern of gaps, none of which is in a discrete variable."""
    observed = ~np.isnan(block.rows.values)
    masks = observed[:, kinds.column_owner]
    return {
        masks[own[0]].tobytes(): moments_of(block.rows, own, masks[own[0]], kinds)
        for own in members(distinct_rows(observed)[1])
    }
