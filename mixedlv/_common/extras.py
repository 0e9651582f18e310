"""Importing an optional dependency."""

import importlib
from types import ModuleType


def need(module: str, extra: str, purpose: str) -> ModuleType:
    """Import a module, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise ImportError(
            f"{purpose} needs {package}. Run: pip install {package} (it is part of the extra "
            f'mixedlv[{extra}]: pip install ".[{extra}]" in the project\'s folder).'
        ) from error
