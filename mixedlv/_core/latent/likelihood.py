"""A sample's log-likelihood, as the search and the standard errors see it."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..arrays import Array, flatten
from ..kinds import Kinds
from ..parameters import Parameters
from ..sample import Sample

Hessian = Callable[[Parameters], Parameters]  # takes a batch of changes to those of the gradient
Recipe = Callable[[Sample], "SampleLikelihood"]


class LoglikeTotal(NamedTuple):
    """Values (B,), their gradients, and the variance (B,) of any error of integration."""

    value: Array
    gradient: Parameters
    variance: Array


class MeasuredValue(NamedTuple):
    """A final value and its error of integration. Each part adds up over the rows.

    ``drift`` is the error that the rows have in common, and ``variance`` that of their own errors.
    """

    value: float
    drift: float
    variance: float

    @property
    def error(self) -> float:
        return float(np.sqrt(self.drift**2 + self.variance))


class LoadingSpan(NamedTuple):
    """The changes of the loadings M (p, k) that a pattern can make.

    A variable's rows move along those of the ``axes`` (k, k) that ``is_present`` (variables, k)
    flags. All rows move together by ``M E``, for any lower triangular E.
    """

    axes: Array
    is_present: Array


class SampleLikelihood:
    """The total log-likelihood of a sample, for k factors.

    It has two grades: rough values to climb by, and final ones to report.

    Attributes
    ----------
    is_large : bool
        Whether it is so costly that the search begins on a Gaussian sketch.
    has_terms_by_stratum : bool
        Whether it has a term for each stratum, beside that of each row. If so, it also takes a
        sample that has only rows or only strata, and gives only their terms.
    resolution : float
        The difference in total value under which its final values cannot tell two maxima apart.
    """

    is_large: bool
    has_terms_by_stratum = False
    resolution = 0.0

    def __init__(self, sample: Sample, kinds: Kinds, k: int) -> None:
        self._sample = sample
        self.kinds = kinds
        self.k = k

    @property
    def sample(self) -> Sample:
        return self._sample

    @property
    def n_terms(self) -> int:
        """The number of rows and strata that one evaluation holds in memory."""
        return len(self.sample.rows) + len(self.sample.strata)

    @property
    def is_noisy(self) -> bool:
        """Whether rough values are sampled, and so not quite smooth."""
        return False

    @property
    def is_sampled(self) -> bool:
        """Whether final values are sampled too."""
        return False

    @property
    def is_approximate(self) -> bool:
        """Whether final values have an error that is worth stating, be they sampled or smooth."""
        return self.is_sampled

    @property
    def climbs_by_newton(self) -> bool:
        """Whether rough values change with the factors' rotation, which L-BFGS would chase."""
        return self.is_noisy

    @property
    def has_exact_hessian(self) -> bool:
        """Whether `hessian` is quicker or better than differences of the gradient."""
        raise NotImplementedError

    @property
    def seconds(self) -> float:
        """The estimated time of one rough evaluation within a batch."""
        raise NotImplementedError

    def value_noise(self, rough: bool) -> float:
        """Return the change of the mean value that may be error alone. Slopes judge such steps."""
        raise NotImplementedError

    def near(self, params: Parameters) -> "SampleLikelihood":
        """Return this likelihood, with its slopes made accurate enough around these parameters."""
        return self

    def has_coarse_hessian(self, params: Parameters, span: LoadingSpan | None = None) -> bool:
        """Tell whether a Hessian cannot afford the accuracy that these parameters call for."""
        return False

    def total(
        self, params: Parameters, rough: bool = False, for_slopes: bool = False
    ) -> LoglikeTotal:
        """Return the log-likelihood (B,) and its gradient, for a batch of parameters.

        ``for_slopes`` asks only for the accuracy that estimates need, which is less than is needed
        to compare log-likelihoods.
        """
        raise NotImplementedError

    def __call__(self, params: Parameters, rough: bool = False) -> tuple[Array, Parameters]:
        """Return the value and gradient of `total`."""
        total = self.total(params, rough)
        return total.value, total.gradient

    def measure(self, params: Parameters) -> MeasuredValue:
        """Return the final value at one set of parameters."""
        total = self.total(params.take(None))
        return MeasuredValue(float(total.value[0]), 0.0, float(total.variance[0]))

    def value_and_error(self, params: Parameters) -> tuple[float, float]:
        """Return that value, and the size of its error."""
        measured = self.measure(params)
        return float(measured.value), measured.error

    def hessian(self, params: Parameters, rough: bool = False) -> Hessian:
        """Return the Hessian at one set of parameters, as the function that multiplies by it."""
        raise NotImplementedError

    def hessian_along(self, params: Parameters, span: LoadingSpan, rough: bool) -> Hessian:
        """Return a `hessian` that need be right only between changes within a span."""
        return self.hessian(params, rough)

    # A `FactorDistribution.guide` decides how a long table's likelihood is taken, block by block.

    def recipe(self) -> Recipe:
        """Return what makes the likelihood of other rows, with these rules.

        It holds no rows, and two that make the same likelihoods are equal.
        """
        raise NotImplementedError

    def final_recipes(self) -> tuple[list[Recipe], float]:
        """Return ever finer recipes for the final value, and an error that is small enough."""
        return [self.recipe()], np.inf


def discrete_product(matrix: Array, columns: Array, px: int, changes: Parameters) -> Parameters:
    """Multiply a batch of changes by a Hessian of the discrete variables' parameters.

    ``matrix`` is by all their intercepts, and then by each score's slopes and loadings. Those are
    read from, and written to, the score's own entry of ``columns`` alone.
    """
    intercepts = changes.coefficients[:, px:, 0]
    slopes = changes.coefficients[:, columns, 1:]
    by_score = np.concatenate([slopes, changes.loadings[:, columns]], axis=2)
    product = np.hstack([intercepts, flatten(by_score)]) @ matrix

    n_intercepts, n_slopes = intercepts.shape[1], slopes.shape[2]
    product_by_score = product[:, n_intercepts:].reshape(by_score.shape)
    result = Parameters(*(np.zeros(part.shape) for part in changes))
    result.coefficients[:, px:, 0] = product[:, :n_intercepts]
    result.coefficients[:, columns, 1:] = product_by_score[..., :n_slopes]
    result.loadings[:, columns] = product_by_score[..., n_slopes:]
    return result
