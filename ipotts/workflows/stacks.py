"""The end of a workflow on a stack: solve what is missing, write the outputs, and sum up."""

import json
import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ipotts import __version__, io
from ipotts.io._stored import RUN_MARK, FileError
from ipotts.results.figure import draw_result
from ipotts.runtime.memory import TooLargeError
from ipotts.stack import result as stack_result
from ipotts.stack.checkpoint import Checkpoint
from ipotts.stack.engine import Calibrator, SliceSolver, solve_stack
from ipotts.stack.identity import fingerprint
from ipotts.stack.result import StackResult
from ipotts.stack.slices import Stack, upsampled
from ipotts.stack.store import SliceStore
from ipotts.workflows.delivery import found_note, summary_of, with_notes
from ipotts.workflows.inputs.scale import Scale
from ipotts.workflows.outputs import Contents
from ipotts.workflows.request import Outcome, Request
from ipotts.workflows.restoration import upsample_factor

_FREE_OPTIONS = {"resume", "scheduler", "workers"}  # they change no slice's result


class Assembly(NamedTuple):
    """How the parts that are solved become one result.

    Attributes:
        shape, slices, fields: Of that result; `fields` are its scale and its axis of channels.
        fits: Whether it fits in memory.
        joined, loaded: Give it with arrays that are read on demand, and then in memory.
        is_volume: Whether its segments are those of a volume.
    """

    shape: tuple[int, ...]
    slices: range
    fields: Mapping[str, Any]
    fits: bool
    joined: Callable[[SliceStore], StackResult]
    loaded: Callable[[StackResult, SliceStore], StackResult]
    is_volume: bool = False


def selected_slices(count: int, selection: slice | None) -> range:
    """The numbers that `slices` keeps."""
    numbers = range(count)[selection or slice(None)]
    if not numbers:
        raise ValueError(f"`slices` keeps none of the {count} slices, numbered from 0")
    return numbers


def refuse_stack_options(scheduler: str | None, resume: bool, needed: str) -> None:
    """Refuse options that would have no effect on a single problem."""
    if scheduler or resume:
        raise ValueError(f"{'`resume`' if resume else '`scheduler`'} needs {needed}")


def conclude_stack(
    request: Request,
    stack: Stack,
    solve: SliceSolver,
    settings: Mapping[str, Any],
    source: Path,
    scale: Scale,
    *,
    scheduler: str | None,
    resume: bool,
    calibrate: Calibrator | None = None,
    like: Any = None,
) -> Outcome:
    """Solve every slice that is not yet done, and write.

    The arguments are `solve_stack`'s. `stack` and `scale` are those before `upsample`.
    """
    axis = None if settings.get("channel_axis") is None else settings["channel_axis"] + 1
    factor, count = upsample_factor(settings), len(stack.numbers)
    shape = upsampled(stack.image_shape, factor, settings.get("channel_axis"))
    stack, scale = replace(stack, image_shape=shape), scale.finer(factor, first_axis=1)
    request.outputs.check_shape((count, *shape), axis, is_stack=True)
    assembly = Assembly(
        shape=(count, *shape),
        slices=stack.numbers,
        fields={"channel_axis": axis, **scale._asdict()},
        fits=stack_result.fits_in_memory(count * math.prod(shape), count * stack.slice_size),
        joined=partial(stack_result.joined, **scale._asdict()),
        loaded=stack_result.loaded,
    )
    return conclude_parts(
        request, stack, solve, settings, source, assembly, scheduler, resume, calibrate, like
    )


