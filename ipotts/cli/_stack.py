"""Solve a stack slice by slice: read lazily, in parallel, resumably, and past bad slices."""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import click
import numpy as np

from ipotts import io
from ipotts.cli._program import SOME_SLICES_FAILED, describe
from ipotts.cli._results import choices, on_host
from ipotts.cli._run import COMPILING, Run, on_compile, on_warning
from ipotts.io._stored import FileError
from ipotts.results.figure import draw_result
from ipotts.results.result import Result
from ipotts.runtime.blas import serial_blas
from ipotts.runtime.memory import memory_limit
from ipotts.runtime.progress import progress_bar
from ipotts.runtime.threads import available_cores
from ipotts.stack import pool, representative, require_dask, sample_positions
from ipotts.stack.checkpoint import RUN_KEY, Checkpoint, describe_run, digest
from ipotts.stack.cluster import Mapper, map_here, mapper

Solver = Callable[..., tuple[Result, Sequence[str]]]
"""Takes what was read for one slice and the library's settings; returns the result and notes."""

# A stack of projections is passed over once per block of slices, so larger blocks read faster.
_BLOCK_SLICES = 16
_BLOCK_MEMORY_SHARE = 0.05
# A worker's rough needs, which limit how many start on a machine with many cores.
_BYTES_PER_WORKER = 400e6
_BYTES_PER_VALUE = 400
# These change where the work runs or what is written, and no slice's result.
_FREE_OPTIONS = {"resume", "scheduler", "workers", "quiet", "as_json"}
_FREE_OPTIONS |= {"output", "segments", "table", "figure"}


@dataclass(frozen=True)
class Stack:
    """The slices to solve.

    Attributes:
        read: Returns what the solver needs for each slice in a range.
        numbers: Of the slices to solve, as counted in the file.
        image_shape: Of one slice's result.
        slice_size: The number of values read for one slice.
        values: Picks the measurements out of what `read` returns for a slice.
        like: The input's type, as in `io.write_array`.
    """

    read: Callable[[slice], Sequence[Any]]
    numbers: range
    image_shape: tuple[int, ...]
    slice_size: int
    values: Callable[[Any], np.ndarray] = field(default=np.asanyarray)
    like: Any = None

    def items(self, numbers: Sequence[int], step: int) -> Iterator[tuple[int, Any]]:
        """Yield each of `numbers` with its data, or with the error that reading it raised."""
        room = int(_BLOCK_MEMORY_SHARE * min(memory_limit(), 2**40) / (8 * self.slice_size))
        length, start = max(1, min(_BLOCK_SLICES, room)), 0
        while start < len(numbers):
            block = list(numbers[start : start + length])
            while block != list(range(block[0], block[-1] + step, step)):
                block.pop()
            yield from zip(block, self._read_block(block, step), strict=True)
            start += len(block)

    def try_some(self, function: Callable[[Any], Any], map_slices: Mapper = map_here) -> list[Any]:
        """What `function` returns for a few slices that represent the stack, and are not bad."""
        numbers = self.numbers[sample_positions(len(self.numbers))]
        items = dict(self.items(numbers, numbers.step))
        while left := [item for item in items.items() if not isinstance(item[1], Exception)]:
            chosen = [left[at] for at in representative([self.values(raw) for _, raw in left])]
            items |= map_slices(function, chosen)
            if good := [items[at] for at, _ in chosen if not isinstance(items[at], Exception)]:
                return good
        raise ValueError(describe(items[numbers[0]])) from items[numbers[0]]

    def _read_block(self, block: list[int], step: int) -> list[Any]:
        stop = block[-1] + step
        try:
            return list(self.read(slice(block[0], stop if stop >= 0 else None, step)))
        except (FileError, OSError) as error:
            if len(block) == 1:
                return [error]
            return [self._read_block([number], step)[0] for number in block]


class _Solved(NamedTuple):
    result: Result
    notes: Sequence[str]
    warnings: list[str]
    compiled: bool


def kept(count: int, selection: slice | None, option: str) -> range:
    """The numbers that `--slices` or `--views` keeps."""
    numbers = range(count)[selection or slice(None)]
    if not numbers:
        raise ValueError(f"`{option}` keeps none of the {count} {option}, numbered from 0")
    return numbers


def refuse_stack_options(scheduler: str | None, resume: bool, needed: str) -> None:
    """Refuse options that would have no effect on a single problem."""
    if scheduler or resume:
        raise ValueError(f"{'`resume`' if resume else '`scheduler`'} needs {needed}")


def process_stack(
    run: Run,
    source: Path,
    stack: Stack,
    solve: Solver,
    settings: dict[str, Any],
    scheduler: str | None,
    resume: bool,
    details: dict[str, Any] | None = None,
) -> None:
    """Solve every slice that is not yet done, write the outputs and finish the run."""
    for module in ("zarr", "threadpoolctl"):
        require_dask(module)
    if not run.outputs.paths:
        raise ValueError("a stack needs a file to write; give -o")
    axis = settings.get("channel_axis")
    axis = None if axis is None else axis + 1
    run.outputs.check_shape((len(stack.numbers), *stack.image_shape), axis)
    options = click.get_current_context().params
    described = describe_run({name: options[name] for name in options.keys() - _FREE_OPTIONS})
    output = next(iter(run.outputs.paths.values()))
    checkpoint = Checkpoint(output, stack.numbers, described)
    checkpoint.open(resume)
    summary = {"input": source, "n_slices": len(stack.numbers), "resumed": len(checkpoint.done)}
    if resume and not checkpoint.done and output.exists():
        _require_same_run(run, output, digest(described))
        run.finish(summary | {"resumed": len(stack.numbers), "failed": []})
        return
    if resume:
        run.say(f"resumed with {len(checkpoint.done)} of {len(stack.numbers)} slices done")

    failed = _solve_rest(run, stack, solve, settings, checkpoint, scheduler)

    def draw(figure: Any) -> None:
        number, result = checkpoint.preview()
        draw_result(result, figure, title=f"{source.name}, slice {number}")

    images = checkpoint.images()
    changes = run.outputs.write(
        image=images,
        segments=checkpoint.segments(),
        table=checkpoint.table,
        draw=draw,
        channel_axis=axis,
        like=stack.like,
        attrs={} if failed else {RUN_KEY: digest(described)},
    )
    run.say(*changes)
    summary |= {"shape": images.shape, "levels": settings.get("levels"), **checkpoint.settings}
    summary |= checkpoint.totals() | {"failed": sorted(failed)} | (details or {})
    if failed:
        run.warn(
            f"{len(failed)} of {len(stack.numbers)} slices failed and hold NaN; "
            f"{checkpoint.folder} is kept, so that `resume` tries only those again"
        )
    else:
        checkpoint.remove()
    run.finish(summary)
    if failed:
        raise click.exceptions.Exit(SOME_SLICES_FAILED)


