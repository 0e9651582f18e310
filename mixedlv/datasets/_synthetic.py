"""Synthetic mixed data that follow none of this package's models."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from .._common.messages import whole_number

_MAX_TRIES = 100_000


def make_dichotomized_gaussian(
    nobs: int = 1000,
    n_continuous: int = 5,
    n_binary: int = 5,
    *,
    min_corr: float = 0.5,
    seed: Any = None,
) -> pd.DataFrame:
    """Draw correlated Gaussian variables and cut some into binaries, as in Arai (2025).

    The correlation matrix comes from exponential eigenvalues and random eigenvectors, and each
    binary variable is cut at a uniformly drawn quantile.

    Parameters
    ----------
    nobs, n_continuous, n_binary : int
        The numbers of rows, of continuous variables and of binary ones.
    min_corr : float
        Draw everything again until no binary is constant and both a continuous-binary and a
        binary-binary correlation, where there are any, exceed this in size.
    seed : int or numpy.random.Generator, optional
        Seeds the draws. By default they differ each time.

    Returns
    -------
    DataFrame
        Standard normal ``x1``, ``x2``, ... and 0/1 ``y1``, ``y2``, ...

    Examples
    --------
    >>> from mixedlv import datasets
    >>> list(datasets.make_dichotomized_gaussian(200, 2, 3, seed=0))
    ['x1', 'x2', 'y1', 'y2', 'y3']
    """
    nobs, px = whole_number("nobs", nobs, 3), whole_number("n_continuous", n_continuous, 0)
    q, rng = whole_number("n_binary", n_binary, max(0, 2 - px)), np.random.default_rng(seed)
    for _ in range(_MAX_TRIES if 0 <= min_corr < 1 else 0):
        axes = np.linalg.qr(rng.standard_normal((px + q, px + q)))[0]
        root = axes * np.sqrt(rng.exponential(size=px + q))
        root /= np.linalg.norm(root, axis=1, keepdims=True)
        table = rng.standard_normal((nobs, px + q)) @ root.T
        table[:, px:] = table[:, px:] > ndtri(rng.random(q))
        if not table.std(axis=0).all():
            continue
        sizes = np.abs(np.corrcoef(table.T))
        kinds = sizes[:px, px:], sizes[px:, px:][np.triu_indices(q, 1)]
        if all(kind.size == 0 or kind.max() > min_corr for kind in kinds):
            binary = [f"y{j + 1}" for j in range(q)]
            frame = pd.DataFrame(table, columns=[f"x{j + 1}" for j in range(px)] + binary)
            return frame.astype(dict.fromkeys(binary, int))
    raise ValueError(
        f"No data set had correlations above min_corr={min_corr}. Use a lower one, from 0 up."
    )
