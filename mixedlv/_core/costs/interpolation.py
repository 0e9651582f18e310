"""The cost of interpolating over the strata, in place of evaluating each one."""

_USUAL_NODES = {1: 33, 2: 17 * 33}  # of a panel, by its axes; steep slopes take more
_LEAST_SAVING = 1.5  # since a panel may need more nodes than usual
_OVERHEAD = 1e-3  # of one set of parameters: the calls that refine a panel
_OVERHEAD_PER_NODE = 1e-5


def usual_nodes(n_axes: int) -> int:
    """Return the number of nodes at which a panel is priced."""
    return _USUAL_NODES[n_axes]


def nodes_pay(price_in_strata: float, n_strata: int) -> bool:
    """Tell whether to try nodes that take as long as so many strata, in place of ``n_strata``."""
    return _LEAST_SAVING * price_in_strata <= n_strata


def node_seconds(seconds_per_sum: float) -> float:
    """Price one node, given the price of the sum there."""
    return seconds_per_sum + _OVERHEAD_PER_NODE


def interpolated_seconds(n_nodes: int, seconds_per_sum: float) -> float:
    """Price the nodes of all panels, for one set of parameters."""
    return _OVERHEAD + n_nodes * node_seconds(seconds_per_sum)
