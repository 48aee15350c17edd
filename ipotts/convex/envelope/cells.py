"""The two cell complexes, and the length and curvature at their vertices.

With 4 neighbours the cells are the pixels and the vertices their corners. With 8, both diagonals
cut each pixel into four triangles, and its centre is a vertex too. Either way the vertices form a
square lattice, which for 8 neighbours is turned by 45°.
"""

from dataclasses import dataclass
from functools import lru_cache
from math import hypot, pi
from typing import NamedTuple

import numpy as np

TOP, RIGHT, BOTTOM, LEFT = range(4)

Cell = tuple[int, int, int]
"""Row, column and part of the pixel."""


class Star(NamedTuple):
    """What surrounds a vertex, clockwise and at equal angles."""

    cells: tuple[Cell, ...]
    edges: tuple[float, ...]  # the length of the edge between each cell and the one before it


_HALF_DIAGONAL = hypot(0.5, 0.5)

# Around the top left corner of pixel (0, 0), and around its centre.
_SQUARE_CORNER = Star(((-1, 0, 0), (0, 0, 0), (0, -1, 0), (-1, -1, 0)), (1.0,) * 4)
_CORNER = Star(
    (
        *((-1, 0, LEFT), (-1, 0, BOTTOM), (0, 0, TOP), (0, 0, LEFT)),
        *((0, -1, RIGHT), (0, -1, TOP), (-1, -1, BOTTOM), (-1, -1, RIGHT)),
    ),
    (1.0, _HALF_DIAGONAL) * 4,
)
_CENTRE = Star(tuple((0, 0, part) for part in (TOP, RIGHT, BOTTOM, LEFT)), (_HALF_DIAGONAL,) * 4)


def parts_per_pixel(neighborhood: int) -> int:
    """The number of cells in a pixel."""
    return 1 if neighborhood == 4 else 4


def star_at(neighborhood: int, u: int, v: int) -> Star:
    """The star of lattice point (u, v); (0, 0) is the top left corner of pixel (0, 0)."""
    if neighborhood == 4:
        star, row, column = _SQUARE_CORNER, u, v
    else:
        star, row, column = _CENTRE if (u + v) % 2 else _CORNER, (u + v) // 2, (v - u) // 2
    return Star(tuple((r + row, c + column, part) for r, c, part in star.cells), star.edges)


@dataclass(frozen=True)
class Elastica:
    """The weights of ∫ length + curvature · |κ|^exponent along the boundary."""

    length: float
    curvature: float
    exponent: float

    def table(self, edges: tuple[float, ...], present: tuple[bool, ...]) -> np.ndarray:
        """The cost at a vertex, with an axis of size 2 for each cell that is in the image."""
        return _table(self, edges, present)

    def bend(self, edges: tuple[float, ...], first: int, second: int) -> float:
        """Bruckstein's curvature of a boundary that comes in by one edge and leaves by another."""
        turn = abs(pi - 2 * pi * (second - first) / len(edges))
        shorter = min(edges[first], edges[second])
        return shorter * np.float64(turn / shorter) ** self.exponent

    def least_bend(self, edges: tuple[float, ...], used: list[int]) -> float:
        """The curvature of the cheapest way to join the edges `used` in pairs that do not cross."""
        if not used:
            return 0.0
        return min(
            self.bend(edges, used[0], used[i])
            + self.least_bend(edges, used[1:i])
            + self.least_bend(edges, used[i + 1 :])
            for i in range(1, len(used), 2)
        )


@lru_cache(maxsize=64)
def _table(model: Elastica, edges: tuple[float, ...], present: tuple[bool, ...]) -> np.ndarray:
    inside = np.flatnonzero(present).tolist()
    table = np.zeros((2,) * len(inside))
    for labels in np.ndindex(table.shape):
        label = dict(zip(inside, labels, strict=True))
        used = [i for i in inside if label.get((i - 1) % len(edges), label[i]) != label[i]]
        table[labels] = model.length * sum(edges[i] for i in used) / 2  # an edge has two ends
        if all(present) and model.curvature:  # at the image's border, boundaries just end
            table[labels] += model.curvature * model.least_bend(edges, used)
    table.flags.writeable = False
    return table
