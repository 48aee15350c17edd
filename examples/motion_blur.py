"""Remove motion blur from colour images: flat shapes, which fit the model, and a photograph."""

import numpy as np
from _options import parse
from _panels import save_panels
from skimage import data, transform

import ipotts
from ipotts.operators import Blur

options = parse()
size = 48 if options.small else 256
scenes = {
    "shapes": ipotts.phantoms.random_shapes(size, n_shapes=16, channels=3, seed=2),
    "photograph": transform.resize(data.coffee()[:, 80:480], (size, size)),
}
blur = Blur.motion((size, size), length=size / 8, angle=30)
rng = np.random.default_rng(0)

panels = {}
for name, scene in scenes.items():
    blurred = np.dstack([blur(scene[..., channel]) for channel in range(3)])
    blurred += rng.normal(0, 0.02, blurred.shape)
    result = ipotts.reconstruct(blurred, blur, bounds=(0, 1), channel_axis=-1)
    print(f"{name}: {result}")
    panels[name], panels[f"{name}, blurred and noisy"] = scene, blurred
    panels[f"Potts, {result.n_segments} segments"] = result.image
save_panels(options.figure, panels, columns=3)
