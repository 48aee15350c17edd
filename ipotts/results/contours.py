"""The outlines of the segments of an image."""

from collections.abc import Iterator
from itertools import count, pairwise

import numpy as np

Polygon = list[np.ndarray]
"""Closed rings of (row, column): the outer one, and then its holes."""

LEAST_DEPTH = 1e-3
"""Keeps boundaries off the pixels' centres, where two of them would touch."""


def trace_polygons(segments: np.ndarray, depths: np.ndarray | None) -> dict[int, list[Polygon]]:
    """The polygons of each segment. Without `depths`, boundaries lie midway between the pixels.

    Segments that do not touch are traced together, so a few passes over the image serve any number.
    """
    if segments.ndim != 2:
        raise ValueError(f"contours need a 2D image, and this result is {segments.ndim}D")
    depths = np.ones(segments.shape) if depths is None else np.maximum(depths, LEAST_DEPTH)
    groups = _groups_apart(segments)[segments]
    polygons: dict[int, list[Polygon]] = {}
    for group in range(groups.max() + 1):
        members = np.where(groups == group, segments, 0)
        for number, polygon in _trace_apart(members, depths):
            polygons.setdefault(number, []).append(polygon)
    return dict(sorted(polygons.items()))


def _groups_apart(segments: np.ndarray) -> np.ndarray:
    """A group for each number, such that no two segments of a group share even a corner."""
    from scipy.sparse import csr_array

    pairs = [
        (segments[1:], segments[:-1]),
        (segments[:, 1:], segments[:, :-1]),
        (segments[1:, 1:], segments[:-1, :-1]),
        (segments[1:, :-1], segments[:-1, 1:]),
    ]
    ends = np.sort(np.concatenate([[a[a != b], b[a != b]] for a, b in pairs], axis=1), axis=0)
    size = int(segments.max()) + 1
    earlier = csr_array((np.ones(ends.shape[1], bool), (ends[1], ends[0])), shape=(size, size))
    neighbours = earlier.indices.tolist()
    groups: list[int] = []
    for start, stop in pairwise(earlier.indptr.tolist()):
        taken = {groups[other] for other in neighbours[start:stop]}
        groups.append(next(group for group in count() if group not in taken))
    return np.array(groups)


def _trace_apart(members: np.ndarray, depths: np.ndarray) -> Iterator[tuple[int, Polygon]]:
    """The polygons, each with its number, of segments that lie apart on a ground of 0."""
    from contourpy import contour_generator

    # A further row of samples on the frame itself closes the outlines there.
    rows, columns = (np.r_[-0.5, np.arange(n), n - 0.5] for n in members.shape)
    signed = np.pad(np.where(members > 0, depths, -depths), 1, mode="edge")
    generator = contour_generator(columns, rows, signed, fill_type="ChunkCombinedOffsetOffset")
    found: tuple = generator.filled(0, np.inf)
    (points,), (ring_starts,), (polygon_starts,) = found
    if points is None:
        return
    points = np.ascontiguousarray(points[:, ::-1])
    rings = [points[start:stop] for start, stop in pairwise(ring_starts.tolist())]
    # Of the four pixels around a polygon's first point, those that are not ground are its own.
    row, column = np.floor(points[ring_starts[polygon_starts[:-1]]]).astype(int).T + 1
    padded = np.pad(members, 1)
    numbers = np.max([padded[row + i, column + j] for i in (0, 1) for j in (0, 1)], axis=0)
    spans = pairwise(polygon_starts.tolist())
    for number, (start, stop) in zip(numbers.tolist(), spans, strict=True):
        yield number, rings[start:stop]
