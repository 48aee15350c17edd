"""Solve the slices of a stack: in parallel, with shared choices, and past bad slices."""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ipotts.results.result import Result
from ipotts.runtime.arrays import on_device, to_host
from ipotts.runtime.blas import serial_blas
from ipotts.runtime.checks import as_count
from ipotts.runtime.memory import memory_limit
from ipotts.runtime.progress import progress_bar
from ipotts.runtime.reporter import Reporter, error_text, on_compile, on_warning
from ipotts.runtime.threads import available_cores
from ipotts.stack.choices import Settings, choice_notes, choose_for_all, with_choices
from ipotts.stack.cluster import cluster_mapper
from ipotts.stack.mapping import Mapper, map_here, raise_for_all
from ipotts.stack.processes import local_mapper
from ipotts.stack.slices import Stack
from ipotts.stack.store import SliceStore

SliceSolver: TypeAlias = Callable[..., Result]
"""Takes what was read for one slice, and the settings as keywords. It must be picklable."""
Calibrator: TypeAlias = Callable[[Stack], tuple[dict[str, Any], list[str]]]
"""Finds settings that all slices share before any is solved, and sentences on them."""

# A worker's rough needs, which limit how many start on a machine with many cores.
_BYTES_PER_WORKER = 400e6
_BYTES_PER_VALUE = 400


class _Reply(NamedTuple):
    result: Result
    warnings: list[str]
    compiled: bool


def solve_stack(
    stack: Stack,
    solve: SliceSolver,
    settings: Settings,
    store: SliceStore,
    reporter: Reporter,
    *,
    scheduler: str | None = None,
    calibrate: Calibrator | None = None,
) -> None:
    """Add the missing slices to `store`. Those that fail are warned of, unless all do."""
    pending = store.missing
    processes, threads = _share_cores(stack, len(pending), settings)
    settings = {**settings, "workers": 1 if scheduler else threads}
    failures: dict[int, Exception] = {}
    kinds: set[str] = set()
    with (
        _mapper(processes, scheduler if pending else None) as map_slices,
        progress_bar(reporter.progress, f"{stack.noun}s") as report,
    ):
        if not store.done:
            report(0, "choosing settings")
            _share_choices(stack, solve, settings, store, reporter, map_slices, calibrate)
        reporter.say(*store.shared_notes)
        task = partial(_reply, solve, with_choices(settings, store.shared))
        replies = map_slices(task, stack.items(pending, stack.numbers.step))
        for count, (number, reply) in enumerate(replies, len(store.done) + 1):
            if isinstance(reply, Exception):
                failures[number] = reply
            else:
                store.add(number, reply.result)
                _relay(reporter, f"{stack.noun} {number}", reply, kinds)
                reporter.under_way()
            if store.done:  # until then, the cause may lie in the options
                for failed in sorted(failures):
                    cause = error_text(failures.pop(failed))
                    reporter.warn(f"{stack.noun} {failed} failed: {cause}")
            report(count / len(stack.numbers), f"{count} of {len(stack.numbers)}")
    if not store.done:
        raise_for_all(failures[pending[0]])


def solve_slice(solve: SliceSolver, settings: Settings, raw: Any) -> Result:
    """One slice's result on the host. BLAS keeps to one thread, since others run beside it."""
    with serial_blas():
        return on_host(solve(raw, **settings))


def on_host(result: Result) -> Result:
    """`result` with NumPy arrays, wherever it was computed."""
    moved = {name: to_host(value) for name, value in vars(result).items() if on_device(value)}
    return replace(result, **moved)


def convergence_warnings(result: Result) -> Iterator[str]:
    """A sentence if the solver was stopped early."""
    if not result.converged:
        yield f"stopped after {result.iterations} rounds, before converging"


def _mapper(processes: int, scheduler: str | None) -> AbstractContextManager[Mapper]:
    if scheduler is not None:
        return cluster_mapper(scheduler)
    return local_mapper(processes) if processes > 1 else nullcontext(map_here)


def _share_cores(stack: Stack, n_slices: int, settings: Settings) -> tuple[int, int]:
    """The number of processes, and of threads in each."""
    cores = as_count(settings.get("workers", available_cores()), "`workers`")
    if settings.get("device") == "cuda" and "workers" not in settings:
        return 1, cores
    values = stack.slice_size + math.prod(stack.image_shape)
    fitting = memory_limit() / (_BYTES_PER_WORKER + _BYTES_PER_VALUE * values)
    processes = max(1, int(min(cores, n_slices, fitting)))
    return processes, cores // processes


def _share_choices(
    stack: Stack,
    solve: SliceSolver,
    settings: Settings,
    store: SliceStore,
    reporter: Reporter,
    map_slices: Mapper,
    calibrate: Calibrator | None,
) -> None:
    """Put into `store` what all slices share, as JSON holds it, so that resuming changes no bit."""
    calibration, notes = calibrate(stack) if calibrate else ({}, [])

    def trials() -> list[Result]:
        replies = stack.try_some(partial(_reply, solve, {**settings, **calibration}), map_slices)
        if any(reply.compiled for reply in replies):
            reporter.compiling()
        return [reply.result for reply in replies]

    shared = calibration | choose_for_all(settings, trials, may_stay_open=True)
    store.shared = {name: np.asarray(value).tolist() for name, value in shared.items()}
    store.shared_notes = notes + choice_notes(settings, shared)


def _reply(solve: SliceSolver, settings: Settings, raw: Any) -> _Reply:
    """Runs on a worker, so whatever it would say travels back with the result."""
    warnings: list[str] = []
    compilations: list[None] = []
    with on_warning(warnings.append), on_compile(lambda: compilations.append(None)):
        result = solve_slice(solve, settings, raw)
    return _Reply(result, [*warnings, *convergence_warnings(result)], bool(compilations))


def _relay(reporter: Reporter, name: str, reply: _Reply, kinds: set[str]) -> None:
    """Pass on the first note or warning of each kind; a thousand slices would repeat them."""

    def new_kinds(messages: Sequence[str]) -> Iterator[str]:
        for message in messages:
            if (kind := re.sub(r"[-+\d.,e]*\d|s\b", "", message)) not in kinds:
                kinds.add(kind)
                yield f"{name}: {message}"

    if reply.compiled:
        reporter.compiling()
    reporter.say(*new_kinds(reply.result.notes))
    for message in new_kinds(reply.warnings):
        reporter.warn(message)
