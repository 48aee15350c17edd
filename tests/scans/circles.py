"""Scans from the chords of circles, without the library's projectors."""

import numpy as np

from ipotts import io

BINS = 128
# x, y, radius in bins, and attenuation: two overlapping sizes of rod, and two holes.
PART = [(-12, 4, 36, 1), (38, -14, 13, 1), (-22, 14, 9, -1), (0, -12, 12, -1)]
WIDE = [(0, 0, 150, 0.3), *PART, (60, 50, 20, 1)]
FAN = {"source_distance": 400.0, "detector_distance": 200.0, "detector_spacing": 1.5}
ELEVEN = np.arange(11) * 32.5


def scan(angles, circles=PART, center=None, bins=BINS, noise=0.005, **lengths):
    geometry = io.Geometry(angles, bins, **lengths)
    middle = (bins - 1) / 2 if center is None else center
    places = np.arange(bins)[:, None] + np.linspace(-0.4, 0.4, 5) - middle
    fan = np.arctan(places * 1.5 / 600) if lengths else 0
    offsets = 400 * np.sin(fan) if lengths else places
    rays = np.deg2rad(geometry.angles)[:, None, None] - fan
    values = sum(
        mu * 2 * np.sqrt(np.maximum(r**2 - (offsets - x * np.cos(rays) - y * np.sin(rays)) ** 2, 0))
        for x, y, r, mu in circles
    ).mean(axis=2)
    noisy = values / 32 + np.random.default_rng(0).normal(0, noise, values.shape)
    return io.Sinogram(noisy, geometry)
