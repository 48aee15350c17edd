"""Small inputs whose truth is known."""

import h5py
import numpy as np
from scipy.ndimage import gaussian_filter

from ipotts.operators import Radon

AWKWARD = 'it\'s a "scan" $HOME'  # a folder's name that a careless command would split or expand


def squares(size=32):
    """Two bright squares on a ground of 0."""
    image, n = np.zeros((size, size)), size // 8
    image[n : 3 * n, n : 4 * n], image[4 * n : 6 * n, 4 * n : 7 * n] = 1.0, 0.5
    return image


def noisy(image, sigma=0.0, noise=0.03):
    blurred = gaussian_filter(image, sigma)
    return (blurred + noise * np.random.default_rng(0).normal(size=image.shape)).astype(np.float32)


def write_scan(path, size=32, n_views=24):
    """Counts in the layout Data Exchange, of three rows. Returns the middle row's image."""
    image, angles = (
        np.pad(squares(size * 3 // 4), size // 8) / size,
        np.arange(n_views) * 180 / n_views,
    )
    rows = np.stack([Radon(image.shape, angles)(k * image) for k in (0.5, 1, 1.5)], axis=1)
    with h5py.File(path, "w") as file:
        file["exchange/data"] = np.random.default_rng(0).poisson(1e5 * np.exp(-rows))
        file["exchange/data_white"] = np.full((1, 3, size), 1e5)
        file["exchange/theta"] = angles
    return image
