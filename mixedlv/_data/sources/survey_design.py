"""A survey's design: sampling weights, strata and clusters."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple, NoReturn

import numpy as np
import pandas as pd

from ..._common.messages import counted, listing, one_of
from ..._core.arrays import Array
from ..columns.coding import read_column
from ..frames.vectors import as_column, per_row


class Sampling(NamedTuple):
    """The user's word on how the rows were drawn."""

    sampling_weights: Any = None
    strata: Any = None
    clusters: Any = None
    single_cluster: str = "raise"

    @property
    def given(self) -> dict[str, Any]:
        """The parts of the design that there are, by option."""
        one_of("single_cluster", self.single_cluster, ("raise", "center"))
        parts = zip(self._fields[:3], self[:3], strict=True)
        return {option: part for option, part in parts if part is not None}

    @property
    def columns(self) -> list[str]:
        return [part for part in self.given.values() if isinstance(part, str)]


@dataclass(frozen=True)
class Survey:
    """A design. Its units are the clusters or, if there are none, the rows.

    It has every unit of the table, whether or not any of its rows counts in the fit.

    Attributes
    ----------
    sources : dict
        For each option that was given, its column's name, or "" if it has none.
    n_single : int
        The number of strata with one unit.
    df : int
        The units less the strata, of those that have a row in the fit.
    lightest, heaviest, effective_rows : float
        The ends of the scaled weights in the fit, and Kish's (sum w)^2 / sum w^2.
    units, strata : int arrays
        The unit of each kept row, and the stratum of each unit. They go when the data do.
    sizes : int array
        The number of units in each stratum, in place of those two if Dask has the rows.
    """

    sources: dict[str, str]
    n_rows: int
    n_units: int
    n_strata: int
    n_single: int
    df: int = 0
    lightest: float = 1.0
    heaviest: float = 1.0
    effective_rows: float = 0.0
    units: Array | None = None
    strata: Array | None = None
    sizes: Array | None = None

    @property
    def is_clustered(self) -> bool:
        return "clusters" in self.sources

    def layout(self) -> tuple[Array, Array, Array]:
        """Return each kept row's unit, each unit's stratum, and each stratum's number of units."""
        assert self.units is not None and self.strata is not None
        return self.units, self.strata, np.bincount(self.strata)

    @property
    def stratum_sizes(self) -> Array:
        return self.layout()[2] if self.sizes is None else self.sizes

    def without_rows(self) -> "Survey":
        return replace(self, units=None, strata=None, sizes=None)

    def fitted_to(self, kept: Array, used: Array, weights: Array) -> tuple["Survey", Array]:
        """Narrow the design to the kept rows, of which some are ``used``, and scale the weights."""
        units, strata, _ = self.layout()
        units, weights = units[kept], weights[kept]
        weights = weights / weights[used].max()  # equal ones become exactly 1, and none overflows
        weights /= weights[used].mean()
        present, own = np.unique(units[used]), weights[used]
        refuse_one_cluster(len(present))
        return replace(
            self,
            df=len(present) - len(np.unique(strata[present])),
            lightest=float(own.min()),
            heaviest=float(own.max()),
            effective_rows=float(len(own) ** 2 / (own @ own)),
            units=units,
        ), weights


def read_survey(sampling: Sampling, frame: pd.DataFrame, chosen: Array) -> tuple[Survey, Array]:
    """Read the design of a whole table; return it for the ``chosen`` rows, and their weights."""
    parts = {key: per_row(part, frame, frame.index, key) for key, part in sampling.given.items()}
    sources = {key: part.name if isinstance(part.name, str) else "" for key, part in parts.items()}
    titles = {key: title_of(key, name) for key, name in sources.items()}
    if np.bincount(chosen, minlength=1).max() > 1:
        raise ValueError("subset repeats a row, which a survey design has only once. List it once.")
    weights = np.ones(len(chosen))
    if "sampling_weights" in parts:
        title = titles["sampling_weights"]
        weights = sampling_weights(parts["sampling_weights"].iloc[chosen], title)
        if len(weights) and not weights.any():
            refuse_no_weight(title)
    strata, units = np.zeros(len(frame), np.int64), np.arange(len(frame))
    labels: list[Any] = []
    if "strata" in parts:
        strata, labels = design_codes(parts["strata"], titles["strata"])
    if "clusters" in parts:
        codes, names = design_codes(parts["clusters"], titles["clusters"])
        pairs, units = np.unique(strata * len(names) + codes, return_inverse=True)
        strata = pairs // len(names)
    survey = survey_of(sources, len(frame), np.bincount(strata), labels, sampling.single_cluster)
    return replace(survey, units=units[chosen], strata=strata), weights


