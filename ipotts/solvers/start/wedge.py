"""Which edges of a 2D image a scan sees, measured on its operator so that any wrapper will do."""

from typing import NamedTuple

import numpy as np

from ipotts.model.system import System
from ipotts.runtime.sums import dot

_PROBE_WIDTH = 0.04  # of the image; a narrower blob would show the directions of the pixel grid
NARROW = 0.34
"""`Wedge.seen` for 110°. Wider arcs leave gaps so short that the shortest boundary fills them."""


class Wedge(NamedTuple):
    """The directions that a narrow arc misses.

    Attributes:
        normal: The unit vector, as (row, column), across the edges that are seen least.
        seen: How strongly those are measured, relative to the edges that are seen best. For an
            arc of α radians it is (α − sin α)/(α + sin α).
    """

    normal: np.ndarray
    seen: float


def missing_wedge(system: System) -> Wedge | None:
    """None if the views, however few, are spread around the object."""
    if len(system.shape) != 3:
        return None
    shape = np.array(system.shape[1:])
    places = np.indices(system.shape[1:]) - (shape[:, None, None] - 1) / 2
    blob = np.exp(-np.square(places / max(_PROBE_WIDTH * shape.min(), 1.5)).sum(axis=0) / 2)
    # A view sees the blob's slope along a direction by the cosine between that and its detector.
    responses = [system.operator((blob * place).astype(np.float32)) for place in places]
    if system.weights is not None:
        responses = [response * (system.weights[0] > 0) for response in responses]
    strengths, normals = np.linalg.eigh([[dot(a, b) for a in responses] for b in responses])
    if not strengths[0] < NARROW * strengths[1]:
        return None
    return Wedge(normals[:, 0], max(float(strengths[0] / strengths[1]), 0.0))
