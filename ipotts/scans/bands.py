"""What a few bands of rows tell about a whole detector: its air, and the object's size."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from ipotts.scans import detector
from ipotts.scans.air import NEGLIGIBLE, detector_ends, find_air, shadow_margins
from ipotts.scans.geometry import Geometry
from ipotts.scans.rays import Rays, noise_of

# More bands follow the air more closely, and take longer to read. Thicker ones
# have less noise, and less detail.
_BANDS, _THICKNESS = 7, 8
_FAINT = 0.25  # of the clearest band's contrast; a fainter one barely meets the object
# As shares of that contrast: how much a band of air may vary, and how far it may lie from 0.
_RIPPLE, _HIGHEST_AIR = 0.01, 0.1


class RowBand(NamedTuple):
    """The mean of some neighbouring rows' line integrals, and the row in their middle."""

    row: float
    values: np.ndarray

    @classmethod
    def of(cls, numbers: range, rows: Sequence[np.ndarray]) -> "RowBand":
        """`rows` may have NaN."""
        mean = np.ma.filled(np.ma.masked_invalid(rows).mean(axis=0), np.nan)
        missing = np.isnan(mean)
        values = np.zeros(mean.shape) if missing.all() else detector.fill(mean, missing)
        return cls(float(np.mean(numbers)), values)

    @property
    def contrast(self) -> float:
        """How far the shadow stands out in a typical view, beyond what noise would."""
        smooth = uniform_filter1d(self.values, 3, axis=1)
        return max(float(np.median(np.ptp(smooth, axis=1))) - 5 * noise_of(self.values), 0.0)


def band_rows(n_rows: int) -> list[range]:
    """Evenly spread from the first row to the last."""
    thickness = int(np.clip(n_rows // _BANDS, 1, _THICKNESS))
    firsts = np.unique(np.linspace(0, n_rows - thickness, _BANDS).round().astype(int))
    return [range(first, first + thickness) for first in firsts.tolist()]


class Bands:
    """What a few bands of rows show of a cone-beam scan.

    Attributes:
        clearest, contrast: The band that shows the object best, and its contrast.
        shadows: Those that show the object well, with air at 0.
    """

    def __init__(self, bands: Sequence[RowBand], geometry: Geometry) -> None:
        self._bands, self._geometry = bands, geometry
        self.clearest = max(bands, key=lambda band: band.contrast)
        self.contrast = self.clearest.contrast
        self._airs = {band.row: find_air(band.values) for band in bands if self.is_clear(band)}
        self.shadows = {band.row: self._rays(band) for band in bands if band.row in self._airs}

    def is_clear(self, band: RowBand) -> bool:
        """Whether it shows enough of the object to calibrate by."""
        return band.contrast >= _FAINT * self.contrast

    def is_air(self, band: RowBand) -> bool:
        """Whether it misses the object."""
        is_low = np.median(band.values) <= _HIGHEST_AIR * self.contrast + noise_of(band.values)
        return bool(is_low and band.contrast <= _RIPPLE * self.contrast)

    def air(self) -> tuple[np.ndarray, np.ndarray] | None:
        """Each row's level and slope, and each view's offset; None if no band shows air."""
        seen = {row: air for row, air in self._airs.items() if air}
        blank = list(filter(self.is_air, self._bands))
        # A shadow's faint edge passes for air, so the bands that leave room are believed first.
        rooms = {row: self._room(self.shadows[row]) for row in seen}
        enough = 1.0 if blank else min(max(rooms.values(), default=0), 1.0)
        seen = {row: air for row, air in seen.items() if rooms[row] >= enough}
        levels = {row: (air.level, air.slope) for row, air in seen.items()}
        offsets = [air.offsets for air in self._airs.values() if air and air.open_ends]
        for band in blank:
            level = float(np.median(band.values))
            levels[band.row] = level * (abs(level) > NEGLIGIBLE * self.contrast), 0.0
        if not levels:
            return None
        rows, numbers = sorted(levels), np.arange(self._geometry.n_rows)
        by_row = [np.interp(numbers, rows, [levels[row][k] for row in rows]) for k in (0, 1)]
        return np.transpose(by_row), np.median(offsets or [0 * self._geometry.angles], axis=0)

    @staticmethod
    def _room(rays: Rays) -> float:
        """The air beside the shadow, over twice the width of the ends that were measured."""
        margins = np.sort(np.median(shadow_margins(rays.values), axis=1))[-(rays.open_ends or 2) :]
        return float(margins.min() / (2 * detector_ends(rays.values).shape[1]))

    def _rays(self, band: RowBand) -> Rays:
        air, ones = self._airs[band.row], np.ones(band.values.shape)
        values = band.values - (air.values(band.values.shape[1]) if air else 0)
        return Rays.of(values, ones, self._geometry, air.open_ends if air else 0)
