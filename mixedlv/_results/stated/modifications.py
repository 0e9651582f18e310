"""The table of a stated model's modification indices."""

from collections.abc import Iterator
from typing import Any

import pandas as pd
from scipy import stats

from ..._common.messages import listing
from ..._common.runtime import blas_threads
from ..._inference.model.problem import Problem
from ..._inference.testing.modifications.modification_indices import modifications
from ..._inference.testing.modifications.residual_pairs import pair_modifications
from ..fit.base import FitResults


def _left_out(problem: Problem) -> Iterator[str]:
    """Say which residual covariances and direct effects the model could not be given."""
    if problem.structure.shares_norm:
        yield 'Residual covariances and direct effects need communalities="free", so are left out.'
    elif problem.kinds.q and problem.latent != "normal":
        yield 'Residual covariances with discrete variables need latent="normal", so are left out.'
    elif nominal := problem.data.design.named("nominal"):
        yield (
            f"Residual covariances with {listing(nominal)} are left out: a nominal variable has no "
            "single residual."
        )


def _largest_first(rows: list[tuple[Any, ...]], labels: list[str]) -> pd.DataFrame:
    table = pd.DataFrame(rows, columns=[*labels, "mi", "df", "epc"])
    pvalues = stats.chi2.sf(table["mi"].astype(float), table["df"].astype(int))
    table.insert(len(labels) + 2, "pvalue", pvalues)
    return table.sort_values("mi", ascending=False, ignore_index=True)


class ModificationResults(FitResults):
    """Modification indices."""

    def modification_indices(self, *, residuals: bool = False) -> pd.DataFrame:
        """Test each loading that the model fixes at 0, by a score test that follows ``cov_type``.

        Parameters
        ----------
        residuals : bool
            Also test each residual covariance of two variables, and each direct effect of a
            covariate on a variable, that is 0.

        Returns
        -------
        DataFrame
            ``factor``, ``variable``, the chi-square ``mi`` with its ``df`` and ``pvalue``, and
            ``epc``, the loading to expect if it were freed; largest first. A nominal variable's
            levels are tested together, as are a covariate's columns, and ``epc`` is then the one
            that is largest in size. A zero that the model needs in order to be identified is left
            out.

            With ``residuals``, the first columns are lavaan's ``lhs``, ``op`` and ``rhs``, and
            ``epc`` is in the units of `parameter_table`, not of ``loadings``. ``attrs["notes"]``
            names any kind of line that the model could not be given.

        Examples
        --------
        >>> from mixedlv import ConfirmatoryFactor, datasets
        >>> lines = "warm =~ A2 + A3 + A5; tense =~ N1 + N2 + N3"
        >>> answers = datasets.load_bfi().head(500).dropna()
        >>> results = ConfirmatoryFactor.from_formula(lines, answers, ordinal="auto").fit()
        >>> results.modification_indices().loc[0, ["factor", "variable"]].tolist()
        ['tense', 'A5']
        """
        fit, problem = self._fit, self._fit.problem
        if problem.pattern is None:
            raise ValueError(
                "modification_indices() needs to know which variables measure which factor. State "
                "that with ConfirmatoryFactor."
            )
        if residuals not in (True, False):
            raise ValueError(f"residuals must be True or False, not {residuals!r}.")
        if not fit.estimate.converged:
            raise ValueError(f"A fit that did not converge has no such tests. {fit.alerts[0].text}")
        problem.data.need_data("modification_indices()")
        with_residuals = bool(residuals) and not problem.structure.shares_norm
        with blas_threads(problem.is_small):
            found = list(modifications(fit, with_residuals))
            found += pair_modifications(fit) if with_residuals else []
        if not residuals:
            rows = [(m.lhs, m.rhs, m.statistic, m.df, max(m.shown, key=abs)) for m in found]
            return _largest_first(rows, ["factor", "variable"])
        lines = [(m.lhs, m.op, m.rhs, m.statistic, m.df, max(m.change, key=abs)) for m in found]
        table = _largest_first(lines, ["lhs", "op", "rhs"])
        table.attrs["notes"] = list(_left_out(problem))
        return table
