"""First guesses at a PSF, from the power spectrum of the blurred image.

A scene's power falls about as a power of the frequency, and the blur multiplies it by |H|². So a
Gaussian shows as a faster fall, and a disc or a streak as rings or lines where H is zero. This
needs no deconvolution, so all sizes can be tried. It is only a guess, since round or repeated
objects leave such marks too.
"""

from collections.abc import Sequence
from functools import reduce
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage, special

from ipotts.optics.kinds import PIXEL_VARIANCE, Psf

_RINGS, _SECTORS = 72, 30  # in which the power is averaged; the rings widen outwards
_LEAST_CYCLES = 2.5  # across the image; slower waves are those of the window and the shading
_SLOPE = -3.0  # of log power over log frequency, as for flat regions with sharp edges
_SLOPE_PRICE = 0.1  # on a change in that slope, which would otherwise pass for a small blur
_OWN_SHARE = 0.85  # of a direction's mean excess, which is put down to the scene's own edges
_FILLING = 0.02  # of the power around a zero of H, with which leakage and model errors fill it
_SIZE_STEP = 1.025  # between the radii that are tried
_SOFTEST = 1 / 6  # of the width of a disc or a streak; with more it would be a Gaussian
_TAPER = 0.2  # of the image at each end; less leaks more power, and more wastes pixels
_STEPS = 8  # of Gauss-Newton


class SpectralGuess(NamedTuple):
    """`misfit` is a mean square of logarithms."""

    psf: Psf
    misfit: float


