"""`ipotts deblur`."""

from functools import partial
from pathlib import Path
from typing import Any

import click

from ipotts.cli import _options as options
from ipotts.cli import _types as types
from ipotts.cli._run import Run, running


def _parse_psf(text: str) -> Path | tuple[str, tuple[float, ...]]:
    if Path(text).exists() and text:
        return Path(text)
    kind, _, sizes = text.lower().partition(":")
    values = types.numbers(sizes)
    types.require(kind == "gaussian" or (kind == "motion" and len(values) <= 2))
    return kind, values


_PSF = types.Parsed("psf", _parse_psf, "gaussian:SIGMA, motion:LENGTH,ANGLE or a file that exists")


@click.command()
@options.source
@click.option(
    "--psf",
    type=_PSF,
    required=True,
    help="gaussian:SIGMA (or one sigma per axis), motion:LENGTH,ANGLE, or a file. "
    "Lengths are in pixels, the angle in degrees anticlockwise from horizontal.",
)
@click.option(
    "--boundary",
    type=click.Choice(["unknown", "reflect", "wrap", "constant"]),
    default="unknown",
    help="What lies beyond the frame. The default, unknown, suits any photograph.",
)
@running
@options.solver
@options.dataset
@options.channel_axis
@options.spacing
@options.per_slice
@options.stack
def deblur(run: Run, psf: Any, boundary: str, **arguments: Any) -> None:
    """Remove a known blur from an image or volume.

    \b
    Example:
      ipotts deblur photo.png --psf gaussian:3 -o sharp.png
    """
    from ipotts.cli._blur import deconvolve, read_psf
    from ipotts.cli._images import process_image

    kernel = read_psf(run, psf) if isinstance(psf, Path) else psf
    process_image(run, partial(deconvolve, kernel, boundary), **arguments)
