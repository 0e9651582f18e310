"""The likelihood of a long table, as the sum of its blocks' likelihoods.

A *guide*, the likelihood of a subsample, decides the rules of integration, so that they do not
depend on how the rows are cut. If the strata are few, their terms are taken once for all blocks.
"""

import copy
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import sparse

from ..arrays import Array, chunks
from ..kinds import Kinds
from ..latent import (
    FactorDistribution,
    GroupLikelihoods,
    Hessian,
    LoadingSpan,
    LoglikeTotal,
    MeasuredValue,
    Recipe,
    SampleLikelihood,
)
from ..parameters import Parameters
from ..sample import Rows, Sample
from ..search.units import Units
from .blocks import Block, add, add_up
from .table import BlockTable

Question = Callable[[SampleLikelihood], Any]  # its answers add up over the rows

_SAME_POINT = 1e-13  # two ways to one set of parameters differ by less
_CHANGES_AT_ONCE = 512


@dataclass(frozen=True)
class Preparation:
    """The way from coded rows to a likelihood's sample, in the user's units or standardised.

    ``covariates`` flags the columns that the model has, if it lacks some.
    """

    reduce: Callable[[Rows], Sample]
    units: Units | None = None
    covariates: Array | None = None

    def in_units(self, sample: Sample) -> Sample:
        sample = sample if self.covariates is None else sample.with_covariates(self.covariates)
        return sample if self.units is None else self.units.standardise(sample)


@dataclass(frozen=True)
class _Request:
    """What one group's rows are asked, and whether their strata's terms are left out."""

    recipe: Recipe
    question: Question
    rows_only: bool


def _answer(
    preparation: Preparation, requests: dict[int, _Request], is_pooled: bool, block: Block
) -> dict[int, Any]:
    """Return the answer of each group that was asked and has rows in a block."""
    block, answers = block.counted(), {}
    for group, own in (Block(block.rows) if is_pooled else block).by_group():
        if request := requests.get(group):
            sample = preparation.in_units(preparation.reduce(block.rows.take(own)))
            if request.rows_only:
                sample = Sample(sample.rows, sample.strata[:0], sample.strata_weights[:0])
            answers[group] = request.question(request.recipe(sample))
    return answers