def conclude_parts(
    request: Request,
    stack: Stack,
    solve: SliceSolver,
    settings: Mapping[str, Any],
    source: Path,
    assembly: Assembly,
    scheduler: str | None,
    resume: bool,
    calibrate: Calibrator | None = None,
    like: Any = None,
) -> Outcome:
    """What `conclude_stack` does, for slices or for slabs."""
    reporter, paths = request.reporter, list(request.outputs.paths.values())
    of_all = f"of {len(stack.numbers)} {stack.noun}s"
    is_archive = request.outputs.paths.get("output", Path()).suffix.lower() == ".npz"
    saves_result = assembly.is_volume and assembly.fits and is_archive
    holds_arrays = assembly.fits and (request.wants_arrays or saves_result)

    def solved(store: SliceStore) -> StackResult:
        solve_stack(
            stack, solve, settings, store, reporter, scheduler=scheduler, calibrate=calibrate
        )
        result = assembly.joined(store)
        if assembly.is_volume:
            reporter.say(found_note(result))
        return result

    if not paths:
        _require_room(request, holds_arrays, resume)
        store = SliceStore(stack.numbers)
        return _outcome(request, assembly.loaded(solved(store), store), source, 0)

    # An output can turn `restore` on, and outputs are not among the options.
    identity = _identity({**request.options, "restore": settings.get("restore")})
    checkpoint = Checkpoint(stack.numbers, paths, identity, keeps_data=holds_arrays)
    with checkpoint.opened(resume, reporter):
        resumed = len(checkpoint.done)
        if resume and not resumed and paths[0].exists():
            facts = _facts_of_same_run(paths, fingerprint(identity))
            reporter.say(f"{paths[0]} is already complete")
            fields = {"slices": assembly.slices, **assembly.fields}
            result = stack_result.recalled(assembly.shape, facts, **fields)
            result = _with_written_images(request, result, holds_arrays)
            return _outcome(request, result, source, len(stack.numbers))
        if resume:
            reporter.say(f"resumed with {resumed} {of_all} done")
        result = solved(checkpoint)
        mark = json.dumps({"run": fingerprint(identity), **stack_result.facts_of(result)})
        attrs = {} if result.failed else {RUN_MARK: mark}
        draw = partial(_draw_preview, checkpoint, f"{source.name}, {stack.noun}")
        if saves_result:
            result = replace(assembly.loaded(result, checkpoint), notes=tuple(reporter.notes))
        contents = Contents(
            result, draw, like=like, attrs=attrs, saves_result=saves_result, slices=checkpoint.each
        )
        reporter.say(*request.outputs.write(contents))
        if not holds_arrays:
            result = _with_written_images(request, stack_result.unloaded(result), False)
        elif not saves_result:
            result = assembly.loaded(result, checkpoint)
        if result.failed:
            reporter.warn(
                f"{len(checkpoint.missing)} {of_all} failed and hold NaN; "
                f"{checkpoint.folder} is kept, so that `resume` tries only those again"
            )
        else:
            checkpoint.clear()
    return _outcome(request, result, source, resumed)


def _identity(options: Mapping[str, Any]) -> dict[str, str]:
    """What a resumed run must share with the first."""
    binding = {name: options[name] for name in options.keys() - _FREE_OPTIONS}
    return {name: fingerprint(value) for name, value in binding.items()} | {"version": __version__}


def _require_room(request: Request, holds_arrays: bool, resume: bool) -> None:
    """Refuse a stack with no file to write, unless the caller can take it in memory."""
    if not request.wants_arrays:
        raise ValueError("a stack needs a file to write; give -o")
    if resume:
        raise ValueError("`resume` needs the `output` of the run that was stopped")
    if not holds_arrays:
        raise TooLargeError(
            "the result of this stack is too large for memory; give `output`, or fewer `slices`"
        )


def _facts_of_same_run(paths: list[Path], run: str) -> dict[str, Any]:
    """With no stopped run, `resume` may find the finished one, and must not replace another."""
    try:
        facts = json.loads(io.open_array(paths[0]).attrs.get(RUN_MARK, ""))
    except (FileError, json.JSONDecodeError):
        facts = None
    if not isinstance(facts, dict) or facts.get("run") != run or not all(map(Path.exists, paths)):
        raise ValueError(
            f"cannot resume: there is no stopped run, and {paths[0]} is not marked as the result "
            "of this input and these options; leave `resume` out to replace it"
        )
    return facts


def _with_written_images(request: Request, result: StackResult, load: bool) -> StackResult:
    """`result` with the images that its files hold: loaded, or to be read when they are indexed."""
    paths = request.outputs.paths if request.wants_arrays else {}
    names = {"restored": "restored", "output": "image"}
    shape, axis = result.image.shape, result.channel_axis
    changes: dict[str, Any] = {}
    for name, path in ((field, paths[kind]) for kind, field in names.items() if kind in paths):
        image = io.open_array(path)
        if not load:
            changes[name] = image
            changes["channel_axis"] = image.channel_axis if image.shape != shape else axis
            continue
        values = image[...]
        if axis is not None and image.channel_axis is not None:  # a format may keep them elsewhere
            values = np.moveaxis(values, image.channel_axis, axis)
        changes[name] = values.reshape(shape)
    return replace(result, **changes)


def _draw_preview(store: SliceStore, title: str, figure: Any) -> None:
    number, result = store.preview()
    draw_result(result, figure, title=f"{title} {number}")


def _outcome(request: Request, result: StackResult, source: Path, resumed: int) -> Outcome:
    counts = {"n_slices": len(result.slices), "resumed": resumed, "failed": result.failed}
    return Outcome(with_notes(result, request.reporter), summary_of(result, source) | counts)
