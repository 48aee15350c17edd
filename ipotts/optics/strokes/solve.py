"""From a blurred two-tone image to its `Result`."""

from functools import partial
from typing import Any

import numpy as np
from scipy import ndimage

from ipotts.api._options import make_plan
from ipotts.api._restore import check_restoration
from ipotts.api._task import Task
from ipotts.optics.frame_result import frame_result, frame_task
from ipotts.optics.framing import on_wider_pixels
from ipotts.optics.grey import Grey, area_means, magnitude, strongest_mixture
from ipotts.optics.kinds import coarsest_pixel
from ipotts.optics.strokes.field import Strokes
from ipotts.optics.strokes.ground import Ground, find_ground, sign_of_strokes
from ipotts.optics.strokes.pixels import depths_of, on_delivered_pixels, on_pixels
from ipotts.restore.options import Options
from ipotts.results.result import Result
from ipotts.solvers.loop import Ending
from ipotts.solvers.plan import Restoration

_LEAST_SIDE = 24  # pixels; fewer show too little of the ground
# Other answers, for the doubt: factors on the contrast and on gamma.
_PLAUSIBLE = (0.9, 0.4), (0.9, 2.5), (1.1, 0.4), (1.1, 2.5)
# With any other setting, the general solver is needed.
_SETTINGS = {"gamma", "levels", "n_levels", "bounds", "restore", "shading", "upsample", "doubt"}
_SETTINGS |= {"channel_axis", "spacing", "neighborhood", "effort", "workers", "progress"}


def takes_strokes(frame: tuple[int, ...], boundary: str, settings: dict[str, Any]) -> bool:
    """Whether these settings of `reconstruct` ask for two tones in a way that is served here."""
    are_numbers = all(np.ndim(bound) == 0 for bound in settings.get("bounds") or ())
    is_plain = settings.keys() <= _SETTINGS and are_numbers and bool(settings.get("restore"))
    is_photograph = len(frame) == 2 and min(frame) >= _LEAST_SIDE and boundary == "unknown"
    return is_photograph and is_plain and _has_two_tones(settings)


def _has_two_tones(settings: dict[str, Any]) -> bool:
    """A level that is given twice, or that the bounds rule out, leaves one."""
    if "levels" not in settings:
        return settings.get("n_levels") == 2
    levels = np.atleast_1d(settings["levels"])
    limits = zip((np.less, np.greater), settings.get("bounds") or (), strict=False)
    is_cut = any(bound is not None and beyond(levels, bound).any() for beyond, bound in limits)
    return len(levels) == 2 and bool(np.any(levels[0] != levels[1])) and not is_cut


def has_bright_strokes(channels: np.ndarray, kernel: np.ndarray) -> bool:
    """If such strokes saturate, only the general solver finds their width."""
    return sign_of_strokes(Grey.of(channels).binned(coarsest_pixel(kernel))) > 0


def solve_strokes(
    kernel: np.ndarray, saturated: np.ndarray, values: np.ndarray, **settings: Any
) -> Result:
    """`saturated` has no axis of channels."""
    task, options, gamma = _checked(values, kernel, settings)
    factor = coarsest_pixel(kernel)
    is_missing = (
        False if task.weights is None else np.broadcast_to(task.weights == 0, task.data.shape)
    )
    channels = np.ma.array(task.data, mask=is_missing)
    mixture = strongest_mixture(channels) / (size := magnitude(channels))
    grey = Grey.of(channels, mixture).binned(factor)
    find = partial(find_ground, grey, options.shading, area_means(1.0 * saturated, factor) > 0)
    ground = find()
    if (
        task.levels is not None
        and ground.sign * (np.mean(task.levels @ mixture) - ground.level) < 0
    ):
        ground = find(-ground.sign)  # the other level lies on that side, as for a blank page
    base, direction, contrasts = _tones(task, ground, mixture, channels, factor)
    unit = factor * float(np.sum(direction**2))  # of gamma
    draw = partial(Strokes, ground.depth, on_wider_pixels(kernel, factor))
    shape, zoom = tuple(options.upsample * n for n in saturated.shape), options.upsample * factor

    strokes = draw(contrasts, None if gamma is None else gamma / unit)
    shares, is_ink = on_delivered_pixels(strokes.finish(), zoom / strokes.fine, shape)
    levels = np.stack([base, base + strokes.contrast * direction])
    if task.levels is not None:
        levels = task.levels[np.argsort(task.levels @ direction)]
    elif task.bounds is not None:
        levels = levels.clip(*task.bounds.reshape(2, -1))
    light = on_pixels(ground.light, zoom, shape)
    restored = light * (levels[0, :, None, None] + np.multiply.outer(levels[1] - levels[0], shares))
    restored = restored if task.bounds is None else restored.clip(*task.bounds)
    image = np.moveaxis(levels[is_ink.astype(np.uint8)], -1, 0)
    fitted: dict[str, Any] = {"noise": float(np.std(strokes.residual[grey.known]) * factor * size)}
    fitted |= {"shading": light} if options.shading else {}
    note = f"restored {'dark' if ground.sign < 0 else 'bright'} strokes on a plain ground"
    gamma = unit * strokes.gamma if gamma is None else gamma
    restoration = Restoration(image, restored, depths_of(shares, is_ink), fitted, (note,))
    doubt = None
    if settings.get("doubt"):
        others = (draw((a * strokes.contrast,) * 2, b * strokes.gamma) for a, b in _PLAUSIBLE)
        inks = [on_delivered_pixels(one.finish(), zoom / one.fine, shape)[1] for one in others]
        doubt = (np.stack(inks) != is_ink).mean(axis=0).astype(np.float32)
    return frame_result(task, restoration, gamma, levels, Ending(strokes.rounds, True, {}), doubt)


def _checked(
    values: np.ndarray, kernel: np.ndarray, settings: dict[str, Any]
) -> tuple[Task, Options, float | None]:
    get = settings.get
    plan = make_plan(
        get("gamma", "auto"), "multiplier", get("effort", "normal"), True, get("n_levels"), None
    )
    task = frame_task(values, kernel, settings)
    options = check_restoration(task, get("restore"), get("shading", False), get("upsample", 1))
    assert options is not None
    return task, options, plan.gamma


def _tones(
    task: Task, ground: Ground, mixture: np.ndarray, channels: np.ndarray, factor: int
) -> tuple[np.ndarray, np.ndarray, tuple[float, float]]:
    """The ground's colour, what a unit of depth adds to it, and the limits of the ink's depth."""
    if task.levels is not None:
        base, ink = task.levels[np.argsort(ground.sign * task.levels @ mixture)]
        contrast = abs(float((ink - base) @ mixture)) or 1.0
        return base, (ink - base) / contrast, (contrast, contrast)
    depth, known = ground.depth
    even = [Grey.of(one[None]).binned(factor).values / ground.light for one in channels]
    design = np.stack([np.ones(known.sum()), ndimage.uniform_filter(depth, 3)[known]], axis=1)
    targets = np.stack([ndimage.uniform_filter(one, 3)[known] for one in even], axis=1)
    base, direction = np.linalg.lstsq(design, targets)[0]
    direction = direction if direction.any() else ground.sign * mixture / (mixture @ mixture)
    bounds = (-np.inf, np.inf) if task.bounds is None else task.bounds.reshape(2, -1)[:, 0]
    room = ground.sign * (bounds[int(ground.sign > 0)] * float(mixture.sum()) - ground.level)
    return base, direction, (0, room if room > 0 else np.inf)
