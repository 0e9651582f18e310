"""Which items make up each factor's scale, which way they run, and which factors are general."""

from typing import NamedTuple

import numpy as np

from ..._core.arrays import Array
from ..._core.kinds import Kinds
from ..model.problem import Problem
from .factors import StandardFactors


class Scales(NamedTuple):
    """One scale for each of m factors, higher-order ones included.

    Attributes
    ----------
    names : list of str
    directions : (m, variables) array
        1 or -1 by the way an item runs on its scale, and 0 if it is not in it.
    generals : (m, m) bool array
        Flags, in a factor's row, the general factors that lie above it.
    """

    names: list[str]
    directions: Array
    generals: Array

    @property
    def in_hierarchy(self) -> Array:
        """Flags the general factors, and those below one."""
        return np.asarray(self.generals.any(axis=0) | self.generals.any(axis=1))


def first_rows(kinds: Kinds) -> Array:
    """Return each variable's first shown row, which unless it is nominal is its only one."""
    return kinds.row_owner.searchsorted(np.arange(len(kinds)))


def has_score(kinds: Kinds) -> Array:
    """Flag the variables that are not nominal."""
    return np.asarray(np.bincount(kinds.row_owner) == 1)


def find_scales(factors: StandardFactors) -> Scales:
    """Return a pattern's scales, or else give each item to the factor on which it loads most."""
    problem = factors.fit.problem
    at = factors(factors.fit.params)
    loadings = at.loadings[first_rows(problem.kinds)].T
    if problem.pattern is None:
        names, generals = factors.names, np.zeros((len(loadings),) * 2, bool)
        members = np.abs(loadings).argmax(axis=0) == np.arange(len(names))[:, None]
    else:
        names = list(problem.pattern.factors)
        members, generals = _stated_members(problem)
    members = members & has_score(problem.kinds)
    directions = np.where(loadings < 0, -1.0, 1.0) * members

    # What a general factor leaves of an item's loading can have either sign, so in a group below
    # one, items run as they do on the first principal axis of all that they have in common.
    for f in np.flatnonzero(generals.any(axis=1) & members.any(axis=1)):
        own = at.direct[first_rows(problem.kinds)[members[f]]]
        axis = np.linalg.eigh(own @ at.corr @ own.T)[1][:, -1]
        directions[f, members[f]] = np.where(axis * (axis @ loadings[f, members[f]]) < 0, -1.0, 1.0)
    return Scales(names, directions, generals)


def _stated_members(problem: Problem) -> tuple[Array, Array]:
    """Return flags (m, variables) for the items below each factor, and `Scales.generals`.

    A factor is general to those that measure it, and, as in a bifactor model, to an unrelated one
    whose items are only some of its own.
    """
    table, structure = problem.table, problem.structure
    itself = np.eye(len(table.is_loading), dtype=bool)
    measures = table.is_loading & table.is_present.paths
    reach = np.linalg.matrix_power(measures | itself, len(itself))
    members = (structure.is_present @ reach[table.measured]).T

    paths = np.linalg.matrix_power(table.is_present.paths | itself, len(itself))
    related = paths @ table.is_present.factor_cov @ paths.T
    within = ~(members @ ~members.T)
    return members, (reach & ~itself) | (within & ~within.T & ~related)
