"""Measurements of a scene that is finer than the grid on which it will be reconstructed."""

import numpy as np
from numpy.typing import ArrayLike

from ipotts.operators import Blur, ConeBeam, Downsample, FanBeam, Identity, Operator, Radon
from ipotts.runtime.arrays import to_host
from ipotts.runtime.checks import Shape, as_floats, as_number

_PSF_MARGIN = 2  # pixels around a PSF, in which its interpolation dies away


def simulate(
    scene: ArrayLike, operator: Operator, *, noise: float = 0.0, seed: int = 0
) -> tuple[np.ndarray, np.ndarray]:
    """Measure `scene` on its own fine grid, as the instrument that `operator` describes would.

    Data that come from `operator` itself flatter a reconstruction, since every edge then lies
    exactly between two pixels. Here edges run through the pixels, as they do in real objects.

    Args:
        scene: A whole number of times finer than `operator.domain_shape`; four times is enough.
            A further last axis holds channels.
        operator: A `Radon`, `FanBeam`, `ConeBeam`, `Blur` or `Identity`. A scan is simulated with
            finer bins, and a blur with its PSF interpolated. Each bin or pixel records the mean
            over its width.
        noise: The standard deviation of Gaussian noise to add.
        seed: Selects the noise.

    Returns:
        The mean of `scene` over each pixel, to compare a reconstruction with, and the data.

    Examples:
        >>> from ipotts.phantoms import shepp_logan
        >>> truth, sinogram = simulate(shepp_logan(4 * 32), Radon((32, 32), [0, 60, 120]))
        >>> truth.shape, sinogram.shape
        ((32, 32), (3, 32))
    """
    if not isinstance(operator, Radon | FanBeam | ConeBeam | Blur | Identity):
        raise TypeError(
            f"simulate takes a Radon, FanBeam, ConeBeam, Blur or Identity, got {operator!r}"
        )
    check_noise(noise)
    fine, shape = to_host(as_floats(scene, "scene")), operator.domain_shape
    factor = _fineness(fine.shape, shape)
    channels = np.moveaxis(fine.reshape(*fine.shape[: len(shape)], -1), -1, 0)
    truth = np.stack([pixel_means(one, factor) for one in channels], axis=-1)
    data = np.stack([_measure(one, operator, factor) for one in channels], axis=-1)
    data += np.random.default_rng(seed).normal(0, noise, data.shape)
    return (truth, data) if fine.ndim > len(shape) else (truth[..., 0], data[..., 0])


def check_noise(noise: float) -> None:
    """Refuse what cannot be a standard deviation."""
    if as_number(noise, "noise") < 0:
        raise ValueError(f"noise must not be negative, got {noise}")


def pixel_means(scene: np.ndarray, factor: int) -> np.ndarray:
    """The mean of each block that is `factor` pixels wide."""
    return scene if factor == 1 else Downsample(scene.shape, factor)(scene)


def _fineness(fine: Shape, shape: Shape) -> int:
    factor = fine[0] // shape[0] if fine else 0
    if factor < 2 or tuple(factor * n for n in shape) not in (fine, fine[:-1]):
        raise ValueError(
            f"the scene must be 2 or more whole times as fine as the operator's image of shape "
            f"{shape}, such as {tuple(4 * n for n in shape)}; got {fine}"
        )
    return factor


def _measure(scene: np.ndarray, operator: Operator, factor: int) -> np.ndarray:
    if isinstance(operator, Radon | FanBeam):
        sinogram = _finer_scan(operator, scene.shape, factor)(scene)
        return Downsample(sinogram.shape, (1, *[factor] * (scene.ndim - 1)))(sinogram)
    if isinstance(operator, ConeBeam):
        return operator._finer(factor)(scene)
    if isinstance(operator, Blur):
        boundary = "reflect" if operator.boundary == "unknown" else operator.boundary
        blur = Blur(scene.shape, _finer_psf(operator.psf, factor), boundary=boundary)
        return operator.crop(pixel_means(blur(scene), factor))
    return pixel_means(scene, factor)


def _finer_scan(scan: Radon | FanBeam, shape: Shape, factor: int) -> Operator:
    names = ("source_distance", "detector_distance") if isinstance(scan, FanBeam) else ()
    return type(scan)(
        shape,
        scan.angles,
        n_detectors=factor * scan.n_detectors,
        detector_spacing=scan.detector_spacing / factor,
        pixel_size=scan.pixel_size / factor,
        center=factor * (scan.center + 0.5) - 0.5,
        **{name: getattr(scan, name) for name in names},
    )


def _finer_psf(psf: np.ndarray, factor: int) -> np.ndarray:
    """A cubic spline through `psf`, with the same origin and the same sum."""
    from scipy.ndimage import map_coordinates

    reaches = [factor * (n // 2 + _PSF_MARGIN) for n in psf.shape]
    axes = [n // 2 + np.arange(-r, r + 1) / factor for n, r in zip(psf.shape, reaches, strict=True)]
    finer = map_coordinates(psf, np.meshgrid(*axes, indexing="ij"), mode="grid-constant")
    return finer * (psf.sum() / finer.sum() if psf.sum() else factor**-psf.ndim)
