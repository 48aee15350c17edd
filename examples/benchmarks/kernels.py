"""How near the hot kernels come to one core's memory bandwidth and arithmetic rate.

Bytes and operations are the least that each job needs, so the shares are lower bounds.
"""

import sys
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from _measure import print_table, timed
from threadpoolctl import threadpool_limits

from ipotts import convex
from ipotts.lines.sweep import Sweep
from ipotts.model.neighborhood import make_neighborhood
from ipotts.operators import FanBeam, Radon
from ipotts.runtime.threads import using_workers
from ipotts.solvers.consensus import _update

VIEWS, LABELS, STEPS = 60, 8, 50


def jobs(size: int) -> Iterator[tuple[str, Callable[[], object], int, int, int]]:
    """A name, the work, its number of items, and the bytes and operations of one item."""
    stack = np.random.default_rng(0).standard_normal((LABELS, size, size), np.float32)
    image, copies, out = stack[0], stack[:4, None], np.zeros_like(stack[:4, None])
    sweep = Sweep(image.shape, make_neighborhood(2), is_exact=False)
    # Each sample extends 3 starts at 8 operations each, and ranks 4 at about as many again.
    yield "line sweep, per sample", partial(sweep, copies, 30.0, out), out.size, 8, 48
    update = partial(_update, image[None], copies, out, 0.9, image[None].copy())
    yield "multiplier update, per value", update, out.size, 14, 8
    angles = np.arange(VIEWS) * 180 / VIEWS
    fan = {"source_distance": 4 * size, "detector_distance": 0, "detector_spacing": 1}
    for operator in (
        Radon(image.shape, angles),
        FanBeam(image.shape, angles, n_detectors=size, **fan),
    ):
        name, items = type(operator).__name__, image.size * VIEWS
        yield f"{name}, per pixel and view", partial(operator, image), items, 0, 4
        yield "its adjoint", partial(operator.adjoint, operator(image)), items, 0, 4
    options = {"relaxation": "simple", "solver": "primal-dual", "tol": 1e-12, "max_iter": STEPS}
    relax = partial(convex.partition, stack, 2.0, **options)
    yield "simple relaxation with its bounds, per label and step", relax, stack.size * STEPS, 28, 20


def main(small: bool = False) -> None:
    size = 32 if small else 1024
    source, matrix = np.ones((64, size, size), np.float32), np.ones((size, size), np.float32)
    with using_workers(1), threadpool_limits(1):
        bandwidth = 2 * source.nbytes / timed(partial(np.copyto, source.copy(), source))[0]
        rate = 2 * size**3 / timed(partial(np.matmul, matrix, matrix))[0]

        def rows() -> Iterator[list[str]]:
            for name, work, items, n_bytes, operations in jobs(size):
                each = timed(work, 2)[0] / items
                moved = f"{n_bytes / each / bandwidth:.0%}" if n_bytes else "in cache"
                yield [name, f"{1e9 * each:.2f}", moved, f"{operations / each / rate:.1%}"]

        print_table(
            f"Kernels ({size}², 1 thread; a copy moves {bandwidth / 1e9:.0f} GB/s, "
            f"and a float32 matrix product does {rate / 1e9:.0f} GFLOP/s)",
            ["kernel", "ns", "share of the bandwidth", "share of the arithmetic rate"],
            rows(),
        )


if __name__ == "__main__":
    main(small="--small" in sys.argv)
