"""Sums over each group's rows, from one pass for all groups."""

from collections.abc import Callable, Sequence
from functools import partial

from ..._core.passes.blocks import Block, Total
from ..._core.sample import Sample
from ..model.reduction import Reduction
from .problem import GroupedProblem


def total_by_group(
    problem: GroupedProblem, works: Sequence[Callable[[Sample], Total]], label: str
) -> list[Total]:
    """Do what `Problem.total` does, with each group's own work."""
    if not problem.is_long:
        return [part.total(work, label) for part, work in zip(problem.parts, works, strict=True)]
    table = problem.data.need_blocks(label)
    totals = table.total(partial(_in_each_group, problem.reduction, works), label)
    return [totals[g] for g in range(len(works))]


def _in_each_group(
    reduction: Reduction, works: Sequence[Callable[[Sample], Total]], block: Block
) -> dict[int, Total]:
    block = block.counted()
    return {g: works[g](reduction(block.rows.take(own))) for g, own in block.by_group()}
