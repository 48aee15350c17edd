"""The size of a pixel and the meaning of each axis, on their way from a file to a result."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple, Self

import numpy as np

from ipotts import io
from ipotts.model.neighborhood import relative_spacing
from ipotts.results.result import Result
from ipotts.runtime.reporter import Reporter


class Scale(NamedTuple):
    """The fields of `Result` with these names."""

    spacing: tuple[float, ...] | None = None
    unit: str | None = None
    axes: str | None = None

    def strided(self, step: int) -> Self:
        """The scale of every `step`-th slice."""
        if self.spacing is None:
            return self
        return self._replace(spacing=(self.spacing[0] * abs(step), *self.spacing[1:]))

    def finer(self, factor: int, first_axis: int = 0) -> Self:
        """The scale of an image that is `factor` times finer from `first_axis` on."""
        if self.spacing is None:
            return self
        kept, divided = self.spacing[:first_axis], self.spacing[first_axis:]
        return self._replace(spacing=(*kept, *(size / factor for size in divided)))

    def applied_to(self, result: Result) -> Result:
        """`result` with this scale."""
        return replace(result, **self._asdict())


def scale_of(image: io.Image | io.StoredArray) -> Scale:
    """What the file says."""
    return Scale(image.spacing, image.unit, image.axes)


def settle_scale(
    scale: Scale, settings: dict[str, Any], ndim: int, reporter: Reporter, per_slice: bool = False
) -> Scale:
    """The result's scale: that of the file, unless `settings` have a spacing.

    The spacing in `settings` becomes the one for the solver.

    Args:
        ndim: The number of axes besides that of the channels.
        per_slice: Whether the solver sees one slice at a time. Then the first size may be left out.
    """
    first = int(per_slice)
    if "spacing" in settings:
        sizes = tuple(np.ravel(settings["spacing"]).astype(float).tolist())
        if per_slice and len(sizes) == ndim - 1:
            sizes = (scale.spacing[0] if scale.spacing else 1.0, *sizes)
        relative_spacing(ndim, sizes)  # refuses bad ones
        settings["spacing"] = sizes[first:]
        if scale.unit:
            reporter.say(f"took `spacing` to be in the file's unit, {scale.unit}")
        return scale._replace(spacing=sizes)
    if scale.spacing is None:
        return scale
    is_length = [name != "T" for name in (scale.axes or "?" * ndim).replace("C", "")]
    lengths = [size for size, is_one in zip(scale.spacing, is_length, strict=True) if is_one]
    reporter.say(_size_note(lengths, scale.unit))
    # Seconds cannot be compared with lengths, so a step in time counts as the shortest one.
    steps = np.where(is_length, scale.spacing, min(lengths))[first:]
    if np.ptp(steps):
        settings["spacing"] = tuple(steps.tolist())
    return scale


def _size_note(lengths: Sequence[float], unit: str | None) -> str:
    sizes = " x ".join(f"{length:g}" for length in lengths)
    kind = "voxel" if len(lengths) == 3 else "pixel"
    return f"took the file's {kind} size, {sizes} {unit or ''}".rstrip()
