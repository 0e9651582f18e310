"""The cost of the rows' part of the likelihood, and of its second derivatives.

Throughout, p counts all columns, q the discrete ones and k the factors. An evaluation is of the
value and gradient at one set of parameters, within a batch. Z itself is priced elsewhere.
"""

_EVALUATION_OVERHEAD = 3e-6  # one evaluation's share of its batch's calls

# Rows of any kinds.
_PER_ROW_ENTRY = 1e-8  # a row has p cells and a k by k covariance of its factors
_PER_PATTERN = 1e-6  # to factor and invert the precision of z for one pattern of continuous gaps
_PER_PATTERN_ENTRY = 5e-8  # and for each of that matrix's k by k entries
_PER_ROW_WITH_GAPS = 6e-7  # to set up the sum over its discrete gaps, and use the result
ROWS_IN_SAMPLED_BATCH = 2**10  # a row's sampled sum is priced as its share of a batch this large

# Rows of discrete variables only.
_PER_CROSS_PRODUCT_ENTRY = 1e-10  # for each of about k + 2 passes over the q by q matrix
_PER_LISTED_STATE = 5e-8
_PER_LISTED_CELL = 1.5e-9  # a listed state has q cells
_LATTICE_OVERHEAD = 2e-4  # to find the nodes
_LATTICE_NODES_OF_ONE_FACTOR = 50
_LATTICE_GROWTH_PER_FACTOR = 16
_PER_NODE_AND_ROW = 5e-9
_PER_NODE_AND_COLUMN = 1e-8

# Where one way with such rows gives way to the next.
_MOST_LISTED_STATES = {1: 6, 2: 64, 3: 256}  # of one row, by k: the lattice's cost grows with k
_MOST_LISTED_STATES_OF_MANY_FACTORS = 1296  # four ratings of six levels
_MOST_ROWS_APART_OF_ONE_FACTOR = 1
_MOST_ROWS_APART = 4

# Second derivatives.
MOST_STATES_OF_SMALL_MODEL = 2**12  # up to here, differences of the gradient are quick enough
MOST_STATES_FOR_HESSIAN = 1296  # of one row's gaps; with more, nodes of its own are quicker
_HESSIAN_OVERHEAD_PER_STRATUM = 1e-3
_HESSIAN_NODES_OF_ONE_FACTOR = 40
_HESSIAN_GROWTH_PER_FACTOR = 12
_PER_NODE_AND_PARAMETER = 1e-8  # to form the expected gradient at a node
_PER_NODE_AND_HESSIAN_ENTRY = 5e-11  # to add its outer product

# The Hessian of rows on a shared lattice, by variable. A gap is one variable that one row lacks.
_PER_GAP_AND_PARAMETER = 7e-9
_PER_GAP_AND_NODE = 3e-9
_PER_GAP_NODE_AND_VARIABLE = 3e-11
_PER_NODE_VARIABLE_AND_PARAMETER = 1e-9
# The same, by pattern of gaps.
_HESSIAN_OVERHEAD_PER_PATTERN = 3e-4
_PER_PATTERN_NODE_AND_PARAMETER = 4e-9  # of the variables that the pattern lacks
_PER_PATTERN_AND_HESSIAN_ENTRY = 2e-8  # to add those variables' rows of the matrix
_HESSIAN_PER_ROW_AND_NODE = 2e-8


def mixed_rows_seconds(n_rows: int, n_patterns: int, p: int, k: int) -> float:
    """Price an evaluation of rows of any kinds, without the sums over their discrete gaps."""
    rows = n_rows * (p + k * k) * _PER_ROW_ENTRY
    patterns = n_patterns * (_PER_PATTERN + k * k * _PER_PATTERN_ENTRY)
    return _EVALUATION_OVERHEAD + rows + patterns


def gap_sums_seconds(n_rows: int, seconds_per_sum: float) -> float:
    """Price the sums over some rows' discrete gaps, given the price of one as a Z."""
    return n_rows * (seconds_per_sum + _PER_ROW_WITH_GAPS)


def complete_rows_seconds(q: int, k: int) -> float:
    """Price an evaluation of any number of complete discrete rows, from their cross-products."""
    return _EVALUATION_OVERHEAD + q * q * (k + 2) * _PER_CROSS_PRODUCT_ENTRY


def listed_rows_seconds(n_states: int, q: int) -> float:
    """Price an evaluation of discrete rows that are spelled out as so many states in all."""
    return n_states * (q * _PER_LISTED_CELL + _PER_LISTED_STATE)


def lattice_rows_seconds(n_rows: int, q: int, k: int) -> float:
    """Price an evaluation of discrete rows that share Z's lattice."""
    n_nodes = _LATTICE_NODES_OF_ONE_FACTOR * _LATTICE_GROWTH_PER_FACTOR ** (k - 1)
    per_node = n_rows * _PER_NODE_AND_ROW + q * _PER_NODE_AND_COLUMN
    return _LATTICE_OVERHEAD + n_nodes * per_node


def most_listed_states(k: int) -> int:
    """Return the most states for which to list a row's is quicker than to integrate over z."""
    return _MOST_LISTED_STATES.get(k, _MOST_LISTED_STATES_OF_MANY_FACTORS)


def shared_lattice_pays(n_rows: int, k: int) -> bool:
    """Tell whether one lattice for so many rows is quicker than a sum for each."""
    return n_rows > (_MOST_ROWS_APART_OF_ONE_FACTOR if k == 1 else _MOST_ROWS_APART)


def node_hessian_seconds(n_strata: int, n_parameters: int, k: int) -> float:
    """Price the Hessian of log Z on nodes, once for each distinct row of covariates."""
    n_nodes = _HESSIAN_NODES_OF_ONE_FACTOR * _HESSIAN_GROWTH_PER_FACTOR ** (k - 1)
    per_parameter = _PER_NODE_AND_PARAMETER + n_parameters * _PER_NODE_AND_HESSIAN_ENTRY
    return n_strata * (_HESSIAN_OVERHEAD_PER_STRATUM + n_nodes * n_parameters * per_parameter)


def differenced_hessian_seconds(n_parameters: int, seconds_per_evaluation: float) -> float:
    """Price a Hessian by central differences: a gradient to either side of each parameter."""
    return 2 * n_parameters * seconds_per_evaluation


def hessian_by_variable_pays(
    *, n_rows: int, n_patterns: int, n_gaps: int, n_variables: int, n_parameters: int, n_nodes: int
) -> bool:
    """Tell whether lattice rows give their Hessian sooner by variable than by pattern of gaps.

    The first way works on a row once for each of its gaps. The second does so once in all, but has
    an overhead for each pattern, and scattered gaps give nearly every row its own.
    """
    per_gap = n_parameters * _PER_GAP_AND_PARAMETER
    per_gap += n_nodes * (_PER_GAP_AND_NODE + n_variables * _PER_GAP_NODE_AND_VARIABLE)
    among_variables = n_nodes * n_variables * n_parameters * _PER_NODE_VARIABLE_AND_PARAMETER
    by_variable = n_gaps * per_gap + among_variables

    n_lacking = n_parameters * n_gaps / (n_rows * n_variables)  # parameters, in a typical row
    per_lacking = n_nodes * _PER_PATTERN_NODE_AND_PARAMETER
    per_lacking += n_parameters * _PER_PATTERN_AND_HESSIAN_ENTRY
    per_pattern = _HESSIAN_OVERHEAD_PER_PATTERN + n_lacking * per_lacking
    by_pattern = n_patterns * per_pattern + n_rows * n_nodes * _HESSIAN_PER_ROW_AND_NODE
    return by_variable < by_pattern
