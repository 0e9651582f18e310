"""Variables that are multinomial logits given the factors."""

from dataclasses import dataclass

import numpy as np
from scipy.special import logit

from ..arrays import Array
from .base import Kind


class Discrete(Kind):
    """Its columns are dummies, and its factor in Z's integrand is ``1 + sum exp(b + g'z)``."""

    def covariance(self, means: Array) -> Array:
        return np.diag(means) - np.outer(means, means)

    def start(self, regression: Array, means: Array) -> Array:
        basis = self.basis(means)
        centre = means @ basis
        spread = np.sqrt(means @ (basis * (basis - centre)))
        start = np.clip(basis.T @ regression / spread[:, None] ** 2, -2.0, 2.0)
        start[:, 0] = np.linalg.solve(basis, logit(means / (1 - (means.sum() - means))))
        return start

    def entropy(self, means: Array, spread: Array) -> float:
        rest = means.sum()
        return float(-means @ np.log(means) - (1 - rest) * np.log1p(-rest))


@dataclass(frozen=True)
class Binary(Discrete):
    name = "binary"
    n_levels: int = 2
