"""Read a command's images and the files that its options name."""

from pathlib import Path
from typing import Any

import numpy as np

from ipotts import io
from ipotts.cli._options import given
from ipotts.cli._run import Run
from ipotts.io._image import as_grey, open_image


def read_input(run: Run, source: Path, dataset: str | None, channel_axis: Any) -> io.Image:
    """Read the main input, say how, and check that the outputs can hold a result like it."""
    image = io.read_image(source, dataset=dataset, channel_axis=channel_axis)
    run.say(*image.notes)
    run.outputs.check_shape(image.values.shape, image.channel_axis)
    return image


def as_floats(values: np.ndarray) -> np.ndarray:
    """Single precision where it holds the values exactly, since that halves time and memory."""
    return values.astype(np.result_type(values.dtype, np.float32), copy=False)


def read_grey(path: Path) -> np.ndarray:
    """A single-channel array, such as a PSF or weights."""
    return np.ma.filled(as_floats(as_grey(open_image(path, None, "auto"))[...]), 0)


def solver_settings(**options: Any) -> dict[str, Any]:
    """The library's arguments for the options that were given, with their files read."""
    settings = given(**options)
    if "weights" in settings:
        settings["weights"] = read_grey(settings["weights"])
    if "init" in settings:
        settings["init"] = as_floats(io.read_image(settings["init"]).values)
    return settings