class SummedGroups(GroupLikelihoods):
    """Each method makes one pass for all groups. With one guide, the rows are all one group.

    ``whole_sample`` gives a group's reduced rows in one piece, or says why it cannot.
    """

    def __init__(
        self,
        table: BlockTable,
        preparation: Preparation,
        latent: FactorDistribution,
        of_subsample: Sequence[SampleLikelihood],
        whole_sample: Callable[[int], Sample],
    ) -> None:
        self._table, self._preparation, self._whole_sample = table, preparation, whole_sample
        census = [table.census[g] for g in sorted(table.census)]
        self.census = [add_up(census)] if len(of_subsample) == 1 else census
        pairs = zip(of_subsample, self.census, strict=True)
        self.guides = [latent.guide(one, own.n_rows, own.weight) for one, own in pairs]
        self._last: list[Any] = []  # shared with the copies that `near` makes

    @property
    def each(self) -> list[SampleLikelihood]:
        return [SummedLikelihood(self, group) for group in range(len(self.guides))]

    def sample_of(self, group: int) -> Sample:
        return self._preparation.in_units(self._whole_sample(group))

    def _only_strata(self, group: int) -> Sample | None:
        """Return a sample of a group's strata and no rows, if their terms can be taken apart."""
        guide, strata = self.guides[group], self.census[group].strata.rows
        if not guide.has_terms_by_stratum or strata is None:
            return None
        no_rows = Rows(np.zeros((0, guide.kinds.p)), strata.exog[:0], np.zeros(0))
        return self._preparation.in_units(Sample(no_rows, strata.exog, strata.weights))

    def ask(
        self, questions: dict[int, Question], label: str, recipes: dict[int, Recipe] | None = None
    ) -> list[Any]:
        """Put a question to each of some groups, in one pass; return the answers in that order."""
        recipes = recipes or {g: self.guides[g].recipe() for g in questions}
        strata = {g: self._only_strata(g) for g in questions}
        requests = {g: _Request(recipes[g], questions[g], bool(strata[g])) for g in questions}
        work = partial(_answer, self._preparation, requests, len(self.guides) == 1)
        answers = self._table.total(work, label)
        for g, sample in strata.items():
            if sample is not None:
                answers[g] = add(answers[g], questions[g](recipes[g](sample)))
        return [answers[g] for g in questions]

    def near_some(self, params: dict[int, Parameters]) -> "SummedGroups":
        settled = copy.copy(self)
        settled.guides = [
            guide.near(params[g]) if g in params else guide for g, guide in enumerate(self.guides)
        ]
        return settled

    def totals_of(
        self, params: dict[int, Parameters], rough: bool, for_slopes: bool
    ) -> list[LoglikeTotal]:
        """Do what `totals` does for some groups. The last are kept: a point is often used twice."""
        if not (rough or for_slopes):
            return self._final(params, lambda at: partial(_total, at, False, False), _error_of)
        point = np.concatenate([at.flat().ravel() for at in params.values()])
        key = rough, len(point), {g: self.guides[g].recipe() for g in params}
        if not (
            self._last
            and self._last[0] == key
            and np.allclose(self._last[1], point, rtol=0, atol=_SAME_POINT)
        ):
            questions: dict[int, Question] = {
                g: partial(_total, at, rough, for_slopes) for g, at in params.items()
            }
            self._last[:] = key, point, self.ask(questions, "Gradient")
        return copy.deepcopy(self._last[2])

    def measures_of(self, params: dict[int, Parameters]) -> list[MeasuredValue]:
        return self._final(params, lambda at: partial(_measure, at), lambda found: found.error)

    def _final(
        self,
        params: dict[int, Parameters],
        question_at: Callable[[Parameters], Question],
        error_of: Callable[[Any], float],
    ) -> list[Any]:
        """Ask by ever finer recipes, for as long as a group's error is too large."""
        ladders = {g: self.guides[g].final_recipes() for g in params}
        answers: dict[int, Any] = {}
        pending, rung = list(params), 0
        while pending:
            questions = {g: question_at(params[g]) for g in pending}
            recipes = {g: ladders[g][0][rung] for g in pending}
            answers |= zip(pending, self.ask(questions, "Log-likelihood", recipes), strict=True)
            rung += 1
            pending = [
                g
                for g in pending
                if rung < len(ladders[g][0]) and error_of(answers[g]) > ladders[g][1]
            ]
        return [answers[g] for g in params]

    def hessians_of(
        self, params: dict[int, Parameters], spans: Sequence[LoadingSpan | None], rough: bool
    ) -> list[Hessian]:
        changes = _AllowedChanges(self.guides[0].kinds, next(iter(params.values())))
        questions: dict[int, Question] = {
            g: partial(changes.matrix, at, span, rough)
            for (g, at), span in zip(params.items(), spans, strict=True)
        }
        return [partial(changes.times, matrix) for matrix in self.ask(questions, "Information")]

    def near(self, params: Sequence[Parameters]) -> "SummedGroups":
        return self.near_some(dict(enumerate(params)))

    def totals(
        self, params: Sequence[Parameters], rough: bool = False, for_slopes: bool = False
    ) -> list[LoglikeTotal]:
        return self.totals_of(dict(enumerate(params)), rough, for_slopes)

    def measures(self, params: Sequence[Parameters]) -> list[MeasuredValue]:
        return self.measures_of(dict(enumerate(params)))

    def hessians(
        self, params: Sequence[Parameters], spans: Sequence[LoadingSpan], rough: bool
    ) -> list[Hessian]:
        return self.hessians_of(dict(enumerate(params)), spans, rough)


def _total(params: Parameters, rough: bool, for_slopes: bool, of: SampleLikelihood) -> LoglikeTotal:
    return of.total(params, rough, for_slopes)


def _measure(params: Parameters, of: SampleLikelihood) -> MeasuredValue:
    return of.measure(params)


def _error_of(total: LoglikeTotal) -> float:
    return float(np.sqrt(total.variance.max()))


