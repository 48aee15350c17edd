"""Checks of the options that say how to solve."""

from collections.abc import Collection
from typing import Any, Literal

import numpy as np

from ipotts.model.losses import LOSSES, Loss
from ipotts.runtime.checks import as_count, as_number
from ipotts.solvers.continuation import Continuation
from ipotts.solvers.loop import EFFORTS, Method
from ipotts.solvers.multiplier import Multiplier
from ipotts.solvers.penalty import Penalty
from ipotts.solvers.plan import Plan

Gamma = float | Literal["auto"]
MethodName = Literal["multiplier", "continuation", "penalty"]
_METHODS: dict[MethodName, Method] = {
    "multiplier": Multiplier(),
    "continuation": Continuation(),
    "penalty": Penalty(),
}
_MOST_LEVELS = 256  # that can be estimated


def check_gamma(gamma: Any) -> float | None:
    """Gamma as a number, or None for "auto"."""
    if _is_one_of(gamma, ["auto"]):
        return None
    if gamma is None or isinstance(gamma, str | bool):
        raise ValueError(f'gamma must be a number or "auto", got {gamma!r}')
    if as_number(gamma, "gamma") < 0:
        raise ValueError(f"gamma must not be negative, got {gamma!r}")
    return float(gamma)


def check_loss(loss: Any) -> Loss:
    """The loss of this name."""
    if not _is_one_of(loss, LOSSES):
        names = " or ".join(f'"{name}"' for name in LOSSES)
        raise ValueError(f"loss must be {names}, got {loss!r}")
    return LOSSES[loss]


def make_plan(
    gamma: Any, method: Any, effort: Any, refine: Any, n_levels: Any, n_segments: Any
) -> Plan:
    """Check the options and gather them."""
    price = check_gamma(gamma)
    if not isinstance(method, Method) and not _is_one_of(method, _METHODS):
        raise ValueError(
            f"method must be one of {tuple(_METHODS)} or an instance of ipotts.Multiplier, "
            f"Continuation or Penalty, got {method!r}"
        )
    if not _is_one_of(effort, EFFORTS):
        raise ValueError(f"effort must be one of {EFFORTS}, got {effort!r}")
    if not isinstance(refine, bool | np.bool_):
        raise ValueError(f"refine must be True or False, got {refine!r}")
    if n_levels is not None and as_count(n_levels, "n_levels") > _MOST_LEVELS:
        raise ValueError(f"n_levels must be at most {_MOST_LEVELS}, got {n_levels}")
    if n_segments is not None:
        as_count(n_segments, "n_segments")
        if price is not None:
            raise ValueError("give gamma or n_segments, not both: n_segments chooses gamma")
    method = method if isinstance(method, Method) else _METHODS[method]
    return Plan(price, method, effort, bool(refine), n_levels, n_segments)


def _is_one_of(value: Any, names: Collection[str]) -> bool:
    return isinstance(value, str) and value in names
