"""Piecewise-constant reconstruction and segmentation by minimizing the Potts energy."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ipotts import convex, io, operators, phantoms
    from ipotts.api import energy, reconstruct, segment
    from ipotts.results.result import Result, load
    from ipotts.solvers.continuation import Continuation
    from ipotts.solvers.multiplier import Multiplier
    from ipotts.solvers.penalty import Penalty
    from ipotts.stack import reconstruct_stack

__version__ = "0.1.0"
__all__ = [
    "Continuation",
    "Multiplier",
    "Penalty",
    "Result",
    "convex",
    "energy",
    "io",
    "load",
    "operators",
    "phantoms",
    "reconstruct",
    "reconstruct_stack",
    "segment",
]

# Names load on first use, so that `ipotts --help` imports neither NumPy nor Numba.
_HOMES = {
    "Continuation": "solvers.continuation",
    "Multiplier": "solvers.multiplier",
    "Penalty": "solvers.penalty",
    "Result": "results.result",
    "energy": "api",
    "load": "results.result",
    "reconstruct": "api",
    "reconstruct_stack": "stack",
    "segment": "api",
}


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(_import_module(f"ipotts.{_HOMES[name]}"), name)
    if name in __all__:
        return _import_module(f"ipotts.{name}")
    raise AttributeError(f"module 'ipotts' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
