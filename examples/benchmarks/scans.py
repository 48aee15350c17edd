"""Measured scans from few views and narrow arcs, against SIRT and TV with Otsu's threshold.

IPOTTS_DATA must name a folder that holds `htc2022`: the teaching scans of the Helsinki Tomography
Challenge 2022 (Meaney, Silva de Moura and Siltanen, doi:10.5281/zenodo.6984868, CC BY 4.0).
"""

import argparse
import os
import time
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
    """The scan as `ipotts tomo` prepares it, and the organisers' segmentation."""
    stem = Path(os.environ["IPOTTS_DATA"]) / "htc2022" / f"htc2022_{name}_full"
    reference = io.imread(f"{stem}_recon_fbp_seg.png", as_gray=True) > 0
    return ipotts.io.prepare(ipotts.io.read_scan(f"{stem}.mat", views=views)[0]), reference


def potts(scan: ipotts.io.Prepared, size: int) -> np.ndarray:
    operator = scan.geometry.operator(size, scan.geometry.bin_width * 512 / size)
    return ipotts.reconstruct(
        scan.sinogram, operator, bounds=(0, None), n_levels=2, restore=True
    ).image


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
            start = time.perf_counter()
            shift = first % step if step > 1 else first
            scan, reference = load(name, slice(shift, shift + count, step))
            image = potts(scan, size)
            slowest = max(slowest, time.perf_counter() - start)
            plain, *smooth = (mcc(found, reference) for found in peers(scan, size))
            scores.append([plain, max(smooth), mcc(image, reference)])
        each = ", ".join(f"{score[-1]:.3f}" for score in scores)
        yield [title, *(f"{mean:.3f}" for mean in np.mean(scores, axis=0)), each, f"{slowest:.0f}"]


def draw(path: Path) -> None:
    """The README's picture."""
    from matplotlib import pyplot

    scan, _ = load("tb", slice(0, 121))
    images = scan.geometry.operator(512).fbp(scan.sinogram), peers(scan, 512)[1], potts(scan, 512)
    figure, panels = pyplot.subplots(1, 3, figsize=(8.4, 3.05), layout="constrained")
    titles = "Filtered back-projection", "Total variation", "ipotts"
    for panel, title, image in zip(panels, titles, images, strict=True):
        panel.imshow(image, cmap="gray", vmin=0, vmax=np.percentile(image, 99.5))
        panel.set_title(title)
        panel.axis("off")
    figure.savefig(path, dpi=100)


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
    parser.add_argument("--figure", type=Path, help="draw one scan instead")
    options = parser.parse_args()
    draw(options.figure) if options.figure else main(options.small, options.first)
