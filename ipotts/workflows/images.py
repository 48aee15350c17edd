"""What `segment` and `deblur` share: one image or volume, or a stack of them one by one."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from ipotts import io
from ipotts.api._layout import without
from ipotts.io._axes import arranged
from ipotts.io._image import mask_missing
from ipotts.io._scale import sizes_of
from ipotts.io._stored import shape_text
from ipotts.optics.faults import Mended, mend_hot_pixels
from ipotts.restore.light import uneven_light_notes
from ipotts.results.result import Result
from ipotts.runtime.checks import Shape
from ipotts.runtime.reporter import Reporter
from ipotts.stack.engine import on_host
from ipotts.stack.slices import Stack, upsampled
from ipotts.workflows.delivery import conclude
from ipotts.workflows.inputs.arrays import in_least_precision, open_source, solver_settings
from ipotts.workflows.inputs.scale import Scale, scale_of, settle_scale
from ipotts.workflows.request import Outcome, Request, take
from ipotts.workflows.restoration import upsample_factor
from ipotts.workflows.stacks import conclude_stack, refuse_stack_options, selected_slices

_EXAMPLES = 5  # images of a stack that are compared; more would delay its start

Mender = Callable[[np.ndarray, int | None], Mended]
"""From values as they were read, and their axis of channels, to those that are solved for."""


@dataclass(frozen=True)
class Images:
    """An opened input, of which the solver sees one image or volume at a time.

    Attributes:
        slices: What is kept of the first axis.
        is_stack: Whether that axis holds separate images.
        scale: That of the whole result.
        settings: The solver's arguments.
        scheduler, resume: As in `deblur`.
    """

    stored: io.StoredArray
    slices: slice | None
    is_stack: bool
    scale: Scale
    mend: Mender
    settings: dict[str, Any]
    scheduler: str | None
    resume: bool

    @property
    def numbers(self) -> range:
        return selected_slices(len(self.stored), self.slices)

    @property
    def shape(self) -> Shape:
        """Of one image, with its channels."""
        return (len(self.numbers), *self.stored.shape[1:])[self.is_stack :]

    @property
    def channel_axis(self) -> int | None:
        """Of one image."""
        axis = self.stored.channel_axis
        return None if axis is None else axis - self.is_stack

    @property
    def frame(self) -> Shape:
        """The shape of one channel of one image."""
        return without(self.shape, self.channel_axis)

    @property
    def voxel(self) -> tuple[float, ...] | None:
        """The size of a step along each axis of `frame`, in `scale.unit`."""
        return self.scale.spacing and self.scale.spacing[self.is_stack :]

    @cached_property
    def example(self) -> Mended:
        """The image as the solver gets it, or the most varied of a few from a stack."""
        if not self.is_stack:
            return self.mend(self.stored[self.slices or ...], self.channel_axis)
        best = Mended(np.zeros(self.shape, np.float32), ())
        for k in np.unique(np.linspace(0, len(self.numbers) - 1, _EXAMPLES).round().astype(int)):
            with suppress(ValueError, OSError):  # the stack's own run reports a bad image
                other = self.mend(self.stored[self.numbers[k]], self.channel_axis)
                best = max(best, other, key=lambda image: image.values.std())
        return best


class _Frame(NamedTuple):
    """One image of a stack, and the settings that are its own."""

    raw: np.ndarray
    settings: dict[str, np.ndarray]


def open_images(
    request: Request,
    source: Any,
    *,
    is_blurred: bool,
    per_slice: bool | None = None,
    slices: slice | None = None,
    hot_pixels: bool = True,
    scheduler: str | None = None,
    resume: bool = False,
    **options: Any,
) -> Images:
    """Open `source`, and settle its axes and its scale. No pixel is read yet."""
    reporter = request.reporter
    stored = open_source(source, **take(options, "dataset", "channel_axis"))
    reporter.say(*stored.notes)
    settings, ndim = solver_settings(options), len(without(stored.shape, stored.channel_axis))
    if "T" in (stored.axes or "") and ndim > 2 and per_slice is not False:
        stored, per_slice = _frames_first(stored, reporter), True
    if (per_slice or slices) and (ndim not in (3, 4) or stored.channel_axis == 0):
        raise ValueError(
            f"{'`per_slice`' if per_slice else '`slices`'} needs a stack of images on the first "
            f"axis, and {stored.path} is {shape_text(stored.shape)}"
        )
    is_stack = bool(per_slice)
    if ndim - is_stack > 3:
        raise ValueError(
            f"{stored.path} is {shape_text(stored.shape)}, with more axes than a volume; give "
            "`channel_axis` if one holds channels, or `per_slice` if the first is time"
        )
    if not is_stack:
        refuse_stack_options(scheduler, resume, "`per_slice`")
    step = selected_slices(len(stored), slices).step
    scale = settle_scale(scale_of(stored).strided(step), settings, ndim, reporter, is_stack)
    mend = partial(_mended, hot_pixels, is_blurred)
    return Images(stored, slices, is_stack, scale, mend, settings, scheduler, resume)


def solve_images(request: Request, images: Images, solve: Callable[..., Result]) -> Outcome:
    """Call `solve(values, **settings)` on each of `images`, and write."""
    stored, settings = images.stored, images.settings | {"channel_axis": images.channel_axis}
    if images.is_stack:
        return _solve_stack(request, images, partial(_solve_frame, solve, images.mend), settings)
    factor, axis = upsample_factor(settings), images.channel_axis
    request.outputs.check_shape(upsampled(images.shape, factor, axis), axis)
    result = _solve_mended(solve, images.example, progress=request.reporter.progress, **settings)
    result = images.scale.finer(factor).applied_to(on_host(result))
    return conclude(request, result, settings, stored.path, like=stored.dtype)


def _solve_stack(
    request: Request, images: Images, solve: Callable[..., Result], settings: dict[str, Any]
) -> Outcome:
    stored, paths = images.stored, request.outputs.paths
    if "outlines" in paths and len(images.frame) == 3:
        raise ValueError(
            "`outlines` cannot hold several volumes; save one frame as a file of its own"
        )
    if not paths and not request.options.get("per_slice"):  # a summary is all that a movie needs
        request = replace(request, wants_arrays=True)
    whole = {stored.shape, without(stored.shape, stored.channel_axis)} - {images.shape}
    own = take(settings, *(k for k in ("weights", "init") if np.shape(settings.get(k, 0)) in whole))

    def read(part: slice) -> list[_Frame]:
        frames = zip(range(len(stored))[part], stored[part], strict=True)
        return [_Frame(raw, {k: v[number] for k, v in own.items()}) for number, raw in frames]

    size = stored.size // len(stored)
    noun = "frame" if (stored.axes or "").startswith("T") else "slice"
    stack = Stack(read, images.numbers, images.shape, size, lambda frame: frame.raw, noun)
    return conclude_stack(
        request,
        stack,
        solve,
        settings,
        stored.path,
        images.scale,
        scheduler=images.scheduler,
        resume=images.resume,
        like=stored.dtype,
    )


def _frames_first(stored: io.StoredArray, reporter: Reporter) -> io.StoredArray:
    """A movie, with time as its first axis."""
    assert stored.axes
    reporter.say("solved each frame in time by itself; `no_per_slice` takes time for depth")
    axes = "T" + stored.axes.replace("T", "")
    if axes == stored.axes:
        return stored
    reporter.say(f"put time first, so that the axes {stored.axes} become {axes}")
    spacing = stored.spacing and tuple(sizes_of(stored)[name] for name in axes if name != "C")
    scale = Scale(spacing, stored.unit, axes)._asdict()
    channel_axis = axes.index("C") if "C" in axes else None
    return replace(arranged(stored, stored.axes, axes), channel_axis=channel_axis, **scale)


def _mended(hot_pixels: bool, is_blurred: bool, raw: np.ndarray, axis: int | None) -> Mended:
    values, notes = mask_missing(raw)
    values = in_least_precision(values)
    if not hot_pixels:
        return Mended(values, notes)
    values, more = mend_hot_pixels(values, axis, is_blurred=is_blurred)
    return Mended(values, (*notes, *more))


def _solve_frame(
    solve: Callable[..., Result], mend: Mender, frame: _Frame, **settings: Any
) -> Result:
    image = mend(frame.raw, settings["channel_axis"])
    return _solve_mended(solve, image, **settings, **frame.settings)


def _solve_mended(solve: Callable[..., Result], image: Mended, **settings: Any) -> Result:
    values, notes = image
    result = solve(values, **settings)
    if not settings.get("shading"):
        notes += uneven_light_notes(values, settings["channel_axis"])
    return replace(result, notes=(*notes, *result.notes))
