"""Simulated problems with a known answer."""

import numpy as np

from ipotts.operators import Blur, Identity, Radon
from ipotts.phantoms import random_shapes

OPERATORS = {
    "identity": Identity,
    "gaussian": lambda shape: Blur.gaussian(shape, 3.0 * shape[0] / 256 + 0.5),
    "motion": lambda shape: Blur.motion(shape, max(5, 31 * shape[0] // 256), 30),
    "radon": lambda shape: Radon(shape, np.arange(25) * 7.2),
}


def simulate(kind, noise, size=32, seed=0):
    truth = random_shapes(size, seed=seed, n_shapes=10 if size > 64 else 4)
    operator = OPERATORS[kind](truth.shape)
    data = operator(truth) + np.random.default_rng(seed).normal(0, noise, operator.range_shape)
    return truth, operator, data


def psnr(image, truth):
    return -10 * np.log10(np.mean((image - truth) ** 2) + 1e-20)
