"""Judge an image by how well it predicts measurements that were left out of its fit."""

from typing import NamedTuple

import numpy as np

from ipotts.model.problem import Problem

_RUN = 8  # successive misses that count as one for the standard error, since they are related


class Score(NamedTuple):
    """Mean squared misses, one for each run of measurements."""

    squares: np.ndarray

    @property
    def error(self) -> float:
        return float(self.squares.mean())

    def is_as_good_as(self, other: "Score") -> bool:
        """Whether any excess over `other` is within a standard error of the difference."""
        excess = self.squares - other.squares
        return bool(excess.mean() <= excess.std() / np.sqrt(len(excess)))


class Holdout:
    """Attributes:
    training: The problem without the measurements that the operator says to leave out.
    """

    def __init__(self, problem: Problem) -> None:
        system, self._problem = problem.system, problem
        self._left_out = system.operator._left_out()
        weights = np.ones((1, *self._left_out.shape)) if system.weights is None else system.weights
        self._judged = np.broadcast_to(self._left_out & (weights > 0), problem.data.shape)
        if not self._judged.any() or not (kept := weights * ~self._left_out).any():
            self._left_out, kept = np.ones_like(self._left_out), weights  # too few to spare any
            self._judged = np.broadcast_to(weights > 0, problem.data.shape)
        self.training = problem.with_changes(
            system=system.reweighted(kept), data=problem.data * (kept > 0)
        )

    def score(self, seen: np.ndarray) -> Score:
        """For the image to which the operator applies."""
        operator = self._problem.system.operator
        misses = np.stack(
            [
                operator._without_offsets(one, judged)
                for one, judged in zip(self._problem.residual(seen), self._judged, strict=True)
            ]
        )
        squares = np.abs(misses[self._judged]).astype(float) ** 2
        return Score(np.add.reduceat(squares, np.arange(0, len(squares), _RUN)) / _RUN)
