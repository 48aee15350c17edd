"""What `reconstruct` and `segment` return."""

from dataclasses import dataclass, field
from functools import cached_property
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ipotts.results.contours import trace_polygons
from ipotts.results.figure import draw_result
from ipotts.results.storage import read_fields, write_fields
from ipotts.results.surfaces import Mesh, labels_of_all, labels_of_level, trace_surfaces
from ipotts.results.table import bounding_boxes, physical_columns, segment_table
from ipotts.runtime.arrays import to_host
from ipotts.runtime.checks import as_count

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result:
    """A piecewise-constant image and its segmentation.

    For data in a CuPy array, the images and `values` are CuPy arrays too.

    Attributes:
        image: The reconstruction, exactly piecewise constant, with its channels where the data
            have them.
        segments: The connected regions of equal value, numbered from 1. Pixels are connected
            across faces, edges and corners, or across faces alone with 4 or 6 neighbours.
        values: One value per segment, so that `values[segments - 1]` is the image, channels last.
        energy: The Potts energy of `image`.
        gamma: The price of a unit of boundary, as given or as chosen.
        converged: False if `max_iter` or the callback ended the run early.
        iterations: The number of rounds that the method ran.
        history: Named arrays with one entry per round.
        data: The measurements, NaN where they are missing.
        residual: `data` less the measurements that `image` predicts.
        channel_axis: The axis of channels in `image` and `data`, or None.
        levels: The values that were allowed, as given or as estimated, or None.
        restored: With `restore`, the best estimate of the true image in grey values: with partly
            covered pixels, shading and detail. Otherwise None.
        restored_residual: `data` less the measurements that `restored` predicts, or None.
        depths: How far each pixel's centre lies inside its segment, in pixels and up to 4, where
            boundaries were fitted between the pixels. Otherwise None.
        doubt: With `doubt`, for each pixel of `segments`, from 0 to 1: the share of other plausible
            answers that give it another value. Otherwise None.
        fbp: The filtered back-projection, if `tomo` was asked to write one. Otherwise None.
        spacing: The size of a pixel along each axis of `segments`, or None if it is not known.
        unit: The unit of `spacing`, such as "mm", or None.
        axes: A letter for each axis of `image`, such as "ZCYX", if its file named them.
        fitted: What was estimated from the data, by name.
        notes: Sentences on what was chosen and done, as the commands print them.
    """

    image: NDArray[np.floating]
    segments: NDArray[np.int32]
    values: NDArray[np.floating]
    energy: float
    gamma: float
    converged: bool
    iterations: int
    history: dict[str, np.ndarray]
    data: NDArray[np.inexact]
    residual: NDArray[np.inexact]
    channel_axis: int | None = None
    levels: np.ndarray | None = None
    restored: NDArray[np.floating] | None = None
    restored_residual: NDArray[np.inexact] | None = None
    depths: NDArray[np.float32] | None = None
    doubt: NDArray[np.float32] | None = None
    fbp: NDArray[np.floating] | None = None
    spacing: tuple[float, ...] | None = None
    unit: str | None = None
    axes: str | None = None
    fitted: dict[str, Any] = field(default_factory=dict)
    notes: tuple[str, ...] = ()

    @property
    def n_segments(self) -> int:
        """The number of segments."""
        return len(self.values)

    @property
    def jumps(self) -> np.ndarray:
        """For a 1D signal, the first index of every segment after the first."""
        if self.segments.ndim != 1:
            raise AttributeError("jumps exist for 1D signals only; use segments for an image")
        return np.flatnonzero(np.diff(to_host(self.segments))) + 1

    def __repr__(self) -> str:
        return (
            f"Result(shape={self.image.shape}, n_segments={self.n_segments}, "
            f"energy={self.energy:.6g}, gamma={self.gamma:.4g}, converged={self.converged})"
        )

    def table(self) -> dict[str, np.ndarray]:
        """Named columns with a row for each segment, as `--table` writes them.

        They hold its number, its size in pixels, its value, its centroid and its bounding box.
        Then follow its area and perimeter, or its volume and surface, and its equivalent diameter,
        in the unit of `spacing`. These come from the fitted boundaries if there are `depths`.
        Where a segment meets the frame, the frame counts as its boundary.
        """
        segments, count = to_host(self.segments), self.n_segments
        table = segment_table(segments, to_host(self.values)[:count])
        return table | physical_columns(segments, self.depths, self.spacing, self.unit, count)

    def contours(self) -> dict[int, list[np.ndarray]]:
        """For a 2D image, the closed outlines of each segment, by its number.

        Each is an array of (row, column) whose last point is its first. Pixel centres are whole
        numbers, so the frame lies at -0.5. An outer outline is followed by those of its holes,
        which run the other way round. They follow the fitted boundaries if there are `depths`, and
        otherwise pass midway between the pixels.
        """
        polygons = trace_polygons(to_host(self.segments), self.depths)
        return {k: [ring for one in own for ring in one] for k, own in polygons.items()}

    def mesh(self, segment: int | None = None, *, level: Any = None) -> Mesh:
        """For a volume, the vertices and triangles of a surface, in the unit of `spacing`.

        Vertices are (slice, row, column), with the first voxel's centre at 0. They follow the
        fitted boundaries if there are `depths`, and otherwise lie midway between the voxels.

        The surface of a segment or of a level is closed, also at the frame, and faces outwards.
        By default all interfaces are given, each once. The darkest value at the frame is then the
        background, which is left open, and each interface faces the value nearer to that.

        Args:
            segment: The number of one segment.
            level: One of `values`, or a number close to it, for all segments with that value.
        """
        return self._surfaces(segment, level)[0]

    def _surfaces(self, segment: int | None = None, level: Any = None) -> tuple[Mesh, np.ndarray]:
        """`mesh`, and the two segments that each face parts."""
        segments, values = to_host(self.segments), to_host(self.values)[: self.n_segments]
        box = None
        if segments.ndim != 3:
            raise ValueError(f"a mesh needs a volume, and this result is {segments.ndim}D")
        if segment is None:
            labels = (
                labels_of_all(segments, values) if level is None else labels_of_level(values, level)
            )
        elif level is not None:
            raise ValueError("give `segment` or `level`, and not both")
        elif as_count(segment, "`segment`") > len(values):
            raise ValueError(f"`segment` is {segment}, and they run from 1 to {len(values)}")
        else:
            labels = np.arange(len(values) + 1) == segment
            starts, stops = self._boxes[segment - 1].T
            box = tuple(
                map(slice, np.maximum(starts - 2, 0), np.minimum(stops + 2, segments.shape))
            )
        return trace_surfaces(segments, self.depths, labels, self.spacing, box)

    @cached_property
    def _boxes(self) -> np.ndarray:
        """Kept, so that the meshes of many pores take one pass over the volume."""
        return bounding_boxes(to_host(self.segments), self.n_segments)

    def plot(self) -> "Figure":
        """Draw the data, the result, its boundaries and the residual in a new pyplot figure.

        If there is a `restored` image, it is shown too, and the residual is its own. So are `doubt`
        and `fbp`.
        """
        from matplotlib import pyplot

        return draw_result(self, pyplot.figure())

    def save(self, path: str | PathLike[str]) -> None:
        """Write an `.npz` file that `ipotts.load` reads back."""
        write_fields(path, vars(self))


def load(path: str | PathLike[str]) -> Result:
    """Read a result that `Result.save` wrote. Pickles are never loaded.

    Raises:
        ValueError: The file is damaged, holds no result, or has a format newer than this release.
    """
    return Result(**read_fields(path))
