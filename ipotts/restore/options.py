"""What the user asks of a restoration, and what it has to choose."""

from typing import NamedTuple


class Choices(NamedTuple):
    """Found from data that were left out, or given so that a stack shares them.

    Attributes:
        detail_weight: The price of the detail's variation. Among the user's choices it has the
            unit of gamma over that of the values.
        flat_share: How much of the restored image comes from the flat regions, from 0 to 1.
        finer_scenes: How many scenes at a lower gamma are averaged into those regions.
    """

    detail_weight: float
    flat_share: float
    finer_scenes: int


class Options(NamedTuple):
    """`restore` is False where only a shading is wanted."""

    restore: bool
    shading: bool
    upsample: int
    choices: Choices | None
