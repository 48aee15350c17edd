"""The energy and the segments, pixel by pixel, from the published weights."""

import itertools

import numpy as np

R2, R3, R5 = np.sqrt([2, 3, 5])
# By the number of neighbours and the squared length of a step.
WEIGHTS = {
    2: {1: 1},
    4: {1: 1},
    6: {1: 1},
    8: {1: R2 - 1, 2: 1 - R2 / 2},
    16: {1: R5 - 2, 2: R5 - 3 * R2 / 2, 5: (1 + R2 - R5) / 2},
    26: {1: 2 / R3 - 1, 2: 1 / R2 - 1 / R3, 3: 1 / 2 - 1 / R2 + 1 / (2 * R3)},
}


def boundary_length(image, neighborhood):
    """`image` has its channels last."""
    pixels, length = {p: tuple(image[p]) for p in np.ndindex(image.shape[:-1])}, 0.0
    for step in itertools.product(range(-2, 3), repeat=image.ndim - 1):
        if weight := WEIGHTS[neighborhood].get(sum(a * a for a in step)):
            for p, value in pixels.items():
                q = tuple(i + a for i, a in zip(p, step, strict=True))
                length += weight / 2 * (pixels.get(q, value) != value)
    return length


def blocks(shape=(16, 20)):
    """Three segments, with no symmetry."""
    image = np.zeros(shape)
    image[..., 2:8, 4:12], image[..., 10:, 8:] = 1.0, 0.5
    return image


def noisy(image, deviation=0.05):
    return image + np.random.default_rng(1).normal(0, deviation, image.shape)


def colored(image):
    return np.stack([image, 1 - image, image**2], axis=-1)
