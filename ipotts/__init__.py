"""Piecewise-constant reconstruction and segmentation by minimizing the Potts energy."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ipotts import convex, io, operators, phantoms
    from ipotts import solvers as solvers
    from ipotts import stack as stack
    from ipotts.api import energy, reconstruct, segment
    from ipotts.results.result import Result, load
    from ipotts.solvers.continuation import Continuation
    from ipotts.solvers.multiplier import Multiplier
    from ipotts.solvers.penalty import Penalty
    from ipotts.stack import reconstruct_stack
    from ipotts.workflows.deblur import deblur
    from ipotts.workflows.tomo import tomo

__version__ = "0.2.0"
__all__ = [
    "Continuation",
    "Multiplier",
    "Penalty",
    "Result",
    "convex",
    "deblur",
    "energy",
    "io",
    "load",
    "operators",
    "phantoms",
    "reconstruct",
    "reconstruct_stack",
    "segment",
    "tomo",
]

# Names load on first use, so that `ipotts --help` imports neither NumPy nor Numba.
_HOMES = {
    "Continuation": "solvers.continuation",
    "Multiplier": "solvers.multiplier",
    "Penalty": "solvers.penalty",
    "Result": "results.result",
    "deblur": "workflows.deblur",
    "energy": "api",
    "load": "results.result",
    "reconstruct": "api",
    "reconstruct_stack": "stack",
    "segment": "api",
    "tomo": "workflows.tomo",
}
# The packages that the manual shows, each with the modules that it shows.
_PACKAGES = {
    **{name: [name] for name in ("convex", "io", "operators", "phantoms", "stack")},
    "solvers": ["solvers.consensus", "solvers.loop"],
}

if not TYPE_CHECKING:  # a type checker that saw this would accept any misspelt name

    def __getattr__(name: str) -> Any:
        if name in _HOMES:
            return getattr(_import_module(f"ipotts.{_HOMES[name]}"), name)
        if name not in _PACKAGES:
            raise AttributeError(f"module 'ipotts' has no attribute {name!r}")
        for module in _PACKAGES[name]:
            _import_module(f"ipotts.{module}")
        return _import_module(f"ipotts.{name}")


def __dir__() -> list[str]:
    return [*__all__, "stack"]
