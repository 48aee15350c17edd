"""Reconstruct a head phantom from 25 noisy views, and recover it exactly from seven."""

import numpy as np
from _options import parse
from _panels import save_panels
from skimage.metrics import peak_signal_noise_ratio

import ipotts
from ipotts.operators import Radon

options = parse()
size = 48 if options.small else 256
panels = {}


def compare(title: str, truth: np.ndarray, projected: np.ndarray, potts: np.ndarray) -> None:
    panels[title] = truth
    for name, image in [("filtered back-projection", projected), ("Potts", potts)]:
        score = f"PSNR {peak_signal_noise_ratio(truth, image):.1f} dB"
        print(f"{title}, {name}: {score}".replace("\n", ", "))
        panels[f"{name}\n{score}"] = image


radon = Radon((size, size), np.linspace(0, 180, 25, endpoint=False))
truth, sinogram = ipotts.phantoms.simulate(ipotts.phantoms.shepp_logan(4 * size), radon)
sinogram += np.random.default_rng(0).normal(0, 0.01 * sinogram.max(), sinogram.shape)
result = ipotts.reconstruct(sinogram, radon, restore=True, bounds=(0, None))
compare("finer than the pixels\n25 views, 1% noise", truth, radon.fbp(sinogram), result.restored)

# The papers' experiment on exact recovery. The phantom is drawn on the very grid that is solved
# on, so this tests the minimizer, and says nothing about real scans. It needs the slow schedule.
radon = Radon((size, size), np.linspace(0, 180, 7, endpoint=False))
truth = ipotts.phantoms.shepp_logan(size)
sinogram = radon(truth)
result = ipotts.reconstruct(sinogram, radon, gamma=0.04, effort="high", bounds=(0, None))
compare("drawn on the pixel grid\n7 views, no noise", truth, radon.fbp(sinogram), result.image)
save_panels(options.figure, panels, columns=3)
