"""Deblurring against total variation from PyProximal, at the weight that gives its best SSIM."""

import sys
from collections.abc import Iterator
from functools import partial

from _cases import simulate
from _measure import print_table, timed
from _peers import total_variation
from skimage import data, transform

import ipotts
from ipotts.phantoms import random_shapes
from ipotts.runtime.threads import available_cores, using_workers

WEIGHTS = 0.03, 0.1, 0.2, 0.4, 0.8, 1.6  # in units of the noise


def against_tv(size: int) -> Iterator[list[str]]:
    photograph = transform.resize(data.camera(), (size, size))
    for name, truth, kind, noise in [
        ("shapes", random_shapes(size, seed=1), "Gaussian", 0.03),
        ("shapes", random_shapes(size, seed=2), "motion", 0.02),
        ("photograph", photograph, "Gaussian", 0.01),
    ]:
        case = simulate(truth, kind, noise)
        with using_workers(1):
            peer = partial(total_variation, case.data, case.operator)
            trials = [timed(partial(peer, weight * noise), 1, warm=False) for weight in WEIGHTS]
        theirs, image = min(t for t, _ in trials), max((u for _, u in trials), key=case.ssim)
        ours, result = timed(partial(ipotts.reconstruct, case.data, case.operator))
        yield [
            f"{name}, {kind}, noise {noise}",
            *(f"{ours:.2f}", f"{theirs:.2f}", f"{theirs / ours:.1f}"),
            *(f"{case.ssim(u):.3f}" for u in (result.image, image)),
            *(f"{case.psnr(u):.1f}" for u in (result.image, image)),
        ]


def main(small: bool = False) -> None:
    size = 32 if small else 256
    print_table(
        f"Deblurring ({size}²; ipotts with no gamma on {available_cores()} threads, "
        "500 iterations of TV on 1)",
        ["case", "ipotts (s)", "TV (s)", "times as fast", "SSIM", "TV's", "PSNR", "TV's"],
        against_tv(size),
    )


if __name__ == "__main__":
    main(small="--small" in sys.argv)