def _require_same_run(run: Run, output: Path, expected: str) -> None:
    """With no stopped run, `--resume` may find the finished one, and must not replace another."""
    try:
        found = io.open_array(output).attrs.get(RUN_KEY)
    except FileError:
        found = None
    if found != expected or not all(path.exists() for path in run.outputs.paths.values()):
        raise ValueError(
            f"cannot resume: there is no stopped run, and {output} is not marked as the result "
            "of this input and these options; leave `resume` out to replace it"
        )
    run.say(f"{output} is already complete")


def _solve_rest(
    run: Run,
    stack: Stack,
    solve: Solver,
    settings: dict[str, Any],
    checkpoint: Checkpoint,
    scheduler: str | None,
) -> dict[int, Exception]:
    """Add the missing slices to `checkpoint`, and return the errors of those that failed."""
    pending = [number for number in stack.numbers if number not in checkpoint.done]
    processes, threads = _share_cores(stack, len(pending), settings)
    settings = settings | {"workers": 1 if scheduler else threads}
    failed: dict[int, Exception] = {}
    kinds: set[str] = set()
    with (
        mapper(processes, scheduler if pending else None) as map_slices,
        progress_bar(run.progress, "slices") as report,
    ):
        if not checkpoint.done:
            report(0, "choosing settings")
            checkpoint.settings = _shared_settings(run, stack, solve, settings, map_slices)
        shared = checkpoint.settings
        run.say(*choices(settings, shared["gamma"], shared.get("levels")))
        fixed = {k: v for k, v in settings.items() if k not in ("n_levels", "n_segments")} | shared
        items = stack.items(pending, stack.numbers.step)
        for number, outcome in map_slices(partial(_solve, solve, fixed), items):
            if isinstance(outcome, Exception):
                failed[number] = outcome
                run.warn(f"slice {number} failed: {describe(outcome)}")
            else:
                checkpoint.add(number, outcome.result)
                _relay(run, number, outcome, kinds)
                run.release()
            finished = len(checkpoint.done) + len(failed)
            report(finished / len(stack.numbers), f"{finished} of {len(stack.numbers)}")
    if not checkpoint.done:  # then the cause lies in the options, not in a slice
        raise ValueError(describe(failed[pending[0]])) from failed[pending[0]]
    return failed


def _share_cores(stack: Stack, n_slices: int, settings: dict[str, Any]) -> tuple[int, int]:
    """The number of processes, and of threads in each."""
    cores = settings.get("workers") or available_cores()
    if settings.get("device") == "cuda" and "workers" not in settings:
        return 1, cores
    values = stack.slice_size + math.prod(stack.image_shape)
    fitting = memory_limit() / (_BYTES_PER_WORKER + _BYTES_PER_VALUE * values)
    processes = max(1, int(min(cores, n_slices, fitting)))
    return processes, cores // processes


def _shared_settings(
    run: Run, stack: Stack, solve: Solver, settings: dict[str, Any], map_slices: Mapper
) -> dict[str, Any]:
    """One gamma and one set of levels for all slices, as JSON can hold them."""
    if settings["gamma"] != "auto" and not settings.keys() & {"n_levels", "n_segments"}:
        return {"gamma": settings["gamma"]}
    solved = stack.try_some(partial(_solve, solve, settings), map_slices)
    if any(one.compiled for one in solved):
        run.say(COMPILING)
    shared = pool([one.result for one in solved], settings.get("n_levels"))
    return {name: np.asarray(value).tolist() for name, value in shared.items()}


def _solve(solve: Solver, settings: dict[str, Any], raw: Any) -> _Solved:
    """Runs on a worker, so whatever it would say travels back with the result."""
    warnings: list[str] = []
    compilations: list[None] = []
    with on_warning(warnings.append), on_compile(lambda: compilations.append(None)), serial_blas():
        result, notes = solve(raw, **settings)
    if not result.converged:
        warnings.append(f"stopped after {result.iterations} rounds, before converging")
    return _Solved(on_host(result), notes, warnings, bool(compilations))


def _relay(run: Run, number: int, outcome: _Solved, kinds: set[str]) -> None:
    """Pass on the first note or warning of each kind; a thousand slices would repeat them."""
    if outcome.compiled:
        run.say(COMPILING)
    tell: Callable[[str], None]
    for tell, messages in ((run.say, outcome.notes), (run.warn, outcome.warnings)):
        for message in messages:
            if (kind := re.sub(r"[-+\d.,e]*\d|s\b", "", message)) not in kinds:
                kinds.add(kind)
                tell(f"slice {number}: {message}")
