"""Make each mistake of troubleshooting.md on a simulated file, and draw what comes of it."""

import runpy
from itertools import chain
from pathlib import Path

import numpy as np
from _transcripts import run
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from skimage import data, transform

import ipotts
from ipotts.operators import Blur, FanBeam, Radon

TUTORIAL = Path(__file__).resolve().parents[1] / "examples" / "tutorial"
MOST_OUTLINED = 200  # segments; more outlines would hide the image
PART = "tomo part.h5 --slices 0"
FAN = "tomo fan.npy --source-distance 200 --detector-distance 0"
# For each picture, its panels: a title, a command and the attribute of the result to show.
CASES = {
    "centre": [
        ("--center middle", f"{PART} --center middle", "restored"),
        ("its residual", f"{PART} --center middle", "restored_residual"),
        ("the centre that ipotts finds", PART, "restored"),
    ],
    "angles": [
        ("--angles 0:360", f"{PART} --angles 0:360", "restored"),
        ("its residual", f"{PART} --angles 0:360", "restored_residual"),
        ("--angles 0:180", PART, "restored"),
    ],
    "sense": [
        ("--angles 0:360", f"{FAN} --angles 0:360", "restored"),
        ("its residual", f"{FAN} --angles 0:360", "restored_residual"),
        ("--angles 0:-360", f"{FAN} --angles 0:-360", "restored"),
    ],
    "shifts": [
        ("by default", "tomo shaky.npy --angles 0:180", "restored"),
        ("its residual", "tomo shaky.npy --angles 0:180", "restored_residual"),
        ("--align", "tomo shaky.npy --angles 0:180 --align", "restored"),
    ],
    "wide": [
        ("the sinogram", "tomo wide.npy --angles 0:180", "data"),
        ("--no-extend", "tomo wide.npy --angles 0:180 --no-extend", "restored"),
        ("by default", "tomo wide.npy --angles 0:180", "restored"),
    ],
    "arc": [
        ("from 50°", "tomo arc.npy --angles 0:50 --doubt doubt.tif", "restored"),
        ("its doubt", "tomo arc.npy --angles 0:50 --doubt doubt.tif", "doubt"),
        ("--n-levels 3", "tomo arc.npy --angles 0:50 --n-levels 3", "restored"),
    ],
    "rings": [
        ("by default", "tomo striped.npy --angles 0:180", "restored"),
        ("its residual", "tomo striped.npy --angles 0:180", "restored_residual"),
        ("--stripes", "tomo striped.npy --angles 0:180 --stripes", "restored"),
    ],
    "cupping": [
        ("by default", "tomo hard.npy --angles 0:180", "image"),
        ("--shading", "tomo hard.npy --angles 0:180 --shading", "image"),
        ("--hardening 0.5", "tomo hard.npy --angles 0:180 --hardening 0.5", "image"),
    ],
    "levels": [
        ("--n-levels 2", f"{PART} --n-levels 2", "image"),
        ("its restored image", f"{PART} --n-levels 2", "restored"),
        ("--n-levels 3", f"{PART} --n-levels 3", "image"),
    ],
    "gamma": [
        (f"--gamma {gamma}", f"segment noisy.npy --gamma {gamma}", "image")
        for gamma in ("3000", "300000", "3000000")
    ],
    "light": [
        ("the input", "deblur uneven.npy --psf disk:5", "data"),
        ("by default", "deblur uneven.npy --psf disk:5", "image"),
        ("--shading", "deblur uneven.npy --psf disk:5 --shading", "image"),
    ],
    "psf": [
        (f"--psf {psf}", f"deblur grains.tif --psf {psf}", "restored")
        for psf in ("disk:3.5", "disk:5", "disk:6.5")
    ],
    "texture": [
        ("the input", "deblur photo.npy --psf gaussian:1.5", "data"),
        ("-o", "deblur photo.npy --psf gaussian:1.5", "image"),
        ("--restored", "deblur photo.npy --psf gaussian:1.5", "restored"),
    ],
    "pixels": [
        (title, f"deblur clipped.npy --psf disk:5 {flags}", "restored")
        for title, flags in [
            ("--no-hot-pixels", "--no-hot-pixels"),
            ("--saturation none", "--saturation none"),
            ("by default", ""),
        ]
    ],
}


