"""The time of the tests of fit by pairwise statistics.

Nearly all of it goes to covariance matrices of the test's statistics: one for each distinct row of
covariates, and in the score test one for each row with gaps. Each matrix is a sum over
nodes in the factors' space.
"""

from collections.abc import Sequence

import numpy as np

from ..arrays import Array

PER_MATRIX = 3e-3  # whatever its size
PER_ENTRY = 3e-8
PER_ENTRY_AND_NODE = 4e-11
PER_CUBED_SIZE = 1e-10  # to factor the sum of the matrices, and project the residuals

NODES_FOR_ONE_FACTOR = 30
NODE_GROWTH_PER_FACTOR = 12
MOST_NODES = 3000  # with many factors the nodes are sampled, and their number levels off


def score_test_seconds(matrix_sizes: Sequence[int], k: int) -> float:
    """Estimate the time of covariance matrices with these numbers of statistics, for k factors."""
    n_nodes = min(NODES_FOR_ONE_FACTOR * NODE_GROWTH_PER_FACTOR ** (k - 1), MOST_NODES)
    n_entries = np.asarray(matrix_sizes) ** 2
    per_entry = PER_ENTRY + PER_ENTRY_AND_NODE * n_nodes
    return float((PER_MATRIX + n_entries * per_entry).sum())


def covariance_seconds(size: int, n_nodes: Array) -> float:
    """Estimate the time of C2's covariance matrices of one size, on these numbers of nodes."""
    return float((PER_MATRIX + size**2 * (PER_ENTRY + PER_ENTRY_AND_NODE * n_nodes)).sum())
