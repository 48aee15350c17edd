"""The PSF that best turns a given sharp image into the data."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import fft, ndimage

from ipotts.optics.framing import in_box
from ipotts.optics.kinds import PIXEL_VARIANCE, Psf, deviations

# Over the PSF's deviation: the frequency below which the residual counts less. Shading and
# texture lie there, and the widths of edges do not.
_SLOW = 1.0
_FREE_STEPS = 150
_FAINT = 0.03  # of a free PSF's peak; what is fainter is mostly fitted noise
# Prices on the squared slopes of a free PSF, and of its change, in variances of the noise per
# squared peak. They decide the frequencies that the blur has erased.
_SMOOTHING, _STEADYING = 2.0, 30.0


class Evidence:
    """The misfit as a quadratic in the PSF, which costs nothing to evaluate for any number of PSFs.

    Args:
        sharp, residual: The residual is the data less `sharp` blurred by `kernel`.
        trust: The weight of each pixel, from 0 to 1.
        kernel: In a box that holds all PSFs to be tried.
    """

    def __init__(
        self, sharp: np.ndarray, residual: np.ndarray, trust: np.ndarray, kernel: np.ndarray
    ) -> None:
        self._kernel, self._frame, box = kernel, trust.shape, kernel.shape
        shape = [fft.next_fast_len(n + k, True) for n, k in zip(trust.shape, box, strict=True)]
        waves = np.ix_(*map(fft.fftfreq, shape[:-1]), fft.rfftfreq(shape[-1]))
        bend = sum(2 - 2 * np.cos(2 * np.pi * wave) for wave in waves)
        weight = 1 / (bend + (_SLOW / max(np.sqrt(np.mean(deviations(kernel) ** 2)), 1)) ** 2)
        own = cross = rest = np.zeros(())
        for axis in range(trust.ndim):  # differences have no step at the frame
            roots = np.sqrt(np.minimum(np.delete(trust, 0, axis), np.delete(trust, -1, axis)))
            edges, misses = (
                fft.rfftn(np.diff(a, axis=axis) * roots, shape) for a in (sharp, residual)
            )
            own, rest = own + np.abs(edges) ** 2, rest + np.abs(misses) ** 2
            cross = cross + edges.conj() * misses
        lags = fft.fftshift(fft.irfftn(weight * own, shape))
        self._gram = fft.rfftn(fft.ifftshift(in_box(lags, self._padded))).real
        self._pull = in_box(fft.fftshift(fft.irfftn(weight * cross, shape)), box)
        self._pull += self._times(kernel)
        self.present = float(fft.irfftn(weight * rest, shape).flat[0])
        self._total = self.present + np.vdot(kernel, 2 * self._pull - self._times(kernel))
        self._variance = self.present / trust.sum()

    def misfit(self, psf: Psf) -> float:
        """With the best contrast of the sharp image."""
        kernel = in_box(psf.kernel(self._frame), self._kernel.shape)
        power = np.vdot(kernel, self._times(kernel))
        explained = np.vdot(kernel, self._pull) ** 2 / power if power > 0 else 0.0
        return float(max(self._total - explained, 1e-6 * self.present))

    def refitted(self, psf: Psf) -> Psf:
        """The best PSF of the same kind, from the nearest minimum."""
        if psf.values is not None:
            return replace(psf, values=self._free())
        start = np.array([*psf.numbers, *[psf.softness] * (psf.kind != "gaussian")])
        widest = float(max(self._kernel.shape))
        limits = [(0.2, widest if psf.kind == "motion" else widest / 2)] * len(start)
        steps = 0.05 * np.abs(start) + 0.05
        if psf.kind != "gaussian":
            limits[-1] = -2 * PIXEL_VARIANCE, max(psf.softness, 0) + widest / 4
        if psf.kind == "motion":
            limits[1], steps[1] = (-360, 360), 2.0

        def with_numbers(numbers: np.ndarray) -> Psf:
            softness = 0.0 if psf.kind == "gaussian" else float(numbers[-1])
            return Psf(psf.kind, tuple(numbers[: len(psf.numbers)].tolist()), softness)

        from scipy.optimize import minimize  # slow to import

        start = start.clip(*np.transpose(limits))
        best = minimize(
            lambda numbers: self.misfit(with_numbers(numbers)),
            start,
            method="Nelder-Mead",
            bounds=limits,
            options={
                "initial_simplex": np.vstack([start, start + np.diag(steps)]),
                "xatol": 0.02,
                "fatol": np.inf,
                "maxfev": 80,
            },
        )
        return with_numbers(best.x)

    def _free(self) -> np.ndarray:
        """Not negative and a little smooth, by accelerated projected gradients."""
        kernel = ahead = self._kernel.clip(0)
        unit = self._variance / kernel.max() ** 2
        stiffness = (_SMOOTHING + _STEADYING) * unit
        pull = self._pull - _STEADYING * unit * ndimage.laplace(kernel, mode="constant")
        step = 1 / (self._gram.max() + 4 * kernel.ndim * stiffness + 1e-30)
        for k in range(_FREE_STEPS):
            slope = self._times(ahead) - pull - stiffness * ndimage.laplace(ahead, mode="constant")
            before, kernel = kernel, (ahead - step * slope).clip(0)
            ahead = kernel + k / (k + 3) * (kernel - before)
        around = ndimage.gaussian_filter(kernel, 0.8, mode="constant")
        kernel = np.where(around > _FAINT * around.max(), kernel, 0)
        return kernel / kernel.sum() if kernel.any() else self._kernel

    @cached_property
    def _padded(self) -> tuple[int, ...]:
        return tuple(fft.next_fast_len(2 * k - 1, True) for k in self._kernel.shape)

    def _times(self, kernel: np.ndarray) -> np.ndarray:
        product = fft.irfftn(self._gram * fft.rfftn(kernel, self._padded), self._padded)
        return product[tuple(map(slice, kernel.shape))]
