"""The rows' part of the likelihood when every variable is discrete, as on a questionnaire.

A row's term is ``log sum_y exp(b'y + |G'y|^2 / 2)`` over the states y that agree with it. Each row
goes the quickest of four ways:

- complete rows enter by their cross-products;
- a row with few gaps is a list of its states (`listed_rows`);
- the others share one lattice if they can (`lattice_rows`),
- and are otherwise summed one by one (`mixed_rows`).

In shapes, B is the size of a batch of parameters; there are q columns, r covariates and k factors.
"""

import copy

import numpy as np

from ...arrays import Array, rowdot
from ...costs import likelihood as costs
from ...kinds import Kinds
from ...latent import LoglikeTotal
from ...parameters import Parameters
from ...sample import Rows
from ..hessian import NodeHessian
from ..partition import nodes_for
from ..partition.integrand import log_product
from ..partition.lattice import EXACT, FAIR, ROUGH
from ..posterior import missing_sizes, missing_variables
from .gap_states import add_by_states
from .lattice_rows import MOST_LATTICE_FACTORS, LatticeRows
from .listed_rows import ListedRows
from .mixed_rows import MixedRows

_MOST_LISTED_CELLS = 1e7  # states times columns: 80 MB
_MOST_LOG_STATES = 50.0  # far too many to list, and far from overflow


