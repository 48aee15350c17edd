"""`ipotts demo`."""

from pathlib import Path
from typing import Any

import click

from ipotts.cli import _options as options
from ipotts.cli import _types as types
from ipotts.cli._console import execute

_FIGURE = Path("ipotts-demo.png")


@click.command()
@options.outputs
@options.restored_outputs
@click.option("--size", type=click.IntRange(min=16), help="The phantom's width; 256 by default.")
@click.option("--views", type=types.COUNT, help="The number of views; 25 by default.")
@click.option(
    "--noise",
    type=types.NOT_NEGATIVE,
    help="Its standard deviation, as a share of the largest measurement; 0.005 by default.",
)
@options.gamma
@options.machine
def demo(**flags: Any) -> None:
    """Scan a phantom from few noisy views and reconstruct it.

    It needs no files. The figure, ipotts-demo.png unless --figure names another, shows the
    phantom, filtered back-projection and the restored Potts result.
    """
    from ipotts.workflows.demo import TITLES, run_demo, score_text

    summary = execute(run_demo, flags | {"figure": flags["figure"] or _FIGURE}).summary
    if not flags["as_json"] and not flags["quiet"]:
        for name, title in TITLES.items():
            click.echo(f"{title:<25} {score_text(summary[name])}")
