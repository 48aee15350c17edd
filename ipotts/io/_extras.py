"""Libraries that only some formats need."""

from importlib import import_module
from typing import Any


def optional_library(name: str, purpose: str) -> Any:
    """The module `name`, or an error that says how to install it."""
    try:
        return import_module(name)
    except ImportError as error:
        raise ImportError(
            f"{purpose} needs {name}, which is not installed; run: pip install {name}"
        ) from error
