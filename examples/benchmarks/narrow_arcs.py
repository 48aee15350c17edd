"""Parts with about ten long holes, from narrow arcs: the shape, and whether `doubt` marks errors.

Each part is drawn finer than the image and measured in a fan beam, with a spectrum of energies, a
blurring detector and photon noise. The scanner resembles that of the Helsinki Tomography Challenge.
"""

import argparse
import time
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from _measure import print_table
from scipy import ndimage
from skimage import morphology, segmentation, transform

import ipotts
from ipotts.io import Geometry, Sinogram

ARCS = 30, 40, 80
WIDTH = 76.0  # of the image, in mm
FAN = {"source_distance": 410.0, "detector_distance": 143.0}
SPECTRUM = {0.085: 0.25, 0.04: 0.4, 0.024: 0.35}  # attenuation per mm, and share of the photons
PHOTONS, DOUBTFUL = 55_000, 0.1
_DRAWN = 256  # pixels across the smooth field whose sign is the part


def outline(rng: np.random.Generator, x: np.ndarray, y: np.ndarray, kind: int) -> np.ndarray:
    """The depth inside a disc (twice as often), an ellipse or a rounded plate."""
    x, y = x - rng.uniform(-0.03, 0.03), y - rng.uniform(-0.03, 0.03)
    if kind < 2:
        return 0.92 - np.hypot(x, y)
    if kind == 2:
        return 0.92 - np.hypot(x, y / rng.uniform(0.75, 0.9))
    return 0.78 - (x**4 + (y / rng.uniform(0.85, 1)) ** 4) ** 0.25


def cells(rng: np.random.Generator, x: np.ndarray, y: np.ndarray, room: np.ndarray) -> np.ndarray:
    """Holes that fill the part, between thin, winding walls."""
    points = np.stack([x / rng.uniform(1.3, 2.5), y], axis=-1)
    inside = points[room > 0][::7]
    seeds = inside[rng.choice(len(inside), rng.integers(9, 13), replace=False)]
    for _ in range(2):  # evens out their sizes
        nearest = np.square(inside[:, None] - seeds).sum(axis=-1).argmin(axis=1)
        seeds = np.array([inside[nearest == k].mean(axis=0) for k in np.unique(nearest)])
    labels = np.square(points[..., None, :] - seeds).sum(axis=-1).argmin(axis=-1)
    walls = segmentation.find_boundaries(labels)
    holes = (ndimage.distance_transform_edt(~walls) > rng.uniform(2.5, 6)) & (room > 0)
    return ndimage.binary_opening(holes, morphology.disk(4))


def slots(rng: np.random.Generator, x: np.ndarray, y: np.ndarray, room: np.ndarray) -> np.ndarray:
    """Holes that lie apart, in any direction or roughly in one."""
    holes, free, count = np.zeros(x.shape, bool), room > 0, 0
    spread = rng.choice([0.3, 3.0])
    for attempt in range(600):
        at, turn = tuple(rng.permutation(np.argwhere(free)[::50])[0]), rng.normal(0, spread)
        place = ((x - x[at]) + 1j * (y - y[at])) * np.exp(1j * turn)
        length, width = rng.uniform(0.25, 0.5) * (1 - attempt / 1000), rng.uniform(0.05, 0.1)
        across = place.imag - rng.normal(0, 0.7) * place.real**2
        hole = np.square(place.real / length) ** 2 + np.square(across / width) < 1
        if free[hole].all():
            holes, count = holes | hole, count + 1
            free &= ndimage.distance_transform_edt(~hole) > 7
        if count == 10:
            break
    return holes


