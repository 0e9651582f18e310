"""As much of a fit as row-wise output needs, and that output for rows in memory."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import ValueWarning

from ..._common.messages import counted, listing
from ..._common.runtime import blas_threads
from ..._core.arrays import Array
from ..._core.latent import FactorDistribution
from ..._core.parameters import Parameters
from ..._core.row_blocks import RowFunction, map_rows
from ..._core.sample import Rows
from ..._data.columns.array_axes import Axis, label
from ..._data.columns.coding import decode
from ..._data.columns.own_output import CODED
from ..._data.formulas.design import Design
from ..._data.frames.labels import relabel
from ..._data.frames.vectors import per_row
from ..._data.sources.groups import Groups
from ..._inference.model.problem import Problem
from ..._inference.solutions.score_map import ScoreMap
from ..._warnings import warn


def is_dasks_trial(data: Any) -> bool:
    """Tell whether Dask is calling with two made-up rows, to learn the output's columns.

    They have levels such as "foo", which real rows must not have. Should Dask rename its function,
    it will ask for ``meta`` again; no real partition can be mistaken for the trial.
    """
    frame = inspect.currentframe() if isinstance(data, pd.DataFrame) and len(data) == 2 else None
    while frame is not None:
        module = frame.f_globals.get("__name__", "")
        if module.partition(".")[0] in ("dask", "dask_expr"):  # only Dask's innermost call counts
            return frame.f_code.co_name in ("emulate", "_emulate")
        frame = frame.f_back
    return False


def group_positions(known: Groups, frame: pd.DataFrame, groups: Any) -> Array:
    """Return the group of each new row, from ``groups`` or else the model's own column."""
    name = known.name
    if groups is None and (not name or name not in frame.columns):
        column = f"the column {name!r}, or " if name else ""
        raise ValueError(f"New rows must bring their group. Give {column}groups=.")
    cells = per_row(name if groups is None else groups, frame, frame.index, "groups")
    codes = known.positions(cells)
    if (codes < 0).any():
        source = f" in {cells.name!r}" if isinstance(cells.name, str) else ""
        raise ValueError(
            f"The group{source} is missing in {counted((codes < 0).sum(), 'row')}: "
            f"{listing(frame.index[codes < 0])}. Fill it in, or drop them."
        )
    return codes


def in_own_labels(design: Design, quantified: bool, values: Array, index: Any) -> pd.DataFrame:
    """Label values by variable, and put three or more levels back as the user wrote them."""
    table = pd.DataFrame(design.axis.to_written(values), index, design.names)
    for variable in design.variables:
        if variable.kind.n_levels > 2 and not quantified:
            table[variable.name] = decode(variable, table[variable.name].to_numpy())
    return table


def for_user(design: Design, table: pd.DataFrame, data: Any, covariates: Any = None) -> Any:
    table.attrs[CODED] = True
    return relabel(table, design.output_labels(data, covariates))


class CodedRows(NamedTuple):
    """Some rows, ready for the core.

    Attributes
    ----------
    rows : Rows
        Those that have every covariate, which ``usable`` flags among all.
    codes : int array or None
        Each row's group, or -1 if that was left out of the fit.
    data, frame
        New rows as they were given, and with any ``exog``; None for the training rows.
    """

    rows: Rows
    usable: Array
    index: pd.Index
    codes: Array | None
    data: Any = None
    frame: pd.DataFrame | None = None


