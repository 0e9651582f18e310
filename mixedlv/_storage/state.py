"""The saved form of a model and of a fit.

Every field is spelled out here, so that renaming something elsewhere cannot change the format.
A field that a state lacks takes its class's default, so one with a default can be added without a
new version, if an older release that ignores it still gives right answers. For any other change,
raise `VERSION` and add the step from the old one to `_MIGRATIONS`.
"""

import importlib
import sys
from collections.abc import Callable, Mapping
from dataclasses import replace
from types import ModuleType
from typing import Any

from .._core.parameters import Parameters, StatedParameters
from .._core.sample import Rows, Sample
from .._core.search.refine import Estimate
from .._data.columns.coding import Variable
from .._data.formulas.covariates import Covariates
from .._data.formulas.design import Design
from .._data.formulas.lavaan_syntax import Pattern
from .._data.formulas.relations import Relation
from .._data.formulas.terms import Term, Unavailable
from .._data.frames.labels import Labels
from .._data.sources.dataset import Counts, Dataset
from .._data.sources.groups import Groups
from .._data.sources.survey_design import Survey
from .._inference.fitting.diagnostics import Alert
from .._inference.fitting.equality_score_test import EqualityScoreTest
from .._inference.fitting.fit import Descriptives, Fit
from .._inference.groups.fit import GroupedFit, GroupMemory
from .._inference.groups.problem import GroupedProblem
from .._inference.influence.extremes import Extremes, InfluentialRow, SkewedColumn
from .._inference.model.problem import Problem
from .._inference.variance.covariance import Covariance
from .._version import __version__
from .plain import decode, encode
from .recover_cells import fit_with_cells

VERSION = 4
State = dict[str, Any]


def _with_scales(state: State) -> State:
    """Format 1 had only continuous and binary variables, whose arrays mean the same in format 2."""
    variables = [variable | {"scale": None} for variable in state["model"]["variables"]]
    return state | {"version": 2, "model": state["model"] | {"variables": variables}}


def _with_latent(state: State) -> State:
    """Format 2 had only the paper's factors. Its readers would take normal ones for those."""
    return state | {
        "version": 3,
        "model": {"latent": "grassmann", "link": "logit"} | state["model"],
    }


def _with_relations(state: State) -> State:
    """Format 3 had only plain patterns. Its readers would drop any other line, and the groups.

    `fit_with_cells` completes such a fit, once its model is known.
    """
    return state | {"version": 4}


# Each to the next version.
_MIGRATIONS: dict[int, Callable[[State], State]] = {
    1: _with_scales,
    2: _with_latent,
    3: _with_relations,
}

_FIELDS: dict[type, str] = {
    Variable: "name levels n_values scale cells dtype categories ordered",
    Term: "name code columns states row_wise",
    Covariates: "terms levels columns spans",
    Labels: "by_text levels",
    Counts: "complete incomplete empty dropped_for_gaps dropped_for_covariates",
    Rows: "values exog weights",
    Sample: "strata strata_weights",
    Dataset: "source index kept notes",
    Survey: (
        "sources n_rows n_units n_strata n_single df lightest heaviest effective_rows units strata"
    ),
    Problem: "n_factors communalities missing quantified pooling_sd latent link",
    Pattern: "factors orthogonal text std_lv line_covariates least_variances",
    Relation: "lhs op rhs value label is_freed start line",
    Parameters: "coefficients log_unique loadings",
    StatedParameters: "coefficients log_unique loadings stated",
    Estimate: "root flat converged gradient",
    Covariance: "kind groups n_groups correction design_df",
    Alert: "kind text",
    EqualityScoreTest: "statistic df z",
    Descriptives: (
        "implied_mean implied_cov observed_spread observed_corr exog_mean shared exog_cov"
    ),
    InfluentialRow: "label column distance parameter move",
    SkewedColumn: "name skewness transform",
    Extremes: "n_rows",
    Fit: "root llf retvals remembered_score_variances",
    Groups: "name labels sizes tallies codes",
    GroupMemory: "score_variances llnull",
}
_FIELDS[GroupedProblem] = _FIELDS[Problem] + " invariance partial"
_FIELDS[GroupedFit] = _FIELDS[Fit]