class DiscreteRows:
    """Does what `MixedRows` does, faster, and also gives the exact Hessian."""

    def __init__(self, rows: Rows, kinds: Kinds, k: int) -> None:
        self.kinds = kinds
        self.k = k
        self._last: tuple[tuple[bytes, bool, bool], LoglikeTotal] | None = None
        missing = np.isnan(rows.values)

        complete = rows.take(np.flatnonzero(~missing.any(axis=1)))
        weighted = complete.values.T * complete.weights
        self._totals = weighted @ complete.exog  # of y exog', (q, r)
        self._products = weighted @ complete.values  # of yy', (q, q)

        n_states = _count_states(missing, kinds)
        most_states = _most_listed_states(n_states, kinds.q, k)
        has_few_gaps = (n_states > 1) & (n_states <= most_states)
        self._listed = ListedRows(rows.take(has_few_gaps), kinds) if has_few_gaps.any() else None

        others = rows.take(n_states > most_states)
        can_share = k <= MOST_LATTICE_FACTORS and rows.exog.shape[1] == 1
        self._on_lattice: LatticeRows | None = None
        self._one_by_one: MixedRows | None = None
        if can_share and costs.shared_lattice_pays(len(others), k):
            self._on_lattice = LatticeRows(others, kinds)
        elif len(others):
            self._one_by_one = MixedRows(others, kinds, k)

    def seconds(self, may_sample: bool) -> float:
        """Estimate the time of one evaluation within a batch."""
        q = self.kinds.q
        total = costs.complete_rows_seconds(q, self.k)
        if self._one_by_one:
            total += self._one_by_one.seconds(may_sample)
        if self._listed:
            total += costs.listed_rows_seconds(len(self._listed.states), q)
        if self._on_lattice:
            total += costs.lattice_rows_seconds(len(self._on_lattice.rows), q, self.k)
        return total

    def __call__(self, params: Parameters, rough: bool, may_sample: bool) -> LoglikeTotal:
        """Return the total and its gradient for a batch of parameters.

        The last answer for a single set is kept. Newton's method asks for it up to three times: as
        the end of a climb, for the information, and as the start of its steps.
        """
        if len(params.loadings) > 1:
            return self._total(params, rough, may_sample)
        question = (params.flat().tobytes(), rough, may_sample)
        last = self._last  # read once, as another thread may replace it
        if last is None or last[0] != question:
            last = self._last = question, self._total(params, rough, may_sample)
        return copy.deepcopy(last[1])  # the caller subtracts Z's part in place

    def _total(self, params: Parameters, rough: bool, may_sample: bool) -> LoglikeTotal:
        batch_size, _, r = params.coefficients.shape
        value, gradient = self._complete_total(params)
        variance = np.zeros(batch_size)

        def add(total: LoglikeTotal, where: slice) -> None:
            parts = [total.gradient.coefficients, total.gradient.loadings]
            value[where] += total.value
            gradient[where] += np.concatenate(parts, axis=2)
            variance[where] += total.variance

        if self._listed:
            listed_value, listed_gradient = self._listed(params)
            value += listed_value
            gradient += listed_gradient
        if self._one_by_one:
            add(self._one_by_one(params, rough, may_sample), slice(None))
        if self._on_lattice:
            rule = ROUGH if rough else EXACT
            for i in range(batch_size):  # each set of parameters has its own lattice
                terms = np.c_[params.coefficients[i], params.loadings[i]]
                lattice_value, lattice_gradient, strays = self._on_lattice(terms, rule)
                value[i] += lattice_value
                gradient[i] += lattice_gradient
                if len(strays):
                    this_set = slice(i, i + 1)
                    stray_rows = MixedRows(strays, self.kinds, self.k)
                    add(stray_rows(params.take(this_set), rough, may_sample), this_set)

        no_unique_variances = params.log_unique  # (B, 0)
        by_part = Parameters(gradient[..., :r], no_unique_variances, gradient[..., r:])
        return LoglikeTotal(value, by_part, variance)

    def _complete_total(self, params: Parameters) -> tuple[Array, Array]:
        """Return the complete rows' total (B,) and its gradient (B, q, r + k).

        With C the coefficients, T the total of ``y exog'`` and P that of ``yy'``, the total is
        ``tr(C'T) + tr(G'PG) / 2``, and its gradient by ``[C, G]`` is ``[T, PG]``.
        """
        d_coefficients = np.broadcast_to(self._totals, params.coefficients.shape)
        d_loadings = self._products @ params.loadings
        linear = rowdot(params.coefficients, self._totals).sum(axis=1)
        quadratic = rowdot(params.loadings, d_loadings).sum(axis=1) / 2
        return linear + quadratic, np.concatenate([d_coefficients, d_loadings], axis=2)

    def add_hessian(self, hessian: NodeHessian, params: Parameters, rough: bool) -> None:
        """Add the rows' Hessian at one set of parameters."""
        hessian.add_factor_noise(self._products)  # a complete row leaves only z to vary
        if self._listed:
            self._listed.add_hessian(hessian, params)
        if self._on_lattice:
            terms = np.c_[params.coefficients, params.loadings]
            strays = self._on_lattice.add_hessian(hessian, terms, ROUGH if rough else FAIR)
            self._add_one_by_one(hessian, params, strays, rough)
        if self._one_by_one:
            self._add_one_by_one(hessian, params, self._one_by_one.rows, rough)

    def _add_one_by_one(
        self, hessian: NodeHessian, params: Parameters, rows: Rows, rough: bool
    ) -> None:
        """Add each row's Hessian by its states, or if they are many on nodes of its own.

        The observed dummies put z around ``c = G'y``. The sum over the missing ones is then their
        ``Z(b + Gc, G)``, whose nodes serve once they are moved by c.
        """
        has_few = _count_states(np.isnan(rows.values), self.kinds) <= costs.MOST_STATES_FOR_HESSIAN
        add_by_states(hessian, params, rows.take(has_few))
        rows = rows.take(~has_few)
        for values, exog, weight in zip(rows.values, rows.exog, rows.weights, strict=True):
            missing = np.isnan(values)
            dummies = np.nan_to_num(values)
            sizes = missing_sizes(missing, self.kinds)
            terms = np.c_[params.coefficients @ exog, params.loadings]  # [b, G]
            centre = dummies @ params.loadings

            loadings = params.loadings[missing]
            nodes = nodes_for(terms[missing, 0] + loadings @ centre, loadings, sizes, weight, rough)
            nodes.points[1:] += centre[:, None]
            log_integrand, _ = log_product(terms[missing], nodes.points, sizes, chances=False)
            hessian.add_one_row(
                terms,
                nodes,
                log_integrand,
                missing=missing,
                dummies=dummies,
                exog=exog,
                weight=weight,
            )


def _count_states(missing: Array, kinds: Kinds) -> Array:
    """Return how many states (n,) agree with each row, from the flags of its gaps (n, q)."""
    log_counts = missing_variables(missing, kinds) @ np.log(kinds.sizes)
    return np.round(np.exp(np.minimum(log_counts, _MOST_LOG_STATES)))


def _most_listed_states(n_states: Array, q: int, k: int) -> int:
    """Return the most states of a listed row: as many as pay, while the whole list fits."""
    most = costs.most_listed_states(k)
    with_gaps = n_states[n_states > 1]
    while with_gaps[with_gaps <= most].sum() * q > _MOST_LISTED_CELLS:
        most //= 2
    return most
