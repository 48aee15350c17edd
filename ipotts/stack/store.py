"""The finished slices of a stack."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ipotts.results.result import Result

MEASURED_ARRAYS = ("data", "residual", "restored_residual")
ASKED_ARRAYS = ("restored", "doubt", "fbp")
SLICE_ARRAYS = ("image", "segments", *ASKED_ARRAYS, *MEASURED_ARRAYS)
"""The fields of a `Result` that gain a first axis in a stack. One that is None stays None."""


class SliceStore:
    """Holds the slices in memory. `Checkpoint` holds them in files.

    Attributes:
        numbers: Of all slices, as counted in the file.
        done: The numbers of those that are finished.
        shared: The settings that were chosen for all slices.
        shared_notes: Sentences on those choices.
    """

    def __init__(self, numbers: range) -> None:
        self.numbers = numbers
        self.done: set[int] = set()
        self.shared: dict[str, Any] = {}
        self.shared_notes: list[str] = []
        self._results: dict[int, Result] = {}

    @property
    def missing(self) -> list[int]:
        """The numbers of the slices that are not finished."""
        return [number for number in self.numbers if number not in self.done]

    def add(self, number: int, result: Result) -> None:
        """Keep a finished slice."""
        self._results[number] = result
        self.done.add(number)

    def load(self, number: int) -> Result:
        """A finished slice. Its `MEASURED_ARRAYS` are empty if they were not kept."""
        return self._results[number]

    def each(self) -> Iterator[tuple[int, Result]]:
        """Load the finished slices in order, and yield each with its number."""
        return ((number, self.load(number)) for number in self.numbers if number in self.done)

    def overview(self, number: int) -> Result:
        """A finished slice whose `SLICE_ARRAYS` may be empty, which is quicker to get."""
        return self._results[number]

    def preview(self) -> tuple[int, Result]:
        """The number and result of the slice nearest the middle that has all its arrays."""
        middle = self.numbers[len(self.numbers) // 2]
        nearest = sorted(self.done, key=lambda number: abs(number - middle))
        return next((number, one) for number in nearest if (one := self.load(number)).data.size)


def without_images(result: Result) -> Result:
    """`result` without anything that grows with its pixels."""
    fitted = {name: value for name, value in result.fitted.items() if np.ndim(value) < 2}
    return replace(emptied(result, SLICE_ARRAYS), depths=None, fitted=fitted)


def emptied(result: Result, names: Iterable[str]) -> Result:
    """`result` without the values of these arrays."""
    arrays = {name: getattr(result, name) for name in names}
    empty: dict[str, Any] = {k: np.empty(0, v.dtype) for k, v in arrays.items() if v is not None}
    return replace(result, **empty)
