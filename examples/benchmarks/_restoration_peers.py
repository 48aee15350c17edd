"""The peers of a restoration, each at the best of many settings, which a user cannot know."""

import tempfile
from collections.abc import Callable

import numpy as np

from ipotts.api._task import make_task
from ipotts.operators import FanBeam, Operator, Radon
from ipotts.restore.detail import Detail, first_weight
from ipotts.solvers.scaling import Scaling

Error = Callable[[np.ndarray], float]


def _best(solve: Callable[[int], np.ndarray], error: Error, most: int) -> tuple[int, np.ndarray]:
    """Walk from step 0 in both directions, for as long as the error falls."""
    best, image = 0, solve(0)
    for stride in (1, -1):
        while abs(best) < most and error(other := solve(best + stride)) < error(image):
            best, image = best + stride, other
    return best, image


def best_tv(
    data: np.ndarray, operator: Operator, error: Error, low: float | None = None
) -> np.ndarray:
    """Total variation at the weight, in steps of √2, with the least `error`, run to convergence.

    The solver is that of the restoration's detail, which the tests compare with CVXPY.
    """
    task = make_task(data, operator, None, None, None, None, None, "l2")
    scaling = Scaling(task.constrained((low, None), None, None).problem())
    detail = Detail(scaling.problem, np.ones(2), scaling.rough)
    first = first_weight(scaling.problem, scaling.rough)

    def solve(step: int, rounds: int = 40) -> np.ndarray:
        return scaling.image_out(detail(first * 2 ** (step / 2), rounds))[0]

    solve(0)
    step, image = _best(solve, error, 16)
    return min(image, solve(step, 200), key=error)


def best_svmbir(data: np.ndarray, operator: Radon | FanBeam, error: Error) -> np.ndarray:
    """svmbir's q-GGMRF reconstruction at the `sharpness` with the least `error`."""
    import svmbir

    size, bins = operator.domain_shape[0], operator.n_detectors
    geometry = {"delta_channel": operator.detector_spacing, "delta_pixel": operator.pixel_size}
    angles = np.deg2rad(270 - operator.angles)
    if isinstance(operator, FanBeam):
        length = operator.source_distance + operator.detector_distance
        geometry |= {"geometry": "fan-flat", "dist_source_detector": length}
        geometry["magnification"], angles = length / operator.source_distance, angles - np.pi

    with tempfile.TemporaryDirectory() as cache:

        def solve(step: int) -> np.ndarray:
            return svmbir.recon(
                data[:, None].astype(np.float32),
                angles,
                num_rows=size,
                num_cols=size,
                center_offset=operator.center - (bins - 1) / 2,
                sharpness=float(step),
                p=1.1,
                T=0.1,
                max_iterations=300,
                svmbir_lib_path=cache,
                verbose=0,
                **geometry,
            )[0]

        return _best(solve, error, 8)[1]
