"""Reconstruct a disc with holes from an arc of 60°, with free values and with two levels."""

import warnings

import numpy as np
from _options import parse
from _panels import save_panels

import ipotts
from ipotts.operators import Radon

options = parse()
size = 48 if options.small else 160
fine = 4 * size
y, x = 2 * (np.indices((fine, fine)) + 0.5) / fine - 1
scene = (np.hypot(x, y) < 0.9).astype(float)
for x0, y0, radius in [
    (-0.4, -0.3, 0.22),
    (0.3, -0.4, 0.15),
    (0.35, 0.25, 0.25),
    (-0.25, 0.45, 0.12),
]:
    scene[np.hypot(x - x0, y - y0) < radius] = 0

radon = Radon((size, size), np.linspace(0, 60, size // 4))
truth, sinogram = ipotts.phantoms.simulate(scene, radon)
sinogram += np.random.default_rng(0).normal(0, 0.005 * sinogram.max(), sinogram.shape)

warnings.filterwarnings("ignore", "these views leave")  # which is what this example shows
panels = {"object": truth, "filtered back-projection": radon.fbp(sinogram)}
for name, n_levels in [("free values", None), ("n_levels=2", 2)]:
    result = ipotts.reconstruct(sinogram, radon, restore=True, bounds=(0, None), n_levels=n_levels)
    title = f"{name}\n{np.mean(np.abs(result.restored - truth) > 0.5):.1%} of pixels wrong"
    print(title.replace("\n", ": "))
    panels[title] = result.restored
save_panels(options.figure, panels)
