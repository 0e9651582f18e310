"""A data set from a table of means and covariances."""

from typing import Any

import numpy as np
import pandas as pd

from ..._common.messages import listing, whole_number
from ..._core.arrays import Array
from ..._core.sample import Moments, Sample
from ..columns.coding import Variable
from ..columns.declarations import binary_flags
from ..formulas.covariates import Covariates
from ..formulas.design import Design
from ..formulas.terms import Term
from ..frames.labels import Labels
from ..frames.table import as_table
from ..inspection.matrices import find_matrix
from .dataset import Counts, Dataset
from .specification import check_names

_ROUNDING = 0.011  # what printing a mean and a variance to two decimals can do
NO_MEANS = (
    "The means were not given, and are taken as 0: the intercepts are no estimates, so do not "
    "publish them. The other estimates and the tests of fit do not depend on the means."
)
CORRELATIONS = (
    "The matrix holds correlations, which are fitted as the covariances of variables with "
    "variance 1. For standard errors that allow for that scaling, use the standardized solution."
)


def from_moments(mean: Any, cov: Any, nobs: Any, binary: Any, ddof: Any) -> Dataset:
    """Check that the moments could be those of real rows, and stand such rows in for them."""
    nobs = whole_number("nobs", int(nobs) if isinstance(nobs, float) and nobs % 1 == 0 else nobs, 3)
    if ddof not in (0, 1):
        raise ValueError(f"ddof must be 0 or 1 (cov was divided by nobs - ddof), not {ddof!r}.")
    if binary is None and mean is not None:
        raise ValueError(
            "Moments do not show which variables are binary: list them in binary=, or pass []."
        )
    labels = Labels.of(mean if isinstance(mean, pd.Series | dict) else cov)
    mean, cov, notes = _as_printed(mean, cov)
    has_means = mean is not None
    names, mean, cov = _aligned(mean if has_means else np.zeros(np.shape(cov)[:1]), cov)
    flags = np.array(binary_flags([] if binary is None else binary, names), bool)
    if flags.any() and not has_means:
        raise ValueError(
            f"{listing(np.array(names)[flags].tolist())} is listed as binary, so mean cannot be "
            "None: the likelihood needs the proportion of ones. Give every variable's mean."
        )
    notes += () if has_means else (NO_MEANS,)
    notes += (CORRELATIONS,) if np.allclose(np.diag(cov), 1) else ()
    cov = cov * (nobs - ddof) / nobs
    _check_matrix(names, mean, cov)
    notes += _settle_binaries(names, mean, cov, flags)
    spread = np.sqrt(np.diag(cov))
    strength, axes = np.linalg.eigh(cov / np.outer(spread, spread))
    if strength[0] < -1e-8:
        involved = [names[j] for j in np.argsort(-np.abs(axes[:, 0]))[:3]]
        raise ValueError(
            f"cov is not positive semidefinite, so no data have it. Check the entries of "
            f"{listing(involved)}, or use more decimals."
        )
    variables = [
        Variable(n, (0, 1) if flag else None) for n, flag in zip(names, flags, strict=True)
    ]
    design = Design(
        tuple(map(Term.of_column, names)), tuple(variables), Covariates(), labels=labels.only(names)
    )
    to_core = design.axis.to_core
    moments = Moments(nobs, to_core(mean), to_core(to_core(cov), 0) * nobs)
    sample = Sample.without_covariates(moments.stand_ins(np.ones(len(names), bool)))
    return Dataset(design, Counts(nobs), "moments", sample, notes=notes)


def _as_printed(mean: Any, cov: Any) -> tuple[Any, Any, tuple[str, ...]]:
    """Read a ``cov`` that is a triangle, or has names, means or SDs among its rows or columns."""
    if np.ndim(cov) != 2 or _is_whole(cov):
        return mean, cov, ()
    table = as_table(cov, "cov")
    if (matrix := find_matrix(table.frame, expected=True)) is None:
        return mean, cov, ()
    entries, notes = matrix.covariances(), matrix.notes
    if matrix.sd is not None and matrix.kind == "correlation":
        notes += ("The correlations are scaled by the standard deviations beside them.",)
    if mean is None and matrix.mean is not None:
        return matrix.mean, entries, (*notes, "The means are those beside the matrix.")
    return mean, entries if table.has_names else entries.to_numpy(), notes


