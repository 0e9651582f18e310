"""The reliability that the command and the report give: of each scale's sum, and of the scores."""

import warnings
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import ValueWarning

from ..._common.messages import joined
from ..._data.columns.array_axes import Axis, label
from ..._inference.fitting.fit import Fit
from ..._inference.scales.composition import first_rows
from ..._report.tables.formats import Block, Figure
from ..._report.tables.summary import Summary, fixed, whole

ROTATE_FIRST = 'Rotate first, as by standardize().rotate("oblimin").'
_MOST_UNEQUAL = 4.0  # times; a continuous item of so much more spread than another rules their sum
_HEADS = {"alpha": "alpha", "omega": "omega", "omega_hierarchical": "omega-h", "ave": "AVE"}
_MEANINGS = {
    "omega": "Alpha and omega are the reliability of the plain sum of a factor's items.",
    "omega-h": "Omega-h is the share of that sum's variance that is due to this factor alone.",
    "AVE": "AVE is the share of its items' variance that the factor explains; aim for 0.5.",
    "scores": "The column of scores is the reliability of the estimated factor scores.",
}


class _Measured(NamedTuple):
    figures: pd.DataFrame
    notes: list[str]


def _share_a_unit(fit: Fit, items: Any) -> bool:
    """Tell whether flagged variables can be added: all discrete, or continuous of like spread."""
    n_continuous = items[: fit.problem.data.design.kinds.px].sum()
    spread = fit.descriptives.observed_spread[first_rows(fit.problem.kinds)][items]
    if n_continuous == 0:
        return True
    spread = spread[spread > 0]  # a group may lack an item
    return bool(
        n_continuous == items.sum() and not (spread[:, None] > _MOST_UNEQUAL * spread).any()
    )


def _of_sums(shown: Any) -> _Measured:
    fit, problem = shown._fit, shown._fit.problem
    if not (problem.pattern or shown._solution.rotation or problem.n_factors == 1):
        text = f"Alpha and omega need to know which items go with which factor. {ROTATE_FIRST}"
        return _Measured(pd.DataFrame(), [text])
    scales = shown._scales("reliability_table")[1]
    keys = label(scales.directions.T, problem.axes.variables, Axis.plain(scales.names))
    addable = np.array([_share_a_unit(fit, own != 0) for own in scales.directions])
    figures, notes = pd.DataFrame({"items": (keys != 0).sum()}), []
    if not addable.all():
        notes.append(
            f"No alpha or omega is given for {joined(keys.columns[~addable])}: the items are on "
            "different scales, so their plain sum would mean little."
        )
    if not addable.any():
        return _Measured(pd.DataFrame(), notes)
    table = shown.reliability_table(reverse=True)[list(_HEADS)].rename(columns=_HEADS)
    table.loc[~addable, ["alpha", "omega", "omega-h"]] = np.nan
    keys = keys.loc[:, addable]
    if problem.pattern is None and problem.n_factors > 1:
        each = (f"{name}: {', '.join(own.index[own != 0]) or 'none'}" for name, own in keys.items())
        notes.append(f"Each item counts where it loads most. {'; '.join(each)}.")
    if each_reversed := [
        f"{joined(own.index[own < 0])} in {name}" for name, own in keys.items() if (own < 0).any()
    ]:
        notes.append(f"Reversed before adding: {'; '.join(each_reversed)}.")
    return _Measured(figures.join(table), notes)


def _measure(shown: Any) -> _Measured:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ValueWarning)
        try:
            figures, notes = _of_sums(shown)
        except ValueError as reason:
            figures, notes = pd.DataFrame(), [f"There is no alpha or omega. {reason}"]
    doubts = [str(each.message) for each in caught] if len(figures) else []
    notes += [text for text in doubts if "interval" not in text]  # none is shown
    try:
        figures = pd.concat([figures, shown.score_reliability.rename("scores")], axis=1)
    except ValueError as reason:
        notes.append(f"The scores' reliability is not known. {reason}")
    return _Measured(figures, [_in_words(note) for note in notes])


def _in_words(text: str) -> str:
    return text.replace("reliability_table()", "A sum").replace("omega_hierarchical", "Omega-h")


def _cell(column: str, value: float) -> Figure:
    if np.isnan(value):
        return Figure("")
    return whole(value) if column == "items" else fixed(value, 2)


def reliability_summary(solutions: Mapping[str, Any]) -> Summary:
    """Tabulate some results or solutions, each under the text that ends its rows' names."""
    each = {suffix: _measure(shown) for suffix, shown in solutions.items()}
    table = pd.concat(own.figures.add_suffix(suffix, axis=0) for suffix, own in each.items())
    table = table.dropna(axis=1, how="all")
    rows = [[str(name), *map(_cell, table.columns, values)] for name, *values in table.itertuples()]
    meanings = [text for column, text in _MEANINGS.items() if column in table]
    hint = "\n".join([*meanings, "A reliability of 0.7 is often called adequate, and 0.8 good."])
    notes = [
        note if all(note in other.notes for other in each.values()) else f"{note[:-1]}{suffix}."
        for suffix, own in each.items()
        for note in own.notes
    ]
    block = Block("", ["", *table.columns], rows if len(table.columns) else [], hint)
    return Summary("Reliability", [block], list(dict.fromkeys(notes)))


def reliability_by_group(results: Any) -> Summary:
    return reliability_summary({f" (group {own})": results.group(own) for own in results.groups})
