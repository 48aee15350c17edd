"""From a relaxed solution on the cells to labels of low true energy."""

import numpy as np
from scipy.ndimage import maximum_filter, minimum_filter

from ipotts.convex.envelope.problem import EnvelopeProblem
from ipotts.convex.envelope.strips import relabel_chains, term_values
from ipotts.runtime.threads import for_ranges

# The nearest to one half first, which wins ties.
_THRESHOLDS = (0.5, 0.4, 0.6, 0.3, 0.7, 0.2, 0.8, 0.1, 0.9)
# A cell this close to 0 or 1 is decided.
_DECIDED = 0.05
# Strips relabelled together, by parts in a pixel. A wider band escapes more local minima; one more
# strip multiplies its states by 2 for square cells and by 16 for triangles.
_BAND = {1: 7, 4: 2}
_NANOSECONDS_PER_CELL = 3000
# Cells are tried up to this many pixels from a boundary and, after the first sweep, from a change.
_NEAR_BOUNDARY = 2
_NEAR_CHANGE = 8
_MOST_SWEEPS = 30
# Relative to the dearest vertex: above the rounding error of a chain, below any real gain.
_TIE_BREAK = 1e-10

# Directions across the strips, as (row, column), and the cells' centroids in sixths of a pixel.
_NORMALS = {1: ((1, 0), (0, 1)), 4: ((1, 0), (0, 1), (1, 1), (1, -1))}
_CENTROIDS = {1: ((3, 3),), 4: ((1, 3), (3, 5), (5, 3), (3, 1))}


def true_energy(problem: EnvelopeProblem, cells: np.ndarray) -> float:
    """The energy of Boolean `cells` under a problem of binary terms."""
    labels, values = cells.ravel(), np.empty(len(problem.spread))
    for_ranges(term_values, len(values), problem, labels, values, cost=10)
    return float(values.sum() + problem.linear[labels].sum())


def round_cells(problem: EnvelopeProblem, soft: np.ndarray) -> np.ndarray:
    """The best level set of `soft` (rows, columns, parts), improved until no band of strips can."""
    cells = min((soft > level for level in _THRESHOLDS), key=lambda c: true_energy(problem, c))
    undecided = (np.abs(soft - 0.5) < 0.5 - _DECIDED).any(axis=2)
    return improve(problem, cells, undecided)


def improve(problem: EnvelopeProblem, cells: np.ndarray, doubtful: np.ndarray) -> np.ndarray:
    """Lower the energy of `cells`, near its boundaries and the `doubtful` pixels."""
    cells = cells.copy()
    free = (problem.low < problem.high).reshape(cells.shape)
    changed = np.ones(cells.shape[:2], bool)
    for _ in range(_MOST_SWEEPS):
        size = 2 * _NEAR_BOUNDARY + 1
        near = maximum_filter(cells.any(axis=2) | doubtful, size)
        near &= ~minimum_filter(cells.all(axis=2) & ~doubtful, size)
        near &= maximum_filter(changed, 2 * _NEAR_CHANGE + 1)
        before = cells.copy()
        for normal in _NORMALS[cells.shape[2]]:
            _sweep(problem, cells, np.flatnonzero(free & near[..., None]), normal)
        changed = (cells != before).any(axis=2)
        if not changed.any():
            break
    return cells


def _sweep(
    problem: EnvelopeProblem, cells: np.ndarray, open_cells: np.ndarray, normal: tuple[int, int]
) -> None:
    """Relabel every band of neighbouring strips of one direction, exactly and in place.

    Strips lie between parallel edges of the complex, so a vertex touches two at most, and bands
    with one held strip between them are independent.
    """
    row, column, part = np.unravel_index(open_cells, cells.shape)
    y, x = 6 * np.array([row, column]) + np.array(_CENTROIDS[cells.shape[2]]).T[:, part]
    across, along = normal[0] * y + normal[1] * x, normal[0] * x - normal[1] * y
    order = np.lexsort((across, along))
    open_cells, strip = open_cells[order], across[order] // 6
    period = _BAND[cells.shape[2]] + 1
    inertia = _TIE_BREAK * problem.spread.max()
    for shift in range(period):
        band, within = np.divmod(strip + shift, period)
        taken = np.flatnonzero(within)
        if not len(taken):
            continue
        taken = taken[np.argsort(band[taken], kind="stable")]
        links = open_cells[taken]
        first_link = np.r_[0, np.flatnonzero(np.diff(band[taken])) + 1, len(links)]
        place = np.full(cells.size, -1)
        place[links] = np.arange(len(links))
        for_ranges(
            relabel_chains,
            len(first_link) - 1,
            *(problem, first_link, links, place, inertia, cells.reshape(-1)),
            cost=_NANOSECONDS_PER_CELL * len(links) / (len(first_link) - 1),
        )
