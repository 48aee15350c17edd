"""`ipotts segment`."""

from typing import TYPE_CHECKING, Any

import click

from ipotts.cli import _options as options
from ipotts.cli._run import Run, running

if TYPE_CHECKING:
    import numpy as np

    from ipotts.results.result import Result


@click.command()
@options.source
@running
@options.n_segments
@options.solver
@options.dataset
@options.channel_axis
@options.spacing
@options.per_slice
@options.stack
def segment(run: Run, **arguments: Any) -> None:
    """Split an image or volume into regions of constant value.

    \b
    Example:
      ipotts segment image.tif -o flat.tif --segments segments.tif
    """
    from ipotts.cli._images import process_image

    process_image(run, _segment, **arguments)


def _segment(values: "np.ndarray", **settings: Any) -> "Result":
    from ipotts import api

    return api.segment(values, **settings)
