"""Which changes of model a message may advise: only those that the model's size allows."""

from dataclasses import replace

from ..._common.messages import counted
from ..._core.structures import Pooled
from ..model.problem import Problem
from ..model.size_limits import is_allowed, most_factors
from ..model.stated_table import settled_pattern

MERGE = "Merge them, unless one of them is poorly measured or the model omits a relation."


def can_drop_a_factor(problem: Problem) -> bool:
    return problem.n_factors > 1 and problem.pattern is None


def too_many_for_the_rows(problem: Problem) -> str:
    """Return advice if the factors are over half of those that would reproduce every row; or ""."""
    enough = problem.data.nobs - problem.shape.r
    if can_drop_a_factor(problem) and enough < min(2 * problem.n_factors, problem.kinds.n_scores):
        most = counted(max(enough // 2, 1), "factor")
        return f"With only {counted(problem.data.nobs, 'row')}, use at most {most}."
    return ""


def factors_with(problem: Problem, communalities: str) -> int:
    """Return how many of the model's factors it can keep with other communalities; 0 for none."""
    shape = replace(problem, communalities=communalities, pooling_sd=None).shape
    if problem.pattern is None:
        return most_factors(shape, problem.data.nobs)
    return shape.k if is_allowed(shape, problem.data.nobs) else 0


def pooling_advice(problem: Problem) -> str:
    """Return a sentence on letting equal communalities differ, without its full stop."""
    most = factors_with(problem, Pooled.name)
    if most == 0 and problem.pattern:
        return "This pattern and these data do not allow them to differ"
    if most == 0 and Pooled(problem.kinds, 1).is_identified:
        return "There are too many variables to let them differ"
    if most == 0:
        return "There are too few variables to let them differ"
    if problem.pattern and factors_with(problem, "free"):
        return 'Refit with communalities="free" or "pooled"'
    advice = 'Refit with communalities="pooled" (in the command, --communalities pooled)'
    return advice + (f" and at most {counted(most, 'factor')}" if most < problem.n_factors else "")


def allows_equal_communalities(problem: Problem) -> bool:
    if problem.pattern:
        if problem.table.n_groups > 1:
            return False
        try:
            settled_pattern(problem.pattern, problem.data, "equal", problem.latent == "normal")
        except ValueError:
            return False
    return True


def restraining_advice(problem: Problem) -> str:
    """Return a sentence on keeping a variable's own communality away from 1."""
    if advice := too_many_for_the_rows(problem):
        return advice
    if problem.pattern and problem.table.n_groups > 1:  # which need free communalities
        return "Let the groups share more, merge small groups, or leave the variable out."
    remedy = 'communalities="pooled", which keeps each communality below 1'
    if allows_equal_communalities(problem):
        remedy = 'communalities="pooled", which keeps them finite, or "equal"'
    if problem.structure.is_penalised:
        remedy = "a smaller pooling_sd"
    return f"Use {remedy}{', or fewer factors' if can_drop_a_factor(problem) else ''}."


def fewer_factors_or(problem: Problem, other: str) -> str:
    """Return a sentence that advises ``other``, after fewer factors if there can be fewer."""
    if can_drop_a_factor(problem):
        return f"Use fewer factors, or {other}."
    return f"{other[0].upper()}{other[1:]}."
