"""Estimates of the noise in measurements."""

import numpy as np

_MOST_SAMPLES = 200_000  # differences per axis; more would not sharpen a robust estimate
# The mean square of the smaller 90 % of standard normal values. Edges fall into the rest, and
# unlike a median this is not zero for data that are rounded to a few steps.
_KEPT, _KEPT_VARIANCE = 0.9, 0.6230


def noise_variance(data: np.ndarray, weights: np.ndarray | None, order: int = 2) -> float:
    """The variance of white noise in weighted `data`, (K, …), from differences of this order.

    The signal only adds to differences, so the smoothest axis is believed.
    """
    roots = np.broadcast_to(1.0 if weights is None else np.sqrt(weights), data.shape)
    estimates = []
    for axis in range(1, data.ndim):
        if data.shape[axis] > order:
            lines = (np.moveaxis(a, axis, -1).reshape(-1, data.shape[axis]) for a in (data, roots))
            values, factors = (a[:: 1 + data.size // _MOST_SAMPLES] for a in lines)
            known = factors > 0
            differences = _differences(values[known], factors[known], order)
            if len(differences):
                estimates.append(robust_variance(differences))
    return min(estimates, default=0.0)


def robust_variance(values: np.ndarray) -> float:
    """The variance of normal values around zero, of which up to a tenth are outliers."""
    squares = np.abs(values).ravel().astype(float) ** 2
    kept = max(1, round(_KEPT * len(squares)))
    return float(np.partition(squares, kept - 1)[:kept].mean() / _KEPT_VARIANCE)


def _differences(values: np.ndarray, roots: np.ndarray, order: int) -> np.ndarray:
    """Differences of the unweighted values, scaled to the variance of a weighted one."""
    if len(values) <= order:
        return np.empty(0)
    taps = np.diff(np.eye(order + 1), order)[:, 0]
    spread = np.correlate(roots**-2.0, taps**2)
    return np.diff(values / roots, order) / np.sqrt(spread)
