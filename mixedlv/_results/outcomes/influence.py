"""Each row's influence on the estimates."""

from collections.abc import Iterator
from functools import cached_property
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from ..._common.messages import one_of, suggestion, whole_number
from ..._common.runtime import blas_threads
from ..._core.arrays import Array
from ..._core.sample import Rows
from ..._inference.fitting.fit import Fit
from ..._inference.influence.deletion import leverages, params_root, steps
from ..._report.influence_notes import EVERY_ROW, influence_notes
from ..._report.plots.index_plot import index_plot
from ..._report.tables.formats import Block
from ..._report.tables.summary import Summary, fixed, in_units, whole
from ..read_only import PrintedResult


class Influence(PrintedResult):
    """What leaving out each row would change, by one Newton step that keeps the constraints.

    The names are those of statsmodels' ``MLEInfluence``, and every table has the data's index.
    With frequency weights one observation is left out, not all that the row counts. A row that
    counts for nothing has 0, and one that alone determines a covariate's coefficients has NaN.

    Examples
    --------
    >>> from mixedlv import MixedFactor, datasets
    >>> influence = MixedFactor(datasets.load_lsat7()).fit().get_influence()
    >>> distances, _ = influence.cooks_distance
    >>> round(float(distances.max()), 3)
    0.006
    """

    _fit: Fit
    _distances: Array

    def __init__(self, fit: Fit) -> None:
        rows = fit.problem.data.need_rows(
            "get_influence()",
            on_dask="To find unusual rows, look at the lowest of results.loglikeobs(data).",
        )
        if not fit.estimate.converged:
            raise ValueError(
                "Influence is measured from a regular maximum, and this fit has not converged. "
                "Follow the notes under its summary first."
            )
        vars(self)["_fit"] = fit
        distances = np.empty(len(rows))
        with blas_threads(fit.problem.is_small):
            for part, step in steps(fit.problem, fit.estimate, rows):
                distances[part] = (step**2).mean(axis=1)
        vars(self)["_distances"] = distances

    @property
    def _rows(self) -> Rows:
        return self._fit.problem.data.need_rows("get_influence()")

    @property
    def _index(self) -> pd.Index:
        assert self._fit.problem.data.index is not None
        return self._fit.problem.data.index.copy()

    @property
    def _params(self) -> Array:
        return self._fit.problem.vector.of(self._fit.params)

    @cached_property
    def _errors(self) -> Array:
        """The standard errors; infinite for what is fixed, which so moves by none of them."""
        errors = self._fit.errors(self._fit.problem.vector.of)
        return np.where(errors == 0, np.inf, errors)

    def _changes_of(self, rows: Rows) -> Array:
        problem, estimate = self._fit.problem, self._fit.estimate
        with blas_threads(problem.is_small):
            root = params_root(problem, estimate)
            changes = np.empty((len(rows), root.shape[1]))
            for part, step in steps(problem, estimate, rows):
                changes[part] = step @ root
        return changes

    @cached_property
    def _changes(self) -> Array:
        return self._changes_of(self._rows)

    def _by_parameter(self, values: Array) -> pd.DataFrame:
        return pd.DataFrame(values, self._index, list(self._fit.problem.vector.names))

    @property
    def d_params(self) -> pd.DataFrame:
        """``params`` less the estimates without the row."""
        return self._by_parameter(self._changes.copy())

    @property
    def params_one(self) -> pd.DataFrame:
        """The estimates without the row."""
        return self._by_parameter(self._params - self._changes)

    @property
    def dfbetas(self) -> pd.DataFrame:
        """`d_params` over ``bse``, which follows ``cov_type``."""
        return self._by_parameter(self._changes / self._errors)

    @property
    def cooks_distance(self) -> tuple[pd.Series, pd.Series]:
        """Cook's distances and, as in statsmodels, the F distribution's tail beyond each.

        They are measured by the information whatever the ``cov_type``, since a robust covariance
        grows with the very row that it would measure. The tail is a yardstick, and no test.
        """
        n_free = len(self._fit.estimate.root)
        tails = stats.f.sf(self._distances, n_free, self._fit.problem.data.nobs - n_free)
        distances = pd.Series(self._distances.copy(), self._index, name="cooks_d")
        return distances, pd.Series(tails, self._index, name="pvalue")

    @property
    def hat_matrix_diag(self) -> pd.Series:
        """Each row's leverage among the covariates; ``1 / nobs`` without any, or weights."""
        return pd.Series(leverages(self._fit.problem, self._rows), self._index, name="hat_diag")

    def summary_frame(self) -> pd.DataFrame:
        """Return `dfbetas` as ``dfb_<parameter>``, then ``cooks_d`` and ``hat_diag``.

        Returns
        -------
        DataFrame
            A row for each of the data's, with its index.

        Examples
        --------
        >>> from mixedlv import MixedFactor, datasets
        >>> influence = MixedFactor(datasets.load_lsat7()).fit().get_influence()
        >>> list(influence.summary_frame())[-3:]
        ['dfb_loading.F1.Q5', 'cooks_d', 'hat_diag']
        """
        leverage = self.hat_matrix_diag.to_numpy()
        return self.dfbetas.add_prefix("dfb_").assign(cooks_d=self._distances, hat_diag=leverage)

    def plot_index(
        self,
        y_var: str = "cooks",
        threshold: float | None = None,
        title: str | None = None,
        ax: Any = None,
        idx: int | str | None = None,
    ) -> Any:
        """Plot each row's influence against its position.

        Parameters
        ----------
        y_var : {"cooks", "dfbeta", "hat"}
            Draw `cooks_distance`, one column of `dfbetas`, or `hat_matrix_diag`.
        threshold : float, optional
            Label the rows whose value is larger than this in size. By default, the five largest.
        title : str, optional
            The plot's title.
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default a new figure is made.
        idx : str or int, optional
            For ``"dfbeta"``, the parameter's name or position.

        Returns
        -------
        matplotlib.figure.Figure
            A point for each row.

        Examples
        --------
        >>> from mixedlv import MixedFactor, datasets
        >>> influence = MixedFactor(datasets.load_lsat7()).fit().get_influence()
        >>> figure = influence.plot_index("dfbeta", idx="intercept.Q1")
        """
        if one_of("y_var", y_var, ("cooks", "dfbeta", "hat")) == "dfbeta":
            parameter = self._parameter(idx)
            values, name = self.dfbetas[parameter], f"DFBETAS of {parameter}"
        elif idx is not None:
            raise ValueError('idx belongs to y_var="dfbeta". Give both, or neither.')
        elif y_var == "hat":
            values, name = self.hat_matrix_diag, "Leverage"
        else:
            values, name = pd.Series(self._distances, self._index), "Cook's distance"
        return index_plot(values, name, threshold, title or "", ax)

    def _parameter(self, idx: Any) -> str:
        names = self._fit.problem.vector.names
        if isinstance(idx, Integral) and -len(names) <= int(idx) < len(names):
            return names[int(idx)]
        if not isinstance(idx, str) or idx not in names:
            raise ValueError(
                f"idx must be a parameter's name or position, not {idx!r}. "
                + suggestion(str(idx), names)
            )
        return idx

    def _table(self, n_rows: int) -> Iterator[list[str]]:
        order = np.argsort(-self._distances, kind="stable")[:n_rows]
        order = order[~np.isnan(self._distances[order])]
        names, params = self._fit.problem.vector.names, self._params
        labels, changes = self._index[order].tolist(), self._changes_of(self._rows.take(order))
        for label, distance, change in zip(labels, self._distances[order], changes, strict=True):
            moves = change / self._errors
            j = np.nanargmax(np.abs(moves))
            estimates = in_units([params[j], params[j] - change[j]], self._errors[j])
            yield [str(label), fixed(distance), names[j], *estimates, fixed(moves[j], 2)]

    def summary(self, n_rows: int = 10) -> Summary:
        """Return the rows of largest Cook's distance, each with the estimate that it moves most.

        Parameters
        ----------
        n_rows : int
            How many rows to list.

        Returns
        -------
        Summary
            Each row's distance, and that estimate with the row and without it.

        Examples
        --------
        >>> from mixedlv import MixedFactor, datasets
        >>> influence = MixedFactor(datasets.load_lsat7()).fit().get_influence()
        >>> influence.summary(3).title
        'Influence of Single Rows'
        """
        facts = [
            ("No. observations", whole(self._fit.problem.data.nobs)),
            ("Cook's distance above 1", whole((self._distances > 1).sum())),
        ]
        header = ["row", "Cook's d", "moves most", "estimate", "without", "dfbetas"]
        table = list(self._table(whole_number("n_rows", n_rows)))
        notes = [
            "Changes are one Newton step from the fit. Large ones are rough: refit without the row."
        ]
        if alone := np.isnan(self._distances).sum():
            notes.append(f"Rows that alone determine a coefficient, and so have NaN: {alone:,}.")
        notes += [note.replace(EVERY_ROW, "") for note in influence_notes(self._fit)]
        blocks = [Block("", (), facts), Block("Most influential rows", header, table)]
        return Summary("Influence of Single Rows", blocks, notes)
