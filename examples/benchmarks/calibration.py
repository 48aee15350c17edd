"""Measured scans that calibrate themselves: their centre, their pictures and the time it takes.

IPOTTS_DATA must name a folder that holds `scans`, with the files that are named below.
"""

import argparse
import os
import shlex
import subprocess
import sys
import time
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
from _measure import print_table

import ipotts

FAN = {"source_distance": 110, "detector_distance": 190, "detector_spacing": 0.35}
# How each is read, its centre from all views, and the number of views in half a turn.
SCANS: dict[str, tuple[dict[str, Any], float, int]] = {
    "tooth.h5": ({}, 296.1, 181),
    "walnut.png": ({"angles": slice(0, 360), "view_axis": 1, **FAN}, 162.7, 60),
    "neutron.tif": ({"angles": slice(0, 360), "endpoint": True}, 244.9, 229),
}
COMMANDS = {
    "tooth": "tooth.h5 --views ::6",
    "neutron": "neutron.tif --angles 0:360 --endpoint --views ::8 --bin 2",
    "nanotube": "nanotube.npy --angles=-50:50 --endpoint --views ::7",
    "needle": "needle.mrc --align --slices 110",
}


def folder() -> Path:
    return Path(os.environ["IPOTTS_DATA"]) / "scans"


def subsets(total: int, length: int, counts: tuple[int, ...]) -> Iterator[slice]:
    """Views that are spread over `length` of `total`, from three starts."""
    for count in counts:
        step = length // count
        for first in np.linspace(0, max(total - length, step - 1), 3).astype(int):
            yield slice(first, first + length, step)


def centres(counts: tuple[int, ...]) -> Iterator[list[object]]:
    for name, (reading, center, half) in SCANS.items():
        total = len(ipotts.io.read_scan(folder() / name, **reading).geometry.angles)
        for length in sorted({half, total}):
            errors = []
            for views in subsets(total, length, counts):
                sinogram = ipotts.io.read_scan(folder() / name, views=views, **reading)[0]
                prepared = ipotts.io.prepare(
                    sinogram, center="auto", count_weights=True, hardening=0
                )
                errors.append(abs(prepared.geometry.center - center))
            arc = "half a turn" if length == half else "a full turn"
            within = f"{sum(error <= 0.5 for error in errors)} of {len(errors)}"
            yield [name, arc, within, f"{np.median(errors):.2f}", f"{max(errors):.2f}"]


def times() -> Iterator[list[object]]:
    """The solve is timed within a default run, and all the rest counts as calibration."""
    reconstruct, solves = ipotts.api.reconstruct, []

    def timed(*arguments: Any, **options: Any) -> ipotts.Result:
        start = time.process_time()
        result = reconstruct(*arguments, **options)
        solves.append(time.process_time() - start)
        return result

    for name, (reading, _, half) in SCANS.items():
        scan = ipotts.io.read_scan(folder() / name, views=slice(0, None, half // 15), **reading)
        start = time.process_time()
        with patch("ipotts.api.reconstruct", timed), warnings.catch_warnings(record=True) as caught:
            ipotts.tomo(scan[0], workers=1)
        views, solve = len(scan.geometry.angles), solves[-1]
        rest = time.process_time() - start - solve
        yield [name, views, f"{solve:.1f}", f"{rest:.1f}", f"{rest / solve:.0%}", len(caught)]


def draw(output: Path, names: list[str]) -> None:
    """Run the commands, each of which writes its slice and a figure."""
    output.mkdir(parents=True, exist_ok=True)
    for name in names:
        file, *flags = shlex.split(COMMANDS[name])
        flags += ["-o", str(output / f"{name}.tif"), "--figure", str(output / f"{name}.png")]
        print("ipotts tomo", file, *flags, flush=True)
        subprocess.run(
            [sys.executable, "-m", "ipotts", "tomo", folder() / file, *flags], check=True
        )


def main(small: bool = False) -> None:
    if "IPOTTS_DATA" not in os.environ:
        print("\nNo measured scans: IPOTTS_DATA is not set")
        return
    rows = centres((15,) if small else (15, 20, 30))
    print_table(
        "Error of the centre from sparse views, in bins",
        ["scan", "views over", "within 0.5", "median", "worst"],
        [next(rows)] if small else rows,
    )
    if not small:
        print_table(
            "Process time of a default run on one slice",
            ["scan", "views", "solve (s)", "calibration (s)", "added", "warnings"],
            times(),
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--small", action="store_true", help="only check that it runs")
    parser.add_argument("--pictures", type=Path, help="run the commands into this folder instead")
    parser.add_argument("--only", choices=COMMANDS, help="run one of the commands")
    options = parser.parse_args()
    if options.pictures:
        draw(options.pictures, [options.only] if options.only else list(COMMANDS))
    else:
        main(options.small)
