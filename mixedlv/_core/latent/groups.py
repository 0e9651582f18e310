"""The likelihoods of several groups, which are asked together so that one pass can serve all."""

from collections.abc import Sequence

from ..parameters import Parameters
from .likelihood import Hessian, LoadingSpan, LoglikeTotal, MeasuredValue, SampleLikelihood


class GroupLikelihoods:
    """Its methods are those of `SampleLikelihood`, with an argument and a result for each group."""

    def __init__(self, each: Sequence[SampleLikelihood]) -> None:
        self._each = list(each)

    @property
    def each(self) -> list[SampleLikelihood]:
        return self._each

    def near(self, params: Sequence[Parameters]) -> "GroupLikelihoods":
        return GroupLikelihoods([own.near(at) for own, at in zip(self.each, params, strict=True)])

    def totals(
        self, params: Sequence[Parameters], rough: bool = False, for_slopes: bool = False
    ) -> list[LoglikeTotal]:
        return [own.total(at, rough, for_slopes) for own, at in zip(self.each, params, strict=True)]

    def measures(self, params: Sequence[Parameters]) -> list[MeasuredValue]:
        return [own.measure(at) for own, at in zip(self.each, params, strict=True)]

    def hessians(
        self, params: Sequence[Parameters], spans: Sequence[LoadingSpan], rough: bool
    ) -> list[Hessian]:
        each = zip(self.each, params, spans, strict=True)
        return [own.hessian_along(at, span, rough) for own, at, span in each]
