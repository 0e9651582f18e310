"""The Hessian of rows that share a lattice but not their gaps, taken one variable at a time.

In the notation of `hessian`, a row's ``E[f | z]`` is ``o + h``. The part o, of its observed
variables, is ``[y, t (x) z]``. The part h, of its missing ones, is the same function of z in every
row that lacks them. So ``E[hh']`` between two variables needs only the total mass, at each node, of
the rows that lack both, and no work is done for each pattern of gaps.
"""

import numpy as np

from ...arrays import Array, flatten
from ..hessian import NodeHessian


def add_by_variable(
    hessian: NodeHessian,
    points: Array,
    chances: Array,
    shares: Array,
    *,
    lacks: Array,
    dummies: Array,
    weights: Array,
) -> None:
    """Add the weighted ``Cov(f)`` of some rows without covariates.

    Parameters
    ----------
    points : (k + 1, nodes) array
        Columns (1, z).
    chances : (q, nodes) array
        ``P(y = 1 | z)``.
    shares : (rows, nodes) array
        Each row's distribution over the nodes.
    lacks : (rows, variables) array
        1 where a variable is missing, else 0.
    dummies : (rows, q) array
        y, with 0 in the gaps.
    weights : (rows,) array
    """
    q, width = len(chances), len(points)
    # Each entry of f is a dummy or a score, times one of (1, z): its input.
    owner = hessian.owner
    input_of = np.r_[np.zeros(q, int), np.tile(np.arange(1, width), hessian.n_scores)]
    observed = hessian.gradients(dummies, np.ones((len(dummies), width - 1)))  # o, less its inputs
    expected = hessian.gradients(chances.T, points[1:].T).T  # h by node

    input_products = (points[:, None] * points).reshape(width * width, -1)
    input_moments = (shares @ input_products.T).reshape(-1, width, width)
    means = observed * input_moments[:, 0, input_of]  # E[f], so far without h
    within = (dummies.T * weights) @ flatten(input_moments)

    # With its transpose, this makes E[ff'] between variables.
    half = np.zeros((len(owner), len(owner)))
    for which in range(width):
        entries = input_of == which
        by_input = observed * input_moments[:, which, input_of]
        half[entries] = (observed[:, entries].T * weights) @ by_input / 2

    for variable in np.flatnonzero(lacks.any(axis=0)):
        rows = np.flatnonzero(lacks[:, variable])
        own = np.flatnonzero(owner == variable)
        own_shares = shares[rows]

        # Against the observed variables: each row's E[h (1, z')].
        with_inputs = (expected[own, None] * points).reshape(len(own) * width, -1)
        moments = (own_shares @ with_inputs.T).reshape(len(rows), len(own), width)
        means[rows[:, None], own] = moments[:, :, 0]
        products = flatten(moments).T @ (observed[rows] * weights[rows, None])
        half[own] += products.reshape(len(own), width, -1)[:, input_of, np.arange(len(owner))]

        # Against itself, and the later variables that some of these rows lack too.
        partners = variable + np.flatnonzero(lacks[rows, variable:].any(axis=0))
        joint_mass = (lacks[rows[:, None], partners].T * weights[rows]) @ own_shares
        columns = own[own < q]
        within[columns] += (chances[columns] * joint_mass[0]) @ input_products.T
        later = np.flatnonzero(np.isin(owner, partners[1:]))
        weighted = joint_mass[np.searchsorted(partners, owner[later])]
        weighted *= expected[later]
        half[own[:, None], later] += expected[own] @ weighted.T

    hessian.add_moments(half + half.T, within.reshape(q, width, width), means, weights)
