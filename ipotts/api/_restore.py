"""Checks of the options that ask for a restoration."""

from collections.abc import Mapping
from math import prod
from typing import Any

import numpy as np

from ipotts.api._task import Task
from ipotts.restore.ladder import AVERAGED
from ipotts.restore.options import Choices, Options
from ipotts.runtime.checks import as_count, as_number
from ipotts.runtime.memory import require_memory

Restore = bool | Mapping[str, Any]
_BYTES_PER_FINE_VALUE = 80


def check_restoration(task: Task, restore: Any, shading: Any, upsample: Any) -> Options | None:
    """None if the plain Potts image is all that is wanted."""
    choices = _check_choices(restore) if isinstance(restore, Mapping) else None
    for name, value in [("restore", choices is not None or restore), ("shading", shading)]:
        if not isinstance(value, bool | np.bool_):
            raise ValueError(f"{name} must be True or False, got {value!r}")
    factor = as_count(upsample, "upsample")
    if factor > 1 and not restore:
        raise ValueError(
            "`upsample` needs `restore`, which finds the boundaries between the pixels"
        )
    if not restore and not shading:
        return None
    if task.loss.needs_signal:
        raise ValueError("`restore` and `shading` do not work with this `loss`; leave it out")
    values = prod(task.layout.shape) * float(factor) ** len(task.grid.shape)
    require_memory(_BYTES_PER_FINE_VALUE * values, f"upsample={factor}", "lower it")
    return Options(bool(restore), bool(shading), factor, choices)


def _check_choices(given: Mapping[str, Any]) -> Choices:
    if missing := [name for name in Choices._fields if name not in given]:
        raise ValueError(
            f"restore lacks {missing[0]}; give True, or the `fitted` of a result that was restored"
        )
    choices = Choices(
        as_number(given["detail_weight"], "detail_weight", above=0),
        as_number(given["flat_share"], "flat_share"),
        as_count(given["finer_scenes"], "finer_scenes", least=0),
    )
    if not 0 <= choices.flat_share <= 1 or choices.finer_scenes >= AVERAGED:
        raise ValueError(f"flat_share must be 0 to 1, and finer_scenes 0 to {AVERAGED - 1}")
    return choices
