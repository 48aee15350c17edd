"""Write grains.tif: a simulated micrograph of round grains, out of focus and noisy."""

import numpy as np

import ipotts
from ipotts.operators import Blur

SIZE, PIXEL_UM, DEFOCUS_PIXELS = 128, 0.5, 5.0
BACKGROUND, NOISE = 200, 10  # in counts
FINENESS = 4  # of the scene over the pixels, so that its edges run through them
# x, y and diameter in µm, and brightness in counts.
GRAINS = [
    (17, 16, 20, 1000),
    (46, 14, 12, 500),
    (38, 38, 10, 1000),
    (49, 39, 10, 900),
    (14, 47, 14, 700),
    (34, 54, 4, 1000),
]


def draw_grains() -> np.ndarray:
    y, x = (np.indices((FINENESS * SIZE,) * 2) + 0.5) * PIXEL_UM / FINENESS
    scene = np.full(x.shape, float(BACKGROUND))
    for x0, y0, diameter, brightness in GRAINS:
        scene[np.hypot(x - x0, y - y0) < diameter / 2] = brightness
    return scene


if __name__ == "__main__":
    scene, lens = draw_grains(), Blur.disk((SIZE, SIZE), DEFOCUS_PIXELS)
    _, blurred = ipotts.phantoms.simulate(scene, lens, noise=NOISE)
    counts = blurred.round().astype(np.uint16)
    ipotts.io.write_array("grains.tif", counts, spacing=(PIXEL_UM, PIXEL_UM), unit="µm")