class _AllowedChanges:
    """A basis of the changes that the kinds allow, along which a Hessian is a plain matrix.

    It has every intercept and unique variance, and each score's slopes and loadings.
    """

    def __init__(self, kinds: Kinds, like: Parameters) -> None:
        self._like = Parameters(*(np.zeros((1, *part.shape)) for part in like))
        at = self._like.with_entries(np.arange(like.flat().size)[None]).take(0)
        by_column = np.hstack([at.coefficients[:, 1:], at.loadings])  # (p, inputs)
        alone = np.r_[at.coefficients[:, 0], at.log_unique]
        # The entry of the parameters that tells how much of each change they have.
        self._own_entry = np.r_[alone, by_column[kinds.score_columns].ravel()]
        scores = sparse.csr_array(kinds.scores @ np.eye(kinds.n_scores))
        tied = sparse.kron(scores.T, sparse.identity(by_column.shape[1]))
        basis = sparse.csr_array(sparse.block_diag([sparse.identity(len(alone)), tied]))
        self._basis = basis[:, np.argsort(np.r_[alone, by_column.ravel()])]

    def matrix(
        self, params: Parameters, span: LoadingSpan | None, rough: bool, of: SampleLikelihood
    ) -> Array:
        hessian = (
            of.hessian(params, rough) if span is None else of.hessian_along(params, span, rough)
        )
        found = [
            hessian(self._like.with_entries(self._basis[part].toarray())).flat() @ self._basis.T
            for part in chunks(len(self._own_entry), _CHANGES_AT_ONCE)
        ]
        return np.vstack(found)

    def times(self, matrix: Array, changes: Parameters) -> Parameters:
        """Multiply as `discrete_product` does, by way of each score's own column."""
        entries = changes.flat()
        result = np.zeros(entries.shape)
        result[:, self._own_entry] = entries[:, self._own_entry] @ matrix
        return self._like.with_entries(result)


class SummedLikelihood(SampleLikelihood):
    """One of the `SummedGroups`, or the only one."""

    def __init__(self, groups: SummedGroups, group: int) -> None:
        self._groups, self._group, self._guide = groups, group, groups.guides[group]
        super().__init__(self._guide.sample, self._guide.kinds, self._guide.k)
        self.is_large, self.resolution = self._guide.is_large, self._guide.resolution

    @cached_property
    def sample(self) -> Sample:
        return self._groups.sample_of(self._group)

    @property
    def n_terms(self) -> int:
        return 1  # so that a whole batch shares one pass

    @property
    def is_noisy(self) -> bool:
        return self._guide.is_noisy

    @property
    def is_sampled(self) -> bool:
        return self._guide.is_sampled

    @property
    def is_approximate(self) -> bool:
        return self._guide.is_approximate

    @property
    def climbs_by_newton(self) -> bool:
        return True

    @property
    def has_exact_hessian(self) -> bool:
        return True

    @property
    def seconds(self) -> float:
        weight = self._groups.census[self._group].weight
        return self._guide.seconds * weight / self._guide.sample.nobs

    def value_noise(self, rough: bool) -> float:
        return self._guide.value_noise(rough)

    def near(self, params: Parameters) -> "SummedLikelihood":
        return SummedLikelihood(self._groups.near_some({self._group: params}), self._group)

    def has_coarse_hessian(self, params: Parameters, span: LoadingSpan | None = None) -> bool:
        return self._guide.has_coarse_hessian(params, span)

    def total(
        self, params: Parameters, rough: bool = False, for_slopes: bool = False
    ) -> LoglikeTotal:
        return self._groups.totals_of({self._group: params}, rough, for_slopes)[0]

    def measure(self, params: Parameters) -> MeasuredValue:
        return self._groups.measures_of({self._group: params})[0]

    def hessian(self, params: Parameters, rough: bool = False) -> Hessian:
        settled = self._groups.near_some({self._group: params})
        return settled.hessians_of({self._group: params}, [None], rough)[0]

    def hessian_along(self, params: Parameters, span: LoadingSpan, rough: bool) -> Hessian:
        settled = self._groups.near_some({self._group: params})
        return settled.hessians_of({self._group: params}, [span], rough)[0]
