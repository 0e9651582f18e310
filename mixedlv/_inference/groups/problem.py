"""A stated model of several groups, and the view that one group has of it."""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np

from ..._core.arrays import Array
from ..._core.latent import GroupLikelihoods
from ..._core.parameters import Parameters
from ..._core.passes.table import Vectors
from ..._core.sample import Sample
from ..._core.search.objective import Objective
from ..._core.shape import ModelShape
from ..._core.stated.objective import StatedObjective
from ..._core.stated.structure import Stated
from ..._core.stated.table import StatedTable
from ..._core.structures import Free
from ..._data.formulas.lavaan_syntax import Pattern
from ..._data.sources.groups import Groups
from ..model.params_layout import ParamsLayout
from ..model.problem import Problem, differences
from ..model.row_scores import BlockScores
from ..model.size_limits import check_shape
from ..model.stated_rows import StatedRow, stated_rows
from ..model.stated_table import check_identified, stated_table
from .invariance import DEFAULT_INVARIANCE, grouped_table
from .layout import GroupedLayout, GroupedShape
from .ragged import check_groups, ragged_notes


def _shape_of(problem: Problem, table: StatedTable, group: int = 0) -> ModelShape:
    structure = Stated(table, Free(problem.kinds, problem.n_factors), group)
    n_columns = len(problem.data.design.covariates.columns)
    return ModelShape(structure, n_columns, problem.factor_distribution)


@dataclass(frozen=True)
class OneGroup(Problem):
    """One group's rows and parameters. Its estimate comes only from the fit of all groups."""

    whole_table: StatedTable | None = None
    group: int = 0

    @cached_property
    def table(self) -> StatedTable:
        assert self.whole_table is not None
        return self.whole_table

    @cached_property
    def shape(self) -> ModelShape:
        return _shape_of(self, self.table, self.group)

    @cached_property
    def coincidences(self) -> list[str]:
        return []


@dataclass(frozen=True)
class GroupedProblem(Problem):
    """Its parameters have an axis of groups. `sample` and `likelihood` are of all rows as one."""

    invariance: str = DEFAULT_INVARIANCE
    partial: tuple[str, ...] = ()

    @property
    def groups(self) -> Groups:
        return self.data.need_groups()

    @property
    def _pattern(self) -> Pattern:
        assert self.pattern is not None
        return self.pattern

    @cached_property
    def rows(self) -> list[StatedRow]:
        """The rows of the parameter table, which are the same for every group."""
        return stated_rows(self._pattern, self.data.design, self.kinds)

    @cached_property
    def single_table(self) -> StatedTable:
        """The table that the same lines have without groups."""
        return stated_table(self._pattern, self.data.design, self.kinds, self.latent == "normal")

    def _table_of(self, tallies: Array) -> StatedTable:
        names = self.data.design.axis.core_names
        return grouped_table(
            self.single_table, self.rows, names, tallies, self.invariance, self.partial
        )

    @cached_property
    def table(self) -> StatedTable:
        return self._table_of(self.groups.tallies)

    @cached_property
    def shape(self) -> ModelShape:
        return GroupedShape(*_shape_of(self, self.table))

    @cached_property
    def vector(self) -> ParamsLayout:
        return GroupedLayout(self.shape, self.axes, list(self._pattern.factors), self.groups.labels)

    @cached_property
    def parts(self) -> list[OneGroup]:
        """Each group's own rows and parameters."""
        common: dict[str, Any] = {
            field.name: getattr(self, field.name) for field in fields(Problem)[1:]
        }
        return [
            OneGroup(self.data.of_group(g), **common, whole_table=self.table, group=g)
            for g in range(len(self.groups))
        ]

    def sample_of_group(self, group: int) -> Sample:
        return self.parts[group].sample

    def _objective(self) -> Objective:
        samples = [part.sample for part in self.parts]
        return StatedObjective(self.sample, ModelShape(*self.shape), samples)

    @cached_property
    def likelihoods(self) -> GroupLikelihoods:
        """Each group's, in the user's units."""
        if not self.is_long:
            return GroupLikelihoods([part.likelihood for part in self.parts])
        assert isinstance(self.pilot, GroupedProblem)
        return self.summed(self.pilot.likelihoods.each)

    @property
    def notes(self) -> list[str]:
        """What some groups lack, and what was done about it."""
        return list(ragged_notes(self.table, self.data))

    def _checked(self) -> Problem:
        if self.communalities != Free.name:
            raise ValueError(
                f'groups cannot go with communalities="{self.communalities}": a variable\'s '
                "communality changes with its factors' variance, which differs between groups. Use "
                'communalities="free".'
            )
        design = self.data.design
        check_identified(_shape_of(self, self.single_table), self._pattern, design)
        if self.invariance != "configural":  # any further group is to the first as the second is
            two_groups = self._table_of(np.ones_like(self.groups.tallies[:2]))
            check_identified(_shape_of(self, two_groups), self._pattern, design)
        check_groups(self.table, self.data)
        check_shape(self.shape, self.data.nobs)
        return self._checked_on_the_rows()

    def read_params(self, given: Any) -> Parameters:
        params = self.vector.parameters(self.vector.read(given))
        for g in range(len(self.groups)):
            self._check_intercepts(params.take(g))
        return params

    def loglike_and_error(self, vector: Array) -> tuple[float, float]:
        params = self.vector.parameters(vector)
        each = self.likelihoods.measures([params.take(g) for g in range(len(self.groups))])
        values, errors = np.transpose([(own.value, own.error) for own in each])
        return float(values.sum()), float(np.linalg.norm(errors))

    def gradients(self, params: Parameters) -> Parameters:
        """Return the gradient (G,) of each group's log-likelihood by its own parameters."""
        totals = self.likelihoods.totals([params.take([g]) for g in range(len(self.groups))])
        each = [total.gradient for total in totals]
        return Parameters(*map(np.concatenate, zip(*each, strict=True)))

    def score(self, vector: Array) -> Array:
        params = self.vector.parameters(vector)
        return self.vector.gradient(params, self.gradients(params))

    def hessian(self, vector: Array) -> Array:
        return differences(self.score, vector, self._units_of(vector))

    def scores_along(self, params: Parameters, changes: Array) -> Vectors:
        return BlockScores(self.factor_distribution, params, self.shape.split(changes).flat())
