"""The frozen specification that turns any table into coded rows."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from patsy.contrasts import code_contrast_matrix

from .._common.fields import OnlyFields
from .._common.messages import listing
from .._core.arrays import Array
from .._core.kinds import Kinds
from .._core.sample import Rows
from .axes import Axis
from .coding import Column, Variable, encode, read_column, refuse_infinite
from .covariates import Covariates, lacking
from .declared import SCALES
from .table import aligned, as_frame, has_names
from .terms import Term, Value

# Set in the ``attrs`` of our own output. Its binaries are 0 and 1 whatever their training levels,
# which for levels such as 1 and 2 could not be told from the values. Ordinal and nominal variables
# keep their labels.
CODED = "mixedlv_coded"


def read_indicator(value: Value, name: str) -> Column:
    """Read an indicator's value, honouring the levels and reference of a ``C()``."""
    if value.data.ndim > 1:
        raise ValueError(
            f"{name!r} gives {value.data.shape[1]} columns, but an indicator is one. Use it as a "
            "covariate, after the ~."
        )
    series = value.data
    if value.levels is not None:
        if strays := set(series.dropna().unique().tolist()) - set(value.levels):
            raise ValueError(f"{name!r} has {listing(strays)}, which its levels= do not list.")
        series = series.astype(object).astype(pd.CategoricalDtype(list(value.levels)))
    read = read_column(series, name)
    if value.categorical and read.labels is None:
        read = read_column(pd.Series(read.values).astype("category"), name)
    if value.contrast is not None and read.labels is not None and len(read.labels) == 2:
        low, high = code_contrast_matrix(False, read.labels, value.contrast).matrix[:, 0]
        if low > high:
            read = Column(1 - read.values, read.labels[::-1])
    return read


@dataclass(frozen=True)
class Design(OnlyFields):
    """The indicators' terms and codings, in the order written, and the covariates."""

    terms: tuple[Term, ...]
    variables: tuple[Variable, ...]
    covariates: Covariates
    formula: str | None = None

    @property
    def names(self) -> list[str]:
        return [variable.name for variable in self.variables]

    @cached_property
    def axis(self) -> Axis:
        return Axis.of_variables(self.variables)

    @cached_property
    def kinds(self) -> Kinds:
        return Kinds(variable.kind for variable in self.axis.in_core_order(self.variables))

    def named(self, kind: str) -> list[str]:
        """Return the names of the variables of one kind."""
        return [variable.name for variable in self.variables if variable.kind.name == kind]

    def census(self) -> list[str]:
        """Return how many variables there are of each kind, as in "3 binary"."""
        counts = Counter(kind.name for kind in self.kinds.variables)
        shown = ["continuous", "binary", *filter(counts.__contains__, SCALES)]
        return [f"{counts[name]} {name}" for name in shown]

    def frame(self, data: Any, exog: Any = None) -> pd.DataFrame:
        """Return new data, and any separate covariates, as one frame."""
        if isinstance(data, pd.Series):
            data = data.to_frame().T.infer_objects()
        elif isinstance(data, dict) and all(np.ndim(cell) == 0 for cell in data.values()):
            data = pd.DataFrame([data])
        frame = _named(data, "data", self.terms)
        if exog is None:
            return frame
        return join_exog(
            frame, self.covariate_frame(exog, len(frame) == 1), has_names(data) and has_names(exog)
        )

    def covariate_frame(self, exog: Any, one_row: bool = False) -> pd.DataFrame:
        return _named(exog, "exog", self.covariates.factors, one_row)

    def values(self, frame: pd.DataFrame) -> Array:
        """Return the coded indicators (n, p), in the core's order."""
        values = np.empty((len(frame), len(self.terms)))
        for term, variable, j in zip(self.terms, self.variables, self.axis.positions, strict=True):
            ours = frame.attrs.get(CODED) and term.name in frame
            if ours and variable.scale:
                read = read_column(frame[term.name], term.name)
            elif ours and frame[term.name].dtype.kind in "if":
                read = read_column(frame[term.name], term.name)
                variable = Variable(term.name, variable.levels and (0, 1))
            else:
                read = read_indicator(term.evaluate(frame), term.name)
            values[:, j] = encode(variable, read)
            refuse_infinite(values[:, j], term.name)
        return values

    def exog(self, frame: pd.DataFrame) -> tuple[Array, Array]:
        """Return the design matrix of the rows that have every covariate, and flags for those."""
        columns = list(self.covariates.columns[1:])
        if frame.attrs.get(CODED) and set(columns) <= set(frame.columns):
            exog = np.column_stack([np.ones(len(frame)), frame[columns].to_numpy(float)])
            usable = np.asarray(np.isfinite(exog).all(axis=1))
            return exog[usable], usable
        factors = self.covariates.read(frame)
        usable = ~lacking(factors, len(frame))
        return self.covariates.matrix(factors, usable), usable

    def rows(self, frame: pd.DataFrame) -> tuple[Rows, Array]:
        """Return the coded rows that have every covariate, and flags for those."""
        values, (exog, usable) = self.values(frame), self.exog(frame)
        return Rows(values[usable], exog, np.ones(len(exog))), usable


def _named(data: Any, what: str, terms: tuple[Term, ...], one_row: bool = False) -> pd.DataFrame:
    """Name a bare array's columns after the terms, if it has one for each and they are bare."""
    if has_names(data) or np.ndim(data) == 0:
        return as_frame(data, what)
    names = [name for term in terms for name in term.columns]
    frame = as_frame([data] if np.ndim(data) == 1 and (one_row or len(terms) > 1) else data, what)
    if what == "exog" and frame.shape[1] == len(terms) + 1:  # with the constant, as in training
        prefix = names[0].rstrip("0123456789") if names else ""
        spare = [j for j in range(frame.shape[1]) if f"{prefix}{j + 1}" not in names]
        if len(spare) == 1 and (frame.iloc[:, spare[0]] == 1).all():
            frame = frame.drop(columns=frame.columns[spare[0]])
    if frame.shape[1] != len(terms) or any(term.code for term in terms):
        raise ValueError(
            f"{what} must be a DataFrame with the columns {listing(dict.fromkeys(names))}; an "
            "array is read only if it has just those, in that order, and the model transforms none."
        )
    return frame.set_axis(names, axis=1)


def join_exog(frame: pd.DataFrame, exog: pd.DataFrame, by_label: bool) -> pd.DataFrame:
    """Put the covariates beside the indicators, matching rows by label or by position."""
    if shared := [name for name in exog.columns if name in frame.columns]:
        raise ValueError(f"{listing(shared)} is in both the data and exog. Keep it in one of them.")
    if len(exog) != len(frame):
        raise ValueError(f"exog has {len(exog):,} rows, but the data have {len(frame):,}.")
    exog = aligned(exog, frame.index, "exog") if by_label else exog
    parts = [part.reset_index(drop=True) for part in (frame, exog)]
    joined = pd.concat(parts, axis=1).set_axis(frame.index)
    joined.attrs = frame.attrs
    return joined
