"""The `Result` of an image that was restored on another grid than its own pixels.

Its energy and residuals are measured on the frame alone, through a blur that reflects at the sides.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ipotts.api._layout import channels_first
from ipotts.api._result import make_result
from ipotts.api._task import Task, make_task
from ipotts.operators import Blur
from ipotts.results.result import Result
from ipotts.solvers.loop import Ending
from ipotts.solvers.plan import Restoration, Solution


def frame_task(values: np.ndarray, kernel: np.ndarray, settings: Mapping[str, Any]) -> Task:
    """The blurred `values`, checked with these `settings` of `reconstruct`."""
    get, axis = settings.get, settings["channel_axis"]
    blur = Blur(channels_first(values, axis).shape[1:], kernel)
    task = make_task(values, blur, None, axis, None, get("neighborhood"), get("spacing"), "l2")
    return task.constrained(get("bounds"), get("levels"), get("n_levels"))


def frame_result(
    task: Task,
    restoration: Restoration,
    gamma: float,
    levels: np.ndarray | None,
    ending: Ending,
    doubt: np.ndarray | None,
) -> Result:
    """`levels` are (L, C)."""
    solution = Solution(restoration.image, gamma, 0, levels, ending)
    return replace(make_result(task, solution, restoration), doubt=doubt)
