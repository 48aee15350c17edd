"""Steps in a long signal: `ipotts.segment`, end to end, against skchange's FPOP."""

import sys
from collections.abc import Iterator
from functools import partial

import numpy as np
from _measure import print_table, timed
from skchange.detectors import FPOP

import ipotts


def noisy_steps(n: int, n_segments: int) -> np.ndarray:
    """Segments of random length, with steps of 1 to 3 times the noise."""
    rng = np.random.default_rng(0)
    starts = np.sort(rng.choice(np.arange(1, n), n_segments - 1, replace=False))
    heights = rng.choice([-1, 1], n_segments) * rng.uniform(1, 3, n_segments)
    return heights.cumsum().repeat(np.diff(starts, prepend=0, append=n)) + rng.normal(size=n)


def fpop_jumps(signal: np.ndarray, gamma: float) -> np.ndarray:
    return FPOP(penalty=gamma).fit(signal[:, None]).predict(signal[:, None])


def against_fpop(cases: list[tuple[int, int]]) -> Iterator[list[str]]:
    """FPOP is timed for its jumps alone, and ipotts for its whole result."""
    for n, n_segments in cases:
        signal, gamma = noisy_steps(n, n_segments), 2 * np.log(n)
        ours, result = timed(partial(ipotts.segment, signal, gamma, workers=1))
        theirs, jumps = timed(partial(fpop_jumps, signal, gamma))
        energy = gamma * len(jumps) + sum(len(s) * s.var() for s in np.split(signal, jumps))
        times = f"{1e3 * ours:.1f}", f"{1e3 * theirs:.1f}", f"{theirs / ours:.1f}"
        yield [f"{n:,}", f"{n_segments:,}", *times, f"{result.energy / energy:.12f}"]


def main(small: bool = False) -> None:
    n = 10**4 if small else 10**6
    print_table(
        "Steps in a signal (1 thread each)",
        ["samples", "segments", "ipotts (ms)", "FPOP (ms)", "speed-up", "energy over FPOP's"],
        against_fpop(
            [(n, 20), (n, 1), (n, n // 100), (n // 10, 20), (n // 100, 20), (n // 1000, 5)]
        ),
    )


if __name__ == "__main__":
    main(small="--small" in sys.argv)
