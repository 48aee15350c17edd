"""The experiment behind `ipotts demo`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from skimage.metrics import structural_similarity

from ipotts import api, phantoms
from ipotts.operators import Radon
from ipotts.results.figure import PANEL_INCHES, show_array
from ipotts.runtime.threads import using_workers
from ipotts.stack.engine import on_host
from ipotts.workflows.delivery import conclude
from ipotts.workflows.request import Outcome, Request

if TYPE_CHECKING:
    from matplotlib.figure import Figure

TITLES = {"fbp": "Filtered back-projection", "potts": "Potts"}
_FINENESS = 4  # of the phantom over the pixels, so that its edges run through them


def run_demo(
    request: Request, size: int = 256, views: int = 25, noise: float = 0.005, **settings: Any
) -> Outcome:
    """Simulate the scan, reconstruct it in both ways, and report how close each comes."""
    reporter = request.reporter
    request.outputs.check_shape((size, size), None)
    scene = phantoms.shepp_logan(_FINENESS * size).astype(np.float32)
    radon = Radon((size, size), np.linspace(0, 180, views, endpoint=False))
    reporter.say(f"scanning a {size} x {size} phantom from {views} views with {noise:.1%} noise")
    with using_workers(settings.get("workers")):
        truth, sinogram = phantoms.simulate(scene, radon)
        sinogram += np.random.default_rng(0).normal(0, noise * sinogram.max(), sinogram.shape)
        images = {"fbp": radon.fbp(sinogram)}
    settings |= {"restore": True, "bounds": (0, None)}
    result = on_host(api.reconstruct(sinogram, radon, progress=reporter.progress, **settings))
    assert result.restored is not None
    images["potts"] = result.restored
    with np.errstate(divide="ignore"):  # an exact result has an infinite PSNR
        merits = {
            name: {
                "psnr": float(-10 * np.log10(np.mean((truth - image) ** 2, dtype=np.float64))),
                "ssim": float(structural_similarity(truth, image, data_range=1)),
            }
            for name, image in images.items()
        }
    scores = {name: score_text(merit) for name, merit in merits.items()}

    def draw(figure: "Figure") -> None:
        figure.set(layout_engine="constrained", size_inches=(3 * PANEL_INCHES, PANEL_INCHES + 0.8))
        panels = {f"Phantom\nscanned from {views} views": truth}
        panels |= {f"{TITLES[name]}\n{scores[name]}": image for name, image in images.items()}
        for axes, (title, image) in zip(figure.subplots(1, 3), panels.items(), strict=True):
            show_array(axes, image[..., None], title, (0, 1))

    outcome = conclude(request, result, settings, Path("phantom"), draw=draw)
    return outcome._replace(summary=outcome.summary | merits)


def score_text(merit: dict[str, float]) -> str:
    """How close one of the reconstructions in `TITLES` comes, from its entry in the summary."""
    return "PSNR {psnr:.1f} dB, SSIM {ssim:.3f}".format(**merit)
