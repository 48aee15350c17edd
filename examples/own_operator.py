"""Reconstruct through an operator of your own: a spectrum sampled along a few spokes, as in MRI."""

import numpy as np
from _options import parse
from _panels import save_panels
from skimage.metrics import peak_signal_noise_ratio

import ipotts
from ipotts.operators import as_operator, dot_test

FINENESS = 4  # of the object over the pixels

options = parse()
size, n_spokes = (32 if options.small else 192), 22
truth = ipotts.phantoms.shepp_logan(size, oversample=FINENESS)
frequencies = np.fft.fftfreq(size, 1 / size)
sampled = np.zeros(truth.shape, bool)
for angle in np.linspace(0, np.pi, n_spokes, endpoint=False):
    sampled |= np.abs(frequencies[:, None] * np.cos(angle) - frequencies * np.sin(angle)) < 0.5


def forward(image: np.ndarray) -> np.ndarray:
    return np.fft.fft2(image, norm="ortho")[sampled]


def adjoint(samples: np.ndarray) -> np.ndarray:
    spectrum = np.zeros(sampled.shape, complex)
    spectrum[sampled] = samples
    return np.fft.ifft2(spectrum, norm="ortho").real


operator = as_operator((forward, adjoint), shape=truth.shape)
print(f"mismatch of the adjoint: {dot_test(operator):.1e}")

# The scanner measures the object itself, whose edges run through the pixels. Its spectrum is that
# of a finer image, moved so that the first pixel's centre is the origin.
places = (np.arange(FINENESS * size) + 0.5) / FINENESS - 0.5
waves = np.exp(-2j * np.pi * np.outer(frequencies, places) / size)
spectrum = waves @ ipotts.phantoms.shepp_logan(FINENESS * size) @ waves.T / (FINENESS**2 * size)
noise = np.random.default_rng(0).normal(0, 0.01, (2, sampled.sum()))
samples = spectrum[sampled] + noise[0] + 1j * noise[1]
result = ipotts.reconstruct(samples, operator, restore=True, bounds=(0, None))
print(result)

panels = {"phantom": truth, f"{sampled.mean():.0%} of its spectrum": np.fft.fftshift(1.0 * sampled)}
for name, image in [("zeros filled in", adjoint(samples)), ("Potts", result.restored)]:
    panels[f"{name}, PSNR {peak_signal_noise_ratio(truth, image):.1f} dB"] = image
save_panels(options.figure, panels)
