"""Which surfaces are searched, and in what order.

A costly likelihood is not searched directly. A cheaper one with a similar landscape is, and its
best maxima are then climbed on the next: a `GaussianSketch`, then complete rows with the same
correlations, then the real rows with their gaps and covariates.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..arrays import Array, Blocks, excess_length
from ..costs import search as costs
from ..sample import Moments, Sample, guessed_correlations
from .explore import (
    WELL_CONFIRMED,
    Effort,
    LocalMaximum,
    Search,
    SearchResult,
    highest_first,
    ranked,
)
from .gaussian_sketch import GaussianSketch, made_definite
from .objective import Objective
from .starts import fresh_starts, principal_start, random_starts

_MAX_EXHAUSTIVE = 12  # variables for which one factor tries every sign pattern
_ROUNDS_AFTER_A_LATENT_SKETCH = 3  # at most; fewer if most of a round's starts agree
_LONE_TOLERANCE = 1e-3  # a lone climb is ranked against no other, so `refine` can take over early

# Loadings that are handed to another surface.
_LONGEST_ROW = 5  # levels off a row that ran to a boundary, where its gradient would vanish
_SHORTER = 0.97  # loadings that are too long give far modes, from which climbing is slow

# Maxima that are handed on in a large model: at most so many, and within a window of the best.
_MAXIMA_FROM_SKETCH = 8
_MAXIMA_FROM_STAND_IN = 3
# The window is of total log-likelihood. The sketch's error in it grows with the number of rows.
_WINDOW = 20
_WINDOW_PER_ROW = 0.005


def search(objective: Objective, effort: Effort, seed: Any, extra: list[Array]) -> SearchResult:
    """Look for the global maximum, from the ``extra`` starts as well as its own."""
    rng = np.random.default_rng(seed)
    real = Search(objective, effort)
    n_variables = len(objective.kinds)
    few_signs = objective.structure.only_signs and n_variables <= _MAX_EXHAUSTIVE
    if few_signs and costs.can_try_all_signs(n_variables, objective.seconds):
        real.try_all_signs()
        return real.result("exhaustive")._replace(n_starts=real.n_climbs)
    if objective.shape.latent.needs_rows:
        return _by_latent_sketch(objective, real, rng, extra)
    if objective.likelihood.is_large:
        return _by_sketch(objective, real, rng, extra)
    if objective.seconds > costs.COSTLY_EVALUATION:
        stand_in = Search(_stand_in(objective), effort)
        if stand_in.objective.seconds < objective.seconds / costs.STAND_IN_SAVING:
            return _by_stand_in(real, stand_in, rng, extra)
    real.explore(rng, extra)
    return real.result("adaptive")


def multistart(objective: Objective, effort: Effort, seed: Any, n_starts: int) -> SearchResult:
    """Make exactly ``n_starts`` climbs, the first from the deterministic start."""
    starts = random_starts(objective, n_starts, np.random.default_rng(seed))
    starts[0] = principal_start(objective)
    return climb_from(objective, effort, starts)._replace(method="multistart")


def climb_from(objective: Objective, effort: Effort, starts: Array) -> SearchResult:
    """Make one climb from each of ``starts`` (B, size)."""
    if len(starts) == 1:
        plain = Search(objective, effort, tolerance=_LONE_TOLERANCE)
    else:
        plain = Search(objective, effort)
    plain.start_from(starts)
    return plain.result("given")


def follow(objective: Objective, effort: Effort, start: Array) -> SearchResult:
    """Climb from one start (size,), then follow moves from it: a search of its neighbourhood."""
    nearby = Search(objective, effort)
    nearby.improve(nearby.start_from(start[None]))
    return nearby.result("given")


def _by_stand_in(
    real: Search, stand_in: Search, rng: np.random.Generator, extra: list[Array]
) -> SearchResult:
    """Search the stand-in, then climb the real objective from its best maxima and move there."""
    stand_in.explore(rng)
    maxima = highest_first(stand_in.maxima)[: real.afford(costs.MAXIMA_TAKEN_FROM_A_STAND_IN)]
    loadings = stand_in.objective.loadings(np.array([maximum.theta for maximum in maxima]))
    starts = real.objective.start(loadings / excess_length(loadings, _LONGEST_ROW))
    landings = hand_on(stand_in, real, maxima, starts, [principal_start(real.objective), *extra])
    real.improve(ranked(landings)[: real.afford(costs.MAXIMA_MOVED_FROM_AFTER_A_STAND_IN)])
    return real.result("adaptive")


def _by_sketch(
    objective: Objective, real: Search, rng: np.random.Generator, extra: list[Array]
) -> SearchResult:
    """Search a large model: on its sketch, then on a stand-in if that pays, then on its rows."""
    plan = objective.structure.search_plan
    surface = GaussianSketch(objective.shape, objective.nobs, objective.means.sketch)
    sketch = Search(surface, real.effort)
    sketch.explore(rng, rounds=plan.sketch_rounds)

    stand_in = _stand_in_after_sketch(objective)
    second = real if stand_in is None else Search(stand_in, real.effort)
    # Two rare levels can correlate strongly on the word of a few rows, which misleads the sketch.
    has_rare_levels = objective.means.has_rare_levels
    window = _WINDOW + _WINDOW_PER_ROW * objective.nobs
    _hand_on_best(
        sketch,
        second,
        most=plan.sampled_maxima if objective.is_noisy else _MAXIMA_FROM_SKETCH,
        window=np.inf if has_rare_levels else window,
        extra=extra if second is real else [],
    )

    if not objective.is_noisy:  # sampled climbs are too slow for more starts, or for moves
        if has_rare_levels:
            n_fresh = second.afford(costs.STARTS_FOR_RARE_LEVELS)
            second.start_from(fresh_starts(second.objective, n_fresh, rng))
        if plan.moves_after_sketch:
            second.improve(ranked(second.arrivals)[:1])
            if second.count_best() < WELL_CONFIRMED:  # the sketch was a poor guide
                second.explore(rng)

    if second is not real:
        # Beside one clear maximum, Newton's method undoes the poor scaling that gaps bring.
        if len(second.maxima) == 1 and not extra and objective.likelihood.has_exact_hessian:
            real.by_newton = True
        # The stand-in is a closer likeness than the sketch, so half the window will do.
        _hand_on_best(second, real, most=_MAXIMA_FROM_STAND_IN, window=window / 2, extra=extra)
    return real.result("adaptive")


def _by_latent_sketch(
    objective: Objective, real: Search, rng: np.random.Generator, extra: list[Array]
) -> SearchResult:
    """Search a model that has no stand-in: on its sketch, and then on its rows.

    A sketch of latent correlations has about the real maxima, but ranks them poorly, as it takes
    those correlations to be known equally well. So all of them are climbed, whatever their values.
    Unless its factors are clear, the rows get starts and moves of their own, as far as they can
    be afforded.
    """
    surface = GaussianSketch(objective.shape, objective.nobs, objective.means.sketch)
    sketch = Search(surface, real.effort)
    sketch.explore(rng, rounds=objective.structure.search_plan.sketch_rounds)
    maxima = highest_first(sketch.maxima)[: real.afford(costs.MAXIMA_FROM_A_LATENT_SKETCH)]
    loadings = surface.loadings(np.array([maximum.theta for maximum in maxima]))
    starts = objective.start(loadings / excess_length(loadings, _LONGEST_ROW))
    is_clear = len(sketch.maxima) == 1 and objective.means.has_clear_factors(objective.shape.k)
    if is_clear and not extra:  # there is nothing to rank, and `refine` will make the one climb
        return sketch.result("adaptive").as_start(starts[0])
    landings = real.start_from(np.vstack([starts, *extra]))

    # A start counts for the better of where its own maximum led, and where its moves' did.
    landing_of = dict(zip(maxima, landings, strict=False))
    reached = ([landing_of[m] for m in (a, a.top()) if m in landing_of] for a in sketch.arrivals)
    real.arrivals = [highest_first(own)[0] for own in reached if own] + landings
    real.n_climbs += sketch.n_climbs
    real.n_left_behind = len(sketch.arrivals) + len(landings) - len(real.arrivals)

    n_fresh = 0 if is_clear else real.afford(costs.STARTS_AFTER_A_LATENT_SKETCH)
    for _ in range(_ROUNDS_AFTER_A_LATENT_SKETCH if n_fresh else 0):
        landings += real.start_from(fresh_starts(objective, n_fresh, rng))
        real.improve(ranked(landings)[:1])
        best = ranked(landings)[0]
        if sum(landing.top() is best for landing in landings) > n_fresh / 2:
            break
    return real.result("adaptive")


def _stand_in(objective: Objective) -> Objective:
    """Return a cheap objective with a similar landscape: complete rows, no covariates."""
    means = objective.means.means
    pairwise = guessed_correlations(objective.means.residuals)
    correlations = made_definite(*np.linalg.eigh(pairwise))

    # Within a variable the covariances must be exactly those that its means imply.
    blocks = []
    for kind, own in objective.kinds:
        wanted_root = np.linalg.cholesky(kind.covariance(means[own]))
        present_root = np.linalg.cholesky(correlations[own, own])
        blocks.append(wanted_root @ np.linalg.inv(present_root))
    rescale = Blocks.of(blocks)
    scatter = rescale @ correlations @ rescale.T * objective.nobs

    all_observed = np.ones(len(means), bool)
    rows = Moments(objective.nobs, means, scatter).stand_ins(all_observed)
    return Objective(Sample.without_covariates(rows), objective.shape._replace(r=1))


def _stand_in_after_sketch(objective: Objective) -> Objective | None:
    """Return a stand-in to climb between the sketch and the real rows, if one would save time."""
    has_covariates = objective.shape.r > 1
    if not has_covariates and not np.isnan(objective.means.residuals.values).any():
        return None
    stand_in = _stand_in(objective)
    is_cheaper = stand_in.seconds < objective.seconds / costs.STAND_IN_SAVING_AFTER_SKETCH
    return stand_in if objective.is_noisy or is_cheaper else None


def _hand_on_best(
    cheap: Search, dearer: Search, *, most: int, window: float, extra: Sequence[Array]
) -> None:
    """Hand on the ``most`` highest maxima, if within ``window`` of the best's total value."""
    maxima = highest_first(cheap.maxima)[:most]
    cutoff = maxima[0].value - window / cheap.objective.nobs
    maxima = [maximum for maximum in maxima if maximum.value > cutoff]

    objective = dearer.objective
    assert isinstance(objective, Objective)
    starts = np.array([maximum.theta for maximum in maxima])
    same_coordinates = isinstance(cheap.objective, Objective) and objective.shape.r == 1
    if not same_coordinates:
        loadings = cheap.objective.loadings(starts)
        loadings *= _SHORTER / excess_length(loadings, _LONGEST_ROW)
        starts = np.array([objective.close_start(one) for one in loadings])
    hand_on(cheap, dearer, maxima, starts, extra)


def hand_on(
    cheap: Search,
    dearer: Search,
    maxima: list[LocalMaximum],
    starts: Array,
    extra: Sequence[Array],
) -> list[LocalMaximum]:
    """Begin a dearer search from a cheap one's ``maxima``, and return where each climb ended.

    ``starts`` (B, size) are the maxima in the dearer coordinates; the ``extra`` ones follow them.
    Each of the cheap search's starts then counts for the maximum that its own maximum led to.
    """
    landings = dearer.start_from(np.vstack([starts, *extra]))
    landing_of = dict(zip(maxima, landings[: len(maxima)], strict=True))
    tops = [arrival.top() for arrival in cheap.arrivals]
    dearer.arrivals = [landing_of[top] for top in tops if top in landing_of] + landings
    dearer.n_left_behind = cheap.n_left_behind + sum(top not in landing_of for top in tops)
    dearer.n_climbs += cheap.n_climbs
    return landings
