"""The speed of the main jobs, beside a peer and beside release 0.1.0, with their quality.

python speed.py [--small] [--release FOLDER_OR_COMMIT] [solver] [large] [disc] [first]

The parts `disc` and `first` need IPOTTS_DATA. The release is taken from this repository's history.
"""

import argparse
import os
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pottslab
import tifffile
from _cases import Case, simulate
from _measure import print_table, timed
from _peers import sirt, total_variation
from _release import FIRST_RELEASE, ROOT, python, unpacked
from scans import mcc
from skimage import data, io, transform

import ipotts
from ipotts.phantoms import random_shapes, shepp_logan
from ipotts.runtime.threads import available_cores, using_workers

PARTS = "solver", "large", "disc", "first"
# Both versions run this. Its first call compiles, on every `thin`th row and column of the data.
SOLVE = """
import sys, time, numpy as np, ipotts
from ipotts.operators import Blur, Radon
def views(data):
    return Radon(data.shape[1:] * 2, np.linspace(0, 180, len(data), endpoint=False))
call, file, repeats, thin = sys.argv[1], sys.argv[2], *map(int, sys.argv[3:])
whole, times = np.load(file), []
for data in [whole[::thin, ::thin].copy(), *[whole] * repeats]:
    start = time.perf_counter()
    result = eval(call)
    times.append(time.perf_counter() - start)
np.save(file, result.image)
print(min(times[1:]), result.energy)
"""


class Solved(NamedTuple):
    seconds: float
    energy: float
    image: np.ndarray


def solved(source: Path, call: str, values: np.ndarray, repeats: int = 5, thin: int = 1) -> Solved:
    with tempfile.TemporaryDirectory() as folder:
        np.save(file := f"{folder}/data.npy", values)
        seconds, energy = map(float, python(source, "-c", SOLVE, call, file, repeats, thin).split())
        return Solved(seconds, energy, np.load(file))


def row(work: str, peer: float, old: Solved, new: Solved, quality: list[str]) -> list[str]:
    times = f"{new.seconds:.2f}", f"{peer:.2f}", f"{peer / new.seconds:.1f}"
    return [work, *times, f"{peer / old.seconds:.1f}", *quality]


def psnrs(case: Case, *results: Solved) -> list[str]:
    return [f"{case.psnr(result.image):.1f} dB" for result in results]


def photographs(release: Path, size: int) -> Iterator[list[str]]:
    for name, gamma in [("chelsea", 0.25), ("coffee", 1), ("rocket", 0.25), ("astronaut", 1)]:
        image = getattr(data, name)()
        image = transform.resize(image[: image.shape[1] * 2 // 3], (size * 5 // 4, size * 15 // 8))
        peer, flat = timed(partial(pottslab.min_l2_potts_2d, image, gamma), 1, warm=False)
        theirs = ipotts.energy(flat, image, gamma, channel_axis=-1)
        call = f"ipotts.segment(data, {gamma}, channel_axis=-1)"
        new, old = (solved(source, call, image) for source in (ROOT, release))
        quality = [f"{result.energy / theirs:.3f} of its energy" for result in (new, old)]
        yield row(f"{name}, gamma {gamma}; Pottslab", peer, old, new, quality)


def solver(release: Path, size: int) -> Iterator[list[str]]:
    yield from photographs(release, size)
    for name, scene in [("head", shepp_logan(4 * size)), ("shapes", random_shapes(4 * size))]:
        case = simulate(scene, size, "25 views", 0.7)
        peer = timed(partial(sirt, case.data, case.operator), 2, warm=False)[0]
        call = "ipotts.reconstruct(data, views(data), 5)"
        new, old = (solved(source, call, case.data) for source in (ROOT, release))
        yield row(f"{name} from 25 views; SIRT", peer, old, new, psnrs(case, new, old))
    for seed in (1, 2):
        case = simulate(random_shapes(4 * size, seed=seed), size, "Gaussian", 0.03)
        with using_workers(1):
            peer = timed(partial(total_variation, case.data, case.operator, 0.012))[0]
        call = "ipotts.reconstruct(data, Blur.gaussian(data.shape, 3.0), 0.007)"
        new, old = (solved(source, call, case.data) for source in (ROOT, release))
        yield row(f"blurred shapes {seed}; TV", peer, old, new, psnrs(case, new, old))


def large(release: Path, size: int) -> Iterator[list[str]]:
    case = simulate(random_shapes(16 * size).astype(np.float32), 8 * size, "90 views", 2.0)
    call = "ipotts.reconstruct(data, views(data))"
    new, old = (solved(source, call, case.data, 1, thin=3) for source in (ROOT, release))
    yield row(f"{8 * size}² from 90 views; 0.1.0", old.seconds, old, new, psnrs(case, new, old))


def disc(release: Path, size: int) -> Iterator[list[str]]:
    """By the command, start-up included."""
    stem = Path(os.environ["IPOTTS_DATA"]).resolve() / "htc2022" / "htc2022_ta_full"
    reference = io.imread(f"{stem}_recon_fbp_seg.png", as_gray=True) > 0
    options = ["--views", "0:121", "--size", 2 * size, "--n-levels", 2]
    results = []
    for source in (ROOT, release):
        with tempfile.TemporaryDirectory() as folder:
            files = [f"{folder}/{k}.tif" for k in range(2)]
            for file in files:  # the first run compiles
                run = partial(python, source, "-m", "ipotts", "tomo", f"{stem}.mat", *options)
                seconds = timed(partial(run, "-o", file), 1, warm=False)[0]
            results.append(Solved(seconds, np.nan, tifffile.imread(files[-1])))
    new, old = results
    quality = [f"MCC {mcc(result.image, reference):.3f}" for result in results]
    yield row("a Helsinki disc from 60°; 0.1.0", old.seconds, old, new, quality)


def first(release: Path, size: int) -> Iterator[list[str]]:
    """With an empty cache of kernels."""
    tooth = Path(os.environ["IPOTTS_DATA"]).resolve() / "scans" / "tooth.h5"
    scan = [tooth, "--slices", 0, "--views", "::6", "--center", 296.1, "--size", size * 25 // 16]
    for command, arguments in [("demo", ["--size", size]), ("tomo", scan)]:
        results = []
        for source in (ROOT, release):
            with tempfile.TemporaryDirectory() as folder:
                run = partial(
                    python, source, "-m", "ipotts", command, *arguments, cache=Path(folder)
                )
                seconds = timed(partial(run, "--figure", f"{folder}/figure.png"), 1, warm=False)[0]
            results.append(Solved(seconds, np.nan, np.empty(0)))
        new, old = results
        yield row(f"the first {command}; 0.1.0", old.seconds, old, new, ["", ""])


def main(small: bool = False, parts: tuple[str, ...] = (), release: str = FIRST_RELEASE) -> None:
    if not parts:
        parts = PARTS if "IPOTTS_DATA" in os.environ and not small else PARTS[:2]
    with unpacked(release) as source:
        print_table(
            f"Speed on {available_cores()} threads",
            [
                *("work; peer", "ipotts (s)", "peer (s)", "times as fast", "0.1.0's"),
                *("quality", "0.1.0's"),
            ],
            (line for part in parts for line in globals()[part](source, 32 if small else 256)),
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; all by default")
    parser.add_argument("--small", action="store_true", help="only check that it runs")
    parser.add_argument("--release", default=FIRST_RELEASE, help="a folder or commit of 0.1.0")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"no part is named {', '.join(sorted(unknown))}")
    main(options.small, tuple(options.parts), options.release)
