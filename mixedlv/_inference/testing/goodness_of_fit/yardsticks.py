"""What a fit is measured against: the saturated model, the baseline and the pairwise tests."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from ...._common.messages import counted
from ...._common.runtime import Runtime
from ...._core.arrays import Array
from ...._core.costs.allowance import spend
from ...._core.grassmann.partition import MAX_ENUMERATED, enumerable, plan
from ...._core.sample import Moments, Sample
from ...._core.structures import Saturated
from ...fitting.baseline import line_columns
from ...fitting.fit import Fit, Settings, fit_problem, pair_listing
from ...model.observed_pairs import estimable_pairs
from ...model.problem import Problem
from ..pairwise_score_test import PairwiseScoreTest, ResidualTest
from .srmr import srmr

Saturation = tuple[float, Sequence[Fit | None]]  # a log-likelihood, and each group's fit


class NoSaturatedFit(ValueError):
    """The saturated fit cannot be had, for a reason that need not stop the score test."""


class OutOfReach(NoSaturatedFit):
    """The saturated model may have an estimate, but it would take too long to find."""


def _joint_moments(sample: Sample) -> Moments:
    rows = sample.rows
    return Moments.of(np.hstack([rows.exog[:, 1:], rows.values]), rows.weights)


def fit_saturated(
    problem: Problem,
    loadings: Array,
    estimable: Array,
    runtime: Runtime,
    patience: float,
    known: Fit | None = None,
) -> tuple[float, Fit | None]:
    """Return the saturated log-likelihood and, with gaps, its fit, which may be ``known`` already.

    ``loadings`` are a start. Raises ValueError with the reason if there is no fit to be had, or
    `NoSaturatedFit`.
    """
    shape, nobs = problem.shape, problem.data.nobs
    if nobs < shape.kinds.n_scores + shape.r:
        raise ValueError(
            f"It is infinite: {nobs} rows are too few for {shape.kinds.n_scores} variables."
        )
    if shape.kinds.q == 0 and problem.data.counts.incomplete == 0:
        moments, r = problem.total(_joint_moments, "Moments"), shape.r - 1
        total = moments.count  # a group's sampling weights need not add up to its rows
        cov = moments.scatter / total
        log_det = np.linalg.slogdet(cov)[1] - np.linalg.slogdet(cov[:r, :r])[1]
        return -total / 2 * (shape.kinds.n_scores * (np.log(2 * np.pi) + 1) + log_det), None
    kinds = shape.kinds
    held = ~estimable & (kinds.score_owner != kinds.score_owner[:, None])
    structure = Saturated(kinds, held, kinds.lower @ loadings, nobs)
    saturated = replace(problem, n_factors=structure.k, imposed=structure, pattern=None)
    if not enumerable(shape.kinds.sizes):
        raise OutOfReach(
            f"It is out of reach with more than {MAX_ENUMERATED} binary variables, or as many "
            "combinations of levels."
        )
    # The largest subsample is all of a table that would be short in memory, so both fare alike.
    judged = saturated.on_subsample(largest=True) if saturated.is_long else saturated
    size, likelihood = saturated.shape.n_free, judged.likelihood
    seconds = max(likelihood.seconds, plan(kinds.sizes, structure.k, len(judged.sample.strata))[0])
    if size > 2500 or (1000 + 4 * size) * seconds > patience:
        raise OutOfReach(f"It is out of reach: its {size:,} parameters would take too long to fit.")
    spend(0.0 if known else (1000 + 4 * size) * seconds)
    # Every pairwise model has this rank, so no constraint is left to make local maxima.
    fit = known or fit_problem(saturated, Settings(n_starts=1, runtime=runtime))
    # Tied eigenvalues leave a factor empty and the loadings undetermined, but not the likelihood.
    separated = any(alert.kind == "separation" for alert in fit.alerts)
    if not fit.estimate.converged and (separated or fit.estimate.gradient > 1e-6):
        error = ValueError if known else NoSaturatedFit
        raise error(f"It has no finite estimate. {fit.alerts[0].text.partition('. ')[0]}.")
    return fit.llf, fit if problem.data.counts.incomplete else None


class KnownOfRows:
    """Keeps what depends only on the rows, for all the models that are fitted to them."""

    def __init__(self, runtime: Runtime) -> None:
        self.runtime = runtime
        self.saturated: dict[float, Saturation | ValueError] = {}  # by patience
        self.baseline_loglike: float | None = None
        self.baseline_test: ResidualTest | None = None


class Yardsticks:
    """Those of one fit. What is not ``known`` yet is worked out when asked for, and kept there."""

    n_groups = 1

    def __init__(self, fit: Fit, known: KnownOfRows) -> None:
        fit.problem.data.need_data("fit_indices()")
        self.fit, self.runtime, self._known = fit, known.runtime, known

    @cached_property
    def _estimable(self) -> Array:
        return estimable_pairs(self.fit.problem.shape, self.fit.shown_pairs)

    def degrees_of_freedom(self) -> tuple[int, int]:
        """Return those of the model and of the baseline."""
        shape, n_pairs = self.fit.problem.shape, int(self._estimable.sum()) // 2
        null_df = n_pairs + shape.kinds.n_scores * int(line_columns(self.fit.problem).sum())
        return max(n_pairs + shape.n_null - shape.n_free, 0), null_df

    def baseline_loglike(self) -> float:
        if self._known.baseline_loglike is None:
            self._known.baseline_loglike = self._fit_baseline()
        return self._known.baseline_loglike

    def _fit_baseline(self) -> float:
        return self.fit.llnull

    def saturated(self, patience: float) -> Saturation:
        """Do what `fit_saturated` does, with an entry for each group."""
        if self.fit.problem.structure.is_saturated:  # it is its own yardstick
            return self._fit_saturated(patience)
        known = self._known.saturated
        if patience not in known:
            try:
                known[patience] = self._fit_saturated(patience)
            except ValueError as reason:
                known[patience] = reason
        if isinstance(found := known[patience], ValueError):
            raise found
        return found

    def _fit_saturated(self, patience: float) -> Saturation:
        fit, problem = self.fit, self.fit.problem
        known = fit if problem.structure.is_saturated else None
        llf, found = fit_saturated(
            problem, fit.params.loadings, self._estimable, self.runtime, patience, known
        )
        return llf, [found]

    def _test(self, independent: bool) -> ResidualTest:
        return PairwiseScoreTest(self.fit, self._estimable, independent)

    @cached_property
    def test(self) -> ResidualTest:
        return self._test(independent=False)

    @property
    def baseline_test(self) -> ResidualTest:
        if self._known.baseline_test is None:
            self._known.baseline_test = self._test(independent=True)
        return self._known.baseline_test

    def srmr(self, saturated: Sequence[Fit | None]) -> float:
        return srmr(self.fit, saturated[0] if saturated else None)

    def notes(self) -> list[str]:
        return lost_pairs(self.fit, self._estimable)


def lost_pairs(fit: Fit, estimable: Array) -> list[str]:
    """Return a note on the associations that the data cannot show, if there are any."""
    if not (lost := fit.problem.kinds.n_pairs - int(estimable.sum()) // 2):
        return []
    return [
        f"The data cannot show {counted(lost, 'association')}, which the degrees of freedom "
        f"and SRMR leave out: {pair_listing(fit, ~fit.shown_pairs)}."
    ]
