"""The bootstrap distribution of the estimates."""

from collections import Counter
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment
from statsmodels.tools.sm_exceptions import ConvergenceWarning

from .._common.messages import level, one_of
from .._core import quantities
from .._core.arrays import Array
from .._core.parameters import Parameters
from .._core.search.explore import follow
from .._report.formats import Block
from .._report.summary import Summary, in_units, interval_header, whole
from .._results.outcome import Outcome
from .._warnings import warn
from .fit import Fit, Settings, fit_problem, fit_with
from .problem import Problem
from .resampling import Drawer, case_drawer, lean, model_drawer, replicate, with_rows
from .runtime import Runtime

_QUANTITIES = {
    "communalities": (quantities.communalities, "v"),
    "contribution_ratios": (quantities.contribution_ratios, "f"),
    "cumulative_contribution": (quantities.cumulative_contribution, "f"),
}


def align(loadings: Array, target: Array) -> Array:
    """Reorder and flip the columns of ``loadings`` to lie as near to ``target`` as they can."""
    products = target.T @ loadings
    rows, order = linear_sum_assignment(np.abs(products), maximize=True)
    return loadings[:, order] * np.where(products[rows, order] < 0, -1.0, 1.0)


def _refit(
    problem: Problem, estimate: Parameters, drawer: Drawer, search: str, rng: np.random.Generator
) -> Parameters | str:
    """Return one draw's aligned estimate, or the reason why it has none."""
    try:
        problem = with_rows(problem, drawer(rng))
    except ValueError:
        return "constant or collinear columns"
    if search == "global":
        fit = fit_problem(problem, Settings(), hints=[estimate])
    else:
        fit = fit_with(
            partial(follow, start=problem.objective.locate(estimate)), problem, Settings()
        )
    if not fit.estimate.converged:
        return {"heywood": "Heywood case", "separation": "separation"}.get(
            fit.alerts[0].kind, "no convergence"
        )
    return fit.params._replace(loadings=align(fit.params.loadings, estimate.loadings))


class BootstrapResults(Outcome):
    """Estimates from resampled data, each aligned to the fit in the factors' sign and order.

    Attributes
    ----------
    method : {"cases", "parametric"}
    nrep : int
        The number of draws made.
    n_failed : int
        How many had no finite estimate. They are left out of every figure.
    """

    method: str
    nrep: int
    n_failed: int
    _fit: Fit
    _draws: Parameters
    _failures: dict[str, int]

    def __init__(
        self, fit: Fit, nrep: int, method: str, search: str, seed: Any, runtime: Runtime
    ) -> None:
        method = one_of("method", method, ("cases", "parametric"))
        search = one_of("search", search, ("local", "global"))
        if not fit.estimate.converged:
            raise ValueError(
                f"A fit that did not converge cannot be bootstrapped. {fit.alerts[0].text}"
            )
        drawer = case_drawer(fit) if method == "cases" else model_drawer(fit)
        outcomes = replicate(
            partial(_refit, lean(fit.problem), fit.params, drawer, search), nrep, seed, runtime
        )
        good = [outcome for outcome in outcomes if not isinstance(outcome, str)]
        self.__dict__.update(
            method=method,
            nrep=nrep,
            n_failed=nrep - len(good),
            _fit=fit,
            _failures=dict(Counter(outcome for outcome in outcomes if isinstance(outcome, str))),
        )
        if len(good) < 2:
            raise ValueError(
                f"{self._failure_note()} Use fewer factors, or leave out rare variables."
            )
        self.__dict__["_draws"] = Parameters(*map(np.stack, zip(*good, strict=True)))
        if self.n_failed > 0.05 * nrep:
            warn(f"{self._failure_note()} The rest understate the uncertainty.", ConvergenceWarning)

    def _failure_note(self) -> str:
        reasons = ", ".join(f"{reason}: {count}" for reason, count in self._failures.items())
        return (
            f"{self.n_failed} of {self.nrep} bootstrap draws failed and are left out ({reasons})."
        )

    @property
    def failures(self) -> dict[str, int]:
        """The number of failed draws, by reason."""
        return dict(self._failures)

    def draws(self, of: str = "params") -> pd.DataFrame:
        """Return one row for each successful draw.

        Parameters
        ----------
        of : {"params", "communalities", "contribution_ratios", "cumulative_contribution"}
        """
        problem = self._fit.problem
        if one_of("of", of, ("params", *_QUANTITIES)) == "params":
            return pd.DataFrame(problem.to_vector(self._draws), columns=problem.param_names)
        quantity, axis = _QUANTITIES[of]
        return problem.label(quantity(self._draws), "." + axis)

    @property
    def params(self) -> pd.DataFrame:
        """The draws of ``params``, one a row."""
        return self.draws()

    @property
    def bse(self) -> pd.Series:
        """The standard deviation of the draws of ``params``."""
        return self.params.std()

    @property
    def loadings_bse(self) -> pd.DataFrame:
        """The standard deviation of the draws of ``loadings``."""
        return self._fit.problem.label(self._draws.loadings.std(axis=0, ddof=1), "vf")

    def conf_int(self, alpha: float = 0.05, of: str = "params") -> pd.DataFrame:
        """Return percentile intervals, with the limits in columns 0 and 1.

        Parameters
        ----------
        alpha : float
            One less the coverage.
        of : str
            As in `draws`.
        """
        return self.draws(of).quantile([level(alpha) / 2, 1 - alpha / 2]).T.set_axis([0, 1], axis=1)

    def summary(self, alpha: float = 0.05) -> Summary:
        """Return the estimates with bootstrap standard errors and percentile intervals.

        Parameters
        ----------
        alpha : float
            One less the coverage.
        """
        fit = self._fit
        estimates = {"params": fit.problem.to_vector(fit.params)}
        for name in ("communalities", "contribution_ratios"):
            quantity, axis = _QUANTITIES[name]
            estimates[name] = fit.problem.label(quantity(fit.params), axis).to_numpy()
        clusters = self.method == "cases" and fit.covariance.n_groups
        facts = [
            ("Method", "clusters" if clusters else self.method),
            ("Draws", whole(self.nrep)),
            ("No. observations", whole(fit.problem.data.nobs)),
            ("Failed draws", whole(self.n_failed)),
        ]
        blocks = [Block("", (), facts)]
        for name, values in estimates.items():
            errors, limits = self.draws(name).std().round(14), self.conf_int(alpha, name).to_numpy()
            rows = [
                [label, *in_units([value, error, *pair], error)]
                for (label, error), value, pair in zip(errors.items(), values, limits, strict=True)
            ]
            title = name.replace("params", "parameters").replace("_", " ").capitalize()
            blocks.append(Block(title, ["", "estimate", "std err", *interval_header(alpha)], rows))
        notes = [
            "Percentile intervals. Each draw's factors are matched to the fit's in sign and order."
        ]
        if 0 < clusters < 30:
            notes.append(f"With only {clusters} clusters, these intervals tend to be too short.")
        return Summary(
            "Bootstrap", blocks, notes + ([self._failure_note()] if self.n_failed else [])
        )