def survey_of(
    sources: dict[str, str], n_rows: int, sizes: Array, labels: list[Any], single_cluster: str
) -> Survey:
    """Return the outline of a design whose strata have these labels and numbers of units."""
    single = [label for label, size in zip(labels, sizes, strict=False) if size == 1]
    if single and sizes.sum() > 1 and single_cluster == "raise":
        which = "stratum {} has" if len(single) == 1 else "strata {} each have"
        raise ValueError(
            f"The {which.format(listing(single))} only one "
            f"{'cluster' if 'clusters' in sources else 'row'}, which gives no variance. Merge "
            'such a stratum with a similar one, or use single_cluster="center". If rows were '
            "filtered out, pass them all and choose with subset=, or give the others a weight of 0."
        )
    return Survey(sources, n_rows, int(sizes.sum()), len(sizes), len(single))


def title_of(option: str, column: str) -> str:
    """Name a part of the design, to begin a sentence."""
    return f"The {option.replace('_', ' ')}" + (f" in {column!r}" if column else "")


def refuse_no_weight(title: str) -> NoReturn:
    raise ValueError(f"{title} are all 0, which leaves no row to fit. Use other weights.")


def refuse_one_cluster(n_used: int) -> None:
    if n_used < 2:
        raise ValueError(
            "The rows used are all in one cluster; design-based errors need many. Use more "
            "rows, or leave out the clusters."
        )


def refuse_counts_in_a_design(given: dict[str, Any]) -> NoReturn:
    raise ValueError(
        f"freq_weights cannot be combined with {' or '.join(given)}: a design describes single "
        "rows. Repeat each row as often as its count says, or leave one of them out."
    )


def sampling_weights(cells: pd.Series, title: str) -> Array:
    values, labels = read_column(as_column(cells), "sampling_weights")
    values = values.astype(float)
    if labels and not all(isinstance(label, bool) for label in labels):
        odd = pd.to_numeric(pd.Series(labels, dtype=object), errors="coerce").isna().argmax()
        raise ValueError(f"{title} must be numbers, but have {labels[odd]!r}. Convert them.")
    if lacking := np.isnan(values).sum():
        raise ValueError(
            f"{title} are missing in {counted(lacking, 'row')}. Give a weight of 0 to rows that "
            "are to be left out."
        )
    if (bad := (values < 0) | np.isinf(values)).any():
        raise ValueError(
            f"{title} are negative or infinite in {counted(bad.sum(), 'row')}, such as "
            f"{values[bad][0]:g}. Correct them; a weight of 0 leaves a row out."
        )
    return values


def group_codes(cells: pd.Series) -> tuple[Array, pd.Index]:
    """Return each row's group, -1 if its label is missing or blank, and the groups' labels."""
    codes, labels = pd.factorize(cells)
    # Arrow and masked floats can hold a NaN that is not their own gap.
    blank = np.array(
        [not x.strip() if isinstance(x, str | bytes) else x != x for x in labels.tolist()], bool
    )
    renumbered = np.append(np.where(blank, -1, np.cumsum(~blank) - 1), -1)
    return renumbered[codes], labels[~blank]


def design_codes(cells: pd.Series, title: str) -> tuple[Array, list[Any]]:
    codes, labels = group_codes(cells)
    if lacking := (codes < 0).sum():
        raise ValueError(
            f"{title} are missing in {counted(lacking, 'row')}. Every row needs its place in the "
            "design: fill them in, or drop those rows from the table."
        )
    names = [int(x) if isinstance(x, float) and x.is_integer() else x for x in labels.tolist()]
    return codes.astype(np.int64), names
