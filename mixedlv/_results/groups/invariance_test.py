"""The ladder of invariance, and what it allows one to compare."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import ConvergenceWarning

from ..._common.messages import listing
from ..._inference.groups.fit import GroupedFit
from ..._inference.groups.invariance import LEVELS, level_name
from ..._inference.groups.ladder import Step
from ..._report.notes import Caution
from ..._report.tables.formats import Block
from ..._report.tables.summary import Summary, fixed, p_phrase, p_value, whole
from ..._warnings import warn
from ..read_only import PrintedResult
from .base import GroupedEstimates

_ALPHA = 0.05
# Chen (2007): a step matters if CFI falls by this much, and RMSEA rises by that much.
_FALL_IN_CFI, _RISE_IN_RMSEA = 0.01, 0.015
_POOR_CFI, _POOR_RMSEA = 0.9, 0.1

_INDICES = ["chi2", "df", "cfi", "rmsea"]
_FIGURES = [
    *("llf", "df_model", "aic", "bic"),
    *_INDICES,
    *("lr", "lr_df", "pvalue", "delta_cfi", "delta_rmsea"),
]
_SHARED = {"metric": "loadings", "scalar": "intercepts", "strict": "unique variances"}
_COMPARABLE = {
    "configural": "only the pattern of the loadings may be compared between groups, and no number",
    "metric": "the factors' variances, covariances and regressions may be compared between groups, "
    "but not their means",
    "scalar": "the factors' means, variances, covariances and regressions may be compared between "
    "groups",
    "strict": "the factors' means, variances, covariances and regressions may be compared between "
    "groups, and the variables are equally precise in each",
}


def _status(step: Step) -> str:
    if step.fit is None:
        return "refused"
    if not step.fit.estimate.converged:
        return "no regular fit"
    return "not testable" if step.against and step.test is None else "ok"


class InvarianceTest(PrintedResult):
    """The fits at each level of invariance, each tested against the one before.

    Examples
    --------
    >>> from mixedlv import ConfirmatoryFactor, datasets
    >>> line, bfi = "warm =~ A2 + A3 + A4 + A5", datasets.load_bfi()
    >>> model = ConfirmatoryFactor.from_formula(line, bfi, groups="gender")
    >>> ladder = model.test_invariance()
    >>> list(ladder.results)
    ['configural', 'metric', 'scalar', 'strict']
    """

    _steps: list[Step]
    _results: dict[str, Any]

    def __init__(self, steps: list[Step], results_class: type[GroupedEstimates]) -> None:
        results = {step.level: results_class._wrap(step.fit) for step in steps if step.fit}
        vars(self).update(_steps=steps, _results=results)
        if odd := [s.level for s in steps if _status(s) != "ok" or (s.fit and s.fit.doubts)]:
            text = f"The ladder is incomplete or doubtful at {listing(odd)}; summary() says why."
            warn(text, ConvergenceWarning)

    @property
    def results(self) -> Mapping[str, Any]:
        """The `GroupedResults` of each level that was not refused."""
        return dict(self._results)

    @property
    def table(self) -> pd.DataFrame:
        """A row for each level.

        It has ``llf``, ``df_model``, ``aic`` and ``bic``; the fit indices ``chi2``, ``df``, ``cfi``
        and ``rmsea``; the likelihood-ratio test against the step before, as ``lr``, ``lr_df`` and
        ``pvalue``; ``delta_cfi`` and ``delta_rmsea``; ``converged``; and ``status``, which is "ok",
        "refused", "no regular fit" or "not testable". What cannot be had is NaN.
        """
        levels = pd.Index([step.level for step in self._steps], name="invariance")
        table = pd.DataFrame(np.nan, levels, _FIGURES)
        for step in self._steps:
            if step.fit and step.indices is not None:
                fit = step.fit
                figures = [fit.llf, fit.problem.shape.n_free, fit.aic, fit.bic]
                table.loc[step.level, "llf":"rmsea"] = [*figures, *step.indices[_INDICES]]
            if step.test:
                table.loc[step.level, "lr":"pvalue"] = (
                    step.test.statistic,
                    step.test.df,
                    step.test.pvalue,
                )
            for name in ("cfi", "rmsea") if step.against else ():
                change = table[name][step.level] - table[name][step.against]
                table.loc[step.level, f"delta_{name}"] = change
        table["converged"] = [bool(s.fit and s.fit.estimate.converged) for s in self._steps]
        table["status"] = [_status(step) for step in self._steps]
        return table

    def summary(self) -> Summary:
        """Return the table, and say what may be compared between the groups.

        Returns
        -------
        Summary
            The fits, their indices and their tests. The verdict is in the notes.

        Examples
        --------
        >>> from mixedlv import ConfirmatoryFactor, datasets
        >>> line, bfi = "warm =~ A2 + A3 + A4 + A5", datasets.load_bfi()
        >>> model = ConfirmatoryFactor.from_formula(line, bfi, groups="gender")
        >>> model.test_invariance().summary().title
        'Measurement Invariance'
        """
        table = self.table

        def block(title: str, columns: dict[str, tuple[str, Any]]) -> Block:
            rows = [
                [
                    level,
                    *("" if pd.isna(row[c]) else show(row[c]) for c, (_, show) in columns.items()),
                ]
                for level, row in table.iterrows()
            ]
            return Block(title, ["Invariance", *(name for name, _ in columns.values())], rows)

        def short(value: float) -> Any:
            return fixed(value, 2)

        fits = {
            "llf": ("log-lik.", short),
            "df_model": ("parameters", whole),
            "aic": ("AIC", short),
            "bic": ("BIC", short),
            "status": ("status", str),
        }
        indices = {
            "chi2": ("chi2", short),
            "df": ("df", whole),
            "cfi": ("CFI", fixed),
            "rmsea": ("RMSEA", fixed),
        }
        tests = {
            "lr": ("LR", short),
            "lr_df": ("df", whole),
            "pvalue": ("p", p_value),
            "delta_cfi": ("change in CFI", fixed),
            "delta_rmsea": ("change in RMSEA", fixed),
        }
        blocks = [
            block("Fits", fits),
            block("Fit indices", indices),
            block("Against the step before", tests),
        ]
        title = "Partial " * bool(self._first_fit.problem.partial) + "Measurement Invariance"
        return Summary(title, blocks, [*self._verdict(table), *self._notes()])

    @property
    def _first_fit(self) -> GroupedFit:
        """The fit at the lowest level. All levels share its ``partial`` and kind of covariance."""
        return next(step.fit for step in self._steps if step.fit)

    def _named(self, level: str) -> str:
        return f"{level_name(level, self._first_fit.problem.partial)} invariance"

    def _reach(self, table: pd.DataFrame) -> tuple[str, str]:
        """Return the last level before one is rejected or has no test, and why the next fails."""
        first, *later = (step for step in self._steps if step.fit)
        reached = first.level
        for step in later:
            if stop := _obstacle(step, table.loc[step.level], self._named(step.level)):
                return reached, stop
            reached = step.level
        return reached, ""

    def _cautions(self, assumed: str) -> list[str]:
        """Return what the ladder holds against a fit at the level ``assumed``."""
        table = self.table
        texts: list[str] = [text for text in self._verdict(table) if isinstance(text, Caution)]
        reached, stop = self._reach(table)
        is_beyond = LEVELS.index(assumed) > LEVELS.index(reached)
        if stop and is_beyond and self._first_fit.estimate.converged:
            texts.append(
                f"This fit assumes {self._named(assumed)}, but the tests support only "
                f"{self._named(reached)}. {stop}"
            )
        return texts

    def _verdict(self, table: pd.DataFrame) -> list[str]:
        """Say how far the ladder holds."""
        first, *later = (step for step in self._steps if step.fit)
        if not table.converged[first.level]:
            return [
                Caution(
                    f"The {first.level} model has no regular fit, so the ladder cannot show what "
                    "may be compared. The later steps' tests hold only if the earlier levels do."
                )
            ]
        texts = []
        if first.level != "configural":
            texts.append(
                f"The ladder starts at {first.level} invariance, which is assumed and not tested."
            )
        if table.cfi[first.level] < _POOR_CFI or table.rmsea[first.level] > _POOR_RMSEA:
            texts.append(
                Caution(
                    f"The {first.level} model itself fits poorly (CFI {table.cfi[first.level]:.3f}"
                    f", RMSEA {table.rmsea[first.level]:.3f}), and every step's test assumes it. "
                    "A factor that the model lacks can look like biased items."
                )
            )
        reached, stop = self._reach(table)
        texts.append(f"At {self._named(reached)} {_COMPARABLE[reached]}.")
        if stop:
            texts.append(stop)
        elif later:
            texts.append(f"No step is rejected at the {_ALPHA:.0%} level.")
        return texts

    def _notes(self) -> list[str]:
        """Give each finding once, with the levels that it holds for unless that is all of them."""
        findings: dict[str, list[str]] = {}
        for step in self._steps:
            texts = [*step.notes, *(step.test.doubts if step.test else ())]
            if step.fit and step.indices is not None:
                texts += [*step.fit.problem.notes, *(alert.text for alert in step.fit.doubts)]
                texts += step.indices.attrs["notes"]
            for text in texts:
                findings.setdefault(text, []).append(step.level)
        fit = self._first_fit
        notes = []
        if fit.problem.partial:
            notes.append(f"At every level the groups may differ in {listing(fit.problem.partial)}.")
        if fit.covariance.kind != "nonrobust":
            notes.append("The likelihood ratios are scaled, as by Satorra and Bentler (2001).")
        methods = {step.indices.attrs["method"] for step in self._steps if step.indices is not None}
        if methods & {"C2", "score"}:
            notes.append(
                "Test each step by its likelihood ratio (LR). The chi-squares of fit are another "
                "statistic: they can fall from one step to the next, and must not be subtracted."
            )
        return notes + [
            text if levels == list(self._results) else f"{', '.join(levels).capitalize()}: {text}"
            for text, levels in findings.items()
        ]


def _obstacle(step: Step, row: pd.Series, name: str) -> str:
    """Say why the ladder stops before a step; "" if it does not."""
    name = name.capitalize()
    if row.status != "ok":
        return f"{name} could not be tested."
    if row.pvalue >= _ALPHA:
        return ""
    text = f"{name} is rejected ({p_phrase(row.pvalue)}): some {_SHARED[step.level]} differ."
    if -row.delta_cfi < _FALL_IN_CFI and row.delta_rmsea < _RISE_IN_RMSEA:
        text += (
            f" But CFI falls by less than {_FALL_IN_CFI} and RMSEA rises by less than "
            f"{_RISE_IN_RMSEA}, which is commonly taken as too little to matter."
        )
    if step.level == "strict":
        return f"{text} Comparing the factors does not need it."
    return f"{text} The scalar fit's dif() finds the variables, and partial= frees them."
