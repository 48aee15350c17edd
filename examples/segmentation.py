"""Segment a colour photograph at the automatic price of boundary, and at two higher ones."""

from _options import parse
from _panels import save_panels
from skimage import data, transform

import ipotts

options = parse()
photo = transform.rescale(data.coffee(), 0.1 if options.small else 0.8, channel_axis=-1)

panels = {"input": photo}
for gamma in ("auto", 0.25, 1.0):
    result = ipotts.segment(photo, gamma, channel_axis=-1)
    chosen = f" ({result.gamma:.2g})" if gamma == "auto" else ""
    title = f"gamma {gamma}{chosen}, {result.n_segments} segments"
    print(title)
    panels[title] = result.image
save_panels(options.figure, panels, columns=2)
