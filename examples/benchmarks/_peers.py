"""What people use today: ASTRA's SIRT, and total variation from PyProximal."""

import os
from collections.abc import Iterator
from contextlib import contextmanager

import astra
import numpy as np

from ipotts.operators import FanBeam, Operator, Radon

os.environ.setdefault("CUPY_PYLOPS", "0")  # PyLops fails on import if CuPy is there without CUDA
import pylops
import pyproximal


@contextmanager
def astra_projector(operator: Radon | FanBeam) -> Iterator[int]:
    """ASTRA's fastest CPU projector for the same geometry, with lengths in pixels."""
    pixel, angles = operator.pixel_size, np.deg2rad(operator.angles)
    detector = operator.detector_spacing / pixel, operator.n_detectors, angles
    if isinstance(operator, FanBeam):
        distances = operator.source_distance / pixel, operator.detector_distance / pixel
        kind, geometry = "line_fanflat", astra.create_proj_geom("fanflat", *detector, *distances)
    else:
        kind, geometry = "linear", astra.create_proj_geom("parallel", *detector)
    projector = astra.create_projector(kind, geometry, astra.create_vol_geom(operator.domain_shape))
    try:
        yield projector
    finally:
        astra.projector.delete(projector)


def sirt(sinogram: np.ndarray, operator: Radon | FanBeam, **options: float) -> np.ndarray:
    """200 iterations on the CPU, where ASTRA uses one thread."""
    with astra_projector(operator) as projector:
        image = astra.OpTomo(projector).reconstruct("SIRT", sinogram, 200, options)
    return image / operator.pixel_size


def total_variation(
    data: np.ndarray, operator: Operator, weight: float, steps: int = 500, low: float = -np.inf
) -> np.ndarray:
    """argmin |A u − data|²/2 + weight·TV(u) over u ≥ low, by primal-dual steps on one thread.

    It runs in single precision on our operator, which is faster than those of PyLops.
    """
    shape, norm = operator.domain_shape, operator.norm()
    forward = pylops.FunctionOperator(
        lambda image: operator(image.reshape(shape)).ravel() / norm,
        lambda values: operator.adjoint(values.reshape(data.shape)).ravel() / norm,
        data.size,
        int(np.prod(shape)),
        dtype="float32",
    )
    gradient = pylops.Gradient(shape, kind="forward", dtype="float32") * 8**-0.5
    terms = [
        pyproximal.L2(b=(data.ravel() / norm).astype(np.float32)),
        pyproximal.L21(ndim=2, sigma=weight / norm**2 * 8**0.5),
    ]
    balance = 5.0  # of primal against dual steps; the weights in use converge fastest near this
    image = pyproximal.optimization.primaldual.PrimalDual(
        pyproximal.Box(low, np.inf),
        pyproximal.VStack(terms, nn=[data.size, gradient.shape[0]]),
        pylops.VStack([forward, gradient]),
        np.zeros(forward.shape[1], np.float32),
        tau=0.7 * balance,
        mu=0.7 / balance,
        niter=steps,
    )
    return image.reshape(shape)
