"""A class's public members, sorted into the topics under which the reference lists them."""

import inspect
import re
from typing import Any, NamedTuple, NoReturn

from numpydoc.docscrape import NumpyDocString
from statsmodels.base.model import GenericLikelihoodModel

FOR_TOOLS, REFUSED = "For statsmodels' tools", "Not available"
_FEW = 20  # members, which need no topics

# Each topic has a pattern of names. What fits none is listed under "Attributes" or "Methods".
_MODEL_TOPICS = {
    "Building and fitting": "from_.*|fit|screen|select_n_factors|test_invariance",
    "Functions of the parameters": "n?loglike.*|score.*|hessian|information|predict",
}
_RESULT_TOPICS = {
    "Summaries and reports": "summary|report|methods_paragraph|(loadings|parameter)_table",
    "Groups": "groups?|label|factor_(means|variances)|dif",
    "Estimates": "(raw_)?loadings|intercepts|coefficients|unique_variances|communalities|norm"
    "|factor_corr|contribution_ratios|cumulative_contribution|variance_explained|r2",
    "Other axes": "standardize|rotate|arrange|un(standardized|rotated|arranged)|rotation_matrix"
    "|method|kaiser",
    "The vector of parameters": "params|bse|[tp]values|conf_int|cov_params|cov_type",
    "The fit": "model|converged|mle_retvals|llf|llnull|[ab]ic|nobs|df_(model|resid)|implied_.*"
    "|(observed|residual)_corr|corr_r2|scaling_factor|fit_indices",
    "Tests and checks": ".*test.*|compare_.*|modification_indices|get_influence|bootstrap",
    "Rows": "factor_scores|loglikeobs|predict|impute|simulate|distribution",
    "Items and scales": "item_parameters|.*reliability.*|htmt",
    "Plots": "plot_.*",
    "Files": "save|load|remove_data",
}
_FOR_TOOLS = (
    "(cov|bse)(jac|jhj)|hessv|score_obsv|normalized_cov_params|df_modelwc|scale|k_constant|use_t"
    "|data|exog_names|initialize|extra_txt"
)


class Member(NamedTuple):
    name: str
    kind: str  # "method", "classmethod", "property" or "attribute"
    doc: str
    value: Any = None
    type_in_words: str = ""

    @property
    def summary(self) -> str:
        return " ".join(self.doc.partition("\n\n")[0].split())

    @property
    def is_callable(self) -> bool:
        return self.kind.endswith("method")

    @property
    def only_refuses(self) -> bool:
        function = getattr(self.value, "fget", self.value)
        return getattr(function, "__annotations__", {}).get("return") is NoReturn


def _members(cls: type) -> list[Member]:
    """Return the methods and properties, and what any ``Attributes`` section lists."""
    found = {}
    for base in reversed(cls.__mro__):
        if base.__module__.startswith("mixedlv"):
            for names, kind, lines in NumpyDocString(inspect.getdoc(base))["Attributes"]:
                for name in names.split(", "):
                    found[name] = Member(name, "attribute", "\n".join(lines), type_in_words=kind)
    for name, value in inspect.getmembers(cls):
        if isinstance(value, property):
            found[name] = Member(name, "property", inspect.getdoc(value) or "", value)
        elif inspect.isroutine(value):
            kind = "classmethod" if inspect.ismethod(value) else "method"
            found[name] = Member(name, kind, inspect.getdoc(value) or "", value)
    return [found[name] for name in sorted(found) if not name.startswith("_")]


def _topic(member: Member, patterns: dict[str, str]) -> str:
    if member.only_refuses:
        return REFUSED
    for topic, pattern in (patterns | {FOR_TOOLS: _FOR_TOOLS}).items():
        if re.fullmatch(pattern, member.name.removesuffix("_bse")):
            return topic
    return "Methods" if member.is_callable else "Attributes"


def members_by_topic(cls: type) -> dict[str, list[Member]]:
    """Return the public members, inherited or not, with those that are seldom wanted last."""
    members = [] if issubclass(cls, Warning) else _members(cls)
    patterns = _MODEL_TOPICS if issubclass(cls, GenericLikelihoodModel) else _RESULT_TOPICS
    patterns = patterns if len(members) > _FEW else {}
    topics: dict[str, list[Member]] = {
        topic: [] for topic in (*patterns, "Attributes", "Methods", FOR_TOOLS, REFUSED)
    }
    for member in members:
        topics[_topic(member, patterns)].append(member)
    return {topic: own for topic, own in topics.items() if own}
