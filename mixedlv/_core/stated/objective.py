"""A stated model's log-likelihood, over all its groups, in the coordinates of its climb."""

import copy
from collections.abc import Sequence

import numpy as np

from ..arrays import COMPLEX_STEP, Array, chunks, complex_slope, flatten, rowdot
from ..costs import search as costs
from ..latent import GroupLikelihoods, SampleLikelihood
from ..parameters import Parameters
from ..sample import Sample
from ..search.gaussian_sketch import LOG_VARIANCE_STEP
from ..search.objective import BATCH_ENTRIES, Objective, Tick
from ..shape import ModelShape
from ..structures.identified_form import SignKeys
from .assembly import assemble, column_inflation
from .first_guess import first_guess
from .intercepts_map import Coefficients, InterceptsMap
from .loadings_map import LoadingsMap, Mapped
from .shared_passes import SharedPasses
from .structure import Stated
from .table import FIXED, Cells
from .values import ValueCoordinates, cell_units

OUT_OF_RANGE = -1e6  # the mean log-likelihood where a covariance matrix is not positive definite
_STEP = 2e-5  # of central differences, in typical steps
_FEWEST_DIRECTIONS = 32
_STEEPEST_START = 3.0  # of a correlation's coordinate, about 0.995; beyond it climbs stall


