"""What reviewers ask of a questionnaire's scales: their reliability and discriminant validity."""

from collections.abc import Iterable, Iterator
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from statsmodels.tools.sm_exceptions import ValueWarning

from ..._common.messages import level, listing, suggestion
from ..._common.runtime import blas_threads
from ..._core.arrays import Array
from ..._data.columns.array_axes import Axis, label
from ..._data.columns.coding import as_number
from ..._inference.fitting.fit import Fit
from ..._inference.scales.composition import Scales, find_scales
from ..._inference.scales.factors import StandardFactors
from ..._inference.scales.modelled import modelled_figures
from ..._inference.scales.observed import alpha_needs_rows, cronbach_alpha, heterotrait_monotrait
from ..._inference.solutions.solution import Solution
from ..._warnings import warn


def _load(items: pd.Index) -> str:
    return "loads" if len(items) == 1 else "load"


def _backward_items(loadings: pd.DataFrame) -> Iterator[str]:
    """Name, for each factor, the items that run against most of the others.

    They need not be the negative ones: one steep item can decide the factor's sign.
    """
    for factor, own in loadings.items():
        negative, positive = own.index[own < 0], own.index[own > 0]
        if 0 < len(negative) <= len(positive):
            yield f"{listing(negative)} {_load(negative)} negatively on {factor!r}"
        elif 0 < len(positive) < len(negative):
            yield f"{listing(positive)} {_load(positive)} positively on {factor!r}, unlike the rest"


def warn_of_backward_items(loadings: pd.DataFrame, some_reversed: bool = False) -> None:
    if backward := "; ".join(_backward_items(loadings)):
        start = "With the items of reverse= reversed, " if some_reversed else ""
        text = (
            f"{start}{backward}, and would cancel the other items in a plain sum. To "
            "reverse such items before adding, pass reverse=True."
        )
        warn(text, ValueWarning)


def warn_of_nominal_items(fit: Fit, figure: str) -> None:
    if names := fit.problem.data.design.named("nominal"):
        text = f"{figure} leaves out {listing(names)}: a nominal variable has no score to add."
        warn(text, ValueWarning)


def _keys(fit: Fit, scales: Scales, reverse: Any) -> Array:
    """Return each item's sign (m, variables) in each sum, and warn of any that runs backward."""
    if isinstance(reverse, bool | np.bool_) and reverse:
        return scales.directions
    if reverse is None or isinstance(reverse, bool | np.bool_):
        reverse = []
    if not isinstance(reverse, Iterable):
        raise ValueError(f"reverse must be True, False or the names of items, not {reverse!r}.")
    variables = fit.problem.axes.variables
    items = variables.flagged(np.asarray(scales.directions.any(axis=0)))
    named = [reverse] if isinstance(reverse, str) else [str(name) for name in reverse]
    for name in named:
        if name not in items:
            raise ValueError(
                f"reverse names {name!r}, which is no item of any sum. {suggestion(name, items)}"
            )
    signs = np.array([-1.0 if name in named else 1.0 for name in variables.core_names])
    directions = label((scales.directions * signs).T, variables, Axis.plain(scales.names))
    warn_of_backward_items(directions, bool(named))
    return np.abs(scales.directions) * signs


def _warn_of_uneven_levels(fit: Fit, keys: Array) -> None:
    """Name the items whose levels are numbers that would add up otherwise than 0, 1, ... do."""
    axis = fit.problem.axes.variables
    steps = []
    for variable in axis.in_core_order(fit.problem.data.design.variables):
        numbers = [as_number(each) for each in variable.levels or (0, 1)]
        sizes = [1.0] if None in numbers else np.abs(np.diff(np.array(numbers, float))).round(9)
        steps.append(set(sizes))
    uneven = np.zeros(len(steps), bool)
    for items in map(np.flatnonzero, keys):
        if len(set().union(*(steps[j] for j in items))) > 1:
            uneven[items] |= np.array([steps[j] != {1.0} for j in items])
    if uneven.any():
        text = (
            f"The levels of {listing(axis.flagged(uneven))} do not rise in steps of 1, but in "
            "these sums they count as 0, 1, 2 and so on. A level that no row has is not counted."
        )
        warn(text, ValueWarning)


def _interval(values: Array, errors: Array, alpha: float, least: float) -> tuple[Array, Array]:
    """Return limits that are symmetric in ``log(1 - value)``, and so stay below 1."""
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        ratio = np.exp(stats.norm.isf(alpha / 2) * errors / (1 - values))
        return np.maximum(1 - (1 - values) * ratio, least), 1 - (1 - values) / ratio


def _items_by_scale(fit: Fit, names: list[str], members: Array) -> dict[str, list[str]]:
    return dict(zip(names, map(fit.problem.axes.variables.flagged, members), strict=True))


