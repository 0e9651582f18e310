"""Exact second derivatives by the discrete variables' parameters.

Let y be the q dummies, t their scores, and w the inputs: the covariates less the intercept,
followed by z. The gradient of ``y'(b + Gz)`` by the intercepts and by each score's slopes and
loadings is ``f = [y, t (x) w]``. The Hessian of the log of any sum over states is the covariance
of f under that sum's distribution:

    Cov(f) = E[ff'] - E[f] E[f]'.

Given z the variables are independent. So between two variables ``E[ff']`` is the mean of
``E[f | z] E[f | z]'`` over the nodes, which is one matrix product. Within a variable at most one
dummy is 1, so there it follows from each dummy's ``E[y (1, w)(1, w)']``.
"""

from functools import cached_property

import numpy as np
from scipy import sparse

from ..arrays import Array, chunks, flatten
from ..kinds import Kinds
from ..latent.likelihood import discrete_product
from ..parameters import Parameters
from .partition.integrand import CACHE, Nodes, log_product
from .posterior import missing_sizes

NEGLIGIBLE_SHARE = 1e-10  # of a row's mass, at one node: far below the error of the nodes' rule

# The size of one pass over the nodes. It may outgrow the cache, for the sake of long products.
_GRADIENT_ENTRIES_PER_PASS = 4 * CACHE
_FEWEST_NODES_PER_PASS = 1024


