"""A cone-beam volume in overlapping slabs: how many it needs, and the work on each."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ipotts import api, io
from ipotts.io._stored import shape_text
from ipotts.model.neighborhood import make_neighborhood
from ipotts.results.regions import cropped
from ipotts.results.result import Result
from ipotts.runtime.checks import as_count
from ipotts.runtime.memory import TooLargeError, memory_limit
from ipotts.runtime.threads import using_workers
from ipotts.solvers.memory import peak_bytes
from ipotts.stack.result import fits_in_memory
from ipotts.stack.slabs import NEXT_SLICE, Slab, Slabs
from ipotts.stack.slices import Stack
from ipotts.stack.store import MEASURED_ARRAYS
from ipotts.workflows.inputs.scale import Scale
from ipotts.workflows.request import Outcome, Request
from ipotts.workflows.restoration import upsample_factor
from ipotts.workflows.scan_volume import VolumeScan, solve_slices
from ipotts.workflows.stacks import Assembly, conclude_parts

# Beyond the solver's own estimate: for a restoration with an ordinary amount of surface, for each
# further voxel of `upsample`, and for a measurement as recorded and as corrected.
_BYTES_TO_RESTORE, _BYTES_PER_FINE_VOXEL, _BYTES_PER_DATUM = 90, 80, 24
_MEMORY_SHARE = 0.8  # the rest is for the program itself, and for others
_MOST_VOXELS = 2**31 - 1  # the solver's labels have 32 bits
_SAMPLED_ROWS = 8  # of a slab, to tell whether it shows the object


class _Job(NamedTuple):
    """A slab, the slices to solve for it, and the `recorded` rows from `first_row` on."""

    slab: Slab
    solved: range
    first_row: int
    recorded: Sequence[io.Sinogram]


def count_slabs(
    scan: VolumeScan, slices: range, settings: Mapping[str, Any], given: int | None
) -> tuple[int, str]:
    """As many as were given, or else the fewest that fit in memory; and a sentence on it."""
    if given is not None:
        if as_count(given, "`slabs`") > len(slices):
            raise ValueError(f"`slabs` is {given}, and there are only {len(slices)} slices")
        return given, f"solving in {given} overlapping slabs"
    room, whole = _MEMORY_SHARE * memory_limit(), _bytes_for(scan, slices, settings)
    thinnest = max(_bytes_for(scan, one, settings) for one in (slices[:2], slices[-2:]))
    for count in range(1, len(slices) + 1) if min(whole, thinnest) <= room else ():
        parts = (_with_next(part, slices) for part in _divided(slices, count))
        if all(_bytes_for(scan, part, settings) <= room for part in parts):
            return count, (
                f"solving in {count} overlapping slabs, since the volume does not fit in "
                f"{memory_limit() / 2**30:,.1f} GiB of memory; `slabs` sets their number"
            )
    raise TooLargeError(
        f"even the thinnest slab of this volume ({shape_text(scan.shape)}) needs about "
        f"{thinnest / 2**30:,.1f} GiB of memory, and this machine has "
        f"{memory_limit() / 2**30:,.1f} GiB; give `bin`, fewer `views`, or `slices` near the middle"
    )


def conclude_slabs(
    request: Request,
    scan: VolumeScan,
    slices: range,
    count: int,
    settings: Mapping[str, Any],
    scale: Scale,
    scheduler: str | None,
    resume: bool,
) -> Outcome:
    """Solve every slab that is not yet done, join them, and write."""
    factor, parts = upsample_factor(settings), _divided(slices, count)
    slabs = Slabs(_with_rows(scan, parts), factor, settings.get("neighborhood") == 6)
    views, _, bins = scan.operator.range_shape
    extents = [scan.extent(_with_next(part, slices)) for part in parts]
    stack = Stack(
        partial(_read_jobs, scan, slabs),
        range(count),
        (max(len(solved) for solved, _ in extents), *scan.operator.domain_shape[1:]),
        views * bins * max(len(rows) for _, rows in extents),
        _some_rows,
        "slab",
    )
    shape = tuple(factor * n for n in (len(slices), *scan.shape[1:]))
    assembly = Assembly(
        shape=shape,
        slices=slices,
        fields=scale._asdict(),
        fits=fits_in_memory(math.prod(shape), views * bins * len(scan.extent(slices)[1])),
        joined=partial(slabs.joined, **scale._asdict()),
        loaded=slabs.loaded,
        is_volume=True,
    )
    # The rows travel with each slab, so a worker needs neither the files nor the whole scan.
    solve = partial(_solve_slab, replace(scan, rows=scan.rows._replace(read=[].__getitem__)))
    request = replace(request, options={**request.options, "slabs": count})
    outcome = conclude_parts(
        request, stack, solve, settings, scan.rows.path, assembly, scheduler, resume
    )
    result = replace(outcome.result, fitted={**outcome.result.fitted, **scan.fitted})
    return outcome._replace(result=result)


def _bytes_for(scan: VolumeScan, slices: range, settings: Mapping[str, Any]) -> float:
    solved, rows = scan.extent(slices)
    views, _, bins = scan.operator.range_shape
    shape, count = (1, len(solved), *scan.operator.domain_shape[1:]), views * len(rows) * bins
    directions = len(make_neighborhood(3, settings.get("neighborhood")))
    each = _BYTES_TO_RESTORE * bool(settings.get("restore") or settings.get("shading"))
    each += _BYTES_PER_FINE_VOXEL * (upsample_factor(settings) ** 3 - 1)
    n_bytes = (
        peak_bytes(shape, directions, count) + each * math.prod(shape) + _BYTES_PER_DATUM * count
    )
    return n_bytes if math.prod(shape) <= _MOST_VOXELS else max(n_bytes, memory_limit())


def _divided(slices: range, count: int) -> list[range]:
    return [slices[k * len(slices) // count : (k + 1) * len(slices) // count] for k in range(count)]


def _with_next(part: range, slices: range) -> range:
    return range(part.start, min(part.stop + 1, slices.stop))


def _with_rows(scan: VolumeScan, parts: list[range]) -> list[Slab]:
    """Each row belongs to the slab in which its rays cross the axis."""
    every = scan.extent(range(parts[0].start, parts[-1].stop))[1]
    seams = [scan.operator.rows_for(range(p.start, p.start), 0).start for p in parts[1:]]
    rows = pairwise([every.start, *np.clip(seams, every.start, every.stop).tolist(), every.stop])
    return [Slab(part, range(*ends)) for part, ends in zip(parts, rows, strict=True)]


def _read_jobs(scan: VolumeScan, slabs: Slabs, numbers: slice) -> list[_Job]:
    jobs = []
    for slab in slabs.each[numbers]:
        solved = _with_next(slab.slices, slabs.slices)
        rows = scan.extent(solved)[1]
        jobs.append(_Job(slab, solved, rows.start, scan.rows.read(slice(rows.start, rows.stop))))
    return jobs


def _some_rows(job: _Job) -> np.ndarray:
    own = _held(job, slice(job.slab.rows.start, job.slab.rows.stop))
    return np.ma.array([row.values for row in own[:: len(own) // _SAMPLED_ROWS + 1]])


def _held(job: _Job, rows: slice) -> Sequence[io.Sinogram]:
    return job.recorded[rows.start - job.first_row : rows.stop - job.first_row]


def _solve_slab(scan: VolumeScan, job: _Job, **settings: Any) -> Result:
    """The slab's own part of the images, of the data and of the energy."""
    scan = replace(scan, rows=scan.rows._replace(read=partial(_held, job)))
    slab, factor = job.slab, upsample_factor(settings)
    neighborhood, length = settings.get("neighborhood"), factor * len(slab.slices)
    with using_workers(settings.get("workers")):
        whole = solve_slices(scan, job.solved, **settings)
        surface = _surface(whole.image[: length + 1], neighborhood)
        surface -= _surface(whole.image[length : length + 1], neighborhood)
        weights = np.broadcast_to(settings.get("weights", 1), scan.operator.range_shape)
        weights = weights[:, slab.rows.start : slab.rows.stop]
        if slab.rows and (trust := scan.read(slab.rows).weights) is not None:
            weights = weights * trust
    result = cropped(whole, (slice(length),), neighborhood)
    rows = slice(slab.rows.start - job.first_row, slab.rows.stop - job.first_row)
    measured = {name: getattr(whole, name) for name in MEASURED_ARRAYS}
    own: dict[str, Any] = {k: v[:, rows].copy() for k, v in measured.items() if v is not None}
    if len(whole.image) > length:
        own["fitted"] = result.fitted | {NEXT_SLICE: whole.image[length].copy()}
    misfit = float(np.nansum(weights * own["residual"].astype(float) ** 2))
    return replace(result, **own, energy=misfit + whole.gamma / factor**2 * surface)


def _surface(image: np.ndarray, neighborhood: int | None) -> float:
    return api.energy(image, image, 1.0, neighborhood=neighborhood) if image.size else 0.0
