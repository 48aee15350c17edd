"""The exact Potts solution of a whole signal, by whichever solver fits it."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ipotts.lines import absolute, general, squared
from ipotts.lines.viterbi import choose_levels
from ipotts.model.losses import Absolute, Squares
from ipotts.model.losses.base import PowerLoss

# Running sums lose small weights beside large ones. Beyond this ratio the slow solver takes over.
_WIDEST_WEIGHT_RATIO = 1e10


class Signal(NamedTuple):
    """A line of samples, (C, n), in double precision."""

    samples: np.ndarray  # finite, even where they have no weight
    weights: np.ndarray | None = None  # (1, n) or (C, n)
    bounds: np.ndarray | None = None  # (2, C, 1) or (2, C, n)
    loss: PowerLoss = Squares()

    @property
    def full_weights(self) -> np.ndarray:
        """A weight for each sample of each channel."""
        return np.broadcast_to(1.0 if self.weights is None else self.weights, self.samples.shape)

    @property
    def full_bounds(self) -> np.ndarray:
        """Bounds for each sample of each channel."""
        unbounded = np.array([-np.inf, np.inf]).reshape(2, 1, 1)
        bounds = unbounded if self.bounds is None else self.bounds
        return np.broadcast_to(bounds, (2, *self.samples.shape))

    @property
    def is_measured(self) -> np.ndarray:
        """Where any channel has weight, (n,)."""
        if self.weights is None:
            return np.ones(self.samples.shape[1], bool)
        return self.weights.max(axis=0) > 0

    @property
    def bounds_vary(self) -> bool:
        """Whether each sample has bounds of its own."""
        return self.bounds is not None and self.bounds.shape[2] > 1

    def take(self, places: np.ndarray) -> "Signal":
        """The signal of the samples at `places`."""
        return Signal(
            self.samples.take(places, axis=1),
            None if self.weights is None else self.weights.take(places, axis=1),
            self.full_bounds.take(places, axis=2) if self.bounds_vary else self.bounds,
            self.loss,
        )

    def misfits(self, image: np.ndarray) -> np.ndarray:
        """What `image`, (C, n), costs at each sample."""
        return np.sum(self.full_weights * self.loss.of(self.samples - image), axis=0)


class Steps(NamedTuple):
    """A piecewise-constant line."""

    starts: np.ndarray  # the first index of each segment
    lengths: np.ndarray
    values: np.ndarray  # (K, C)

    def paint(self) -> np.ndarray:
        """The value at each sample, (C, n)."""
        return self.values.T.repeat(self.lengths, axis=1)


def best_steps(signal: Signal, penalty: float) -> Steps:
    """The minimizer of the misfit plus `penalty` for each jump."""
    return steps_from(signal, best_starts(signal, penalty))


def steps_from(signal: Signal, starts: np.ndarray) -> Steps:
    """The best fit whose segments begin at `starts`."""
    lengths = np.diff(starts, append=signal.samples.shape[1])
    return Steps(starts, lengths, best_values(signal, starts))


def best_starts(signal: Signal, penalty: float) -> np.ndarray:
    """The first index of each segment in a best partition, beginning with 0."""
    if _has_free_gaps(signal):
        kept = np.flatnonzero(signal.is_measured)
        return np.r_[0, kept[best_starts(signal.take(kept), penalty)[1:]]]
    solve = _general_starts if signal.bounds_vary else _LINE_SOLVERS[signal.loss].starts
    return solve(signal, penalty)


def best_values(signal: Signal, starts: np.ndarray) -> np.ndarray:
    """The best value of each segment, (K, C): its weighted mean or median, within the bounds."""
    lengths = np.diff(starts, append=signal.samples.shape[1])
    fit = _LINE_SOLVERS[signal.loss].values
    weights = [None] * len(signal.samples) if signal.weights is None else signal.full_weights
    values = np.array(
        [fit(*one, starts, lengths) for one in zip(signal.samples, weights, strict=True)]
    )
    if signal.bounds is not None:
        low, high = signal.full_bounds
        values = values.clip(
            np.maximum.reduceat(low, starts, 1), np.minimum.reduceat(high, starts, 1)
        )
    return values.T


def best_levels(signal: Signal, levels: np.ndarray, penalty: float) -> np.ndarray:
    """For each sample the index in `levels`, (L, C), of its value in a best solution."""
    if _has_free_gaps(signal):
        latest = (np.cumsum(signal.is_measured) - 1).clip(0)
        return best_levels(signal.take(np.flatnonzero(signal.is_measured)), levels, penalty)[latest]
    chosen = np.empty(signal.samples.shape[1], np.int64)
    known = signal.full_weights.copy(), None if signal.bounds is None else signal.full_bounds.copy()
    choose_levels(
        np.ascontiguousarray(signal.samples), *known, levels, penalty, signal.loss.power, chosen
    )
    return chosen


def _has_free_gaps(signal: Signal) -> bool:
    """Whether there are samples without weight, which can simply join the segment before them."""
    return signal.weights is not None and not signal.bounds_vary and not signal.is_measured.all()


def _general_starts(signal: Signal, penalty: float) -> np.ndarray:
    centre = np.median(signal.samples, axis=1, keepdims=True)
    centred = (signal.samples - centre).copy(), signal.full_weights.copy()  # copies are in C order
    limits = (signal.full_bounds - centre).copy()
    return _trace_back(general.last_starts(*centred, limits, penalty, signal.loss.power))


def _squared_starts(signal: Signal, penalty: float) -> np.ndarray:
    samples, weights, bounds, _ = signal
    if weights is not None:
        spread = weights.max() / weights[weights > 0].min()
        if spread > _WIDEST_WEIGHT_RATIO or (weights != weights[0]).any():
            return _general_starts(signal, penalty)
    fixed = None if bounds is None else bounds[:, :, 0].copy()
    return squared.best_starts(samples, None if weights is None else weights[0], fixed, penalty)


def _absolute_starts(signal: Signal, penalty: float) -> np.ndarray:
    samples = signal.samples
    if len(samples) > 1:
        return _general_starts(signal, penalty)
    centre = np.median(samples)
    low, high = np.clip([samples.min(), samples.max()], *signal.full_bounds[:, 0, 0]) - centre
    factors = signal.full_weights[0].copy()
    return _trace_back(absolute.last_starts(samples[0] - centre, factors, low, high, penalty))


def _trace_back(last_starts: np.ndarray) -> np.ndarray:
    return squared.trace_back(last_starts.astype(np.float64), len(last_starts) - 1)


class _LineSolver(NamedTuple):
    starts: Callable[[Signal, float], np.ndarray]  # for bounds that do not vary
    values: Callable[..., np.ndarray]  # of one channel's segments


_LINE_SOLVERS: dict[PowerLoss, _LineSolver] = {
    Squares(): _LineSolver(_squared_starts, squared.means),
    Absolute(): _LineSolver(_absolute_starts, absolute.medians),
}
