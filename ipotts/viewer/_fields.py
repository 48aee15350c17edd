"""The widget's modes, and the options of their commands that it offers."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from ipotts.workflows import parsing


def _count(text: str) -> int:
    if int(text) < 1:
        raise ValueError
    return int(text)


_COUNT = parsing.Syntax("count", _count, "a whole number, 1 or more")
_AXIS = parsing.Syntax("0|1", ("0", "1").index, "0 or 1")


class Field(NamedTuple):
    """An option, which is typed as on the command line.

    Attributes:
        tip: What it does.
        parse: Its parser, or None for a flag that is ticked.
        hint: What an empty field means.
        takes_file: Whether it may name a file.
        is_rare: Whether it is on the tab Options.
    """

    label: str
    tip: str
    parse: Callable[[str], Any] | None = None
    hint: str = ""
    takes_file: bool = False
    is_rare: bool = True


FIELDS = {
    "psf": Field(
        "PSF",
        "The blur: gaussian:SIGMA, disk:RADIUS, motion:LENGTH,ANGLE, widefield:NA,WAVELENGTH, "
        "a file or a layer.",
        parsing.PSF.parse,
        "fitted to the image",
        takes_file=True,
        is_rare=False,
    ),
    "angles": Field(
        "Angles",
        "In degrees: START:STOP with STOP left out, such as 0:180, or a file with one per view.",
        parsing.ANGLES.parse,
        "the file's",
        takes_file=True,
        is_rare=False,
    ),
    "slices": Field(
        "Slices",
        "The slice to reconstruct, counted from 0, or a range such as 10:20. A colon gives all.",
        parsing.SELECTION.parse,
        "the middle one",
        is_rare=False,
    ),
    "contrast": Field(
        "Follow edges", "Make boundaries cheap along the image's edges.", is_rare=False
    ),
    "n_levels": Field(
        "Levels", "The number of values, such as 2 for one material in air.", _COUNT.parse, "any"
    ),
    "shading": Field("Shading", "Estimate uneven light or cupping too."),
    "doubt": Field("Doubt", "Show where other plausible answers differ. This makes a run longer."),
    "views": Field("Views", "The views to keep, such as ::6.", parsing.SELECTION.parse, "all"),
    "center": Field(
        "Center",
        "The bin, from 0, that the axis projects onto.",
        parsing.CENTER.parse,
        "found from the views",
    ),
    "bin": Field("Bin", "Average this many bins by this many rows.", _COUNT.parse, "1"),
    "size": Field("Size", "The image's width in pixels.", _COUNT.parse, "the number of bins"),
    "endpoint": Field("Endpoint", "The last view lies at the STOP of the angles."),
    "radians": Field("Radians", "The angles, given or in the file, are radians."),
    "view_axis": Field(
        "View axis", "0 if each row is a view, and 1 if each column is.", _AXIS.parse, "0"
    ),
    "flats": Field(
        "Flats",
        "Frames of the open beam: a file, or their places in the stack.",
        parsing.FRAMES.parse,
        "the file's",
        takes_file=True,
    ),
    "darks": Field(
        "Darks",
        "Frames without a beam: a file, or their places in the stack.",
        parsing.FRAMES.parse,
        "the file's",
        takes_file=True,
    ),
    "source_distance": Field(
        "To source",
        "A fan beam's distance from the axis to the source.",
        parsing.POSITIVE.parse,
        "the file's",
    ),
    "detector_distance": Field(
        "To detector",
        "A fan beam's distance from the axis to the detector.",
        parsing.NOT_NEGATIVE.parse,
        "the file's",
    ),
    "detector_spacing": Field(
        "Bin width",
        "On the detector, in the unit of the distances.",
        parsing.POSITIVE.parse,
        "the file's",
    ),
    "dataset": Field(
        "Dataset", "The array to open, if the file holds several.", str, "the only one"
    ),
}
"""By the name of the argument, in the order in which they are shown."""

_SOLVER = "n_levels", "shading", "doubt", "dataset"


class Mode(NamedTuple):
    """A tab of the widget."""

    title: str
    fields: tuple[str, ...]


MODES = {
    "segment": Mode("Segment", _SOLVER),
    "deblur": Mode("Deblur", ("psf", *_SOLVER)),
    "tomo": Mode("Scan", tuple(name for name in FIELDS if name not in ("psf", "contrast"))),
    "partition": Mode("Scribbles", ("contrast", "dataset")),
}
"""By the name of the command."""


def parsed(words: Mapping[str, Any]) -> dict[str, Any]:
    """The arguments of a workflow for options that hold the text of their fields."""
    options = dict(words)
    for name, text in words.items():
        if isinstance(text, str) and (parse := FIELDS[name].parse):
            try:
                options[name] = parse(text)
            except ValueError as error:
                raise ValueError(f"`{name}`: {error}") from None
    return options


def with_whole_paths(words: Mapping[str, Any]) -> dict[str, Any]:
    """With a path in place of each text that names a file, so that any folder will do."""
    paths = {name: one.absolute() for name, one in parsed(words).items() if isinstance(one, Path)}
    return {**words, **paths}
