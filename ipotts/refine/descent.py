"""The refinement: all moves in turn, each kept only if it lowers the true energy."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ipotts.model.problem import Problem
from ipotts.refine.boundaries import move_boundaries
from ipotts.refine.gram import Gram, local_gram
from ipotts.refine.merge import proposed_merges
from ipotts.refine.refit import refit
from ipotts.refine.segmentation import Segmentation
from ipotts.runtime.progress import share_after


class _Thoroughness(NamedTuple):
    stall: float  # end with a round that gains less than this share of the boundaries' price
    most_rounds: int


_BY_EFFORT = {
    "fast": _Thoroughness(5e-3, 8),
    "normal": _Thoroughness(1.5e-3, 30),
    "high": _Thoroughness(5e-5, 100),
}
_BRIEF = _Thoroughness(1e-2, 3)  # with less, trials on measured scans choose too low a gamma
_MERGES_ONLY = _Thoroughness(1e-2, 2)
_REFIT_STEPS, _MOST_DAMPINGS = 8, 5
_SPANS = 1, 4, 16  # of `move_boundaries`, through an operator
# Of the range, on each side: room for thin structures to regain their contrast.
_RANGE_MARGIN = 0.25
_CLEAR_GAIN = 0.02  # of the boundaries' price
_POLISH_STEPS, _POLISH_STALL = 20, 1e-6


def refine(
    segmentation: Segmentation, effort: str, report: Callable[[float, str], None]
) -> Segmentation:
    """Refit, merge and move boundaries until the energy stops falling.

    Through blur or projections, a faint patch can shrink into one extreme pixel, at slightly less
    energy and with a far worse image. So values leave their present range only for a clear gain.
    """
    problem, how = segmentation.problem, _BY_EFFORT[effort]
    if problem.system.is_diagonal or problem.levels is not None:
        return _descended(segmentation, how, report)
    allowed = _widened_range(problem, segmentation.values)
    held = _moved_to(_descended(_held(segmentation, allowed), how, report), problem)
    ends = allowed.reshape(2, 1, -1)
    if not np.any((held.values <= ends[0]) | (held.values >= ends[1])):
        return held
    free = _descended(held, how, report)
    return free if held.energy - free.energy > _CLEAR_GAIN * (held.energy - held.misfit) else held


def _widened_range(problem: Problem, values: np.ndarray) -> np.ndarray:
    """That of `values`, (K, C), in the form of bounds."""
    low, high = values.min(axis=0), values.max(axis=0)
    margin = _RANGE_MARGIN * (high - low).max()
    ends = np.array([low - margin, high + margin], problem.dtype)
    return ends.reshape(2, -1, *[1] * len(problem.grid.shape))


def _held(segmentation: Segmentation, allowed: np.ndarray) -> Segmentation:
    """With its bounds, and its values, narrowed to `allowed`."""
    problem = segmentation.problem
    bounds = allowed if problem.bounds is None else np.clip(problem.bounds, *allowed)
    held = _moved_to(segmentation, problem.with_changes(bounds=bounds))
    return Segmentation(held.problem, held.labels, held.values.clip(*held.limits))


def _moved_to(segmentation: Segmentation, problem: Problem) -> Segmentation:
    return Segmentation(problem, segmentation.labels, segmentation.values)


def _descended(
    segmentation: Segmentation, how: _Thoroughness, report: Callable[[float, str], None]
) -> Segmentation:
    gram, damping = local_gram(segmentation.problem), 0.0
    for phase in range(how.most_rounds):
        before = segmentation.energy
        enough = how.stall * (before - segmentation.misfit + segmentation.problem.gamma)
        segmentation = _merged(_refitted(segmentation, gram, enough), gram, enough)
        segmentation, damping = _moved(segmentation, gram, damping, phase)
        report(share_after(phase + 1), "refining")
        if before - segmentation.energy <= enough:
            break
    return _refitted(segmentation, gram, enough)


def refine_briefly(segmentation: Segmentation) -> Segmentation:
    """A few rounds of `refine`, for boundaries that will be fitted between the pixels anyway."""
    return _descended(segmentation, _BRIEF, lambda share, status: None)


def merge_only(segmentation: Segmentation, guide: np.ndarray) -> Segmentation:
    """`refine` without its moves, which cost the most in a volume, where a fit does their work.

    The result's bounds hold its values near the range of the image `guide`.
    """
    problem, how = segmentation.problem, _MERGES_ONLY
    allowed = _widened_range(problem, guide.reshape(len(guide), -1).T)
    gram, held = local_gram(problem), _held(segmentation, allowed)
    enough = how.stall * (held.energy - held.misfit + problem.gamma)
    for _ in range(how.most_rounds):
        held = _merged(_refitted(held, gram, enough), gram, enough)
    return held


def polish(segmentation: Segmentation) -> Segmentation:
    """Fit the values to the precision of the problem, which may be higher than they had."""
    problem = segmentation.problem
    if problem.has_fixed_levels:
        return segmentation
    return refit(
        segmentation, local_gram(problem), _POLISH_STEPS, _POLISH_STALL * segmentation.misfit
    )


def _refitted(segmentation: Segmentation, gram: Gram, enough: float) -> Segmentation:
    problem = segmentation.problem
    if problem.has_fixed_levels:
        return segmentation
    fitted = refit(segmentation, gram, _REFIT_STEPS, enough / 10)
    if fitted is not segmentation:
        segmentation.release()
    if problem.levels is not None:
        fitted.problem = problem.with_changes(levels=fitted.values)
    return fitted


def _merged(segmentation: Segmentation, gram: Gram, enough: float) -> Segmentation:
    discrete = segmentation.problem.levels is not None
    segments = segmentation.segments() if discrete else segmentation
    for merged in proposed_merges(segments, gram):
        if not discrete and not segmentation.problem.system.is_diagonal:
            merged = _refitted(merged, gram, enough)
        if merged.energy < segmentation.energy:
            segmentation.release()
            return merged
    return segmentation


def _moved(
    segmentation: Segmentation, gram: Gram, damping: float, phase: int
) -> tuple[Segmentation, float]:
    """Move boundaries, ever more cautiously until it helps. Returns the damping to try next."""
    problem = segmentation.problem
    spans = (1,) if problem.system.is_diagonal else _SPANS
    for _ in range(_MOST_DAMPINGS):
        moved = move_boundaries(segmentation, gram, spans, damping, phase)
        if moved.energy <= segmentation.energy:
            segmentation.release()
            return moved if problem.levels is not None else moved.segments(), damping / 3
        damping = 3 * damping + 0.5
    return segmentation, damping / 3
