"""The outcome of testing equal communalities against free ones."""

from collections.abc import Iterator
from typing import Any

from scipy import stats

from ..._inference.fitting.fit import Settings
from ..._inference.testing.nested.likelihood_ratio import doubts, with_other_communalities
from ..._report.tables.formats import Block
from ..._report.tables.summary import Summary, fixed, p_phrase, p_value, whole
from ..fit.base import FitResults
from ..read_only import PrintedResult


class EqualCommunalitiesTest(PrintedResult):
    """The likelihood-ratio test of equal communalities against free ones.

    It unpacks as ``statistic, pvalue, df``.

    Attributes
    ----------
    statistic : float
        The likelihood ratio's chi-square, divided by `scaling_factor`.
    pvalue : float
        The chance of so large a statistic if the communalities are equal.
    df : int
        The number of variables less one.
    equal : MixedFactorResults
        The fit with equal communalities.
    free : MixedFactorResults
        The fit with free ones.

    Examples
    --------
    >>> from mixedlv import MixedFactor, datasets
    >>> results = MixedFactor(datasets.load_lsat7()).fit()
    >>> statistic, pvalue, df = results.test_equal_communalities()
    >>> round(statistic, 1), df
    (11.8, 4)
    """

    statistic: float
    pvalue: float
    df: int
    equal: FitResults
    free: FitResults
    _scaling: float | None = None

    def __init__(self, results: FitResults, settings: Settings, scaled: Any = None) -> None:
        *fits, scaling = with_other_communalities(results._fit, settings, scaled)
        equal, free = (results if fit is results._fit else results._wrap(fit) for fit in fits)
        statistic, df = max(2 * (free.llf - equal.llf), 0.0), free.df_model - equal.df_model
        statistic /= scaling or 1
        pvalue = float(stats.chi2.sf(statistic, df))
        self.__dict__.update(
            statistic=statistic, pvalue=pvalue, df=df, equal=equal, free=free, _scaling=scaling
        )

    @property
    def scaling_factor(self) -> float:
        """What the likelihood ratio was divided by; 1 if the test is not scaled."""
        return self._scaling or 1.0

    def __iter__(self) -> Iterator[float]:
        return iter((self.statistic, self.pvalue, self.df))

    def summary(self) -> Summary:
        """Return both fits' figures, the test, and what it means.

        Returns
        -------
        Summary
            The test and a row for each fit. The verdict, at the 5% level, is the first note.

        Examples
        --------
        >>> from mixedlv import MixedFactor, datasets
        >>> results = MixedFactor(datasets.load_lsat7()).fit()
        >>> results.test_equal_communalities().summary().notes[0]
        'Equal communalities are rejected at the 5% level (p = 0.019).'
        """
        facts = [
            ("Null hypothesis", "equal communalities"),
            ("Scaled chi-square" if self._scaling else "Chi-square", fixed(self.statistic, 2)),
            ("Degrees of freedom", whole(self.df)),
            ("P-value", p_value(self.pvalue)),
        ]
        if self._scaling:
            facts.append(("Scaling factor", fixed(self._scaling)))
        fits = {"equal": self.equal, "free": self.free}
        rows = [
            [name, fixed(r.llf, 2), whole(r.df_model), fixed(r.bic, 2)]
            + [fixed(end) for end in (r.communalities.min(), r.communalities.max())]
            for name, r in fits.items()
        ]
        header = ["Communalities", "log-lik.", "parameters", "BIC", "smallest", "largest"]
        verdict = "rejected" if self.pvalue < 0.05 else "not rejected"
        notes = [f"Equal communalities are {verdict} at the 5% level ({p_phrase(self.pvalue)})."]
        notes += [f"With {name} ones: {a.text}" for name, r in fits.items() for a in r._fit.alerts]
        notes += doubts(self.free._fit, self.equal._fit, self._scaling)
        return Summary(
            "Test of Equal Communalities", [Block("", (), facts), Block("", header, rows)], notes
        )
