"""Judge an image by how well it predicts measurements that were left out of its fit."""

from typing import NamedTuple

import numpy as np

from ipotts.estimate.noise import noise_variance
from ipotts.model.problem import Problem
from ipotts.runtime.sums import dot

_SPLIT = 0.5  # of the noise, added for training; less keeps the problem, and judges less surely
_SEED = 20210619  # unlikely to be that of the noise in a simulation
_NEARLY_ALL = 0.95  # with fewer pixels measured, how well gaps are filled matters most
_LEAST_JUDGES = 60  # measurements; fewer would choose by chance
_RUN = 8  # successive misses that count as one for the standard error, since they are related


class Score(NamedTuple):
    """Mean squared misses, one for each run of measurements."""

    squares: np.ndarray

    @property
    def error(self) -> float:
        return float(self.squares.mean())

    def is_as_good_as(self, other: "Score", errors: float = 1.0) -> bool:
        """Whether any excess over `other` is within this many of its standard errors."""
        excess = self.squares - other.squares
        return bool(excess.mean() <= errors * excess.std() / np.sqrt(len(excess)))


class Holdout:
    """Two independent parts of a problem's data.

    If it `drops_views`, rather than giving them weight 0, a trial takes half the steps. That serves
    a dense scan; from few views, such trials are unfinished and choose too large a weight.

    Attributes:
        training: The problem that trials solve.
    """

    def __init__(self, problem: Problem, drops_views: bool = False) -> None:
        system, self._scale = problem.system, 1.0
        weights = (
            np.ones((1, *problem.data.shape[1:])) if system.weights is None else system.weights
        )
        left_out, self._judge = system.operator._left_out() & (weights > 0), problem
        kept = weights * ~left_out
        is_whole = system.is_diagonal and np.mean(system.sensitivity.values > 0) > _NEARLY_ALL
        if is_whole or left_out.sum() < _LEAST_JUDGES or not kept.any():
            left_out, noise = weights > 0, _like_the_noise(problem, weights)
            self.training = problem.with_changes(data=problem.data + _SPLIT * noise)
            self._judge = problem.with_changes(data=problem.data - noise / _SPLIT)
            self._scale = 1 / (1 + _SPLIT**-2)  # so that errors are near the variance of the noise
        elif drops_views and (some := _without_views(problem, left_out, kept)):
            self.training = some
        else:
            data = problem.data * ~left_out
            self.training = problem.with_changes(system=system.reweighted(kept), data=data)
        self._judged = np.broadcast_to(left_out, problem.data.shape)

    def score(self, seen: np.ndarray) -> Score:
        """For the image to which the operator applies."""
        squares = self._scale * np.abs(self._misses(seen)).astype(float) ** 2
        return Score(np.add.reduceat(squares, np.arange(0, len(squares), _RUN)) / _RUN)

    def best_share(self, first: np.ndarray, second: np.ndarray) -> float:
        """How much of `second`, from 0 to 1, the mean of two images with the best score has."""
        misses = self._misses(first)
        change = misses - self._misses(second)
        return float(np.clip(dot(misses, change) / (dot(change, change) or 1.0), 0, 1))

    def _misses(self, seen: np.ndarray) -> np.ndarray:
        operator, pairs = self._judge.system.operator, (self._judge.residual(seen), self._judged)
        misses = np.stack([operator._without_offsets(*pair) for pair in zip(*pairs, strict=True)])
        return misses[self._judged]


def _without_views(problem: Problem, left_out: np.ndarray, kept: np.ndarray) -> Problem | None:
    """None unless what is left out are whole views, which the operator can drop."""
    others = tuple(axis for axis in range(left_out.ndim) if axis != 1)
    views = left_out.any(axis=others)
    return None if kept[:, views].any() else problem.of_views(np.flatnonzero(~views))


def _like_the_noise(problem: Problem, weights: np.ndarray) -> np.ndarray:
    """Random values which, added to the data and subtracted from them, give independent copies.

    This serves where a pixel that is left out would be lost, or the data are too few to spare any.
    """
    measured = weights * (problem.system(problem.zeros() + 1) != 0)
    draws = np.random.default_rng(_SEED).standard_normal(problem.data.shape, np.float32)
    return noise_variance(problem.data, measured) ** 0.5 * draws * (measured > 0)
