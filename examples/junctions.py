"""Complete three and four regions across a missing disc, under each relaxation."""

import matplotlib.pyplot as plt
import numpy as np
from _options import parse

from ipotts import convex

COLOURS = np.array([[1, 0, 0], [0, 1, 0], [0, 0, 1], [1, 1, 1]], float)

options = parse()
size = 32 if options.small else 96
y, x = np.indices((size, size)) - (size - 1) / 2
angle, missing = np.degrees(np.arctan2(x, y)) % 360, np.hypot(x, y) < 0.4 * size
# A cross has two shortest completions, each with two triple junctions. Uneven angles pick one;
# otherwise the relaxed solution is their mixture.
cases = [(0, 120, 240), (40, 140, 220, 320), (45, 135, 225, 315)]

figure, axes = plt.subplots(3, 4, figsize=(12, 10), layout="constrained")
for row, arms in zip(axes, cases, strict=True):
    n_labels = len(arms)
    sectors = np.digitize(angle, arms) % n_labels
    row[0].imshow(np.where(missing[..., None], 0.5, COLOURS[sectors]))
    row[0].set_title(f"{n_labels} regions, grey is missing")
    costs, fixed = np.zeros((n_labels, size, size)), np.where(missing, -1, sectors)
    for axis, relaxation in zip(row[1:], ["tight", "simple", "frobenius"], strict=True):
        result = convex.partition(costs, 1.0, relaxation=relaxation, fixed=fixed, tol=1e-4)
        undecided = f"{result.undecided[missing].mean():.0%} undecided"
        summary = f"length ≥ {result.lower_bound:.1f}, {undecided}"
        print(f"{n_labels} regions, {relaxation}: {summary}, binary: {result.binary}")
        axis.imshow(np.tensordot(result.soft, COLOURS[:n_labels], (0, 0)))
        axis.set_title(f"{relaxation}\n{summary}")
for axis in axes.flat:
    axis.set_axis_off()
figure.savefig(options.figure, dpi=80)
