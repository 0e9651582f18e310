"""Discrete rows with few gaps, each spelled out as the states that agree with it.

A row's term is ``log sum_y exp(b'y + |G'y|^2 / 2)`` over its states y. In shapes, B is the size of
a batch of parameters; there are n rows with S states in all, q columns, r covariates and k factors.
"""

import math

import numpy as np

from ...arrays import Array, chunks, transposed
from ...kinds import Kinds
from ...parameters import Parameters
from ...sample import Rows
from ..hessian import NodeHessian
from ..partition.enumeration import states
from ..posterior import Gaps, group_gaps

_STATES_PER_PASS = 2**10  # on average; their gradients then stay in the cache


class ListedRows:
    """The weighted total over some rows, each of which has a gap.

    Attributes
    ----------
    states : (S, q) array
        The states of the first row, then those of the second, and so on.
    """

    def __init__(self, rows: Rows, kinds: Kinds) -> None:
        groups = group_gaps(np.isnan(rows.values), kinds)
        self.rows = rows.take(np.concatenate([gaps.rows for gaps in groups]))
        counts = np.concatenate([[math.prod(gaps.sizes)] * len(gaps.rows) for gaps in groups])
        self._first_state = np.cumsum(counts) - counts  # of each row, (n,)
        self._row = np.repeat(np.arange(len(counts)), counts)  # of each state, (S,)
        self._exog = self.rows.exog[self._row]  # (S, r)

        # The long axis is contiguous, which makes its products quicker.
        self.states = np.repeat(self.rows.values.T, counts, axis=1).T
        group_starts = np.cumsum([len(gaps.rows) for gaps in groups[:-1]], dtype=int)
        for gaps, first_state in zip(
            groups, np.split(self._first_state, group_starts), strict=True
        ):
            _fill_gaps(self.states, gaps, first_state)

    def __call__(self, params: Parameters) -> tuple[Array, Array]:
        """Return the total (B,), and its gradient (B, q, r + k) by ``[coefficients, loadings]``.

        A row's gradient is the mean of ``y [exog', y'G]`` over its states.
        """
        log_sums, shares, centres = self._distribution(params)
        batch_size = len(log_sums)
        exog = np.broadcast_to(self._exog.T, (batch_size, *self._exog.T.shape))
        inputs = np.concatenate([exog, centres], axis=1)  # (B, r + k, S)
        inputs *= (shares * self.rows.weights[self._row])[:, None]
        gradient = inputs.reshape(-1, len(self.states)) @ self.states  # one product for the batch
        gradient = gradient.reshape(*inputs.shape[:2], -1)
        return log_sums @ self.rows.weights, transposed(gradient)

    def add_hessian(self, hessian: NodeHessian, params: Parameters) -> None:
        """Add each row's ``Cov(f) = E[Cov(f | y)] + Cov(E[f | y])``, at one set of parameters."""
        _, (shares,), (centres,) = self._distribution(params.take(None))
        weights = shares * self.rows.weights[self._row]  # (S,)
        products = np.zeros((self.states.shape[1],) * 2)  # the total yy'

        n_rows = len(self.rows)
        n_states = len(self.states)
        bounds = np.append(self._first_state, n_states)
        for rows in chunks(n_rows, _STATES_PER_PASS * n_rows / n_states):
            own = slice(bounds[rows.start], bounds[rows.stop])  # these rows' states
            inputs = np.c_[self._exog[own, 1:], centres.T[own]]
            gradients = hessian.gradients(self.states[own], inputs)
            first_state = self._first_state[rows] - own.start
            row_means = np.add.reduceat(gradients.T * shares[own], first_state, axis=1)
            gradients -= np.repeat(row_means, np.diff(bounds)[rows], axis=1).T
            hessian.add_scatter(gradients, weights[own])
            scaled = self.states[own].T * np.sqrt(weights[own])
            products += scaled @ scaled.T
        hessian.add_factor_noise(products)

    def _distribution(self, params: Parameters) -> tuple[Array, Array, Array]:
        """Return each row's term (B, n), each state's share of it (B, S), and ``G'y`` (B, k, S)."""
        r = self._exog.shape[1]
        terms = transposed(np.concatenate([params.coefficients, params.loadings], axis=2))
        batch_size, width, q = terms.shape
        linear = (terms.reshape(-1, q) @ self.states.T).reshape(batch_size, width, -1)
        centres = linear[:, r:]
        bias_term = (linear[:, :r] * self._exog.T).sum(axis=1)  # b'y
        exponents = bias_term + (centres**2).sum(axis=1) / 2

        peak = np.maximum.reduceat(exponents, self._first_state, axis=1)  # against overflow
        mass = np.exp(exponents - peak[:, self._row])
        totals = np.add.reduceat(mass, self._first_state, axis=1)
        return peak + np.log(totals), mass / totals[:, self._row], centres


def _fill_gaps(table: Array, gaps: Gaps, first_state: Array) -> None:
    """Fill a group's gaps in every way, in a table (S, q) that repeats each row from its first."""
    ways = states(gaps.sizes)
    own_states = first_state[:, None] + np.arange(len(ways))
    table[own_states[:, :, None], gaps.columns[:, None]] = ways
