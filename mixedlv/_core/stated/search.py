"""The search for a stated model's maximum.

A pattern leaves few local maxima, so one round of starts usually settles it. Where the likelihood
is costly, the rounds are made on a Gaussian sketch, and only its best maxima are climbed again.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..arrays import Array, rowdot
from ..costs import search as costs
from ..search import strategy
from ..search.explore import CONFIRMED, Effort, Search, SearchResult, highest_first, ranked
from ..search.gaussian_sketch import LOG_VARIANCE_STEP, GaussianSketch
from ..search.strategy import climb_from, hand_on
from .assembly import factor_moments
from .objective import OUT_OF_RANGE, StatedObjective

_STARTS_IN_A_ROUND = 6
_MOST_ROUNDS = 8
_JITTER = 0.25  # of a random start's coordinates, in typical steps but at most 1
_SIGN_FLIPS = 0.15  # the share of a random start's loadings that change sign
_SHRUNK = 0.15  # of a factor's variance at the first start
_MAXIMA_FROM_SKETCH = 3
_WINDOW, _WINDOW_PER_ROW = 20.0, 0.02  # of total log-likelihood, below the sketch's best
_LONGEST_COORDINATE = 2.5  # of a start from the sketch, so that it is off any boundary


class StatedSketch(GaussianSketch):
    """The sketch in a stated model's coordinates. Every group is given the pooled correlations.

    A point is one of the objective's, followed by log d for the discrete scores that have one.
    """

    def __init__(self, objective: StatedObjective) -> None:
        super().__init__(objective.shape, objective.nobs, objective.means.sketch)
        self._objective, self._size = objective, len(objective.scale)
        n_discrete = self.kinds.n_scores - self.kinds.px
        self.scale = np.r_[objective.scale, np.full(n_discrete, LOG_VARIANCE_STEP)]
        self.seconds += costs.stated_map_seconds(objective.structure.table.index.flat().size)

    def extended(self, theta: Array) -> Array:
        """Return the sketch's points for some of the objective's (B, size)."""
        return np.pad(theta, ((0, 0), (0, len(self.scale) - self._size)))

    def loadings(self, theta: Array) -> Array:
        return self._objective.loadings(theta[..., : self._size])

    def with_loadings(self, theta: Array, loadings: Array) -> Array:
        points = self._objective.with_loadings(theta[: self._size], loadings)
        return np.hstack([points, np.tile(theta[self._size :], (len(points), 1))])

    def retract(self, theta: Array) -> Array:
        return theta

    def __call__(
        self, theta: Array, rough: bool = False, tick: Callable[[], object] = lambda: None
    ) -> tuple[Array, Array]:
        with np.errstate(invalid="ignore", divide="ignore"):
            value, gradient = self._evaluate(theta)
        is_valid = np.isfinite(value) & np.isfinite(gradient).all(axis=1)
        return np.where(is_valid, value, OUT_OF_RANGE), np.where(is_valid[:, None], gradient, 0.0)

    def _evaluate(self, theta: Array) -> tuple[Array, Array]:
        objective, px = self._objective, self.kinds.px
        mapped = objective.map(theta[:, : self._size], with_gradient=True)
        size, n_groups = mapped.rows.shape[:2]
        rows = np.nan_to_num(mapped.all_rows) * self.spread[:, None]

        # A continuous variable's precision is the model's own. The others' follow their rows.
        baseline = 1 + rowdot(rows, rows)
        log_precision = np.log(baseline)
        log_precision[..., px:] += np.clip(theta[:, None, self._size :], -30, 30)
        unique = mapped.cells.unique * mapped.small.left[..., :px]
        log_precision[..., :px] = np.nan_to_num(np.log(objective.score_sd**2 / unique))

        flat = (x.reshape(size * n_groups, *x.shape[2:]) for x in (log_precision, rows))
        found = (x.reshape(size, n_groups, *x.shape[1:]) for x in self._twice_loglike(*flat))
        value, d_log_precision, d_rows = (x / (2 * n_groups) for x in found)
        d_log_left = np.zeros(baseline.shape)
        d_log_left[..., :px] = -d_log_precision[..., :px]
        d_rows[..., px:, :] += 2 * (rows * (d_log_precision / baseline)[..., None])[..., px:, :]

        penalty, d_penalty = objective.map.penalty(mapped)
        no_effects = np.zeros((*baseline.shape, self.shape.r))
        gradient = objective.map.pull_back(
            mapped,
            d_rows * self.spread[:, None],
            -d_penalty / self.nobs,
            d_log_left[..., :px],
            d_log_left,
            no_effects,
        )
        value = np.where(mapped.is_valid, value.sum(axis=1) - penalty / self.nobs, np.nan)
        return value, np.hstack([gradient, d_log_precision[..., px:].sum(axis=1)])


def random_starts(
    objective: StatedObjective, first: Array, n_starts: int, rng: np.random.Generator
) -> Array:
    """Draw starts (n_starts, size) around a first one (size,), with some loadings reversed."""
    noise = rng.normal(size=(n_starts, len(first))) * _JITTER * np.minimum(objective.scale, 1.0)
    noise[:, objective.intercepts.index] = 0.0
    loadings = objective.loadings(first)
    factors = rng.lognormal(-0.2, 0.4, (n_starts, *loadings.shape))
    factors[rng.random(factors.shape) < _SIGN_FLIPS] *= -1
    starts = objective.with_loadings(first + noise, loadings * factors)
    with np.errstate(invalid="ignore", divide="ignore"):
        is_valid = objective.map(starts).is_valid
    return np.where(is_valid[:, None], starts, objective.with_loadings(first, loadings * factors))


def _past_markers(objective: StatedObjective, theta: Array) -> list[Array]:
    """Return a start for each factor that has shrunk at a point, with its marker on the other side.

    A loading fixed at 1 can change its sign against the rest only through a variance of 0, which no
    climb crosses. The start reverses all that is free about the factor, and those that it marks.
    """
    table, first = objective.structure.table, objective.first_start
    marks = (table.fixed.paths[0] != 0) & table.is_loading
    has_marker = table.fixed.loadings[0].any(axis=0) | marks.any(axis=0)
    if not has_marker.any():
        return []
    cells = objective.map.natural_cells(objective.map(np.array([first, theta[: len(first)]])))
    guessed, reached = np.einsum("bgjj->bj", factor_moments(cells).cov)
    has_shrunk = reached < _SHRUNK * guessed
    above = np.linalg.matrix_power(marks | np.eye(len(marks), dtype=bool), len(marks))
    starts = []
    for reversed_factors in above[has_marker & has_shrunk]:
        signs = np.tile(np.where(reversed_factors, -1.0, 1.0), (table.n_groups, 1))
        start = first.copy()
        start[
            np.flatnonzero(objective.values.average(objective.structure.flipped(signs)) < 0)
        ] *= -1
        starts.append(start)
    return starts


def _explore(
    search: Search, objective: StatedObjective, rng: np.random.Generator, extra: list[Array]
) -> None:
    """Add rounds of starts until the best value is confirmed. Norms that are held up get moves."""
    surface, structure = search.objective, objective.structure
    starts = [objective.first_start, *extra]
    centre, has_tried_markers = objective.first_start, False
    for _ in range(_MOST_ROUNDS):
        points = np.vstack([*starts, random_starts(objective, centre, _STARTS_IN_A_ROUND, rng)])
        if isinstance(surface, StatedSketch):
            points = surface.extended(points)
        arrivals = search.start_from(points)
        if structure.shares_norm or structure.is_penalised:
            search.improve(ranked(arrivals)[:2])
        if has_tried_markers and starts:  # further starts go on the side that did better
            sides = zip([search.arrivals[0], *arrivals], [centre, *starts], strict=False)
            centre = max(sides, key=lambda side: side[0].value)[1]
        starts = [] if has_tried_markers else _past_markers(objective, ranked(arrivals)[0].theta)
        has_tried_markers |= bool(starts)
        if search.count_best() > CONFIRMED and not starts:
            break


def _from_sketch(objective: StatedObjective, sketched: Array) -> Array:
    """Return the objective's start (size,) from a maximum of the sketch."""
    theta = sketched[: len(objective.scale)].copy()
    index, first = objective.intercepts.index, objective.first_start
    theta = np.clip(theta, first - _LONGEST_COORDINATE, first + _LONGEST_COORDINATE)
    with np.errstate(invalid="ignore", divide="ignore"):
        if not objective.map(theta[None]).is_valid[0]:
            theta = sketched[: len(objective.scale)].copy()
    mapped, means = objective.map(theta[None]), objective.intercepts.means
    own = objective.intercepts(theta[None], mapped).own.take(0).take(0)
    own.coefficients[:, 0] -= objective.means.intercept_shifts(mapped.rows[0, 0])
    theta[index] = means.coordinates(own)
    return theta


