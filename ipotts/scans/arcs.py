"""What a set of angles can show."""

import numpy as np

# The `leverage` of arcs of about 280°, 150°, 120° and 55°.
NEARLY_FULL_TURN, NEARLY_HALF_TURN, THIRD_OF_TURN, NARROW_ARC = 1.15, 3.5, 6.0, 30.0


def leverage(angles: np.ndarray) -> float:
    """By how much an error in the views' places is magnified in the centre; 1 for a full turn.

    Moving the object shifts the views along a sinusoid, which a short arc cannot tell from a
    constant.
    """
    waves = sinusoids(angles)[:, 1:]
    rest = 1 - waves @ np.linalg.lstsq(waves, np.ones(len(angles)))[0]
    return float(1 / max(np.sqrt(np.mean(rest**2)), 1e-9))


def sinusoids(angles: np.ndarray, orders: int = 1) -> np.ndarray:
    """A column of ones, and of the cosine and the sine of each multiple of `angles`."""
    phases = np.outer(np.deg2rad(angles), np.arange(1, orders + 1))
    return np.column_stack([np.ones(len(angles)), np.cos(phases), np.sin(phases)])
