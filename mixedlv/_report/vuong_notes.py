"""The sentences and figures that every report of Vuong's test has."""

from collections.abc import Iterator, Mapping

from .._inference.fitting.fit import Fit
from .._inference.testing.non_nested.vuong import VuongTest
from .tables.summary import p_phrase


def verdict(test: VuongTest, titles: Mapping[str, str], proviso: str = "") -> str:
    """Say which model the data favour. ``titles`` has what to call each of the test's names."""
    gap = f"{abs(test.lead):.1f}{proviso}"
    evidence = f"(z = {test.statistic:.2f}, {p_phrase(test.pvalue)})"
    if test.preferred is None:
        return (
            f"The data favour neither model at the {100 * test.alpha:g}% level: their "
            f"log-likelihoods differ by {gap}, which chance can explain {evidence}."
        )
    return (
        f"The data favour {titles[test.preferred]}: its log-likelihood is higher by {gap} "
        f"{evidence}."
    )


def doubtful_fits(fits: Mapping[str, Fit]) -> Iterator[str]:
    """Repeat the doubts about each named fit."""
    for name, fit in fits.items():
        yield from (f"The test is unreliable. In the {name} fit: {a.text}" for a in fit.doubts)


def dependence_notes(fit: Fit) -> Iterator[str]:
    """Say what dependence between the rows the standard error allows for."""
    if fit.covariance.kind == "survey":
        yield "The standard error allows for the survey design."
    elif fit.covariance.n_groups:
        yield "The standard error allows for the clusters."
