"""Building a model that has a pattern of loadings."""

from collections.abc import Mapping
from typing import Any, NoReturn, TypeVar

import pandas as pd
from patsy import EvalEnvironment

from .._common.messages import listing, one_of
from .._common.runtime import Runtime
from .._core.parameters import Parameters
from .._data.formulas.lavaan_syntax import (
    Lines,
    Pattern,
    flat_formula,
    read_lines,
    read_mapping,
    read_std_lv,
)
from .._data.formulas.terms import Term
from .._data.frames.libraries import is_dask
from .._data.frames.table import as_table
from .._data.frames.vectors import find_column
from .._data.inspection.matrices import refuse_matrix
from .._data.sources import moments
from .._data.sources.dataset import Dataset
from .._inference.fitting.fit import Settings
from .._inference.groups.fit import fit_groups
from .._inference.groups.invariance import DEFAULT_INVARIANCE, LEVELS, read_partial
from .._inference.groups.ladder import climb_ladder
from .._inference.groups.problem import GroupedProblem
from .._inference.model.problem import Problem
from .._inference.model.stated_table import settled_pattern
from .._inference.variance.covariance import Covariance
from .._results.groups.grouped_results import ResultsOfGroups
from .._results.groups.invariance_test import InvarianceTest
from .grouped import GroupMembers
from .options import checked_options, read_formula, read_tables

Model = TypeVar("Model", bound="PatternModel")
_BESIDE_THE_INDICATORS = ("freq_weights", "sampling_weights", "strata", "clusters", "groups")


def _choices(
    factors: dict[str, list[str]], orthogonal: Any, communalities: Any, options: dict[str, Any]
) -> dict[str, Any]:
    """Check the model's own options, and leave in ``options`` those for reading the data."""
    if "n_factors" in options:
        raise TypeError("The pattern gives the number of factors, so leave n_factors out.")
    if orthogonal not in (True, False):
        raise ValueError(f"orthogonal must be True or False, not {orthogonal!r}.")
    missing, pooling_sd = options.setdefault("missing", "fiml"), options.pop("pooling_sd", None)
    latent, link = options.pop("latent", "grassmann"), options.pop("link", "logit")
    choices = checked_options(
        len(factors), communalities or "free", missing, pooling_sd, latent, link
    )
    invariance, partial = options.pop("invariance", None), options.pop("partial", None)
    if options.get("groups") is not None:
        level = DEFAULT_INVARIANCE if invariance is None else invariance
        return choices | {"invariance": one_of("invariance", level, LEVELS), "partial": partial}
    if invariance is not None or partial is not None:
        raise ValueError(
            "invariance and partial say what groups share. Give groups= too, as a column's name "
            "or an array, or leave them out."
        )
    return choices