class Spectrum:
    """Of an image that has no gaps and is not constant."""

    def __init__(self, image: np.ndarray) -> None:
        self._frame = frame = image.shape
        waves = np.meshgrid(*map(fft.fftfreq, frame[:-1]), fft.rfftfreq(frame[-1]), indexing="ij")
        across = reduce(np.hypot, waves[1:], 0 * waves[0])
        radius, power = np.hypot(waves[0], across), _power(image, waves)
        lowest = _LEAST_CYCLES / max(min(frame[-2:]), 4 * _LEAST_CYCLES)
        kept = (radius >= lowest) & (radius <= 0.5)
        radius, angle = radius[kept], np.arctan2(waves[0], across)[kept] % np.pi
        ring = np.rint(_RINGS * np.log(radius / lowest) / np.log(1 / lowest)).astype(int)
        sector = (_SECTORS * angle / np.pi).astype(int)
        names, cells = np.unique(ring * _SECTORS + sector, return_inverse=True)
        counts, logs = np.bincount(cells), np.log(power[kept] / power[kept].max() + 1e-20)
        self._omega, self._angle, self._logs = (
            (np.bincount(cells, values) / counts).astype(np.float32)
            for values in (2 * np.pi * radius, angle, logs)
        )
        # Many waves in a cell average out chance, but not the scene's own pattern.
        weights = 1 / (1.6 / counts + 0.3)
        self._weights = (weights / weights.sum()).astype(np.float32)
        self._sectors = (np.unique(names % _SECTORS)[:, None] == names % _SECTORS).astype(
            np.float32
        )

    def guess(self, kind: str) -> SpectralGuess:
        """The PSF of this kind that explains the spectrum best."""
        longest = min(self._frame[-2:]) / 4
        if kind == "gaussian":
            return self._gaussian(longest / 2)
        if kind == "disk":
            radii = _sizes(1.2, longest / 2, _SIZE_STEP)[:, None]
            phase = radii * self._omega
            powers = (2 * special.j1(phase) / phase) ** 2 + _FILLING / (1 + phase**3 / 2)
            return self._best(kind, radii, powers, 2 * radii)
        turns = np.arange(0, 180, 180 / _SECTORS)
        guess = self._streak(_sizes(3, longest, _SIZE_STEP**6), turns)
        (length, angle), steps = guess.psf.numbers, np.linspace(-1, 1, 7)
        return self._streak(length * _SIZE_STEP ** (4 * steps), angle + 4 * steps)

    def _gaussian(self, widest: float) -> SpectralGuess:
        """A volume has one width along its first axis, and another across it."""
        axial = np.sin(self._angle) ** 2
        parts = np.stack([axial, 1 - axial] if len(self._frame) == 3 else [axial**0])
        misfits, variances = self._fit(np.ones((1, len(axial))), parts, widest**2)
        sigmas = np.sqrt(variances[0]).clip(0.4).tolist()
        return SpectralGuess(Psf("gaussian", tuple(sigmas + sigmas[1:])), float(misfits[0]))

    def _streak(self, lengths: np.ndarray, angles: np.ndarray) -> SpectralGuess:
        numbers = np.array(list(product(lengths, angles)), np.float32)
        phase = numbers[:, :1] / 2 * self._omega * np.cos(self._angle + np.radians(numbers[:, 1:]))
        powers = np.sinc(phase / np.pi) ** 2 + _FILLING / (1 + phase**2)
        return self._best("motion", numbers, powers, numbers[:, :1])

    def _best(
        self, kind: str, numbers: np.ndarray, powers: np.ndarray, widths: np.ndarray
    ) -> SpectralGuess:
        misfits, variances = self._fit(powers, self._omega[None] ** 0, (_SOFTEST * widths) ** 2)
        best = misfits.argmin()
        softness = float(variances[best, 0]) - PIXEL_VARIANCE
        return SpectralGuess(
            Psf(kind, tuple(numbers[best].tolist()), softness), float(misfits[best])
        )

    def _fit(
        self, powers: np.ndarray, parts: np.ndarray, most: np.ndarray | float
    ) -> tuple[np.ndarray, np.ndarray]:
        """Fit scene·|H|²·Gaussian + noise for each row of |H|², all at once.

        Returns the misfits, and the Gaussian's variances for `parts` of the squared frequency.
        """
        omega, logs, weights, sectors = self._omega, self._logs, self._weights, self._sectors
        basis = np.vstack([omega**0, np.log(omega), -parts * omega**2])
        pairs = (basis[:, None] * basis).reshape(-1, len(omega))
        prior = np.diag(np.r_[0, _SLOPE_PRICE, np.zeros(len(parts))] + 1e-9)
        base = np.log(powers, dtype=np.float32) + _SLOPE * basis[1]
        noise = np.full((len(base), 1), np.median(logs[omega >= np.quantile(omega, 0.9)]))
        clear = basis * weights * np.clip(logs - noise[0], 0.01, 3)
        unknowns = np.linalg.solve(clear @ basis.T + prior, clear @ (logs - base).T).T
        offsets = np.zeros((len(base), len(sectors)), np.float32)
        for _ in range(_STEPS):
            variances = unknowns[:, 2:] = unknowns[:, 2:].clip(0, most)
            excess = base + np.float32(unknowns) @ basis + offsets @ sectors - noise
            ratio = np.exp(excess.clip(-60, 60))
            share, misses = ratio / (1 + ratio), logs - noise - np.log1p(ratio)
            price = (1 / _OWN_SHARE - 1) * (share**2 * weights) @ sectors.T + 1e-9
            misfits = misses**2 @ weights + _SLOPE_PRICE * unknowns[:, 1] ** 2
            misfits += (price * offsets**2).sum(axis=1)
            normals = ((share**2 * weights) @ pairs.T).reshape(-1, *prior.shape) + prior
            pulls = (share * misses * weights) @ basis.T - unknowns @ prior
            step = np.linalg.solve(normals, pulls[..., None])[..., 0]
            step[:, 2:] = (variances + step[:, 2:]).clip(0, most) - variances
            pulls -= np.einsum("kab,kb->ka", normals[:, :, 2:], step[:, 2:])
            step[:, :2] = np.linalg.solve(normals[:, :2, :2], pulls[:, :2, None])[..., 0]
            unknowns, misses = unknowns + step, misses - share * (np.float32(step) @ basis)
            pull = (share * misses * weights) @ sectors.T - price * offsets
            offsets += (1 - _OWN_SHARE) * pull / price
            noise += (((1 - share) * misses) @ weights / ((1 - share) @ weights + 0.01))[:, None]
        return misfits, variances


def _power(image: np.ndarray, waves: Sequence[np.ndarray]) -> np.ndarray:
    """Through the Laplacian, which keeps the strong slow waves from leaking into the faint ones."""
    window = reduce(np.multiply.outer, map(_tukey_window, image.shape))
    bends = window * ndimage.laplace(image, mode="nearest")
    gain = sum(2 - 2 * np.cos(2 * np.pi * wave) for wave in waves)
    return np.abs(fft.rfftn(bends)) ** 2 / np.maximum(gain, 1e-9) ** 2


def _tukey_window(size: int) -> np.ndarray:
    """SciPy has one, in a module that takes half a second to import."""
    places = np.arange(1, size + 1) / (size + 1)
    return np.sin(np.pi / 2 * (np.minimum(places, 1 - places) / _TAPER).clip(max=1)) ** 2


def _sizes(least: float, most: float, step: float) -> np.ndarray:
    return least * step ** np.arange(max(1, np.log(most / least) / np.log(step)))
