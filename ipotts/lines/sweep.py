"""The Potts solver for one line, on every line of every direction of an image."""

from functools import cached_property

import numpy as np

from ipotts.lines.singly import solve_singly
from ipotts.lines.strips import Strips, first_pixels, make_strips, solve_strips
from ipotts.lines.sweep_cuda import DeviceSweep, Lines
from ipotts.model.neighborhood import Neighborhood
from ipotts.runtime.arrays import Array, on_device


class Sweep:
    """For each step a_s: u_s = argmin |u − h_s|² + penalty·ω_s·(jumps of u along a_s).

    Unless `is_exact`, free values on the host come from a beam search, which is many times faster
    and nearly as good. A signal's one line is always solved exactly.
    """

    def __init__(
        self, grid: tuple[int, ...], neighborhood: Neighborhood, is_exact: bool = True
    ) -> None:
        self._grid, self._steps, self._weights = grid, neighborhood.steps, neighborhood.weights
        self._is_exact = is_exact or len(grid) == 1
        self._on_device: dict[int, DeviceSweep] = {}  # by the number of channels

    def __call__(
        self, targets: Array, penalty: float, out: Array, levels: np.ndarray | None = None
    ) -> None:
        """Write the solutions for `targets`, (S, C, *grid), to `out`, which may be the same array.

        With `levels`, (L, C), only those values are used.
        """
        if on_device(targets):
            if targets.shape[1] not in self._on_device:
                self._on_device[targets.shape[1]] = DeviceSweep(self._lines, targets)
            self._on_device[targets.shape[1]](targets, penalty, out, levels)
        else:
            self._solve([0, len(self._steps)], targets, penalty, out, levels)

    def along(self, s: int, image: np.ndarray, penalty: float, levels: np.ndarray | None) -> None:
        """Solve for step `s` alone, in place. `image`, (C, *grid), is on the host."""
        self._solve([s, s + 1], image[None], penalty, image[None], levels)

    def _solve(
        self,
        steps: list[int],
        targets: np.ndarray,
        penalty: float,
        out: np.ndarray,
        levels: np.ndarray | None,
    ) -> None:
        """For the directions in `range(*steps)`."""
        flat = (*targets.shape[:2], -1)
        targets, out = targets.reshape(flat), out.reshape(flat)
        if self._is_exact and levels is None:
            part = slice(*np.searchsorted(self._lines.directions, steps))
            solve_singly(Lines(*(field[part] for field in self._lines)), targets, penalty, out)
        else:
            part = slice(*np.searchsorted(self._strips.table[:, 0], steps))
            solve_strips(self._strips, part, targets, penalty * self._weights, levels, out)

    @cached_property
    def _strips(self) -> Strips:
        return make_strips(self._grid, self._steps)

    @cached_property
    def _lines(self) -> Lines:
        firsts = [first_pixels(self._grid, step) for step in self._steps]
        s = np.repeat(np.arange(len(firsts)), [len(own) for own in firsts])
        pixels, steps = np.concatenate(firsts), self._steps[s]
        places = np.column_stack(np.unravel_index(pixels, self._grid))
        room = np.where(steps > 0, np.array(self._grid) - 1 - places, places)
        lengths = np.where(steps == 0, max(self._grid), room // np.maximum(np.abs(steps), 1) + 1)
        strides = steps @ np.cumprod([1, *self._grid[:0:-1]])[::-1]
        return Lines(s, pixels, strides, lengths.min(axis=1), self._weights[s])
