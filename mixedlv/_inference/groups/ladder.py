"""Fitting the levels of invariance in turn, and testing each against the one before."""

from dataclasses import dataclass, field
from itertools import pairwise

import pandas as pd

from ..fitting.fit import Settings
from ..testing.goodness_of_fit.fit_indices import measure_fit
from ..testing.goodness_of_fit.yardsticks import KnownOfRows
from ..testing.nested.likelihood_ratio import RatioTest, is_below, ratio_test
from ..variance.covariance import Covariance
from .fit import GroupedFit, fit_groups, start_from
from .invariance import LEVELS
from .nesting import check_nested
from .problem import GroupedProblem
from .yardsticks import GroupedYardsticks


@dataclass
class Step:
    """One level of the ladder. If it has no fit, its ``notes`` say why.

    ``test`` is against the level ``against``: the nearest earlier one that has a fit.
    """

    level: str
    fit: GroupedFit | None = None
    indices: pd.Series | None = None
    test: RatioTest | None = None
    against: str | None = None
    notes: list[str] = field(default_factory=list)


def climb_ladder(problem: GroupedProblem, settings: Settings, covariance: Covariance) -> list[Step]:
    """Return every level's step. Tests and indices are scaled unless the errors are nonrobust."""
    steps = [Step(level) for level in LEVELS if level != "strict" or problem.kinds.px]
    fits: dict[str, GroupedFit] = {}
    last = None
    for step in steps:
        try:
            own = problem.variant(invariance=step.level)
            assert isinstance(own, GroupedProblem)
            last = fits[step.level] = _fit_after(last, own, settings, covariance)
        except ValueError as reason:
            step.notes.append(str(reason))
    if not fits:
        raise ValueError(f"No level of invariance can be fitted. {steps[-1].notes[0]}")

    for level, later in reversed(list(pairwise(fits))):
        if is_below(fits[level], fits[later]):
            fits[level] = _fit_again(fits[level], fits[later], settings)

    scaled, known = covariance.kind != "nonrobust", KnownOfRows(settings.runtime)
    fitted = [step for step in steps if step.level in fits]
    for step in fitted:
        step.fit = fits[step.level]
        step.indices = measure_fit(GroupedYardsticks(step.fit, known), scaled)[0]
    for before, step in pairwise(fitted):
        step.against = before.level
        try:
            step.test = _test(fits[before.level], fits[step.level], scaled)
        except ValueError as reason:
            step.notes.append(f"It cannot be tested against the {before.level} model. {reason}")
    return steps


def _fit_after(
    last: GroupedFit | None, problem: GroupedProblem, settings: Settings, covariance: Covariance
) -> GroupedFit:
    """Climb from the last step. Search instead, or as well, unless both ends are regular."""
    if last is None or not last.estimate.converged:
        return fit_groups(problem, settings, covariance)
    warm = fit_groups(problem, settings, covariance, start_from(last, problem))
    if warm.estimate.converged:
        return warm
    return max(fit_groups(problem, settings, covariance), warm, key=lambda fit: fit.llf)


def _fit_again(fit: GroupedFit, later: GroupedFit, settings: Settings) -> GroupedFit:
    """Replace a fit that lies below a more constrained one, by a search or a climb from that."""
    starts = (None, start_from(later, fit.problem))
    again = [fit_groups(fit.problem, settings, fit.covariance, start) for start in starts]
    return max(fit, *again, key=lambda candidate: candidate.llf)


def _test(full: GroupedFit, restricted: GroupedFit, scaled: bool) -> RatioTest:
    if full.problem.shape.n_free <= restricted.problem.shape.n_free:
        raise ValueError("It has no fewer parameters.")
    check_nested(full.problem, restricted.problem)
    return ratio_test(full, restricted, scaled)
