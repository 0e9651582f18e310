"""The outcome of the score test of equal communalities."""

from collections.abc import Iterator

import pandas as pd

from ..._data.columns.array_axes import label
from ..._inference.fitting.fit import Fit
from ..._report.notes import constraint_notes
from ..._report.tables.formats import Block
from ..._report.tables.summary import Summary, fixed, p_value, whole
from ..read_only import PrintedResult


class CommunalitiesScoreTest(PrintedResult):
    """The score test of equal communalities. It unpacks as ``statistic, pvalue, df``.

    Attributes
    ----------
    statistic : float
        The chi-square, which follows the fit's ``cov_type``.
    pvalue : float
        The chance of so large a statistic if the communalities are equal.
    df : int
        The degrees of freedom.

    Examples
    --------
    >>> from mixedlv import MixedFactor, datasets
    >>> results = MixedFactor(datasets.load_lsat7()).fit()
    >>> results.score_test_communalities().strain.idxmax()
    'Q3'
    """

    statistic: float
    pvalue: float
    df: int
    _strain: pd.Series
    _notes: list[str]

    def __init__(self, fit: Fit) -> None:
        if not fit.problem.structure.shares_norm:
            raise ValueError(
                'The score test starts from a fit with communalities="equal". Fit that.'
            )
        if (found := fit.equality_test) is None:
            fit.problem.data.need_data("score_test_communalities()")
            raise ValueError(
                "There is no score test: it needs a converged fit, fewer factors than the "
                "saturated model has, and over twice as many clusters or rows as variables."
            )
        vars(self).update(
            statistic=found.statistic,
            pvalue=found.pvalue,
            df=found.df,
            _strain=label(found.z, fit.problem.axes.variables),
            _notes=list(constraint_notes(fit)),
        )

    @property
    def strain(self) -> pd.Series:
        """A z for each variable: positive if it has more in common than the model allows."""
        return self._strain.copy()

    def __iter__(self) -> Iterator[float]:
        return iter((self.statistic, self.pvalue, self.df))

    def summary(self) -> Summary:
        """Return the test, each variable's strain, and what they mean.

        Returns
        -------
        Summary
            The test, and a row for each variable.

        Examples
        --------
        >>> from mixedlv import MixedFactor, datasets
        >>> results = MixedFactor(datasets.load_lsat7()).fit()
        >>> results.score_test_communalities().summary().title
        'Score Test of Equal Communalities'
        """
        facts = [
            ("Null hypothesis", "equal communalities"),
            ("Chi-square", fixed(self.statistic, 2)),
            ("Degrees of freedom", whole(self.df)),
            ("P-value", p_value(self.pvalue)),
        ]
        rows = [[name, fixed(z, 2)] for name, z in self._strain.items()]
        blocks = [Block("", (), facts), Block("Strain", ["", "z"], rows)]
        return Summary("Score Test of Equal Communalities", blocks, self._notes)
