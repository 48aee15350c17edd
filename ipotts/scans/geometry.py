"""Where the rays of a scan run."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ipotts.operators import ConeBeam, FanBeam, Radon


@dataclass(frozen=True, eq=False)
class Geometry:
    """A parallel beam, or with both distances a fan beam, as in `Radon` and `FanBeam`.

    Attributes:
        angles: One per view, in degrees.
        n_detectors: The number of bins.
        detector_spacing: The width of a bin on the detector. All lengths share its unit, and
            reconstructed values are attenuation per that unit.
        source_distance: From the axis to the source.
        detector_distance: From the axis to the detector.
        center: The bin, counted from 0, onto which the axis projects; the middle by default.
        unit: The unit of the lengths, such as "mm", or None if it is not known.
        n_rows: The number of the detector's rows.
        row_spacing: The height of a row on the detector; by default `detector_spacing`.
        center_row: The row, counted from 0, that the source's plane of rotation meets; the middle
            by default. It may lie off the detector. `center` holds in this row.
        tilt: The angle in degrees by which the detector is turned in its plane, as in `ConeBeam`.
        cone: Whether the scan comes from a cone-beam scanner, so that its rows form one volume.
    """

    angles: np.ndarray
    n_detectors: int
    detector_spacing: float = 1.0
    source_distance: float | None = None
    detector_distance: float | None = None
    center: float | None = None
    unit: str | None = None
    n_rows: int = 1
    row_spacing: float | None = None
    center_row: float | None = None
    tilt: float = 0.0
    cone: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "angles", np.array(self.angles, float, ndmin=1))
        if self.angles.ndim != 1 or not self.angles.size or not np.isfinite(self.angles).all():
            raise ValueError("`angles` must be a list of finite numbers, with none left empty")
        if (self.source_distance is None) != (self.detector_distance is None):
            raise ValueError("a fan beam needs both `source_distance` and `detector_distance`")
        if not (self.detector_spacing > 0 and self._focal_bins > 0 and self.bin_width > 0):
            raise ValueError("`detector_spacing` and `source_distance` must be above 0")
        if self.center is not None and not 0 <= self.center <= self.n_detectors - 1:
            raise ValueError(
                f"`center` is {self.center:g}, but the bins run from 0 to {self.n_detectors - 1}"
            )

    @property
    def bin_width(self) -> float:
        """The width of a bin at the rotation axis."""
        if self.source_distance is None:
            return self.detector_spacing
        return self.source_distance / self._focal_bins

    @property
    def _central_row(self) -> float:
        """`center_row`, or the middle row."""
        return (self.n_rows - 1) / 2 if self.center_row is None else self.center_row

    @property
    def _aspect(self) -> float:
        """The height of a row over the width of a bin."""
        return (self.row_spacing or self.detector_spacing) / self.detector_spacing

    @property
    def _central_bin(self) -> float:
        """`center`, or the middle bin."""
        return (self.n_detectors - 1) / 2 if self.center is None else self.center

    def _center_in(self, row: float) -> float:
        """The bin onto which the axis projects in this row."""
        center = self._central_bin
        return float(
            center + np.tan(np.deg2rad(self.tilt)) * self._aspect * (row - self._central_row)
        )

    def fan_angles(self, center: float) -> np.ndarray:
        """Each bin's angle to the ray through `center`, in degrees; 0 in a parallel beam."""
        return np.rad2deg(np.arctan((np.arange(self.n_detectors) - center) / self._focal_bins))

    def operator(self, size: int | None = None, pixel_size: float | None = None) -> Radon | FanBeam:
        """The projector for a square image around the axis.

        Args:
            size: The image's width in pixels; by default the number of bins.
            pixel_size: By default `bin_width`, so that a smaller `size` crops.
        """
        shape = (self.n_detectors if size is None else size,) * 2
        common: dict[str, Any] = {
            "n_detectors": self.n_detectors,
            "detector_spacing": self.detector_spacing,
            "pixel_size": self.bin_width if pixel_size is None else pixel_size,
            "center": self.center,
        }
        if self.source_distance is None or self.detector_distance is None:
            return Radon(shape, self.angles, **common)
        return FanBeam(
            shape,
            self.angles,
            source_distance=self.source_distance,
            detector_distance=self.detector_distance,
            **common,
        )

    def cone_operator(self, size: int | None = None, pixel_size: float | None = None) -> ConeBeam:
        """The projector for a volume that is as tall as the detector's shadow on the axis.

        The arguments are those of `operator`. With the default `pixel_size` and square pixels on
        the detector, slice k lies where the rays of row k pass the axis.
        """
        if self.source_distance is None or self.detector_distance is None:
            raise ValueError("a cone beam needs `source_distance` and `detector_distance`")
        pixel = self.bin_width if pixel_size is None else pixel_size
        row, height = self._central_row, self._aspect * self.bin_width
        shape = max(1, round(self.n_rows * height / pixel)), *(size or self.n_detectors,) * 2
        return ConeBeam(
            shape,
            self.angles,
            source_distance=self.source_distance,
            detector_distance=self.detector_distance,
            detector_shape=(self.n_rows, self.n_detectors),
            detector_spacing=(self._aspect * self.detector_spacing, self.detector_spacing),
            pixel_size=pixel,
            center=(row, self._center_in(row)),
            tilt=self.tilt,
            elevation=((self.n_rows - 1) / 2 - row) * height,
        )

    def _in_bins(self) -> "Geometry":
        """The same rays, with lengths in units of `bin_width`."""
        names = "detector_spacing", "row_spacing", "source_distance", "detector_distance"
        lengths = {name: getattr(self, name) for name in names if getattr(self, name) is not None}
        scaled = {name: length / self.bin_width for name, length in lengths.items()}
        return replace(self, **scaled, unit=None)

    @property
    def _focal_bins(self) -> float:
        if self.source_distance is None or self.detector_distance is None:
            return np.inf
        return (self.source_distance + self.detector_distance) / self.detector_spacing
