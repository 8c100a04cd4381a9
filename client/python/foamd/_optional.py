"""Packages that only some methods need."""

import importlib
from typing import Any


def need(module: str, requirement: str) -> Any:
    """Imports the module, or says what to give to `pip install`."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(f"this needs {module}: pip install '{requirement}'") from error