def part(seed: int, size: int) -> np.ndarray:
    """True where there is material."""
    rng = np.random.default_rng(seed)
    rows, columns = np.indices((_DRAWN, _DRAWN)) / (_DRAWN - 1) * 2 - 1
    place = (columns + 1j * rows) * np.exp(2j * np.pi * rng.random())
    depth = outline(rng, place.real, place.imag, seed // 2 % 4)
    warp = ndimage.gaussian_filter(rng.normal(size=(2, _DRAWN, _DRAWN)), (0, 18, 18), mode="wrap")
    x, y = np.array([place.real, place.imag]) + warp * rng.uniform(0.02, 0.06) / warp.std()
    holes = (cells, slots)[seed % 2](rng, x, y, depth - rng.uniform(0.07, 0.13))
    field = np.minimum(10 * depth, 0.5 - ndimage.gaussian_filter(holes * 1.0, 2.0))
    return transform.resize(field, (size, size), order=3) > 0


def scan(seed: int, arc: int, size: int) -> tuple[Sinogram, np.ndarray]:
    """Line integrals for an image of `size` pixels, and the part on that grid."""
    rng = np.random.default_rng([seed, arc])
    angles = rng.uniform(0, 360) + np.linspace(0, arc, arc * size // 256 + 1)
    bins, spacing = size * 35 // 32, WIDTH / size * sum(FAN.values()) / FAN["source_distance"]
    drawn = part(seed, 2 * size)
    fine = Geometry(angles, 2 * bins, spacing / 2, **FAN).operator(2 * size)
    lengths = fine(drawn.astype(np.float32))
    passed = sum(share * np.exp(-mu * lengths) for mu, share in SPECTRUM.items())
    passed = ndimage.gaussian_filter1d(passed, size / 400).reshape(-1, bins, 2).mean(axis=2)
    photons = PHOTONS * (512 / size) ** 2
    gains = rng.normal(0.99, 0.3 * photons**-0.5, bins)  # what the flat field leaves
    values = -np.log(rng.poisson(photons * passed * gains) / photons).astype(np.float32)
    truth = transform.downscale_local_mean(drawn, 2) >= 0.5
    return Sinogram(values, Geometry(angles, bins, spacing, **FAN)), truth


def solve(seed: int, arc: int, size: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The true part, the one that is found, and where that is in doubt."""
    sinogram, truth = scan(seed, arc, size)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "these views leave")
        result = ipotts.tomo(sinogram, size=size, n_levels=2, restore=False, doubt=True)
    return truth, result.image > result.levels.mean(), result.doubt >= DOUBTFUL


def compare(seeds: range, size: int) -> Iterator[list[str]]:
    for arc in ARCS:
        scores, start = [], time.perf_counter()
        for seed in seeds:
            truth, found, doubtful = solve(seed, arc, size)
            mcc = np.corrcoef(found.ravel(), truth.ravel())[0, 1]
            scores.append([mcc, (found != truth).mean(), doubtful[found != truth].mean()])
            scores[-1].append(doubtful.mean())
        mcc, *shares = np.mean(scores, axis=0)
        seconds = (time.perf_counter() - start) / len(seeds)
        yield [f"{arc}°", f"{mcc:.3f}", *(f"{share:.1%}" for share in shares), f"{seconds:.0f}"]


def draw(path: Path, seeds: range, size: int) -> None:
    from matplotlib import pyplot

    figure, panels = pyplot.subplots(3, len(seeds), figsize=(2 * len(seeds), 6), squeeze=False)
    for column, seed in zip(panels.T, seeds, strict=True):
        for panel, image in zip(column, solve(seed, ARCS[0], size), strict=True):
            panel.imshow(image, cmap="gray")
            panel.axis("off")
    figure.savefig(path, dpi=100, bbox_inches="tight")


def main(small: bool = False, seeds: range = range(100, 116), size: int = 256) -> None:
    print_table(
        "Parts with long holes, as means",
        ["arc", "MCC", "wrong pixels", "of those, in doubt", "image in doubt", "seconds"],
        compare(seeds[:1], 96) if small else compare(seeds, size),
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--small", action="store_true", help="only check that it runs")
    parser.add_argument("--parts", type=int, default=16, help="how many parts")
    parser.add_argument("--size", type=int, default=256, help="the image's width in pixels")
    parser.add_argument("--figure", type=Path, help="draw the parts from 30° instead")
    options = parser.parse_args()
    chosen = range(100, 100 + options.parts)
    if options.figure:
        draw(options.figure, chosen, options.size)
    else:
        main(options.small, chosen, options.size)
