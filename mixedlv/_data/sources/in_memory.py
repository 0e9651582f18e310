"""A data set from a table in memory: its terms, its subset of rows and any survey design."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..._core.arrays import Array
from ..formulas.covariates import Covariates
from ..formulas.terms import Term
from ..frames.table import as_table, join_exog
from ..frames.vectors import per_row, subset_positions
from ..inspection.matrices import refuse_matrix
from ..inspection.missing_codes import (
    read_input,
)
from .dataset import Dataset
from .groups import has_group, note_on_ungrouped, read_groups
from .learn_coding import build_dataset
from .specification import Options, parse_terms, remove_terms
from .survey_design import read_survey, refuse_counts_in_a_design

Builder = Callable[[pd.DataFrame, Options], Dataset]


def from_tables(endog: Any, exog: Any, options: Options) -> Dataset:
    """Read every column of ``endog`` as an indicator and of ``exog`` as a covariate."""
    tables = {"data": as_table(endog, "endog")}
    refuse_matrix(tables["data"].frame, "endog")
    frame, labels, factors = tables["data"].frame, tables["data"].labels, []
    terms = [Term.of_column(name) for name in frame.columns if name not in options.sampling.columns]
    if exog is not None:
        prefix = "exog" if frame.columns.str.fullmatch(r"x\d+").any() else "x"
        extra = tables["exog"] = as_table(exog, "exog", prefix)
        frame, labels = join_exog(tables["data"], extra), labels.beside(extra.labels)
        factors = [Term.of_column(name) for name in extra.frame.columns]
        constants = [term for term in factors if _is_intercept(frame, term)]
        factors = [term for term in factors if term not in constants[:1]]
    covariates = Covariates(tuple(factors), tuple((term.name,) for term in factors))

    def remedy(names: list[str]) -> str:
        return " ".join(table.drop_line(what, names) for what, table in tables.items()).strip()

    dataset = _from_subset(
        frame, None, options, partial(build_dataset, terms, {}, covariates, remedy)
    )
    return replace(dataset, design=replace(dataset.design, labels=labels))


def _is_intercept(frame: pd.DataFrame, term: Term) -> bool:
    values, labels = read_input(term.evaluate(frame).data, term.name)
    return labels is None and len(values) > 0 and values[0] != 0 and (values == values[0]).all()


def from_formula(
    formula: str, data: Any, subset: Any, namespace: Mapping[str, Any], options: Options
) -> Dataset:
    """Read the indicators and covariates that a formula names."""
    table = as_table(data, "data")
    refuse_matrix(table.frame, "data")
    terms, in_formula, covariates = parse_terms(formula, table.frame, namespace)
    build = partial(build_dataset, terms, in_formula, covariates, remove_terms)
    dataset = _from_subset(table.frame, subset, options, build)
    labels = table.labels.only(n for t in (*terms, *covariates.factors) for n in t.columns)
    return replace(dataset, design=replace(dataset.design, formula=formula, labels=labels))


def _from_subset(frame: pd.DataFrame, subset: Any, options: Options, build: Builder) -> Dataset:
    """Build from the rows of ``subset`` that are in one of the groups, if there are any."""
    chosen = None if subset is None else subset_positions(frame, subset)
    if options.groups is None:
        return _from_positions(frame, chosen, options, build)
    cells = per_row(options.groups, frame, frame.index, "groups")
    chosen = np.arange(len(frame)) if chosen is None else chosen
    is_grouped = has_group(cells.iloc[chosen])
    if not is_grouped.any():
        raise ValueError("groups is missing in every row. Give each row its group's label.")
    chosen = chosen[is_grouped]
    data = _from_positions(
        frame, None if subset is None and is_grouped.all() else chosen, options, build
    )
    rows = data.need_rows("groups")
    counts = rows.unweighted() if data.survey else rows
    groups, notes = read_groups(cells.iloc[chosen[data.kept]], counts, data.design.kinds)
    notes += note_on_ungrouped(groups, int((~is_grouped).sum()))
    return replace(data, groups=groups, notes=(*data.notes, *notes))


def _from_positions(
    frame: pd.DataFrame, chosen: Array | None, options: Options, build: Builder
) -> Dataset:
    """Build from some rows, or all, within the design of the whole table if it has one."""
    rows, counts = frame if chosen is None else frame.iloc[chosen], options.freq_weights
    if not (given := options.sampling.given):
        if chosen is not None and np.shape(counts) == (len(frame),):
            counts = per_row(counts, frame, frame.index, "freq_weights").iloc[chosen]
        return build(rows, options._replace(freq_weights=counts))
    if counts is not None:
        refuse_counts_in_a_design(given)
    chosen = np.arange(len(frame)) if chosen is None else chosen
    design, weights = read_survey(options.sampling, frame, chosen)
    # Columns are coded, checked and tallied by their rows, however much each one weighs.
    counts = None if weights.all() else 1.0 * (weights > 0)
    return build(rows, options._replace(freq_weights=counts)).under(design, weights)
