"""The fit indices that a summary, the command and the report give unasked."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._common.messages import joined
from .._common.runtime import Runtime
from .._core.costs import budgets
from .._core.costs.allowance import TooSlow, allowance
from .._inference.fitting.fit import Fit
from .._inference.groups.fit import GroupedFit
from .._inference.groups.yardsticks import GroupedYardsticks
from .._inference.testing.goodness_of_fit.fit_indices import measure_fit
from .._inference.testing.goodness_of_fit.yardsticks import KnownOfRows, Yardsticks
from .._inference.testing.scaling_factors import wants_scaling
from .tables.formats import Block, Figure
from .tables.summary import fixed, p_value, whole

TOO_SLOW = (
    "The fit indices are left out, as they may take much longer than the fit. fit_indices() "
    "computes them."
)
_AT_MOST, _AT_LEAST = {"rmsea": 0.06, "srmr": 0.08}, {"cfi": 0.95, "tli": 0.95}
_GUIDES = (
    "(RMSEA up to 0.06, SRMR up to 0.08, CFI and TLI from 0.95). Those were made for continuous "
    "variables, and are only a guide."
)
_STATISTICS = {"likelihood ratio": "Chi-square", "score": "Score chi-square", "C2": "C2 chi-square"}


class Assessment(NamedTuple):
    """What ``fit_indices()`` returns, if it could be had, and the notes that call for attention."""

    indices: pd.Series | None = None
    doubts: tuple[str, ...] = ()

    @property
    def notes(self) -> list[str]:
        """The doubts, and how the indices were had."""
        return list(self.doubts if self.indices is None else self.indices.attrs["notes"])

    def _known(self) -> dict[str, float]:
        return {} if self.indices is None else self.indices.dropna().to_dict()

    def _facts(self) -> Iterator[tuple[str, str]]:
        known = self._known()
        if self.indices is not None and "chi2" in known:
            name = _STATISTICS[self.indices.attrs["method"]]
            yield name + ", scaled" * ("scaling_factor" in known), fixed(known["chi2"], 1)
            yield "Degrees of freedom", whole(known["df"])
        if "pvalue" in known:
            yield "p-value", p_value(known["pvalue"])
        if "rmsea" in known:
            value, low, high = (fixed(known[f"rmsea{end}"]) for end in ("", "_lower", "_upper"))
            yield "RMSEA [90% CI]", Figure(f"{value} [{low}, {high}]")
        yield from ((n.upper(), fixed(known[n])) for n in ("cfi", "tli", "srmr") if n in known)

    def verdict(self) -> str:
        """Say which indices miss the usual rules of thumb; or "" if the fit cannot be judged."""
        known = self._known()
        if not known.get("df"):
            return ""
        is_met = {n: round(known[n], 3) <= most for n, most in _AT_MOST.items() if n in known}
        is_met |= {n: round(known[n], 3) >= least for n, least in _AT_LEAST.items() if n in known}
        if missed := [name.upper() for name, met in is_met.items() if not met]:
            return f"{joined(missed)} miss{'es' * (len(missed) == 1)} the usual rules of thumb"
        names = [name.upper() for name in is_met]
        return f"{joined(names)} meet{'s' * (len(names) == 1)} the usual rules of thumb"

    def block(self, title: str = "") -> Block:
        verdict = self.verdict()
        return Block(title, (), list(self._facts()), hint=verdict and f"{verdict} {_GUIDES}")


def assess(fit: Fit, wanted: bool | None = None) -> Assessment:
    """Measure a fit: however long it takes if ``wanted``, and by default if it is quick."""
    if wanted is False:
        return Assessment()
    runtime = Runtime(progress=None)
    try:
        if isinstance(fit, GroupedFit):
            yardsticks: Yardsticks = GroupedYardsticks(fit, KnownOfRows(runtime))
        else:
            yardsticks = Yardsticks(fit, KnownOfRows(runtime))
        with allowance(np.inf if wanted else _patience(fit)), runtime.in_force():
            indices, doubts = measure_fit(yardsticks, wants_scaling(None, fit))
    except TooSlow:
        return Assessment(None, (TOO_SLOW,))
    except ValueError as reason:
        return Assessment(None, (f"There are no fit indices. {reason}",))
    return Assessment(indices, tuple(doubts))


def _patience(fit: Fit) -> float:
    """Return the estimated seconds that the indices may take: more after a slow fit."""
    of_the_fit = budgets.EVALUATIONS_OF_A_FIT * fit.problem.pilot.likelihood.seconds
    return max(budgets.UNASKED_FIT_TEST, of_the_fit)
