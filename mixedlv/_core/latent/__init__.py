"""What the rest of the package may ask of a distribution of the factors.

`grassmann` and `normal` each fill in these three classes. Nothing else asks which one it has.
"""

from .distribution import FactorDistribution, FactorSpread
from .groups import GroupLikelihoods
from .intercepts import InterceptCoordinates, SketchInputs
from .likelihood import Hessian, LoadingSpan, LoglikeTotal, MeasuredValue, Recipe, SampleLikelihood
from .sums import Predictors, SumScores

__all__ = [
    "FactorDistribution",
    "FactorSpread",
    "GroupLikelihoods",
    "Hessian",
    "InterceptCoordinates",
    "LoadingSpan",
    "LoglikeTotal",
    "MeasuredValue",
    "Predictors",
    "Recipe",
    "SampleLikelihood",
    "SketchInputs",
    "SumScores",
]
