"""From a pattern to the core's `StatedTable`, and which patterns go with which options."""

from collections import Counter
from dataclasses import replace

import numpy as np

from ..._common.messages import listing
from ..._core.arrays import Array
from ..._core.kinds import Kinds
from ..._core.shape import ModelShape
from ..._core.stated.structure import Stated
from ..._core.stated.table import FIXED, Cells, StatedTable
from ..._data.formulas.design import Design
from ..._data.formulas.lavaan_syntax import Pattern
from ..._data.formulas.relations import only_list_indicators
from ..._data.sources.dataset import Dataset
from .factor_distributions import reach_of
from .reach import MAX_PARAMETERS
from .stated_rows import StatedRow, residual_pairs, stated_rows

# The share of a variable's variance that stands in for a unique variance of 0, at which the
# likelihood cannot be evaluated. At a tenth of it, rounding moves standard errors by 0.5%.
LEAST_UNIQUENESS = 1e-5
_WITH_THE_PAPERS_FACTORS = {
    "factor_cov": "Without the line, factors are correlated unless orthogonal=True.",
}


def stated_table(
    pattern: Pattern, design: Design, kinds: Kinds, under_normal_factors: bool
) -> StatedTable:
    """Return the table of one group. Its free values are numbered in the order of `stated_rows`."""
    rows = stated_rows(pattern, design, kinds)
    pairs = np.array(residual_pairs(pattern, design), int).reshape(-1, 2)
    if kinds.q and not under_normal_factors:
        _refuse_without_normal_factors(rows, pairs[:, 1] >= kinds.px)

    m, r, n_scores = len(pattern.factors), len(design.covariates.columns), kinds.n_scores
    shapes = {
        "intercepts": (kinds.p,),
        "direct": (n_scores, r - 1),
        "unique": (kinds.px,),
        "loadings": (n_scores, m),
        "pairs": (len(pairs),),
        "paths": (m, m),
        "causes": (m, r),
        "factor_cov": (m, m),
    }
    index, fixed, start = (
        Cells(**{field: np.full((1, *shape), blank) for field, shape in shapes.items()})
        for blank in (FIXED, 0.0, np.nan)
    )
    numbers: dict[object, int] = {}  # of the free values, by label or else by cell
    for row in rows:
        if row.value is None:
            _put(
                index, 0, row, numbers.setdefault(row.label or (row.field, row.place), len(numbers))
            )
            _put(start, 0, row, np.nan if row.start is None else row.start)
        else:
            _put(fixed, 0, row, pattern.least_variances[row.lhs] if _is_exact(row) else row.value)

    is_loading = np.zeros((m, m), bool)
    for row in rows:
        if row.field == "paths":
            is_loading[row.place] = row.op == "=~"
    return StatedTable(kinds, index, fixed, start, pairs, is_loading)


def _put(cells: Cells, group: int, row: StatedRow, entry: float) -> None:
    matrix = getattr(cells, row.field)[group]
    matrix[row.place] = entry
    if row.field == "factor_cov":
        matrix[row.place[::-1]] = entry


def _is_exact(row: StatedRow) -> bool:
    return row.field == "unique" and row.value == 0


def _refuse_without_normal_factors(rows: list[StatedRow], is_discrete_pair: Array) -> None:
    n_labelled = Counter(row.label for row in rows if row.label)
    for row in filter(lambda row: row.line, rows):
        if row.field == "pairs" and is_discrete_pair[row.place]:
            raise ValueError(
                f'{row.line!r} needs latent="normal": under the paper\'s factors a discrete '
                "variable has no latent response whose residual could covary."
            )
        sets_scale = row.lhs == row.rhs and row.value != 0 and n_labelled[row.label] < 2
        if row.field in ("paths", "causes") or (row.field == "factor_cov" and not sets_scale):
            raise ValueError(
                f'{row.line!r} needs latent="normal". It is about the factors\' own distribution, '
                "but the paper's factors have their stated means and covariances only given the "
                f"discrete variables. {_WITH_THE_PAPERS_FACTORS.get(row.field, '')}".strip()
            )


