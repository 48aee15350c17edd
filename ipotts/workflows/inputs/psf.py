"""From the `psf` option to an array with the image's axes."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from ipotts.io._stored import shape_text
from ipotts.operators.blur.psf import gaussian_psf, motion_psf
from ipotts.runtime.checks import Shape
from ipotts.runtime.memory import require_memory
from ipotts.runtime.reporter import Reporter
from ipotts.workflows.inputs.arrays import read_grey
from ipotts.workflows.parsing import NamedPsf

_UNIT_SUM_TOLERANCE = 1e-3  # a PSF rounded to a few digits is rescaled without a word
_GAUSSIAN_WIDTH = 8  # of its array, in standard deviations
# The blur reaches a scene around the frame, which is solved for too. A PSF that is longer than the
# frame may make that scene this many times larger, or give it the second number of pixels.
_MOST_GROWTH, _SMALL_SCENE = 32, 2**16
_BYTES_PER_PIXEL = 200


def make_psf(psf: Any, frame: Shape, reporter: Reporter) -> np.ndarray:
    """A PSF of unit sum for images of shape `frame`, from a `NamedPsf`, a file or an array."""
    kernel = _named(psf, frame) if isinstance(psf, NamedPsf) else _measured(psf, reporter)
    if kernel.ndim > len(frame):
        raise ValueError(
            f"the PSF is {shape_text(kernel.shape)}, with more axes than the image, "
            f"{shape_text(frame)}"
        )
    # A row blurs rows, and a 2D PSF each slice of a volume.
    return kernel.reshape((1,) * (len(frame) - kernel.ndim) + kernel.shape)


def _measured(source: Any, reporter: Reporter) -> np.ndarray:
    psf = read_grey(source).astype(float)
    name = f"the PSF in {source}" if isinstance(source, Path) else "the PSF"
    if not np.isfinite(psf).all():
        raise ValueError(f"{name} has empty or NaN entries; write 0 where it is dark")
    if not (total := psf.sum()) > 0:
        raise ValueError(f"{name} sums to {total:g}; a blur's sum is positive")
    if abs(total - 1) > _UNIT_SUM_TOLERANCE:
        reporter.say(f"divided the PSF by its sum, {total:.6g}")
    return psf / total


def _named(psf: NamedPsf, frame: Shape) -> np.ndarray:
    if psf.kind == "gaussian":
        sigmas = psf.numbers * (len(frame) if len(psf.numbers) == 1 else 1)
        _refuse_too_wide(psf, [_GAUSSIAN_WIDTH * sigma for sigma in sigmas], frame)
        return gaussian_psf(len(frame), sigmas)
    length, angle = (*psf.numbers, 0.0)[:2]
    radians = math.radians(angle)
    _refuse_too_wide(psf, [length * abs(math.sin(radians)), length * abs(math.cos(radians))], frame)
    return motion_psf(length, angle)


def _refuse_too_wide(psf: NamedPsf, widths: list[float], frame: Shape) -> None:
    """Judge by the PSF's `widths` along the last axes, before anything of its size is made."""
    padded = [*[0.0] * len(frame), *widths][-len(frame) :]
    scene = math.prod(size + max(width, 0) for size, width in zip(frame, padded, strict=True))
    if max(widths) > max(frame) and scene > max(_MOST_GROWTH * math.prod(frame), _SMALL_SCENE):
        name = f"`psf` {psf.kind}:{','.join(f'{number:g}' for number in psf.numbers)}"
        advice = "its lengths are in pixels"
        require_memory(_BYTES_PER_PIXEL * scene, name, advice)
        raise ValueError(f"{name} is far wider than the image, {shape_text(frame)}; {advice}")
