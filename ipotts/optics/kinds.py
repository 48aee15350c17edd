"""A PSF that is described by a few numbers, or else by its values."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ipotts.operators.blur.psf import disk_psf, gaussian_psf, motion_psf
from ipotts.optics.framing import on_wider_pixels
from ipotts.restore.coverage import soften
from ipotts.runtime.checks import Shape

KINDS = "gaussian", "disk", "motion"
PIXEL_VARIANCE = 1 / 12  # which a disc or a streak gains by being drawn on pixels
_WELL_SAMPLED = 1.9  # pixels in a standard deviation
_SOFT_REACH = 3.0  # in standard deviations of the softness


@dataclass(frozen=True, eq=False)
class Psf:
    """All lengths are in pixels.

    Attributes:
        kind: One of `KINDS`, or "free".
        numbers: As on the command line: one sigma or one for each axis, a radius, or a length
            and an angle.
        softness: The variance of a Gaussian that blurs a disc or a streak further, as every
            camera does. Below 0 it undoes the blur that drawing them on pixels adds.
        values: Those of a free PSF, with odd sizes and unit sum.
    """

    kind: str
    numbers: tuple[float, ...] = ()
    softness: float = 0.0
    values: np.ndarray | None = None

    @classmethod
    def of(cls, kind: str, numbers: tuple[float, ...]) -> Self:
        """From the numbers of `text`."""
        if kind == "gaussian":
            return cls(kind, numbers)
        count = 1 if kind == "disk" else 2
        *own, sigma = (*numbers, 0.0, 0.0)[: count + 1]
        if not 0 <= sigma <= max(own[0], 1):
            raise ValueError(f"the softness of {kind} must be from 0 to its size, got {sigma:g}")
        return cls(kind, tuple(own), sigma**2)

    def kernel(self, frame: Shape) -> np.ndarray:
        """The values for an image of shape `frame`. A disc or a streak has two axes."""
        if self.values is not None:
            return self.values
        if self.kind == "gaussian":
            return gaussian_psf(frame, self.numbers if len(self.numbers) > 1 else self.numbers[0])
        sharp = (disk_psf if self.kind == "disk" else motion_psf)(frame[-2:], *self.numbers)
        if not (variance := self.softness):
            return sharp
        if self.kind == "motion":
            sharp, variance = _even_streak(sharp.shape, *self.numbers), variance - PIXEL_VARIANCE
        margin = math.ceil(_SOFT_REACH * abs(variance) ** 0.5)
        return soften(np.pad(sharp, margin)[None], variance)[0]

    def scaled(self, factor: float) -> Self:
        """The same blur on pixels that are `factor` times as fine."""
        if factor == 1:
            return self
        if self.values is not None:
            return replace(self, values=on_wider_pixels(self.values, 1 / factor))
        lengths = len(self.numbers) - (self.kind == "motion")
        numbers = (*(factor * n for n in self.numbers[:lengths]), *self.numbers[lengths:])
        softness = (self.softness + PIXEL_VARIANCE) * factor**2 - PIXEL_VARIANCE
        return replace(self, numbers=numbers, softness=softness * (self.kind != "gaussian"))

    def tidied(self) -> Self:
        """With the numbers that `text` shows, and no softness that is less than a pixel's own."""
        if self.values is not None:
            return self
        numbers = [float(f"{n:.3g}") for n in self.numbers]
        if self.kind == "motion":
            numbers[1] = round(self.numbers[1], 1) % 180
        sigma = float(f"{self.softness**0.5:.2g}") if self.softness > PIXEL_VARIANCE else 0.0
        return replace(self, numbers=tuple(numbers), softness=sigma**2)

    @property
    def text(self) -> str:
        """As the `psf` option takes it."""
        numbers = (*self.numbers, *[self.softness**0.5] * (self.softness > 0))
        return f"{self.kind}:{','.join(f'{n:g}' for n in numbers)}"


def _even_streak(shape: Shape, length: float, angle: float) -> np.ndarray:
    """Shared among four pixels at each point. One of whole pixels has steps that mislead a fit."""
    along = length * ((np.arange(count := 16 * max(shape)) + 0.5) / count - 0.5)
    offsets = np.outer([-np.sin(np.radians(angle)), np.cos(np.radians(angle))], along)
    rows, columns = (
        (1 - np.abs(np.arange(n + 2)[:, None] - (n + 2) // 2 - own)).clip(0)
        for n, own in zip(shape, offsets, strict=True)
    )
    return np.einsum("ik,jk", rows, columns) / count


def deviations(kernel: np.ndarray) -> np.ndarray:
    """The standard deviations of a PSF along its principal axes, the smallest first."""
    places = np.indices(kernel.shape).reshape(kernel.ndim, -1)
    covariance = np.atleast_2d(np.cov(places, aweights=np.abs(kernel).ravel(), ddof=0))
    return np.sqrt(np.linalg.eigvalsh(covariance).clip(0))


def coarsest_pixel(kernel: np.ndarray) -> int:
    """How many times wider the pixels could be, and still hold all that this blur lets through."""
    return max(1, int(deviations(kernel)[0] / _WELL_SAMPLED))
