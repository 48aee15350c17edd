"""Checks of what the user knows about the values."""

from typing import Any

import numpy as np

from ipotts.api._layout import Layout
from ipotts.runtime.arrays import to_host
from ipotts.runtime.checks import as_floats


def check_bounds(bounds: Any, layout: Layout) -> np.ndarray | None:
    """The bounds as (2, C, *grid), where the grid's axes have length 1 unless a bound varies."""
    if bounds is None:
        return None
    bounds = list(bounds) if isinstance(bounds, np.ndarray) and bounds.ndim else bounds
    if not isinstance(bounds, tuple | list) or len(bounds) != 2:
        raise ValueError("bounds must be a pair (low, high), each None, a number or an image")
    low, high = (
        _bound(-np.inf if bounds[0] is None else bounds[0], layout),
        _bound(np.inf if bounds[1] is None else bounds[1], layout),
    )
    if not np.all((low <= high) & (low < np.inf) & (high > -np.inf)):
        raise ValueError("bounds must have low <= high everywhere, and hold no NaN")
    if np.isinf(low).all() and np.isinf(high).all():
        return None
    varies = low[0].size > 1 or high[0].size > 1
    shape = layout.shape if varies else (layout.shape[0], *low.shape[1:])
    return np.stack([np.broadcast_to(low, shape), np.broadcast_to(high, shape)], dtype=np.float64)


def _bound(bound: Any, layout: Layout) -> np.ndarray:
    values, grid = to_host(as_floats(bound, "bounds")), layout.shape[1:]
    if values.ndim == 0 or (layout.image_axis is not None and values.shape == layout.shape[:1]):
        return values.reshape(-1, *[1] * len(grid))
    if values.shape == grid:
        return values[None]
    if values.shape == layout.image_shape:
        return layout.channels_first(values)
    raise ValueError(
        f"bounds must be numbers or images of shape {layout.image_shape}, got {values.shape}"
    )


def check_levels(levels: Any, layout: Layout, bounds: np.ndarray | None) -> np.ndarray:
    """The distinct levels that the bounds allow somewhere, sorted, as (L, C)."""
    channels, values = layout.shape[0], to_host(as_floats(levels, "levels")).astype(np.float64)
    if values.ndim == 1 and channels == 1:
        values = values[:, None]
    if values.ndim != 2 or values.shape[1] != channels or len(values) == 0:
        wanted = "a list of values" if channels == 1 else f"rows of {channels} values"
        raise ValueError(
            f"levels must be {wanted}, got shape {values.shape}; for their number use n_levels"
        )
    if not np.isfinite(values).all():
        raise ValueError("levels hold NaN or infinite values")
    values = np.unique(values, axis=0)
    if bounds is None:
        return values
    low, high = bounds.reshape(2, channels, -1)
    allowed = np.array([((low <= v) & (v <= high)).all(axis=0) for v in values[:, :, None]])
    if not allowed.any(axis=0).all():
        raise ValueError("no level lies within the bounds, at some or all pixels")
    return values[allowed.any(axis=1)]
