"""The cost of integrating over normal factors, and how much of it each purpose may take.

Work is counted in *node cells*: one predictor of one row at one node.
"""

_EVALUATION = 1e-3  # whatever the size of the table
_NODE_CELL = 5e-9  # with its gradient
_MODE_IN_NODES = 25  # finding the rows' modes costs as much as so many nodes

ROUGH_NODE_CELLS = 2e5  # below this, a rough evaluation is all overhead and may as well be finer
# Beyond this, slopes and Hessians are in single precision, whose error is far below the rule's.
DOUBLE_PRECISION_NODE_CELLS = 5e5
CHEAP_NODE_CELLS = 4e5  # the least for one evaluation while an estimate is refined
SLOPE_NODE_CELLS = 6e7  # and the most
VALUE_NODE_CELLS = 1e9  # the most for the reported log-likelihood
NODE_CELLS_FOR_A_ROW = 1e5  # in row-wise output
_IMPLIED_NODE_CELLS = 2e7  # for the implied moments
# With more factors, errors must cancel over the directions of many nodes, and none can be spared.
_MOST_FACTORS_FOR_FEWER_NODES = 2
_ENOUGH_NODES_FOR_STAND_INS = 600

# Multiplications in the Hessian's matrix product, which is of (row, node) pairs by parameters.
_MOST_PRODUCTS = 2e12
_FEWEST_FOR_A_PATTERN = 500  # parameters; with fewer, that product is not most of the work


def evaluation_seconds(n_cells: int, n_nodes: int) -> float:
    """Price the log-likelihood and its gradient, for (row, predictor) cells on a rule."""
    return _EVALUATION + n_cells * (n_nodes + _MODE_IN_NODES) * _NODE_CELL


def implied_nodes(n_strata: int, n_stand_ins: int, p: int, k: int) -> float:
    """Return the most nodes of z for each of the covariate rows that stand in for the strata."""
    most = _IMPLIED_NODE_CELLS / (n_stand_ins * p)
    if k > _MOST_FACTORS_FOR_FEWER_NODES:
        return most
    return min(most, max(_IMPLIED_NODE_CELLS / (n_strata * p), _ENOUGH_NODES_FOR_STAND_INS))


def hessian_nodes(n_rows: int, n_parameters: int) -> float:
    """Return the most nodes that a Hessian may have."""
    return _MOST_PRODUCTS / (n_rows * n_parameters**2)


def pattern_hessian_pays(n_parameters: int, n_in_pattern: int) -> bool:
    """Tell whether a Hessian along a pattern alone saves more than its extra passes cost."""
    return n_parameters > _FEWEST_FOR_A_PATTERN and 2 * n_in_pattern < n_parameters
