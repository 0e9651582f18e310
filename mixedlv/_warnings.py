"""The package's warnings."""

import os
import sys
import warnings
from types import FrameType

from statsmodels.tools.sm_exceptions import ConvergenceWarning, PerfectSeparationWarning


class HeywoodWarning(ConvergenceWarning):
    """A free communality reached 1: the factors reproduce one variable exactly."""


class SeparationWarning(ConvergenceWarning, PerfectSeparationWarning):
    """An estimate runs to infinity, so the likelihood has no maximum."""


class LocalMaximumWarning(ConvergenceWarning):
    """Too few starts reached the best value for it to be trusted as the global maximum."""


def warn(message: str, category: type[Warning]) -> None:
    """Warn, pointing at the first line outside this package."""
    package, depth = os.path.dirname(__file__) + os.sep, 1
    frame: FrameType | None = sys._getframe()
    while frame is not None and frame.f_code.co_filename.startswith(package):
        frame, depth = frame.f_back, depth + 1
    warnings.warn(message, category, stacklevel=depth)
