"""Two tones on a grid finer than the pixels, found as a phase field.

Each point has a share of ink. At first it is nearly free between 0 and 1, which is a convex problem
and does not depend on the start. Then a deepening well drives it to either end.
"""

import numpy as np
from scipy import ndimage

from ipotts.estimate.noise import noise_variance
from ipotts.optics.grey import Grey
from ipotts.optics.kinds import deviations
from ipotts.optics.strokes.flow import advance, stroke_directions
from ipotts.optics.strokes.misfit import FineMisfit

_FINE, _MOST_POINTS = 3, 8e6  # three points across a pixel hold a hairline; large images get fewer
# The prices of `flow`, per squared pixel. With less across, the field breaks into fine stripes that
# the blur hides. With more, or with a deeper well, it loses hairlines.
_ACROSS, _FIRST_WELL, _MIDDLE_WELL, _LAST_WELL = 0.007, 0.005, 0.025, 0.045
_ALONG, _REACH = 0.3, 2.5  # the most that is stable in a step; pixels over which a direction holds
_TENSION = np.pi / 4 * (_ACROSS * _LAST_WELL) ** 0.5  # what they make a unit of boundary cost
# The texture's deviation, in units of the contrast, and the least ratio of the noise's variance to
# its own. Errors of a real PSF count as that much noise.
_TEXTURE, _LEAST_SHIFT = 0.055, 0.004
_FIRST_STEP, _STEP, _MOMENTUM = 0.15, 0.3, 0.87
_EARLY_ROUNDS, _ADAPTING_ROUNDS, _LATE_ROUNDS, _STEPS = 8, 2, 4, 15
# Over the deepest datum, and on each fit but the last. Wider strokes of lighter ink fit almost as
# well as the true ones, and would close the gaps between them, so the contrast leans upwards.
_FIRST_CONTRAST, _LEAN = 1.5, 1.03
_INSIDE, _LEAST_INSIDE = 0.97, 50  # so many pixels of nearly pure ink tell its value directly
_ROUNDING, _SHOWING = 6.0, 2.0  # slopes at a share of a half: to judge the field, and to deliver it
_SPECK_PRICE = 0.2  # what a separate part must explain of the weighted misfit