class PatternModel(GroupMembers):
    """The implementation of `ConfirmatoryFactor`."""

    def __init__(
        self,
        endog: Any,
        exog: Any = None,
        *,
        factors: Mapping[Any, Any],
        orthogonal: bool = False,
        std_lv: bool | None = None,
        communalities: str | None = "free",
        groups: Any = None,
        invariance: str | None = None,
        partial: Any = None,
        **options: Any,
    ) -> None:
        options |= {"groups": groups, "invariance": invariance, "partial": partial}
        table = as_table(endog._meta if is_dask(endog) else endog, "endog")
        frame = table.frame
        refuse_matrix(frame, "endog")  # which some of its columns would not show
        listed = read_mapping(factors, list(frame.columns))
        choices = _choices(listed, orthogonal, communalities, options)
        for option in _BESIDE_THE_INDICATORS:
            if isinstance(options.get(option), str):
                found = find_column(frame, options[option])
                is_lazy = is_dask(endog)
                options[option] = endog[table.labels.own(options[option])] if is_lazy else found
        used = [frame.columns.get_indexer_for([name]) for own in listed.values() for name in own]
        positions = list(dict.fromkeys(int(j) for found in used for j in found))
        for option in ("binary", "ordinal", "nominal"):  # positions count the columns as given
            if isinstance(options.get(option), list | tuple):
                options[option] = _by_name(options[option], list(frame.columns))
        chosen = endog[list(endog.columns[positions])] if is_dask(endog) else table.only(positions)
        pattern = Pattern(listed, bool(orthogonal), std_lv=read_std_lv(std_lv))
        self._problem = self._problem_of(read_tables(chosen, exog, **options), pattern, choices)

    @staticmethod
    def _problem_of(data: Dataset, pattern: Pattern, choices: dict[str, Any]) -> Problem:
        pattern = settled_pattern(
            pattern, data, choices["communalities"], choices["latent"] == "normal"
        )
        if data.groups is None:
            problem = Problem(data, quantified=False, pattern=pattern, **choices)
            return problem.variant(n_factors=len(problem.factors))
        given, choices["partial"] = choices["partial"], ()
        grouped = GroupedProblem(data, quantified=False, pattern=pattern, **choices)
        table, names = grouped.single_table, data.design.axis.core_names
        partial = read_partial(given, grouped.rows, table, names)
        return grouped.variant(n_factors=len(table.measured), partial=partial)

    @classmethod
    def from_formula(
        cls: type[Model],
        formula: str,
        data: Any,
        subset: Any = None,
        *,
        covariates: str | None = None,
        orthogonal: bool = False,
        std_lv: bool | None = None,
        communalities: str | None = "free",
        groups: Any = None,
        invariance: str | None = None,
        partial: Any = None,
        eval_env: int | EvalEnvironment = 0,
        **options: Any,
    ) -> Model:
        """Build a model from lines such as ``speed =~ a + np.log(b) + ordinal(c)``.

        Parameters
        ----------
        formula : str
            Lines with lavaan's ``=~``, ``~`` and ``~~``, on their own or joined by ``;``. The terms
            are `MixedFactor`'s, and may have a fixed value, a label, ``NA`` or ``start(0.5)``
            before a ``*``. What no line states is as in lavaan's ``sem``.
        covariates : str, optional
            Such as ``"age + C(site)"``. These affect every indicator, whereas a covariate in a
            ``~`` line acts only there.
        orthogonal, std_lv, communalities, groups, invariance, partial
            As in `ConfirmatoryFactor`.
        data, subset, eval_env, **options
            As in `MixedFactor.from_formula`.

        Returns
        -------
        ConfirmatoryFactor
            The model, ready to `fit`.

        Examples
        --------
        >>> from mixedlv import ConfirmatoryFactor, datasets
        >>> lines = "warm =~ A2 + A3 + A5; tense =~ N1 + N2 + N3"
        >>> model = ConfirmatoryFactor.from_formula(lines, datasets.load_bfi(), ordinal="auto")
        >>> model.factors
        {'warm': ['A2', 'A3', 'A5'], 'tense': ['N1', 'N2', 'N3']}
        """
        scope = EvalEnvironment([]) if eval_env == -1 else EvalEnvironment.capture(eval_env, 1)
        lines = read_lines(formula, scope.namespace)
        options |= {"groups": groups, "invariance": invariance, "partial": partial}
        choices = _choices(lines.factors, orthogonal, communalities, options)
        std_lv = read_std_lv(std_lv, lines.relations)
        dataset = read_formula(flat_formula(lines, covariates), data, subset, scope, **options)
        _refuse_products(lines, data.columns if dataset.frame is None else dataset.frame.columns)
        pattern = _pattern_of(lines.renamed(dataset.design.names), formula, orthogonal, std_lv)
        return cls._of(cls._problem_of(dataset, pattern, choices))

    @classmethod
    def from_moments(  # type: ignore[override]
        cls: type[Model],
        mean: Any,
        cov: Any,
        nobs: int,
        *,
        factors: Mapping[Any, Any] | str,
        binary: Any = None,
        ddof: int = 1,
        orthogonal: bool = False,
        std_lv: bool | None = None,
        communalities: str | None = "free",
        pooling_sd: float | None = None,
        latent: str = "grassmann",
        link: str = "logit",
    ) -> Model:
        """Build a model from the means and covariances of complete rows. It cannot have groups.

        Parameters
        ----------
        mean, cov, nobs, binary, ddof
            As in `MixedFactor.from_moments`. Some factor must list every variable.
        factors : dict or str
            Each factor's name and its indicators, or lines as in `from_formula` that have no
            covariates.
        orthogonal, std_lv, communalities
            As in `ConfirmatoryFactor`.
        pooling_sd, latent, link
            As in `MixedFactor`. Normal factors of binary variables need the rows, and are refused.

        Returns
        -------
        ConfirmatoryFactor
            The model, ready to `fit`.

        Examples
        --------
        >>> from mixedlv import ConfirmatoryFactor, datasets
        >>> items = datasets.load_bfi()[["N1", "N2", "N3", "N4"]].dropna()
        >>> lines = "tense =~ N1 + N2 + N3 + N4"
        >>> model = ConfirmatoryFactor.from_moments(None, items.corr(), len(items), factors=lines)
        >>> model.fit().raw_loadings["tense"].round(2).tolist()
        [0.83, 0.82, 0.69, 0.52]
        """
        dataset = moments.from_moments(mean, cov, nobs, binary, ddof)
        if isinstance(factors, str):
            lines = _lines_of_moments(factors, dataset.design.names)
            pattern = _pattern_of(lines, factors, orthogonal, read_std_lv(std_lv, lines.relations))
        else:
            listed = read_mapping(factors, dataset.design.names)
            pattern = Pattern(listed, bool(orthogonal), std_lv=read_std_lv(std_lv))
        listed = pattern.factors
        if spare := [
            n for n in dataset.design.names if not any(n in own for own in listed.values())
        ]:
            raise ValueError(f"No factor lists {listing(spare)}. Leave it out of mean and cov.")
        choices = _choices(
            listed,
            orthogonal,
            communalities,
            {"missing": "raise", "pooling_sd": pooling_sd, "latent": latent, "link": link},
        )
        return cls._of(cls._problem_of(dataset, pattern, choices))

    @staticmethod
    def _grouped_results_class() -> type[ResultsOfGroups]:
        raise NotImplementedError

    def _fitted(self, settings: Settings, covariance: Covariance, start: Parameters | None) -> Any:
        if not isinstance(self._problem, GroupedProblem):
            return super()._fitted(settings, covariance, start)
        return self._grouped_results_class()(
            self, fit_groups(self._problem, settings, covariance, start)
        )

    def test_invariance(
        self,
        *,
        seed: Any = 0,
        cov_type: str | None = None,
        cov_kwds: Mapping[str, Any] | None = None,
        n_jobs: int | None = 1,
        progress: bool | None = None,
    ) -> InvarianceTest:
        """Fit each level of invariance in turn, and test it against the one before.

        The model's ``partial`` holds at every level, and its ``invariance`` plays no part. With no
        continuous variable there is no "strict" level. Under a survey design or a robust
        ``cov_type`` the tests and indices are scaled.

        Parameters
        ----------
        seed, cov_type, cov_kwds, n_jobs, progress
            As in `fit`.

        Returns
        -------
        InvarianceTest
            Each level's fit and test, and a summary of what may be compared between the groups.

        Examples
        --------
        >>> from mixedlv import ConfirmatoryFactor, datasets
        >>> line, bfi = "warm =~ A2 + A3 + A4 + A5", datasets.load_bfi()
        >>> model = ConfirmatoryFactor.from_formula(line, bfi, groups="gender")
        >>> model.test_invariance().table["pvalue"].round(3).to_dict()
        {'configural': nan, 'metric': 0.153, 'scalar': 0.0, 'strict': 0.002}
        """
        if not isinstance(self._problem, GroupedProblem):
            raise ValueError(
                "test_invariance() compares groups, and this model has none. Give the model "
                "groups=, as a column's name or an array."
            )
        settings = Settings.checked(None, seed, Settings.maxiter, Runtime(n_jobs, progress))
        covariance = Covariance.parse(cov_type, cov_kwds, self._problem.data)
        steps = climb_ladder(self._problem, settings, covariance)
        return InvarianceTest(steps, self._grouped_results_class())

    def _pattern(self) -> Pattern:
        assert self._problem.pattern
        return self._problem.pattern

    @property
    def factors(self) -> dict[str, list[str]]:
        """Each factor's observed indicators."""
        return {name: list(own) for name, own in self._pattern().factors.items()}

    @property
    def orthogonal(self) -> bool:
        """Whether the factors are kept uncorrelated."""
        return self._pattern().orthogonal

    def select_n_factors(self, *args: Any, **kwargs: Any) -> NoReturn:
        """Not available: the pattern fixes the factors. Use `MixedFactor.select_n_factors`.

        Examples
        --------
        >>> from mixedlv import MixedFactor, datasets
        >>> MixedFactor(datasets.load_lsat7()).select_n_factors([1, 2]).n_factors
        1
        """
        raise ValueError("The pattern fixes the factors. To choose their number, use MixedFactor.")


