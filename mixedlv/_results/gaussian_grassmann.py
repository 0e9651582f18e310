"""The Gaussian-Grassmann distribution, in the manner of SciPy's frozen ones."""

from collections.abc import Iterable, Mapping, Sequence
from numbers import Integral
from types import MappingProxyType
from typing import Any

import numpy as np
import pandas as pd

from .._common.messages import counted, listing, suggestion, whole_number
from .._core.arrays import Array
from .._core.grassmann.density import MAX_BINARY, GaussianMixture, bits, principal_minors
from .._core.grassmann.implied import reference_point
from .._core.parameters import in_own_units
from .._inference.fitting.fit import Fit
from .levels_or_codes import Levels, allowed, coded_rows
from .read_only import ReadOnly


def _array(name: str, given: Any, shape: tuple[int, ...], why: str) -> Array:
    try:
        array = np.array([] if given is None else given, float)
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be an array of numbers, not {given!r}.") from None
    if array.size == np.prod(shape) <= 1:  # a scalar, or nothing
        array = array.reshape(shape)
    if array.shape != shape:
        raise ValueError(f"{name} has the shape {array.shape}, but must have {shape}: {why}.")
    if not np.isfinite(array).all():
        raise ValueError(f"{name} must be finite, but has NaN or infinity.")
    return array


def _length(given: Any) -> int:
    return (
        0 if given is None else len(given) if hasattr(given, "__len__") and np.shape(given) else 1
    )


def _check_binary_count(q: int) -> None:
    if q > MAX_BINARY:
        raise ValueError(
            f"The distribution has {q} binary variables, and the limit is {MAX_BINARY}: it keeps "
            "a probability for each of their states. Use fewer."
        )


def _check_sigma(sigma: Array) -> None:
    spread = np.sqrt(np.abs(np.diag(sigma))) + 1e-300
    scaled = sigma / spread / spread[:, None]
    if not np.allclose(scaled, scaled.T, rtol=0, atol=1e-8):
        raise ValueError("sigma is not symmetric. Give a covariance matrix.")
    if np.linalg.eigvalsh(scaled).min(initial=1.0) < 1e-13:
        raise ValueError("sigma is not positive definite. Give a covariance matrix of full rank.")


