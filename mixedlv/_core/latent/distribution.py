"""A distribution of the factors: the likelihood, a row's posterior, implied moments and draws.

Under each, the variables are independent given the factors z, and follow their kinds' curves.
Rows are by variable, with levels coded 0, 1, ... and NaN in the gaps.
"""

from typing import ClassVar

import numpy as np

from ..arrays import Array
from ..kinds import Kinds
from ..pairwise import PairwiseStatistics, SampleParts
from ..parameters import Parameters, in_own_units
from ..sample import Rows, Sample
from .intercepts import InterceptCoordinates
from .likelihood import SampleLikelihood
from .sums import Predictors, SumScores


class FactorSpread:
    """The overall mean (k,) of z and a root (k, k) of its covariance; here 0 and I."""

    def __init__(self, k: int) -> None:
        self.mean = np.zeros(k)
        self.root = np.eye(k)

    @property
    def covariance(self) -> Array:
        return self.root @ self.root.T

    def __call__(self, bias: Array, g: Array) -> tuple[Array, Array]:
        """Return both at a batch of discrete intercepts and loadings, infinitely near the fit's."""
        zero = np.zeros((*g.shape[:-2], 1), g.dtype)
        return self.mean + zero, self.root + zero[..., None]


class FactorDistribution:
    """The factors of a model of some variables.

    Attributes
    ----------
    name : str
        The value of ``latent=`` that asks for it.
    needs_rows : bool
        Whether the likelihood needs the rows themselves, where otherwise their moments would do.
    has_saturated_model : bool
        Whether enough factors reproduce every pairwise association, and no more.
    score_errors_vary : bool
        Whether the posterior spread of z differs between complete rows.
    accuracy_advice : str
        A sentence for a user whose log-likelihood is too inexact.
    kinds : Kinds
        The variables' kinds, with the response curves that go with these factors.
    """

    name: ClassVar[str]
    needs_rows: ClassVar[bool]
    has_saturated_model: ClassVar[bool]
    score_errors_vary: ClassVar[bool]
    accuracy_advice: ClassVar[str]

    def __init__(self, kinds: Kinds) -> None:
        self.kinds = kinds

    # Fitting

    def within_reach(self, k: int) -> bool:
        """Tell whether the likelihood can be computed with k factors."""
        raise NotImplementedError

    def reduce(self, rows: Rows) -> Sample:
        """Return as few rows as will give the same likelihood."""
        raise NotImplementedError

    def likelihood(self, sample: Sample, k: int) -> SampleLikelihood:
        raise NotImplementedError

    def guide(self, of_subsample: SampleLikelihood, n_rows: int, nobs: float) -> SampleLikelihood:
        """Return a subsample's likelihood with the rules for a table of that size and weight."""
        return of_subsample

    def intercept_coordinates(self, rows: Rows) -> InterceptCoordinates:
        """Return the coordinates for a standardised sample's rows."""
        raise NotImplementedError

    def expected_likelihood(self, params: Parameters, sample: Sample) -> SampleLikelihood | None:
        """Return a likelihood whose Hessian is the expected one, if that has a closed form."""
        return None

    def check_parameters(self, params: Parameters) -> Array:
        """Return the positions of the variables to which these parameters give no distribution."""
        return np.zeros(0, int)

    # Testing

    def pairwise_statistics(
        self, params: Parameters, parts: SampleParts, wanted: Array
    ) -> PairwiseStatistics:
        """Return the statistics of the test of fit, with products for the ``wanted`` scores."""
        raise NotImplementedError

    def information(
        self, params: Parameters, parts: SampleParts, changes: Parameters, shown: Array
    ) -> Array:
        """Estimate the information (d, d) along some changes, without an `expected_likelihood`.

        ``shown`` (scores, scores) flags the pairs whose association the sample can show.
        """
        raise NotImplementedError

    # Row by row

    def row_loglikes(self, params: Parameters, rows: Rows) -> Array:
        """Return each row's log-likelihood, unweighted: (n,)."""
        raise NotImplementedError

    def row_scores(self, params: Parameters, rows: Rows) -> Parameters:
        """Return the gradient of each row's log-likelihood, as a batch of n."""
        raise NotImplementedError

    def posterior_moments(self, params: Parameters, by_column: Rows) -> tuple[Array, Array]:
        """Return ``E[z]`` (n, k) and ``Cov(z)`` (n, k, k) for rows that are given by column."""
        raise NotImplementedError

    def factor_moments(self, params: Parameters, rows: Rows) -> tuple[Array, Array]:
        """Do the same for rows by variable, with z measured from its `origin`."""
        mean, covariance = self.posterior_moments(params, rows.by_column(self.kinds))
        return mean - self.origin(params), covariance

    def pair_scores(self, params: Parameters, by_column: Rows) -> Array:
        """Return each row's score (n, V, V) for a covariance of two variables' linear predictors.

        It is ``E[e_i e_j | row]``, for the derivatives e of the cells' log chances by their
        predictors; 0 for a variable that has no residual. Here only the continuous ones have one.
        """
        px, (mean, covariance) = self.kinds.px, self.posterior_moments(params, by_column)
        x, w = by_column.values[:, :px], in_own_units(params)[:px]
        precision = np.exp(-params.log_unique) * ~np.isnan(x)
        residuals = np.nan_to_num(x - by_column.exog @ params.coefficients[:px].T - mean @ w.T)
        products = residuals[:, :, None] * residuals[:, None] + w @ covariance @ w.T
        scores = np.zeros((len(x), len(self.kinds), len(self.kinds)))
        scores[:, :px, :px] = products * precision[:, :, None] * precision[:, None]
        return scores

    def fill_gaps(self, params: Parameters, rows: Rows) -> Array:
        """Return the columns (n, p) with each gap's conditional mean, given the observed cells."""
        raise NotImplementedError

    def predict_from_rest(self, params: Parameters, rows: Rows) -> Array:
        """Return each column's mean (n, p), given the row's other observed variables."""
        predicted = self.fill_gaps(params, rows)
        for j, (_, own) in enumerate(self.kinds):
            have = np.flatnonzero(~np.isnan(rows.values[:, j]))
            if len(have):
                hidden = rows.take(have)
                hidden.values[:, j] = np.nan
                predicted[have, own] = self.fill_gaps(params, hidden)[:, own]
        return predicted

    # What the parameters imply

    @property
    def is_standard(self) -> bool:
        """Whether z has covariance I overall, and not only given the discrete variables."""
        return True

    def implied_moments(
        self, params: Parameters, strata: Array, weights: Array
    ) -> tuple[Array, Array]:
        """Return the columns' mean (p,) and covariance (p, p), over covariate rows (m, r)."""
        raise NotImplementedError

    def draw(self, params: Parameters, exog: Array, rng: np.random.Generator) -> Array:
        """Draw values (n, variables) at covariates (n, r)."""
        raise NotImplementedError

    def origin(self, params: Parameters) -> Array:
        """Return the z (k,) at which the reported, unstandardized factors are 0."""
        return np.zeros(params.loadings.shape[1])

    def factor_spread(self, params: Parameters, exog: Array) -> FactorSpread:
        """Return the overall mean and spread of z, at covariates (r,)."""
        return FactorSpread(params.loadings.shape[1])

    def sum_scores(self, at: Predictors, keys: Array) -> SumScores:
        """Return the reliability of the sums that ``keys`` (sums, variables) describe."""
        return SumScores(self.kinds, at, keys)

    def response_curves(self, params: Parameters, exog: Array, z: Array, j: int) -> Array:
        """Return variable j's mean (n, 1), or its levels' chances (n, L), at some z (n, k)."""
        own = self.kinds.column_owner == j
        linear = params.coefficients[own] @ exog + z @ in_own_units(params)[own].T
        return self.kinds.variables[j].curves(linear.T).T
