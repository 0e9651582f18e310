"""A survey's design, from a Dask DataFrame's partitions."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ...._core.arrays import Array
from ...._core.passes.blocks import KeyedTotals, add
from ..survey_design import Survey, design_codes, refuse_one_cluster, survey_of
from .reading import Partition, Reader
from .tasks import Pass

PARTS = ("sampling_weights", "strata", "clusters")
_SCRAMBLE = np.uint64(0x9E3779B97F4A7C15)  # odd, so that different strata give different keys


def _is_used(read: Partition) -> Array:
    """Flag the used rows among all of a partition's."""
    flags = np.zeros(len(read.whole), bool)
    flags[read.chosen] = read.used
    return flags


def _labelled_strata(reader: Reader, frame: pd.DataFrame) -> tuple[Array, list[Any]]:
    if "strata" not in reader.beside:
        return np.zeros(len(frame), int), [None]
    return design_codes(reader.cells(frame, "strata"), reader.title("strata"))


@dataclass(frozen=True)
class DesignFacts:
    """Each stratum's numbers of rows and of used rows, and the used rows' weights.

    ``sums`` are those of the weights and of their squares, in units of the ``heaviest``.
    """

    strata: dict[Any, Array]
    lightest: float
    heaviest: float
    sums: Array

    @classmethod
    def of(cls, reader: Reader, read: Partition) -> "DesignFacts | None":
        if not reader.beside.keys() & set(PARTS):
            return None
        codes, labels = _labelled_strata(reader, read.whole)
        sizes = [np.bincount(codes, flags, len(labels)) for flags in (None, _is_used(read))]
        strata = dict(zip(labels, np.transpose(sizes), strict=True))
        heaviest = read.weights.max(initial=0.0)
        shares = read.weights / heaviest
        sums = np.array([shares.sum(), shares @ shares])
        return cls(strata, read.weights.min(initial=np.inf), heaviest, sums)

    def merge(self, other: "DesignFacts") -> "DesignFacts":
        heaviest = max(self.heaviest, other.heaviest)
        sums = (x.sums * (x.heaviest / (heaviest or 1.0)) ** np.r_[1, 2] for x in (self, other))
        lightest = min(self.lightest, other.lightest)
        return DesignFacts(add(self.strata, other.strata), lightest, heaviest, np.add(*sums))


@dataclass(frozen=True)
class DesignCoding:
    """Gives rows their strata's numbers, their clusters' keys, and weights of mean 1."""

    strata: dict[Any, int]
    mean_weight: float = 1.0

    def places(self, reader: Reader, frame: pd.DataFrame) -> tuple[Array | None, Array]:
        """Return the rows' clusters, if there are any, and their strata."""
        codes, labels = _labelled_strata(reader, frame)
        strata = np.array([self.strata[label] for label in labels], int)[codes]
        if "clusters" not in reader.beside:
            return None, strata
        codes, labels = design_codes(reader.cells(frame, "clusters"), reader.title("clusters"))
        # A 64-bit hash of the label serves as a number on which all partitions agree.
        keys = pd.util.hash_array(np.array(list(map(repr, labels)), object), categorize=False)
        return (keys[codes] + strata.astype(np.uint64) * _SCRAMBLE).view(np.int64), strata


def _units(reader: Reader, coding: DesignCoding, part: Any, number: int) -> Iterator[KeyedTotals]:
    read = reader(part)
    units, strata = coding.places(reader, read.whole)
    assert units is not None
    yield KeyedTotals.of(units, strata, 1.0 * _is_used(read)[:, None])


def _units_by_stratum(units: KeyedTotals) -> KeyedTotals:
    is_used = units.totals > 0
    return KeyedTotals.of(
        units.design_strata, None, np.hstack([np.ones_like(units.totals), is_used])
    )


def learn_survey(
    reader: Reader, partitions: list[Any], facts: DesignFacts, single_cluster: str
) -> tuple[Survey, DesignCoding]:
    """Return the design, with one more pass if it has clusters to count."""
    labels = [label for label, (n_rows, _) in facts.strata.items() if n_rows]
    sizes = np.array([facts.strata[label] for label in labels])
    n_rows, n_used = sizes.sum(axis=0).astype(int).tolist()
    mean_weight = facts.heaviest * (facts.sums[0] / n_used)
    coding = DesignCoding({label: i for i, label in enumerate(labels)}, mean_weight)
    if "clusters" in reader.beside:
        units = Pass(partial(_units, reader, coding), partitions)
        sizes = units.total_by_key(_units_by_stratum, "Counting clusters", n_rows, 1).totals
    n_units, n_present = sizes.astype(int).T

    sources = {part: reader.beside[part].name for part in PARTS if part in reader.beside}
    named = labels if "strata" in sources else []
    survey = survey_of(sources, n_rows, n_units, named, single_cluster)
    refuse_one_cluster(n_present.sum())
    return replace(
        survey,
        df=int(n_present.sum() - np.count_nonzero(n_present)),
        lightest=float(facts.lightest / mean_weight),
        heaviest=float(facts.heaviest / mean_weight),
        effective_rows=float(facts.sums[0] ** 2 / facts.sums[1]),
        sizes=n_units,
    ), coding
