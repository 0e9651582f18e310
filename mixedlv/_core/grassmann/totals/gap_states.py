"""The Hessian of rows with several gaps, by a sum over the states of their missing variables.

In the notation of `hessian`, a row's is ``E[Cov(f | y)] + Cov(E[f | y])``. Let v be its d missing
dummies. Given y, z has mean ``c + e``, where c comes from the observed dummies and ``e = G'v``. So
``E[f | y]`` is a constant plus a linear function of ``u = [v, v (x) e, e]``, which is much shorter
than f, and only u is formed for each state. There are n rows, r covariates and k factors.
"""

import numpy as np
from scipy import sparse
from scipy.special import softmax

from ...arrays import Array, chunks, matvec, transposed
from ...parameters import Parameters
from ...sample import Rows
from ..hessian import NodeHessian
from ..partition.enumeration import states
from ..posterior import group_gaps

_ELEMENTS_PER_PASS = 2**18


def add_by_states(hessian: NodeHessian, params: Parameters, rows: Rows) -> None:
    """Add the weighted ``Cov(f)`` of some rows, each of which has a gap."""
    for gaps in group_gaps(np.isnan(rows.values), hessian.kinds):
        ways = states(gaps.sizes)
        elements_per_row = ways.size * (hessian.k + 1)
        for part in chunks(len(gaps.rows), _ELEMENTS_PER_PASS / elements_per_row):
            _add_group(hessian, params, rows.take(gaps.rows[part]), gaps.columns[part], ways)


def _add_group(
    hessian: NodeHessian, params: Parameters, rows: Rows, columns: Array, ways: Array
) -> None:
    """Add rows whose missing ``columns`` (n, d) can be filled in the same ``ways`` (states, d)."""
    n, d = columns.shape
    dummies = np.nan_to_num(rows.values)
    centre = dummies @ params.loadings  # c, (n, k)
    loadings = params.loadings[columns]  # (n, d, k)
    logits = matvec(params.coefficients[columns], rows.exog) + matvec(loadings, centre)
    shift = transposed(loadings) @ ways.T  # e, (n, k, states)
    shares = softmax(logits @ ways.T + (shift**2).sum(axis=1) / 2, axis=1)

    missing = np.broadcast_to(ways.T, (n, *ways.T.shape))
    with_shift = (missing[:, :, None] * shift[:, None]).reshape(n, -1, len(ways))
    u = np.concatenate([missing, with_shift, shift], axis=1)
    mean = matvec(u, shares)
    u -= mean[:, :, None]
    u *= np.sqrt(shares * rows.weights[:, None])[:, None]
    covariance = u @ transposed(u)  # weighted
    hessian.add_linear(
        _to_columns(dummies, columns, np.c_[rows.exog, centre], hessian.k), covariance
    )

    expected = dummies.copy()
    np.put_along_axis(expected, columns, mean[:, :d], axis=1)
    products = (expected.T * rows.weights) @ expected  # and then the total E[yy']
    np.add.at(products, (columns[:, :, None], columns[:, None]), covariance[:, :d, :d])
    hessian.add_factor_noise(products)


def _to_columns(dummies: Array, columns: Array, inputs: Array, k: int) -> sparse.csr_array:
    """Return the map from all rows' u to ``y (x) (exog, z)``, given ``[exog, c]`` (n, r + k)."""
    n, d = columns.shape
    width = inputs.shape[1]
    on_z = np.arange(width - k, width)
    in_u = np.arange(n * (d + d * k + k)).reshape(n, -1)
    of_v, of_v_by_e, of_e = np.split(in_u, [d, d + d * k], axis=1)
    row, observed = np.nonzero(dummies)
    first = columns[:, :, None] * width
    parts = [  # the entries, their places in u, and their places in the result
        np.broadcast_arrays(inputs[:, None], of_v[:, :, None], first + np.arange(width)),
        np.broadcast_arrays(1.0, of_v_by_e.reshape(n, d, k), first + on_z),
        np.broadcast_arrays(
            dummies[row, observed, None], of_e[row], observed[:, None] * width + on_z
        ),
    ]
    entries, *places = (np.concatenate(field, axis=None) for field in zip(*parts, strict=True))
    return sparse.csr_array((entries, tuple(places)), shape=(in_u.size, dummies.shape[1] * width))
