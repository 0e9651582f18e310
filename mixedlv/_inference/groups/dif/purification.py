"""Flag the biased variables and free them, so that they stop making sound ones look biased."""

from contextlib import suppress
from copy import copy
from typing import NamedTuple

import numpy as np
from statsmodels.stats.multitest import multipletests

from ...._common.messages import listing
from ...._core.arrays import Array
from ...fitting.fit import Settings
from ..fit import GroupedFit, fit_groups, start_from
from ..problem import GroupedProblem
from .score_tests import ScoreTests, VariableTest

_FEWEST_ANCHORS = 2  # one variable would set a factor's scale with nothing to check it against
_CLEAR_SHARE = 0.2  # of the largest statistic since a refit: far above the expansion's error


class Findings(NamedTuple):
    """What a search found, by variable in the core's order.

    Attributes
    ----------
    fit : GroupedFit
        The last fit, in which ``freed`` are free.
    tests, adjusted
        Each variable's last tests and adjusted p-value: for a freed one, those that freed it.
    freed : list of int
        In the order of freeing.
    refusals : list of str
        Why some flagged variables are still shared.
    """

    fit: GroupedFit
    tests: list[VariableTest]
    adjusted: Array
    freed: list[int]
    refusals: list[str]


class _CannotFreeError(Exception):
    """Its text is the reason, to follow a colon."""


def is_freed(problem: GroupedProblem) -> Array:
    """Flag the variables of which ``partial`` frees an intercept or a loading."""
    index, kinds = problem.table.index, problem.kinds
    flags = np.zeros(len(kinds), bool)
    flags[kinds.score_owner[(index.loadings[0] != index.loadings[1]).any(axis=1)]] = True
    if problem.invariance != "metric":
        flags[kinds.column_owner[index.intercepts[0] != index.intercepts[1]]] = True
    return flags


def _loads(problem: GroupedProblem) -> Array:
    """Flag the measured factors (variables, factors) that each variable loads on."""
    return problem.stated.is_present


def _check_anchors(problem: GroupedProblem, variables: list[int]) -> None:
    """Refuse to free most variables: the rest could no longer be told to be the sound ones."""
    loads, is_shared = _loads(problem), ~is_freed(problem)
    is_shared[variables] = False
    for f in np.flatnonzero(loads[variables].any(axis=0)):
        n_items, n_shared = loads[:, f].sum(), (loads[:, f] & is_shared).sum()
        if n_shared < max(n_items / 2, _FEWEST_ANCHORS):
            raise _CannotFreeError(
                f"only {n_shared} of the {n_items} variables of {problem.factors[f]!r} would stay "
                "shared, too few to tell which are the sound ones. The groups may not be "
                "comparable on that factor."
            )
    if is_shared.mean() < 0.5:
        raise _CannotFreeError("most of the test would be free. The groups may not be comparable.")


def _freeing(fit: GroupedFit, variables: list[int]) -> GroupedFit:
    """Return the fit with these variables free too, from the last estimate."""
    _check_anchors(fit.problem, variables)
    names = fit.problem.data.design.axis.core_names
    try:
        problem = fit.problem.variant(
            partial=(*fit.problem.partial, *(names[j] for j in variables))
        )
    except ValueError as error:
        raise _CannotFreeError(f"that model is refused. {error}") from None
    assert isinstance(problem, GroupedProblem)
    freer = fit_groups(problem, Settings(), fit.covariance, start_from(fit, problem))
    if not freer.estimate.converged:
        reasons = " ".join(alert.text for alert in freer.doubts)
        raise _CannotFreeError(f"that model has no regular fit. {reasons}")
    return freer


def _adjusted(tests: list[VariableTest], alpha: float, adjust: str | None) -> Array:
    pvalues = np.array([test.whole.pvalue for test in tests])
    if adjust is not None and (known := ~np.isnan(pvalues)).any():
        with np.errstate(divide="ignore"):  # Sidak's methods take the logarithm of 1 - p
            pvalues[known] = multipletests(pvalues[known], alpha, adjust)[1]
    return pvalues


def _worst_first(tests: list[VariableTest], flags: Array) -> list[int]:
    chosen = np.flatnonzero(flags).tolist()
    return sorted(chosen, key=lambda j: (tests[j].whole.pvalue, -tests[j].whole.z))


def _clear_followers(
    scores: ScoreTests, worst: int, test: VariableTest, is_open: Array, alpha: float
) -> dict[int, VariableTest]:
    """Return the variables that are plainly next after the worst, each with its test at its turn.

    They need no refit of their own. Their p-values are so small that any adjustment flags them.
    """
    followers, last = dict[int, VariableTest](), worst
    while True:
        scores.take_as_free(last)
        tests = scores.tests()
        is_clear = is_open & [own.whole.pvalue < alpha / len(tests) ** 2 for own in tests]
        if not is_clear.any():
            return followers
        last = _worst_first(tests, is_clear)[0]
        if tests[last].whole.statistic < _CLEAR_SHARE * test.whole.statistic:
            return followers
        try:
            _check_anchors(scores.fit.problem, [worst, *followers, last])
        except _CannotFreeError:
            return followers
        followers[last] = tests[last]


def _freeing_with(
    fit: GroupedFit, chosen: list[int], followers: dict[int, VariableTest]
) -> tuple[GroupedFit, dict[int, VariableTest]]:
    """Free the chosen variables, and the followers too if that can be done; return those."""
    if followers:
        with suppress(_CannotFreeError):
            return _freeing(fit, [*chosen, *followers]), followers
    return _freeing(fit, chosen), {}


def find_dif(fit: GroupedFit, alpha: float, adjust: str | None, purify: bool) -> Findings:
    """Free the worst variable and test again, or without ``purify`` all flagged ones at once."""
    names, loads = fit.problem.data.design.axis.core_names, _loads(fit.problem)
    scores = ScoreTests(fit)
    tests = scores.tests()
    adjusted, freed, refusals = _adjusted(tests, alpha, adjust), list[int](), []
    is_open = np.ones(len(tests), bool)
    while ranked := _worst_first(tests, is_open & (adjusted < alpha)):
        chosen, followers = ranked[:1] if purify else ranked, {}
        is_open[chosen] = False
        if purify:
            followers = _clear_followers(copy(scores), ranked[0], tests[ranked[0]], is_open, alpha)
        try:
            fit, followers = _freeing_with(fit, chosen, followers)
        except _CannotFreeError as reason:
            refusals.append(f"Flagged but not freed, {listing(names[j] for j in chosen)}: {reason}")
            # While it stays shared, the tests of its factors' other variables are suspect.
            is_open &= ~(loads @ loads[chosen].any(axis=0))
            continue
        settled = {j: tests[j] for j in [*freed, *chosen]}
        freed += [*chosen, *followers]
        is_open[freed] = False
        if purify:
            scores = ScoreTests(fit)
            tests = [(settled | followers).get(j, own) for j, own in enumerate(scores.tests())]
            is_settled = np.isin(np.arange(len(tests)), list(settled))
            adjusted = np.where(is_settled, adjusted, _adjusted(tests, alpha, adjust))
    return Findings(fit, tests, adjusted, freed, refusals)