def _pattern_of(lines: Lines, text: str, orthogonal: Any, std_lv: bool) -> Pattern:
    covariates = tuple(lines.covariates)
    return Pattern(lines.factors, bool(orthogonal), text, lines.relations, std_lv, covariates)


def _refuse_products(lines: Lines, columns: Any) -> None:
    """Refuse ``f ~ age*sex``: lavaan reads a label there, and every other formula a product."""
    for relation in lines.relations:
        label = relation.label
        is_column = label in lines.covariates or (label in columns and label not in lines.terms)
        if is_column and relation.op == "~" and relation.rhs in lines.covariates:
            raise ValueError(
                f"In {relation.line!r}, {label!r} would be a label, but it is also a column. Write "
                f"an interaction as {label}:{relation.rhs}, or choose another label."
            )


def _lines_of_moments(text: str, names: list[str]) -> Lines:
    lines = read_lines(text)
    if lines.covariates:
        raise ValueError(
            f"The lines have the covariate {listing(lines.covariates)}, but moments have none. Fit "
            "the rows, or give each a factor of its own, as in 'years =~ age', and regress on that."
        )
    header = pd.DataFrame(columns=names)
    terms = []
    for name, written in lines.terms.items():
        if name != written or (term := Term.parse(name, header, {})).code is not None:
            raise ValueError(f"{written!r} needs the rows. With moments, name the variables alone.")
        terms.append(term)
    return lines.renamed([term.columns[0] for term in terms])


def _by_name(items: Any, names: list[str]) -> list[Any]:
    return [
        names[item]
        if type(item) is int and str(item) not in names and 0 <= item < len(names)
        else item
        for item in items
    ]