def search(
    objective: StatedObjective, effort: Effort, seed: Any, extra: list[Array]
) -> SearchResult:
    """Look for the global maximum, from the ``extra`` starts as well as its own."""
    rng, real = np.random.default_rng(seed), Search(objective, effort)
    likelihood = objective.likelihood
    if not likelihood.is_large and likelihood.seconds < costs.COSTLY_STATED_EVALUATION:
        _explore(real, objective, rng, extra)
        return real.result("adaptive")

    sketch = Search(StatedSketch(objective), effort)
    _explore(sketch, objective, rng, [])
    maxima = highest_first(sketch.maxima)[:_MAXIMA_FROM_SKETCH]
    cutoff = maxima[0].value - _WINDOW / objective.nobs - _WINDOW_PER_ROW
    maxima = [maximum for maximum in maxima if maximum.value > cutoff]
    starts = np.array([_from_sketch(objective, maximum.theta) for maximum in maxima])
    real.by_newton |= likelihood.has_exact_hessian and len(starts) == 1
    if len(starts) == 1 and not extra and likelihood.resolution:  # `refine` makes the one climb
        return sketch.result("adaptive").as_start(starts[0])
    hand_on(sketch, real, maxima, starts, extra)
    if objective.structure.search_plan.moves_after_sketch and not objective.is_noisy:
        real.improve(ranked(real.arrivals)[:1])
    return real.result("adaptive")


def follow(objective: StatedObjective, effort: Effort, start: Array) -> SearchResult:
    """Climb from one start (size,) and, where norms are held up, follow moves from it."""
    structure = objective.structure
    if structure.shares_norm or structure.is_penalised:
        return strategy.follow(objective, effort, start)
    return climb_from(objective, effort, start[None])


def multistart(
    objective: StatedObjective, effort: Effort, seed: Any, n_starts: int
) -> SearchResult:
    """Make exactly ``n_starts`` climbs, the first from the deterministic start."""
    starts = random_starts(objective, objective.first_start, n_starts, np.random.default_rng(seed))
    starts[0] = objective.first_start
    return climb_from(objective, effort, starts)._replace(method="multistart")
