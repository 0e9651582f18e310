"""Discrete rows with many gaps and no covariates, all integrated on the lattice of Z.

For standard normal z, and a row's dummies y with 0 in the gaps, the row's term is

    log E[exp(y'(b + Gz)) prod_j (1 + sum_l exp(b_jl + g_jl'z))],

where the product is over its missing variables j. These are factors of Z's own integrand, so one
table of them serves every row. A row with mass at the lattice's edge is a stray: it is left out
and handed back, to be summed on its own.

Throughout, ``terms`` is ``[b, G]``, (q, k + 1), for one set of parameters.
"""

from typing import NamedTuple

import numpy as np

from ...arrays import Array, chunks, distinct_rows, members
from ...costs import likelihood as costs
from ...kinds import Kinds
from ...sample import Rows
from ..hessian import NEGLIGIBLE_SHARE, NodeHessian
from ..partition.integrand import CACHE, Nodes, log_factors
from ..partition.lattice import Rule, lattice_nodes
from ..posterior import missing_variables
from .scattered_gaps import add_by_variable

MOST_LATTICE_FACTORS = 3  # with more, a lattice has too many nodes for rows or second derivatives

# A node's depth is how far the log of Z's integrand lies below its peak there.
_EXTRA_DEPTH = 9.0  # an unusual row lies further out than Z's own mass
_EDGE_DEPTH = 3.0  # the nodes within this of the greatest depth are the edge
_STRAY_EXPONENT = 0.6  # a stray has over exp(-this * the rule's depth) of its mass on the edge
_LEAST_LOG_MASS = -300.0  # as good as no mass, but clear of the slow subnormal numbers

# The sizes of one pass over some rows, which bound its memory.
_FEWEST_ROWS = 16  # fewer would waste the matrix products
_MOST_SHARES = 2**22  # rows times nodes


class _Lattice(NamedTuple):
    """Nodes, and what all rows need at them.

    Attributes
    ----------
    log_factors : (variables, nodes) array
        The log of each variable's factor in Z's integrand.
    chances : (q, nodes) array
        ``P(y = 1 | z)``.
    edge : (nodes,) array
        1 on the edge, else 0.
    most_on_edge : float
        The share of its mass that a row may have there.
    """

    nodes: Nodes
    log_factors: Array
    chances: Array
    edge: Array
    most_on_edge: float


