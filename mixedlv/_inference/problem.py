"""A model to be fitted: its data, its sizes, and the layout of its parameter vector."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._common.messages import listing
from .._core.arrays import Array
from .._core.likelihood import Likelihood
from .._core.parameters import Parameters, Shape
from .._core.sample import Sample
from .._core.search.objective import Objective
from .._data.checks import check_cost, check_dependence, check_shape
from .._data.dataset import Dataset


@dataclass(frozen=True)
class Problem:
    """Data and the options that define a model. If ``quantified``, binaries count as Gaussian."""

    data: Dataset
    n_factors: int
    communalities: str
    missing: str
    quantified: bool

    @cached_property
    def shape(self) -> Shape:
        design = self.data.design
        p, r = len(design.variables), len(design.covariates.columns)
        px = p if self.quantified else design.n_continuous
        return Shape(px, p - px, r, self.n_factors, self.communalities == "equal")

    @cached_property
    def sample(self) -> Sample:
        sample = self.data.need_sample()
        return sample.as_gaussian() if self.quantified else sample

    @cached_property
    def likelihood(self) -> Likelihood:
        return Likelihood(self.sample, self.shape.px)

    @cached_property
    def objective(self) -> Objective:
        return Objective(self.sample, self.shape)

    @property
    def is_small(self) -> bool:
        """Whether one BLAS thread is faster than several."""
        return self.likelihood.seconds(self.n_factors) < 0.05 and self.shape.n_free < 1000

    def check(self) -> "Problem":
        """Return the problem if it has an estimate within reach; else say why not."""
        check_shape(self.shape, self.data.nobs)
        check_cost(self.likelihood, self.shape)
        check_dependence(self.sample, self.data.design)
        return self

    def variant(self, **changes: Any) -> "Problem":
        return replace(self, **changes).check()

    @property
    def factors(self) -> list[str]:
        return [f"F{i + 1}" for i in range(self.n_factors)]

    @cached_property
    def continuous(self) -> Array:
        """The core's position of each variable that has a unique variance, in written order."""
        written = self.data.design.written
        return written[written < self.shape.px]

    @cached_property
    def param_names(self) -> list[str]:
        design = self.data.design
        kinds = ["intercept", *(f"coef.{name}" for name in design.covariates.columns[1:])]
        inner_names = design.inner_names
        return [
            *(f"{kind}.{name}" for kind in kinds for name in design.names),
            *(f"unique_var.{inner_names[j]}" for j in self.continuous),
            *(f"loading.{factor}.{name}" for factor in self.factors for name in design.names),
        ]

    @cached_property
    def _positions(self) -> Array:
        """Where each entry of ``params`` is in `Parameters.flat`."""
        shape, written = self.shape, self.data.design.written
        at = shape.split(np.arange(shape.n_null + shape.p * shape.k))
        parts = at.coefficients[written].T, at.log_unique[self.continuous], at.loadings[written].T
        return np.concatenate([part.ravel() for part in parts])

    def label(self, values: Array, axes: str) -> Any:
        """Label an array from the core, in written order. Each letter of ``axes`` names an axis.

        v: variables; u: those with a unique variance; f: factors; c: covariate columns; n: one
        figure a variable, which equal communalities make one figure; a dot: unlabelled.
        """
        design = self.data.design
        if axes == "n" and self.shape.equal:
            return float(values[0])
        fixed = {"f": self.factors, "c": list(design.covariates.columns), ".": None}
        labels = []
        for position, axis in enumerate(axes):
            if axis in fixed:
                labels.append(fixed[axis])
            else:
                order = self.continuous if axis == "u" else design.written
                values = values.take(order, axis=position)
                labels.append(np.array(design.inner_names, object)[order].tolist())
        return (pd.Series if len(axes) == 1 else pd.DataFrame)(values.copy(), *labels)

    def to_vector(self, params: Parameters) -> Array:
        """Lay parameters out as ``params``, with variances in place of their logarithms."""
        return params._replace(log_unique=np.exp(params.log_unique)).flat()[..., self._positions]

    def gradient_vector(self, params: Parameters, gradient: Parameters) -> Array:
        """Lay out a gradient as the derivative by ``params``."""
        by_variance = gradient.log_unique * np.exp(-params.log_unique)
        return gradient._replace(log_unique=by_variance).flat()[..., self._positions]

    def read_vector(self, given: Any) -> Array:
        """Check a user's ``params``; a labelled Series is matched by name."""
        names = self.param_names
        if isinstance(given, pd.Series) and not isinstance(given.index, pd.RangeIndex):
            if odd := set(names) ^ set(given.index):
                raise ValueError(
                    "The parameters' names differ from this model's in "
                    f"{listing(sorted(odd, key=str))}."
                )
            given = given[names]
        vector = np.asarray(given, dtype=float)
        if vector.shape != (len(names),):
            raise ValueError(
                f"This model has {len(names)} parameters (see model.param_names), but those given "
                f"have the shape {vector.shape}."
            )
        variance = np.array([name.startswith("unique_var.") for name in names])
        if (bad := ~np.isfinite(vector) | (variance & (vector <= 0))).any():
            raise ValueError(
                f"Parameters must be finite, and variances positive; see {names[bad.argmax()]!r}."
            )
        return vector

    def read_params(self, given: Any) -> Parameters:
        return self.from_vector(self.read_vector(given))

    def from_vector(self, vector: Array) -> Parameters:
        """Undo `to_vector`."""
        parts = self.shape.split(vector[..., np.argsort(self._positions)])
        return parts._replace(log_unique=np.log(parts.log_unique))

    def loglike(self, vector: Array) -> float:
        return float(self.likelihood(self.from_vector(vector[None]))[0][0])

    def score(self, vector: Array) -> Array:
        params = self.from_vector(vector[None])
        return self.gradient_vector(params, self.likelihood(params)[1])[0]

    def hessian(self, vector: Array) -> Array:
        """Difference the analytic score, with steps that suit each parameter's units."""
        params, sample = self.from_vector(vector), self.sample
        reach = np.sqrt(sample.strata_weights @ sample.strata**2 / sample.nobs)
        spread = np.r_[np.exp(params.log_unique / 2), np.ones(self.shape.q)]
        units = Parameters(
            spread[:, None] / reach, params.log_unique, np.ones_like(params.loadings)
        )
        columns = []
        for step in np.diag(1e-5 * self.to_vector(units)):
            ahead, behind = vector + step, vector - step
            columns.append((self.score(ahead) - self.score(behind)) / (ahead - behind).sum())
        return (np.array(columns) + np.array(columns).T) / 2
