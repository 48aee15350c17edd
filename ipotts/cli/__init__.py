"""The `ipotts` command.

Modules that `--help` loads import NumPy and the library inside their functions only.
"""

import click

from ipotts import __version__
from ipotts.cli._errors import CommandGroup
from ipotts.cli.deblur import deblur
from ipotts.cli.demo import demo
from ipotts.cli.partition import partition
from ipotts.cli.segment import segment
from ipotts.cli.steps import steps
from ipotts.cli.tomo import tomo
from ipotts.cli.view import view

__all__ = ["main"]

_COMMANDS = [
    deblur,
    demo,
    partition,
    segment,
    steps,
    tomo,
    view,
]


@click.group(
    "ipotts",
    cls=CommandGroup,
    commands=_COMMANDS,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__, prog_name="ipotts")
def main() -> None:
    """Reconstruct and segment piecewise-constant images and signals.

    Start with `ipotts demo`. `ipotts COMMAND --help` lists a command's options.
    """
