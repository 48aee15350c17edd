"""The sweep on a CUDA device."""

from math import prod
from typing import NamedTuple

import numpy as np

from ipotts.runtime.arrays import Array, ConstantArray, namespace, to_device_of
from ipotts.runtime.cuda import CudaSource

SOURCE = CudaSource(__file__)

_LEAF_BITS, _FAN_BITS = 3, 2  # as in the source
# Values in one launch, counting every line as the longest. More keep a large device busier, but
# each takes up to 28 bytes of workspace.
_MOST_VALUES = 1 << 25
# An image has few lines for a GPU, so small blocks are needed to reach all its processors.
_LINES_PER_BLOCK = 32


class Lines(NamedTuple):
    """For each line: its direction, first pixel, step in pixels, length and weight."""

    directions: np.ndarray
    firsts: np.ndarray
    strides: np.ndarray
    lengths: np.ndarray
    weights: np.ndarray


class DeviceSweep:
    """Solves `lines` in arrays of the shape, (S, C, *grid), and on the device of `like`."""

    def __init__(self, lines: Lines, like: Array) -> None:
        self._channels, self._pixels = like.shape[1], prod(like.shape[2:])
        self._longest = int(lines.lengths.max())
        starts = lines.directions * (self._channels * self._pixels) + lines.firsts
        table = np.array([starts, lines.strides, lines.lengths], np.int64)
        size = max(_MOST_VALUES // (self._longest * self._channels), _LINES_PER_BLOCK)
        self._batches = [
            (
                to_device_of(table[:, i : i + size].copy(), like),
                to_device_of(lines.weights[i : i + size], like),
            )
            for i in range(0, len(starts), size)
        ]
        self._levels = ConstantArray(np.empty(0))

    def __call__(
        self, targets: Array, penalty: float, out: Array, levels: np.ndarray | None
    ) -> None:
        """As `Sweep.__call__`."""
        longest, xp = self._longest, namespace(targets)
        own: tuple[object, ...]
        if levels is None:
            depth = max(longest.bit_length() - 1 - _LEAF_BITS, 0) // _FAN_BITS + 1
            n_floats = (longest + 1) * (self._channels + 1) + ((longest >> _LEAF_BITS) + 1) * depth
            name, n_integers, own = "fit_means", longest + 1, (depth,)
        else:
            if not np.array_equal(levels, self._levels.values):
                self._levels = ConstantArray(levels.copy())
            name, own = "choose_levels", (self._levels.like(targets, np.float64), len(levels))
            n_floats, n_integers = len(levels), len(levels) + 2 * longest
        most = len(self._batches[0][1])
        work = xp.empty(most * n_floats, np.float64), xp.empty(most * n_integers, np.int32)
        shared = penalty, self._channels, self._pixels, longest, targets, out, *work, *own
        for table, weights in self._batches:
            arguments = table, weights, *shared
            SOURCE.launch(name, targets.dtype, len(weights), *arguments, block=_LINES_PER_BLOCK)