class ScaleStatistics:
    """The reliability and validity of each factor's scale, for a fit and its other solutions."""

    _fit: Fit

    @property
    def _solution(self) -> Solution:
        raise NotImplementedError

    def _scales(self, method: str) -> tuple[StandardFactors, Scales]:
        problem, solution = self._fit.problem, self._solution
        if not (problem.pattern or solution.rotation or problem.n_factors == 1):
            raise ValueError(
                f"{method}() needs to know which variables measure which factor. Rotate first, as "
                f'in standardize().rotate("oblimin").{method}(), or use ConfirmatoryFactor.'
            )
        with blas_threads():
            factors = StandardFactors(solution)
            scales = find_scales(factors)
        if not scales.directions.any():
            raise ValueError(
                f"{method}() needs items with scores, but every variable is nominal. Declare as "
                "ordinal those whose levels have an order."
            )
        warn_of_nominal_items(self._fit, f"{method}()")
        return factors, scales

    def reliability_table(self, *, reverse: Any = False, alpha: float = 0.05) -> pd.DataFrame:
        """Return the reliability of the plain sum of each factor's items.

        A continuous item adds its value, and a binary or ordinal one its level, counted 0, 1, ....
        In an exploratory solution each item goes to the factor on which its standardized loading is
        largest in size. ``attrs["items"]`` lists each sum's items.

        Parameters
        ----------
        reverse : bool or list of str
            The items to reverse before adding. True reverses those that run against the others.
        alpha : float
            One less the intervals' coverage.

        Returns
        -------
        DataFrame
            A row for each factor, of any order. Each figure has limits, such as ``omega_lower`` and
            ``omega_upper``, which follow ``cov_type``.

            - ``alpha``: Cronbach's, from the observed covariances.
            - ``omega``: the share of the sum's variance that the factors together explain.
            - ``omega_hierarchical``: the share that a general factor explains of the whole sum, or
              that a factor below it explains of its own sum beyond that. NaN in other models.
            - ``ave``: the average variance that the factor extracts from its items.

        Examples
        --------
        >>> from mixedlv import MixedFactor, datasets
        >>> results = MixedFactor(datasets.load_lsat7()).fit()
        >>> results.reliability_table().loc["F1", ["alpha", "omega"]].round(2).to_dict()
        {'alpha': 0.45, 'omega': 0.46}
        """
        fit, alpha = self._fit, level(alpha)
        factors, scales = self._scales("reliability_table")
        keys = _keys(fit, scales, reverse)
        if not fit.estimate.converged:
            warn("The fit did not converge, so do not publish omega or AVE from it.", ValueWarning)
        _warn_of_uneven_levels(fit, keys)
        if scales.in_hierarchy.any() and not fit.problem.factor_distribution.is_standard:
            text = (
                'omega_hierarchical needs latent="normal". The paper\'s factors are orthogonal '
                "only given the discrete variables, so none has a share of a sum to itself."
            )
            warn(text, ValueWarning)
        if not fit.problem.data.has_blocks and any(alpha_needs_rows(fit, key) for key in keys):
            text = (
                "With discrete items, gaps or robust errors, alpha's interval needs the rows. "
                "These results have none, so it is NaN. Fit the model to the rows, and keep them."
            )
            warn(text, ValueWarning)

        with blas_threads():
            values, errors = np.transpose([cronbach_alpha(fit, key) for key in keys])
            figures = {"alpha": (values, errors), **modelled_figures(factors, scales, keys)}
        table = pd.DataFrame(index=scales.names)
        for name, (values, errors) in figures.items():
            limits = _interval(values, errors, alpha, least=-np.inf if name == "alpha" else 0.0)
            table[name], (table[f"{name}_lower"], table[f"{name}_upper"]) = values, limits
        table.attrs["items"] = _items_by_scale(fit, scales.names, keys != 0)
        return table

    def htmt(self, *, original: bool = False) -> pd.DataFrame:
        """Return the heterotrait-monotrait ratios, which are near 1 if two scales are not distinct.

        They come from the sizes of ``observed_corr``, for the items of `reliability_table`. General
        factors are left out. A ratio is NaN if its scales share an item, or one has fewer than two.

        Parameters
        ----------
        original : bool
            Take the correlations' arithmetic means, and not the geometric ones of HTMT2.

        Returns
        -------
        DataFrame
            Scales by scales. ``attrs["items"]`` lists each one's items.

        Examples
        --------
        >>> from mixedlv import ConfirmatoryFactor, datasets
        >>> lines = "warm =~ A2 + A3 + A5; tense =~ N1 + N2 + N3"
        >>> answers = datasets.load_bfi().head(500).dropna()
        >>> results = ConfirmatoryFactor.from_formula(lines, answers, ordinal="auto").fit()
        >>> round(float(results.htmt().loc["warm", "tense"]), 2)
        0.08
        """
        scales = self._scales("htmt")[1]
        kept = np.flatnonzero(~scales.generals.any(axis=0))
        names, members = [scales.names[f] for f in kept], scales.directions[kept] != 0
        shared = [
            f"{names[f]!r} and {names[g]!r} share {listing(items)}"
            for f, g in combinations(range(len(names)), 2)
            if (items := self._fit.problem.axes.variables.flagged(members[f] & members[g]))
        ]
        if shared:
            text = f"HTMT compares separate scales, so it is NaN where {'; '.join(shared)}."
            warn(text, ValueWarning)
        ratios = heterotrait_monotrait(self._fit, members, geometric=not original)
        table = pd.DataFrame(ratios, names, names)
        table.attrs["items"] = _items_by_scale(self._fit, names, members)
        return table