def _save(item: Any, **nested: Any) -> State | None:
    if item is None:
        return None
    return {name: getattr(item, name) for name in _FIELDS[type(item)].split()} | nested


def _load(cls: type, state: State | None, **nested: Any) -> Any:
    if state is None:
        return None
    return cls(**{name: state[name] for name in _FIELDS[cls].split() if name in state}, **nested)


def _is_plain(item: Any) -> bool:
    try:
        encode(item)
    except TypeError:
        return False
    return True


def _save_borrowed(item: Any) -> State:
    """Keep one of the caller's objects by value if it is plain, else by where it can be found."""
    if isinstance(item, ModuleType):
        return {"module": item.__name__}
    if isinstance(item, Unavailable):
        return {"description": item.description}
    name = getattr(item, "__name__", None)
    for module in (getattr(item, "__module__", None), "numpy", "scipy.special"):
        if name and module and getattr(sys.modules.get(module), name, None) is item:
            return {"module": module, "attribute": name, "description": f"{module}.{name}"}
    if not _is_plain(item):
        return {"description": "a function" if callable(item) else f"a {type(item).__name__}"}
    return {"value": item}


def _load_borrowed(name: str, state: State, namespace: Mapping[str, Any]) -> Any:
    if "value" in state:
        return state["value"]
    try:
        module = importlib.import_module(state["module"])
        return getattr(module, state["attribute"]) if "attribute" in state else module
    except (KeyError, ImportError, AttributeError):
        return namespace.get(name, Unavailable(state.get("description", "a module")))


def _save_term(term: Term) -> State | None:
    return _save(term, scope={name: _save_borrowed(item) for name, item in term.scope.items()})


def _load_terms(states: list[State], namespace: Mapping[str, Any]) -> tuple[Term, ...]:
    return tuple(
        _load(
            Term,
            state,
            scope={k: _load_borrowed(k, v, namespace) for k, v in state["scope"].items()},
        )
        for state in states
    )


def _save_labels(labels: Labels | None) -> State | None:
    """Keep the labels that are plain data. Any other comes back as its text."""
    if labels is None:
        return None
    levels = labels.levels and tuple(name if _is_plain(name) else None for name in labels.levels)
    plain = labels.only(text for text, label in labels.by_text.items() if _is_plain(label))
    return _save(plain._replace(levels=levels))


def _save_pattern(pattern: Pattern | None) -> State | None:
    if pattern is None:
        return None
    return _save(pattern, relations=list(map(_save, pattern.relations)))


def _load_pattern(state: State | None) -> Pattern | None:
    if state is None:
        return None
    relations = tuple(_load(Relation, relation) for relation in state.get("relations", ()))
    return _load(Pattern, state, relations=relations)


def _save_problem(problem: Problem) -> State | None:
    data, design = problem.data, problem.data.design
    return _save(
        problem,
        formula=design.formula,
        pattern=_save_pattern(problem.pattern),
        labels=_save_labels(design.labels),
        terms=[_save_term(term) for term in design.terms],
        variables=[_save(variable) for variable in design.variables],
        covariates=_save(
            design.covariates, factors=list(map(_save_term, design.covariates.factors))
        ),
        data=_save(
            data,
            counts=_save(data.counts),
            rows=_save(data.rows),
            survey=_save(data.survey),
            groups=_save(data.groups),
        ),
        sample=data.sample and _save(data.sample, rows=_save(data.sample.rows)),
    )


def _load_problem(state: State, namespace: Mapping[str, Any]) -> Problem:
    rhs, data, sample = state["covariates"], state["data"], state["sample"]
    design = Design(
        _load_terms(state["terms"], namespace),
        tuple(_load(Variable, variable) for variable in state["variables"]),
        _load(Covariates, rhs, factors=_load_terms(rhs["factors"], namespace)),
        state["formula"],
        _load(Labels, state.get("labels")),
    )
    dataset = _load(
        Dataset,
        data,
        design=design,
        counts=_load(Counts, data["counts"]),
        rows=_load(Rows, data["rows"]),
        survey=_load(Survey, data.get("survey")),
        groups=_load(Groups, data.get("groups")),
        sample=sample and _load(Sample, sample, rows=_load(Rows, sample["rows"])),
    )
    kind = Problem if dataset.groups is None else GroupedProblem
    return _load(kind, state, data=dataset, pattern=_load_pattern(state.get("pattern")))


