"""Turn whatever ends a command into one line and an exit status."""

import os
import re
import sys
from typing import Any, NoReturn

import click

from ipotts.cli._interrupt import INTERRUPTED, prompt_interrupt
from ipotts.runtime.reporter import error_text

SOME_SLICES_FAILED = 1
MISTAKE = 2

# What the library raises for bad input, a missing extra or device, or a request that is too large.
_MISTAKES = (ValueError, TypeError, OSError, ImportError, MemoryError, RuntimeError)


class CommandGroup(click.Group):
    """A group of commands that shows no traceback, unless `IPOTTS_DEBUG` is set."""

    def main(self, *args: Any, **kwargs: Any) -> NoReturn:
        kwargs["standalone_mode"] = False
        try:
            with prompt_interrupt():
                status: Any = super().main(*args, **kwargs)
        except click.exceptions.NoArgsIsHelpError as error:
            click.echo(error.format_message())
            status = 0
        except click.ClickException as error:
            _fail(error.format_message(), MISTAKE)
        except click.Abort:
            _fail("interrupted", INTERRUPTED)
        except _MISTAKES as error:
            if os.environ.get("IPOTTS_DEBUG"):
                raise
            _fail(error_text(error), MISTAKE)
        sys.exit(status or 0)


def one_line(message: str) -> str:
    """A message for the terminal: `an_argument` reads --an-argument, and control codes are gone."""
    message = re.sub(r"`([a-z_]+)`", lambda name: "--" + name[1].replace("_", "-"), message)
    return "".join(c if c.isprintable() else "?" for c in " ".join(message.split()))


def _fail(message: str, status: int) -> NoReturn:
    click.echo(f"ipotts: {'error: ' * (status == MISTAKE)}{one_line(message)}", err=True)
    sys.exit(status)
