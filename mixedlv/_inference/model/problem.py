"""A model to be fitted: its data and options, and all that follows from them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from numbers import Real
from typing import Any, cast

import numpy as np

from ..._common.fields import OnlyFields
from ..._common.messages import listing
from ..._common.runtime import blas_threads
from ..._core.arrays import Array
from ..._core.kinds import Continuous, Kinds
from ..._core.latent import FactorDistribution, SampleLikelihood
from ..._core.parameters import Parameters
from ..._core.passes.blocks import Total, add_up
from ..._core.passes.likelihood import Preparation, SummedGroups
from ..._core.passes.subsample import reduce_unless_long
from ..._core.passes.table import Vectors
from ..._core.quantities import Quantities
from ..._core.sample import Moments, PairMoments, Sample, shown_moments
from ..._core.search.objective import Objective
from ..._core.search.units import Units
from ..._core.shape import ModelShape
from ..._core.stated.objective import StatedObjective
from ..._core.stated.quantities import StatedQuantities
from ..._core.stated.structure import Stated
from ..._core.stated.table import StatedTable
from ..._core.structures import Equal, Free, Pooled, Structure
from ..._data.columns.array_axes import ModelAxes
from ..._data.formulas.lavaan_syntax import Pattern
from ..._data.inspection.dependence import check_dependence
from ..._data.sources.dataset import Dataset
from .factor_distributions import DEFAULT_LATENT, distribution_for
from .long_dependence import check_long_dependence
from .params_layout import ParamsLayout
from .reduction import Reduction
from .row_scores import BlockScores
from .size_limits import check_cost, check_shape
from .stated_layout import StatedLayout
from .stated_table import check_identified, stated_table

_QUICK_PILOT = 0.1  # seconds for an evaluation; eight times its rows are then well within reach
STRUCTURES = {structure.name: structure for structure in (Equal, Free, Pooled)}


def read_pooling_sd(communalities: str, given: Any) -> float | None:
    """Check the user's ``pooling_sd``, and supply its default."""
    if communalities != Pooled.name:
        if given is not None:
            raise ValueError('pooling_sd belongs to communalities="pooled". Give both, or neither.')
        return None
    if given is None:
        return Pooled.SD
    if isinstance(given, bool) or not isinstance(given, Real) or not 1e-3 <= float(given) <= 1e3:
        raise ValueError(
            f"pooling_sd must be a number from 0.001 to 1000, such as 0.5, not {given!r}. Its "
            'limits are communalities="equal" and "free".'
        )
    return float(given)