def _is_whole(cov: Any) -> bool:
    """Tell whether ``cov`` is a square of numbers with something in both triangles, or neither."""
    try:
        entries = np.array(cov, float)
    except (TypeError, ValueError):
        return False
    square = entries.shape[0] == entries.shape[1] and not np.isnan(entries).any()
    return square and np.triu(entries, 1).any() == np.tril(entries, -1).any()


def _aligned(mean: Any, cov: Any) -> tuple[list[str], Array, Array]:
    mean = pd.Series(mean) if isinstance(mean, dict) else mean
    if np.ndim(mean) != 1 or np.shape(cov) != (len(mean), len(mean)):
        raise ValueError(
            f"mean must have p entries and cov p rows and columns; their shapes are "
            f"{np.shape(mean)} and {np.shape(cov)}."
        )
    labels = mean.index if isinstance(mean, pd.Series) else getattr(cov, "columns", None)
    names = [f"y{j + 1}" for j in range(len(mean))] if labels is None else list(map(str, labels))
    check_names(names)
    if isinstance(cov, pd.DataFrame):
        numbered = isinstance(cov.index, pd.RangeIndex) or (
            list(cov.index) == list(range(1, len(cov) + 1)) and "1" not in map(str, cov.columns)
        )
        if numbered and not isinstance(cov.columns, pd.RangeIndex):
            cov = cov.set_axis(cov.columns)
        cov = cov.rename(index=str, columns=str)
        if odd := (set(names) ^ set(cov.columns)) | (set(names) ^ set(cov.index)):
            raise ValueError(
                f"mean and cov must have the same labels; {listing(sorted(odd))} differ."
            )
        cov = cov.loc[names, names]
    return names, np.array(mean, float), np.array(cov, float)


def _check_matrix(names: list[str], mean: Array, cov: Array) -> None:
    for j, name in enumerate(names):
        if not (np.isfinite(mean[j]) and np.isfinite(cov[j]).all()):
            raise ValueError(
                f"The moments of {name!r} are not all finite. Fill in its mean and its entries, in "
                "one triangle or in both triangles."
            )
        if cov[j, j] <= 0:
            raise ValueError(f"{name!r} has variance {cov[j, j]:g}: it is constant. Leave it out.")
    skew = np.abs(cov - cov.T) / np.sqrt(np.outer(np.diag(cov), np.diag(cov)))
    if skew.max() > 1e-8:
        pair = [names[j] for j in np.unravel_index(skew.argmax(), skew.shape)]
        raise ValueError(f"cov is not symmetric: its two entries for {listing(pair)} differ.")


def _settle_binaries(names: list[str], mean: Array, cov: Array, flags: Array) -> tuple[str, ...]:
    """Give each binary the variance that its mean implies, in place; say so if that is a change."""
    rounded = []
    for j in np.flatnonzero(flags):
        implied = mean[j] * (1 - mean[j])
        if not 0 < mean[j] < 1 or abs(cov[j, j] - implied) > _ROUNDING:
            raise ValueError(
                f"{names[j]!r} is listed as binary, but no 0/1 variable has mean {mean[j]:g} and "
                f"variance {cov[j, j]:g}. Give the proportion of ones, and covariances rather "
                "than correlations."
            )
        if abs(cov[j, j] - implied) > 1e-9:
            rounded.append(names[j])
        cov[j, j] = implied
    both = cov + np.outer(mean, mean)
    least_cell = np.minimum.reduce([both, mean - both, 1 - mean - mean[:, None] + both])
    impossible = np.argwhere((least_cell < -1e-9) & flags & flags[:, None])
    if len(impossible):
        raise ValueError(
            f"The covariance of {listing(names[j] for j in impossible[0])} is impossible for 0/1 "
            "variables with those means. Check it and ddof, or use more decimals."
        )
    if not rounded:
        return ()
    return (
        f"The variance of {listing(rounded)} was taken from the mean, as for any 0/1 variable.",
    )
