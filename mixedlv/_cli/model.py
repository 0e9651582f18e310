"""From a table and the flags to a model."""

import re
from argparse import Namespace
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import pandas as pd

from .._data.columns.coding import level_key
from .._data.columns.declarations import Declared
from .._data.formulas.lavaan_syntax import flat_formula, read_lines
from .._data.formulas.statements import has_lines
from .._data.frames.vectors import column
from .._data.inspection.classify import named_as_identifier
from .._data.sources.specification import parse_terms
from .._files.contents.grid import clean_text
from .._files.table import Table
from .._models.public import ConfirmatoryFactor, MixedFactor
from . import scales
from .columns import DATES, labelled_reason, reasons_to_leave_out


class Built(NamedTuple):
    """A model, the columns left out unasked with the reasons, and those read by their labels."""

    model: MixedFactor | ConfirmatoryFactor
    left_out: dict[str, str]
    relabelled: list[str]


def design_columns(options: Namespace) -> dict[str, str]:
    """Return the columns of the survey design and the groups, by the library's option."""
    keys = ("sampling_weights", "strata", "clusters", "groups")
    given = {key: getattr(options, key) for key in keys}
    return {key: clean_text(name) for key, name in given.items() if name is not None}


def _terms_formula(options: Namespace) -> str:
    """Return the formula as a list of indicators and covariates, or "" if there is none."""
    if has_lines(options.formula):
        return flat_formula(read_lines(options.formula), options.covariates)
    return options.formula or ""


def candidates(table: Table, options: Namespace) -> list[str]:
    """Return the columns that the flags may bring into the model, before those are checked."""
    if options.formula is not None:
        formula = _terms_formula(options)
        return [n for n in table.frame if re.search(rf"(?<!\w){re.escape(n)}(?!\w)", formula)]
    if not options.columns:
        return [name for name in table.frame if name not in map(clean_text, options.exclude)]
    items = [*map(clean_text, (*options.columns, *options.ordinal, *options.nominal))]
    return [n for n in table.frame if any(f"{item}=".startswith(f"{n}=") for item in items)]


def restore_levels(table: Table, options: Namespace) -> None:
    """Give its text back to a column of "5 mg", "10 mg", ... if the flags take it as levels."""
    formula = _terms_formula(options)
    for name, cells in table.written.items():
        orders = [item for item in options.ordinal if item.startswith(f"{name}=")]
        quoted = [text for _, text in re.findall(r"""(['"])(.*?)\1""", formula)]
        listed = "\n".join([*orders, *quoted, *(options.levels or ())]).casefold()
        if (
            any(name in (item, item.partition("=")[0]) for item in options.nominal)
            or re.search(rf"\b(C|nominal)\(\s*(Q\(.)?{re.escape(name)}(?!\w)", formula)
            or any(isinstance(cell, str) and cell.casefold() in listed for cell in cells.unique())
        ):
            table.frame[name] = cells
            table.problems.pop(name, None)
            del table.remarks[name][-1:]


def build(table: Table, options: Namespace) -> Built:
    choices = {
        "communalities": options.communalities,
        "pooling_sd": options.pooling_sd,
        "latent": options.latent,
        "link": options.link,
        "missing": options.missing,
        "levels": options.levels,
        "single_cluster": options.single_cluster,
    }
    if has_lines(options.formula):
        names = ("covariates", "orthogonal", "std_lv", "invariance", "partial")
        choices |= {name: getattr(options, name) for name in names}
    else:
        choices["n_factors"] = 1 if options.factors == "auto" else options.factors
    table = _under_levels(table, options)
    design = design_columns(options)
    for key, name in design.items():
        cells = column(table.frame if key == "sampling_weights" else table.as_labels(), name)
        choices[key] = cells if table.partitions is None else table.partitions[name]
    _refuse_problems(table, [design[key] for key in design.keys() & {"sampling_weights"}], {})
    return (_of_columns if options.formula is None else _of_formula)(table, options, choices)


def _under_levels(table: Table, options: Namespace) -> Table:
    """Return the table without what would keep ``--levels`` from the columns that it fits."""
    fitting = [name for name in table.frame if scales.has_levels(table.frame[name], options.levels)]
    return replace(
        table,
        problems={name: why for name, why in table.problems.items() if name not in fitting},
        # Codes that are listed stay codes, and the summary says how they are labelled.
        all_labels={name: own for name, own in table.all_labels.items() if name not in fitting},
    )


def _of_formula(table: Table, options: Namespace, choices: dict[str, Any]) -> Built:
    terms, in_formula, covariates = parse_terms(_terms_formula(options), table.frame, {})
    words = scales.read_flags(options.ordinal, options.nominal, list(in_formula))
    uses = Counter(name for term in (*terms, *covariates.factors) for name in term.columns)
    # Only a column that is an indicator and nothing else can be read in another way.
    bare = {t.columns[0]: t.name for t in terms if t.code is None and uses[t.columns[0]] == 1}
    said = {name: words.get(text, in_formula[text]) for name, text in bare.items()}
    _refuse_problems(table, uses, said)
    auto = scales.AUTO in options.ordinal
    names = {
        name: levels
        for name, levels in _level_names(table, said, options).items()
        if not scales.lists_codes(in_formula[bare[name]].order, levels)
    }
    frame = _relabel(table.frame, names, words, bare, options.levels)
    for name, text in bare.items():
        if words.get(text) == Declared("ordinal") and in_formula[text].order is None:
            scales.require_order(text, frame[name], options.levels)
    choices |= scales.as_options(words, auto)
    kind = ConfirmatoryFactor if has_lines(options.formula) else MixedFactor
    data = frame if table.partitions is None else table.partitions
    model = kind.from_formula(options.formula, data, eval_env=-1, **choices)
    return Built(model, {}, list(names))


