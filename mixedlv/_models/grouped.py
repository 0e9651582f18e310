"""The members of a model that differ when it has groups."""

from typing import Any

import numpy as np
import pandas as pd

from .._core.arrays import COMPLEX_STEP, Array, complex_slope
from .._inference.groups.problem import GroupedProblem
from .._results.fit.row_model import RowModel
from .._results.fit.row_output import output_at, prediction_table
from .._results.outcomes.screening import Screening
from .factor import FactorModel
from .likelihood import LAZY_LOGLIKES, SUMMED_SCORES


class GroupMembers(FactorModel):
    """Each row is under its own group's parameters. Without groups, nothing changes."""

    @property
    def _grouped(self) -> GroupedProblem | None:
        return self._problem if isinstance(self._problem, GroupedProblem) else None

    @property
    def groups(self) -> list[Any] | None:
        """The groups' labels, in sorted order or a Categorical's; None without groups."""
        return None if self._grouped is None else list(self._grouped.groups.labels)

    @property
    def invariance(self) -> str | None:
        """What the groups share: "configural", "metric", "scalar" or "strict"; else None."""
        return None if self._grouped is None else self._grouped.invariance

    @property
    def partial(self) -> list[str]:
        """The variables and parameters that the groups do not share after all."""
        return [] if self._grouped is None else list(self._grouped.partial)

    def loglikeobs(self, params: Any) -> Array:
        """Return each row's term of `loglike`, with its weight applied.

        Parameters
        ----------
        params : Series or array_like
            As in `loglike`.

        Returns
        -------
        ndarray
            A value for each row, under its own group's parameters if the model has groups.

        Examples
        --------
        >>> from mixedlv import ConfirmatoryFactor, datasets
        >>> line, bfi = "warm =~ A2 + A3 + A4 + A5", datasets.load_bfi()
        >>> model = ConfirmatoryFactor.from_formula(line, bfi, groups="gender")
        >>> model.loglikeobs(model.fit().params).shape
        (2800,)
        """
        if (problem := self._grouped) is None:
            return super().loglikeobs(params)
        rows = problem.data.need_rows("loglikeobs", on_dask=LAZY_LOGLIKES)
        values = output_at(RowModel.loglikes, problem, problem.read_params(params)).to_numpy()
        return np.where(rows.counted(), values * rows.weights, 0.0)

    def score_obs(self, params: Any) -> Array:
        """Return each row's term of `score`, with its weight applied.

        Parameters
        ----------
        params : Series or array_like
            As in `loglike`.

        Returns
        -------
        ndarray
            Rows by parameters. With groups, a row has 0 for what only other groups have.

        Examples
        --------
        >>> from mixedlv import ConfirmatoryFactor, datasets
        >>> line, bfi = "warm =~ A2 + A3 + A4 + A5", datasets.load_bfi()
        >>> model = ConfirmatoryFactor.from_formula(line, bfi, groups="gender")
        >>> model.score_obs(model.fit().params).shape
        (2800, 18)
        """
        if (problem := self._grouped) is None:
            return super().score_obs(params)
        rows, vector = (
            problem.data.need_rows("score_obs", on_dask=SUMMED_SCORES),
            problem.read_vector(params),
        )
        stepped = problem.vector.parameters(vector + COMPLEX_STEP * np.eye(len(vector)))
        changes = complex_slope(problem.shape.join(stepped))
        scores = problem.scores_along(problem.vector.parameters(vector), changes)
        blocks = problem.data.as_block().cut(max(changes.shape))
        return np.concatenate(list(map(scores, blocks))) * rows.weights[:, None]

    def predict(
        self, params: Any, data: Any = None, exog: Any = None, *, groups: Any = None
    ) -> pd.DataFrame:
        """Return what the results' ``predict`` would, at any ``params``.

        Parameters
        ----------
        params : Series or array_like
            As in `loglike`.
        data, exog
            As in `MixedFactorResults.factor_scores`.
        groups : str or array_like, optional
            As in `GroupedResults.factor_scores`. Only for a model with groups.

        Returns
        -------
        DataFrame
            Each variable's mean given the row's other observed variables, and any group.

        Examples
        --------
        >>> from mixedlv import ConfirmatoryFactor, datasets
        >>> line, bfi = "warm =~ A2 + A3 + A4 + A5", datasets.load_bfi()
        >>> model = ConfirmatoryFactor.from_formula(line, bfi, groups="gender")
        >>> model.predict(model.fit().params).shape
        (2800, 4)
        """
        if (problem := self._grouped) is not None:
            return prediction_table(problem, problem.read_params(params), data, exog, groups)
        if groups is not None:
            raise ValueError("This model has no groups, so leave groups out.")
        return super().predict(params, data, exog)

    def screen(self, seed: Any = 0) -> Screening:
        """Check the correlations before fitting, as `MixedFactor.screen` does; not with groups.

        Parameters
        ----------
        seed : int
            Seeds the draws of the parallel analysis.

        Returns
        -------
        Screening
            The three checks, of the variables that the model uses. Its pattern plays no part.

        Examples
        --------
        >>> from mixedlv import ConfirmatoryFactor, datasets
        >>> model = ConfirmatoryFactor.from_formula("skill =~ Q1 + Q2 + Q3", datasets.load_lsat7())
        >>> model.screen().n_factors
        1
        """
        if self._grouped is not None:
            raise ValueError(
                "screen() would pool the groups, whose differences in means look like correlation. "
                "Screen one group at a time, with subset= in place of groups=."
            )
        return super().screen(seed)

    def __repr__(self) -> str:
        if self.groups is None:
            return super().__repr__()
        partial = f", partial={self.partial}" if self.partial else ""
        sharing = f"{len(self.groups)} groups, invariance={self.invariance!r}{partial}"
        return f"{super().__repr__()[:-1]}, {sharing}>"
