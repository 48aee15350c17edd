"""Deblur and segment a colour photograph at once, by each of the three methods."""

from _options import parse
from _panels import save_panels
from skimage import data, transform

import ipotts
from ipotts.operators import Blur

options = parse()
size = 48 if options.small else 192
photo = transform.resize(data.astronaut()[:384, 32:416], (2 * size, 2 * size))
blur = Blur.gaussian((size, size), sigma=size / 96)
_, blurred = ipotts.phantoms.simulate(photo, blur, noise=0.02)

panels = {"blurred and noisy": blurred}
for method in ("multiplier", "continuation", "penalty"):
    result = ipotts.reconstruct(blurred, blur, gamma=0.02, method=method, channel_axis=-1)
    print(f"{method}: {result}")
    panels[f"{method}\nenergy {result.energy:.1f}, {result.n_segments} segments"] = result.image
save_panels(options.figure, panels)