def settled_pattern(
    pattern: Pattern, data: Dataset, communalities: str, under_normal_factors: bool
) -> Pattern:
    """Check a new pattern against the data and options, and add what its table needs of the data.

    Lines that only list indicators leave no relations, just as a mapping does. The exception is a
    single indicator under free communalities, which only lavaan's default identifies.
    """
    design, kinds = data.design, data.design.kinds
    rows = stated_rows(pattern, design, kinds)
    exact = [row for row in rows if _is_exact(row)]
    only_lists = pattern.std_lv and only_list_indicators(pattern.relations, pattern.factors)
    if only_lists and not (exact and communalities == "free"):
        return replace(pattern, relations=())
    if communalities == "equal":
        refuse_with_equal_communalities(rows)
    _refuse_perfect_correlations(rows, len(pattern.factors))
    if exact and communalities == "pooled":
        raise ValueError(
            f'communalities="pooled" cannot go with {exact[0].line!r}: a communality of 1 would '
            'draw the others up. Use communalities="free".'
        )
    if exact:
        variances = data.continuous_moments()[1] ** 2
        least = {row.lhs: LEAST_UNIQUENESS * float(variances[row.place]) for row in exact}
        pattern = replace(pattern, least_variances=least)
    stated_table(pattern, design, kinds, under_normal_factors)  # for its refusals
    return pattern


def refuse_with_equal_communalities(rows: list[StatedRow]) -> None:
    for row in filter(lambda row: row.line, rows):
        is_tied = row.op == "=~" and (row.value is not None or row.label)
        if is_tied or row.op == "~" or row.field in ("unique", "pairs"):
            raise ValueError(
                f"communalities=\"equal\" cannot go with '{row.lhs} {row.op} {row.rhs}' of "
                f"{row.line!r}. It needs std_lv=True, loadings and unique variances that are all "
                "free and unlabelled, and no line with '~' or with '~~' between variables. Use "
                'communalities="free".'
            )


def _refuse_perfect_correlations(rows: list[StatedRow], n_factors: int) -> None:
    """Refuse a correlation beyond 1, or of 1 where it would tie a third factor's two as well."""
    fixed = [row for row in rows if row.field == "factor_cov" and row.value]
    variances = {row.lhs: row.value or 0.0 for row in fixed if row.lhs == row.rhs}
    for row in filter(lambda row: row.lhs != row.rhs, fixed):
        most = variances.get(row.lhs, np.inf) * variances.get(row.rhs, np.inf)
        square = (row.value or 0.0) ** 2
        if square > most or (square == most and n_factors > 2):
            raise ValueError(
                f"{row.line!r} fixes the correlation of {row.lhs!r} and {row.rhs!r} at 1 or more "
                "in size. To test whether they are one factor, fit a model that gives one factor "
                "the indicators of both, and use compare_lr_test."
            )


def check_identified(shape: ModelShape, pattern: Pattern, design: Design) -> None:
    """Refuse a stated model with free parameters that no data could determine."""
    structure = shape.structure
    assert isinstance(structure, Stated)
    is_too_large = reach_of(shape).fault_of_size() or shape.n_free > MAX_PARAMETERS
    if is_too_large or structure.is_identified:  # the former is refused for its size
        return
    index = structure.table.index
    is_undetermined = np.r_[structure.undetermined, False]  # the last is for fixed cells
    at_fault = [
        row
        for row in stated_rows(pattern, design, shape.kinds)
        if is_undetermined[getattr(index, row.field)[(slice(None), *row.place)]].any()
    ]
    factors = dict.fromkeys(row.lhs for row in at_fault if row.op == "=~")
    names = listing(f"{row.lhs} {row.op} {row.rhs}".strip() for row in at_fault)
    of_factors = f"the factor {listing(factors)}, or " if factors else ""
    raise ValueError(
        f"The pattern is not identified: no data could determine {of_factors}the parameters "
        f"{names}. A factor needs a scale; three indicators, or two if it is related to another; "
        "and enough zeros to tell it from the rest. A general factor needs orthogonal=True. Fix "
        "or leave out one of those parameters, or make two equal by a label."
    )
