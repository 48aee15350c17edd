"""Measured scans from few views, judged by how well each result predicts the other views.

IPOTTS_DATA must name the folder of measured data; see CONTRIBUTING.md.
"""

import argparse
import os
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from _measure import print_table
from _restoration_peers import Error, best_svmbir, best_tv

import ipotts
from ipotts import io

FAN = {"source_distance": 110, "detector_distance": 190, "detector_spacing": 0.35}
# The file, how to read it, its centre, the step between the views that are used, and the size.
SCANS: dict[str, tuple[str, dict[str, Any], float | None, int, int]] = {
    "tooth": ("scans/tooth.h5", {}, 296.1, 9, 400),
    "walnut": ("scans/walnut.png", {"angles": slice(0, 360), "view_axis": 1, **FAN}, 162.7, 4, 328),
    "neutron": ("scans/neutron.tif", {"angles": np.linspace(0, 360, 459)}, 244.9, 17, 503),
    "nanotube": ("scans/nanotube.npy", {"angles": np.linspace(-50, 50, 698)}, None, 35, 384),
    "disc tc": ("htc2022/htc2022_tc_full.mat", {}, None, 43, 512),
}


def split(name: str) -> tuple[np.ndarray, Any, Error]:
    """The views that all methods get, their projector, and the error on the other views."""
    path, reading, center, step, size = SCANS[name]
    row = io.read_scan(Path(os.environ["IPOTTS_DATA"]) / path, **reading)[0]
    scan = io.prepare(row, center=center)
    views = np.arange(len(scan.sinogram))
    seen, unseen = views[::step], views[views % step > 0]
    unseen = unseen[:: max(1, len(unseen) // 60)]
    operator, other = (
        replace(scan.geometry, angles=scan.geometry.angles[some]).operator(size)
        for some in (seen, unseen)
    )

    def error(image: np.ndarray) -> float:
        misses = other(image.astype(np.float32)) - scan.sinogram[unseen]
        misses -= misses.mean(axis=0)  # or stripes and flicker would decide
        return float(np.std(misses - misses.mean(axis=1, keepdims=True)))

    return scan.sinogram[seen], operator, error


def compare(names: list[str], with_svmbir: bool) -> Iterator[list[str]]:
    for name in names:
        sinogram, operator, error = split(name)
        tv, start = error(best_tv(sinogram, operator, error, low=0)), time.perf_counter()
        result = ipotts.reconstruct(sinogram, operator, bounds=(0, None), restore=True)
        seconds = time.perf_counter() - start
        peer = f"{error(best_svmbir(sinogram, operator, error)) / tv:.3f}" if with_svmbir else ""
        own = f"{error(result.restored) / tv:.3f}"
        yield [name, str(len(sinogram)), own, peer, str(result.n_segments), f"{seconds:.0f}"]


def draw(path: Path) -> None:
    """The README's picture."""
    from matplotlib import pyplot

    sinogram, operator, error = split("tooth")
    source = Path(os.environ["IPOTTS_DATA"]) / SCANS["tooth"][0]
    result = ipotts.tomo(source, slices=0, views="::9", center="auto", size=400)
    images = operator.fbp(sinogram), best_tv(sinogram, operator, error, low=0), result.restored
    figure, panels = pyplot.subplots(1, 3, figsize=(9, 3.55), layout="constrained")
    titles = "Filtered back-projection", "Total variation, best weight", "ipotts"
    for panel, title, image in zip(panels, titles, images, strict=True):
        panel.imshow(
            image[60:380, 70:360], cmap="gray", vmin=0, vmax=1.1 * np.percentile(images[1], 99.5)
        )
        panel.set_title(title)
        panel.axis("off")
    figure.savefig(path, dpi=100)


def main(small: bool = False, names: list[str] | None = None, with_svmbir: bool = True) -> None:
    if "IPOTTS_DATA" not in os.environ:
        print("\nNo measured scans: IPOTTS_DATA is not set")
        return
    print_table(
        "Error on unseen views, over that of total variation at its best weight",
        ["scan", "views", "ipotts", "svmbir", "segments", "ipotts (s)"],
        compare(names or list(SCANS)[: 1 if small else None], with_svmbir and not small),
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=f"any of {', '.join(SCANS)}; all by default")
    parser.add_argument("--no-svmbir", action="store_true", help="leave out the slow peer")
    parser.add_argument("--figure", type=Path, help="draw the tooth instead")
    options = parser.parse_args()
    draw(options.figure) if options.figure else main(False, options.names, not options.no_svmbir)
