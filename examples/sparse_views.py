"""Reconstruct a head phantom from 25 noisy views, and from seven without noise."""

import numpy as np
from _options import parse
from _panels import save_panels
from skimage.metrics import peak_signal_noise_ratio

import ipotts
from ipotts.operators import Radon

options = parse()
truth = ipotts.phantoms.shepp_logan(48 if options.small else 256)
rng = np.random.default_rng(0)
# Seven views need the slow schedule.
cases = [(25, 0.01, {}), (7, 0.0, {"gamma": 0.04, "effort": "high"})]

panels = {}
for views, noise, settings in cases:
    radon = Radon(truth.shape, np.linspace(0, 180, views, endpoint=False))
    sinogram = radon(truth)
    sinogram += rng.normal(0, noise * sinogram.max(), sinogram.shape)
    result = ipotts.reconstruct(sinogram, radon, bounds=(0, None), **settings)
    print(f"{views} views: {result}")
    panels[f"phantom\n{views} views, {noise:.0%} noise"] = truth
    for name, image in [("filtered back-projection", radon.fbp(sinogram)), ("Potts", result.image)]:
        panels[f"{name}\nPSNR {peak_signal_noise_ratio(truth, image):.1f} dB"] = image
save_panels(options.figure, panels, columns=3)