@dataclass(frozen=True)
class Problem(OnlyFields):
    """Data and the options that define a model.

    If ``quantified``, binary and ordinal variables count as Gaussian. A model that is only a
    yardstick for another has a structure ``imposed``, in place of the one that the options name.
    """

    data: Dataset
    n_factors: int
    communalities: str
    missing: str
    quantified: bool
    pooling_sd: float | None = None
    pattern: Pattern | None = None
    imposed: Structure | None = None
    latent: str = DEFAULT_LATENT
    link: str = "logit"

    @cached_property
    def factor_distribution(self) -> FactorDistribution:
        kinds = self.data.design.kinds
        kinds = Kinds([Continuous()] * len(kinds)) if self.quantified else kinds
        return distribution_for(self.latent, self.link, kinds)

    @property
    def has_link(self) -> bool:
        """Whether any variable's curve follows ``link``."""
        return any(kind.name in ("binary", "ordinal") for kind in self.kinds.variables)

    @property
    def unusual_options(self) -> str:
        """Any ``latent`` and ``link`` that are not the defaults, as part of a repr."""
        if self.latent == DEFAULT_LATENT:
            return ""
        return f"latent={self.latent!r}, link={self.link!r}, "

    @property
    def kinds(self) -> Kinds:
        return self.factor_distribution.kinds

    @cached_property
    def table(self) -> StatedTable:
        """The cells of a model that has a pattern."""
        assert self.pattern is not None
        return stated_table(self.pattern, self.data.design, self.kinds, self.latent == "normal")

    @cached_property
    def shape(self) -> ModelShape:
        options = {} if self.pooling_sd is None else {"sd": self.pooling_sd}
        make: Callable[..., Structure] = STRUCTURES[self.communalities]
        structure = self.imposed or make(self.kinds, self.n_factors, **options)
        if self.pattern:
            structure = Stated(self.table, structure)
        return ModelShape(
            structure, len(self.data.design.covariates.columns), self.factor_distribution
        )

    @property
    def structure(self) -> Structure:
        return self.shape.structure

    @property
    def stated(self) -> Stated:
        """The structure, for code that only stated models reach."""
        assert isinstance(self.structure, Stated)
        return self.structure

    @cached_property
    def axes(self) -> ModelAxes:
        design = self.data.design
        return ModelAxes(design.variables, self.kinds, self.factors, design.covariates.columns)

    @cached_property
    def vector(self) -> ParamsLayout:
        if self.pattern:
            return StatedLayout(self.shape, self.axes, list(self.pattern.factors))
        return ParamsLayout(self.shape, self.axes)

    @property
    def quantities(self) -> Quantities:
        return (StatedQuantities if self.pattern else Quantities)(self.structure)

    # The rows: as one sample, or if they are too many for that, in passes

    @property
    def reduction(self) -> Reduction:
        return Reduction(self.data.design.kinds, self.factor_distribution, self.quantified)

    @cached_property
    def _short_sample(self) -> Sample | None:
        data, distribution = self.data, self.factor_distribution
        if data.sample is None or (distribution.needs_rows and data.partitions):
            return None
        if not distribution.needs_rows:
            return data.sample.as_gaussian(data.design.kinds) if self.quantified else data.sample
        rows = data.need_rows(f'latent="{self.latent}"')
        if data.source == "subsample":
            return self.reduction(rows)
        return reduce_unless_long(rows, self.reduction)

    @property
    def is_long(self) -> bool:
        """Whether the model is fitted by a search on a subsample, and then passes over all rows."""
        return self.data.has_blocks and self._short_sample is None

    @cached_property
    def sample(self) -> Sample:
        """The reduced rows in one piece, which Dask may be unable to give: prefer `total`."""
        if not self.is_long:
            self.data.need_data("This")
        return self._short_sample or self.reduction(self.data.need_rows("This"))

    def total(self, work: Callable[[Sample], Total], label: str, unweighted: bool = False) -> Total:
        """Return the sum of some work over `sample`'s parts, as in `BlockTable.total`.

        ``unweighted`` leaves out any sampling weights, to count rows.
        """
        unweighted = unweighted and self.data.survey is not None
        if not self.is_long and not unweighted:
            return work(self.sample)
        on_block = partial(self.reduction.apply, work, unweighted)
        return cast(Total, self.data.need_blocks("This").total(on_block, label))

    @cached_property
    def covariates(self) -> Moments:
        """The moments of the covariate columns, the constant first."""
        if not self.is_long:
            return self.sample.covariates
        return add_up(own.covariates for own in self.data.need_blocks("This").census.values())

    @property
    def exog_size(self) -> Array:
        """The covariate columns' root mean squares (r,)."""
        moments = self.covariates
        return np.sqrt(np.diag(moments.scatter) / moments.count + moments.mean**2)

    @cached_property
    def pair_moments(self) -> PairMoments:
        """Those of the shown rows."""
        return self.total(partial(shown_moments, self.kinds), "Correlations")

    def implied_moments(self, params: Parameters) -> tuple[Array, Array]:
        """Return the columns' mean (p,) and covariance (p, p), over the rows' covariates."""
        work = partial(_implied_moments, self.factor_distribution, params)
        moments = (
            self.total(work, "Implied moments") if self.shape.r > 1 else work(self.pilot.sample)
        )
        return moments.mean, moments.scatter / moments.count

    @cached_property
    def pilot(self) -> "Problem":
        """The same model of a long table's first subsample; of a short table, itself."""
        return self.on_subsample() if self.is_long else self

    def on_subsample(self, largest: bool = False) -> "Problem":
        # A penalty must bear on the subsample no more than it does on the table.
        return replace(self, data=self.data.subsample(largest, self.structure.is_penalised))

    def sample_of_group(self, group: int) -> Sample:
        return self.sample

    def summed(
        self,
        guides: list[SampleLikelihood],
        units: Units | None = None,
        covariates: Array | None = None,
    ) -> SummedGroups:
        """Return the likelihoods of a long table, given those of its subsample's groups."""
        table = self.data.need_blocks("This")
        preparation = Preparation(self.reduction, units, covariates)
        whole = self.sample_of_group if len(guides) > 1 else partial(Problem.sample_of_group, self)
        return SummedGroups(table, preparation, self.factor_distribution, guides, whole)

    def over_all_rows(self, objective: Objective, covariates: Array | None = None) -> Objective:
        """Return the objective of a long table, in the coordinates of a subsample's.

        ``covariates`` flags the columns that the latter has, if it lacks some.
        """
        likelihoods = self.summed(objective.each_likelihood(), objective.units, covariates)
        return objective.of_other_rows(likelihoods, self.covariates.count)

    @cached_property
    def likelihood(self) -> SampleLikelihood:
        if self.is_long:
            return self.summed([self.pilot.likelihood]).each[0]
        return self.factor_distribution.likelihood(self.sample, self.shape.k)

    @cached_property
    def objective(self) -> Objective:
        return self.over_all_rows(self.pilot.objective) if self.is_long else self._objective()

    def _objective(self) -> Objective:
        return (StatedObjective if self.pattern else Objective)(self.sample, self.shape)

    @property
    def is_small(self) -> bool:
        """Whether one BLAS thread is faster than several."""
        likelihood = self.pilot.likelihood
        return (likelihood.is_large or likelihood.seconds < 0.05) and self.shape.n_free < 1500

    def check(self) -> "Problem":
        """Return the problem if it has an estimate within reach; else say why not."""
        if self.quantified and (nominal := self.data.design.named("nominal")):
            raise ValueError(
                f"Quantification treats a variable's score as Gaussian, but {listing(nominal)} is "
                "nominal and has no score. Declare it ordinal, or leave it out."
            )
        with blas_threads():
            return self._checked()

    def _checked(self) -> "Problem":
        if self.pattern:
            check_identified(self.shape, self.pattern, self.data.design)
        check_shape(self.shape, self.data.nobs)
        return self._checked_on_the_rows()

    def _most_searched(self) -> "Problem":
        """Return the model on the most rows that a search may take, if their cost could matter."""
        if self.is_long and self.pilot.likelihood.seconds > _QUICK_PILOT:
            return self.on_subsample(largest=True)
        return self.pilot

    def _checked_on_the_rows(self) -> "Problem":
        try:
            check_cost(self._most_searched().likelihood, self.shape, self.data.counts.complete)
        except ValueError as error:
            if not self.is_long:
                raise
            raise ValueError(f"Even a subsample of the rows is too much work. {error}") from None
        _ = self.coincidences  # which refuses real duplicates
        return self

    @cached_property
    def coincidences(self) -> list[str]:
        """A note on any columns that agree by chance."""
        if self.data.sample is None:
            return check_long_dependence(self.data)
        return check_dependence(self.data.unweighted(), self.data.design)

    def sign_keys(self) -> Array:
        """Return `keys_from` the sample."""
        return self.keys_from(self.pair_moments.correlations, self.pair_moments.columns[1])

    def keys_from(self, correlations: Array, spread: Array) -> Array:
        """Return weights (m, rows) for `column_signs`, none of which depends on the rows' order.

        They are how related each row is to the others, the spread of discrete ones, and the names.
        """
        related = np.nansum(correlations**2, axis=1)
        discrete = self.kinds.row_owner >= self.data.design.kinds.px
        by_name = np.eye(len(spread))[np.argsort(self.axes.rows.core_names, kind="stable")]
        return np.vstack([related, spread * discrete, by_name])

    @cached_property
    def last_scores(self) -> dict[Any, Any]:
        """The training rows' latest factor scores with their errors, under what decides them."""
        return {}

    def variant(self, **changes: Any) -> "Problem":
        return replace(self, **changes).check()

    @property
    def factors(self) -> list[str]:
        """The names of the factors on which variables load: not those of a higher order."""
        if self.pattern:
            names = list(self.pattern.factors)
            return [names[f] for f in self.table.measured]
        return [f"F{i + 1}" for i in range(self.n_factors)]

    def read_params(self, given: Any) -> Parameters:
        """Check a user's ``params``, and return them as the core has them."""
        params = self.vector.parameters(self.vector.read(given))
        self._check_intercepts(params)
        return params

    def _check_intercepts(self, params: Parameters) -> None:
        if len(faulty := self.factor_distribution.check_parameters(params)):
            names = listing(self.axes.variables.core_names[j] for j in faulty)
            raise ValueError(f"The intercepts of {names} must fall from each level to the next.")

    def read_vector(self, given: Any) -> Array:
        """Check a user's ``params``, and return them as an array."""
        self.read_params(given)
        return self.vector.read(given)

    def loglike(self, vector: Array) -> float:
        return self.loglike_and_error(vector)[0]

    def loglike_and_error(self, vector: Array) -> tuple[float, float]:
        return self.likelihood.value_and_error(self.vector.parameters(vector))

    def score(self, vector: Array) -> Array:
        params = self.vector.parameters(vector[None])
        return self.vector.gradient(params, self.likelihood(params)[1])[0]

    def scores_along(self, params: Parameters, changes: Array) -> Vectors:
        """Return what gives a block's rows their scores along each of ``changes``."""
        along = self.shape.split(changes).flat()  # without any stated cells
        return BlockScores(self.factor_distribution, params.take(None), along[:, None])

    def _units_of(self, vector: Array) -> Array:
        return self.vector.units(self.vector.parameters(vector), self.exog_size)

    def hessian(self, vector: Array) -> Array:
        """Difference the analytic score, with steps that suit each parameter's units."""
        params, units = self.vector.parameters(vector), self._units_of(vector)
        if not self.likelihood.is_approximate:
            return differences(self.score, vector, units)

        # Differences of an approximate score would be noisy or slow. So the likelihood's own
        # Hessian is carried over, and the bending of the map from the vector is added to it.
        changes = self.likelihood.hessian(params)(self.vector.changes(params, np.diag(units)))
        gradient = self.likelihood(params.take(None))[1].take(0)

        def carried(at: Array) -> Array:
            return self.vector.gradient(self.vector.parameters(at), gradient)

        carried_hessian = self.vector.gradient(params, changes) / units[:, None]
        return (carried_hessian + carried_hessian.T) / 2 + differences(carried, vector, units)


def _implied_moments(latent: FactorDistribution, params: Parameters, sample: Sample) -> Moments:
    mean, cov = latent.implied_moments(params, sample.strata, sample.strata_weights)
    return Moments(sample.nobs, mean, cov * sample.nobs)


def differences(gradient: Callable[[Array], Array], vector: Array, units: Array) -> Array:
    """Return the symmetric derivative of a gradient, by central differences in some units."""
    columns = []
    for step in np.diag(1e-5 * units):
        ahead, behind = vector + step, vector - step
        columns.append((gradient(ahead) - gradient(behind)) / (ahead - behind).sum())
    return (np.array(columns) + np.array(columns).T) / 2
