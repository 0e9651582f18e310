"""Standardised values and whitened covariates, in which all climbing is done."""

import numpy as np

from ..parameters import Parameters
from ..sample import Moments, Rows, Sample, column_moments


class Units:
    """The affine map between the user's units and standardised ones."""

    def __init__(self, rows: Rows, px: int) -> None:
        self.px = px
        self.centre, self.spread = column_moments(rows)
        self.centre[px:], self.spread[px:] = 0.0, 1.0
        exog = Moments.of(rows.exog[:, 1:], rows.weights)
        self._exog_mean = np.r_[0.0, exog.mean]
        self._whiten = np.eye(rows.exog.shape[1])
        self._whiten[1:, 1:] = np.linalg.inv(np.linalg.cholesky(exog.scatter / exog.count)).T
        self._mix = self._whiten.copy()
        self._mix[0] -= self._exog_mean @ self._whiten

    def standardise(self, sample: Sample) -> Sample:
        rows = sample.rows
        exog, strata = ((w - self._exog_mean) @ self._whiten for w in (rows.exog, sample.strata))
        values = (rows.values - self.centre) / self.spread
        return Sample(Rows(values, exog, rows.weights), strata, sample.strata_weights)

    def changes_to_user(self, changes: Parameters) -> Parameters:
        """Apply the linear part of `to_user`."""
        coefficients = changes.coefficients @ self._mix.T * self.spread[:, None]
        return changes._replace(coefficients=coefficients)

    def to_user(self, params: Parameters) -> Parameters:
        coefficients = self.changes_to_user(params).coefficients
        coefficients[..., 0] += self.centre
        log_unique = params.log_unique + 2 * np.log(self.spread[: self.px])
        return Parameters(coefficients, log_unique, params.loadings)

    def changes_from_user(self, changes: Parameters) -> Parameters:
        """Apply the linear part of `from_user`."""
        coefficients = changes.coefficients / self.spread[:, None] @ np.linalg.inv(self._mix.T)
        return changes._replace(coefficients=coefficients)

    def from_user(self, params: Parameters) -> Parameters:
        coefficients = params.coefficients.copy()
        coefficients[..., 0] -= self.centre
        coefficients = self.changes_from_user(params._replace(coefficients=coefficients))[0]
        log_unique = params.log_unique - 2 * np.log(self.spread[: self.px])
        return Parameters(coefficients, log_unique, params.loadings)
