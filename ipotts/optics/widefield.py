"""The PSF of a wide-field microscope, from the vectorial model in psfmodels."""

import math
from collections.abc import Sequence

import numpy as np

from ipotts.runtime.checks import Shape
from ipotts.runtime.extras import import_extra

# Refractive indices of air, water and oil, each with the highest aperture that is taken to mean it.
_MEDIA = (1.0, 0.95), (1.333, 1.27), (1.515, 1.5)
_VISIBLE = 200, 2000  # nm, generously
# How far the PSF reaches: in depth in distances to the first dark point on the axis, and sideways
# in radii of the Airy disc and as the cone of light does up to this slope. Light from further away
# is an even haze, and every plane and pixel more is solved for on all sides of the image.
_DEPTHS, _RADII, _STEEPEST = 6, 6, 0.5
_SAMPLES_PER_RADIUS, _MOST_SAMPLES = 8, 15  # to average the light over a pixel
_MOST_PIXELS_PER_RADIUS = 100


def immersion_index(aperture: float) -> float:
    """That of the medium which objectives of this numerical aperture usually work in."""
    for index, highest in _MEDIA:
        if 0 < aperture <= highest:
            return index
    raise ValueError(f"the numerical aperture must lie between 0 and 1.5, got {aperture:g}")


def widefield_psf(
    frame: Shape,
    voxel: Sequence[float],
    aperture: float,
    wavelength: float,
    index: float,
    *,
    is_trimmed: bool = True,
) -> np.ndarray:
    """A PSF of unit sum with no aberration, for a volume or for the focal plane.

    Args:
        voxel: Its size along each axis of `frame`, in µm.
        wavelength: Of the emitted light, in nm.
        index: The refractive index of the immersion medium, and of the sample.
        is_trimmed: False makes it as large as the frame.
    """
    _check(frame, voxel, aperture, wavelength, index)
    psfmodels = import_extra("psfmodels", "a wide-field PSF")
    microns, along = wavelength / 1000, math.sqrt(index**2 - aperture**2)
    radius, pixel = 0.61 * microns / aperture, voxel[-1]
    if not 1 / _MOST_PIXELS_PER_RADIUS < radius / pixel < _MOST_PIXELS_PER_RADIUS:
        raise ValueError(
            f"a pixel of {pixel:g} µm is out of all proportion to the Airy radius, {radius:.3g} "
            "µm; give the size in the sample as `spacing`"
        )
    depth = _DEPTHS * microns / (index - along) if len(frame) == 3 else 0.0
    width = _RADII * radius + depth * min(aperture / along, _STEEPEST)
    planes, reach = frame[0] // 2 if depth else 0, max(frame[-2:]) // 2
    if is_trimmed:
        planes, reach = (
            min(planes, math.ceil(depth / voxel[0])),
            min(reach, math.ceil(width / pixel)),
        )
    psf = psfmodels.make_psf(
        [plane * voxel[0] for plane in range(-planes, planes + 1)],
        2 * max(reach, 1) + 1,
        dxy=pixel,
        NA=aperture,
        wvl=microns,
        ns=index,
        ni=index,
        ni0=index,
        oversample_factor=min(math.ceil(_SAMPLES_PER_RADIUS * pixel / radius), _MOST_SAMPLES) | 1,
    )
    return (psf if depth else psf[0]) / psf.sum()


def _check(
    frame: Shape, voxel: Sequence[float], aperture: float, wavelength: float, index: float
) -> None:
    if len(frame) < 2 or not math.isclose(voxel[-1], voxel[-2], rel_tol=0.01):
        raise ValueError("a wide-field PSF needs an image or a volume with square pixels")
    if not 0 < aperture < index:
        raise ValueError(
            f"the numerical aperture, {aperture:g}, must lie between 0 and the refractive index, "
            f"{index:g}"
        )
    if not _VISIBLE[0] <= wavelength <= _VISIBLE[1]:
        raise ValueError(f"the wavelength is in nm, such as 520, got {wavelength:g}")
