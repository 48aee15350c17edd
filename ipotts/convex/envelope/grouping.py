"""The elastica energy as a sum of terms, one for each window of vertices.

A window slides over the lattice of vertices, also across the image's border, so each vertex lies
in as many windows as a window has vertices, and gives each an equal share of its cost (equations 3
and 4 of the paper). Windows that the border cuts alike share a table.
"""

from itertools import product

import numpy as np

from ipotts.convex.envelope.cells import Cell, Elastica, Star, parts_per_pixel, star_at
from ipotts.convex.envelope.terms import Terms
from ipotts.runtime.memory import require_memory

# Whole and cut tables, as built and as packed, in multiples of one whole table of float64.
_TABLE_COPIES = 12


def vertex_terms(
    shape: tuple[int, ...], neighborhood: int, model: Elastica, window: tuple[int, int] = (1, 1)
) -> list[Terms]:
    """Terms that sum to the boundary's cost, on the cells numbered as (row, column, part)."""
    _require_room(window[0] * window[1], window)  # at least a cell for each vertex
    terms = []
    # With 8 neighbours a window starts at a corner or at a centre; a square window lies the same
    # way in both, an oblong one is also laid the other way so as to favour neither diagonal.
    starts = (0,) if neighborhood == 4 else (0, 1)
    sizes = sorted({window, window[::-1]})
    for start, (height, width) in product(starts, sizes):
        stars = [star_at(neighborhood, u, start + v) for u, v in np.ndindex(height, width)]
        share = 1 / (len(stars) * len(sizes))
        cells = sorted({cell for star in stars for cell in star.cells})
        _require_room(len(cells), window)
        index = _placements(shape, parts_per_pixel(neighborhood), cells)
        patterns = (index >= 0) @ (1 << np.arange(len(cells)))
        for pattern in np.unique(patterns[patterns > 0]):
            kept = [i for i in range(len(cells)) if pattern >> i & 1]
            table = _window_table(model, stars, [cells[i] for i in kept])
            terms.append(Terms(index[patterns == pattern][:, kept], share * table.ravel()))
    return terms


def _require_room(n_cells: int, window: tuple[int, int]) -> None:
    require_memory(
        _TABLE_COPIES * 8 * 2.0 ** min(n_cells, 64),
        f"grouping={window}, whose tables have 2**{n_cells} entries or more,",
        "use a smaller grouping",
    )


def _placements(shape: tuple[int, ...], parts: int, cells: list[Cell]) -> np.ndarray:
    """The numbers of `cells`, −1 outside the image, for every shift by whole pixels."""
    row, column, part = np.array(cells).T
    rows = np.arange(-row.max(), shape[0] - row.min())[:, None, None] + row
    columns = np.arange(-column.max(), shape[1] - column.min())[:, None] + column
    inside = (rows >= 0) & (rows < shape[0]) & (columns >= 0) & (columns < shape[1])
    return np.where(inside, (rows * shape[1] + columns) * parts + part, -1).reshape(-1, len(cells))


def _window_table(model: Elastica, stars: list[Star], cells: list[Cell]) -> np.ndarray:
    total = np.zeros((2,) * len(cells))
    for star in stars:
        table = model.table(star.edges, tuple(cell in cells for cell in star.cells))
        axes = [cells.index(cell) for cell in star.cells if cell in cells]
        shape = [2 if axis in axes else 1 for axis in range(len(cells))]
        total += table.transpose(np.argsort(axes)).reshape(shape)
    return total