class GaussianGrassmann(ReadOnly):
    """The joint distribution of p continuous and q binary variables of Arai (2025), frozen.

    With R0 the binary variables that are 0, and s the sum of their rows of ``g``, the chance of y
    is proportional to ``det((lam - I)[R0, R0]) exp(s' sigma s / 2)``, and given y, x is normal with
    mean ``mu - sigma s`` and covariance ``sigma``. A row has the continuous variables first.

    Parameters
    ----------
    mu : (p,) array_like
        The continuous variables' means when every binary variable is 1.
    sigma : (p, p) array_like
        Positive definite.
    lam : (q, q) array_like
        No principal minor of ``lam - I`` may be negative. It need not be symmetric.
        q is at most 22.
    g : (q, p) array_like
        How each binary variable is tied to the continuous ones.
    names : list of str, optional
        By default x1, x2, ... and then y1, y2, ...

    Attributes
    ----------
    names : tuple of str
        The variables, continuous ones first.
    mu, sigma, lam, g : ndarray
        The parameter, read-only. A marginal or a conditional has that of the distribution from
        which it was taken.

    Examples
    --------
    >>> from mixedlv import GaussianGrassmann
    >>> joint = GaussianGrassmann([0.0], [[1.0]], [[2.0, 1.0], [-0.5, 3.0]], [[0.5], [-1.0]])
    >>> joint.conditional({"x1": 1.0}).mean().round(3)
    array([0.577, 0.144])
    """

    names: tuple[str, ...]
    mu: Array
    sigma: Array
    lam: Array
    g: Array
    _mixture: GaussianMixture
    _levels: Mapping[str, Levels] = MappingProxyType({})  # the data's, for a fit's distribution

    def __init__(
        self, mu: Any, sigma: Any, lam: Any, g: Any, *, names: Sequence[str] | None = None
    ) -> None:
        p, q = _length(mu), _length(lam)
        _check_binary_count(q)
        if p + q == 0:
            raise ValueError("mu and lam are both empty, so there is no variable.")
        mu = _array("mu", mu, (p,), "one mean for each continuous variable")
        sigma = _array("sigma", sigma, (p, p), "mu has that many entries")
        lam = _array("lam", lam, (q, q), "it is square")
        g = _array("g", g, (q, p), "a row for each of lam's, and a column for each entry of mu")
        _check_sigma(sigma)
        default = [f"x{j + 1}" for j in range(p)] + [f"y{j + 1}" for j in range(q)]
        names = default if names is None else [str(name) for name in names]
        if len(set(names)) != p + q or len(names) != p + q:
            raise ValueError(f"names must be {p + q} different ones, not {listing(names)}.")
        self._fill(mu, sigma, lam - np.eye(q), g, names)

    def _fill(self, mu: Array, sigma: Array, excess: Array, g: Array, names: Sequence[str]) -> None:
        """Take ``lam - I`` as it is: adding I to a tiny entry would lose it."""
        signs, log_minors = principal_minors(excess)
        if len(negative := np.flatnonzero(signs < 0)):
            involved = [
                names[len(mu) + j] for j in np.flatnonzero(bits(negative[:1], len(g))).tolist()
            ]
            raise ValueError(
                f"lam - I has a negative principal minor, that of {listing(involved)}, so a state "
                "would have a negative probability. Raise lam's diagonal."
            )
        arrays = {"mu": mu, "sigma": sigma, "lam": excess + np.eye(len(g)), "g": g}
        for array in arrays.values():
            array.setflags(write=False)
        mixture = GaussianMixture.grassmann(mu, sigma, log_minors, g)
        vars(self).update(arrays, names=tuple(names), _mixture=mixture)

    def _derived(self, mixture: GaussianMixture, kept: Iterable[int]) -> "GaussianGrassmann":
        derived = object.__new__(GaussianGrassmann)
        vars(derived).update(vars(self), names=tuple(self.names[j] for j in kept), _mixture=mixture)
        return derived

    def __repr__(self) -> str:
        return f"<GaussianGrassmann of {listing(self.names)}>"

    def _position(self, variable: Any) -> int:
        if isinstance(variable, Integral) and not isinstance(variable, bool):
            if not 0 <= int(variable) < len(self.names):
                raise ValueError(
                    f"There is no variable {variable}: use 0 to {len(self.names) - 1}."
                )
            return int(variable)
        if variable not in self.names:
            raise ValueError(
                f"There is no variable {variable!r}. {suggestion(str(variable), self.names)}"
            )
        return self.names.index(variable)

    def _positions(self, variables: Iterable[Any]) -> list[int]:
        positions = [self._position(variable) for variable in variables]
        if twice := [self.names[j] for j in set(positions) if positions.count(j) > 1]:
            raise ValueError(f"{listing(twice)} is given twice. Give it once.")
        return positions

    def _check_cells(self, rows: Array) -> None:
        p = len(self._mixture.base)
        for j, cells in enumerate(rows.T):
            if (
                wrong := ~np.isnan(cells) & (np.isinf(cells) if j < p else ~np.isin(cells, (0, 1)))
            ).any():
                right = allowed(self._levels.get(self.names[j]), "0, 1")
                right = "a finite number" if j < p else right
                raise ValueError(f"{self.names[j]!r} has {cells[wrong][0]:g}. Give {right} or NaN.")

    def _rows(self, rows: Any) -> Array:
        """Return the cells as they are given, with the variables in order on the last axis."""
        if isinstance(rows, pd.Series) and set(self.names) <= set(map(str, rows.index)):
            return self._rows(rows.to_frame().T)[0]
        if isinstance(rows, pd.DataFrame):
            named = rows.rename(columns=str)
            if lacking := [name for name in self.names if name not in named]:
                if not isinstance(rows.columns, pd.RangeIndex):
                    raise ValueError(
                        f"The rows have no column {listing(lacking)}. Add it, as NaN if unknown."
                    )
                named = rows
            rows = (named if lacking else named[list(self.names)]).to_numpy(object)
        rows = np.asarray(rows, None if isinstance(rows, np.ndarray) else object)
        rows = rows[..., None] if len(self.names) == 1 and rows.ndim < 2 else rows
        if rows.shape[-1:] != (len(self.names),):
            raise ValueError(
                f"A row has {counted(len(self.names), 'variable')}, {listing(self.names)}, but "
                f"those given have the shape {rows.shape}."
            )
        return rows

    def _coded(self, cells: Array, may_be_drawn: bool = False) -> Array:
        rows = coded_rows(cells, self.names, self._levels, may_be_drawn=may_be_drawn)
        self._check_cells(rows)
        return rows

    def logpdf(self, rows: Any) -> Any:
        """Return the log density of each row. NaN cells are summed or integrated out.

        Parameters
        ----------
        rows : array_like or DataFrame
            The variables are on the last axis, in the order of ``names``; a DataFrame's are found
            by name. One row gives a float. A fit's distribution takes the data's levels or their
            codes 0 and 1; where a number could be either, give the level as text, such as "1".

        Returns
        -------
        float or ndarray
            A value for each row.

        Examples
        --------
        >>> from mixedlv import GaussianGrassmann
        >>> joint = GaussianGrassmann([0.0], [[1.0]], [[2.0, 1.0], [-0.5, 3.0]], [[0.5], [-1.0]])
        >>> joint.logpdf([[0.0, 1, 0], [0.0, 1, float("nan")]]).round(2).tolist()
        [-2.34, -1.93]
        """
        cells = self._rows(rows)
        flat = self._coded(cells.reshape(-1, len(self.names)), isinstance(rows, np.ndarray))
        return self._mixture.log_density(flat).reshape(cells.shape[:-1])[()]

    def pdf(self, rows: Any) -> Any:
        """Return the exponential of `logpdf`.

        Parameters
        ----------
        rows : array_like or DataFrame
            As in `logpdf`.

        Returns
        -------
        float or ndarray
            Each row's density, or its probability if it has only binary cells.

        Examples
        --------
        >>> from mixedlv import GaussianGrassmann
        >>> joint = GaussianGrassmann([0.0], [[1.0]], [[2.0, 1.0], [-0.5, 3.0]], [[0.5], [-1.0]])
        >>> round(float(joint.pdf([0.0, 1, 0])), 3)
        0.097
        """
        return np.exp(self.logpdf(rows))

    def mean(self) -> Array:
        """Return the variables' means; a binary one's is the chance of its code 1.

        Returns
        -------
        ndarray
            A value for each of `names`.

        Examples
        --------
        >>> from mixedlv import GaussianGrassmann
        >>> joint = GaussianGrassmann([0.0], [[1.0]], [[2.0, 1.0], [-0.5, 3.0]], [[0.5], [-1.0]])
        >>> joint.mean().round(2).tolist()
        [0.5, 0.52, 0.26]
        """
        return self._mixture.moments()[0]

    def cov(self) -> Array:
        """Return the variables' covariance matrix.

        Returns
        -------
        ndarray
            Variables by variables, in the order of `names`.

        Examples
        --------
        >>> from mixedlv import GaussianGrassmann
        >>> joint = GaussianGrassmann([0.0], [[1.0]], [[2.0, 1.0], [-0.5, 3.0]], [[0.5], [-1.0]])
        >>> joint.cov().diagonal().round(2).tolist()
        [1.27, 0.25, 0.19]
        """
        return self._mixture.moments()[1]

    def rvs(self, size: Any = 1, random_state: Any = None) -> Array:
        """Draw rows, with binary variables as their codes 0 and 1.

        Parameters
        ----------
        size : int or tuple of int
            As in SciPy, 1 gives a single row.
        random_state : int, Generator or RandomState, optional
            Seeds the draws. By default they differ each time.

        Returns
        -------
        ndarray
            Of the shape ``size``, with the variables on a further, last axis.

        Examples
        --------
        >>> from mixedlv import GaussianGrassmann
        >>> joint = GaussianGrassmann([0.0], [[1.0]], [[2.0, 1.0], [-0.5, 3.0]], [[0.5], [-1.0]])
        >>> joint.rvs(100, random_state=0).shape
        (100, 3)
        """
        shape = [
            whole_number("size", n, least=0) for n in (size if isinstance(size, tuple) else [size])
        ]
        legacy = isinstance(random_state, np.random.RandomState)
        rows = self._mixture.draw(
            int(np.prod(shape)), random_state if legacy else np.random.default_rng(random_state)
        )
        return rows[0] if size == 1 else rows.reshape(*shape, len(self.names))

    def marginal(self, variables: Any) -> "GaussianGrassmann":
        """Return the distribution of some of the variables.

        Parameters
        ----------
        variables : int, str or a list of them
            Their positions or names.

        Returns
        -------
        GaussianGrassmann
            Its rows have the continuous ones first, and otherwise the order given.

        Examples
        --------
        >>> from mixedlv import GaussianGrassmann
        >>> joint = GaussianGrassmann([0.0], [[1.0]], [[2.0, 1.0], [-0.5, 3.0]], [[0.5], [-1.0]])
        >>> joint.marginal(["y2", "x1"]).names
        ('x1', 'y2')
        """
        kept = self._positions([variables] if isinstance(variables, str | Integral) else variables)
        if not kept:
            raise ValueError("A marginal needs at least one variable.")
        kept.sort(key=lambda j: j >= len(self._mixture.base))
        return self._derived(self._mixture.marginal(np.array(kept)), kept)

    def conditional(self, given: Mapping[Any, Any]) -> "GaussianGrassmann":
        """Return the distribution of the other variables, given the values of some.

        Parameters
        ----------
        given : dict or Series
            ``{position or name: value}``. Values are read as in `logpdf`.

        Returns
        -------
        GaussianGrassmann
            The distribution of the variables that are not given.

        Examples
        --------
        >>> from mixedlv import GaussianGrassmann
        >>> joint = GaussianGrassmann([0.0], [[1.0]], [[2.0, 1.0], [-0.5, 3.0]], [[0.5], [-1.0]])
        >>> joint.conditional({"y1": 1, "y2": 1}).mean().tolist()
        [0.0]
        """
        if not isinstance(given, Mapping | pd.Series):
            raise ValueError(f"Give a mapping from variables to values, not {given!r}.")
        cells, given = np.full(len(self.names), np.nan, object), dict(given)
        positions = self._positions(given)
        for j, value in zip(positions, given.values(), strict=True):
            cells[j] = value
        row = self._coded(cells[None])[0]
        if unknown := [self.names[j] for j in positions if np.isnan(row[j])]:
            raise ValueError(
                f"The value of {listing(unknown)} is a gap. Give one, or leave it out."
            )
        if not np.isnan(row).any():
            raise ValueError("Every variable is given, so none is left. For the density, use pdf.")
        if self._mixture.log_density(row[None])[0] == -np.inf:
            raise ValueError(
                f"The condition {given!r} has probability 0, so nothing follows from it."
            )
        return self._derived(self._mixture.conditional(row), np.flatnonzero(np.isnan(row)))


