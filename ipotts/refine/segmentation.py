"""A piecewise-constant image with what the moves need to know about it."""

from functools import cached_property

import numpy as np

from ipotts.model.losses.squares import sum_of_squares
from ipotts.model.problem import Problem
from ipotts.runtime.arrays import Map
from ipotts.runtime.jit import kernel
from ipotts.runtime.threads import for_ranges

_MOST_PARTIAL_SUMS = 8  # a fixed number, so that rounding does not depend on the workers


class Segmentation:
    """Flat `labels` and their `values`, (K, C), as a candidate for `problem`. Never changed.

    Labels are segments, or with levels the levels themselves.
    """

    def __init__(self, problem: Problem, labels: np.ndarray, values: np.ndarray) -> None:
        self.problem, self.labels = problem, labels
        self.values = np.ascontiguousarray(values, np.float64)
        self.masses: np.ndarray | None = None  # kept for `refit.masses`

    def with_values(self, values: np.ndarray) -> "Segmentation":
        """The same labels with other values."""
        other = Segmentation(self.problem, self.labels, values)
        other.jumps, other._shortcut = self.jumps, self._shortcut
        other.masses = self.masses
        return other

    def release(self) -> None:
        """Free the images that are kept for speed. They are computed again if needed."""
        for name in ("residual", "gradient", "jumps", "limits", "_shortcut"):
            vars(self).pop(name, None)

    def paint(self, values: np.ndarray) -> np.ndarray:
        """The image in which each label has its row of `values`."""
        return paint(self.labels, values, self.problem.dtype).reshape(self.problem.shape)

    def sums(self, image: np.ndarray) -> np.ndarray:
        """The sum of `image` over each label, (K, C): the adjoint of `paint`."""
        return label_sums(self.labels, len(self.values), image)

    def measure(self, values: np.ndarray) -> np.ndarray:
        """The problem's system, applied to the image of these `values`."""
        if self._shortcut is not None:
            return self._shortcut[0](values)
        return self.problem.system(self.paint(values))

    def measure_back(self, data: np.ndarray) -> np.ndarray:
        """The adjoint of `measure`."""
        if self._shortcut is not None:
            return self._shortcut[1](data)
        return self.sums(self.problem.system.adjoint(data))

    @cached_property
    def _shortcut(self) -> tuple[Map, Map] | None:
        return self.problem.system.on_labels(self.labels, len(self.values), self.problem.data.dtype)

    @cached_property
    def residual(self) -> np.ndarray:
        residual = self.measure(self.values)
        residual -= self.problem.data
        return residual

    @cached_property
    def slopes(self) -> np.ndarray:
        """Half the misfit's gradient in the values, (K, C)."""
        if self._shortcut is None or "gradient" in vars(self):
            return self.sums(self.gradient)
        return self.measure_back(self.residual)

    @cached_property
    def gradient(self) -> np.ndarray:
        """Half the misfit's gradient, as an image."""
        return self.problem.system.adjoint(self.residual)

    @cached_property
    def jumps(self) -> np.ndarray:
        return self.problem.grid.jumps(self.labels)

    @cached_property
    def misfit(self) -> float:
        return sum_of_squares(self.residual)

    @cached_property
    def energy(self) -> float:
        return self.misfit + self.problem.gamma * self.problem.grid.length(self.jumps)

    @cached_property
    def limits(self) -> np.ndarray:
        """The lowest and highest value that each label may take, (2, K, C)."""
        bounds, limits = self.problem.bounds, np.empty((2, *self.values.shape))
        limits[0], limits[1] = -np.inf, np.inf
        if bounds is not None and bounds[0, 0].size == 1:
            limits[:] = bounds.reshape(2, 1, -1)
        elif bounds is not None:
            _tighten(self.labels, flat_bounds(self.problem), limits)
        return limits

    def segments(self) -> "Segmentation":
        """The same image, with a label for each connected region."""
        labels, firsts = self.problem.grid.regions(self.jumps)
        regions = Segmentation(self.problem, labels, self.values[self.labels[firsts]])
        kept = {"residual", "gradient", "misfit"} & vars(self).keys()  # they depend on the image
        vars(regions).update({name: vars(self)[name] for name in kept})
        return regions


def flat_bounds(problem: Problem) -> np.ndarray | None:
    """The bounds as (2, C, pixels), or None unless they vary from pixel to pixel."""
    if problem.bounds is None or problem.bounds[0, 0].size == 1:
        return None
    return problem.bounds.reshape(2, problem.shape[0], -1)


def paint(labels: np.ndarray, values: np.ndarray, dtype: np.dtype) -> np.ndarray:
    """The flat image, (C, pixels), in which each label has its row of `values`."""
    image = np.empty((values.shape[1], len(labels)), dtype)
    table = np.ascontiguousarray(values.T, dtype)
    for_ranges(_paint, len(labels), labels, table, image, cost=len(image) / 2)
    return image


def label_sums(labels: np.ndarray, count: int, image: np.ndarray) -> np.ndarray:
    """The sum of each channel of `image` over each of `count` labels, (count, C)."""
    channels = image.reshape(-1, len(labels))
    parts = int(np.clip(len(labels) // (16 * count), 1, _MOST_PARTIAL_SUMS))
    sums = np.zeros((parts, count, len(channels)))
    for_ranges(_add_up, parts, labels, channels, sums, cost=channels.size / parts)
    return sums.sum(axis=0)


@kernel
def label_sizes(labels: np.ndarray, count: int) -> np.ndarray:
    """`np.bincount`, which would first copy the labels to 64 bits."""
    sizes = np.zeros(count, np.int64)
    for label in labels:
        sizes[np.uint32(label)] += 1
    return sizes


@kernel
def _paint(start: int, stop: int, labels: np.ndarray, table: np.ndarray, image: np.ndarray) -> None:
    part = labels[start:stop]
    for c in range(len(image)):
        out = image[c, start:stop]
        for p in range(len(part)):
            out[p] = table[c, np.uint32(part[p])]


@kernel
def _add_up(start: int, stop: int, labels: np.ndarray, image: np.ndarray, sums: np.ndarray) -> None:
    for part in range(start, stop):
        span = slice(len(labels) * part // len(sums), len(labels) * (part + 1) // len(sums))
        own = labels[span]
        for c in range(len(image)):
            values, label, total = image[c, span], own[0], 0.0
            for p in range(len(own)):
                if own[p] != label:  # a run is summed in a register
                    sums[part, label, c] += total
                    label, total = own[p], 0.0
                total += values[p]
            sums[part, label, c] += total


@kernel
def _tighten(labels: np.ndarray, bounds: np.ndarray, limits: np.ndarray) -> None:
    for c in range(bounds.shape[1]):
        for p in range(len(labels)):
            limits[0, labels[p], c] = max(limits[0, labels[p], c], bounds[0, c, p])
            limits[1, labels[p], c] = min(limits[1, labels[p], c], bounds[1, c, p])
