"""Scenes drawn finer than the pixels, and the peer that a restoration has to beat."""

import numpy as np
from skimage.transform import downscale_local_mean

from ipotts.api._task import make_task
from ipotts.restore.detail import Detail

FINE = 4


def coarse(fine, factor=FINE):
    return downscale_local_mean(fine, factor)


def balls(shape, *specifications, factor=FINE):
    """Each has a centre and a radius, in pixels, and a value. Later ones cover earlier ones."""
    places = np.meshgrid(
        *((np.arange(factor * n) + 0.5) / factor - 0.5 for n in shape), indexing="ij", sparse=True
    )
    image = np.zeros([factor * n for n in shape])
    for centre, radius, value in specifications:
        image[sum((x - c) ** 2 for x, c in zip(places, centre, strict=True)) <= radius**2] = value
    return image


def noisy(data, noise, seed=0):
    return data + np.random.default_rng(seed).normal(0, noise, data.shape)


def psnr(image, truth):
    return -10 * np.log10(np.mean((image - truth) ** 2) + 1e-30)


def problem_of(data, operator, bounds=None, **options):
    defaults = dict.fromkeys(["shape", "channel_axis", "weights", "neighborhood", "spacing"])
    task = make_task(data, operator, loss="l2", **defaults | options).constrained(
        bounds, None, None
    )
    return task.problem().moved(np.empty(0, np.float32)).with_changes(gamma=1.0)


def best_tv(data, operator, truth, noise):
    """The PSNR of total variation at its best weight; test_detail checks this solver."""
    problem = problem_of(data, operator)
    detail = Detail(problem, np.ones(truth.ndim), problem.zeros())
    weights = noise * problem.system.typical_sensitivity**0.5 * 2 ** np.arange(5, -3, -0.5)
    scores = [psnr(detail(weight, 25)[0], truth) for weight in weights]
    assert 0 < np.argmax(scores) < len(scores) - 1
    return max(scores)
