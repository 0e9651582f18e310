"""Sandwich covariances. A covariance is held as a root R, with ``R.T @ R`` the matrix itself."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from ..._common.messages import counted, listing, one_of
from ..._core.arrays import Array
from ..._core.parameters import Parameters
from ..._core.passes.blocks import Block, KeyedTotals
from ..._core.passes.subsample import leverages
from ..._core.passes.table import BlockTable, TableInMemory, Vectors
from ..._core.sample import Moments
from ..._core.search.refine import Estimate
from ..._data.sources.dataset import Dataset
from ..._data.sources.partitioned.table import DaskTable
from ..._data.sources.survey_design import group_codes
from ..model.problem import Problem
from .survey_design import DesignVariance, Product


@dataclass(frozen=True)
class Covariance:
    """The kind of covariance; for clusters, their number and each kept row's (-1 if unused).

    With Dask, ``partitions`` has the rows with their clusters, in place of ``groups``.
    """

    kind: str = "nonrobust"
    groups: Array | None = None
    n_groups: int = 0
    correction: bool = True
    design_df: int = 0
    partitions: BlockTable | None = field(default=None, compare=False)

    @classmethod
    def parse(
        cls, cov_type: Any, cov_kwds: Mapping[str, Any] | None, data: Dataset
    ) -> "Covariance":
        if cov_type is None:
            cov_type = "survey" if data.survey else "nonrobust"
        spelled = {kind.lower(): kind for kind in ("nonrobust", "HC0", "cluster", "survey")}
        kind = one_of("cov_type", spelled.get(str(cov_type).lower(), cov_type), spelled.values())
        options = dict(cov_kwds or {})
        if kind != "survey" or options:
            what = "cov_kwds" if kind == "survey" else f"cov_type={kind!r}"
            data.refuse_survey(
                what, "Leave it out, and give any clusters to the model's clusters=."
            )
        allowed = {"groups", "use_correction"} if kind == "cluster" else set()
        if unknown := sorted(set(options) - allowed):
            hint = '; for clusters, give cov_type="cluster"' if "groups" in unknown else ""
            raise ValueError(f"cov_type={kind!r} takes no {listing(unknown)} in cov_kwds{hint}.")
        if kind == "nonrobust":
            return cls()
        if kind == "survey":
            return cls._of_survey(data)
        table = data.need_blocks(f"cov_type={kind!r}")
        if kind == "HC0":
            return cls(kind)
        if options.get("groups") is None:
            raise ValueError('cov_type="cluster" needs cov_kwds={"groups": a column or its name}.')
        found = cls(kind, correction=bool(options.get("use_correction", True)))
        if isinstance(table, DaskTable):
            table = table.with_clusters(options["groups"])
            found = replace(found, n_groups=table.n_units, partitions=table)
        else:
            groups = _cluster_codes(data, options["groups"])
            found = replace(found, groups=groups, n_groups=int(groups.max()) + 1)
        if found.n_groups < 2:
            raise ValueError("groups has only one cluster; clustered errors need many.")
        return found

    @classmethod
    def _of_survey(cls, data: Dataset) -> "Covariance":
        if (survey := data.survey) is None:
            raise ValueError(
                'cov_type="survey" needs a design. Give the model sampling_weights, strata or '
                "clusters."
            )
        data.need_blocks("A design-based covariance")
        if not survey.is_clustered:
            return cls("survey", design_df=survey.df)
        rows = data.rows
        groups = None if rows is None else np.where(rows.counted(), survey.layout()[0], -1)
        return cls("survey", groups, survey.n_units, design_df=survey.df)

    def without_rows(self) -> "Covariance":
        return replace(self, groups=None, partitions=None)

    @property
    def df(self) -> float:
        """The degrees of freedom of the scores' covariance, if clusters or a design limit them."""
        if self.kind == "survey":
            return self.design_df
        return self.n_groups - 1 if self.n_groups else np.inf

    @property
    def support(self) -> str:
        """What limits `df`, in words."""
        if self.kind == "survey":
            return f"{counted(self.design_df, 'degree')} of freedom in the design"
        return f"{self.n_groups} clusters"

    @property
    def is_thin(self) -> bool:
        """Whether the normal distribution is a poor stand-in for Student's."""
        return self.df < 29

    @property
    def factor(self) -> float:
        """The small-sample factor G / (G - 1) of a clustered variance."""
        return self.n_groups / (self.n_groups - 1) if self.n_groups and self.correction else 1.0

    def _table(self, data: Dataset) -> BlockTable:
        """Return the data's rows, with any clusters as their units."""
        table = data.need_blocks("A covariance from the scores")
        if self.kind != "cluster":
            return table
        return self.partitions or TableInMemory(
            table.kinds, replace(data.as_block(), units=self.groups)
        )

    def absorbs_a_cluster(self, problem: Problem) -> bool:
        """Tell whether the covariates fit some cluster's own mean, which zeroes its scores."""
        if not self.n_groups or not problem.data.has_blocks or problem.shape.r == 1:
            return False
        table = self._table(problem.data)
        vectors = partial(_weighted, _covariates_of)
        count = partial(_n_absorbed, problem.covariates)
        return table.total_by_unit(vectors, count, "Clusters", problem.shape.r) > 0

    def root(self, estimate: Estimate, problem: Problem) -> Array:
        """Return the root of this kind of covariance, with the columns of ``estimate.root``."""
        if self.kind == "nonrobust":
            return estimate.root
        strength, axes = self.meat(estimate, problem)
        return (axes * np.sqrt(strength)).T @ estimate.root

    def scatter(self, problem: Problem, params: Parameters, changes: Array) -> Array:
        """Return the covariance of the total score along some changes, from the rows' scores."""
        scores = problem.scores_along(params, changes)
        return self.scatter_of(problem.data, scores, max(len(changes), params.flat().shape[-1]))

    def scatter_of(self, data: Dataset, vectors: Vectors, width: int) -> Array:
        """Return the covariance (d, d) of the weighted total of vectors whose mean is 0.

        ``width`` is d, or the numbers for each row that it takes to make them, if that is more.
        """
        return self._spread(data, vectors, width, _outer_products)

    def variances_of(self, data: Dataset, vectors: Vectors, width: int) -> Array:
        """Return the diagonal of `scatter_of`, without the rest."""
        return self._spread(data, vectors, width, _squares)

    def _spread(self, data: Dataset, vectors: Vectors, width: int, product: Product) -> Array:
        table, weighted, label = self._table(data), partial(_weighted, vectors), "Robust errors"
        if self.kind == "survey":
            assert data.survey is not None
            design = DesignVariance(data.survey.stratum_sizes, product)
            if self.n_groups:
                return design.finish(*table.total_by_unit(weighted, design.of_units, label, width))
            return design.finish(*table.total(partial(design.of_rows, weighted), label, width))
        if self.kind == "cluster":
            of_units = partial(_of_clusters, product)
            return self.factor * table.total_by_unit(weighted, of_units, label, width)
        return table.total(partial(_of_rows, vectors, product), label, width)

    def meat(self, estimate: Estimate, problem: Problem) -> tuple[Array, Array]:
        """Return the eigensystem of the scores' outer product, where the information is I."""
        strength, axes = np.linalg.eigh(self.scatter(problem, estimate.params, estimate.root))
        return np.where(strength < 1e-12 * strength.max(initial=0.0), 0.0, strength), axes


