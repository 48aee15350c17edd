"""`ipotts demo`."""

from typing import Any

import click

from ipotts.cli import _options as options
from ipotts.cli import _types as types
from ipotts.cli._run import Run, running


@click.command()
@running
@click.option("--size", type=click.IntRange(min=16), default=256, help="The phantom's width.")
@click.option("--views", type=types.COUNT, default=25, help="The number of views; 25 by default.")
@click.option(
    "--noise",
    type=types.NOT_NEGATIVE,
    default=0.005,
    help="Its standard deviation, as a share of the largest measurement; 0.005 by default.",
)
@options.gamma
@options.machine
def demo(run: Run, **arguments: Any) -> None:
    """Scan a phantom from few noisy views and reconstruct it.

    It needs no files. The figure, ipotts-demo.png unless --figure names another, shows the
    phantom, filtered back-projection and the Potts result.
    """
    from ipotts.cli._demo import run_demo

    run_demo(run, **arguments)
