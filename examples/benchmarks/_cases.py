"""Simulated measurements, and the scores of a reconstruction."""

from typing import NamedTuple

import numpy as np
from skimage.metrics import structural_similarity

from ipotts import phantoms
from ipotts.operators import Blur, Operator, Radon


class Case(NamedTuple):
    truth: np.ndarray  # from 0 to 1; the scene's mean over each pixel
    operator: Operator
    data: np.ndarray
    noise: float

    def psnr(self, image: np.ndarray) -> float:
        return float(-10 * np.log10(np.mean((image - self.truth) ** 2) + 1e-20))

    def ssim(self, image: np.ndarray) -> float:
        return float(structural_similarity(image.astype(float), self.truth, data_range=1))


def simulate(scene: np.ndarray, size: int, kind: str, noise: float) -> Case:
    """Measure a `scene` that is finer than the `size`² pixels that are solved for.

    `kind` is "Gaussian" (3 pixels), "motion" (31 pixels at 30°) or a number of views.
    """
    shape = size, size
    if kind == "Gaussian":
        operator: Operator = Blur.gaussian(shape, 3.0)
    elif kind == "motion":
        operator = Blur.motion(shape, 31, 30)
    else:
        operator = Radon(shape, np.linspace(0, 180, int(kind.split()[0]), endpoint=False))
    truth, data = phantoms.simulate(scene, operator, noise=noise)
    return Case(truth, operator, data, noise)
