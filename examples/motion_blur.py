"""Remove motion blur from colour images: flat shapes, which fit the model, and a photograph."""

from _options import parse
from _panels import save_panels
from skimage import data, transform
from skimage.metrics import peak_signal_noise_ratio

import ipotts
from ipotts.operators import Blur

options = parse()
size = 32 if options.small else 200
scenes = {
    "shapes": ipotts.phantoms.random_shapes(4 * size, n_shapes=16, channels=3, seed=2),
    "photograph": transform.resize(data.coffee()[:, 80:480], (2 * size, 2 * size)),
}
blur = Blur.motion((size, size), length=size / 8, angle=30)

panels = {}
for name, scene in scenes.items():
    truth, blurred = ipotts.phantoms.simulate(scene, blur, noise=0.02)
    result = ipotts.reconstruct(blurred, blur, restore=True, bounds=(0, 1), channel_axis=-1)
    print(f"{name}: {result}")
    panels[name], panels[f"{name}, blurred and noisy"] = truth, blurred
    score = peak_signal_noise_ratio(truth, result.restored, data_range=1)
    panels[f"{name}, restored, PSNR {score:.1f} dB"] = result.restored
save_panels(options.figure, panels, columns=3)
