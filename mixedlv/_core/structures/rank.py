"""How many of the loadings the data can show.

The likelihood depends on the free rows M only through the products of rows that belong to
different variables. Counting is not enough to tell whether those determine M: two nominal variables
have many products, yet any linear map of one's rows can be undone in the other's.
"""

import numpy as np

from ..arrays import Array
from ..kinds import Kinds


def product_information(kinds: Kinds, loadings: Array) -> Array:
    """Return J'J, with J the derivative of those products by the flattened loadings."""
    (n, k), apart = loadings.shape, kinds.score_owner != kinds.score_owner[:, None]
    information = np.einsum("ij,ja,ib->iajb", apart, loadings, loadings)
    information[np.arange(n), :, np.arange(n)] += np.einsum(
        "ij,ja,jb->iab", apart, loadings, loadings
    )
    return information.reshape(n * k, n * k)
