"""Checking a model's options, and reading its data by them."""

from typing import Any

from patsy import EvalEnvironment

from .._common.messages import listing, one_of, whole_number
from .._common.runtime import blas_threads
from .._data.frames.libraries import is_dask
from .._data.sources import in_memory
from .._data.sources.dataset import Dataset
from .._data.sources.partitioned import build as on_dask
from .._data.sources.specification import Options
from .._data.sources.survey_design import Sampling
from .._inference.model.factor_distributions import DEFAULT_COMMUNALITIES, read_latent
from .._inference.model.problem import STRUCTURES, read_pooling_sd


def checked_options(
    n_factors: Any, communalities: Any, missing: Any, pooling_sd: Any, latent: Any, link: Any
) -> dict[str, Any]:
    """Return the options of a `Problem`, before any time is spent on the data."""
    latent, link = read_latent(latent, link)
    communalities = DEFAULT_COMMUNALITIES[latent] if communalities is None else communalities
    return {
        "latent": latent,
        "link": link,
        "n_factors": whole_number("n_factors", n_factors),
        "communalities": one_of("communalities", communalities, STRUCTURES),
        "missing": one_of("missing", missing, ("fiml", "drop", "raise")),
        "pooling_sd": read_pooling_sd(communalities, pooling_sd),
    }


def _options(
    binary: Any = None,
    ordinal: Any = None,
    nominal: Any = None,
    missing: str = "fiml",
    freq_weights: Any = None,
    sampling_weights: Any = None,
    strata: Any = None,
    clusters: Any = None,
    single_cluster: str = "raise",
    levels: Any = None,
    groups: Any = None,
    **unknown: Any,
) -> Options:
    if unknown:
        raise TypeError(f"There is no option {listing(unknown)}. See help(MixedFactor).")
    sampling = Sampling(sampling_weights, strata, clusters, single_cluster)
    return Options(binary, missing, freq_weights, ordinal, nominal, sampling, levels, groups)


def read_tables(endog: Any, exog: Any, *options: Any, **named: Any) -> Dataset:
    with blas_threads():
        source = on_dask if is_dask(endog) else in_memory
        return source.from_tables(endog, exog, _options(*options, **named))


def read_formula(
    formula: str, data: Any, subset: Any, scope: EvalEnvironment, *options: Any, **named: Any
) -> Dataset:
    arguments = formula, data, subset, scope.namespace, _options(*options, **named)
    with blas_threads():
        return (on_dask if is_dask(data) else in_memory).from_formula(*arguments)
