"""How coded rows become a model's sample, and totals over a long table's samples."""

from collections.abc import Callable
from dataclasses import dataclass

from ..._core.kinds import Kinds
from ..._core.latent import FactorDistribution
from ..._core.passes.blocks import Block, Total
from ..._core.sample import Rows, Sample, reduce_rows


@dataclass(frozen=True)
class Reduction:
    """Reduces rows of the data's ``kinds``. It holds no data, so that workers can be sent it."""

    kinds: Kinds
    distribution: FactorDistribution
    quantified: bool

    def __call__(self, rows: Rows) -> Sample:
        if self.quantified:
            return reduce_rows(rows, self.kinds).as_gaussian(self.kinds)
        return self.distribution.reduce(rows)

    def apply(
        self, work: Callable[[Sample], Total], unweighted: bool, block: Block
    ) -> Total | None:
        """Do some work on a block's sample, if it has any rows that count."""
        rows = block.counted().rows
        return work(self(rows.unweighted() if unweighted else rows)) if len(rows) else None
