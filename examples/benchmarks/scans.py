"""Measured scans from few views and narrow arcs, against SIRT and TV with Otsu's threshold.

IPOTTS_DATA must name a folder that holds `htc2022`: the teaching scans of the Helsinki Tomography
Challenge 2022 (Meaney, Silva de Moura and Siltanen, doi:10.5281/zenodo.6984868, CC BY 4.0).
"""

import argparse
import os
import time
import warnings
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from _measure import print_table
from _peers import sirt, total_variation
from skimage import filters, io, transform

import ipotts

SCANS = "ta", "tb", "tc", "td"
VIEWS = {"11 views": (715, 65), "90°": (181, 1), "60°": (121, 1), "30°": (61, 1)}  # count, step
TV_WEIGHTS = 0.0005, 0.005  # per view. Arcs need a small one and few views a large one.


def load(name: str, views: slice) -> tuple[ipotts.io.Prepared, np.ndarray]:
    """The prepared scan for the peers, and the organisers' segmentation."""
    stem = Path(os.environ["IPOTTS_DATA"]) / "htc2022" / f"htc2022_{name}_full"
    reference = io.imread(f"{stem}_recon_fbp_seg.png", as_gray=True) > 0
    return ipotts.io.prepare(ipotts.io.read_scan(f"{stem}.mat", views=views)[0]), reference


def potts(name: str, views: slice, size: int, pixel_size: float) -> np.ndarray:
    path = Path(os.environ["IPOTTS_DATA"]) / "htc2022" / f"htc2022_{name}_full.mat"
    with warnings.catch_warnings(action="ignore"):  # narrow arcs leave the shape open
        return ipotts.tomo(path, views=views, size=size, pixel_size=pixel_size, n_levels=2).image


def peers(scan: ipotts.io.Prepared, size: int) -> list[np.ndarray]:
    """SIRT, and TV at each weight: non-negative, and at half the size to save time."""
    step, whole = 1 if len(scan.sinogram) < 20 else 4, scan.geometry
    sinogram = transform.downscale_local_mean(scan.sinogram[::step], (1, 2))
    binned = {"n_detectors": whole.n_detectors // 2, "detector_spacing": 2 * whole.detector_spacing}
    geometry = replace(whole, angles=whole.angles[::step], **binned)
    operator = geometry.operator(size // 2, geometry.bin_width * 512 / size)
    return [
        sirt(sinogram, operator, MinConstraint=0),
        *(total_variation(sinogram, operator, w * len(sinogram), 600, low=0) for w in TV_WEIGHTS),
    ]


def mcc(image: np.ndarray, reference: np.ndarray) -> float:
    image = transform.resize(image, reference.shape, order=1)
    return np.corrcoef((image > filters.threshold_otsu(image)).ravel(), reference.ravel())[0, 1]


def compare(scans: tuple[str, ...], size: int, first: int) -> Iterator[list[str]]:
    for title, (count, step) in VIEWS.items():
        scores, slowest = [], 0.0
        for name in scans:
            shift = first % step if step > 1 else first
            views = slice(shift, shift + count, step)
            scan, reference = load(name, views)
            start = time.perf_counter()
            image = potts(name, views, size, scan.geometry.bin_width * 512 / size)
            slowest = max(slowest, time.perf_counter() - start)
            plain, *smooth = (mcc(found, reference) for found in peers(scan, size))
            scores.append([plain, max(smooth), mcc(image, reference)])
        each = ", ".join(f"{score[-1]:.3f}" for score in scores)
        yield [title, *(f"{mean:.3f}" for mean in np.mean(scores, axis=0)), each, f"{slowest:.0f}"]


def main(small: bool = False, first: int = 0) -> None:
    if "IPOTTS_DATA" not in os.environ:
        print("\nNo measured scans: IPOTTS_DATA is not set")
        return
    scans = SCANS[:1] if small else SCANS
    print_table(
        f"Mean Matthews correlation on measured scans, from view {first} on",
        ["views", "SIRT", "TV", "ipotts", ", ".join(scans), "ipotts, slowest (s)"],
        compare(scans, 32 if small else 512, first),
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--small", action="store_true", help="only check that it runs")
    parser.add_argument("--first", type=int, default=0, help="the view at which an arc starts")
    options = parser.parse_args()
    main(options.small, options.first)
