"""Standard normal factors, as the rest of the package sees them."""

from functools import partial

import numpy as np

from ..arrays import Array, Blocks
from ..kinds import (
    GradedBinary,
    GradedOrdinal,
    Kind,
    Kinds,
    Link,
    Nominal,
    Ordinal,
    ScaledNominal,
)
from ..latent import FactorDistribution, SampleLikelihood
from ..pairwise import SampleParts
from ..parameters import Parameters
from ..row_blocks import in_blocks
from ..sample import Rows, Sample, distinct_sample
from . import implied, posterior
from .intercepts import ThresholdCoordinates
from .likelihood import NormalLikelihood
from .long_tables import Guide
from .pairwise_statistics import AvailableStatistics

MOST_FACTORS = 20


def _with_curves_for(link: Link, kind: Kind) -> Kind:
    """Return the kind that takes the place of one of the paper's."""
    if isinstance(kind, Nominal):
        return ScaledNominal(kind.n_levels)
    if isinstance(kind, Ordinal):
        return GradedOrdinal(kind.n_levels, link)
    return GradedBinary(kind.n_levels, link) if kind.n_levels else kind


class NormalFactors(FactorDistribution):
    """``z ~ N(0, I)``: the usual latent-trait model. At least one variable must be discrete."""

    name = "normal"
    needs_rows = True
    has_saturated_model = False
    score_errors_vary = True
    accuracy_advice = "With fewer factors it is more accurate."

    def __init__(self, kinds: Kinds, link: Link) -> None:
        super().__init__(Kinds(_with_curves_for(link, kind) for kind in kinds.variables))

    def within_reach(self, k: int) -> bool:
        return k <= MOST_FACTORS

    def reduce(self, rows: Rows) -> Sample:
        return distinct_sample(rows, self.kinds)

    def likelihood(self, sample: Sample, k: int) -> NormalLikelihood:
        return NormalLikelihood(sample, self.kinds, k)

    def guide(self, of_subsample: SampleLikelihood, n_rows: int, nobs: float) -> Guide:
        assert isinstance(of_subsample, NormalLikelihood)
        return Guide(of_subsample, n_rows, nobs)

    def intercept_coordinates(self, rows: Rows) -> ThresholdCoordinates:
        return ThresholdCoordinates(rows, self.kinds)

    def check_parameters(self, params: Parameters) -> Array:
        intercepts = params.coefficients[:, 0]
        rising = [
            isinstance(kind, GradedOrdinal) and (np.diff(intercepts[own]) >= 0).any()
            for kind, own in self.kinds
        ]
        return np.flatnonzero(np.array(rising))

    def pairwise_statistics(
        self, params: Parameters, parts: SampleParts, wanted: Array
    ) -> AvailableStatistics:
        return AvailableStatistics(self.kinds, params, parts, wanted)

    def information(
        self, params: Parameters, parts: SampleParts, changes: Parameters, shown: Array
    ) -> Array:
        """Sum the outer products of the rows' scores. Unlike a Hessian it is never negative."""
        return parts.total(partial(self._outer_products, params, changes.flat()), "Information")

    def _outer_products(self, params: Parameters, directions: Array, sample: Sample) -> Array:
        to_codes = Blocks.of(
            np.arange(1.0, own.stop - own.start + 1)[:, None] for _, own in self.kinds
        )
        total = np.zeros((len(directions), len(directions)))
        for _, block in in_blocks(sample.rows, directions.shape[1]):
            scores = self.row_scores(params, block.mixed(to_codes)).flat() @ directions.T
            total += (scores.T * block.weights) @ scores
        return total

    def row_loglikes(self, params: Parameters, rows: Rows) -> Array:
        return posterior.row_loglikes(self.kinds, params, rows)

    def row_scores(self, params: Parameters, rows: Rows) -> Parameters:
        return posterior.row_scores(self.kinds, params, rows)

    def posterior_moments(self, params: Parameters, by_column: Rows) -> tuple[Array, Array]:
        return posterior.posterior_moments(self.kinds, params, by_column)

    def pair_scores(self, params: Parameters, by_column: Rows) -> Array:
        return posterior.pair_scores(self.kinds, params, by_column)

    def fill_gaps(self, params: Parameters, rows: Rows) -> Array:
        return posterior.fill_gaps(self.kinds, params, rows)

    def implied_moments(
        self, params: Parameters, strata: Array, weights: Array
    ) -> tuple[Array, Array]:
        return implied.implied_moments(self.kinds, params, strata, weights)

    def draw(self, params: Parameters, exog: Array, rng: np.random.Generator) -> Array:
        return implied.draw(self.kinds, params, exog, rng)
