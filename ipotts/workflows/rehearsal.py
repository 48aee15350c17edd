"""Compile the late stages of a first run on spare cores, while it is busy with the early ones.

Another process takes a tiny problem through those stages, which leaves their kernels in the cache.
The run itself never waits for it: what it does not find there, it compiles as usual.
"""

import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager, suppress
from operator import call

import numpy as np

from ipotts.model.grid import Grid
from ipotts.model.neighborhood import make_neighborhood
from ipotts.model.problem import Problem
from ipotts.model.system import System
from ipotts.operators import Identity
from ipotts.refine.boundaries import move_boundaries
from ipotts.refine.gram import local_gram
from ipotts.refine.refit import masses
from ipotts.refine.segmentation import Segmentation
from ipotts.restore.fit import fit
from ipotts.restore.scene import Measurement, Scene
from ipotts.restore.slivers import dissolve_where_better, find_slivers
from ipotts.runtime.jit import has_cache
from ipotts.runtime.memory import memory_limit
from ipotts.runtime.reporter import on_compile
from ipotts.runtime.threads import using_workers, worker_count
from ipotts.stack.processes import local_mapper

Stage = Callable[[], object]

_LEAST_MEMORY = 2**31  # bytes; with less, the run may need what these processes take


@contextmanager
def rehearsing(stages: Sequence[Stage], workers: int | None) -> Iterator[None]:
    """Go through `stages` in other processes from the block's first compilation to its end."""
    with using_workers(workers):
        spare = min(worker_count() - 1, len(stages))
    if not spare or not has_cache() or memory_limit() < _LEAST_MEMORY:
        yield
        return
    once = threading.Lock()
    with ExitStack() as processes:
        mapper = processes.enter_context(local_mapper(spare))

        def rehearse() -> None:
            with processes, suppress(RuntimeError, CancelledError):  # if the block has ended
                list(mapper(call, enumerate(stages)))

        def begin() -> None:
            if once.acquire(blocking=False):
                threading.Thread(target=rehearse, daemon=True).start()

        with on_compile(begin):
            yield


def move_pixels() -> None:
    """The moves of any image's boundaries."""
    _move(np.ones((1, 1, 1), np.float32))


def swap_pixels() -> None:
    """Those, and the moves that blur and projections call for."""
    _move(np.ones((1, 3, 3), np.float32))


def weigh_segments() -> None:
    """What the merges start from."""
    found = _example().segments()
    found.problem.grid.length(found.jumps)
    masses(found, local_gram(found.problem)._replace(stencil=np.ones((1, 3, 3), np.float32)))


def fit_between_pixels() -> None:
    """The fit of a restoration, without the merges, which the run has reached by then."""
    found = _example()
    scene = Scene.on_grid(found, found.problem, Measurement(found.problem), None)
    fit(scene.with_changes(softness=0.1), corner=0.5)
    dissolve_where_better(scene, find_slivers(scene), lambda trial: trial)


def _move(stencil: np.ndarray) -> None:
    found = _example()
    move_boundaries(found, local_gram(found.problem)._replace(stencil=stencil), (1,), 0.0, 0)


def _example() -> Segmentation:
    """A step with a sliver along it."""
    shape, values = (12, 12), np.array([[0.0], [0.5], [1.0]])
    labels = np.tile(np.repeat(np.arange(3, dtype=np.int32), [6, 1, 5]), shape[0])
    data = values[labels].reshape(1, *shape).astype(np.float32)
    grid = Grid(shape, make_neighborhood(2))
    problem = Problem(System(Identity(shape), data.shape), data, grid, 0.01)
    return Segmentation(problem, labels, values)


# By command, in the order in which it needs them.
STAGES: dict[str, tuple[Stage, ...]] = {
    "segment": (move_pixels,),
    **dict.fromkeys(("deblur", "demo", "tomo"), (swap_pixels, weigh_segments, fit_between_pixels)),
}
