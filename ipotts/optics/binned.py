"""A large image under a wide blur, restored on wider pixels, which hold all that it leaves."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ipotts.api._layout import channels_first
from ipotts.api._options import check_gamma
from ipotts.optics.frame_result import frame_result, frame_task
from ipotts.optics.framing import on_wider_pixels
from ipotts.optics.grey import Grey, area_means
from ipotts.optics.kinds import coarsest_pixel
from ipotts.results.result import Result
from ipotts.runtime.checks import as_count
from ipotts.solvers.loop import Ending
from ipotts.solvers.plan import Restoration

_LEAST_PIXELS = 320**2  # that are left; an image of this size is quick as it is


def binning_for(kernel: np.ndarray, frame: tuple[int, ...], settings: Mapping[str, Any]) -> int:
    """1 where binning gains little, or where a setting of `reconstruct` belongs to the pixels."""
    bounds = settings.get("bounds") or ()
    is_tied = {"weights", "init", "loss"} & settings.keys() or any(np.ndim(b) > 1 for b in bounds)
    if (
        len(frame) != 2
        or is_tied
        or not settings.get("restore")
        or settings.get("effort") == "high"
    ):
        return 1
    return max(min(coarsest_pixel(kernel), math.isqrt(math.prod(frame) // _LEAST_PIXELS)), 1)


def solve_binned(
    solve: Callable[..., Result],
    factor: int,
    kernel: np.ndarray,
    saturated: np.ndarray,
    values: np.ndarray,
    **settings: Any,
) -> Result:
    """`solve(kernel, saturated, values, **settings)` on binned pixels, as a result for `values`."""
    get, axis = settings.get, settings["channel_axis"]
    channels, upsample = channels_first(values, axis), as_count(get("upsample", 1), "`upsample`")
    task = frame_task(values, kernel, settings)

    def laid_out(planes: list[np.ndarray]) -> np.ndarray:
        return planes[0] if axis is None else np.ma.stack(planes, axis)

    greys = [Grey.of(one[None]).binned(factor) for one in channels]
    coarse = laid_out(
        [np.ma.array(one.values, mask=~one.known, dtype=values.dtype) for one in greys]
    )
    clipped = laid_out(
        [area_means(1.0 * one, factor) > 0 for one in channels_first(saturated, axis)]
    )
    # A binned pixel stands for factor² misfits, and its side for `factor` units of boundary.
    gamma = check_gamma(get("gamma", "auto"))
    settings |= {
        "upsample": factor * upsample,
        "gamma": "auto" if gamma is None else gamma / factor,
    }
    found = solve(on_wider_pixels(kernel, factor), np.asarray(clipped), coarse, **settings)

    frame: Any = (..., *(slice(upsample * n) for n in task.grid.shape))
    assert found.restored is not None and found.depths is not None
    image, restored = (channels_first(one, axis)[frame] for one in (found.image, found.restored))
    fitted = {k: v[frame] if k == "shading" else v for k, v in found.fitted.items()}
    fitted["noise"] *= factor
    levels = None if found.levels is None else found.levels.reshape(len(found.levels), -1)
    ending = Ending(found.iterations, found.converged, found.history)
    note = f"solved on pixels {factor} times as wide, to match the blur; `effort` high does not"
    restoration = Restoration(image, restored, found.depths[frame], fitted, (note, *found.notes))
    gamma = found.gamma * factor if gamma is None else gamma
    doubt = None if found.doubt is None else found.doubt[frame]
    return frame_result(task, restoration, gamma, levels, ending, doubt)
