"""The structures that the loadings can be given."""

from .base import HEYWOOD, Placed, Structure
from .equal import Equal
from .free import Free
from .pooled import Pooled
from .saturated import Saturated

__all__ = ["HEYWOOD", "Equal", "Free", "Placed", "Pooled", "Saturated", "Structure"]
