"""What a cone-beam scan shows only as a volume, judged on a few of its views in large pixels."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ipotts.scans.arcs import NEARLY_HALF_TURN, leverage
from ipotts.scans.frames import FrameCorrections
from ipotts.scans.geometry import Geometry
from ipotts.scans.rays import Rays
from ipotts.workflows.inputs.scans import Rows, with_views

# At most so many bins and views. More would find smaller errors, at the cost of a volume.
_BINS, _VIEWS = 56, 30
_LEAST_ROWS, _LEAST_VIEWS = 4, 8  # with fewer, the central row tells as much
_BLOCK_ROWS = 16  # read at once, at least; more read faster and take more memory


class CoarseFrames(NamedTuple):
    """`powers` holds the means of p and p² over each large pixel; `rays` has the first."""

    rays: Rays
    powers: np.ndarray
    fan: Rays  # one row at full size


def has_coarse_frames(geometry: Geometry) -> bool:
    """Whether the scan is tall enough, and has views from enough sides, to be sketched."""
    is_tall = geometry.n_rows >= _LEAST_ROWS * -(-geometry.n_detectors // _BINS)
    is_around = (
        len(geometry.angles) >= _LEAST_VIEWS and leverage(geometry.angles) <= NEARLY_HALF_TURN
    )
    return is_tall and is_around and geometry.n_detectors >= 2 * _LEAST_ROWS


def coarse_frames(rows: Rows, corrections: FrameCorrections, fan: Rays) -> CoarseFrames:
    """From one pass over the scan. `fan` is a row of it."""
    geometry, views = corrections.geometry, slice(None, None, -(-len(fan.values) // _VIEWS))
    factor = min(fan.factor_for(_BINS), rows.n_rows // _LEAST_ROWS)
    rows, corrections = with_views(rows, views), corrections.of_views(views)
    step, stop = factor * -(-_BLOCK_ROWS // factor), rows.n_rows // factor * factor
    blocks = []
    for first in range(0, stop, step):
        numbers = range(first, min(first + step, stop))
        values, weights, *_ = corrections(rows.read(slice(first, numbers.stop)), numbers)
        weights = np.ones_like(values) if weights is None else weights
        arrays = values, np.maximum(values, 0) ** 2, weights
        blocks.append([_in_pixels(one, factor) for one in arrays])
    *powers, weights = np.concatenate(blocks, axis=2)
    narrow = fan.about(geometry._center_in(geometry._central_row)).binned(factor)
    rays = replace(narrow, values=powers[0], weights=weights, noise=fan.noise / factor)
    rays = rays.with_geometry(
        angles=rows.geometry.angles,
        n_rows=stop // factor,
        row_spacing=geometry._aspect * narrow.geometry.detector_spacing,
        center_row=(geometry._central_row + 0.5) / factor - 0.5,
        tilt=geometry.tilt,
    )
    return CoarseFrames(rays, np.array(powers), fan)


def _in_pixels(frames: np.ndarray, factor: int) -> np.ndarray:
    views, rows, bins = len(frames), *(n // factor for n in frames.shape[1:])
    whole = frames[..., : bins * factor].reshape(views, rows, factor, bins, factor)
    return whole.mean(axis=(2, 4), dtype=float)
