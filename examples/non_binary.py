"""A problem on which even the tight relaxation is not tight, and how the result reports it."""

import matplotlib.pyplot as plt
import numpy as np
from _options import parse

from ipotts import convex

options = parse()
size = 32 if options.small else 96
y, x = np.indices((size, size)) - (size - 1) / 2
sectors = (3 * (np.arctan2(x, y) / (2 * np.pi) % 1)).astype(int)
# Each sector is as near to two of red, green and blue as can be. Half of each then pays half the
# price of every interface, which no labelling can match (Chambolle, Cremers and Pock, 2012).
image = np.where(np.hypot(x, y)[..., None] < 0.3 * size, 0.5, 1 - np.eye(3)[sectors])
costs = np.array([np.sum((image - colour) ** 2, axis=2) for colour in np.eye(3)])
result = convex.partition(costs - costs.min(axis=0), 2.0)
print(result)

panels = {
    "input": image,
    f"relaxed solution, binary: {result.binary}\ngap {result.gap:.2%}": np.dstack(result.soft),
    f"best labelling found\nlabel gap {result.label_gap:.0%}": np.eye(3)[result.labels],
}
figure, axes = plt.subplots(1, 3, figsize=(10, 4.2), layout="constrained")
for axis, (title, picture) in zip(axes, panels.items(), strict=True):
    axis.imshow(picture)
    axis.set(title=title, xticks=[], yticks=[])
figure.savefig(options.figure, dpi=100)
