"""How `ipotts tomo` on a stack scales: memory with the slices, and speed with the workers."""

import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import h5py
import numpy as np
import psutil
from _measure import print_table

from ipotts import phantoms
from ipotts.operators import Radon


def write_scan(path: Path, n_slices: int, size: int) -> None:
    radon = Radon((size, size), np.linspace(0, 180, 25, endpoint=False))
    with h5py.File(path, "w") as file:
        file["exchange/theta"] = radon.angles
        data = file.create_dataset("exchange/data", (25, n_slices, size), np.float32)
        for row in range(n_slices):
            scene = phantoms.random_shapes(4 * size, seed=row)
            data[:, row] = phantoms.simulate(scene, radon, noise=0.3, seed=row)[1]


def measure(scan: Path, n_slices: int, workers: int) -> tuple[float, int]:
    """The command's wall time, and the most memory that it and its workers hold together."""
    line = f"--slices :{n_slices} --workers {workers} --gamma 1 --hardening none --quiet"
    line += " --no-restore --center middle --no-check"  # the engine is measured, not the slices
    command = [sys.executable, "-m", "ipotts", "tomo", scan, "-o", scan.with_suffix(".tif")]
    start, peak = time.perf_counter(), 0
    with subprocess.Popen([*command, *line.split()]) as process:
        watched = psutil.Process(process.pid)
        while process.poll() is None:
            with suppress(psutil.NoSuchProcess):
                family = [watched, *watched.children(recursive=True)]
                peak = max(peak, sum(member.memory_info().rss for member in family))
            time.sleep(0.5)  # watching takes time from the workers when no core is idle
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, process.args)
    return time.perf_counter() - start, peak


def main(small: bool = False) -> None:
    size, few, many = (32, 2, 6) if small else (128, 20, 200)
    with tempfile.TemporaryDirectory() as folder:
        scan = Path(folder) / "scan.h5"
        write_scan(scan, many, size)
        if not small:
            measure(scan, few, 1)  # fills the compiler's cache
        runs = {run: measure(scan, *run) for run in [(few, 1), (many, 1), (many, 2)]}
    print_table(
        f"Stacks of {size}² slices from 25 views",
        ["slices", "workers", "seconds", "peak MiB"],
        ([*run, f"{seconds:.1f}", peak >> 20] for run, (seconds, peak) in runs.items()),
    )
    print(f"\nMemory for {many} slices over {few}: {runs[many, 1][1] / runs[few, 1][1]:.2f}")
    print(f"Speed of two workers over one: {runs[many, 1][0] / runs[many, 2][0]:.2f}")


if __name__ == "__main__":
    main("--small" in sys.argv)
