"""A fit seen along rotated axes."""

from dataclasses import replace
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from ..._common.messages import one_of
from ..._data.columns.array_axes import label
from ..._inference.solutions.rotation import METHODS, Criterion, Rotation
from ..._inference.solutions.solution import Solution
from .base import SolutionResults

_GEOMIN_EPSILON = 0.001


def read_criterion(method: Any, kaiser: Any, gamma: Any, power: Any, epsilon: Any) -> Criterion:
    method = one_of("method", method, METHODS)
    for name, value, owner, least in (
        ("gamma", gamma, "oblimin", -np.inf),
        ("power", power, "promax", 1),
        ("epsilon", epsilon, "geomin", 0),
    ):
        if value is not None and method != owner:
            raise ValueError(f"{name} belongs to {owner}, not to {method}. Leave it out.")
        if value is not None and not (isinstance(value, Real) and least < float(value) < np.inf):
            raise ValueError(f"{name} must be a number above {least}, not {value!r}.")
    return Criterion(
        method, bool(kaiser), gamma or 0.0, power or 4.0, epsilon=epsilon or _GEOMIN_EPSILON
    )


class RotatedResults(SolutionResults):
    """Rotated loadings, with everything that goes with them.

    The factors are ordered by their sums of squared loadings, and each has a positive sum of
    loadings. Standardized ones with a nominal variable are ordered by ``variance_explained``. A
    single factor stays as it is. The likelihood and the implied correlations are those of the
    unrotated fit. `arrange` gives the factors another order, other signs and names.

    Attributes
    ----------
    method : str
        The rotation's name, such as ``"varimax"``.
    kaiser : bool
        Whether Kaiser's normalisation was used.
    unrotated : MixedFactorResults or StandardizedResults
        The results, or the standardized solution, that were rotated.

    Examples
    --------
    >>> from mixedlv import MixedFactor, datasets
    >>> items = datasets.load_bfi()[["A2", "A3", "A5", "N1", "N2", "N3"]].dropna()
    >>> results = MixedFactor(items, n_factors=2, communalities="free").fit(n_starts=1)
    >>> results.rotate("varimax").rotation_matrix.shape
    (2, 2)
    """

    method: str
    kaiser: bool
    unrotated: Any
    _rotation: Rotation

    def __init__(self, unrotated: Any, criterion: Criterion) -> None:
        vars(self).update(
            method=criterion.method,
            kaiser=criterion.kaiser,
            unrotated=unrotated,
            _fit=unrotated._fit,
            _rotation=unrotated._solution.rotated(criterion).rotation,
        )

    @cached_property
    def _solution(self) -> Solution:
        return replace(
            self.unrotated._solution,
            fit=self._fit,
            rotation=self._rotation,
            arrangement=self._arrangement,
        )

    @property
    def _fit_results(self) -> Any:
        source = self.unrotated
        return source._fit_results if isinstance(source, SolutionResults) else source

    @property
    def rotation_matrix(self) -> pd.DataFrame:
        """The matrix R for which ``loadings`` is ``unrotated.loadings @ R``."""
        before, after = self._fit.problem.axes.factors, self._solution.factors
        return label(np.linalg.inv(self._solution.rotation_matrix).T, before, after)

    @property
    def communalities(self) -> pd.Series:
        """The communalities, which rotation does not change."""
        return self.unrotated.communalities

    @property
    def communalities_bse(self) -> pd.Series:
        """The standard errors of ``communalities``."""
        return self.unrotated.communalities_bse

    @property
    def implied_corr(self) -> pd.DataFrame:
        """The implied correlations, which rotation does not change."""
        return self.unrotated.implied_corr

    def _axis_titles(self) -> pd.Series:
        squares = (self.loadings**2).sum()
        if self._solution.is_oblique:  # correlated factors' shares do not add up
            return squares.index.to_series() + f" ({self.method})"
        return squares.index + (squares / squares.sum()).map(f" ({self.method}, {{:.1%}})".format)

    def _facts(self) -> list[tuple[str, str]]:
        criterion = self._rotation.criterion
        detail = {
            "oblimin": f", gamma {criterion.gamma:g}",
            "promax": f", power {criterion.power:g}",
            "geomin": f", epsilon {criterion.epsilon:g}",
        }
        return [
            ("Rotation", self.method + detail.get(self.method, "")),
            ("Kaiser normalisation", str(self.kaiser)),
        ]
