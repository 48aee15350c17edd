"""The experiment behind `ipotts demo`."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
import numpy as np
from skimage.metrics import peak_signal_noise_ratio, structural_similarity

from ipotts import api, phantoms
from ipotts.cli._options import given
from ipotts.cli._results import deliver, on_host
from ipotts.cli._run import Run
from ipotts.operators import Radon
from ipotts.results.figure import PANEL_INCHES, show_array
from ipotts.runtime.threads import using_workers

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FIGURE = Path("ipotts-demo.png")
_TITLES = {"fbp": "Filtered back-projection", "potts": "Potts"}


def run_demo(run: Run, size: int, views: int, noise: float, **options: Any) -> None:
    """Simulate the scan, reconstruct it in both ways, and report how close each comes."""
    run.outputs = replace(run.outputs, figure=run.outputs.figure or _FIGURE)
    run.outputs.check([])
    run.outputs.check_shape((size, size), None)
    settings = given(**options)
    truth = phantoms.shepp_logan(size).astype(np.float32)
    radon = Radon(truth.shape, np.linspace(0, 180, views, endpoint=False))
    run.say(f"scanning a {size} x {size} phantom from {views} views with {noise:.1%} noise")
    with using_workers(settings.get("workers")):
        sinogram = radon(truth)
        sinogram += np.random.default_rng(0).normal(0, noise * sinogram.max(), sinogram.shape)
        images = {"fbp": radon.fbp(sinogram)}
    result = on_host(
        api.reconstruct(sinogram, radon, bounds=(0, None), progress=run.progress, **settings)
    )
    images["potts"] = result.image
    with np.errstate(divide="ignore"):  # an exact result has an infinite PSNR
        merits = {
            name: {
                "psnr": float(peak_signal_noise_ratio(truth, image, data_range=1)),
                "ssim": float(structural_similarity(truth, image, data_range=1)),
            }
            for name, image in images.items()
        }
    scores = {name: "PSNR {psnr:.1f} dB, SSIM {ssim:.3f}".format(**merits[name]) for name in merits}

    def draw(figure: "Figure") -> None:
        figure.set(layout_engine="constrained", size_inches=(3 * PANEL_INCHES, PANEL_INCHES + 0.8))
        panels = {f"Phantom\nscanned from {views} views": truth}
        panels |= {f"{_TITLES[name]}\n{scores[name]}": image for name, image in images.items()}
        for axes, (title, image) in zip(figure.subplots(1, 3), panels.items(), strict=True):
            show_array(axes, image[..., None], title, (0, 1))

    deliver(run, result, Path("phantom"), settings, details=merits, draw=draw)
    if not run.as_json and not run.quiet:
        for name, score in scores.items():
            click.echo(f"{_TITLES[name]:<25} {score}")
