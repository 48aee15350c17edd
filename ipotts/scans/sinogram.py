"""The measurements of one slice."""

from dataclasses import dataclass

import numpy as np

from ipotts.scans.geometry import Geometry


@dataclass(frozen=True, eq=False)
class Sinogram:
    """One slice's measurements, as recorded.

    Attributes:
        values: (views, bins): counts, transmission or line integrals.
        flats, darks: (bins,) or (frames, bins): the open beam, and the detector with no beam.
    """

    values: np.ndarray
    geometry: Geometry
    flats: np.ndarray | None = None
    darks: np.ndarray | None = None
