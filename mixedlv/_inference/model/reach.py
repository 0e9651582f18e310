"""What each distribution of the factors can compute, and how a refusal says so."""

from collections.abc import Callable

import numpy as np

from ..._common.messages import counted
from ..._core.costs import budgets
from ..._core.grassmann.likelihood import Likelihood
from ..._core.grassmann.partition import MAX_COLUMNS, MAX_ENUMERATED, plan
from ..._core.latent import SampleLikelihood
from ..._core.normal.distribution import MOST_FACTORS
from ..._core.shape import ModelShape

MAX_PARAMETERS = 5000  # the information matrix and its copies then stay under 2 GB
_MAX_HESSIAN_SIDE = 7000  # under normal factors; one such matrix is 0.4 GB
_EVALUATIONS = 400  # what a whole fit costs, if its Hessian is exact


class Reach:
    """The limits of one distribution of the factors, for a model of some shape."""

    def __init__(self, shape: ModelShape) -> None:
        self.shape = shape

    def fault_of_size(self) -> str:
        """Return the limit that the shape breaks, with a remedy but no full stop; or ""."""
        raise NotImplementedError

    def check_cost(
        self, likelihood: SampleLikelihood, n_complete: int, rows_suffice: Callable[[int], bool]
    ) -> None:
        """Refuse data that would take too long. The model could be fitted if ``rows_suffice``."""
        raise NotImplementedError


class GrassmannReach(Reach):
    """The paper's factors are limited by the sum over the discrete variables' states."""

    def fault_of_size(self) -> str:
        shape = self.shape
        return "" if shape.latent.within_reach(shape.k) else _too_many_states(shape)

    def check_cost(
        self, likelihood: SampleLikelihood, n_complete: int, rows_suffice: Callable[[int], bool]
    ) -> None:
        assert isinstance(likelihood, Likelihood)
        shape, sample = self.shape, likelihood.sample
        seconds, strata = likelihood.seconds, len(sample.strata)
        evaluations = _EVALUATIONS if likelihood.has_exact_hessian else 1000 + 10 * shape.n_free
        # Whatever is within reach without covariates stays so with a two-level one, or a few gaps.
        excess = seconds / max(
            budgets.FIT / evaluations, 2.5 * plan(shape.kinds.sizes, shape.k, 1, True)[0]
        )
        if excess <= 1 or (shape.r == 1 and not np.isnan(sample.rows.values).any()):
            return
        size = f"{_discrete(shape)} and {counted(shape.k, 'factor')}"
        or_factors = " or factors" if shape.k > 1 else ""
        if strata > 1 and likelihood.strata_seconds > seconds / 2:
            # Interpolated strata cost as much as fewer that are summed one by one.
            share = likelihood.strata_seconds / plan(shape.kinds.sizes, shape.k, strata, True)[0]
            may_interpolate = shape.r > 2 and not likelihood.is_noisy
            or_covariates = "keep only one continuous covariate, " if may_interpolate else ""
            raise ValueError(
                f"The covariates have {strata:,} distinct rows, which need too many sums over "
                f"the binary states. With {size} the limit is about "
                f"{int(share * strata / excess):,}. Round or group the continuous covariates, "
                f"{or_covariates}or use fewer binary variables{or_factors}."
            )
        remedies = ["Leave out the variables with most gaps"]
        if shape.k > 1:
            remedies.append("use fewer factors")
        if rows_suffice(n_complete):
            remedies.append(f'keep the {counted(n_complete, "complete row")} with missing="drop"')
        raise ValueError(
            f"Each incomplete row needs its own sum over what it lacks. With {size}, these data "
            f"exceed the size limit by a factor of {excess:.1f}. {', or '.join(remedies)}."
        )


class NormalReach(Reach):
    """Normal factors are limited by their number, the Hessian's size, and the number of rows."""

    def fault_of_size(self) -> str:
        shape, kinds = self.shape, self.shape.kinds
        if not shape.latent.within_reach(shape.k):
            return (
                f"{shape.k} normal factors are out of reach of the likelihood, whose limit is "
                f"{MOST_FACTORS}. Fit the variables in separate sets"
            )
        # As `NormalHessian.size`: a pattern's zeros take room there too.
        side = kinds.q + (kinds.n_scores - kinds.px) * (shape.r - 1 + shape.k)
        if side <= _MAX_HESSIAN_SIDE:
            return ""
        or_covariates = " or covariates" if shape.r > 1 else ""
        or_factors = "" if shape.structure.has_arbitrary_axes else " or factors"
        return (
            f"{_discrete(shape)} with {counted(shape.k, 'normal factor')} are out of reach of the "
            f"standard errors. They have {side:,} intercepts and slopes, counting any that are "
            f"fixed at 0, and the limit is {_MAX_HESSIAN_SIDE:,}. Use fewer "
            f"variables{or_covariates}{or_factors}"
        )

    def check_cost(
        self, likelihood: SampleLikelihood, n_complete: int, rows_suffice: Callable[[int], bool]
    ) -> None:
        excess = likelihood.seconds * _EVALUATIONS / budgets.FIT
        if excess <= 1:
            return
        shape, n_rows = self.shape, len(likelihood.sample.rows)
        raise ValueError(
            f"The data have {n_rows:,} distinct rows, and each needs its own integral over normal "
            f"factors. With {_discrete(shape)} and {counted(shape.k, 'factor')} the limit is about "
            f"{int(n_rows / excess):,}. Fit a random sample of the rows, or use fewer "
            f"variables{' or factors' if shape.k > 1 else ''}."
        )


def _discrete(shape: ModelShape) -> str:
    sizes = shape.kinds.sizes
    return counted(
        len(sizes), "binary variable" if shape.kinds.q == len(sizes) else "discrete variable"
    )


def _too_many_states(shape: ModelShape) -> str:
    k, q = shape.k, shape.kinds.q
    fault = f"{_discrete(shape)} with {counted(k, 'factor')} are out of reach of the likelihood."
    if q == len(shape.kinds.sizes):
        most = _most_binaries(shape)
        return f"{fault} What would fit: at most {most:,} binary variables with n_factors={k}"
    if k in MAX_COLUMNS:
        limit = (
            f"They have {q:,} levels besides each variable's first, and the limit is "
            f"{MAX_COLUMNS[k]:,}."
        )
    else:
        limit = (
            f"With over {max(MAX_COLUMNS)} factors their levels may have at most "
            f"2^{MAX_ENUMERATED} combinations."
        )
    return f"{fault} {limit} Use fewer levels or variables"


def _most_binaries(shape: ModelShape) -> int:
    """Return how many of its binary variables a model can keep, within both limits on them."""
    structure = shape.structure
    most = MAX_COLUMNS.get(shape.k, MAX_ENUMERATED)
    if not structure.has_arbitrary_axes:  # a pattern's parameters depend on which are kept
        return most
    each = shape.r + shape.k - structure.shares_norm
    too_many = -((MAX_PARAMETERS - shape.n_free) // each)
    return max(min(most, shape.kinds.q - too_many), 0)
