"""Which of the pairwise statistics a group can show, and so what it adds to the degrees of freedom.

A level that the group never uses counts if the model gives it a chance there, as it does when the
intercepts are shared. In the baseline it never counts.
"""

import numpy as np

from ..._core.arrays import Array
from ..._core.pairwise.moments import PairwiseMoments
from ..fitting.baseline import line_columns
from ..model.observed_pairs import estimable_pairs
from .fit import GroupedFit


class ShownStatistics:
    """Those of one group.

    Attributes
    ----------
    pairs : (scores, scores) bool array
        As `estimable_pairs` has them.
    is_ragged : bool
        Whether the group lacks a level, a variable, or the variation of a covariate.
    null_df : int
    """

    def __init__(self, fit: GroupedFit, group: int) -> None:
        problem, part = fit.problem, fit.parts[group]
        self._kinds = kinds = problem.kinds
        with np.errstate(invalid="ignore", divide="ignore"):  # a group may never have a variable
            self.pairs = estimable_pairs(part.problem.shape, part.shown_pairs)
        self._layout = PairwiseMoments(kinds, part.params, np.zeros(kinds.p), self.pairs)

        has_gap = {gap.columns.start for gap in problem.table.gaps if gap.group == group}
        self._used, self._possible = np.zeros((2, kinds.p), bool)
        for (kind, columns), tally in zip(kinds, problem.groups.tallies[group], strict=True):
            is_used = tally[: kind.n_levels or 1] > 0
            # The first level in use is the reference, and has no column of its own.
            own = (is_used & (is_used.cumsum() > 1))[1:] if kind.n_levels else is_used
            self._used[columns] = own
            self._possible[columns] = own if columns.start in has_gap else is_used.any()

        # A subsample is drawn so that its covariates have the rank of the whole group's.
        sample = part.problem.pilot.sample
        strata, whitened = sample.strata, problem.objective.units.standardise(sample).strata
        self._varies = _adds_rank(whitened[:, 1:])
        common = (strata / problem.objective.units.covariate_spread)[:, ~line_columns(problem)]
        n_of_lines = self._varies.sum() - _adds_rank(common[:, 1:]).sum()
        self.null_df = int(self.pairs.sum() // 2 + self._scores(self._used).sum() * n_of_lines)
        self.is_ragged = not (self._used.all() and self._varies.all())

    def _scores(self, columns: Array) -> Array:
        """Flag the scores that vary, given flags for the columns that do."""
        return np.asarray(columns @ (self._kinds.scores @ np.eye(self._kinds.n_scores) != 0))

    def tested(self, independent: bool) -> Array:
        """Return the positions of the statistics that test the model, or else the baseline."""
        kinds, layout = self._kinds, self._layout
        columns = self._used if independent else self._possible
        inputs = np.r_[self._scores(columns), self._varies]
        is_pair = layout.right < kinds.n_scores
        products = is_pair | (inputs[layout.left] & inputs[layout.right])
        return np.flatnonzero(np.r_[columns, columns[: kinds.px], products])


def _adds_rank(columns: Array) -> Array:
    """Flag the columns, of about unit spread, that no constant and earlier columns reproduce."""
    centred = columns - columns[0]
    ranks = [np.linalg.matrix_rank(centred[:, : n + 1], 1e-8) for n in range(columns.shape[1])]
    return np.diff([0, *ranks]) > 0