def _save_extremes(found: Extremes | None) -> State | None:
    if found is None:
        return None
    return _save(found, rows=list(map(_save, found.rows)), columns=list(map(_save, found.columns)))


def _load_extremes(state: State | None) -> Extremes | None:
    if state is None:
        return None
    rows = tuple(_load(InfluentialRow, row) for row in state["rows"])
    columns = tuple(_load(SkewedColumn, column) for column in state["columns"])
    return _load(Extremes, state, rows=rows, columns=columns)


def _load_params(state: State) -> Parameters:
    params = _load(Parameters, state)
    return StatedParameters.of(params, state["stated"]) if "stated" in state else params


def _load_memory(state: State) -> GroupMemory:
    return _load(GroupMemory, state, descriptives=_load(Descriptives, state["descriptives"]))


def to_state(problem: Problem, fit: Fit | None = None) -> State:
    """Return the plain state of a model, with its fit if there is one."""
    state: State = {"format": "mixedlv", "version": VERSION, "written_by": __version__}
    if problem.data.partitions and (
        problem.is_long or (fit and fit.covariance.kind != "nonrobust")
    ):
        # A Dask DataFrame is not saved, so what is still wanted of it is worked out now.
        fit = fit and fit.without_data()
        problem = replace(problem, data=problem.data.without_data())
    state["model"] = _save_problem(problem)
    if fit is not None:
        state["fit"] = _save(
            fit,
            estimate=_save(fit.estimate, params=_save(fit.params)),
            covariance=_save(fit.covariance),
            alerts=[_save(alert) for alert in fit.alerts],
            remembered=fit.remembered and [fit.remembered[0], _save(fit.remembered[1])],
            remembered_strain=_save(fit.remembered_strain),
            remembered_extremes=_save_extremes(fit.remembered_extremes),
        )
    if isinstance(fit, GroupedFit):
        memories = [_save(own, descriptives=_save(own.descriptives)) for own in fit.memories]
        state["fit"] |= {"memories": memories}
    return encode(state)


def _current(plain: Any) -> State:
    if not isinstance(plain, dict) or plain.get("format") != "mixedlv":
        raise ValueError("This is not a saved mixedlv result.")
    if plain["version"] > VERSION:
        raise ValueError(
            f"This was saved by mixedlv {plain['written_by']} in format {plain['version']}, and "
            f"this release reads formats up to {VERSION}. Upgrade mixedlv."
        )
    state = decode(plain)
    for version in range(state["version"], VERSION):
        state = _MIGRATIONS[version](state)
    return state


def problem_from_state(plain: Any) -> Problem:
    return _load_problem(_current(plain)["model"], {})


def fit_from_state(plain: Any, namespace: Mapping[str, Any]) -> Fit:
    """Rebuild a fit. ``namespace`` supplies functions of the formula that could not be saved."""
    state = _current(plain)
    fit, remembered = state["fit"], state["fit"]["remembered"]
    problem = _load_problem(state["model"], namespace)
    loaded = _load(
        GroupedFit if isinstance(problem, GroupedProblem) else Fit,
        fit,
        problem=problem,
        estimate=_load(Estimate, fit["estimate"], params=_load_params(fit["estimate"]["params"])),
        covariance=_load(Covariance, fit["covariance"]),
        alerts=tuple(_load(Alert, alert) for alert in fit["alerts"]),
        remembered=remembered and (remembered[0], _load(Descriptives, remembered[1])),
        remembered_strain=_load(EqualityScoreTest, fit.get("remembered_strain")),
        remembered_extremes=_load_extremes(fit.get("remembered_extremes")),
    )
    if isinstance(loaded, GroupedFit):
        return replace(loaded, memories=tuple(map(_load_memory, fit["memories"])))
    return fit_with_cells(loaded)
