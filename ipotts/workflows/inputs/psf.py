"""From the `psf` option to an array with the image's axes."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ipotts import io
from ipotts.api._layout import channels_first
from ipotts.io._scale import SCALE_NOTES
from ipotts.io._stored import shape_text
from ipotts.io._units import convert
from ipotts.operators.blur.convolution import Boundary
from ipotts.optics.channels import same_size
from ipotts.optics.framing import trimmed
from ipotts.optics.kinds import Psf
from ipotts.optics.measured import prepare_psf
from ipotts.optics.periodic import is_periodic
from ipotts.optics.widefield import immersion_index, widefield_psf
from ipotts.runtime.checks import Shape
from ipotts.runtime.reporter import Reporter
from ipotts.workflows.images import Images
from ipotts.workflows.inputs.arrays import as_stored, open_source
from ipotts.workflows.parsing import NamedPsf

# The blur reaches a scene around the frame, which is solved for too. A PSF that is longer than the
# frame may make that scene this many times larger, or give it the second number of pixels.
_MOST_GROWTH, _SMALL_SCENE = 32, 2**16
_MOST_RATIO = 30  # of two pixel sizes; beyond it, one of them is wrong


class PsfOptions(NamedTuple):
    """The arguments of `deblur` with these names. 0 stands for "none"."""

    psf_offset: Any = "auto"
    psf_spacing: Any = "auto"
    center_psf: bool = True
    trim_psf: bool = True


def make_psf(psf: Any, images: Images, options: PsfOptions, reporter: Reporter) -> np.ndarray:
    """A PSF of unit sum with the axes of `images.frame`, or with a first axis of channels too.

    `psf` is a `NamedPsf`, a file or an array, or a list with one of these for each channel.
    """
    count = 1 if images.channel_axis is None else images.shape[images.channel_axis]
    is_list = isinstance(psf, list) and all(
        isinstance(one, NamedPsf | Path) or np.ndim(one) >= len(images.frame) for one in psf
    )
    sources = psf if is_list else _channels(psf, images, count)
    if len(sources) not in (1, count):
        raise ValueError(f"`psf` holds {len(sources)} PSFs, and the image has {count} channel(s)")
    kernels = []
    for number, source in enumerate(sources):
        if isinstance(source, NamedPsf):
            kernel, notes = _named(source, images, options)
        else:
            kernel, notes = _measured(source, images, options)
        reporter.say(*(f"channel {number}: " * (len(sources) > 1) + note for note in notes))
        kernels.append(kernel)
    if len(kernels) == 1:
        return kernels[0]
    reporter.say(f"took a PSF for each of the {count} channels")
    return same_size(kernels)


def fit_to_frame(
    psf: np.ndarray, boundary: Boundary | None, images: Images, trim: bool, reporter: Reporter
) -> tuple[np.ndarray, Boundary | None]:
    """The PSF without negligible tails, and the boundary: as given, or "wrap" if that is plain."""
    frame = images.frame
    kernels = psf.reshape(-1, *psf.shape[-len(frame) :])
    small = same_size([trimmed(kernel, frame) for kernel in kernels])
    is_whole = kernels.shape[1:] == frame and (2 * np.array(small.shape[1:]) > frame).all()
    if (
        not boundary
        and is_whole
        and is_periodic(channels_first(images.example.values, images.channel_axis))
    ):
        reporter.say(
            "took the image for periodic, since its opposite sides match and the PSF has its size; "
            "`boundary` says otherwise"
        )
        return psf, "wrap"
    if trim and small.size < kernels.size:
        sums = small.sum(axis=tuple(range(1, small.ndim)), keepdims=True)
        reporter.say(
            f"trimmed the PSF to {shape_text(small.shape[1:])}, which holds {sums.min():.1%} of "
            "its light; `no_trim_psf` keeps it whole"
        )
        psf = (small / sums).reshape(small.shape[-psf.ndim :])
    return psf, boundary


def _channels(psf: Any, images: Images, count: int) -> list[Any]:
    """The PSFs that one file or array holds. A grey one may have been saved as colour."""
    if isinstance(psf, NamedPsf):
        return [psf]
    stored = _opened(psf)
    axis = stored.channel_axis
    if axis is None and count > 1 and stored.ndim == len(images.shape):
        axis = next(
            (k for k in (images.channel_axis, 0, -1) if stored.shape[k or 0] == count), None
        )
    if axis is None:
        return [stored]
    channels = np.moveaxis(stored[...], axis, 0)
    channels = channels[:1] if (channels == channels[0]).all() else channels
    spacing = stored.spacing and stored.spacing[1 - stored.ndim :]
    scale: dict[str, Any] = {"spacing": spacing, "unit": stored.unit, "attrs": stored.attrs}
    return [replace(as_stored(one), path=stored.path, **scale) for one in channels]


def _opened(source: Any) -> io.StoredArray:
    if isinstance(source, Path | io.Image):
        return open_source(source)
    return open_source(source, channel_axis=getattr(source, "channel_axis", None))


def _measured(source: Any, images: Images, options: PsfOptions) -> tuple[np.ndarray, list[str]]:
    stored, frame = _opened(source), images.frame
    if stored.channel_axis is not None:
        stored, *others = _channels(stored, images, 1)
        if others:
            raise ValueError(f"{stored.path} has several channels; one PSF is needed here")
    psf = np.ma.filled(stored[...].astype(float), 0)
    name = f"the PSF in {stored.path}" if stored.path.exists() else "the PSF"
    if not np.isfinite(psf).all():
        raise ValueError(f"{name} has empty or NaN entries; write 0 where it is dark")
    while psf.ndim > len(frame) and len(psf) == 1:
        psf = psf[0]
    if psf.ndim > len(frame):
        advice = "; `no_per_slice` takes the stack for a volume" * images.is_stack
        raise ValueError(
            f"the PSF is {shape_text(psf.shape)}, with more axes than the image, "
            f"{shape_text(frame)}{advice}"
        )
    ratios, notes = _pixel_ratios(stored, psf.ndim, images, options.psf_spacing)
    psf, more = prepare_psf(psf, options.psf_offset, options.center_psf, ratios, name)
    return with_axes(psf, frame), notes + more


def _pixel_ratios(
    stored: io.StoredArray, ndim: int, images: Images, given: Any
) -> tuple[np.ndarray, list[str]]:
    """How many times wider the image's pixels are than the PSF's, along each axis of the PSF."""
    same, voxel, unit = np.ones(ndim), images.voxel, images.scale.unit
    is_auto = isinstance(given, str)
    if not np.any(stored.spacing if is_auto else given):
        return same, []
    if is_auto:
        assert stored.spacing
        sizes = [convert(size, stored.unit, unit) for size in stored.spacing[-ndim:]]
        if voxel is None or None in sizes:
            return same, ["took the PSF's pixels to be the image's, whose size cannot be compared"]
    else:
        sizes = np.ravel(given).tolist()
        if voxel is None or len(sizes) not in (1, ndim) or min(np.ravel(given)) <= 0:
            raise ValueError(
                f"`psf_spacing` needs {ndim} sizes above 0, and the image's own from its file or "
                "from `spacing`"
            )
    ratios = np.array(voxel[-ndim:]) / np.array(sizes, float)
    if ndim == 3 and is_auto and not (_has_depth(stored) and _knows_depth(images)):
        ratios[0] = 1
    if np.abs(np.log(ratios)).max() > math.log(_MOST_RATIO):
        raise ValueError(
            f"the image's pixels are {ratios[-1]:.3g} times as wide as the PSF's, which cannot be "
            "right; give the PSF's as `psf_spacing`, or none to take them as equal"
        )
    return ratios, []


def _has_depth(stored: io.StoredArray) -> bool:
    """Whether the distance between slices is the file's, and not a reader's guess."""
    return not stored.attrs.get(SCALE_NOTES)


def _knows_depth(images: Images) -> bool:
    return images.scale.spacing != images.stored.spacing or _has_depth(images.stored)


def _named(psf: NamedPsf, images: Images, options: PsfOptions) -> tuple[np.ndarray, list[str]]:
    frame = images.frame
    if psf.kind == "widefield":
        return _widefield(images, options.trim_psf, *psf.numbers)
    if not psf.numbers:
        raise ValueError(
            "a PSF for each channel cannot be fitted; give their numbers, or one `psf`"
        )
    if len(frame) == 1 and psf.kind == "disk":
        raise ValueError("a disc blurs an image, and this is a signal; use gaussian")
    kernel = Psf.of(psf.kind, psf.numbers).kernel(frame)
    widths = ((1,) * len(frame) + kernel.shape)[-len(frame) :]
    scene = math.prod(size + width - 1 for size, width in zip(frame, widths, strict=True))
    if max(widths) > max(frame) and scene > max(_MOST_GROWTH * math.prod(frame), _SMALL_SCENE):
        raise ValueError(
            f"`psf` spans {shape_text(widths)} pixels, which is far wider than the image, "
            f"{shape_text(frame)}; check that its lengths are in pixels"
        )
    return with_axes(kernel, frame), []


def _widefield(
    images: Images, is_trimmed: bool, aperture: float, wavelength: float, index: float = 0
) -> tuple[np.ndarray, list[str]]:
    sizes = [convert(size, images.scale.unit or "µm", "µm") for size in images.voxel or ()]
    voxel = [size for size in sizes if size]
    if not voxel or (len(voxel) == 3 and not _knows_depth(images)):
        raise ValueError(
            f"a wide-field PSF needs the size of a voxel, and {images.stored.path} does not state "
            "it in full; give it in µm as `spacing`"
        )
    index = index or immersion_index(aperture)
    psf = widefield_psf(images.frame, voxel, aperture, wavelength, index, is_trimmed=is_trimmed)
    note = (
        f"computed a wide-field PSF of {shape_text(psf.shape)} for steps of "
        f"{' x '.join(f'{size:g}' for size in voxel)} µm and a refractive index of {index:g}"
    )
    return psf, [note]


def with_axes(psf: np.ndarray, frame: Shape) -> np.ndarray:
    """A row blurs rows, and a 2D PSF each slice of a volume."""
    return psf.reshape((1,) * (len(frame) - psf.ndim) + psf.shape)
