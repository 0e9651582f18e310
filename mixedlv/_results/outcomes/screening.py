"""What the correlations say before any model is fitted."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from ..._common.messages import counted, listing
from ..._common.runtime import blas_threads
from ..._data.columns.array_axes import label
from ..._data.sources.dataset import Dataset
from ..._inference.screening.figures import DRAWS, QUANTILE, ScreeningFigures, screen
from ..._report.plots import charts
from ..._report.tables.formats import Block
from ..._report.tables.summary import Summary, fixed, p_value, whole
from ..read_only import PrintedResult

_SHOWN = 10  # eigenvalues in the summary, unless more are needed to show where the count stops
_OBSTACLES = {
    "unknown": "some pairs have no correlation",
    "wide": "there are too few rows for so many variables",
    "indefinite": "the pairwise correlations contradict each other, so that their matrix has a "
    "negative eigenvalue",
    "singular": "some variables are linear functions of the others",
}


class Screening(PrintedResult):
    """Parallel analysis, the Kaiser-Meyer-Olkin measure and Bartlett's test of sphericity.

    All rest on Pearson correlations. What cannot be had is NaN, and the summary says why.

    Attributes
    ----------
    n_factors : int
        How many leading eigenvalues exceed their ``threshold``. It may be 0.
    kmo : float
        The overall measure of sampling adequacy. Below 0.5 is commonly called unacceptable.
    statistic : float
        Bartlett's chi-square, which tests that the variables are uncorrelated.
    pvalue : float
        The p-value of Bartlett's test.
    df : int
        The degrees of freedom of Bartlett's test.

    Examples
    --------
    >>> from mixedlv import MixedFactor, datasets
    >>> screening = MixedFactor(datasets.load_lsat7()).screen()
    >>> screening.eigenvalues["observed"].round(2).tolist()
    [1.59, 0.96, 0.9, 0.82, 0.73]
    """

    n_factors: int
    kmo: float
    statistic: float
    pvalue: float
    df: int
    _found: ScreeningFigures
    _kmo_each: pd.Series
    _nobs: int
    _notes: list[str]

    def __init__(self, data: Dataset, seed: Any) -> None:
        with blas_threads():
            found = screen(data, seed)
        each = label(found.kmo_each, data.design.axis).rename("kmo")
        vars(self).update(
            n_factors=found.n_factors,
            kmo=found.kmo,
            statistic=found.statistic,
            pvalue=found.pvalue,
            df=found.df,
            _found=found,
            _kmo_each=each,
            _nobs=data.nobs,
            _notes=[*_findings(found, data, each), *_methods(found, data)],
        )

    @property
    def eigenvalues(self) -> pd.DataFrame:
        """The correlation matrix's eigenvalues, largest first and numbered from 1.

        Beside ``observed`` are the mean among independent variables, ``chance``, and the 95th
        percentile there, ``threshold``.
        """
        found = self._found
        columns = {"observed": found.observed, "chance": found.chance, "threshold": found.limit}
        return pd.DataFrame(columns, pd.RangeIndex(1, len(found.limit) + 1, name="number"))

    @property
    def kmo_by_variable(self) -> pd.Series:
        """Each variable's measure of sampling adequacy."""
        return self._kmo_each.copy()

    def plot(self, *, ax: Any = None) -> Any:
        """Draw the scree plot, with what chance would give.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default a new figure is made.

        Returns
        -------
        matplotlib.figure.Figure
            The columns of `eigenvalues` against their number.

        Examples
        --------
        >>> from mixedlv import MixedFactor, datasets
        >>> screening = MixedFactor(datasets.load_lsat7()).screen()
        >>> figure = screening.plot()
        """
        return charts.scree(self.eigenvalues, self.n_factors, ax)

    def summary(self) -> Summary:
        """Return the three checks, the leading eigenvalues and each variable's KMO.

        Returns
        -------
        Summary
            The tables, with notes on what they suggest and how they were made.

        Examples
        --------
        >>> from mixedlv import MixedFactor, datasets
        >>> screening = MixedFactor(datasets.load_lsat7()).screen()
        >>> screening.summary().title
        'Screening of the Correlations'
        """
        facts = [
            ("No. observations", whole(self._nobs)),
            ("Factors suggested", whole(self.n_factors)),
            ("KMO", fixed(self.kmo)),
            ("Bartlett's chi-square", fixed(self.statistic, 2)),
            ("Degrees of freedom", whole(self.df)),
            ("P-value", p_value(self.pvalue)),
        ]
        table = self.eigenvalues.head(max(_SHOWN, self.n_factors + 3))
        leading = [[str(number), *map(fixed, row)] for number, row in table.iterrows()]
        each = [[name, fixed(value)] for name, value in self._kmo_each.dropna().items()]
        blocks = [
            Block("", (), facts),
            Block("Leading eigenvalues", ["", *table.columns], leading),
            Block("Sampling adequacy", ["", "KMO"], each),
        ]
        return Summary("Screening of the Correlations", blocks, self._notes)


