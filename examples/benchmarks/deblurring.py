"""Deblurring against total variation from PyProximal, at the weight that is best for each score."""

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
    photograph = transform.resize(data.camera(), (2 * size, 2 * size))
    for name, scene, kind, noise in [
        ("shapes", random_shapes(4 * size, seed=1), "Gaussian", 0.03),
        ("shapes", random_shapes(4 * size, seed=2), "motion", 0.02),
        ("photograph", photograph, "Gaussian", 0.01),
    ]:
        case = simulate(scene, size, kind, noise)
        with using_workers(1):
            peer = partial(total_variation, case.data, case.operator)
            trials = [timed(partial(peer, weight * noise), 1, warm=False) for weight in WEIGHTS]
        theirs, images = min(t for t, _ in trials), [u for _, u in trials]
        ours, result = timed(partial(ipotts.reconstruct, case.data, case.operator, restore=True))
        yield [
            f"{name}, {kind}, noise {noise}",
            *(f"{ours:.2f}", f"{theirs:.2f}", f"{theirs / ours:.1f}"),
            *(f"{ssim:.3f}" for ssim in (case.ssim(result.restored), max(map(case.ssim, images)))),
            *(f"{psnr:.1f}" for psnr in (case.psnr(result.restored), max(map(case.psnr, images)))),
        ]


def main(small: bool = False) -> None:
    size = 32 if small else 256
    print_table(
        f"Deblurring ({size}²; ipotts restores, with no gamma, on {available_cores()} threads, "
        "500 iterations of TV on 1)",
        ["case", "ipotts (s)", "TV (s)", "times as fast", "SSIM", "TV's", "PSNR", "TV's"],
        against_tv(size),
    )


if __name__ == "__main__":
    main(small="--small" in sys.argv)
