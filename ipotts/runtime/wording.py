"""Numbers as they stand in notes and messages."""

from typing import Any

import numpy as np


def counted(count: int, thing: str) -> str:
    """Such as "1 segment" and "1,200 segments"."""
    return f"{count:,} {thing}{'' if count == 1 else 's'}"


def rows_text(rows: Any, digits: int) -> str:
    """Values with commas between them, and spaces between the channels of each."""
    return ", ".join(" ".join(f"{part:.{digits}g}" for part in np.ravel(row)) for row in rows)
