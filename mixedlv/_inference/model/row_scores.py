"""Each row's score along some changes of the parameters."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..._core.arrays import Array
from ..._core.latent import FactorDistribution
from ..._core.parameters import Parameters
from ..._core.passes.blocks import Block
from ..._core.row_blocks import in_blocks
from ..._core.sample import Rows


def scores_along(
    latent: FactorDistribution, params: Parameters, rows: Rows, changes: Array
) -> Iterator[tuple[slice, Array]]:
    """Yield, a block of rows at a time, each row's score along each of ``changes`` (d, size)."""
    for part, block in in_blocks(rows, changes.shape[1]):
        scores = latent.row_scores(params, block).flat()
        yield part, scores @ changes[:, : scores.shape[1]].T  # any stated cells come after those


@dataclass(frozen=True)
class BlockScores:
    """Gives each row of a block its scores (n, d), under its own group's ``params`` (G,).

    ``changes`` (d, G, size) are of each group's parameters.
    """

    latent: FactorDistribution
    params: Parameters
    changes: Array

    def __call__(self, block: Block) -> Array:
        scores = np.zeros((len(block.rows), len(self.changes)))
        for group, own in block.by_group():
            found = self.latent.row_scores(self.params.take(group), block.rows.take(own))
            scores[own] = found.flat() @ self.changes[:, group].T
        return scores
