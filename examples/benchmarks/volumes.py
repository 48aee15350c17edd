"""Time and memory of volumes and large images, with nothing tuned.

python volumes.py [--small] [--release FOLDER_OR_COMMIT] [stacks] [memory] [large] [256]
"""

import argparse
import os
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import tifffile
from _measure import peak_bytes, print_table, timed
from _release import python, unpacked
from scipy import fft

import ipotts
from ipotts import phantoms
from ipotts.operators import Blur, ConeBeam

SPACING = 0.3, 0.13, 0.13
CROP = np.s_[10:30, 60:124, 20:84]
# What `ipotts deblur` did in 0.1.0, after a small call that compiles its kernels.
RELEASE = """
import sys, time, numpy as np, ipotts
stack, psf, spacing = np.load(sys.argv[1]).values()
for part, kernel in [(stack[:6, :16, :16], psf[5:10, 8:13, 8:13]), (stack, psf)]:
    start, blur = time.perf_counter(), ipotts.operators.Blur(part.shape, kernel, boundary="unknown")
    result = ipotts.reconstruct(part, blur, spacing=spacing)
image = blur.crop(result.image)
print(time.perf_counter() - start, result.n_segments, image.min(), image.max())
"""


def released(release: str, stack: np.ndarray, psf: np.ndarray) -> list[float]:
    """Seconds, segments and extreme values of another version, given as a folder or a commit."""
    with unpacked(release) as source, tempfile.TemporaryDirectory() as folder:
        np.savez(f"{folder}/input.npz", stack, psf, SPACING)
        return [
            float(word) for word in python(source, "-c", RELEASE, f"{folder}/input.npz").split()
        ]


def dapi(folder: Path, release: str | None) -> Iterator[list[str]]:
    import psfmodels

    stack = tifffile.imread(folder / "dapi.tif")
    psf = psfmodels.make_psf(15, 21, dxy=0.13, dz=0.3, NA=1.45, wvl=0.461, ns=1.515, ni=1.515)
    psf /= psf.sum()
    for name, part, repeats in [("20 × 64 × 64", stack[CROP], 2), ("40 × 201 × 101", stack, 1)]:
        work = partial(ipotts.deblur, part, psf, spacing=SPACING)
        seconds, result = timed(work, repeats, warm=repeats > 1)
        span = f"{result.restored.min():,.0f} to {result.restored.max():,.0f}"
        yield [name, f"{seconds:.1f}", f"{result.n_segments}", span]
    if release is not None:
        seconds, count, low, high = released(release, stack[CROP], psf)
        yield [
            "20 × 64 × 64, release",
            f"{seconds:.1f}",
            f"{count:.0f}",
            f"{low:,.0f} to {high:,.0f}",
        ]


def richardson_lucy(data: np.ndarray, psf: np.ndarray, steps: int) -> np.ndarray:
    """Periodic, for a PSF of the data's shape."""
    gain, image = fft.rfftn(fft.ifftshift(psf / psf.sum())), np.full_like(data, data.mean())
    for _ in range(steps):
        ratio = data / np.maximum(fft.irfftn(fft.rfftn(image) * gain), 1e-3)
        image *= fft.irfftn(fft.rfftn(ratio) * gain.conj())
    return image


def bars(folder: Path) -> Iterator[list[str]]:
    data, psf, truth = (
        tifffile.imread(folder / f"bars_{name}.tif") for name in ("data", "kernel", "actual")
    )

    def row(name: str, seconds: float, image: np.ndarray) -> list[str]:
        correlation = np.corrcoef(image.ravel(), truth.ravel())[0, 1]
        return [name, f"{seconds:.1f}", f"{correlation:.2f}", f"{image.min():.0f}"]

    for boundary in ("wrap", "unknown"):
        seconds, result = timed(partial(ipotts.deblur, data, psf, boundary=boundary), 1, False)
        yield row(f'ipotts, `boundary="{boundary}"`', seconds, result.restored)
    used = result.fitted["psf"]
    for name, kernel in [("as it is", psf), ("as ipotts centres it", used)]:
        if kernel.shape == data.shape:
            work = partial(richardson_lucy, data, kernel, 200)
            yield row(f"Richardson-Lucy, 200 steps, PSF {name}", *timed(work, 1, False))


def segmentation(n: int) -> Callable[[], ipotts.Result]:
    volume = phantoms.random_shapes((n, n, n)).astype(np.float32)
    volume += 0.1 * np.random.default_rng(0).standard_normal(volume.shape, np.float32)
    return partial(ipotts.segment, volume, 0.1)


def cone_beam(n: int) -> Callable[[], ipotts.Result]:
    geometry = {"source_distance": 2.5 * n, "detector_distance": 2.5 * n, "detector_spacing": 2}
    cone = ConeBeam((n, n, n), np.arange(30) * 12, detector_shape=(n, n), **geometry)
    data = phantoms.simulate_spheres(phantoms.porous_ball(n), cone, noise=0.5)[1].astype(np.float32)
    return partial(ipotts.reconstruct, data, cone, n_levels=2, bounds=(0, None), restore=True)


def memory(n: int) -> Iterator[list[str]]:
    for name, job in [("segmentation", segmentation), ("30 views, restored", cone_beam)]:
        job(16)()
        work = job(n)
        peak, (seconds, result) = peak_bytes(work), timed(work, 1, warm=False)
        yield [f"{name}, {n}³", f"{seconds:.1f}", f"{peak / n**3:.0f}", f"{result.n_segments}"]


def large(sizes: tuple[int, ...]) -> Iterator[list[str]]:
    for n in sizes:
        blur = Blur.gaussian((n, n), 2.0)
        scene = phantoms.random_shapes(2 * n, n_shapes=max(n // 16, 3))
        truth, data = phantoms.simulate(scene, blur, noise=0.01)
        seconds, result = timed(partial(ipotts.reconstruct, data, blur, restore=True), 1, n < 300)
        error = np.mean((result.restored - truth) ** 2)
        yield [f"{n}²", f"{seconds:.1f}", f"{-10 * np.log10(error):.1f}"]


def main(small: bool = False, parts: tuple[str, ...] = (), release: str | None = None) -> None:
    parts = parts or ("stacks", "memory", "large")
    if "stacks" in parts and not small and "IPOTTS_DATA" in os.environ:
        folder = Path(os.environ["IPOTTS_DATA"]) / "images" / "microscopy"
        header = ["voxels", "seconds", "segments", "values"]
        print_table("A wide-field stack, PSF of 15 × 21 × 21", header, dapi(folder, release))
        print_table("The bars", ["method", "seconds", "correlation", "least value"], bars(folder))
    for name, n in [("memory", 16 if small else 112), ("256", 256)]:
        if name in parts:
            header = ["case", "seconds", "bytes per voxel", "segments"]
            print_table("Volumes in single precision", header, memory(n))
    if "large" in parts:
        sizes = (32,) if small else (256, 1024)
        print_table("Blurred shapes, restored", ["size", "seconds", "PSNR"], large(sizes))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help="stacks, memory, large, or 256 for that size")
    parser.add_argument("--small", action="store_true", help="only check that it runs")
    parser.add_argument("--release", help="a folder or commit of 0.1.0, to time beside this one")
    options = parser.parse_args()
    main(options.small, tuple(options.parts), options.release)
