"""The paper's distribution of the factors, as the rest of the package sees it."""

import numpy as np

from ..arrays import Array
from ..latent import FactorDistribution, FactorSpread, Predictors, SumScores
from ..pairwise import SampleParts
from ..parameters import Parameters
from ..sample import Rows, Sample, reduce_rows
from . import implied, row_likelihood
from .factor_spread import MixtureSpread
from .likelihood import Likelihood
from .mean_coordinates import MeanCoordinates
from .pairwise_statistics import FilledStatistics
from .partition import within_reach
from .sum_scores import MixtureSums


class GrassmannFactors(FactorDistribution):
    """A mixture of Gaussians, one for each state of the discrete variables (Arai 2025).

    With no discrete variable it is one Gaussian, and this is ordinary factor analysis.
    """

    name = "grassmann"
    needs_rows = False
    has_saturated_model = True
    score_errors_vary = False
    accuracy_advice = "With three factors or fewer it is exact."

    @property
    def is_standard(self) -> bool:
        return self.kinds.q == 0

    def within_reach(self, k: int) -> bool:
        return within_reach(self.kinds.sizes, k)

    def reduce(self, rows: Rows) -> Sample:
        return reduce_rows(rows, self.kinds)

    def likelihood(self, sample: Sample, k: int) -> Likelihood:
        return Likelihood(sample, self.kinds, k)

    def intercept_coordinates(self, rows: Rows) -> MeanCoordinates:
        return MeanCoordinates(rows, self.kinds)

    def expected_likelihood(self, params: Parameters, sample: Sample) -> Likelihood | None:
        if np.isnan(sample.rows.values[:, self.kinds.px :]).any():
            return None
        expected = implied.implied_sample(self.kinds, params, sample)
        return self.likelihood(expected, params.loadings.shape[1])

    def pairwise_statistics(
        self, params: Parameters, parts: SampleParts, wanted: Array
    ) -> FilledStatistics:
        return FilledStatistics(self.kinds, params, parts, wanted)

    def information(
        self, params: Parameters, parts: SampleParts, changes: Parameters, shown: Array
    ) -> Array:
        """Of what complete rows would be expected to tell, take off what the gaps lose."""
        statistics = self.pairwise_statistics(params, parts, shown)
        statistics.check_reach(parts)
        tangents = statistics.tangents(changes)
        return tangents @ statistics.score_and_information(parts)[1] @ tangents.T

    def row_loglikes(self, params: Parameters, rows: Rows) -> Array:
        return row_likelihood.row_loglikes(self.kinds, params, rows)

    def row_scores(self, params: Parameters, rows: Rows) -> Parameters:
        return row_likelihood.row_scores(self.kinds, params, rows)

    def posterior_moments(self, params: Parameters, by_column: Rows) -> tuple[Array, Array]:
        return implied.posterior_moments(self.kinds, params, by_column)

    def fill_gaps(self, params: Parameters, rows: Rows) -> Array:
        return implied.fill_gaps(self.kinds, params, rows)

    def implied_moments(
        self, params: Parameters, strata: Array, weights: Array
    ) -> tuple[Array, Array]:
        return implied.implied_moments(self.kinds, params, strata, weights)

    def draw(self, params: Parameters, exog: Array, rng: np.random.Generator) -> Array:
        return implied.draw(self.kinds, params, exog, rng)

    def origin(self, params: Parameters) -> Array:
        return implied.reference_point(self.kinds, params.loadings)

    def factor_spread(self, params: Parameters, exog: Array) -> FactorSpread:
        px = self.kinds.px
        return MixtureSpread(self.kinds, params.coefficients[px:] @ exog, params.loadings[px:])

    def sum_scores(self, at: Predictors, keys: Array) -> SumScores:
        return (SumScores if self.is_standard else MixtureSums)(self.kinds, at, keys)
