"""Simulated problems with a known answer."""

import numpy as np
from scipy import ndimage

from ipotts import phantoms
from ipotts.operators import Blur, Identity, Radon

OPERATORS = {
    "identity": Identity,
    "gaussian": lambda shape: Blur.gaussian(shape, 3.0 * shape[0] / 256 + 0.5),
    "motion": lambda shape: Blur.motion(shape, max(5, 31 * shape[0] // 256), 30),
    "radon": lambda shape: Radon(shape, np.arange(25) * 7.2),
}


def simulate(kind, noise, size=32, seed=0):
    """The truth lies on the pixel grid. That suits tests of the energy, and flatters a score."""
    truth = _shapes(size, seed, 1)
    operator = OPERATORS[kind](truth.shape)
    data = operator(truth) + np.random.default_rng(seed).normal(0, noise, operator.range_shape)
    return truth, operator, data


def simulate_finer(kind, noise, size, seed):
    operator = OPERATORS[kind]((size, size))
    truth, data = phantoms.simulate(_shapes(size, seed, 4), operator, noise=noise, seed=seed)
    return truth, operator, data


def _shapes(size, seed, fineness):
    return phantoms.random_shapes(fineness * size, seed=seed, n_shapes=10 if size > 64 else 4)


def psnr(image, truth):
    return -10 * np.log10(np.mean((image - truth) ** 2) + 1e-20)


def seen(image):
    """The means over pixels that lie an eighth of their width beside those of `image`."""
    return ndimage.shift(1.0 * image, (1 / 8, 1 / 8, 0)[: image.ndim], order=1, mode="nearest")
