"""What the study scripts share."""

import argparse
import warnings
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed
from scipy.optimize import linear_sum_assignment

COLOURS = ["#0072B2", "#E69F00", "#009E73"]


def arguments(description):
    parser = argparse.ArgumentParser(description=description.splitlines()[0])
    parser.add_argument("--small", action="store_true", help="a few seconds' worth")
    parser.add_argument("--out", type=Path, default=Path(), help="the folder for the figures")
    parser.add_argument("--jobs", type=int, default=1, help="workers; -1 for every core")
    options = parser.parse_args()
    options.out.mkdir(parents=True, exist_ok=True)
    return options


def show(title, table):
    print(f"\n{title}\n{table.to_string(float_format='{:.3f}'.format)}", flush=True)


def repeat(function, truth, times, options):
    """Return ``function(truth, rng)`` for each of some seeded generators. Warnings are muted."""

    def once(seed):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return function(truth, np.random.default_rng(seed))

    return Parallel(options.jobs)(delayed(once)(seed) for seed in range(times))


def matching(loadings, target):
    """Return the matrix that puts the factors in the target's order and signs."""
    products = np.asarray(target).T @ np.asarray(loadings)
    rows, order = linear_sum_assignment(np.abs(products), maximize=True)
    return np.eye(len(order))[:, order] * np.sign(products[rows, order])
