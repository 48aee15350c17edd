"""Quick solutions for any gamma, of a problem that a command has prepared once.

A preview minimizes the command's energy with few rounds and no restoration, on pixels that are
wide enough for it to be quick. Gamma is converted to those pixels, so it keeps its meaning.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from skimage.measure import block_reduce

from ipotts import api, io
from ipotts.optics.framing import in_box, resampled
from ipotts.optics.light import Display
from ipotts.results.result import Result
from ipotts.runtime.reporter import Reporter
from ipotts.scans.rays import Rays
from ipotts.solvers.iterative import QUICK
from ipotts.workflows.deblur import run_deblur
from ipotts.workflows.deconvolve import Optics, deconvolve
from ipotts.workflows.images import open_images
from ipotts.workflows.inputs.scale import Scale
from ipotts.workflows.inputs.scans import READING, Rows, open_rows
from ipotts.workflows.outputs import Outputs
from ipotts.workflows.request import Request, perform, take
from ipotts.workflows.scan_slice import CORRECTIONS, prepare_row, rays_of
from ipotts.workflows.segment import run_segment
from ipotts.workflows.stacks import selected_slices
from ipotts.workflows.tomo import run_tomo

# The most that each pass solves. The first has to take well under a second, and the second is
# sharper. Pixels count once for each channel, and in a volume for its further directions too.
_PIXELS, _BLURRED_PIXELS = (512**2, 1536**2), (180**2, 512**2)
_VOXEL_COST = 3
_BINS_AND_VIEWS = (176, 60), (352, 120)
# Planes of a volume around the one that is shown. More agree better with the whole volume.
_LEAST_DEPTH, _MOST_DEPTH = 5, 15
_COVERED = 1.0  # pixels inside a segment, beyond which a restored pixel holds no other segment
_QUICKLY: dict[str, Any] = {"method": QUICK.method, "effort": QUICK.effort}


class Glimpse(NamedTuple):
    """One pass of a preview. `steps` is the size of its pixels, in those of the result."""

    result: Result
    steps: tuple[float, ...]


@dataclass(frozen=True, eq=False)
class ImagePreview:
    """What `segment` or `deblur` has found in a sample of an image.

    Attributes:
        gamma: The automatic one.
        spacing: Of the axes that are solved together.
        settings: Those that the preview shares with the command.
    """

    gamma: float
    spacing: tuple[float, ...]
    optics: Optics | None
    settings: Mapping[str, Any]

    def depth(self, axis: int) -> int:
        """How many planes along this axis of a volume a preview of the middle one needs."""
        reach = 0 if self.optics is None else self.optics.psf.shape[axis - len(self.spacing)]
        return int(np.clip(reach | 1, _LEAST_DEPTH, _MOST_DEPTH))

    def glimpses(self, gamma: float, part: io.Image, across: int | None) -> Iterator[Glimpse]:
        """Ever sharper solutions of `part`, whose channels are last.

        In a volume, `across` is the axis that runs into the screen, which keeps its pixels.
        """
        request = Request({}, Outputs({}), Reporter(), wants_arrays=True)
        values = open_images(request, part, is_blurred=self.optics is not None).example.values
        cost = values.size * (1 if across is None else _VOXEL_COST)
        budgets = _PIXELS if self.optics is None else _BLURRED_PIXELS
        for factor in dict.fromkeys(math.ceil(math.sqrt(cost / most)) for most in budgets):
            steps = tuple(1 if axis == across else factor for axis in range(len(self.spacing)))
            yield Glimpse(self._solve(gamma, values, steps), steps)

    def _solve(self, gamma: float, values: np.ndarray, steps: tuple[int, ...]) -> Result:
        ndim, spacing = len(steps), np.multiply(self.spacing, steps)
        # A wide pixel stands for many misfits, and boundaries count in the smallest of its faces.
        gamma *= (spacing.min() / min(self.spacing)) ** (ndim - 1) / math.prod(steps)
        settings = {**_QUICKLY, **self.settings, "gamma": gamma, "spacing": spacing}
        settings["channel_axis"] = ndim if values.ndim > ndim else None
        values = _binned(values, steps)
        if self.optics is None:
            return api.segment(values, **settings)
        psf = _binned_psf(self.optics.psf, steps, values.shape[:ndim])
        return deconvolve(self.optics._replace(psf=psf), values, **settings)


@dataclass(frozen=True, eq=False)
class ScanPreview:
    """A corrected row of a scan.

    Attributes:
        gamma: The automatic one.
        start, scale: The image that `tomo` found with it, from which each preview starts.
        scene: That image with the restored detail, but with no partly covered pixels.
        misses: What the restoration leaves unexplained of the row.
    """

    gamma: float
    start: np.ndarray
    scale: Scale
    scene: np.ndarray
    misses: Rays
    settings: Mapping[str, Any]

    def glimpses(self, gamma: float) -> Iterator[Glimpse]:
        """Ever sharper solutions of the whole slice, which have its centre.

        Whole pixels cannot explain a scan, and would break into slivers in trying, while `tomo`
        fits its boundaries between them. So the data are those of `scene`. No gamma from the
        automatic one up explains any of `misses`, so those fade in only below it.
        """
        whole, fade = self.misses, 1 - gamma / self.gamma if gamma < self.gamma else 0.0
        passes = [
            (whole.factor_for(bins), min(n, len(whole.values))) for bins, n in _BINS_AND_VIEWS
        ]
        for factor, count in dict.fromkeys(passes):
            misses = whole.of_views(whole.spread(count)).binned(factor)
            start, scene = _sampled(self.start, factor), _sampled(self.scene, factor)
            operator = misses.geometry.operator(len(start))
            result = api.reconstruct(
                (operator(scene) + fade * misses.values).astype(np.float32),
                operator,
                # Wider bins and pixels divide misfit and boundary alike; fewer views do not.
                gamma * len(misses.values) / len(whole.values),
                weights=misses.weights,
                init=start,
                bounds=(0.0, None),
                **_QUICKLY,
                **self.settings,
            )
            yield Glimpse(result, (factor, factor))


def prepare_preview(
    command: str, options: Mapping[str, Any], reporter: Reporter
) -> ImagePreview | ScanPreview:
    """Run `command` with an automatic gamma on one image or volume, or on one row of a scan."""
    if command == "tomo":
        return _prepare_scan(dict(options), reporter)
    workflow = {"segment": run_segment, "deblur": run_deblur}[command]
    result = perform(workflow, options, reporter, wants_arrays=True).result
    settings = take(dict(options), "shading")
    if result.levels is not None:
        settings["levels"] = result.levels
    optics = None
    if command == "deblur":
        display = Display(255.0) if result.fitted.get("linear_light") else None  # of 8 bits
        optics = Optics(result.fitted["psf"], "unknown", 0.0, display)
    spacing = result.spacing or (1.0,) * result.segments.ndim
    return ImagePreview(result.gamma, spacing, optics, settings)


def count_slices(options: Mapping[str, Any]) -> int:
    """The number of slices that `tomo` has to choose from with these options."""
    return _count_slices(open_rows(options["source"], **take(dict(options), *READING)))


def _count_slices(rows: Rows) -> int:
    is_cone = rows.geometry.cone and rows.n_rows > 1
    return rows.geometry.cone_operator().domain_shape[0] if is_cone else rows.n_rows


def _prepare_scan(options: dict[str, Any], reporter: Reporter) -> ScanPreview:
    """For the middle of the slices that are kept. A row of a cone beam is taken as a fan."""
    rows = open_rows(options.pop("source"), **take(options, *READING))
    reporter.say(*rows.notes)
    count = _count_slices(rows)
    numbers = selected_slices(count, options.pop("slices", None))
    row = numbers[len(numbers) // 2] * rows.n_rows // count
    prepared = prepare_row(rows.read(slice(row, row + 1))[0], take(options, *CORRECTIONS))
    result = perform(run_tomo, options | {"source": prepared}, reporter, wants_arrays=True).result
    scene, misses = result.image, result.residual
    if result.restored is not None and result.restored_residual is not None:
        detailed = result.restored / result.fitted.get("shading", 1.0)
        is_inside = True if result.depths is None else result.depths > _COVERED
        scene, misses = np.where(is_inside, detailed, scene), result.restored_residual
    rays = replace(rays_of(prepared, {}), values=np.nan_to_num(misses))
    scale = Scale(result.spacing, result.unit, result.axes)
    return ScanPreview(result.gamma, result.image, scale, scene, rays, take(options, "n_levels"))


def _sampled(image: np.ndarray, factor: int) -> np.ndarray:
    """A square image on wider pixels around the same centre, with no new values at its edges."""
    size = math.ceil(len(image) / factor)
    places = (np.arange(size) - (size - 1) / 2) * factor + (len(image) - 1) / 2
    nearest = np.clip(np.floor(places + 0.5).astype(int), 0, len(image) - 1)
    return image[np.ix_(nearest, nearest)]


def _binned(values: np.ndarray, steps: tuple[int, ...]) -> np.ndarray:
    """The mean of the values that are known in each block. Channels may follow the `steps`."""
    if max(steps) == 1:
        return values
    block = steps + (1,) * (values.ndim - len(steps))
    sums = block_reduce(np.ma.filled(values, 0), block, np.sum)
    counts = block_reduce(~np.ma.getmaskarray(values), block, np.sum)
    means = (sums / np.maximum(counts, 1)).astype(values.dtype)
    return means if counts.all() else np.ma.array(means, mask=counts == 0)


def _binned_psf(psf: np.ndarray, steps: tuple[int, ...], frame: tuple[int, ...]) -> np.ndarray:
    """On the wider pixels, and no larger than `frame`. Channels may come before the `steps`."""
    kernels = []
    for own in psf.reshape(-1, *psf.shape[-len(steps) :]):
        kernel = resampled(own, steps) if max(steps) > 1 else own
        kernel = in_box(kernel, np.minimum(kernel.shape, frame).tolist())
        kernels.append(kernel * (own.sum() / kernel.sum()))
    return np.stack(kernels) if psf.ndim > len(steps) else kernels[0]
