"""How far a sample's statistics s lie from a model's, and how far they may by chance.

With e the sum over the rows of ``s - E[s]``, C its covariance under the model, and D the derivative
of the sum of E[s] along the model's directions, the test of fit is

    e' (C^-1 - C^-1 D (D' C^-1 D)^-1 D' C^-1) e

This is C2 (Cai and Monroe 2014). E[s] and Cov(s) are given each row's covariates. Each distribution
of the factors supplies e, C and D, from the moments that `PairwiseMoments` takes over its nodes.
"""

from typing import ClassVar, NamedTuple

from ..arrays import Array
from ..costs import budgets
from ..costs.allowance import spend
from ..costs.fit_test import PER_CUBED_SIZE
from ..kinds import Kinds
from ..parameters import Parameters
from ..sample import Rows
from .moments import PairwiseMoments
from .parts import SampleParts

MAX_STATISTICS = 6000  # their covariance then takes 300 MB


class Residuals(NamedTuple):
    """e (size,), C (size, size), and D as a row for each of d directions (d, size)."""

    total: Array
    covariance: Array
    slopes: Array


class PairwiseStatistics:
    """The statistics of some variables, at parameters in standardised units.

    ``wanted`` (scores, scores) flags the pairs of scores whose association is tested. It keeps
    none of the sample's rows, so that it can be sent to where they are.

    Attributes
    ----------
    name : str
        What the test is called.
    costly : str
        What can make it take too long.
    moments : PairwiseMoments
    size : int
        The number of statistics.
    tested : int array or slice
        Those that are tested: all, unless a group lacks a variable or a level.
    index : (inputs, inputs) int array
        The position in s of each product, or -1. The inputs are the scores, then the covariates.
    """

    name: ClassVar[str]
    costly: ClassVar[str]

    def __init__(self, kinds: Kinds, params: Parameters, parts: SampleParts, wanted: Array) -> None:
        self.kinds = kinds
        self.params = params
        self.moments = PairwiseMoments(kinds, params, parts.centres, wanted)
        self.tested: Array | slice = slice(None)
        self.size = self.moments.size
        self.index = self.moments.index

    def check_reach(self, parts: SampleParts) -> None:
        """Raise ValueError if `residuals` would take too much memory or time.

        A stratum or a row counts once, though several parts have it. So the verdict is the same
        however a table is cut, and what the parts repeat is part of the price of a pass.
        """
        if self.size > MAX_STATISTICS:
            raise ValueError(
                f"The {self.name} test is out of reach: it has {self.size:,} statistics, and the "
                f"limit is {MAX_STATISTICS:,}."
            )
        if (seconds := self.seconds(parts)) > budgets.FIT_TEST:
            raise ValueError(f"The {self.name} test is out of reach with {self.costly}.")
        spend(seconds + PER_CUBED_SIZE * self.size**3)

    def seconds(self, parts: SampleParts) -> float:
        """Estimate the time that `residuals` takes."""
        raise NotImplementedError

    def residuals(self, parts: SampleParts, changes: Parameters) -> Residuals:
        """Return e, C and D, where the model's directions are a batch of changes."""
        raise NotImplementedError

    def row_residuals(self, rows: Rows) -> Array:
        """Return the terms (n, size) that some rows by column add to e, unweighted."""
        raise NotImplementedError
