"""From the `psf` option to an array with the image's axes."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from ipotts.io._stored import shape_text
from ipotts.operators.blur.psf import gaussian_psf, motion_psf
from ipotts.runtime.checks import Shape
from ipotts.runtime.reporter import Reporter
from ipotts.workflows.inputs.arrays import read_grey
from ipotts.workflows.parsing import NamedPsf

_UNIT_SUM_TOLERANCE = 1e-3  # a PSF rounded to a few digits is rescaled without a word
# The blur reaches a scene around the frame, which is solved for too. A PSF that is longer than the
# frame may make that scene this many times larger, or give it the second number of pixels.
_MOST_GROWTH, _SMALL_SCENE = 32, 2**16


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
        kernel = gaussian_psf(frame, psf.numbers if len(psf.numbers) > 1 else psf.numbers[0])
    else:
        kernel = motion_psf(frame[-2:], psf.numbers[0], sum(psf.numbers[1:]))
    widths = ((1,) * len(frame) + kernel.shape)[-len(frame) :]
    scene = math.prod(size + width - 1 for size, width in zip(frame, widths, strict=True))
    if max(widths) > max(frame) and scene > max(_MOST_GROWTH * math.prod(frame), _SMALL_SCENE):
        raise ValueError(
            f"`psf` spans {shape_text(widths)} pixels, which is far wider than the image, "
            f"{shape_text(frame)}; check that its lengths are in pixels"
        )
    return kernel
