"""Deblur a frame cut from a larger scene, with a wrong boundary rule and with none."""

import numpy as np
from _options import parse
from _panels import save_panels
from scipy.ndimage import convolve
from skimage import data, exposure, metrics, transform

import ipotts
from ipotts.operators import Blur

options = parse()
size = 64 if options.small else 256
scene = exposure.rescale_intensity(transform.resize(data.brick()[256:, :256], (size, size)))
frame = np.s_[size // 8 : -size // 8, size // 8 : -size // 8]
truth = scene[frame]
psf = Blur.motion(truth.shape, length=size / 8, angle=20).psf
# Blurring before cropping lets light from outside the frame fall into it, as in a camera.
photo = convolve(scene, psf)[frame] + np.random.default_rng(0).normal(0, 0.005, truth.shape)

panels = {"the scene in the frame": truth, "blurred and noisy": photo}
for boundary in ("reflect", "unknown"):
    blur = Blur(photo.shape, psf, boundary=boundary)
    image = blur.crop(ipotts.reconstruct(photo, blur, gamma=0.001, bounds=(0, 1)).image)
    title = f'boundary="{boundary}", PSNR {metrics.peak_signal_noise_ratio(truth, image):.1f} dB'
    print(title)
    panels[title] = image
save_panels(options.figure, panels)
