"""A row of measurements for each segment."""

from collections.abc import Sequence

import numpy as np

from ipotts.results.sizes import BALL_SHARE, measure_segments

_AXES = ("slice", "row", "column")


def segment_table(
    segments: np.ndarray, values: np.ndarray, names: Sequence[str] = ()
) -> dict[str, np.ndarray]:
    """A row per segment: its number, size, value, centroid and bounding box.

    Args:
        segments: Numbered from 1, with no number left out.
        values: One row per segment.
        names: Of the channels.
    """
    from scipy.ndimage import find_objects

    flat = segments.ravel()
    sizes = np.bincount(flat)[1:]
    channels = values.reshape(len(sizes), -1).T
    if not names:
        names = ["value"] if len(channels) == 1 else [f"value_{c}" for c in range(len(channels))]
    table: dict[str, np.ndarray] = {"segment": np.arange(1, len(sizes) + 1), "size": sizes}
    table |= dict(zip(names, channels, strict=True))
    boxes = np.array([[(side.start, side.stop) for side in box] for box in find_objects(segments)])
    if segments.ndim == 1:
        return table | {"start": boxes[:, 0, 0], "stop": boxes[:, 0, 1]}
    axes = _AXES[-segments.ndim :]
    positions: Sequence[np.ndarray] = np.indices(segments.shape, sparse=True)
    for axis, position in zip(axes, positions, strict=True):
        sums = np.bincount(flat, np.broadcast_to(position, segments.shape).ravel())[1:]
        table[f"centroid_{axis}"] = sums / sizes
    for axis, sides in zip(axes, boxes.transpose(1, 2, 0), strict=True):
        table[f"start_{axis}"], table[f"stop_{axis}"] = sides
    return table


def physical_columns(
    segments: np.ndarray,
    depths: np.ndarray | None,
    spacing: Sequence[float] | None,
    unit: str | None,
) -> dict[str, np.ndarray]:
    """The columns after those of `segment_table`. The arguments are fields of `Result`."""
    ndim = segments.ndim
    extents, boundaries = measure_segments(segments, depths, np.array(spacing or [1.0] * ndim))
    if ndim == 1:
        columns = {} if spacing is None else {"length": extents}
    else:
        names = ("area", "perimeter") if ndim == 2 else ("volume", "surface")
        columns = dict(zip(names, (extents, boundaries), strict=True))
        columns["equivalent_diameter"] = (extents / BALL_SHARE[ndim]) ** (1 / ndim)
    return columns | ({"unit": np.full(len(extents), unit)} if unit else {})
