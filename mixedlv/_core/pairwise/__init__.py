"""The means and pairwise products by which a model's fit is tested, under any factors."""

from .moments import RowAtNodes
from .parts import SampleParts
from .statistics import PairwiseStatistics, Residuals

__all__ = ["PairwiseStatistics", "Residuals", "RowAtNodes", "SampleParts"]
