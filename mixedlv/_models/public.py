"""The public models and their results, which must be able to build each other."""

from typing import Any

from .._inference.fitting.fit import Fit
from .._inference.groups.fit import GroupedFit
from .._results.factor_results import FactorResults
from .._results.groups.grouped_results import ResultsOfGroups
from .confirmatory import PatternModel
from .factor import FactorModel


class _Public(FactorModel):
    @staticmethod
    def _results_class() -> type[FactorResults]:
        return MixedFactorResults


class MixedFactor(_Public):
    """Factor analysis of continuous, binary, ordinal and nominal variables, by maximum likelihood.

    Given the factors, continuous variables are Gaussian, binary ones logistic, ordinal ones
    adjacent-category logits and nominal ones multinomial logits. By default the factors have the
    Gaussian mixture that gives the likelihood a closed form (Arai 2025, for the first two kinds).
    With ``latent="normal"`` they are standard normal, and ordinal variables are graded responses.

    Parameters
    ----------
    endog : DataFrame or array_like
        The indicators, one a column. An array's columns are named y1, y2, ...
    exog : DataFrame or array_like, optional
        Covariates, which shift every intercept. A constant column is the intercept itself.
    n_factors : int
        The number of factors. `screen` and `select_n_factors` help to choose it.
    binary : list, optional
        The names or positions of all the binary indicators. By default they are the columns with
        exactly two distinct values.
    ordinal : list, dict or "auto", optional
        The names or positions of ordinal indicators, or a mapping from each to its levels, lowest
        first, which text needs. "auto" takes those that hold whole numbers with 3 to 11 levels. An
        ordered Categorical is ordinal unless declared otherwise.
    nominal : list or dict, optional
        Likewise for nominal indicators, whose first level is the reference. Text and unordered
        Categoricals are nominal unless declared otherwise. Either kind may have up to 60 levels,
        and with two is binary.
    levels : list, optional
        One order, lowest first, for every indicator whose values all lie in it, such as the answers
        to a questionnaire. Those are ordinal, unless they are declared nominal or have an order of
        their own.
    communalities : {"equal", "free", "pooled"}
        "equal" gives every variable's loadings one length, which rules out Heywood cases. "pooled"
        lets the lengths differ, but draws them together by a penalty. The default is "equal", or
        with normal factors "free".
    pooling_sd : float, optional
        How far pooled communalities are expected to differ, as the standard deviation of Fisher's z
        of their roots. The default is 0.5.
    latent : {"grassmann", "normal"}
        The factors' distribution: the paper's, or that of item response theory, whose likelihood is
        integrated numerically. `MixedFactorResults.compare_latent` tests one against the other.
        With no discrete variable they are one model.
    link : {"logit", "probit"}
        The curve of binary and ordinal variables. "probit" needs normal factors.
    missing : {"fiml", "drop", "raise"}
        Use every observed cell, use the complete rows, or refuse gaps.
    freq_weights : str or array_like, optional
        How many times each row occurs; with a formula, it may be the name of a column.
    sampling_weights, strata, clusters : str or array_like, optional
        A survey's design, which errors, tests and the bootstrap then follow. A column of ``endog``
        that is named here is no indicator. The weights' scale does not matter, and clusters' labels
        count within their stratum.
    single_cluster : {"raise", "center"}
        Refuse a stratum with one cluster, or measure that cluster from the mean of all.

    References
    ----------
    T. Arai (2025), arXiv:2512.10804.

    Examples
    --------
    >>> from mixedlv import MixedFactor, datasets
    >>> formula = "np.log(bili) + np.log(copper) + albumin + ascites + hepato + spiders"
    >>> results = MixedFactor.from_formula(formula, datasets.load_pbc(), n_factors=2).fit()
    >>> results.loadings.shape
    (6, 2)
    """

    _quantified = False


class QuantifiedFactor(_Public):
    """The same factor model with discrete variables treated as Gaussian, as is common practice.

    A binary or ordinal variable is scored 0, 1, ...; a nominal one has no score and is refused.

    Its log-likelihood is a density in those variables and cannot be compared with that of
    `MixedFactor`; `MixedFactorResults.compare_quantification` makes a fair comparison.

    Parameters
    ----------
    endog, exog, n_factors, binary, ordinal, nominal, levels, communalities, pooling_sd
        As in `MixedFactor`.
    latent, link
        Accepted, so that one set of options serves both models. Gaussian variables have normal
        factors and no link, so only the default of ``communalities`` follows them.
    missing, freq_weights, sampling_weights, strata, clusters, single_cluster
        As in `MixedFactor`.

    Examples
    --------
    >>> from mixedlv import QuantifiedFactor, datasets
    >>> results = QuantifiedFactor(datasets.load_lsat7()).fit()
    >>> results.unique_variances.round(2).tolist()
    [0.12, 0.19, 0.15, 0.21, 0.11]
    """

    _quantified = True