class NodeHessian:
    """A Hessian by ``[intercepts, (slopes, loadings) of each score]``, added to term by term.

    It is for r covariates, the intercept included, and k factors. Add the terms, call `finish`,
    and then multiply with `times`.
    """

    def __init__(self, kinds: Kinds, r: int, k: int) -> None:
        px = kinds.px
        self.kinds = kinds
        self.k = k
        self._n_slopes = r - 1
        self._n_inputs = self._n_slopes + k
        self._score_columns = kinds.score_columns[px:]
        self.n_scores = len(self._score_columns)
        scores = kinds.scores.matrix
        self._scores = sparse.csr_array(  # (q, scores): t' = y' @ this
            sparse.identity(kinds.q) if scores is None else scores[px:, px:]
        )
        input_owner = np.repeat(kinds.score_owner[px:], self._n_inputs)
        self.owner = np.r_[kinds.column_owner[px:], input_owner]  # each parameter's variable

        size = len(self.owner)
        self._matrix = np.zeros((size, size))
        # The two parts of E[ff'] that `finish` adds to the matrix.
        self._between = np.zeros_like(self._matrix)  # right only for different variables
        self._within = np.zeros((kinds.q, self._n_inputs + 1, self._n_inputs + 1))

    def gradients(self, dummies: Array, inputs: Array) -> Array:
        """Return f (n, parameters) for rows of y (n, q) and of w (n, inputs)."""
        # The long axis goes last, where NumPy's loops are quick.
        y, w = np.ascontiguousarray(dummies.T), np.ascontiguousarray(inputs.T)
        by_input = (self._scores.T @ y)[:, None] * w
        return np.vstack([y, by_input.reshape(-1, len(dummies))]).T

    def add_factor_noise(self, products: Array) -> None:
        """Add ``Cov(f | y)``, from the total ``yy'`` (q, q).

        Given y, z has covariance I, so this is ``tt'`` among the loadings on each one factor.
        """
        score_products = self._scores.T @ (self._scores.T @ products).T
        for factor in range(self.k):
            loadings = slice(self.kinds.q + self._n_slopes + factor, None, self._n_inputs)
            self._matrix[loadings, loadings] += score_products

    def add_scatter(self, gradients: Array, weights: Array) -> None:
        """Add the outer products of some centred gradients (n, parameters), with weights (n,)."""
        scaled = gradients * np.sqrt(weights)[:, None]  # a matrix times itself takes half the work
        self._matrix += scaled.T @ scaled

    def add_linear(self, to_columns: sparse.csr_array, covariances: Array) -> None:
        """Add ``Cov(f)`` for n rows in each of which f is linear in some vector u.

        ``covariances`` (n, size, size) are those of u, weighted. ``to_columns``
        (n size, q (inputs + 1)) takes each u to ``y (x) (1, w)``.
        """
        n = len(covariances)
        linear = to_columns @ self._column_jacobian
        block_diagonal = sparse.bsr_array((covariances, np.arange(n), np.arange(n + 1))).tocsr()
        total = sparse.coo_array(linear.T @ (block_diagonal @ linear))
        self._matrix[total.row, total.col] += total.data

    def subtract_partition(self, terms: Array, nodes: Nodes, exog: Array, weight: float) -> None:
        """Take off the Hessian of ``weight log Z``, for ``terms = [b, G]`` (q, k + 1).

        Z is the sum for a row in which everything is missing.
        """
        q = len(terms)
        log_integrand = [
            log_product(terms, nodes.points[:, part], self.kinds.sizes, chances=False)[0]
            for part in chunks(len(nodes.log_weights), CACHE // q)
        ]
        self.add_one_row(
            terms,
            nodes,
            np.concatenate(log_integrand),
            missing=np.ones(q, bool),
            dummies=np.zeros(q),
            exog=exog,
            weight=-weight,
        )

    def add_one_row(
        self,
        terms: Array,
        nodes: Nodes,
        log_integrand: Array,
        *,
        missing: Array,
        dummies: Array,
        exog: Array,
        weight: float,
    ) -> None:
        """Do what `add_rows` does for one row, given the log of its integrand (nodes,)."""
        log_mass = log_integrand + nodes.log_weights
        mass = np.exp(log_mass - log_mass.max())[None]
        self.add_rows(
            terms,
            nodes,
            mass / mass.sum(),
            missing=missing,
            dummies=dummies[None],
            exog=exog,
            weights=np.array([weight]),
        )

    def add_rows(
        self,
        terms: Array,
        nodes: Nodes,
        shares: Array,
        *,
        missing: Array,
        dummies: Array,
        exog: Array,
        weights: Array,
    ) -> None:
        """Add the weighted ``Cov(f)`` of some rows that share their gaps and covariates.

        The missing variables' part of f is called h here. Of an observed variable's part only
        ``tz`` varies, and only with z.

        Parameters
        ----------
        terms : (q, k + 1) array
            ``[b, G]``.
        shares : (rows, nodes) array
            Each row's distribution over the nodes.
        missing : (q,) bool array
            Flags the columns that are summed over.
        dummies : (rows, q) array
            y, with 0 in the gaps.
        exog : (r,) array
        weights : (rows,) array
            All of one sign, or 0.
        """
        sizes = missing_sizes(missing, self.kinds)
        missing_scores = missing[self._score_columns - self.kinds.px]
        each_dummy_is_a_score = self.n_scores == self.kinds.q
        to_scores = None if each_dummy_is_a_score else self._scores[missing][:, missing_scores].T
        of_h = np.flatnonzero(np.r_[missing, np.repeat(missing_scores, self._n_inputs)])
        observed = (dummies @ self._scores)[:, ~missing_scores]  # t, (rows, observed scores)
        weighted_observed = observed.T * weights
        n_observed = observed.shape[1]

        row_means = np.zeros((len(shares), len(of_h)))  # E[h]
        between = np.zeros((len(of_h), len(of_h)))  # the total E[E[h | z] E[h | z]']
        cross = np.zeros((n_observed, self.k, len(of_h)))  # the total t E[zh']
        kept = np.flatnonzero(shares.max(axis=0) > NEGLIGIBLE_SHARE)
        nodes_per_pass = max(_FEWEST_NODES_PER_PASS, _GRADIENT_ENTRIES_PER_PASS // len(of_h))
        for part in chunks(len(kept), nodes_per_pass):
            points = nodes.points[:, kept[part]]  # (1, z)
            own_shares = shares[:, kept[part]]
            mass = weights @ own_shares  # of all rows, at each node
            _, chances = log_product(terms[missing], points, sizes, chances=True)
            scores = chances if to_scores is None else to_scores @ chances
            inputs = np.vstack([np.outer(exog, points[0]), points[1:]])  # (1, w)
            by_input = (scores[:, None] * inputs[1:]).reshape(-1, len(mass))
            expected = np.vstack([chances, by_input])  # E[h | z], a column for each node

            row_means += own_shares @ expected.T
            scaled = expected * np.sqrt(np.abs(mass))  # the sign is put back below
            between += scaled @ scaled.T
            input_products = (inputs[:, None] * inputs * mass).reshape(-1, len(mass))
            within = chances @ input_products.T
            self._within[missing] += within.reshape(-1, *self._within.shape[1:])
            if n_observed:
                for factor, z in enumerate(points[1:]):
                    chain = [weighted_observed, own_shares * z, expected.T]
                    cross[:, factor] += np.linalg.multi_dot(chain)

        # With nothing observed h is all of f, and slices are much quicker than indices.
        block = np.ix_(of_h, of_h) if n_observed else (slice(None), slice(None))
        self._between[block] += between * np.sign(weights.sum())
        self._matrix[block] -= (row_means.T * weights) @ row_means
        if not n_observed:
            return

        # Between the observed scores' loadings and h: the total t Cov(z, h).
        of_observed = self._loading_positions()[~missing_scores].ravel()
        z = nodes.points[1:]
        z_means = shares @ z.T  # (rows, k)
        observed_means = flatten(weighted_observed.T[:, :, None] * z_means[:, None])
        covariance = cross.reshape(len(of_observed), -1) - observed_means.T @ row_means
        self._matrix[np.ix_(of_observed, of_h)] += covariance
        self._matrix[np.ix_(of_h, of_observed)] += covariance.T

        among_observed = _observed_covariance(observed, weighted_observed, shares, z, z_means)
        self._matrix[np.ix_(of_observed, of_observed)] += among_observed

    def add_moments(self, between: Array, within: Array, means: Array, weights: Array) -> None:
        """Add the weighted ``Cov(f)`` of some rows, from their moments.

        Parameters
        ----------
        between : (parameters, parameters) array
            The total ``E[ff']``, of which only the entries between two variables are read.
        within : (q, inputs + 1, inputs + 1) array
            Each dummy's total ``E[y (1, w)(1, w)']``.
        means : (rows, parameters) array
            Each row's ``E[f]``.
        weights : (rows,) array
        """
        self._between += between
        self._within += within
        self._matrix -= (means.T * weights) @ means

    def finish(self) -> None:
        """Put the terms together. Nothing can be added afterwards."""
        same_variable = self.owner == self.owner[:, None]
        self._between[same_variable] = 0.0
        self._matrix += self._between
        del self._between  # as large as the Hessian

        q = self.kinds.q
        block_diagonal = sparse.bsr_array((self._within, np.arange(q), np.arange(q + 1)))
        jacobian = self._column_jacobian
        within = sparse.coo_array(jacobian.T @ block_diagonal @ jacobian)
        self._matrix[within.row, within.col] += within.data

    def times(self, changes: Parameters) -> Parameters:
        """Return the changes of the gradient for a batch of changes that the kinds allow."""
        return discrete_product(self._matrix, self._score_columns, self.kinds.px, changes)

    def _loading_positions(self) -> Array:
        """Return the loadings' positions among the parameters: (scores, k)."""
        first = self.kinds.q + self._n_inputs * np.arange(self.n_scores) + self._n_slopes
        return first[:, None] + np.arange(self.k)

    @cached_property
    def _column_jacobian(self) -> sparse.csr_array:
        """Return the map (q (inputs + 1), parameters) to each column's coefficients of (1, w)."""
        q = self.kinds.q
        of_inputs = sparse.kron(self._scores, sparse.identity(self._n_inputs))
        intercepts_first = sparse.csr_array(sparse.block_diag([sparse.identity(q), of_inputs]))
        input_rows = q + np.arange(q * self._n_inputs).reshape(q, self._n_inputs)
        column_by_column = np.c_[np.arange(q), input_rows].ravel()
        return intercepts_first[column_by_column]


def _observed_covariance(
    scores: Array, weighted_scores: Array, shares: Array, z: Array, z_means: Array
) -> Array:
    """Return the rows' total ``tt' (x) Cov(z)`` for s observed scores t: (sk, sk).

    The arguments are t (rows, s), its transpose times the weights (s, rows), each row's shares
    (rows, nodes) of the nodes z (k, nodes), and ``E[z]`` (rows, k).
    """
    n_scores = scores.shape[1]
    k = len(z)
    z_products = (z[:, None] * z).reshape(k * k, -1)
    z_covariance = (shares @ z_products.T).reshape(-1, k, k)
    z_covariance -= z_means[:, :, None] * z_means[:, None]
    total = weighted_scores @ flatten(scores[:, :, None] * flatten(z_covariance)[:, None])
    by_score_and_factor = total.reshape(n_scores, n_scores, k, k).transpose(0, 2, 1, 3)
    return by_score_and_factor.reshape(n_scores * k, -1)
