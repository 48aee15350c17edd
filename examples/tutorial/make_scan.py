"""Write part.h5: a simulated X-ray scan of an aluminium rod with three bores and a steel pin."""

import h5py
import numpy as np

from ipotts.operators import Radon

BINS, BIN_MM, CENTER, ROWS = 128, 0.1, 66.3, 4
ANGLES = np.arange(0, 180, 7.5)
OPEN_BEAM, DARK = 20_000, 100  # in counts
FINENESS = 4  # of the object over the bins, so that its edges run through the pixels
# Each disc is drawn over the ones before it: x, y and diameter in mm, and attenuation per mm.
DISCS = [
    (0.0, 0.0, 10.0, 0.07),
    (-1.8, -1.6, 3.0, 0.0),
    (2.2, -1.5, 1.5, 0.0),
    (-1.9, 2.4, 0.6, 0.0),
    (1.6, 2.0, 2.0, 0.25),
]


def draw_rod() -> np.ndarray:
    width = FINENESS * BINS
    y, x = (np.indices((width, width)) - (width - 1) / 2) * BIN_MM / FINENESS
    rod = np.zeros((width, width))
    for x0, y0, diameter, attenuation in DISCS:
        rod[np.hypot(x - x0, y - y0) < diameter / 2] = attenuation
    return rod


if __name__ == "__main__":
    rod, rng = draw_rod(), np.random.default_rng(0)
    lengths = {"pixel_size": BIN_MM / FINENESS, "detector_spacing": BIN_MM}
    passed = np.exp(-Radon(rod.shape, ANGLES, n_detectors=BINS, center=CENTER, **lengths)(rod))
    beam = OPEN_BEAM * rng.normal(1, 0.03, (ROWS, BINS))  # no two pixels are equally sensitive
    frames = {"data": passed[:, None], "data_white": np.ones((10, 1, 1))}
    frames["data_dark"] = np.zeros((10, 1, 1))
    with h5py.File("part.h5", "w") as file:
        for name, share in frames.items():
            file[f"exchange/{name}"] = rng.poisson(DARK + beam * share).astype(np.uint16)
        file["exchange/theta"] = ANGLES