class Strokes:
    """A `Drawing` of data that are 0 on the ground.

    Args:
        contrasts: The lowest and the highest value that the ink may have.
        gamma: The price of a unit of boundary. By default it follows the noise.

    Attributes:
        contrast: The ink's value.
        fine: How many points of the field lie across a pixel.
        rounds: How many have been run.
    """

    def __init__(
        self,
        data: Grey,
        kernel: np.ndarray,
        contrasts: tuple[float, float],
        gamma: float | None = None,
    ) -> None:
        self._data, self._kernel, self._contrasts, self._gamma = data, kernel, contrasts, gamma
        self.fine, self.rounds = int(np.clip((_MOST_POINTS / data.values.size) ** 0.5, 1, _FINE)), 0
        self._noise = noise_variance(data.values[None], 1.0 * data.known[None])
        deepest = np.quantile(ndimage.uniform_filter(data.values, 3), 0.998)
        self.contrast = float(np.clip(max(_FIRST_CONTRAST * deepest, 1e-12), *contrasts))
        self._misfit = FineMisfit(data.known, kernel.shape, self.fine)
        self._field = self._misfit.enlarged(data.values / self.contrast).clip(0, 1)
        self._ahead = self._field.copy()
        wells = np.linspace(_FIRST_WELL, _MIDDLE_WELL, _EARLY_ROUNDS)
        for well, step in zip(wells, np.linspace(_FIRST_STEP, _STEP, len(wells)), strict=True):
            self._round(well, step)

    def adapt(self, kernel: np.ndarray) -> None:
        self._kernel = kernel
        for _ in range(_ADAPTING_ROUNDS):
            self._round(_MIDDLE_WELL, _STEP)

    def finish(self) -> np.ndarray:
        """The share of ink on the finer grid, within the frame."""
        for well in np.geomspace(_MIDDLE_WELL, _LAST_WELL, _LATE_ROUNDS + 1)[1:-1]:
            self._round(well, _STEP)
        self._round(_LAST_WELL, _STEP, lean=1.0)
        if (inside := self._data.known & (self._blurred > _INSIDE)).sum() > _LEAST_INSIDE:
            shown = self._data.values[inside].sum() / self._blurred[inside].sum()
            self.contrast = float(np.clip(shown, *self._contrasts))
        least = (_SPECK_PRICE / self._misfit.resolution) ** 0.5 * self.fine**2
        rim = round(2 * deviations(self._kernel)[-1] * self.fine)
        return _without_specks(_steeper(self._field[self._misfit.fine_frame], _SHOWING), least, rim)

    @property
    def gamma(self) -> float:
        """The price of a unit of boundary, against the plain squares of the noise."""
        variance = _LEAST_SHIFT * self.contrast**2 + self._noise / _TEXTURE**2
        return _TENSION * variance if self._gamma is None else self._gamma

    @property
    def length(self) -> float:
        rounded = _steeper(self._field[self._misfit.fine_frame], _ROUNDING)
        return float(np.hypot(*np.gradient(rounded)).sum() / self.fine)

    def _round(self, well: float, step: float, lean: float = _LEAN) -> None:
        misfit, fine = self._misfit, self.fine
        misfit.use(self._kernel, max(self.gamma / (_TENSION * self.contrast**2), _LEAST_SHIFT / 4))
        coarse = misfit.mean(self._field)
        force = misfit.force(self._data.values / self.contrast, coarse, step)
        along = np.float32(_ALONG * (self.rounds > 0)) * stroke_directions(coarse, _REACH)
        along = along.repeat(fine, 1).repeat(fine, 2)
        for _ in range(_STEPS):
            ahead, self._ahead = self._ahead, force(self._ahead)
            advance(
                self._field,
                ahead,
                self._ahead,
                along,
                step * _ACROSS * fine**2,
                step * well,
                _MOMENTUM,
            )
        self.rounds += 1
        # To the rounded field, since grey could make up for any contrast that is too high.
        rounded = misfit.mean(_steeper(self._field, _ROUNDING))
        self._blurred = blurred = misfit.blurred(rounded)[misfit.frame]
        self.contrast = float(np.clip(lean * self._fitted_contrast(blurred), *self._contrasts))
        self.sharp = self.contrast * rounded[misfit.frame]
        self.residual = (self._data.values - self.contrast * blurred) * self._data.known

    def _fitted_contrast(self, blurred: np.ndarray) -> float:
        """From the edges that fit well. The drawing is regressed on the data, which err less."""
        data, known = self._data
        width = 2 * round(2 * max(deviations(self._kernel)[-1], 1)) + 1
        drawn, shown = (a - ndimage.uniform_filter(a, width) for a in (blurred, data))
        misses = ndimage.uniform_filter(
            (data - self.contrast * blurred) ** 2 * known, 2 * width + 1
        )
        trust = known * ndimage.uniform_filter(drawn * shown, width).clip(0) ** 0.5
        trust /= misses + 2 * np.median(misses) + 1e-30
        if not (mass := np.sum(trust * shown * drawn)) > 0:
            return self.contrast
        fitted = np.sum(trust * (shown**2 - self._noise)) / mass
        return float(np.clip(fitted, self.contrast / 2, 2 * self.contrast))


def _steeper(field: np.ndarray, slope: float) -> np.ndarray:
    return ((field - 0.5) * slope + 0.5).clip(0, 1)


def _without_specks(ink: np.ndarray, least: float, rim: int) -> np.ndarray:
    """Clear each patch, of ink or of ground, of which fewer than `least` points are mostly so.

    Points within `rim` of the frame do not count, since light from beyond it can explain them.
    """
    inner = tuple(slice(min(rim, n // 4), n - min(rim, n // 4)) for n in ink.shape)
    for _ in range(2):
        patches = ndimage.label(ink > 0, np.ones((3, 3)))[0]
        cores = ndimage.label(ink > 0.5, np.ones((3, 3)))[0]
        sizes = np.bincount(cores[inner].ravel(), minlength=cores.max() + 1)
        is_speck = (sizes < least)[cores] & (cores > 0)
        is_held = np.bincount(patches.ravel(), ((cores > 0) & ~is_speck).ravel()) > 0
        is_beside = ndimage.maximum_filter(is_speck, 3) & (cores == 0)
        ink = 1 - ink * (is_held[patches] & ~is_speck & ~is_beside)
    return ink
