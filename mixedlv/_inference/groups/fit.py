"""The fit of several groups, which holds an ordinary `Fit` for each."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._common.messages import listing
from ..._core.arrays import Array
from ..._core.parameters import Parameters
from ..._core.search.explore import SearchResult
from ..._core.search.refine import Estimate
from ..._core.stated.assembly import assemble
from ..fitting.baseline import baseline_loglike
from ..fitting.boundaries import boundary_cases
from ..fitting.diagnostics import Alert, diagnose, doubt_errors, doubt_search
from ..fitting.fit import Descriptives, Fit, Settings, fit_problem
from ..fitting.orthogonality import doubt_orthogonality
from ..fitting.separation import rare_levels
from ..influence.extremes import Extremes
from ..model.problem import Problem
from ..variance.covariance import Covariance
from .problem import GroupedProblem

_MOVES = 1e-3  # a group with this share of a flat direction, beside the largest, takes part in it


class GroupMemory(NamedTuple):
    """What one group's `Fit` remembers of its data."""

    descriptives: Descriptives
    score_variances: Array
    llnull: float


def _columns(changes: Array, group: int, n_groups: int) -> Array:
    width = changes.shape[1] // n_groups
    return changes[:, group * width : (group + 1) * width]


def _estimate_of(estimate: Estimate, group: int, n_groups: int) -> Estimate:
    """Return one group's parameters, with their part of each change."""
    root, flat = (_columns(changes, group, n_groups) for changes in (estimate.root, estimate.flat))
    return replace(estimate, params=estimate.params.take(group), root=root, flat=flat)


@dataclass(frozen=True)
class GroupedFit(Fit):
    """Its parameters have an axis of groups. What describes one table of rows is in `parts`.

    The parts' covariance roots have the same rows as this fit's, so errors of differences between
    groups come out right.
    """

    problem: GroupedProblem
    memories: tuple[GroupMemory, ...] = ()

    @cached_property
    def parts(self) -> list[Fit]:
        n_groups, parts = len(self.problem.groups), []
        for g, problem in enumerate(self.problem.parts):
            estimate, root = (
                _estimate_of(self.estimate, g, n_groups),
                _columns(self.root, g, n_groups),
            )
            part = Fit(problem, estimate, self.covariance, root, np.nan, self.retvals, self.alerts)
            if self.memories:
                descriptives, variances, llnull = self.memories[g]
                part = replace(
                    part, remembered=(llnull, descriptives), remembered_score_variances=variances
                )
            # A row's influence on the joint estimate cannot be read off one group.
            parts.append(replace(part, remembered_extremes=Extremes()))
        return parts

    @property
    def height(self) -> float:
        return self.llf

    @cached_property
    def _llnulls(self) -> list[float]:
        if self.memories:
            return [own.llnull for own in self.memories]
        # A group may never have a variable, or have only one value of it.
        with np.errstate(invalid="ignore", divide="ignore"):
            return [baseline_loglike(part, self.problem) for part in self.problem.parts]

    @property
    def llnull(self) -> float:
        """That of independent variables, with each group's own parameters."""
        return sum(self._llnulls)

    @property
    def exog_mean(self) -> Array:
        sizes = self.problem.groups.sizes.sum(axis=1)
        return sizes @ np.array([part.exog_mean for part in self.parts]) / sizes.sum()

    def without_data(self) -> "GroupedFit":
        return replace(
            self,
            problem=replace(self.problem, data=self.problem.data.without_data()),
            covariance=self.covariance.without_rows(),
            memories=tuple(
                GroupMemory(part.descriptives, part.score_variances, llnull)
                for part, llnull in zip(self.parts, self._llnulls, strict=True)
            ),
        )

    @classmethod
    def judge(
        cls, problem: Problem, estimate: Estimate, found: SearchResult, cut_short: bool
    ) -> tuple[Alert, ...]:
        """Look at each group in turn, and name the groups that a finding holds for."""
        assert isinstance(problem, GroupedProblem)
        if cut_short and not estimate.converged:
            return diagnose(problem, estimate, found, cut_short)
        labels, findings = problem.groups.labels, dict[Alert, list[object]]()
        for g, part in enumerate(problem.parts):
            with np.errstate(invalid="ignore", divide="ignore"):  # a group may lack a variable
                for alert in _judge_group(part, _own_estimate(estimate, g, len(labels)), found):
                    findings.setdefault(alert, []).append(labels[g])
        alerts = [
            alert
            if len(own) == len(labels)
            else alert._replace(text=f"In the group {listing(own)}: {alert.text}")
            for alert, own in findings.items()
        ]
        if estimate.converged and (rare := rare_levels(problem, np.ones(len(problem.kinds), bool))):
            alerts.append(Alert("rare level", " ".join(rare)))
        coincidences = (Alert("coincidence", text) for text in problem.coincidences)
        return (*alerts, *doubt_search(estimate, found), *coincidences)


def _own_estimate(estimate: Estimate, group: int, n_groups: int) -> Estimate:
    """Return a group's estimate with only the flat directions that move it; converged if none."""
    own = _estimate_of(estimate, group, n_groups)
    if not len(own.flat):
        return own
    moves = np.linalg.norm(own.flat, axis=1) > _MOVES * np.linalg.norm(estimate.flat, axis=1)
    return replace(own, flat=own.flat[moves], converged=not moves.any())


def _judge_group(problem: Problem, estimate: Estimate, found: SearchResult) -> tuple[Alert, ...]:
    if not estimate.converged:
        return diagnose(problem, estimate, found, cut_short=False)
    boundaries = (Alert("heywood", text) for text in boundary_cases(problem, estimate))
    return (*boundaries, *doubt_errors(problem, estimate), *doubt_orthogonality(problem, estimate))


def fit_groups(
    problem: GroupedProblem,
    settings: Settings,
    covariance: Covariance | None = None,
    start: Parameters | None = None,
) -> GroupedFit:
    """Find the maximum: from ``start`` alone, or by a search."""
    fit = fit_problem(problem, settings, covariance, start=start, fit_class=GroupedFit)
    assert isinstance(fit, GroupedFit)
    return fit


def start_from(fit: GroupedFit, problem: GroupedProblem) -> Parameters:
    """Return a fit's estimate as a start for the same lines under other constraints."""
    return assemble(problem.table, fit.problem.stated.cells(fit.params))
