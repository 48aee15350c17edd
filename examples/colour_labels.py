"""Reduce a photograph to a few colours with short boundaries, with a certified gap."""

import matplotlib.pyplot as plt
from _options import parse
from skimage import data, transform

from ipotts import convex

options = parse()
photo = transform.resize(data.astronaut(), (64, 64) if options.small else (256, 256))

figure, axes = plt.subplots(1, 4, figsize=(14, 4.2), layout="constrained")
axes[0].imshow(photo)
axes[0].set(title="input", xticks=[], yticks=[])
settings = [(4, "tight"), (10, "tight"), (10, "grid")]
for axis, (n_labels, relaxation) in zip(axes[1:], settings, strict=True):
    result = convex.segment(photo, n_labels, 0.05, channel_axis=-1, relaxation=relaxation)
    title = (
        f"{n_labels} labels, {relaxation}\ngap {result.gap:.2%}, label gap {result.label_gap:.2%}"
    )
    print(title.replace("\n", ": "))
    axis.imshow(result.means[result.labels])
    axis.set(title=title, xticks=[], yticks=[])
figure.savefig(options.figure, dpi=100)
