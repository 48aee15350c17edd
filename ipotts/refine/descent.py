"""The refinement: all moves in turn, each kept only if it lowers the true energy."""

from collections.abc import Callable

import numpy as np

from ipotts.model.problem import Problem
from ipotts.refine.boundaries import move_boundaries
from ipotts.refine.gram import Gram, local_gram
from ipotts.refine.merge import merge
from ipotts.refine.partition import Partition
from ipotts.refine.projection import nearest_levels
from ipotts.refine.refit import refit

# End with a round that gains less than this share of the boundaries' price.
_STALL = {"fast": 5e-3, "normal": 5e-4, "high": 5e-5}
_MOST_ROUNDS = {"fast": 8, "normal": 30, "high": 100}
_REFIT_STEPS = 8
_EAGERNESS = (1.0, 0.3, 0.1)  # merges that fail together are retried with the clearest alone
_SPANS = (1, 4, 16)
_MOST_DAMPINGS = 5
_LEASH = 0.25  # of the range, on each side: room for thin structures to regain their contrast
_CLEAR_GAIN = 0.02  # of the boundaries' price
_POLISH_STEPS, _POLISH_STALL = 20, 1e-6


def refine(partition: Partition, effort: str, report: Callable[[float, str], None]) -> Partition:
    """Refit, merge and move boundaries until the energy stops falling.

    Through blur or projections, a faint patch can shrink into one extreme pixel, at slightly less
    energy and with a far worse image. So values leave their present range only for a clear gain.
    """
    problem = partition.problem
    if problem.system.is_diagonal or problem.levels is not None:
        return _descended(partition, effort, report)
    leash = _widened_range(partition)
    bounds = leash if problem.bounds is None else np.clip(problem.bounds, *leash)
    held = _descended(_moved_to(partition, problem.with_changes(bounds=bounds)), effort, report)
    held, ends = _moved_to(held, problem), leash.reshape(2, 1, -1)
    if not np.any((held.values <= ends[0]) | (held.values >= ends[1])):
        return held
    free = _descended(held, effort, report)
    return free if held.energy - free.energy > _CLEAR_GAIN * (held.energy - held.misfit) else held


def _widened_range(partition: Partition) -> np.ndarray:
    """In the form of bounds."""
    low, high = partition.values.min(axis=0), partition.values.max(axis=0)
    margin = _LEASH * (high - low).max()
    ends = np.array([low - margin, high + margin], partition.problem.dtype)
    return ends.reshape(2, -1, *[1] * len(partition.problem.grid.shape))


def _moved_to(partition: Partition, problem: Problem) -> Partition:
    return Partition(problem, partition.labels, partition.values)


def _descended(
    partition: Partition, effort: str, report: Callable[[float, str], None]
) -> Partition:
    gram, damping = local_gram(partition.problem), 0.0
    for phase in range(_MOST_ROUNDS[effort]):
        before = partition.energy
        enough = _STALL[effort] * (before - partition.misfit + partition.problem.gamma)
        partition = _merged(_refitted(partition, gram, enough), gram, enough)
        partition, damping = _moved(partition, gram, damping, phase)
        report(1 - 0.7 ** (phase + 1), "refining")
        if before - partition.energy <= enough:
            break
    return _refitted(partition, gram, enough)


def polish(partition: Partition) -> Partition:
    """Fit the values to the precision of the problem, which may be higher than they had."""
    problem = partition.problem
    if problem.levels is not None and not problem.levels_are_free:
        return partition
    return refit(partition, local_gram(problem), _POLISH_STEPS, _POLISH_STALL * partition.misfit)


def _refitted(partition: Partition, gram: Gram, enough: float) -> Partition:
    problem = partition.problem
    if problem.levels is not None and not problem.levels_are_free:
        return partition
    fitted = refit(partition, gram, _REFIT_STEPS, enough / 10)
    if problem.levels is not None:
        fitted.problem = problem.with_changes(levels=fitted.values)
    return fitted


def _merged(partition: Partition, gram: Gram, enough: float) -> Partition:
    discrete = partition.problem.levels is not None
    segments = partition.segments() if discrete else partition
    for eagerness in _EAGERNESS:
        merged = merge(segments, gram, eagerness)
        if merged is segments:
            break
        if discrete:
            merged = nearest_levels(merged.problem, merged.paint(merged.values))
        elif not partition.problem.system.is_diagonal:
            merged = _refitted(merged, gram, enough)
        if merged.energy < partition.energy:
            return merged
    return partition


def _moved(partition: Partition, gram: Gram, damping: float, phase: int) -> tuple[Partition, float]:
    """Move boundaries, ever more cautiously until it helps. Returns the damping to try next."""
    problem = partition.problem
    spans = _SPANS[:1] if problem.system.is_diagonal else _SPANS
    for _ in range(_MOST_DAMPINGS):
        moved = move_boundaries(partition, gram, spans, damping, phase)
        if moved.energy <= partition.energy:
            return moved if problem.levels is not None else moved.segments(), damping / 3
        damping = 3 * damping + 0.5
    return partition, damping / 3
