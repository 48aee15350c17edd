"""The noise in a signal, and what a false jump can gain from it under the squared misfit."""

import math
from typing import NamedTuple

import numpy as np

from ipotts.estimate.noise import differences, median_variance
from ipotts.lines.signal import Signal, Steps
from ipotts.runtime.sums import dot

# A variance measured on n samples may be too small by a share of about this over n. More misses
# steps in very short signals, and less invents them.
_VARIANCE_MARGIN = 3.0
# Correlated noise counts for at most this share of a segment's length. More follows drift less,
# but loses steps that stand only a few times above it.
_LONGEST_MEMORY = 0.33
_BLOCKS_PER_SEGMENT = 10  # fewer see slower drift, but also take missed steps for it
# For even white noise, a ratio measured on n values may exceed 1 by this over √n. Less takes chance
# for drift or uneven noise and loses faint steps, and more overlooks the real thing.
_BY_CHANCE = 4.0


class Noise(NamedTuple):
    """The noise in √weights · samples."""

    n_samples: int  # places where any channel is measured
    variances: np.ndarray  # (C,)
    memories: np.ndarray  # how many successive samples are worth one independent one, (C,)
    correlations: np.ndarray  # between channels, (C, C)

    def false_gain(self, n_segments: int) -> float:
        """By how much the best false jump may lower the misfit.

        A jump gains a weighted sum of χ² variables, whose tail is bounded as by Laurent and
        Massart. Less of the tail counts among many steps, where a false one matters less, and in
        correlated noise, which offers fewer independent places.
        """
        memories = self.memories.clip(max=max(1, _LONGEST_MEMORY * self.n_samples / n_segments))
        roots = np.sqrt(self.variances * memories * (1 + _VARIANCE_MARGIN / self.n_samples))
        spreads = np.linalg.eigvalsh(self.correlations * np.outer(roots, roots))
        rarity = math.log(1 + self.n_samples / math.sqrt(n_segments * memories.min()))
        tail = math.sqrt(rarity) * math.hypot(*spreads) + rarity * spreads.max()
        return float(spreads.sum() + 2 * tail)


def white_noise(signal: Signal) -> Noise:
    """From the median difference between neighbours, which steps and outliers hardly move."""
    channels = len(signal.samples)
    variances = np.zeros(channels)
    for c, (samples, weights) in enumerate(zip(signal.samples, signal.full_weights, strict=True)):
        variances[c] = median_variance(differences(samples[weights > 0], weights[weights > 0]))
    return Noise(int(signal.is_measured.sum()), variances, np.ones(channels), np.eye(channels))


def noise_left(signal: Signal, steps: Steps) -> Noise:
    """Take the residual of a fit for noise in which each sample depends on the one before."""
    residuals = np.sqrt(signal.full_weights) * (signal.samples - steps.paint())
    variances, memories = np.zeros(len(residuals)), np.ones(len(residuals))
    for c, (row, weights) in enumerate(zip(residuals, signal.full_weights, strict=True)):
        if squares := dot(row, row):
            row /= math.sqrt(squares)
            known = row[weights > 0]
            variances[c] = squares * _unevenness(known) / max(len(known) - len(steps.starts), 1)
            memories[c] = _memory(known, len(steps.starts))
    correlations = np.einsum("ci,di->cd", residuals, residuals)
    return Noise(int(signal.is_measured.sum()), variances, memories, correlations)


def _memory(residual: np.ndarray, n_segments: int) -> float:
    """The variance of a long sum over that for white noise, for a residual of norm 1.

    Slow drift under white noise hardly correlates neighbours, but it does correlate blocks.
    """
    width = max(1, len(residual) // (_BLOCKS_PER_SEGMENT * n_segments))
    blocks = residual[: len(residual) // width * width].reshape(-1, width).sum(axis=1)
    by_chance = 1 + _BY_CHANCE / math.sqrt(len(blocks))
    return max(1.0, _long_variance(residual), _long_variance(blocks) / by_chance)


def _long_variance(values: np.ndarray) -> float:
    """The variance of the sum of all values, if each depends on the one before."""
    squares, products = dot(values, values), dot(values[1:], values[:-1])
    return squares * (squares + products) / (squares - products) if squares else 0.0


def _unevenness(residual: np.ndarray) -> float:
    """How far the variance in the noisy stretches, where false jumps arise, exceeds the mean."""
    squares = np.diff(residual) ** 2
    if not squares.any():
        return 1.0
    ratio = dot(squares[2:], squares[:-2]) * len(squares) / squares.sum() ** 2
    return max(1.0, ratio - _BY_CHANCE / math.sqrt(len(squares)))
