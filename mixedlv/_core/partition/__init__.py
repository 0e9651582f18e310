"""The routes to the normalising constant Z, and the choice among them."""

from .routes import (
    MAX_ENUMERATED,
    MAX_ON_LATTICE,
    draw_states,
    enumerable,
    log_partition,
    plan,
    within_reach,
)

__all__ = [
    "MAX_ENUMERATED",
    "MAX_ON_LATTICE",
    "draw_states",
    "enumerable",
    "log_partition",
    "plan",
    "within_reach",
]
