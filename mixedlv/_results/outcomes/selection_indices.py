"""RMSEA and CFI for fits that differ only in their number of factors."""

from collections.abc import Sequence

import pandas as pd

from ..._common.messages import listing
from ..._common.runtime import Runtime
from ..._inference.fitting.fit import Fit
from ..._inference.testing.fit_indices import Yardsticks, measure_fit
from ..._inference.testing.pairwise_score_test import ResidualTest
from ..._inference.testing.scaling_factors import wants_scaling

_SHOWN = ["rmsea", "cfi"]
_ALPHA = 0.1  # of RMSEA's interval, which is not shown

_SaturatedFit = tuple[float, Sequence[Fit | None]]


class _SharedYardsticks(Yardsticks):
    """One candidate's. The saturated model and the baseline are the same for all candidates."""

    def __init__(self, fit: Fit, runtime: Runtime, first: "_SharedYardsticks | None") -> None:
        super().__init__(fit, runtime)
        self._first = first
        self._saturated: dict[float, _SaturatedFit | ValueError] = first._saturated if first else {}

    def baseline_loglike(self) -> float:
        return self._first.baseline_loglike() if self._first else super().baseline_loglike()

    def _test(self, independent: bool) -> ResidualTest:
        if independent and self._first:
            return self._first.baseline_test
        return super()._test(independent)

    def saturated(self, patience: float) -> _SaturatedFit:
        if self.fit.problem.structure.is_saturated:  # it is its own yardstick
            return super().saturated(patience)
        if patience not in self._saturated:
            try:
                self._saturated[patience] = super().saturated(patience)
            except ValueError as reason:
                self._saturated[patience] = reason
        if isinstance(found := self._saturated[patience], ValueError):
            raise found
        return found


def candidate_indices(fits: list[Fit], runtime: Runtime) -> tuple[pd.DataFrame, list[str]]:
    """Return the indices by number of factors, and each of their notes once."""
    rows: dict[int, pd.Series] = {}
    noted: dict[str, list[int]] = {}
    first, scaled = None, wants_scaling(None, fits[0])
    with runtime.in_force(), runtime.bar("Fit indices", "fits", len(fits)) as tick:
        for fit in fits:
            yardsticks = _SharedYardsticks(fit, runtime, first)
            first = first or yardsticks
            indices = measure_fit(yardsticks, _ALPHA, "auto", scaled)[0]
            rows[fit.problem.n_factors] = indices[_SHOWN].to_numpy()
            for text in indices.attrs["notes"]:
                noted.setdefault(text, []).append(fit.problem.n_factors)
            tick(1)
    notes = [
        f"From fit_indices() with n_factors {listing(ks)}: {text}" for text, ks in noted.items()
    ]
    return pd.DataFrame.from_dict(rows, orient="index", columns=_SHOWN), notes