class StatedObjective(Objective):
    """The mean log-likelihood of some groups' samples, less any penalty.

    ``pooled`` is the groups' rows together, which set the units and the starts.

    Attributes
    ----------
    first_start : (size,) array
        The point that the correlations suggest.
    """

    structure: Stated

    def __init__(self, pooled: Sample, shape: ModelShape, groups: Sequence[Sample] = ()) -> None:
        self._prepare(pooled, shape)
        table, px = self.structure.table, self.kinds.px
        standardised = (self.units.standardise(sample) for sample in groups)
        each = [shape.latent.likelihood(own, shape.k) for own in standardised] or [self.likelihood]
        self.likelihoods = GroupLikelihoods(each)
        rows = self.likelihood.sample.rows
        self.likelihood = max(each, key=lambda own: own.seconds)
        self.seconds = sum(own.seconds for own in each)
        self.seconds += costs.stated_map_seconds(table.index.flat().size)
        self.is_noisy = self.likelihood.is_noisy
        self.climbs_by_newton = self.likelihood.climbs_by_newton

        self.score_sd = self._residual_spread * self.units.spread[:px]
        guess, factor_sd = first_guess(table, self.means.sketch, self.score_sd)
        units = cell_units(table, self.score_sd, factor_sd, self.units.covariate_spread)
        self.values = ValueCoordinates(table, units, factor_sd)
        self.map = LoadingsMap(self.structure, self.values)
        self.intercepts = InterceptsMap(table, shape.latent, self.means, rows, self.units)
        self._loading_index = table.index.loadings[..., table.measured]
        self.scale = self._typical_steps()
        self.first_start = self._start_at(guess)
        self._passes = SharedPasses(table, self.scale) if table.n_groups > 2 else None

    def _typical_steps(self) -> Array:
        table, values = self.structure.table, self.values
        steps = values.of_cells(
            loadings=1 / self.spread[:, None],
            direct=1 / self.spread[:, None],
            unique=LOG_VARIANCE_STEP,
            pairs=1.0,
            paths=1.5,
            causes=1.0,
            factor_cov=np.where(np.eye(len(table.is_loading)), 2.0, 1.2),
        )
        scale = values.average(steps)
        scale[self.intercepts.index] = self.intercepts.means.steps(self._residual_spread)
        scale *= np.sqrt(table.n_groups / np.minimum(values.n_cells, table.n_groups))
        return np.r_[
            scale, self.structure.norms.steps(self.spread)[self.spread.size * len(table.measured) :]
        ]

    def _start_at(self, guess: Cells) -> Array:
        """Return the point of a guess with the user's starting values, or one near it."""
        table = self.structure.table
        given = table.start.flat()
        is_variance = self.values.of_cells(
            unique=1, factor_cov=np.eye(len(table.is_loading))
        ).flat()
        is_covariance = self.values.of_cells(pairs=1, factor_cov=1).flat() > is_variance
        flat = np.where(np.isnan(given), guess.flat(), given)
        is_free = table.index.flat() != FIXED
        for _ in range(30):
            with np.errstate(invalid="ignore", divide="ignore"):
                theta = self.map.locate(table.split(flat))
                correlations = theta[np.flatnonzero(self.values.is_correlation)]
                is_inside = (np.abs(correlations) < _STEEPEST_START).all()
                if is_inside and self.map(theta[None]).is_valid[0]:
                    theta[self.intercepts.index] = self.intercepts.means.start()
                    return theta
            flat = flat * np.where(
                is_free, np.where(is_covariance, 0.5, 1 + 0.5 * is_variance), 1.0
            )
        raise ValueError(
            "No start keeps the covariance matrices positive definite. Make the stated covariances "
            "smaller, be they fixed or in start(), or free some of them."
        )

    def near(self, theta: Array) -> "StatedObjective":
        settled = copy.copy(self)
        settled.likelihoods = self.likelihoods.near(self._by_group(self.parameters(theta)))
        return settled

    def each_likelihood(self) -> list[SampleLikelihood]:
        return self.likelihoods.each

    def of_other_rows(self, likelihoods: GroupLikelihoods, nobs: float) -> "StatedObjective":
        other = super().of_other_rows(likelihoods, nobs)
        assert isinstance(other, StatedObjective)
        other.likelihoods = likelihoods
        return other

    def _by_group(self, params: Parameters) -> list[Parameters]:
        return [params.of_group(group) for group in range(self.structure.table.n_groups)]

    # The loadings' coordinates (..., S, k), on which the search's moves are made

    def loadings(self, theta: Array) -> Array:
        index = self._loading_index[0]
        return np.where(index == FIXED, 0.0, theta[..., index])

    def with_loadings(self, theta: Array, loadings: Array) -> Array:
        points = np.zeros((*loadings.shape[:-2], len(self.scale))) + theta
        for index in self._loading_index:
            points[..., index[index != FIXED]] = loadings[..., index != FIXED]
        return points

    def start(self, loadings: Array) -> Array:
        return self.with_loadings(self.first_start, loadings)

    def retract(self, theta: Array) -> Array:
        return theta

    def held_norms(self, theta: Array) -> Array:
        """Return none: at a boundary one coordinate runs off, and the rest keep their errors."""
        return np.zeros(0, int)

    def chart(self, theta: Array, held: Array) -> tuple[Array, Array]:
        """Leave out what moves only unused levels, or under equal norms stretches a variable."""
        idle = np.zeros((len(self.kinds) if self.structure.shares_norm else 0, len(theta)))
        values, slopes = self.values.values(theta[: self.structure.table.n_values])
        for j, stretch in enumerate(idle):
            own = self._loading_index[0, self.kinds.score_owner == j]
            stretch[own[own != FIXED]] = (values / slopes)[own[own != FIXED]]
        if self.structure.table.gaps:
            idle = np.vstack([idle, self.intercepts.idle(theta, self.map(theta[None]))])
        return self._directions_across(idle), idle[:0]

    # From points to parameters

    def _forward(
        self, theta: Array, with_gradient: bool
    ) -> tuple[Mapped, Coefficients, Parameters]:
        """Return the standardised parameters (B, G) at points (B, size), and the steps to them."""
        mapped = self.map(theta, with_gradient)
        coefficients, left = self.intercepts(theta, mapped), mapped.small.left
        params = Parameters(
            coefficients.whole * column_inflation(self.kinds, left),
            coefficients.own.log_unique + np.log(left[..., : self.kinds.px]),
            self.kinds.lift @ mapped.all_rows,
        )
        return mapped, coefficients, params

    def parameters(self, theta: Array) -> Parameters:
        """Return every group's standardised parameters (G,) at one point (size,)."""
        return self._forward(theta[None], with_gradient=False)[2].take(0)

    def cells(self, theta: Array) -> Cells:
        """Return the cells (B, G) in the data's units, at points (B, size) that may be complex."""
        mapped = self.map(theta)
        coefficients = self.intercepts(theta, mapped)
        return self.intercepts.fill_in(self.map.natural_cells(mapped), mapped, coefficients)

    def locate(self, params: Parameters) -> Array:
        """Return the point (size,) nearest to some parameters, which all groups start from."""
        table = self.structure.table
        flat = np.where(
            table.index.flat() == FIXED, table.fixed.flat(), self.structure.cells(params).flat()
        )
        return self.locate_cells(table.split(flat))

    def locate_cells(self, cells: Cells) -> Array:
        """Return the point (size,) nearest to every group's cells, in the data's units."""
        theta = self.map.locate(cells)
        self.intercepts.locate(theta, cells, self.map(theta[None]))
        return theta

    def as_reported(
        self, theta: Array, directions: Array, keys: SignKeys
    ) -> tuple[Parameters, Array]:
        """With several groups, the parameters have that axis and the changes are side by side."""
        table = self.structure.table
        cells = table.split(self.cells(theta[None]).flat()[0])
        signs = self.structure.signs(cells, keys)
        params = assemble(table, table.split(cells.flat() * signs))
        steps = self._passes.steps if self._passes else directions
        changes = np.empty((len(steps), *self.shape.join(params).shape))
        for part in chunks(len(steps), 2 * BATCH_ENTRIES / self.shape.join(params).size):
            stepped = self.cells(theta + COMPLEX_STEP * steps[part]).flat() * signs
            changes[part] = complex_slope(self.shape.join(assemble(table, table.split(stepped))))
        changes = flatten(self._passes.along(directions, changes) if self._passes else changes)
        return (
            params if table.n_groups > 1 else self.shape.split(self.shape.join(params)[0])
        ), changes

    # The objective and its derivatives

    def _back(
        self, mapped: Mapped, coefficients: Coefficients, params: Parameters, gradient: Parameters
    ) -> Array:
        """Turn a gradient by the parameters (B, G) into one by theta, less any penalty's."""
        kinds, px, left = self.kinds, self.kinds.px, mapped.small.left
        d_whole = gradient.coefficients * column_inflation(kinds, left)
        d_theta, d_rows, d_log_unique, d_effects = self.intercepts.pull_back(
            coefficients, d_whole, len(self.scale)
        )
        d_log_left = np.zeros(left.shape)
        d_log_left[..., :px] = gradient.log_unique
        by_column = rowdot(gradient.coefficients, params.coefficients)[..., px:]
        own_score = kinds.score_owner.searchsorted(kinds.column_owner[px:])
        np.add.at(d_log_left.T, own_score, -by_column.T / 2)
        pulled = self.map.pull_back(
            mapped,
            kinds.lift.T @ gradient.loadings,
            d_rows - self.map.penalty(mapped)[1],
            d_log_unique + gradient.log_unique,
            d_log_left,
            d_effects,
        )
        pulled[:, self.intercepts.index] = d_theta[:, self.intercepts.index]
        return pulled

    def _totals(self, params: Parameters, rough: bool) -> tuple[Array, Parameters]:
        """Return the groups' total (B,), and the gradient (B, G) of each one's likelihood."""
        totals = self.likelihoods.totals(self._by_group(params), rough, for_slopes=True)
        by_part = zip(*(total.gradient for total in totals), strict=True)
        gradient = Parameters(*(np.stack(parts, axis=1) for parts in by_part))
        return np.sum([total.value for total in totals], axis=0), gradient

    def _evaluate(self, theta: Array, rough: bool) -> tuple[Array, Array]:
        with np.errstate(invalid="ignore", divide="ignore"):
            steps = self._forward(theta, with_gradient=True)
            is_valid = steps[0].is_valid
        if not is_valid.all():
            value, gradient = np.full(len(theta), OUT_OF_RANGE * self.nobs), np.zeros(theta.shape)
            if is_valid.any():
                value[is_valid], gradient[is_valid] = self._evaluate(theta[is_valid], rough)
            return value, gradient
        value, by_params = self._totals(steps[2], rough)
        return value - self.map.penalty(steps[0])[0], self._back(*steps, by_params)

    def information(self, theta: Array, basis: Array, rough: bool, tick: Tick) -> Array:
        """Take central differences through the map, with the likelihoods to second order."""
        if self._passes:
            falls = basis @ self._passes.hessian(
                self._falls(theta, self._passes.steps, rough, tick)
            )
        else:
            falls = self._falls(theta, basis, rough, tick)
        return falls @ basis.T / self.nobs

    def _falls(self, theta: Array, basis: Array, rough: bool, tick: Tick) -> Array:
        """Return minus the changes (d, size) of the total's gradient along directions (d, size)."""
        centre, roots = self.parameters(theta), self.map(theta[None]).small.root[0]
        spans = [self.structure.span(root) for root in roots]
        hessians = self.likelihoods.hessians(self._by_group(centre), spans, rough)
        gradient = self._totals(centre.take(None), rough)[1]
        falls = np.empty(basis.shape)
        for part in chunks(len(basis), max(_FEWEST_DIRECTIONS, BATCH_ENTRIES / centre.flat().size)):
            steps = _STEP * basis[part]
            with np.errstate(invalid="ignore", divide="ignore"):
                found = self._forward(np.vstack([theta + steps, theta - steps]), with_gradient=True)
                moves = [np.nan_to_num(np.subtract(*np.split(x, 2)) / 2) for x in found[2]]
                changes = Parameters(*(np.zeros(move.shape) for move in moves))
                for group, hessian in enumerate(hessians):
                    own = Parameters(*(move[:, group] for move in moves))
                    moving = np.flatnonzero(own.flat().any(axis=1))
                    if len(moving):
                        for whole, change in zip(changes, hessian(own.take(moving)), strict=True):
                            whole[moving, group] = change
                pairs = zip(gradient, changes, strict=True)
                moved = Parameters(*(np.concatenate([g + dg, g - dg]) for g, dg in pairs))
                ahead, behind = np.split(self._back(*found, moved), 2)
            # At the edge of the range a step leaves it, and that direction counts as undetermined.
            falls[part] = np.nan_to_num(behind - ahead) / (2 * _STEP)
            tick()
        return falls