def _of_columns(table: Table, options: Namespace, choices: dict[str, Any]) -> Built:
    words = scales.read_flags(options.ordinal, options.nominal, list(table.frame))
    names, left_out = _choose(table, options, words)
    _refuse_problems(table, names, words)
    auto = scales.AUTO in options.ordinal
    levels = _level_names(table, {name: words.get(name, Declared()) for name in names}, options)
    frame = _relabel(table.frame, levels, words, {name: name for name in names}, options.levels)
    for name in (name for name, word in words.items() if word == Declared("ordinal")):
        scales.require_order(name, frame[name], options.levels)
    data = frame if table.partitions is None else table.partitions
    try:
        model = MixedFactor(data[names], **choices, **scales.as_options(words, auto))
    except ValueError as error:
        if options.columns or "Leave" not in str(error) or ".drop(columns=" in str(error):
            raise
        raise ValueError(f"{error} Use --exclude or --columns for that.") from None
    return Built(model, left_out, list(levels))


def _choose(
    table: Table, options: Namespace, words: Mapping[str, Declared]
) -> tuple[list[str], dict[str, str]]:
    """Return the indicators, and the columns left out unasked with the reasons."""
    frame = table.frame
    if any("," in name and name not in frame for name in options.columns or options.exclude):
        raise ValueError("Separate the columns' names with spaces, not commas.")
    named = [column(frame, clean_text(name)).name for name in options.columns or options.exclude]
    if options.columns:
        return named + [name for name in words if name not in named], {}
    for name in filter(words.__contains__, named):
        raise ValueError(
            f"{name!r} is given to both --exclude and --{words[name].scale}. Keep one."
        )
    design = [name for name in design_columns(options).values() if name not in words]
    frame = frame.drop(columns=[*named, *design])
    _refuse_problems(table, [name for name in frame if not named_as_identifier(name)], words)
    left_out = reasons_to_leave_out(table, frame)
    left_out |= {name: DATES for name in frame if name in table.dates}
    for name in (name for name in frame if len(table.labels.get(name, ())) > 2):
        if not (scales.AUTO in options.ordinal and scales.is_rating(frame[name])):
            left_out[name] = labelled_reason(name)
    # A column that nearly fits --levels is brought in too, so that its stray value gets named.
    left_out = {
        name: reason
        for name, reason in left_out.items()
        if name not in words and not _has_answers(table, name, options.levels)
    }
    names = [name for name in frame if name not in left_out]
    if len(names) < 2:
        reasons = "".join(f" {name!r} is {why}." for name, why in list(left_out.items())[:6])
        remedy = "Name them with --columns."
        if options.levels:
            remedy = "Check that --levels spells the answers as the file does."
        elif any(scales.LEVELS_HINT in why for why in left_out.values()):
            remedy = "Give ratings their order with --levels, or name the columns with --columns."
        reasons = reasons.replace(scales.LEVELS_HINT, "")
        raise ValueError(f"Fewer than two columns are usable.{reasons} {remedy}")
    return names, left_out


def _has_answers(table: Table, name: str, order: Sequence[Any] | None) -> bool:
    """Tell whether ``--levels`` lists most of a column's values, or of their labels."""
    if order is None or name in table.dates or named_as_identifier(name):
        return False
    cells = table.frame[name]
    if name in table.all_labels:
        labelled = scales.with_names(cells, scales.level_names(cells, table.all_labels[name]))
        if scales.has_levels(labelled, order, nearly=True):
            return True
    return scales.has_levels(cells, order, nearly=name in table.labels or cells.dtype.kind == "O")


def _refuse_problems(table: Table, names: Iterable[str], words: Mapping[str, Declared]) -> None:
    """Refuse numbers that could not be read, unless they are declared to be mere levels."""
    for name in filter(table.problems.__contains__, names):
        word = words.get(name, Declared())
        if word.scale != "nominal" and word.order is None:
            raise ValueError(table.problems[name])


def _level_names(
    table: Table, said: Mapping[str, Declared], options: Namespace
) -> dict[str, dict[float, str]]:
    """Return the names of the codes of each labelled column that is ordinal or nominal."""
    labels, auto = table.all_labels, scales.AUTO in options.ordinal
    return {
        name: scales.level_names(table.frame[name], labels[name])
        for name, word in said.items()
        if name in labels
        and (
            word.scale
            or (auto and scales.is_rating(table.frame[name]))
            or _has_answers(table, name, options.levels)
        )
    }


def _relabel(
    frame: pd.DataFrame,
    levels: Mapping[str, Mapping[float, str]],
    words: dict[str, Declared],
    terms: Mapping[str, str],
    shared: Sequence[Any] | None,
) -> pd.DataFrame:
    """Return the frame with names for codes, and rewrite in ``words`` any order given in codes."""
    frame = frame.copy(deep=False)
    for name, names in levels.items():
        frame[name] = scales.with_names(frame[name], names)
        word = words.get(terms[name], Declared())
        if word.scale != "nominal" and scales.has_levels(frame[name], shared, nearly=True):
            frame[name] = frame[name].cat.as_unordered()  # --levels overrides the codes' order
        if word.order and scales.lists_codes(word.order, names):
            order = tuple(names.get(float(level_key(code)), code) for code in word.order)
            words[terms[name]] = word._replace(order=order)
    return frame