def fitted_distribution(fit: Fit, exog: Array) -> GaussianGrassmann:
    """Return a fit's distribution: that of (x, z, y), where ``lam`` is diagonal, without z."""
    problem, params = fit.problem, fit.params
    kinds, k, names = problem.kinds, problem.shape.k, problem.axes.variables.core_names
    if kinds.p > len(kinds):
        several = [
            name for name, kind in zip(names, kinds.variables, strict=True) if kind.n_levels > 2
        ]
        raise ValueError(
            f"The distribution has continuous and binary variables only, but {listing(several)} "
            "has more levels. Use loglikeobs, predict and simulate."
        )
    _check_binary_count(kinds.q)
    level, (w, g) = params.coefficients @ exog, np.split(in_own_units(params), [kinds.px])
    # The paper counts from the state in which every binary variable is 1.
    top, spread = g.sum(axis=0), np.vstack([w, np.eye(k)])
    mu = np.r_[level[: kinds.px] + w @ top, top - reference_point(kinds, params.loadings)]
    sigma = spread @ spread.T + np.diag(np.r_[np.exp(params.log_unique), np.zeros(k)])
    excess = np.diag(np.exp(-level[kinds.px :] - g @ top))
    joint = object.__new__(GaussianGrassmann)
    joint._fill(
        mu,
        sigma,
        excess,
        np.hstack([np.zeros((kinds.q, kinds.px)), g]),
        [*names[: kinds.px], *(f"<z{f}>" for f in range(k)), *names[kinds.px :]],
    )
    vars(joint)["_levels"] = {v.name: v.levels for v in problem.data.design.variables if v.levels}
    observed = [j for j in range(len(joint.names)) if not kinds.px <= j < kinds.px + k]
    return joint.marginal(observed)
