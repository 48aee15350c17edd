"""Results whose boundaries are known exactly."""

from dataclasses import replace

import numpy as np
from skimage.measure import label

import ipotts


def offsets(shape):
    """From a point near the middle that is no pixel's centre."""
    middle = np.array(shape) / 2 - np.array([0.7, 0.1, 0.4])[: len(shape)]
    return np.moveaxis(np.moveaxis(np.indices(shape), 0, -1) - middle, -1, 0)


def ball(shape, radius):
    return radius - np.linalg.norm(offsets(shape), axis=0)


def rectangle(shape, half_sides, degrees):
    y, x = offsets(shape)
    turned = (x + 1j * y) * np.exp(1j * np.radians(degrees))
    beyond = np.abs([turned.real, turned.imag]) - np.reshape(half_sides, (2, 1, 1))
    return -np.hypot(*beyond.clip(0)) - beyond.max(axis=0).clip(None, 0)


def result_of(image, depths=None, **fields):
    segments = label(image, background=-1).astype(np.int32)
    values = np.zeros(segments.max())
    values[segments - 1] = image
    arrays = dict.fromkeys(("image", "data", "residual"), 1.0 * image)
    plain = ipotts.segment([0.0], 1)
    return replace(plain, **arrays, segments=segments, values=values, depths=depths, **fields)


def inside(distances, **fields):
    """The result that is 1 where the signed `distances` are positive."""
    return result_of(1 * (distances > 0), np.abs(distances).clip(0, 4).astype(np.float32), **fields)
