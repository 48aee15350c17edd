"""The state of a splitting with multipliers, and its one round."""

import math

import numpy as np

from ipotts.model.problem import Problem
from ipotts.runtime.arrays import Array, namespace, on_device
from ipotts.runtime.cuda import CudaSource
from ipotts.runtime.jit import fast_kernel
from ipotts.runtime.threads import for_ranges
from ipotts.solvers.data_step import DataStep
from ipotts.solvers.prox import Prox

SOURCE = CudaSource(__file__)

# A scan's data step can be brief once it is warm, and its shift is this share of the data's hold on
# a pixel. Sooner, the image loses thin parts.
_WARM_ROUNDS, _BRIEF_SHIFT = 3, 0.6
_CHUNK = 4096  # values updated at a time, so that all copies find the image in cache


class Consensus:
    """Copies u_s of the image, one per direction, pulled towards an image v that fits the data.

        v   ← argmin |A v − f|² + (μS/2)·|v − mean(u_s − w_s)|²
        u_s ← prox_s(v + w_s)
        w_s ← w_s + v − u_s

    The multipliers are μ·w_s.
    """

    def __init__(self, problem: Problem, start: Array) -> None:
        self._prox, self._data_step = Prox(problem), DataStep(problem)
        self.copies, self._multipliers = (problem.zeros(len(self._prox)) for _ in range(2))
        self._anchor, self._rounds = start.copy(), 0
        hold = problem.system.typical_sensitivity if problem.is_scan else math.inf
        self._brief_shift = _BRIEF_SHIFT * hold

    def enlarged(self, problem: Problem) -> "Consensus":
        """The same state for `problem`, whose pixels are half as wide."""
        finer = Consensus(problem, _doubled(self._anchor, problem.grid.shape))
        for coarse, fine in zip(self._multipliers, finer._multipliers, strict=True):
            fine[...] = _doubled(coarse, problem.grid.shape)
        return finer

    def advance(
        self, coupling: float, growth: float, trim: bool = False, is_careful: bool = False
    ) -> float:
        """Run a round, and prepare for a coupling `growth` times as large in the next.

        With `trim`, the copies' extremes are cut off. If it `is_careful`, the data step is never
        brief. Returns the mean of (v − u_s)².
        """
        copies, multipliers = self.copies, self._multipliers
        shift, self._rounds = coupling * len(copies) / 2, self._rounds + 1
        is_brief = not is_careful and self._rounds > _WARM_ROUNDS and shift > self._brief_shift
        image = self._data_step(self._anchor, shift, is_brief)
        _add_image(image, multipliers)
        self._prox(multipliers, coupling / 2, copies)
        if trim:
            self._prox.trim(copies)
        return _update(image, copies, multipliers, 1 / growth, self._anchor)


def _doubled(image: np.ndarray, grid: tuple[int, ...]) -> np.ndarray:
    for axis, size in enumerate(grid, start=1):
        image = image.take(np.arange(size) // 2, axis, mode="clip")
    return image


def _add_image(image: Array, stack: Array) -> None:
    if on_device(stack):
        stack += image
        return
    arguments = image.reshape(-1), stack.reshape(len(stack), -1)
    for_ranges(_add_range, image.size, *arguments, cost=len(stack) / 8)


def _update(image: Array, copies: Array, targets: Array, decay: float, anchor: Array) -> float:
    """Turn the targets v + w_s into the next w_s, and set the anchor."""
    if on_device(image):
        xp = namespace(image)
        terms = xp.empty(image.size, image.dtype)
        fields = xp.ascontiguousarray(image), len(copies), copies, targets, decay, anchor, terms
        SOURCE.launch("update", image.dtype, image.size, *fields)
        return float(terms.sum(dtype=np.float64)) / copies.size
    squares = np.empty(-(-image.size // _CHUNK))
    stacks = copies.reshape(len(copies), -1), targets.reshape(len(copies), -1)
    arguments = image.reshape(-1), *stacks, image.dtype.type(decay), anchor.reshape(-1), squares
    for_ranges(_update_chunks, len(squares), *arguments, cost=_CHUNK * len(copies) / 4)
    return float(squares.sum()) / copies.size


@fast_kernel
def _add_range(start: int, stop: int, image: np.ndarray, stack: np.ndarray) -> None:
    part = image[start:stop]
    for s in range(len(stack)):
        out = stack[s, start:stop]
        for i in range(len(part)):
            out[i] += part[i]


@fast_kernel
def _update_chunks(
    start: int,
    stop: int,
    image: np.ndarray,
    copies: np.ndarray,
    targets: np.ndarray,
    decay: float,
    anchor: np.ndarray,
    squares: np.ndarray,
) -> None:
    share = image.dtype.type(1 / len(copies))
    for chunk in range(start, stop):
        part = slice(chunk * _CHUNK, (chunk + 1) * _CHUNK)
        v, mean, total = image[part], anchor[part], image.dtype.type(0)
        mean[:] = 0
        for s in range(len(copies)):
            u, w = copies[s, part], targets[s, part]
            for i in range(len(v)):
                w[i] = (w[i] - u[i]) * decay
                mean[i] += (u[i] - w[i]) * share
                total += (v[i] - u[i]) * (v[i] - u[i])
        squares[chunk] = total
