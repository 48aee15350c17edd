"""Find the mortar in a noisy photograph of a wall: by length alone, and with curvature."""

import matplotlib.pyplot as plt
import numpy as np
from _options import parse
from skimage import data, transform

from ipotts import convex

BRICK, MORTAR = 0.39, 0.62

options = parse()
size = 64 if options.small else 160
wall = transform.downscale_local_mean(data.brick() / 255, 2)[:size, 48 : 48 + size]
noisy = wall + 0.14 * np.random.default_rng(0).normal(size=wall.shape)
cost = ((noisy - MORTAR) ** 2 - (noisy - BRICK) ** 2) / (MORTAR - BRICK) ** 2
without_noise = wall > (BRICK + MORTAR) / 2

figure, axes = plt.subplots(1, 4, figsize=(14, 4.4), layout="compressed")
axes[0].imshow(noisy, cmap="gray")
axes[0].set_title("with added noise")
# A low price on length leaves specks and a high one breaks the joints. Curvature tells them apart.
for axis, (length, curvature) in zip(axes[1:], [(0.6, 0), (0.9, 0), (0.1, 0.7)], strict=True):
    result = convex.elastica(cost, length, curvature)
    weights = f"length {length}, curvature {curvature}"
    gaps = f"gap {result.gap:.2%}, label gap {result.label_gap:.2%}"
    wrong = f"{np.mean(result.labels != without_noise):.1%} of pixels wrong"
    print(f"{weights}: {gaps}, {wrong}")
    axis.imshow(result.labels, cmap="gray", interpolation="nearest")
    axis.set_title(f"{weights}\n{gaps}\n{wrong}")
for axis in axes:
    axis.set_axis_off()
figure.savefig(options.figure, dpi=110)
