"""`ipotts view`."""

from pathlib import Path

import click

from ipotts.cli import _types as types


@click.command()
@click.argument("file", type=types.INPUT, required=False)
def view(file: Path | None) -> None:
    """Open an image, a scan or a saved result in napari, with a slider for gamma.

    It needs the napari extra and a display.

    \b
    Example:
      ipotts view tooth.h5
    """
    from ipotts.viewer._launch import launch

    launch(file)
