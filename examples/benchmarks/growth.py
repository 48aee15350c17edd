"""How time and memory grow with the size of a problem, and what a second thread gains."""

import sys
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from _measure import peak_bytes, print_table, timed

import ipotts
from ipotts.operators import Blur, Identity, Radon
from ipotts.phantoms import random_shapes, simulate

Work = Callable[..., ipotts.Result]


def job(kind: str, size: int, ndim: int, channels: int | None) -> Work:
    """One scene at any size, drawn twice as fine as the pixels, in single precision."""
    shape = (size,) * ndim
    operator, noise, gamma = {
        "segmentation": lambda: (Identity(shape), 0.1, 0.1),
        "speckled segmentation": lambda: (Identity(shape), 0.1, 0.015),
        "deblurring": lambda: (Blur.gaussian(shape, 3.0), 0.03, 0.01),
        "60 views": lambda: (Radon(shape, np.arange(60) * 3.0), 1.0, 10.0),
    }[kind]()
    scene = random_shapes((2 * size,) * ndim, channels=channels or 1).astype(np.float32)
    data = np.moveaxis(simulate(scene, operator, noise=noise)[1], -1, 0).copy()
    return partial(ipotts.reconstruct, data, operator, gamma, channel_axis=0)


def measured(work: Work) -> tuple[float, int, ipotts.Result]:
    """The time, the peak memory and the result. Tracing the memory would distort the time."""
    peak = peak_bytes(work)
    seconds, result = timed(work, 1, warm=False)
    return seconds, peak, result


def growth(size: int) -> Iterator[list[str]]:
    for kind, large, ndim, channels in [
        ("segmentation", size, 2, None),
        ("segmentation", size, 2, 3),
        ("speckled segmentation", size, 2, None),
        ("deblurring", size, 2, None),
        ("deblurring", size, 2, 3),
        ("60 views", size // 2, 2, None),
        ("segmentation", size // 8, 3, None),
    ]:
        small = round(large / 10 ** (1 / ndim))
        little, big = (job(kind, n, ndim, channels) for n in (small, large))
        little()
        (before, low, _), (after, peak, result) = measured(little), measured(big)
        work = (large / small) ** ndim
        yield [
            f"{kind}{', colour' if channels else ''}, {large}{'²³'[ndim - 2]}",
            *(f"{result.n_segments:,}", f"{after:.1f}", f"{after / before / work:.2f}"),
            *(f"{peak / result.image.nbytes:.0f}", f"{peak / low / work:.2f}"),
        ]


def threads(size: int) -> Iterator[list[str]]:
    for kind, channels in [("segmentation", 3), ("deblurring", None), ("60 views", None)]:
        work = job(kind, size, 2, channels)
        runs = [timed(partial(work, workers=n), 1, warm=False)[0] for n in (1, 2) * 3]
        one, two = min(runs[::2]), min(runs[1::2])  # in turn, since a machine's speed drifts
        yield [kind + ", colour" * bool(channels), f"{one:.2f}", f"{two:.2f}", f"{one / two:.2f}"]


def main(small: bool = False) -> None:
    size = 96 if small else 2048
    print_table(
        "Growth from a tenth of the pixels, over the growth of the pixels themselves",
        ["case", "segments", "seconds", "time's growth", "peak in images", "memory's growth"],
        growth(size),
    )
    print_table(
        f"Threads ({size // 2}², the best of three runs)",
        ["case", "1 thread (s)", "2 threads (s)", "times as fast"],
        threads(size // 2),
    )


if __name__ == "__main__":
    main(small="--small" in sys.argv)
