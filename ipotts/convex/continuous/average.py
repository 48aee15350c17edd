"""The mean of recent iterates, from which a run restarts when it circles the solution.

Where many solutions cost nearly the same, primal-dual iterates orbit slowly with little damping,
and their mean is far nearer the centre than any of them.
"""

import numpy as np

from ipotts.runtime.arrays import namespace

# Shorter runs gain too little to pay for the memory and the second certificate.
_FIRST_ITERATION = 150
# The orbits take hundreds of iterations, so one iterate in this many describes them.
_SAMPLING = 4
# A mean ends when the gap has fallen to this share, or when it spans this share of the run.
_ENOUGH_PROGRESS = 0.3
_LONGEST_SHARE = 0.36


class Average:
    """A running mean of some fields."""

    def __init__(self) -> None:
        self.fields: list[np.ndarray] = []
        self.count = 0
        self._iteration = 0
        self._starting_gap = np.inf

    def add(self, *fields: np.ndarray) -> None:
        """Take note of one iteration's `fields`."""
        self._iteration += 1
        if self._iteration < _FIRST_ITERATION or self._iteration % _SAMPLING:
            return
        self.fields = self.fields or [namespace(field).zeros_like(field) for field in fields]
        self.count += 1
        for mean, field in zip(self.fields, fields, strict=True):
            mean -= field
            mean *= 1 - 1 / self.count
            mean += field

    def restarts(self, gap: float) -> bool:
        """Begin a new mean if it is time, given the lesser gap of the mean and the iterate."""
        is_long = self.count * _SAMPLING >= _LONGEST_SHARE * self._iteration
        if not is_long and gap > _ENOUGH_PROGRESS * self._starting_gap:
            return False
        self.count, self._starting_gap = 0, gap
        return True
