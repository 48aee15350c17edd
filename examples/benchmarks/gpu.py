"""The same work on all of the CPU's cores and on a CUDA device, in single precision."""

import sys
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from _measure import print_table, timed

import ipotts
from ipotts.operators import Blur, FanBeam, Identity, Operator, Radon
from ipotts.runtime.arrays import to_host
from ipotts.runtime.device import NoDeviceError, require_cupy
from ipotts.runtime.threads import available_cores

Case = tuple[str, Callable[[Any], Any], np.ndarray]  # a name, a function and its input


def noisy(values: np.ndarray, deviation: float) -> np.ndarray:
    return values + deviation * np.random.default_rng(0).standard_normal(values.shape, np.float32)


def fan_beam(size: int, angles: np.ndarray) -> FanBeam:
    distances = {"source_distance": 3 * size, "detector_distance": size}
    return FanBeam((size, size), angles, n_detectors=size, detector_spacing=1.5, **distances)


def cases(size: int) -> Iterator[Case]:
    def there_and_back(op: Operator, image: Any) -> Any:
        return op.adjoint(op(image))

    def energy(op: Operator, gamma: float, data: Any) -> float:
        return ipotts.reconstruct(data, op, gamma).energy

    scene = ipotts.phantoms.shepp_logan(2 * size).astype(np.float32)
    image = ipotts.phantoms.simulate(scene, Identity((size, size)))[0]
    many, few = (np.linspace(0, 180, n, endpoint=False) for n in (size, 25))
    blur, radon = Blur.gaussian(image.shape, size / 100), Radon(image.shape, few)
    blurred, sinogram = (ipotts.phantoms.simulate(scene, op)[1] for op in (blur, radon))
    for op in (Radon(image.shape, many), fan_beam(size, 2 * many), blur):
        yield f"{type(op).__name__} and its adjoint", partial(there_and_back, op), noisy(image, 0.1)
    yield "segment", lambda data: ipotts.segment(data, 0.1).energy, noisy(image, 0.1)
    yield "reconstruct, blur", partial(energy, blur, 0.01), noisy(blurred, 0.03)
    yield "reconstruct, 25 views", partial(energy, radon, 3.0), noisy(sinogram, 0.7)


def compare(cupy: Any, sizes: list[int], repeats: int) -> Iterator[list[object]]:
    def finished(function: Callable[[Any], Any], given: Any) -> Any:
        result = function(given)
        cupy.cuda.runtime.deviceSynchronize()  # launches return before their work is done
        return result

    for size in sizes:
        for name, function, given in cases(size):
            cpu, expected = timed(partial(function, given), repeats)
            gpu, result = timed(partial(finished, function, cupy.asarray(given)), repeats)
            difference = np.linalg.norm(to_host(result) - expected) / np.linalg.norm(expected)
            times = f"{cpu:.3g}", f"{gpu:.3g}", f"{cpu / gpu:.1f}"
            yield [name, f"{size}²", *times, f"{difference:.1e}"]


def main(small: bool = False) -> None:
    try:
        cupy = require_cupy()
    except NoDeviceError as error:
        print(f"\nNo GPU benchmark: {error}")
        return
    runtime = cupy.cuda.runtime
    device = runtime.getDeviceProperties(runtime.getDevice())["name"].decode()
    print_table(
        f"{available_cores()} cores against {device}",
        ["work", "pixels", "CPU (s)", "GPU (s)", "times as fast", "relative difference"],
        compare(cupy, [24], 1) if small else compare(cupy, [256, 1024], 3),
    )


if __name__ == "__main__":
    main(small="--small" in sys.argv)
