"""A paragraph for the methods section of a paper, made from a fit."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import combinations

from .._common.messages import counted, joined
from .._data.formulas.lavaan_syntax import Pattern
from .._data.sources.groups import count_ungrouped
from .._data.sources.moments import CORRELATIONS
from .._inference.fitting.fit import Fit
from .._inference.groups.invariance import exceptions_at, level_name
from .._inference.groups.problem import GroupedProblem
from .._inference.model.problem import Problem
from .._inference.solutions.solution import Solution
from .._version import __version__

_PAPER = "Arai (2025, arXiv:2512.10804)"
_MOST_NAMED = 10  # a longer list is given by its length


def methods_paragraph(fit: Fit, solution: Solution | None = None) -> str:
    """Describe the model, the data and the estimation, and any ``solution`` that is reported."""
    problem = fit.problem
    sentences = [
        what_was_fitted(problem),
        *(_stated(problem.pattern, problem) if problem.pattern else ()),
        *_covariates(problem),
        *_distribution(problem),
        *_communalities(problem),
        *_groups(problem),
        *_estimation(fit),
        *_gaps(problem),
        *_errors(fit),
        *(_solution(solution, problem) if solution else ()),
        *_trouble(fit),
        f"The analysis used the Python package mixedlv, version {__version__}.",
    ]
    return " ".join(sentences)


def _named(names: list[str], noun: str) -> str:
    return joined(names) if len(names) <= _MOST_NAMED else counted(len(names), noun)


def _discrete_kinds(problem: Problem) -> list[str]:
    return [kind for kind in ("binary", "ordinal", "nominal") if problem.data.design.named(kind)]


def _has_papers_factors(problem: Problem) -> bool:
    """Tell whether they differ from normal ones, as they do only beside discrete variables."""
    return bool(problem.kinds.q) and not problem.factor_distribution.is_standard


def what_was_fitted(problem: Problem) -> str:
    """Return one sentence on the factors, the variables and the observations."""
    data, pattern = problem.data, problem.pattern
    kinds = [each for each in data.design.census() if not each.startswith("0 ")]
    variables = f"{kinds[0]} variables"
    if len(kinds) > 1:
        variables = f"{len(data.design.names)} variables ({joined(kinds)})"
    source = counted(data.nobs, "observation")
    if CORRELATIONS in data.notes:
        source = f"the correlation matrix of {source}, which was analysed as a covariance matrix"
    elif data.source == "moments":
        source = f"the covariance matrix of {source}"
    elif data.rows is not None and data.survey is None and data.rows.weights.max() > 1:
        source += f" ({counted(data.rows.counted().sum(), 'row')} with frequency weights)"
    if data.groups:
        source += f" in {len(data.groups)} groups"
    factors = counted(len(pattern.factors) if pattern else problem.n_factors, "factor")
    return (
        f"{'A confirmatory' if pattern else 'An exploratory'} factor model with {factors} was "
        f"fitted to {variables}, using {source}."
    )


def _stated(pattern: Pattern, problem: Problem) -> Iterator[str]:
    """Spell out a confirmatory model's lines."""
    indicators = {factor: list(own) for factor, own in pattern.factors.items()}
    causes, labelled = defaultdict(list), defaultdict(list)
    covariances, fixed = [], []
    for each in pattern.relations:
        if each.op == "=~" and each.rhs not in indicators[each.lhs]:
            indicators[each.lhs].append(each.rhs)
        if each.label:
            labelled[each.label].append(each.name)
        if each.value is not None:
            fixed.append(f"{each.name} at {each.value:g}")
        elif each.op == "~":
            causes[each.lhs].append(each.rhs)
        elif each.op == "~~" and not each.is_variance and each.lhs not in pattern.factors:
            covariances.append(f"{each.lhs} with {each.rhs}")
    measured = (f"{name} by {_named(own, 'indicator')}" for name, own in indicators.items())
    yield f"The factor{'s were' if len(indicators) > 1 else ' was'} measured as follows: " + (
        f"{'; '.join(measured)}."
    )
    if causes:
        each_one = (f"{name} on {joined(own)}" for name, own in causes.items())
        yield f"The model included the regression of {', and of '.join(each_one)}."
    if covariances:
        yield f"It included the residual covariance of {', and of '.join(covariances)}."
    if fixed:
        yield f"In lavaan's notation, it fixed {joined(fixed)}."
    if equal := [joined(names) for names in labelled.values() if len(names) > 1]:
        yield f"It held these parameters equal: {'; '.join(equal)}."
    if labelled and problem.data.groups:
        shared = joined(name for names in labelled.values() for name in names)
        yield f"It held {shared} equal across the groups."
    yield from _identification(pattern, problem)