def _cluster_codes(data: Dataset, given: Any) -> Array:
    labels, used = data.beside_rows(given, "groups"), data.need_rows("groups").counted()
    groups = np.full(len(used), -1)
    groups[used] = group_codes(labels[used])[0]
    if lacking := (groups[used] < 0).sum():
        raise ValueError(f"groups is missing in {counted(lacking, 'row')}. Fill or drop them.")
    return groups


def _outer_products(left: Array, right: Array) -> Array:
    return left.T @ right


def _squares(left: Array, right: Array) -> Array:
    return np.einsum("ij,ij->j", left, right)


def _weights(block: Block) -> Array:
    return (block.rows.weights * block.rows.counted())[:, None]


def _weighted(vectors: Vectors, block: Block) -> Array:
    return vectors(block) * _weights(block)


def _of_rows(vectors: Vectors, product: Product, block: Block) -> Array:
    own = vectors(block)
    return product(own * _weights(block), own)


def _of_clusters(product: Product, clusters: KeyedTotals) -> Array:
    return product(clusters.totals, clusters.totals)


def _covariates_of(block: Block) -> Array:
    return block.rows.exog


def _n_absorbed(covariates: Moments, clusters: KeyedTotals) -> int:
    """Count the clusters whose mean covariates have all the leverage that one of them can."""
    totals = clusters.totals[clusters.totals[:, 0] > 0]
    weights = totals[:, 0]
    return int((weights * leverages(covariates, totals / weights[:, None]) > 1 - 1e-8).sum())


def outer_product_root(estimate: Estimate, problem: Problem) -> Array:
    """Return the root of the inverse of the scores' outer product."""
    problem.data.refuse_survey("The scores' outer product", "Use cov_params() or bse.")
    strength, axes = Covariance().meat(estimate, problem)
    if not strength.all():
        raise ValueError("The scores' outer product is singular: there are too few distinct rows.")
    return (axes / np.sqrt(strength)).T @ estimate.root
