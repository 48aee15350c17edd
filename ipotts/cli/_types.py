"""The types of the options' values."""

from pathlib import Path
from typing import Any

import click

from ipotts.workflows import parsing

INPUT = click.Path(exists=True, path_type=Path)
"""A file or folder to read. No output may replace a path of this type."""
OUTPUT = click.Path(readable=False, path_type=Path)
COUNT = click.IntRange(min=1)


class Parsed(click.ParamType):
    """A value that is written in a `Syntax`."""

    def __init__(self, syntax: parsing.Syntax) -> None:
        self.name, self._syntax = syntax.name, syntax

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        try:
            return self._syntax.parse(value) if isinstance(value, str) else value
        except ValueError as error:
            self.fail(str(error), param, ctx)


ANGLES = Parsed(parsing.ANGLES)
BOUNDS = Parsed(parsing.BOUNDS)
CENTER = Parsed(parsing.CENTER)
CHANNEL_AXIS = Parsed(parsing.CHANNEL_AXIS)
CORRECTION = Parsed(parsing.CORRECTION)
FRAMES = Parsed(parsing.FRAMES)
INTERACTION = Parsed(parsing.INTERACTION)
NOT_NEGATIVE = Parsed(parsing.NOT_NEGATIVE)
NUMBER_OR_AUTO = Parsed(parsing.NUMBER_OR_AUTO)
NUMBERS = Parsed(parsing.NUMBERS)
POSITIVE = Parsed(parsing.POSITIVE)
PSF = Parsed(parsing.PSF)
SELECTION = Parsed(parsing.SELECTION)