def _identification(pattern: Pattern, problem: Problem) -> Iterator[str]:
    """Say what the defaults make of the factors, where no line can have overruled them."""
    given = " given the discrete variables" * _has_papers_factors(problem)
    links_factors = any(
        each.lhs in pattern.factors and (each.rhs in pattern.factors or each.op == "~")
        for each in pattern.relations
    )
    names, residual = list(pattern.factors), "(residual) " * links_factors
    pairs = list(combinations(range(len(names)), 2))
    covarying = [(f, g) for f, g in pairs if problem.table.is_present.factor_cov[f, g]]
    if pairs and not covarying:
        start = "Apart from those relations, the" if links_factors else "The"
        yield f"{start} factors were uncorrelated{given}."
    elif pairs and covarying == pairs and not links_factors:
        yield "The factors were allowed to correlate."
    elif pairs:
        each_pair = "; ".join(f"{names[f]} and {names[g]}" for f, g in covarying)
        yield f"These factors had a {residual}covariance{given}: {each_pair}."
    if any(
        each.is_modified if each.op == "=~" else each.is_variance and each.lhs in pattern.factors
        for each in pattern.relations
    ):
        return
    scale = "first loading"
    if pattern.std_lv:
        scale = f"{residual}variance{given}"
        if isinstance(problem, GroupedProblem) and problem.invariance != "configural":
            scale += " in the first group"
    yield f"Each factor's {scale} was fixed at 1."


def _covariates(problem: Problem) -> Iterator[str]:
    in_lines = problem.pattern.line_covariates if problem.pattern else ()
    if terms := [term for term in problem.data.design.covariates.spans if term not in in_lines]:
        yield f"Every variable was adjusted for {joined(terms)}."


def _distribution(problem: Problem) -> Iterator[str]:
    kinds = _discrete_kinds(problem)
    if not problem.kinds.q:
        if kinds:
            yield (
                f"The {joined(kinds)} variables were scored with consecutive integers from 0 and "
                "treated as continuous."
            )
        yield "The model was linear, with normal factors and residuals."
        return
    if _has_papers_factors(problem):
        factors = (
            f"The factors followed the mixture of normal distributions of the Gaussian-Grassmann "
            f"model of {_PAPER}."
        )
        curves = {"binary": "a logistic model", "ordinal": "an adjacent-category logit model"}
    else:
        factors = "The factors were normally distributed."
        curves = {
            "binary": f"a {problem.link} model",
            "ordinal": f"a graded response (cumulative {problem.link}) model",
        }
    curves |= {"continuous": "a normal linear model", "nominal": "a multinomial logit model"}
    first, *rest = ["continuous"] * bool(problem.kinds.px) + kinds
    each = [f"{first} variables followed {curves[first]}"]
    each += [f"{kind} ones {curves[kind]}" for kind in rest]
    yield f"{factors} Given the factors, {joined(each)}."
    if _has_papers_factors(problem) and (added := _extensions(problem)):
        yield f"The software extends that model to {joined(added)}."


def _extensions(problem: Problem) -> list[str]:
    """List what the model has that the paper's lacks."""
    beyond = [kind for kind in _discrete_kinds(problem) if kind != "binary"]
    features = {
        f"{joined(beyond)} variables": beyond,
        "unequal communalities": problem.communalities != "equal",
        "confirmatory analysis": problem.pattern,
        "several groups": problem.data.groups,
        "survey designs": problem.data.survey,
    }
    return [name for name, is_used in features.items() if is_used]


def _communalities(problem: Problem) -> Iterator[str]:
    if problem.communalities == "equal":
        source = "that paper" if _has_papers_factors(problem) else _PAPER
        scale = " on the model's own scale" * bool(problem.kinds.q)
        yield f"All variables were constrained to have one communality{scale}, as in {source}."
    elif problem.structure.is_penalised:
        yield (
            "The communalities were shrunk towards a common value by a normal penalty, with a "
            f"standard deviation of {problem.pooling_sd:g}, on Fisher's z of their square roots."
        )
    elif problem.pattern is None:
        yield "Each variable had its own communality."


def _groups(problem: Problem) -> Iterator[str]:
    if not isinstance(problem, GroupedProblem):
        return
    groups = problem.groups
    if len(groups) <= _MOST_NAMED:
        sizes = zip(groups.labels, groups.sizes.sum(axis=1), strict=True)
        each = joined(f"{label} (n = {size:,})" for label, size in sizes)
        yield f"The groups{f', by {groups.name},' if groups.name else ''} were {each}."
    intercepts = "intercepts or thresholds" if problem.has_link else "intercepts"
    shared = {
        "configural": ["pattern of loadings"],
        "metric": ["loadings"],
        "scalar": ["loadings", intercepts],
        "strict": ["loadings", intercepts, *["unique variances"] * bool(problem.kinds.px)],
    }[problem.invariance]
    partial = exceptions_at(problem.invariance, problem.partial)
    yield (
        f"The groups were fitted jointly under {level_name(problem.invariance, partial)} "
        f"invariance, with the same {joined(shared)}"
        + (f", except for {joined(partial)}." if partial else ".")
    )


