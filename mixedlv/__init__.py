"""Factor analysis of mixed continuous and binary variables, in the style of statsmodels."""

from . import datasets
from ._models.factor import MixedFactor, QuantifiedFactor
from ._results.fitted import MixedFactorResults
from ._version import __version__
from ._warnings import HeywoodWarning, LocalMaximumWarning, SeparationWarning

__all__ = [
    "HeywoodWarning",
    "LocalMaximumWarning",
    "MixedFactor",
    "MixedFactorResults",
    "QuantifiedFactor",
    "SeparationWarning",
    "__version__",
    "datasets",
]

# Pickles name a class by its module, and only this one is promised to stay.
for _public in (MixedFactor, QuantifiedFactor, MixedFactorResults):
    _public.__module__ = __name__
