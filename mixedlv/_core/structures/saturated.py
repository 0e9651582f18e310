"""The model that reproduces every pairwise association, against which fit is measured."""

from ..kinds import Kinds
from .equal import Equal


class Saturated(Equal):
    """Equal norms, and one factor fewer than there are scores.

    Adding to each variable's own block of MM' makes it positive semidefinite whatever the other
    products are, and the least such addition leaves it singular.
    """

    def __init__(self, kinds: Kinds) -> None:
        super().__init__(kinds, kinds.n_scores - 1)

    @property
    def n_free(self) -> int:
        return self.kinds.n_pairs

    @property
    def surplus(self) -> int:
        return super().n_free - self.n_free
