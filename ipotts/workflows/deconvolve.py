"""Deblur one image or volume, whose optics are known."""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ipotts import api
from ipotts.api._layout import channels_first
from ipotts.operators import Blur
from ipotts.operators.blur.convolution import Boundary
from ipotts.optics.binned import binning_for, solve_binned
from ipotts.optics.channels import ChannelBlur, make_blur
from ipotts.optics.faults import find_saturated
from ipotts.optics.light import Display, PictureBlur
from ipotts.optics.saturation import solve_saturated
from ipotts.optics.sign import is_signed
from ipotts.optics.strokes.solve import has_bright_strokes, solve_strokes, takes_strokes
from ipotts.results.regions import cropped
from ipotts.results.result import Result
from ipotts.stack.engine import on_host
from ipotts.workflows.restoration import upsample_factor


class Optics(NamedTuple):
    """How the scene became the image. `display` is None for values that are linear in the light."""

    psf: np.ndarray
    boundary: Boundary
    saturation: Any
    display: Display | None


def deconvolve(optics: Optics, values: np.ndarray, **settings: Any) -> Result:
    """`settings` are those of `reconstruct`. The result has the frame of `values`."""
    axis, notes = settings["channel_axis"], []
    channels = channels_first(values, axis)
    if not {"bounds", "levels"} & settings.keys() and not is_signed(channels):
        settings["bounds"] = 0.0, None
        notes.append("kept the values from falling below 0; `bounds` none frees them")
    saturated = find_saturated(values, axis, optics.saturation)
    is_shared = optics.psf.ndim < channels.ndim
    has_strokes = is_shared and takes_strokes(channels.shape[1:], optics.boundary, settings)
    if has_strokes and not (saturated.any() and has_bright_strokes(channels, optics.psf)):
        solve = partial(
            solve_strokes, optics.psf, np.logical_or.reduce(channels_first(saturated, axis))
        )
    else:
        scene = partial(_solve_scene, optics.boundary, optics.display is not None)
        may_bin = is_shared and optics.boundary == "unknown"
        if may_bin and (factor := binning_for(optics.psf, channels.shape[1:], settings)) > 1:
            scene = partial(solve_binned, scene, factor)
        solve = partial(scene, optics.psf, saturated)
        if saturated.any():
            notes.append(
                f"took {saturated.sum():,} saturated values, at {values[saturated].max():g}, as "
                "lower bounds; `saturation` none takes them as they are"
            )
    solve = solve if optics.display is None else partial(optics.display.solve, solve)
    result = solve(values, **settings)
    fitted = result.fitted | {"psf": optics.psf, "linear_light": optics.display is not None}
    return replace(result, fitted=fitted, notes=(*notes, *result.notes))


def _solve_scene(
    boundary: Boundary,
    is_picture: bool,
    psf: np.ndarray,
    saturated: np.ndarray,
    values: np.ndarray,
    **settings: Any,
) -> Result:
    """Solve for the scene that the frame sees, and keep the frame."""
    axis = settings["channel_axis"]
    frame = channels_first(values, axis).shape[1:]
    operator = make_blur(frame, psf, axis, boundary)
    if is_picture and isinstance(operator, Blur):
        operator = PictureBlur(frame, psf, boundary=boundary)
    blur = operator.blurs[0] if isinstance(operator, ChannelBlur) else operator
    if (init := settings.get("init")) is not None and init.shape == values.shape:
        settings["init"] = _padded(init, blur, axis)

    def solve(data: np.ndarray, **chosen: Any) -> Result:
        return on_host(api.reconstruct(data, operator, **chosen))

    if saturated.any():
        result = solve_saturated(solve, operator, values, saturated, settings)
    else:
        result = solve(values, **settings)
    if blur.domain_shape == frame:
        return result
    window = _frame_window(blur, upsample_factor(settings))
    return cropped(result, window, settings.get("neighborhood"))


def _padded(image: np.ndarray, blur: Blur, channel_axis: int | None) -> np.ndarray:
    """An image of the frame, continued over the scene around it."""
    beyond = np.subtract(blur.domain_shape, blur.range_shape)
    margins = [(extra // 2, extra - extra // 2) for extra in beyond]
    if channel_axis is not None:
        margins.insert(channel_axis, (0, 0))
    return np.pad(image, margins, mode="edge")


def _frame_window(blur: Blur, factor: int) -> tuple[slice, ...]:
    """Where the frame lies in an image that is `factor` times finer than that of `blur`."""
    shape = blur.domain_shape
    places = [blur.crop(np.broadcast_to(axis, shape)) for axis in np.indices(shape, sparse=True)]
    return tuple(slice(factor * one.flat[0], factor * (one.flat[-1] + 1)) for one in places)