@dataclass(frozen=True)
class RowModel:
    """What is sent to Dask's workers, so it holds no training rows and no way to reach them.

    ``params`` and ``factors`` have an entry for each group, or just one.
    """

    design: Design
    latent: FactorDistribution
    quantified: bool
    predicted: Axis
    params: tuple[Parameters, ...]
    factors: tuple[ScoreMap, ...]
    groups: Groups | None

    @classmethod
    def of(cls, problem: Problem, params: Parameters, *factors: ScoreMap) -> "RowModel":
        """Take a problem's coding. If it has groups, ``params`` are a batch with one for each."""
        data, latent = problem.data, problem.factor_distribution
        groups = data.groups.without_rows() if data.groups and params.loadings.ndim > 2 else None
        each = tuple(map(params.take, range(len(groups)))) if groups else (params,)
        predicted = problem.axes.predictions
        return cls(data.design, latent, problem.quantified, predicted, each, factors, groups)

    @property
    def inputs(self) -> set[str]:
        """The names of the columns that new rows may be read from."""
        design = self.design
        terms = (*design.terms, *design.covariates.factors)
        names = {name for term in terms for name in (term.name, *term.columns)}
        return {*names, *design.covariates.columns, *([self.groups.name] if self.groups else [])}

    def code(self, data: Any, exog: Any = None, groups: Any = None) -> CodedRows:
        """Code new rows as the training rows were."""
        frame = self.design.frame(data, exog)
        frame = frame.iloc[:0] if is_dasks_trial(data) else frame
        rows, usable = self.design.rows(frame, self.quantified)
        if not usable.all():
            warn(
                f"Results are NaN for lack of a covariate in {counted((~usable).sum(), 'row')}.",
                ValueWarning,
            )
        codes = None if self.groups is None else group_positions(self.groups, frame, groups)
        return CodedRows(rows, usable, frame.index, codes, data, frame)

    def _each_row(
        self, function_of: Callable[[int], RowFunction], coded: CodedRows, width: int
    ) -> Array:
        """Apply each group's function, which gives ``width`` numbers a row, to its own rows."""
        rows, usable, codes = coded.rows, coded.usable, coded.codes
        result = np.full((len(usable), width), np.nan)
        with blas_threads(len(self.latent.kinds.sizes) < 26):
            for g, params in enumerate(self.params):
                places = usable if codes is None else usable & (codes == g)
                own = rows if codes is None else rows.take(places[usable])
                result[places] = map_rows(function_of(g), params, own, width)
        return result

    def scores(self, coded: CodedRows) -> pd.DataFrame:
        """Return the factors' posterior means, as ``mean F1``, ..., and then ``sd F1``, ..."""

        def of_group(group: int) -> RowFunction:
            factors = self.factors[group]

            def both(params: Parameters, rows: Rows) -> Array:
                mean, covariance = self.latent.factor_moments(params, rows)
                spread = np.sqrt(factors.variances(covariance))
                return np.hstack([factors.means(mean, rows.exog), spread])

            return both

        if n_empty := int(np.isnan(coded.rows.values).all(axis=1).sum()):
            warn(
                f"No indicator is observed in {counted(n_empty, 'row')}. Their scores are only the "
                "factors' mean, so leave them out of any analysis of the scores.",
                ValueWarning,
            )
        names = [f"{part} {name}" for part in ("mean", "sd") for name in self.factors[0].names]
        return pd.DataFrame(self._each_row(of_group, coded, len(names)), coded.index, names)

    def loglikes(self, coded: CodedRows) -> pd.Series:
        def as_column(params: Parameters, rows: Rows) -> Array:
            return self.latent.row_loglikes(params, rows)[:, None]

        values = self._each_row(lambda _: as_column, coded, 1)
        return pd.Series(values[:, 0], coded.index, name="loglike")

    def predictions(self, coded: CodedRows) -> pd.DataFrame:
        """Return each variable's mean, or its levels' chances, given the row's other variables."""
        kinds = self.latent.kinds
        means = self._each_row(lambda _: self.latent.predict_from_rest, coded, kinds.p)
        table = label(kinds.predictions(means), None, self.predicted)
        return for_user(self.design, table.set_axis(coded.index), coded.data)

    def _best_guesses(self, params: Parameters, rows: Rows) -> Array:
        """Fill gaps with the mean or, where there are three or more levels, the likeliest one."""
        kinds, means = self.latent.kinds, self.latent.fill_gaps(params, rows)
        guesses = [
            own[:, 1] if own.shape[1] == 2 else own.argmax(axis=1) for own in kinds.chances(means)
        ]
        return np.column_stack([means[:, : kinds.px], *guesses])

    def imputed(self, coded: CodedRows) -> pd.DataFrame:
        design, frame = self.design, coded.frame
        values = self._each_row(lambda _: self._best_guesses, coded, len(self.latent.kinds))
        if np.isnan(values).any():  # a row without a covariate, or of a group that was left out
            given = coded.rows.values if frame is None else design.values(frame, self.quantified)
            values = np.where(np.isnan(values), given, values)
        table = in_own_labels(design, self.quantified, values, coded.index)
        return for_user(design, table, coded.data)


Output = Callable[[RowModel, CodedRows], Any]