class LatticeRows:
    """The weighted total over some rows, which are kept in the order of their patterns of gaps."""

    def __init__(self, rows: Rows, kinds: Kinds) -> None:
        _, pattern = distinct_rows(np.isnan(rows.values))
        self.kinds = kinds
        self.rows = rows.take(np.argsort(pattern, kind="stable"))
        self._pattern = np.sort(pattern)  # (n,)
        self._dummies = np.nan_to_num(self.rows.values)  # (n, q)
        first_rows = np.flatnonzero(np.diff(self._pattern, prepend=-1))
        # What each pattern lacks: flags (patterns, q), and ones (patterns, variables).
        self._missing_columns = np.isnan(self.rows.values[first_rows])
        self._missing_variables = missing_variables(self._missing_columns, kinds).astype(float)

    def __call__(self, terms: Array, rule: Rule) -> tuple[float, Array, Rows]:
        """Return the total, its gradient (q, k + 1) by ``terms``, and the strays that they omit.

        A row's gradient is ``E[y (1, z')]``, where a missing dummy stands as its chance given z.
        """
        lattice = self._lattice(terms, rule)
        points = lattice.nodes.points
        integrands = np.vstack([points, lattice.edge]).T  # 1, z and the edge: (nodes, k + 2)
        value = 0.0
        gradient = np.zeros(terms.shape)
        missing_mass = np.zeros(lattice.log_factors.shape)  # of the rows that lack each variable
        is_stray = np.zeros(len(self.rows), bool)
        for part in chunks(len(self.rows), max(_FEWEST_ROWS, CACHE // len(lattice.edge))):
            mass, log_unit = self._masses(part, terms, lattice)
            integrals = mass @ integrands
            total_mass = integrals[:, 0]
            edge_mass = integrals[:, -1]
            is_stray[part] = edge_mass > total_mass * lattice.most_on_edge
            weights = np.where(is_stray[part], 0.0, self.rows.weights[part])
            value += weights @ (np.log(total_mass) + log_unit)

            weights_per_mass = weights / total_mass
            gradient += (self._dummies[part].T * weights_per_mass) @ integrals[:, :-1]
            missing_mass += self._total_where_missing(part, weights_per_mass, mass)
        gradient += (missing_mass[self.kinds.column_owner] * lattice.chances) @ points.T
        return value, gradient, self.rows.take(is_stray)

    def add_hessian(self, hessian: NodeHessian, terms: Array, rule: Rule) -> Rows:
        """Add the rows' Hessian, and return the strays that it omits."""
        lattice = self._lattice(terms, rule)
        n_nodes = len(lattice.edge)
        is_stray = np.zeros(len(self.rows), bool)
        rows_per_pass = max(_FEWEST_ROWS, _MOST_SHARES // n_nodes)
        if costs.hessian_by_variable_pays(
            n_rows=len(self.rows),
            n_patterns=len(self._missing_variables),
            n_gaps=int(self._missing_variables.sum(axis=1)[self._pattern].sum()),
            n_variables=len(self.kinds.sizes),
            n_parameters=len(hessian.owner),
            n_nodes=n_nodes,
        ):
            for part in chunks(len(self.rows), rows_per_pass):
                is_stray[part] = self._add_by_variable(hessian, part, terms, lattice)
        else:
            for rows in members(self._pattern):  # adjacent, since they are sorted
                for some in chunks(len(rows), rows_per_pass):
                    part = slice(rows[0] + some.start, rows[0] + some.stop)
                    is_stray[part] = self._add_one_pattern(hessian, part, terms, lattice)
        return self.rows.take(is_stray)

    def _add_by_variable(
        self, hessian: NodeHessian, part: slice, terms: Array, lattice: _Lattice
    ) -> Array:
        """Add the Hessian of some rows with any gaps, and flag the strays among them."""
        shares, weights, is_stray = self._shares(part, terms, lattice)
        kept = shares.max(axis=0) > NEGLIGIBLE_SHARE
        add_by_variable(
            hessian,
            lattice.nodes.points.compress(kept, axis=1),
            lattice.chances.compress(kept, axis=1),
            shares.compress(kept, axis=1),
            lacks=self._missing_variables[self._pattern[part]],
            dummies=self._dummies[part],
            weights=weights,
        )
        return is_stray

    def _add_one_pattern(
        self, hessian: NodeHessian, part: slice, terms: Array, lattice: _Lattice
    ) -> Array:
        """Add the Hessian of some rows with the same gaps, and flag the strays among them."""
        shares, weights, is_stray = self._shares(part, terms, lattice)
        hessian.add_rows(
            terms,
            lattice.nodes,
            shares,
            missing=self._missing_columns[self._pattern[part.start]],
            dummies=self._dummies[part],
            exog=np.ones(1),  # the intercept alone
            weights=weights,
        )
        return is_stray

    def _lattice(self, terms: Array, rule: Rule) -> _Lattice:
        """Lay out Z's lattice, to a greater depth than ``rule`` asks for Z itself."""
        sizes = self.kinds.sizes
        most_depth = rule.depth + _EXTRA_DEPTH
        nodes = lattice_nodes(terms[:, 0], terms[:, 1:], sizes, Rule(rule.step, most_depth))
        factors, chances = log_factors(terms @ nodes.points, sizes)
        log_integrand = factors.sum(axis=0) + nodes.log_weights
        depth = log_integrand.max() - log_integrand
        kept = depth < most_depth
        return _Lattice(  # a mask as an index would leave these in column order, which is slower
            nodes=Nodes(nodes.points.compress(kept, axis=1), nodes.log_weights[kept]),
            log_factors=factors.compress(kept, axis=1),
            chances=chances.compress(kept, axis=1),
            edge=(depth[kept] > most_depth - _EDGE_DEPTH).astype(float),
            most_on_edge=np.exp(-_STRAY_EXPONENT * rule.depth),
        )

    def _masses(self, part: slice, terms: Array, lattice: _Lattice) -> tuple[Array, Array]:
        """Return some rows' weighted integrands (rows, nodes), and the logs of their units (rows,).

        A row's unit is its greatest mass, so that nothing overflows.
        """
        pattern = self._pattern[part]
        missing = self._missing_variables[pattern[0] : pattern[-1] + 1]
        of_gaps = missing @ lattice.log_factors + lattice.nodes.log_weights  # (patterns, nodes)
        log_mass = self._dummies[part] @ terms @ lattice.nodes.points
        log_mass += of_gaps if len(of_gaps) == 1 else of_gaps[pattern - pattern[0]]
        log_unit = log_mass.max(axis=1)
        # In place, because most of an evaluation's time goes on this array.
        log_mass -= log_unit[:, None]
        np.maximum(log_mass, _LEAST_LOG_MASS, out=log_mass)
        return np.exp(log_mass, out=log_mass), log_unit

    def _shares(self, part: slice, terms: Array, lattice: _Lattice) -> tuple[Array, Array, Array]:
        """Return some rows' posteriors (rows, nodes), weights (0 for a stray) and stray flags."""
        shares, _ = self._masses(part, terms, lattice)
        shares /= shares.sum(axis=1, keepdims=True)
        is_stray = shares @ lattice.edge > lattice.most_on_edge
        return shares, np.where(is_stray, 0.0, self.rows.weights[part]), is_stray

    def _total_where_missing(self, part: slice, weights: Array, mass: Array) -> Array:
        """Total ``mass`` (rows, nodes) over the rows lacking each variable: (variables, nodes)."""
        pattern = self._pattern[part]
        patterns = np.arange(pattern[0], pattern[-1] + 1)
        by_pattern = np.where(patterns[:, None] == pattern, weights, 0.0)  # (patterns, rows)
        return np.linalg.multi_dot([self._missing_variables[patterns].T, by_pattern, mass])
