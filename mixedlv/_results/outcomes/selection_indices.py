"""RMSEA and CFI for fits that differ only in their number of factors."""

import pandas as pd

from ..._common.messages import listing
from ..._common.runtime import Runtime
from ..._inference.fitting.fit import Fit
from ..._inference.testing.goodness_of_fit.fit_indices import measure_fit
from ..._inference.testing.goodness_of_fit.yardsticks import KnownOfRows, Yardsticks
from ..._inference.testing.scaling_factors import wants_scaling

_SHOWN = ["rmsea", "cfi"]


def candidate_indices(fits: list[Fit], runtime: Runtime) -> tuple[pd.DataFrame, list[str]]:
    """Return the indices by number of factors, and each of their notes once."""
    rows: dict[int, pd.Series] = {}
    noted: dict[str, list[int]] = {}
    known, scaled = KnownOfRows(runtime), wants_scaling(None, fits[0])
    with runtime.in_force(), runtime.bar("Fit indices", "fits", len(fits)) as tick:
        for fit in fits:
            indices = measure_fit(Yardsticks(fit, known), scaled)[0]
            rows[fit.problem.n_factors] = indices[_SHOWN].to_numpy()
            for text in indices.attrs["notes"]:
                noted.setdefault(text, []).append(fit.problem.n_factors)
            tick(1)
    notes = [
        f"From fit_indices() with n_factors {listing(ks)}: {text}" for text, ks in noted.items()
    ]
    return pd.DataFrame.from_dict(rows, orient="index", columns=_SHOWN), notes
