"""`Consensus` in a third of the memory, for a volume with its 13 directions.

The copies are made one at a time and not kept, since the projection needs only their mean and
their jumps. The multipliers have 16 bits, as whole multiples of a unit for each chunk of values.
"""

import numpy as np

from ipotts.model.problem import Problem
from ipotts.refine.projection import Digest, mark_cuts
from ipotts.runtime.jit import fast_kernel
from ipotts.runtime.threads import for_ranges
from ipotts.solvers.data_step import DataStep
from ipotts.solvers.prox import Prox, kept_range

_CHUNK = 2048
_LARGEST, _LEAST_UNIT = np.float32(32767), np.float32(1e-30)


class PackedConsensus:
    """On the host only. It stands in for its own `copies`."""

    def __init__(self, problem: Problem, start: np.ndarray) -> None:
        self._grid, self._prox, self._data_step = problem.grid, Prox(problem), DataStep(problem)
        self._multipliers = np.zeros((len(self._prox), start.size), np.int16)
        self._units = np.zeros((len(self._prox), -(-start.size // _CHUNK)), np.float32)
        self._anchor, self._cuts = start.copy(), np.zeros(problem.grid.size, np.uint32)
        self._has_levels = problem.levels is not None

    @property
    def copies(self) -> "PackedConsensus":
        return self

    def advance(
        self, coupling: float, growth: float, trim: bool = False, is_careful: bool = False
    ) -> float:
        """As `Consensus.advance`, but always careful."""
        count, chunks = self._units.shape
        image = self._data_step(self._anchor, coupling * count / 2)
        limits = kept_range(image[None]) if trim and not self._has_levels else None
        copy, squares = np.empty_like(image), np.zeros(chunks)
        self._anchor[...], self._cuts[...] = 0, 0
        factors = image.dtype.type(1 / growth), image.dtype.type(1 / count)
        for s, packed in enumerate(zip(self._multipliers, self._units, strict=True)):
            arrays = image.reshape(-1), *packed, copy.reshape(-1)
            for_ranges(_add_unpacked, chunks, *arrays, image.dtype.type(1), cost=_CHUNK / 4)
            self._prox.along(s, copy, coupling / 2)
            if limits is not None:
                np.clip(copy, *limits.reshape(2, -1, 1, 1, 1), out=copy)
            if s < len(self._grid.neighborhood) and not self._has_levels:
                mark_cuts(self._grid, s, copy, self._cuts)
            for_ranges(
                _update, chunks, *arrays, *factors, self._anchor.reshape(-1), squares, cost=_CHUNK
            )
        return float(squares.sum()) / (count * image.size)

    def digest(self) -> Digest:
        """Of the last round's copies, whose mean is the anchor plus that of the multipliers."""
        mean, (count, chunks) = self._anchor.copy(), self._units.shape
        flat, share = mean.reshape(-1), mean.dtype.type(1 / count)
        for packed in zip(self._multipliers, self._units, strict=True):
            for_ranges(_add_unpacked, chunks, flat, *packed, flat, share, cost=_CHUNK / 4)
        return Digest(mean, self._cuts)


@fast_kernel
def _add_unpacked(
    start: int,
    stop: int,
    image: np.ndarray,
    multipliers: np.ndarray,
    units: np.ndarray,
    out: np.ndarray,
    share: float,
) -> None:
    for chunk in range(start, stop):
        part = slice(chunk * _CHUNK, (chunk + 1) * _CHUNK)
        v, w, total, unit = image[part], multipliers[part], out[part], share * units[chunk]
        for i in range(len(v)):
            total[i] = v[i] + unit * np.float32(w[i])


@fast_kernel
def _update(
    start: int,
    stop: int,
    image: np.ndarray,
    multipliers: np.ndarray,
    units: np.ndarray,
    copy: np.ndarray,
    decay: float,
    share: float,
    anchor: np.ndarray,
    squares: np.ndarray,
) -> None:
    """w ← (w + v − u)·decay, and this copy's terms of the anchor and of Σ (v − u)²."""
    fresh, peak = np.empty(_CHUNK, np.float32), np.empty(1, np.float32)
    bits = fresh.view(np.int32)  # whole numbers are compared in vectors, and sizes keep their order
    for chunk in range(start, stop):
        part = slice(chunk * _CHUNK, (chunk + 1) * _CHUNK)
        v, w, u, mean = image[part], multipliers[part], copy[part], anchor[part]
        unit, total, most = units[chunk], image.dtype.type(0), np.int32(0)
        for i in range(len(v)):
            fresh[i] = (unit * np.float32(w[i]) + (v[i] - u[i])) * decay
            total += (v[i] - u[i]) * (v[i] - u[i])
        for i in range(len(v)):
            most = max(most, np.int32(bits[i] & 0x7FFFFFFF))
        peak.view(np.int32)[0] = most
        unit = units[chunk] = max(peak[0] / _LARGEST, _LEAST_UNIT)
        for i in range(len(v)):
            whole = np.rint(fresh[i] / unit)
            w[i] = np.int32(whole)
            mean[i] += (u[i] - unit * whole) * share
        squares[chunk] += total
