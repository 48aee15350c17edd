"""Disparity from the Middlebury motorcycle pair, with Potts, linear and truncated interactions."""

import matplotlib.pyplot as plt
import numpy as np
from _options import parse
from skimage import data, transform

from ipotts import convex

MOST_DISPARITY = 60
# Colours and their slopes are compared, each up to a limit, since occluded pixels match nothing.
COLOUR_LIMIT, SLOPE_LIMIT = 0.08, 0.02
INTERACTIONS = [("potts", 0.8), ("linear", 0.3), (("truncated", 4), 0.35)]


def matching_cost(left: np.ndarray, right: np.ndarray, disparity: int) -> np.ndarray:
    difference = left - right[:, np.maximum(np.arange(left.shape[1]) - disparity, 0)]
    colour, slope = (np.abs(d).mean(axis=2) for d in (difference, np.gradient(difference, axis=1)))
    return np.minimum(colour / COLOUR_LIMIT, 1) + np.minimum(slope / SLOPE_LIMIT, 1)


options = parse()
shrink = 8 if options.small else 2
*pair, truth = data.stereo_motorcycle()
left, right = (transform.rescale(view, 1 / shrink, channel_axis=-1) for view in pair)
truth = transform.resize(truth, left.shape[:2], order=0, anti_aliasing=False) / shrink
known = np.isfinite(truth)
costs = np.array([matching_cost(left, right, d) for d in range(MOST_DISPARITY // shrink + 1)])

maps = {"cheapest match": costs.argmin(axis=0)}
for interaction, gamma in INTERACTIONS:
    result = convex.partition(costs, gamma, relaxation="grid", interaction=interaction, tol=0.005)
    name = interaction if isinstance(interaction, str) else f"truncated at {interaction[1]}"
    maps[f"{name}, label gap {result.label_gap:.2%}"] = result.labels

figure, axes = plt.subplots(2, 3, figsize=(13, 7.2), layout="constrained")
axes[0, 0].imshow(left)
axes[0, 0].set_title("left view")
axes[0, 1].imshow(truth, vmin=0, vmax=len(costs))
axes[0, 1].set_title("measured disparity")
for axis, (name, disparity) in zip(axes.flat[2:], maps.items(), strict=True):
    wrong = f"{np.mean(np.abs(disparity - truth)[known] > 1):.1%} off by more than a pixel"
    print(f"{name}: {wrong}")
    axis.imshow(disparity, vmin=0, vmax=len(costs))
    axis.set_title(f"{name}\n{wrong}")
for axis in axes.flat:
    axis.set_axis_off()
figure.savefig(options.figure, dpi=100)
