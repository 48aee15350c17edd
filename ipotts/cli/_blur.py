"""From `--psf` and `--boundary` to a result with the frame of the input."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ipotts import api
from ipotts.cli._inputs import read_grey
from ipotts.cli._results import on_host
from ipotts.cli._run import Run
from ipotts.io._stored import shape_text
from ipotts.operators import Blur
from ipotts.results.result import Result

_UNIT_SUM_TOLERANCE = 1e-3  # a PSF rounded to a few digits is rescaled without a word


def read_psf(run: Run, path: Path) -> np.ndarray:
    """The PSF in a file, scaled to keep the image's brightness."""
    psf = read_grey(path).astype(float)
    if not np.isfinite(psf).all():
        raise ValueError(f"the PSF in {path} has empty or NaN entries; write 0 where it is dark")
    if not (total := psf.sum()) > 0:
        raise ValueError(f"the PSF in {path} sums to {total:g}; a blur's sum is positive")
    if abs(total - 1) > _UNIT_SUM_TOLERANCE:
        run.say(f"divided the PSF by its sum, {total:.6g}")
    return psf / total


def deconvolve(
    psf: np.ndarray | tuple[str, tuple[float, ...]],
    boundary: Any,
    values: np.ndarray,
    *,
    channel_axis: int | None,
    **settings: Any,
) -> Result:
    """Deblur `values`. `psf` is an array, or a kind with its parameters."""
    frame = tuple(size for axis, size in enumerate(values.shape) if axis != channel_axis)
    blur = _blur(frame, psf, boundary)
    init = settings.get("init")
    if init is not None and init.shape == values.shape:
        beyond = np.subtract(blur.domain_shape, frame)
        margins = [(extra // 2, extra - extra // 2) for extra in beyond]
        if channel_axis is not None:
            margins.insert(channel_axis, (0, 0))
        settings["init"] = np.pad(init, margins, mode="edge")
    result = on_host(api.reconstruct(values, blur, channel_axis=channel_axis, **settings))
    if blur.domain_shape == frame:
        return result
    return _crop(result, blur, by_faces=settings.get("neighborhood") in (4, 6))


def _blur(frame: tuple[int, ...], psf: Any, boundary: Any) -> Blur:
    if isinstance(psf, np.ndarray):  # a row blurs rows, and a 2D PSF each slice of a volume
        kernel = psf.reshape((1,) * (len(frame) - psf.ndim) + psf.shape)
    elif psf[0] == "gaussian":
        kernel = Blur.gaussian(frame, psf[1] if len(psf[1]) > 1 else psf[1][0]).psf
    else:
        return _blur(frame, Blur.motion(frame[-2:], *psf[1]).psf, boundary)
    if kernel.ndim > len(frame):
        raise ValueError(
            f"the PSF is {shape_text(kernel.shape)}, with more axes than the image, "
            f"{shape_text(frame)}"
        )
    return Blur(frame, kernel, boundary=boundary)


def _crop(result: Result, blur: Blur, by_faces: bool) -> Result:
    """Keep the frame. Segments that were joined outside it come apart, and others vanish."""
    from skimage.measure import label

    whole = blur.crop(result.segments)
    segments = label(whole, connectivity=1 if by_faces else whole.ndim).astype(whole.dtype)
    origin = np.empty(segments.max(), int)
    origin[segments - 1] = whole - 1
    values = result.values[origin]
    image = values[segments - 1]
    if result.channel_axis is not None:
        image = np.moveaxis(image, -1, result.channel_axis)
    return replace(result, image=image, segments=segments, values=values)
