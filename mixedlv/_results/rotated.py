"""A fit seen along rotated axes."""

from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from .._common.messages import level, one_of
from .._core.arrays import Array
from .._core.parameters import Parameters
from .._data.axes import label
from .._inference.rotation import METHODS, Criterion, Rotation
from .._report.formats import Block
from .._report.loadings import loading_blocks
from .._report.notes import model_title, notes
from .._report.summary import Summary, estimates_block, fixed, whole
from .base import FitResults
from .outcome import Outcome
from .rows import score_tables
from .views import LoadingViews


def _criterion(method: Any, kaiser: Any, gamma: Any, power: Any) -> Criterion:
    method = one_of("method", method, METHODS)
    for name, value, owner, least in (
        ("gamma", gamma, "oblimin", -np.inf),
        ("power", power, "promax", 1),
    ):
        if value is not None and method != owner:
            raise ValueError(f"{name} belongs to {owner}, not to {method}. Leave it out.")
        if value is not None and not (isinstance(value, Real) and least < float(value) < np.inf):
            raise ValueError(f"{name} must be a number above {least}, not {value!r}.")
    return Criterion(method, bool(kaiser), gamma or 0.0, power or 4.0)


class RotatedResults(LoadingViews, Outcome):
    """Rotated loadings, with everything that goes with them.

    The factors are ordered by their sums of squared loadings, and each has a positive sum of
    loadings. The likelihood and the implied correlations are those of the unrotated fit.

    Attributes
    ----------
    method : str
    kaiser : bool
    unrotated : MixedFactorResults
    """

    method: str
    kaiser: bool
    unrotated: FitResults
    _rotation: Rotation

    def __init__(
        self, results: FitResults, method: str, kaiser: bool, gamma: Any, power: Any
    ) -> None:
        fit, criterion = results._fit, _criterion(method, kaiser, gamma, power)
        if fit.problem.n_factors == 1:
            raise ValueError("One factor cannot be rotated. Fit n_factors=2 or more.")
        if not fit.problem.kinds.one_score_each:
            criterion = replace(criterion, siblings=~fit.problem.kinds.apart)
        rotation = Rotation(fit.problem.quantities.loadings(fit.params), criterion, fit.sign_keys)
        self.__dict__.update(
            method=method, kaiser=bool(kaiser), unrotated=results, _fit=fit, _rotation=rotation
        )

    def _unrotated(self, params: Parameters) -> Array:
        return self._fit.problem.quantities.loadings(params)

    def _rotated(self, params: Parameters) -> Array:
        return self._rotation.loadings(self._unrotated(params))

    def _by_factors(self, values: Array) -> pd.DataFrame:
        return label(values, self._fit.problem.axes.factors, self._fit.problem.axes.factors)

    @property
    def _turn(self) -> Array:
        return self._rotation.matrix(self._unrotated(self._fit.params))

    @property
    def _oblique(self) -> bool:
        return self.method in ("oblimin", "promax")

    @property
    def loadings(self) -> pd.DataFrame:
        """The rotated loadings; for an oblique method, the pattern matrix."""
        axes = self._fit.problem.axes
        return self._fit.table(self._rotated, axes.rows, axes.factors)

    @property
    def loadings_bse(self) -> pd.DataFrame:
        """The loadings' standard errors, which allow for the rotation being estimated."""
        axes = self._fit.problem.axes
        return self._fit.error_table(self._rotated, axes.rows, axes.factors)

    @property
    def factor_corr(self) -> pd.DataFrame:
        """The factors' correlations given the discrete variables; the identity if orthogonal."""
        corr = self._turn.T @ self._turn * self._oblique + 0.0
        np.fill_diagonal(corr, 1.0)
        return self._by_factors(corr)

    @property
    def factor_corr_bse(self) -> pd.DataFrame:
        """The standard errors of ``factor_corr``."""
        errors = self._fit.errors(
            lambda params: self._rotation.correlations(self._unrotated(params))
        )
        estimated = ~np.eye(len(errors), dtype=bool) & self._oblique
        return self._by_factors(np.where(estimated, errors, 0.0))

    @property
    def rotation_matrix(self) -> pd.DataFrame:
        """The matrix R for which ``loadings`` is ``unrotated.loadings @ R``."""
        return self._by_factors(np.linalg.inv(self._turn).T)

    @property
    def llf(self) -> float:
        """The log-likelihood, which rotation does not change."""
        return self.unrotated.llf

    @property
    def communalities(self) -> pd.Series:
        """The communalities, which rotation does not change."""
        return self.unrotated.communalities

    @property
    def implied_corr(self) -> pd.DataFrame:
        """The implied correlations, which rotation does not change."""
        return self.unrotated.implied_corr

    def factor_scores(self, data: Any = None, exog: Any = None) -> pd.DataFrame:
        """Return the scores on the rotated factors; see `MixedFactorResults.factor_scores`."""
        return score_tables(self._fit, self._turn, data, exog)[0]

    def factor_scores_bse(self, data: Any = None, exog: Any = None) -> pd.DataFrame:
        """Return those scores' standard errors; see `MixedFactorResults.factor_scores_bse`."""
        return score_tables(self._fit, self._turn, data, exog)[1]

    def _axis_titles(self) -> pd.Series:
        squares = (self.loadings**2).sum()
        if self._oblique:  # correlated factors' shares do not add up
            return squares.index.to_series() + f" ({self.method})"
        return squares.index + (squares / squares.sum()).map(f" ({self.method}, {{:.1%}})".format)

    def summary(
        self,
        *,
        alpha: float = 0.05,
        title: str | None = None,
        sort: bool = False,
        threshold: float | None = None,
    ) -> Summary:
        """Return the loadings and factor correlations; see `MixedFactorResults.summary`."""
        fit, alpha, criterion = self._fit, level(alpha), self._rotation.criterion
        detail = {
            "oblimin": f", gamma {criterion.gamma:g}",
            "promax": f", power {criterion.power:g}",
        }
        facts = [
            ("Rotation", self.method + detail.get(self.method, "")),
            ("Kaiser normalisation", str(self.kaiser)),
            ("Covariance type", fit.covariance.kind),
            ("No. observations", whole(fit.problem.data.nobs)),
            ("Factors", whole(fit.problem.n_factors)),
            ("Log-likelihood", fixed(fit.llf)),
        ]
        shown = self.loadings_table(sort, threshold)
        blocks = [
            Block("", (), facts),
            *loading_blocks(shown, self.loadings_bse, alpha),
        ]
        if self._oblique:
            pairs = np.triu_indices(fit.problem.n_factors, 1)
            names = [f"F{i + 1} with F{j + 1}" for i, j in zip(*pairs, strict=True)]
            values, errors = self.factor_corr.values[pairs], self.factor_corr_bse.values[pairs]
            blocks.append(estimates_block("Factor correlations", names, values, errors, alpha))
        return Summary(
            title or f"{model_title(fit)}: Rotated Loadings",
            blocks,
            notes(fit, threshold, axes=False),
        )