def write_files() -> None:
    """The tutorials' two files, and their objects as measured with one fault or another."""
    rod = 0.1 * runpy.run_path(str(TUTORIAL / "make_scan.py"), run_name="__main__")["rod"]
    grains = runpy.run_path(str(TUTORIAL / "make_image.py"), run_name="__main__")["scene"]
    rng = np.random.default_rng(0)

    def scan(angles, part=rod, bins=128, beam=Radon, **more):
        sizes = {"n_detectors": bins, "pixel_size": 128 / len(part), "detector_spacing": 1}
        return beam(part.shape, angles, **sizes, **more)(part)

    half, stripes = np.arange(0, 180, 6), rng.normal(0, 0.02, 128) * (rng.random(128) < 0.2)
    scans = {
        "fan": scan(-2 * half, beam=FanBeam, source_distance=200, detector_distance=0),
        "shaky": np.vstack([scan([one], center=rng.normal(63.5, 1.5)) for one in half]),
        "wide": scan(half, bins=80),
        "arc": scan(np.arange(0, 50, 2)),
        "striped": scan(np.arange(0, 180, 2), np.roll(rod, 32, axis=1)) + stripes,
        "hard": np.sqrt(1 + 2 * scan(half)) - 1,  # which p + 0.5·p² undoes
    }
    for name, sinogram in scans.items():
        np.save(name, sinogram + rng.normal(0, 0.005, sinogram.shape))

    sharp, blurred = ipotts.phantoms.simulate(grains, Blur.disk((128, 128), 5), noise=10)
    np.save("noisy", sharp + rng.normal(0, 100, sharp.shape))
    np.save("uneven", blurred * np.linspace(0.7, 1.3, 128))
    clipped = np.minimum(blurred, 800)
    clipped[[20, 60, 100, 115], [70, 15, 95, 110]] = 790
    np.save("clipped", clipped)
    photo = transform.resize(data.camera(), (256, 256))
    np.save("photo", ipotts.phantoms.simulate(photo, Blur.gaussian((128, 128), 1.5), noise=0.01)[1])


def draw(name: str) -> tuple[Figure, list[str]]:
    """The picture of one case, and all that its commands print. Call `write_files` first."""
    results, printed = {}, []
    for _, command, _ in CASES[name]:
        if command not in results:
            printed += [f"$ ipotts {command}", *run(f"ipotts {command} -o result.npz")]
            results[command] = ipotts.load("result.npz")
    # One grey scale for all results. In a scan the pin is left white, to show the rod's faults.
    is_scan = command.startswith("tomo")
    white = 0.012 if is_scan else 1.1 * np.percentile(results[command].image, 99)
    figure = Figure(figsize=(7.5, 3), layout="constrained")
    for axes, (title, command, attribute) in zip(figure.subplots(1, 3), CASES[name], strict=True):
        _show(axes, results[command], attribute, None if is_scan and attribute == "data" else white)
        axes.set(title=title, xticks=[], yticks=[], box_aspect=1)
    return figure, printed


def _show(axes: Axes, result: ipotts.Result, attribute: str, white: float | None) -> None:
    image = getattr(result, attribute)
    style = {"cmap": "gray", "vmin": 0, "vmax": white}
    if attribute == "restored_residual":
        reach = np.nanpercentile(np.abs(image), 99)
        style = {"cmap": "RdBu_r", "vmin": -reach, "vmax": reach}
    elif attribute == "doubt":
        style = {"cmap": "magma", "vmin": 0, "vmax": 1}
    axes.imshow(image, aspect="auto", **style)
    if attribute == "image":
        axes.set_xlabel(f"{result.n_segments:,} segments")
        if result.n_segments <= MOST_OUTLINED:
            for outline in chain.from_iterable(result.contours().values()):
                axes.plot(*outline.T[::-1], color="C1", linewidth=0.7, scalex=False, scaley=False)
