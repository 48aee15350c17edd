"""Libraries that a plain install lacks."""

from importlib import import_module
from typing import Any


def import_extra(module: str, user: str, requirement: str | None = None) -> Any:
    """Import `module`, or say that `user` needs it. `requirement` is for pip, if it is another."""
    try:
        return import_module(module)
    except ImportError as error:
        raise ImportError(
            f"{user} needs {module}, which is not installed; "
            f"run: pip install {requirement or module}"
        ) from error
