"""Score tests that each variable's intercepts and loadings are the same in all groups.

For changes R that release a variable, and N of what is estimated, with the information I, the
efficient changes are ``E = R - R I N' (N I N')^-1 N``. The score along them is tested against
``E I E'``, or under a robust ``cov_type`` against the scatter of the rows' scores (Boos 1992).
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import linalg, stats

from ...._core.arrays import Array, chunks
from ..fit import GroupedFit
from .information import fitted_cells, group_slopes
from .releases import Release, estimated_changes, releases

_SINGULAR = 1e-11  # an eigenvalue of an information matrix whose diagonal is 1
_TAKEN_UP = 1e-6  # a change that keeps less of its information than this is no new parameter
_CHANGES_AT_ONCE = 500


class ChiSquare(NamedTuple):
    statistic: float
    df: int

    @property
    def pvalue(self) -> float:
        return float(stats.chi2.sf(self.statistic, self.df)) if self.df else np.nan

    @property
    def z(self) -> float:
        """Wilson and Hilferty's normal deviate, which ranks tests whose p-values underflow."""
        variance = 2 / (9 * self.df)
        return float((np.cbrt(self.statistic / self.df) - 1 + variance) / np.sqrt(variance))


class VariableTest(NamedTuple):
    """A variable's tests. The non-uniform one allows for the intercepts' differences.

    ``cells`` (groups, flat cells) are one step of scoring towards the fit that frees the variable.
    """

    whole: ChiSquare
    uniform: ChiSquare
    nonuniform: ChiSquare
    cells: Array


def _flat(changes: Array) -> Array:
    """Put the groups side by side, for a batch that may be empty."""
    return changes.reshape(len(changes), changes.shape[1] * changes.shape[2])


def _whitener(information: Array) -> Array:
    """Return combinations W (rank, d) such that ``W @ information @ W.T`` is the identity."""
    if not len(information):
        return information
    sizes = np.sqrt(np.abs(np.diag(information)))
    sizes[sizes == 0] = 1.0
    strength, axes = np.linalg.eigh(information / np.outer(sizes, sizes))
    kept = strength > _SINGULAR
    return (axes[:, kept] / np.sqrt(strength[kept])).T / sizes


class ScoreTests:
    """The likelihood around a fit, to second order. Changes are (d, groups, cells)."""

    def __init__(self, fit: GroupedFit) -> None:
        self.fit, self._releases = fit, releases(fit.problem)
        moved = [own.cells[own.changes.any(axis=(0, 1))] for own in self._releases]
        self.cells = cells = np.unique(np.concatenate([fit.problem.table.open_cells, *moved]))
        each = group_slopes(fit, cells)
        self.jacobian, self.score, self.information = map(np.array, zip(*each, strict=True))
        estimated = estimated_changes(fit.problem.table, cells).swapaxes(0, 1)
        whitener = _whitener(self._products(estimated) @ _flat(estimated).T)
        self._estimated = whitener @ _flat(estimated)

    def _products(self, changes: Array) -> Array:
        return _flat((changes.swapaxes(0, 1) @ self.information).swapaxes(0, 1))

    def _beyond(self, changes: Array, known: Array) -> Array:
        """Return a basis of what changes add to flat ``known`` ones. Both have information I."""
        products = self._products(changes)
        whitener = _whitener(products @ _flat(changes).T)
        if not len(whitener):
            return changes[:0]
        taken = whitener @ products @ known.T
        left = whitener @ _flat(changes) - taken @ known
        shares, axes = np.linalg.eigh(np.eye(len(taken)) - taken @ taken.T)
        kept = shares > _TAKEN_UP
        return ((axes[:, kept] / np.sqrt(shares[kept])).T @ left).reshape(-1, *self.score.shape)

    def _efficient(self, release: Release) -> tuple[Array, int]:
        """Return a variable's efficient changes, and how many of the first are uniform."""
        changes = release.changes @ (release.cells[:, None] == self.cells)
        uniform = self._beyond(changes[: release.n_uniform], self._estimated)
        known = np.vstack([self._estimated, _flat(uniform)])
        rest = self._beyond(changes[release.n_uniform :], known)
        return np.concatenate([uniform, rest]), len(uniform)

    def _spreads(self, each: list[Array]) -> Iterator[Array]:
        """Yield the covariance of the score along each variable's efficient changes."""
        fit, changes = self.fit, np.concatenate(each)
        if fit.covariance.kind == "nonrobust" or not len(changes):
            yield from (np.eye(len(own)) for own in each)
            return
        directions = _flat((changes.swapaxes(0, 1) @ self.jacobian).swapaxes(0, 1))
        scatter = fit.covariance.scatter(fit.problem, fit.params, directions)
        ends = np.cumsum([0, *map(len, each)])
        yield from (scatter[a:b, a:b] for a, b in pairwise(ends))

    def take_as_free(self, j: int) -> None:
        """Let later tests allow for variable j's differences, as a refit would to first order."""
        self._estimated = np.vstack([self._estimated, _flat(self._efficient(self._releases[j])[0])])

    def tests(self) -> list[VariableTest]:
        """Return each variable's tests, in the core's order."""
        each, fitted, tests = self._releases, fitted_cells(self.fit).flat(), []
        most = max(1, *(len(own.changes) for own in each))
        for part in chunks(len(each), _CHANGES_AT_ONCE / most):
            found = [self._efficient(release) for release in each[part]]
            spreads = self._spreads([changes for changes, _ in found])
            for (changes, n_uniform), spread in zip(found, spreads, strict=True):
                score = _flat(changes) @ self.score.ravel()
                whole, uniform, nonuniform = (
                    _chi_square(score[own], spread[own, own], self.fit.covariance.df)
                    for own in (slice(None), slice(n_uniform), slice(n_uniform, None))
                )
                stepped = fitted.copy()
                stepped[:, self.cells] += np.tensordot(score, changes, 1)
                tests.append(VariableTest(whole, uniform, nonuniform, stepped))
        return tests


def _chi_square(score: Array, spread: Array, support: float) -> ChiSquare:
    """Test a score. There is no statistic if too few clusters or rows support its covariance."""
    df = len(score)
    if not df or support <= df or len(whitener := _whitener(spread)) < df:
        return ChiSquare(np.nan, df)
    return ChiSquare(float(linalg.norm(whitener @ score) ** 2), df)