class ConfirmatoryFactor(PatternModel, _Public):
    """Confirmatory factor analysis: named factors, each measured by stated variables.

    It has `MixedFactor`'s likelihood, for all four kinds of variable. Each factor has variance 1
    (the paper's, given the discrete variables), and loadings with a positive sum.

    Parameters
    ----------
    endog : DataFrame or array_like
        Columns that no factor lists are not used.
    exog : DataFrame or array_like, optional
        Covariates, which shift every intercept.
    factors : dict
        Each factor's name, and the names or positions of its indicators.
    orthogonal : bool
        Keep the factors uncorrelated, as a bifactor model needs.
    std_lv : bool, optional
        Scale each factor by a variance of 1, or else by a first loading of 1. The default is True,
        unless a line gives a loading a label, ``NA*`` or a fixed value other than 0.
    communalities : {"free", "pooled", "equal"}
        As in `MixedFactor`, but free by default.
    groups : str or array_like, optional
        A column's name, or each row's group. Rows with none are left out, with a note. ``fit`` then
        gives `GroupedResults`.
    invariance : {"scalar", "configural", "metric", "strict"}, optional
        What the groups share: nothing if configural, the loadings if metric, the intercepts too if
        scalar, which is the default, and continuous variables' unique variances too if strict.
    partial : list of str, optional
        What they do not share after all: a whole variable, as "x3", or one parameter in lavaan's
        spelling, as "x3~1", "visual=~x2" or "x3~~x3".
    **options
        The other options of `MixedFactor`, except ``n_factors``.

    Examples
    --------
    >>> from mixedlv import ConfirmatoryFactor, datasets
    >>> factors = {"warm": ["A2", "A3", "A5"], "tense": ["N1", "N2", "N3"]}
    >>> results = ConfirmatoryFactor(datasets.load_bfi(), factors=factors, ordinal="auto").fit()
    >>> list(results.loadings)
    ['warm', 'tense']
    """

    _quantified = False

    @staticmethod
    def _grouped_results_class() -> type[ResultsOfGroups]:
        return GroupedResults


class MixedFactorResults(FactorResults):
    """A fitted `MixedFactor`, `QuantifiedFactor` or `ConfirmatoryFactor`.

    It is read-only, and each table is a fresh pandas object that lists the variables in the order
    written. Exploratory loadings are in identified form: orthogonal columns in falling order of
    size, each with a positive sum.

    Attributes
    ----------
    model : MixedFactor, QuantifiedFactor or ConfirmatoryFactor
        The model that was fitted.

    Examples
    --------
    >>> from mixedlv import MixedFactor, datasets
    >>> results = MixedFactor(datasets.load_lsat7()).fit()
    >>> results.communalities.round(2).tolist()
    [0.35, 0.35, 0.35, 0.35, 0.35]
    """

    model: FactorModel

    @classmethod
    def _wrap(cls, fit: Fit) -> Any:
        if isinstance(fit, GroupedFit):
            return GroupedResults._wrap(fit)
        model = QuantifiedFactor if fit.problem.quantified else MixedFactor
        return cls((ConfirmatoryFactor if fit.problem.pattern else model)._of(fit.problem), fit)


class GroupedResults(ResultsOfGroups):
    """A fitted `ConfirmatoryFactor` that has ``groups``. It is read-only.

    ``loadings`` and the other tables of estimates are the first group's; `group` gives any group's.

    Attributes
    ----------
    model : ConfirmatoryFactor
        The model that was fitted.

    Examples
    --------
    >>> from mixedlv import ConfirmatoryFactor, datasets
    >>> line, bfi = "warm =~ A2 + A3 + A4 + A5", datasets.load_bfi()
    >>> results = ConfirmatoryFactor.from_formula(line, bfi, groups="gender").fit()
    >>> results.factor_means["warm"].round(2).to_dict()
    {1: 0.0, 2: 0.41}
    """

    model: ConfirmatoryFactor

    @classmethod
    def _wrap(cls, fit: Fit) -> Any:
        if not isinstance(fit, GroupedFit):
            return MixedFactorResults._wrap(fit)
        return cls(ConfirmatoryFactor._of(fit.problem), fit)
