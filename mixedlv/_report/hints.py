"""How to read the figures of a summary that a newcomer cannot judge."""

from collections.abc import Iterator

from .._inference.fitting.fit import Fit

_COMPACT = "summary(compact=True) or --compact"
CONTRIBUTIONS = (
    "These are shares of the squared loadings, so they add to 1 however little the factors "
    f"explain. For shares of the variables' variance, see {_COMPACT}."
)
STANDARDIZED_COMMUNALITIES = (
    "These are the communalities to publish: the share of each variable's variance that the "
    "factors explain."
)


def _about_facts(fit: Fit) -> Iterator[str]:
    yield {
        "exhaustive": "Best reached by: every pattern of signs was tried, the surest search.",
        "given": "Best reached by: only the given start was tried, so a higher maximum may exist.",
    }.get(
        fit.retvals["method"],
        "Best reached by: the more starts agree, the less likely is a higher maximum; too few give "
        "a warning.",
    )
    yield (
        "Correlation R-squared: 1 if the model reproduces every observed correlation. It is also "
        "low when those are all alike, so judge the model by its fit indices."
    )
    if fit.problem.structure.is_penalised:
        yield (
            "The penalty in the notes is no measure of fit: it is 0 if the communalities are "
            f"equal, and about {(len(fit.problem.kinds) - 1) / 2:g} if they differ as much as the "
            "pooling expects."
        )


def facts_hint(fit: Fit) -> str:
    return "\n".join(_about_facts(fit))


def communalities_hint(fit: Fit) -> str:
    """Say which communalities to publish, and what any common norm means."""
    text = "The share of each variable's variance that the factors explain."
    if fit.problem.kinds.q:
        text = f"These are on the model's own scale. Publish the standardized ones: see {_COMPACT}."
    if fit.problem.structure.shares_norm:
        text += (
            " The norm c is the length of each variable's loadings, and this communality is "
            "c^2 / (1 + c^2): a larger c means stronger factors, and one near 0 none."
        )
    return text
