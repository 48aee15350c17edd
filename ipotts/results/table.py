"""A row of measurements for each segment."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ipotts.results.blocks import blocks
from ipotts.results.sizes import BALL_SHARE, measure_segments

_AXES = ("slice", "row", "column")


def segment_table(
    segments: Any, values: np.ndarray, names: Sequence[str] = ()
) -> dict[str, np.ndarray]:
    """A row per segment: its number, size, value, centroid and bounding box.

    Args:
        segments: Numbered from 1, with no number left out.
        values: One row per segment.
        names: Of the channels.
    """
    count = len(values)
    sizes, sums = np.zeros(count, int), np.zeros((segments.ndim, count))
    for block in blocks(segments.shape):
        part = segments[block.read]
        flat = part.ravel().astype(np.intp)
        own = np.bincount(flat, minlength=count + 1)[1:]
        sizes += own
        sums[0] += own * block.read.start
        for k, position in enumerate(np.indices(part.shape, float, sparse=True)):
            positions = np.broadcast_to(position, part.shape).ravel()
            sums[k] += np.bincount(flat, positions, count + 1)[1:]
    channels = values.reshape(count, -1).T
    if not names:
        names = ["value"] if len(channels) == 1 else [f"value_{c}" for c in range(len(channels))]
    table: dict[str, np.ndarray] = {"segment": np.arange(1, count + 1), "size": sizes}
    table |= dict(zip(names, channels, strict=True))
    boxes = bounding_boxes(segments, count)
    if segments.ndim == 1:
        return table | {"start": boxes[:, 0, 0], "stop": boxes[:, 0, 1]}
    axes = _AXES[-segments.ndim :]
    table |= {f"centroid_{axis}": total / sizes for axis, total in zip(axes, sums, strict=True)}
    for axis, sides in zip(axes, boxes.transpose(1, 2, 0), strict=True):
        table[f"start_{axis}"], table[f"stop_{axis}"] = sides
    return table


def bounding_boxes(segments: Any, count: int) -> np.ndarray:
    """(segments, axes, 2): where each of `count` segments starts and stops along each axis."""
    from scipy.ndimage import find_objects

    starts, stops = np.tile(segments.shape, (count, 1)), np.zeros((count, segments.ndim), int)
    for block in blocks(segments.shape):
        found = find_objects(segments[block.read])
        if present := [k for k, box in enumerate(found) if box]:
            sides = np.array([[(side.start, side.stop) for side in found[k]] for k in present])
            sides[:, 0] += block.read.start
            starts[present] = np.minimum(starts[present], sides[..., 0])
            stops[present] = np.maximum(stops[present], sides[..., 1])
    return np.stack([starts, stops], axis=2)


def physical_columns(
    segments: Any, depths: Any, spacing: Sequence[float] | None, unit: str | None, count: int
) -> dict[str, np.ndarray]:
    """The columns after those of `segment_table`. The arguments are fields of `Result`."""
    ndim = segments.ndim
    voxel = np.array(spacing or [1.0] * ndim)
    extents, boundaries = measure_segments(segments, depths, voxel, count)
    if ndim == 1:
        columns = {} if spacing is None else {"length": extents}
    else:
        names = ("area", "perimeter") if ndim == 2 else ("volume", "surface")
        columns = dict(zip(names, (extents, boundaries), strict=True))
        columns["equivalent_diameter"] = (extents / BALL_SHARE[ndim]) ** (1 / ndim)
    return columns | ({"unit": np.full(len(extents), unit)} if unit else {})
