"""The results object."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._common.messages import level, listing
from .._common.runtime import Runtime
from .._common.writing import replacing
from .._inference.model.factor_distributions import check_closed_form
from .._report.fit_assessment import assess
from .._report.methods_paragraph import methods_paragraph
from .._report.tables.summary import Summary
from .fit.compact_summary import compact_summary
from .fit.saving import Saving
from .fit.summary_tables import summarise
from .gaussian_grassmann import GaussianGrassmann, fitted_distribution
from .html_report import render, solution
from .model_tests import ModelTests
from .outcomes.bootstrap import BootstrapResults
from .outcomes.influence import Influence
from .solutions.rotated import RotatedResults, read_criterion
from .solutions.standardized import StandardizedResults


class FactorResults(Saving, ModelTests):
    """All that can be done with a fit: summaries, tests, plots and files."""

    def __repr__(self) -> str:
        problem = self._fit.problem
        return (
            f"<MixedFactorResults: {type(self.model).__name__}, n_factors={problem.n_factors}, "
            f"{problem.unusual_options}nobs={self.nobs}, llf={self.llf:.3f}, "
            f"converged={self.converged}>"
        )

    def summary(
        self,
        *,
        alpha: float = 0.05,
        title: str | None = None,
        sort: bool = False,
        threshold: float | None = None,
        compact: bool = False,
    ) -> Summary:
        """Return the estimates as tables, with notes on the data and on anything doubtful.

        Parameters
        ----------
        alpha : float
            One less the intervals' coverage.
        title : str, optional
            In place of the usual heading.
        sort : bool
            Group the loadings by each variable's main factor, largest first.
        threshold : float, optional
            Leave out loadings smaller than this in size. Where the summary is of the
            `parameter_table`, this and ``sort`` go by the standardized ones.
        compact : bool
            Give one table of variables by factors, with the communalities, the variance explained
            and the factors' correlations; then the fit indices, unless they would take much longer
            than the fit, and only the notes that call for attention. The table is that of
            `standardize`, which is the solution to publish.

        Returns
        -------
        Summary
            It prints as text, and has ``as_html()``, ``as_latex()`` and ``as_csv()``.

        Examples
        --------
        >>> from mixedlv import MixedFactor, datasets
        >>> results = MixedFactor(datasets.load_lsat7()).fit()
        >>> [table.title for table in results.summary(compact=True).tables]
        ['', 'Standardized loadings', 'Fit']
        """
        alpha = level(alpha)
        if compact:
            return compact_summary(self.standardize(), assess(self._fit), title, sort, threshold)
        return summarise(self, title, alpha, sort, threshold)

    def methods_paragraph(self) -> str:
        """Describe the model, the data and the estimation, for the methods section of a paper.

        Call it on the standardized or rotated solution that you report, and it names those steps
        too. It cannot know how you chose the model, or which rows you left out beforehand.

        Returns
        -------
        str
            One paragraph, without line breaks. It names the installed version of mixedlv.

        Examples
        --------
        >>> from mixedlv import MixedFactor, datasets
        >>> results = MixedFactor(datasets.load_lsat7()).fit()
        >>> results.methods_paragraph().split(", ")[0]
        'An exploratory factor model with 1 factor was fitted to 5 binary variables'
        """
        return methods_paragraph(self._fit)

    def get_influence(self) -> Influence:
        """Measure how far leaving out each row would move the estimates, without refitting.

        The result has ``cooks_distance``, ``dfbetas``, ``d_params``, ``params_one``,
        ``hat_matrix_diag``, ``summary_frame()`` and ``plot_index()``, as in statsmodels.

        Returns
        -------
        Influence
            Each row's Cook's distance, and its effect on each of ``params``.

        Examples
        --------
        >>> from mixedlv import MixedFactor, datasets
        >>> results = MixedFactor(datasets.load_lsat7()).fit()
        >>> results.get_influence().dfbetas.shape
        (1000, 10)
        """
        return Influence(self._fit)

    def bootstrap(
        self,
        nrep: int = 200,
        method: str = "cases",
        *,
        seed: Any = 0,
        search: str = "local",
        n_jobs: int | None = 1,
        progress: bool | None = None,
    ) -> BootstrapResults:
        """Refit the model to resampled data.

        Parameters
        ----------
        nrep : int
            The number of draws. Percentile intervals want 1,000 or more.
        method : {"cases", "parametric"}
            Resample the rows (whole clusters, with ``cov_type="cluster"``), or simulate them from
            the fit with the data's covariates and gaps. A survey has only the first, which draws
            clusters within strata.
        seed : int
            The same seed gives the same draws, whatever ``n_jobs``.
        search : {"local", "global"}
            Climb from the estimate and try reflecting each row, or run the whole default search.
        n_jobs, progress
            As in `MixedFactor.fit`.

        Returns
        -------
        BootstrapResults
            The draws, with their standard errors and intervals.

        Examples
        --------
        >>> from mixedlv import MixedFactor, datasets
        >>> results = MixedFactor(datasets.load_lsat7()).fit()
        >>> results.bootstrap(3).draws().shape
        (3, 10)
        """
        return BootstrapResults(self._fit, nrep, method, search, seed, Runtime(n_jobs, progress))

    def standardize(self) -> StandardizedResults:
        """Return the solution whose loadings are correlations. These results do not change.

        Report this one. Under the paper's factors, ``loadings`` are on a scale that depends on the
        number of items.

        Returns
        -------
        StandardizedResults
            A read-only view of this fit, which can be rotated.

        Examples
        --------
        >>> from mixedlv import MixedFactor, datasets
        >>> results = MixedFactor(datasets.load_lsat7()).fit()
        >>> results.standardize().loadings.shape
        (5, 1)
        """
        return StandardizedResults(self)

    def rotate(
        self,
        method: str = "varimax",
        *,
        kaiser: bool = False,
        gamma: float | None = None,
        power: float | None = None,
        epsilon: float | None = None,
    ) -> RotatedResults:
        """Rotate the factors towards simple structure. These results do not change.

        Parameters
        ----------
        method : {"varimax", "quartimax", "oblimin", "promax", "geomin"}
            The first two keep the factors uncorrelated.
        kaiser : bool
            Give all rows one length while choosing the rotation. Equal communalities already do;
            with free ones it keeps the longest rows from deciding alone.
        gamma : float, optional
            Oblimin's parameter; the default, 0, is quartimin.
        power : float, optional
            Promax's power; the default is 4.
        epsilon : float, optional
            Geomin's constant; the default, 0.001, is lavaan's and suits standardized loadings.

        Returns
        -------
        RotatedResults
            A read-only view of this fit. For loadings to publish, `standardize` first.

        Examples
        --------
        >>> from mixedlv import MixedFactor, datasets
        >>> results = MixedFactor(datasets.load_lsat7(), n_factors=2).fit()
        >>> results.rotate("oblimin").factor_corr.shape
        (2, 2)
        """
        return RotatedResults(self, read_criterion(method, kaiser, gamma, power, epsilon))

    def distribution(self, exog: Any = None) -> GaussianGrassmann:
        """Return the fitted distribution of the indicators, which must be continuous or binary.

        Its variables are on the indicators' own scale, continuous ones first. Its parameters are
        those of the distribution that has the factors as further continuous variables. It is the
        paper's, so a fit with normal factors and discrete variables has none.

        Parameters
        ----------
        exog : mapping, Series, DataFrame or array_like, optional
            One row of values of the covariates, if the model has any.

        Returns
        -------
        GaussianGrassmann
            The distribution, frozen as in SciPy.

        Examples
        --------
        >>> from mixedlv import MixedFactor, datasets
        >>> results = MixedFactor(datasets.load_lsat7()).fit()
        >>> round(float(results.distribution().mean()[0]), 3)
        0.828
        """
        problem = self._fit.problem
        check_closed_form(problem.factor_distribution)
        if problem.shape.r == 1:
            if exog is not None:
                raise ValueError("This model has no covariates, so leave exog out.")
            return fitted_distribution(self._fit, np.ones(1))
        design = problem.data.design
        if exog is None:
            columns = dict.fromkeys(
                name for term in design.covariates.factors for name in term.columns
            )
            raise ValueError(
                f"The distribution depends on {listing(columns)}. Give their values as exog."
            )
        if isinstance(exog, Mapping | pd.Series) and all(
            np.ndim(value) == 0 for _, value in exog.items()
        ):
            exog = pd.DataFrame([dict(exog)])
        matrix, usable = design.exog(design.covariate_frame(exog, one_row=True))
        if len(usable) != 1 or not usable.all():
            raise ValueError("exog must be one row that has a value for every covariate.")
        return fitted_distribution(self._fit, matrix[0])

    def report(
        self,
        path: Any,
        *,
        title: str | None = None,
        color: Any = None,
        standardize: bool = False,
        rotate: str | None = None,
    ) -> None:
        """Write one self-contained HTML page with the tables, plots, comparisons and warnings.

        It opens with the compact `summary`, the warnings, the reliability and the
        `methods_paragraph`, and always has the standardized solution and the model's ``screen()``.

        Parameters
        ----------
        path : path
            An existing file is replaced only once the new one is complete.
        title : str, optional
            In place of the usual heading.
        color : str, Series or array_like, optional
            As in `plot_biplot`.
        standardize : bool
            Draw the biplot of the standardized solution, and let ``rotate`` turn that one.
        rotate : str, optional
            A method of `rotate`. The page opens with the rotated solution, and its biplot shows it.

        Returns
        -------
        None
            The page is written to ``path``.

        Examples
        --------
        >>> from mixedlv import MixedFactor, datasets
        >>> results = MixedFactor(datasets.load_lsat7()).fit()
        >>> results.report("lsat.html")  # doctest: +SKIP
        """
        self._write_report(solution(self, standardize, rotate), path, title, color)

    def _write_report(self, shown: Any, path: Any, title: str | None, color: Any) -> None:
        with replacing(path) as stream:
            stream.write(render(self, shown, title, color).encode())
