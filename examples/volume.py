"""Segment a noisy volume as a whole, and slice by slice."""

import numpy as np
from _options import parse
from _panels import save_panels

import ipotts

options = parse()
size, n_shapes = (16, 3) if options.small else (96, 12)
truth = ipotts.phantoms.random_shapes(
    (size // 2, size, size), n_shapes=n_shapes, seed=1, oversample=3
)
noisy = truth + np.random.default_rng(0).normal(0, 0.15, truth.shape)

whole = ipotts.segment(noisy, spacing=(2, 1, 1))
slices = np.stack([ipotts.segment(image).image for image in noisy])
print(whole)

volumes = {"object": truth, "noisy": noisy, "slice by slice": slices, "as a volume": whole.image}
panels = {f"{name}\nmiddle slice": volume[size // 4] for name, volume in volumes.items()}
for name, volume in volumes.items():
    panels[f"{name}\nacross the slices"] = volume[:, size // 2].repeat(2, axis=0)
save_panels(options.figure, panels, columns=4)
