"""Pickling a dataclass without what it has cached."""

from dataclasses import fields
from typing import Any


class OnlyFields:
    """Keeps cached values out of pickles, and ignores those in older ones: they may be stale."""

    def __getstate__(self: Any) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def __setstate__(self: Any, state: dict[str, Any]) -> None:
        vars(self).update({f.name: state[f.name] for f in fields(self) if f.name in state})