def _estimation(fit: Fit) -> Iterator[str]:
    problem, found = fit.problem, fit.retvals
    survey = problem.data.survey
    method = "penalised " * problem.structure.is_penalised
    if survey and "sampling_weights" in survey.sources:
        method += "pseudo-maximum likelihood with sampling weights"
    else:
        method += "maximum likelihood"
    if found["method"] == "exhaustive":
        method += ", starting from every pattern of the loadings' signs"
    elif found["method"] != "given" and found["n_starts"] > 1 and fit.estimate.converged:
        method += f"; {found['n_best']} of {found['n_starts']} starts led to the best solution"
    yield f"Estimation was by {method}."
    if problem.kinds.q and not _has_papers_factors(problem):
        yield "The factors were integrated out by adaptive quadrature."
    elif fit.integration_error:
        yield (
            "The log-likelihood was approximated by importance sampling, with an estimated error "
            f"of {fit.integration_error:.2g}."
        )


def _gaps(problem: Problem) -> Iterator[str]:
    counts = problem.data.counts
    if counts.incomplete:
        yield (
            f"Missing values, in {counted(counts.incomplete, 'observation')}, were handled by "
            "full information, which assumes that they are missing at random."
        )
    reasons = {
        "with missing values": counts.dropped_for_gaps,
        "with a missing covariate": counts.dropped_for_covariates,
        "with no observed value": counts.empty,
    }
    each = [f"{counted(n, 'observation')} {why}" for why, n in reasons.items() if n]
    if n_ungrouped := count_ungrouped(problem.data.notes):
        each.append(f"{counted(n_ungrouped, 'row')} with no group")
    if each:
        yield f"The analysis excluded {joined(each)}."


def _errors(fit: Fit) -> Iterator[str]:
    survey, covariance = fit.problem.data.survey, fit.covariance
    if survey:
        design = ["the weights"] * ("sampling_weights" in survey.sources)
        if "strata" in survey.sources:
            design.append(f"{survey.n_strata:,} {'stratum' if survey.n_strata == 1 else 'strata'}")
        if survey.is_clustered:
            design.append(counted(survey.n_units, "cluster"))
        yield (
            f"Standard errors were design-based (linearisation), allowing for {joined(design)}, "
            "with sampling taken to be with replacement."
        )
        if survey.n_single:
            yield "Strata with a single sampling unit were centred at the grand mean."
    elif covariance.kind == "nonrobust":
        observed = "penalised" if fit.problem.structure.is_penalised else "observed"
        yield f"Standard errors came from the {observed} information."
    elif covariance.kind == "cluster":
        yield f"Standard errors were cluster-robust, with {covariance.n_groups:,} clusters."
    else:
        yield "Standard errors were robust (HC0 sandwich)."


def _solution(solution: Solution, problem: Problem) -> Iterator[str]:
    if solution.standardization:
        yield (
            f"The solution was standardized{' within each group' * bool(problem.data.groups)}, so "
            "that the factors and variables have variance 1"
            + ", on the polyserial scale for discrete variables" * bool(problem.kinds.q)
            + ", with the covariates held at their means" * (problem.shape.r > 1)
            + "."
        )
    if solution.rotation and problem.n_factors > 1:
        criterion = solution.rotation.criterion
        detail = {
            "oblimin": f", gamma = {criterion.gamma:g}",
            "promax": f", power = {criterion.power:g}",
            "geomin": f", epsilon = {criterion.epsilon:g}",
        }.get(criterion.method, "")
        yield (
            f"The {'' if solution.standardization else 'un'}standardized loadings were rotated by "
            f"{criterion.method} ({'oblique' if criterion.is_oblique else 'orthogonal'}{detail}), "
            f"{'with' if criterion.kaiser else 'without'} Kaiser normalisation."
        )
    elif problem.n_factors > 1 and problem.pattern is None:
        yield "The factors were not rotated."


def _trouble(fit: Fit) -> Iterator[str]:
    kinds = {alert.kind for alert in fit.alerts}
    if not fit.estimate.converged:
        yield (
            "The estimation did not converge to a regular maximum, so the standard errors and "
            "tests are not valid."
        )
    if "heywood" in kinds:
        yield "Some estimates were at or near a boundary (a Heywood case)."
    if "local maximum" in kinds:
        yield "The search could not confirm that the maximum is the global one."
