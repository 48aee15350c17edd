"""What a blurred image tells of its own PSF and of its encoding."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ipotts.optics.blind.audit import audit_psf
from ipotts.optics.blind.candidate import Bench
from ipotts.optics.blind.drawing import FlatDrawing
from ipotts.optics.blind.search import best_of_kinds, freed_if_better, guesses, shaken_if_better
from ipotts.optics.grey import Grey, area_means, magnitude, strongest_mixture
from ipotts.optics.kinds import PIXEL_VARIANCE, Psf, coarsest_pixel, deviations
from ipotts.optics.light import Display
from ipotts.optics.strokes.field import Strokes
from ipotts.optics.strokes.ground import find_ground

# Pixels of the window in which PSFs are tried. More are slower, and fit the PSF more closely.
_FITTED_PIXELS, _CHECKED_PIXELS = 160**2, 112**2
_LONGEST = 8.0  # pixels in the PSF's deviation; a longer PSF would not fit the window
_RINGS = 0.05  # by which a disc must fit the spectrum better than a Gaussian, to rule out shake
_PREFERENCE = 0.03  # of the cost, for the encoding that is named first


class _View(NamedTuple):
    """A window of pixels that are `factor` times as wide as the image's."""

    factor: int
    window: tuple[slice, ...]


class Specimen:
    """An image, (C, *frame), which may be masked.

    Args:
        saturated: With the shape of `channels`.
        displays: The encodings that it may have, the likelier first. None is linear light.

    Attributes:
        display: The one that fits best, once a PSF has been fitted or checked.
    """

    def __init__(
        self, channels: np.ndarray, saturated: np.ndarray, displays: Sequence[Display | None]
    ) -> None:
        self._glare, self.display = np.logical_or.reduce(saturated), displays[0]
        self._size = magnitude(channels)
        mixture = strongest_mixture(channels) / self._size
        self._greys = {
            display: Grey.of(channels if display is None else display.decode(channels), mixture)
            for display in displays
        }

    def fit(
        self, kinds: Sequence[str], may_be_free: bool, *, has_strokes: bool, is_shaded: bool
    ) -> Psf | None:
        """The PSF that fits best, or None if the image shows no edge."""
        if not np.ptp(self._greys[self.display].values):
            return None
        starts = guesses(self._greys[assumed := self.display], kinds)
        if len(self._greys) > 1:
            self._choose_display(starts[0].psf, self._view(starts[0].psf, _CHECKED_PIXELS))
        if self.display != assumed:  # a wrong curve fills in the zeros of the spectrum
            starts = guesses(self._greys[self.display], kinds)
        view = self._view(starts[0].psf, _FITTED_PIXELS)
        bench = self._bench(self.display, view)
        starts = [one._replace(psf=one.psf.scaled(1 / view.factor)) for one in starts]
        best = best_of_kinds(bench, starts, kinds)
        if not best.length:
            return None
        has_rings = best.psf.kind == starts[0].psf.kind == "disk" and starts[0].misfit < -_RINGS
        if may_be_free and not has_rings:
            best = shaken_if_better(bench, best)
        if has_strokes:  # which tell a PSF more closely, but would take any kind for the right one
            bench = self._strokes_bench(view, is_shaded)
            best = bench.improve(best.psf)
        if may_be_free and best.psf.values is None:
            best = freed_if_better(bench, best)
        psf = best.psf
        guess = next((one.psf for one in starts if one.psf.kind == psf.kind), None)
        if guess and not has_strokes:
            # A drawing takes the scene's own soft edges for blur, and too much softness rings.
            psf = replace(psf, softness=min(psf.softness, guess.softness + PIXEL_VARIANCE))
        return psf.scaled(view.factor).tidied()

    def check(self, psf: Psf, is_audited: bool) -> str | None:
        """Choose `display` for a PSF that is given, and perhaps warn that the PSF fits badly."""
        if not np.ptp(self._greys[self.display].values):
            return None
        view = self._view(psf, _CHECKED_PIXELS)
        cost = self._choose_display(psf, view) if len(self._greys) > 1 else None
        if not is_audited:
            return None
        return audit_psf(self._bench(self.display, view), psf, view.factor, cost)

    def _choose_display(self, psf: Psf, view: _View) -> float:
        """Returns the cost of `psf` with it. In linear light a blurred edge is symmetric."""
        psf, first = psf.scaled(1 / view.factor), self.display
        costs = {one: self._bench(one, view).cost_of(psf) for one in self._greys}
        self.display = min(costs, key=lambda one: costs[one] - _PREFERENCE * (one == first))
        return costs[self.display]

    def _view(self, psf: Psf, pixels: int) -> _View:
        frame = self._glare.shape
        kernel, side = psf.kernel(frame), round(pixels ** (1 / len(frame)))
        factor = min(coarsest_pixel(kernel), math.ceil(min(frame) / side / 2))
        factor = max(factor, min(math.ceil(deviations(kernel)[-1] / _LONGEST), min(frame) // side))
        return _View(factor, self._usable(self.display, factor).busiest((side,) * len(frame)))

    def _usable(self, display: Display | None, factor: int) -> Grey:
        values, known = self._greys[display].binned(factor)
        clear = known & (area_means(1.0 * self._glare, factor) == 0)
        return Grey(values, clear if clear.any() else known)

    def _bench(self, display: Display | None, view: _View) -> Bench:
        image = self._usable(display, view.factor).part(view.window)
        slope = (
            np.ones(image.known.shape)
            if display is None
            else display.slope(image.values * self._size)
        )
        return Bench(image, slope, FlatDrawing)

    def _strokes_bench(self, view: _View, is_shaded: bool) -> Bench:
        image = self._greys[self.display].binned(view.factor)
        ground = find_ground(image, is_shaded, area_means(1.0 * self._glare, view.factor) > 0)
        # Ink is no darker than black.
        contrasts = 0, ground.level if ground.sign < 0 < image.values.min() else np.inf
        draw = partial(Strokes, contrasts=contrasts)
        return Bench(ground.depth.part(view.window), ground.light[view.window], draw)
