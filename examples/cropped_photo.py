"""Deblur a frame cut from a larger scene, with a wrong boundary rule and with none."""

import numpy as np
from _options import parse
from _panels import save_panels
from skimage import data, exposure, metrics, transform

import ipotts
from ipotts.operators import Blur

options = parse()
size = 48 if options.small else 168
blur = Blur.motion((size, size), length=size / 6, angle=20, boundary="unknown")
# The scene is twice as fine as the pixels, and larger than the frame: its light falls into it.
scene = transform.resize(data.brick()[112:, :400], np.multiply(2, blur.domain_shape))
whole, photo = ipotts.phantoms.simulate(exposure.rescale_intensity(scene), blur, noise=0.005)
truth = blur.crop(whole)

panels = {"the scene in the frame": truth, "blurred and noisy": photo}
for boundary in ("reflect", "unknown"):
    image = ipotts.deblur(photo, blur.psf, boundary=boundary, bounds=(0, 1)).restored
    title = f'boundary="{boundary}", PSNR {metrics.peak_signal_noise_ratio(truth, image):.1f} dB'
    print(title)
    panels[title] = image
save_panels(options.figure, panels)
