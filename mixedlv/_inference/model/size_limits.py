"""Refusing sizes for which there is no estimate, or none within reach."""

from collections.abc import Iterator
from functools import partial

from ..._core.latent import SampleLikelihood
from ..._core.shape import ModelShape
from .factor_distributions import reach_of
from .reach import MAX_PARAMETERS


def is_allowed(shape: ModelShape, nobs: int) -> bool:
    """Tell whether a model passes `check_identified` and `check_shape`."""
    return not any(_faults_of_size(shape, nobs)) and shape.structure.is_identified


def most_factors(shape: ModelShape, nobs: int) -> int:
    """Return the most factors, up to its own, that a model without a pattern may have; or 0."""
    if is_allowed(shape, nobs):
        return shape.k
    k = 0
    while is_allowed(shape._replace(structure=shape.structure.with_factors(k + 1)), nobs):
        k += 1
    return k


def check_shape(shape: ModelShape, nobs: int) -> None:
    """Refuse a number of factors that is not identified, or is out of reach."""
    structure, k = shape.structure, shape.k
    identified = structure.allowed_factors
    if identified == 0:
        raise ValueError(
            f"{structure.name.capitalize()} communalities need three variables. Use "
            f'communalities="equal"{" and one factor" if k > 1 else ""}.'
        )
    if k > identified:
        rule = structure.rule
        if not shape.kinds.one_score_each:
            rule = "their associations do not determine so many loadings"
        most = most_factors(shape, nobs) or identified
        raise ValueError(
            f"n_factors={k} is not identified for {len(shape.kinds)} variables ({rule}). Use "
            f"{'1' if most == 1 else f'1 to {most}'}."
        )
    for fault in _faults_of_size(shape, nobs):
        most = most_factors(shape, nobs) if structure.has_arbitrary_axes else 0
        fewer = f", or n_factors <= {most} with all {len(shape.kinds):,} variables" if most else ""
        raise ValueError(f"{fault}{fewer}.")


def _faults_of_size(shape: ModelShape, nobs: int) -> Iterator[str]:
    """Yield each limit that is broken, and a remedy other than fewer factors. No stop ends it."""
    structure, kinds, k = shape.structure, shape.kinds, shape.k
    or_covariates = " or covariates" if shape.r > 1 else ""
    if fault := reach_of(shape).fault_of_size():
        yield fault
    if nobs <= k + shape.r:
        yield (
            f"Too few rows: n_factors={k} needs at least {k + shape.r + 1}, and {nobs} can be "
            f"used. Use more rows{', or fewer covariates' if shape.r > 1 else ''}"
        )
    if shape.n_free > MAX_PARAMETERS:
        yield (
            f"The model has {shape.n_free:,} parameters; the limit is {MAX_PARAMETERS:,}. Use "
            f"fewer variables{or_covariates}"
        )
    if nobs < (least := structure.least_rows(shape.r)):
        yield (
            f"Too few rows: {structure.name} communalities for {len(kinds)} variables need at "
            f'least {least}, and {nobs} can be used. Use communalities="pooled" or fewer variables'
        )


def check_cost(likelihood: SampleLikelihood, shape: ModelShape, n_complete: int) -> None:
    """Refuse rows, covariates or gaps that would make the fit take too long."""
    reach_of(shape).check_cost(likelihood, n_complete, partial(is_allowed, shape))