def _findings(found: ScreeningFigures, data: Dataset, each: pd.Series) -> Iterator[str]:
    verdict = counted(found.n_factors, "factor") if found.n_factors else "no factor"
    yield (
        f"Parallel analysis suggests {verdict}. It counts the leading eigenvalues above the "
        f"threshold, which independent variables exceed {1 - QUANTILE:.0%} of the time."
    )
    if found.unknown.any():
        flags = data.design.axis.to_written(data.design.axis.to_written(found.unknown), 0)
        pairs = [(each.index[i], each.index[j]) for i, j in np.argwhere(np.triu(flags))]
        yield (
            "These pairs are never observed together, or one does not vary where they are. They "
            f"count as uncorrelated, which can distort the number of factors: {listing(pairs, 5)}."
        )
    if found.obstacle:
        yield (
            "There is no KMO and no Bartlett's test. They need a positive definite correlation "
            f"matrix, but {_OBSTACLES[found.obstacle]}."
        )
    if len(low := each.index[each.round(3) < 0.5]):
        yield f"KMO is below 0.5, which is commonly called unacceptable, for {listing(low)}."
    if found.pvalue >= 0.05:
        yield "Bartlett's test does not reject that the variables are uncorrelated."


def _methods(found: ScreeningFigures, data: Dataset) -> Iterator[str]:
    design = data.design
    if design.named("binary") or design.named("ordinal"):
        yield (
            "Correlations are Pearson's, with binary and ordinal levels scored 0, 1, ... Items "
            "skewed in opposite ways can then add a factor, so compare with the choice by BIC."
        )
    if design.named("nominal"):
        yield (
            "A nominal variable with L levels enters as L - 1 uncorrelated contrasts, so nothing "
            "depends on its labels."
        )
    if design.covariates.spans:
        yield f"Partialled out by linear regression: {', '.join(design.covariates.spans)}."
    if data.counts.incomplete:
        yield (
            "Correlations are pairwise: each uses the rows that have both variables. Unlike the "
            "fit, that assumes values are missing completely at random."
        )
    if (data.counts.incomplete or found.uneven) and not found.obstacle:
        counts = "effective counts under the weights" if found.uneven else "counts"
        yield (
            f"Bartlett's test takes {counted(found.nobs, 'row')}, the harmonic mean of the pairs' "
            f"{counts}."
        )
    if data.survey and data.survey.sources.keys() & {"strata", "clusters"}:
        yield (
            "Strata and clusters play no part here. Clusters make chance correlations larger, so "
            "the threshold and Bartlett's p-value may be too low."
        )
    if found.permuted:
        yield f"Chance is measured by {DRAWS} shuffles of each variable's observed values."
    else:
        why = "the rows are not at hand" if data.rows is None else "the table is large"
        yield (
            f"As {why}, chance is measured by {DRAWS} draws for normal variables with the same "
            "numbers of rows. For very rare levels the threshold may then be too low."
        )
