"""Estimates of white noise, from differences between neighbouring measurements."""

import numpy as np

_MOST_SAMPLES = 200_000  # differences per axis; more would not sharpen a robust estimate
# The mean square of the smaller 90 % of standard normal values. Edges fall into the rest, and
# unlike a median this is not zero for data that are rounded to a few steps.
_KEPT, _KEPT_VARIANCE = 0.9, 0.6230
MEDIAN_OF_NORMAL = 0.6745  # the median of |x| for a standard normal x
_ROUNDED_REACH = 3.0  # in typical changes of rounded data: larger ones are steps or outliers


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
            values, factors = values[known], factors[known]
            if len(values) > order:
                estimates.append(robust_variance(differences(values / factors, factors**2, order)))
    return min(estimates, default=0.0)


def robust_variance(values: np.ndarray) -> float:
    """The variance of normal values around zero, of which up to a tenth are outliers."""
    squares = np.abs(values).ravel().astype(float) ** 2
    kept = max(1, round(_KEPT * len(squares)))
    return float(np.partition(squares, kept - 1)[:kept].mean() / _KEPT_VARIANCE)


def median_deviation(values: np.ndarray) -> float:
    """The standard deviation of normal values around zero, of which nearly half may be outliers."""
    return float(np.median(np.abs(values))) / MEDIAN_OF_NORMAL


def median_variance(values: np.ndarray) -> float:
    """The square of `median_deviation`, but not zero for data that are coarsely rounded."""
    sizes = np.abs(values)
    if not sizes.any():
        return 0.0
    variance = median_deviation(sizes) ** 2
    if sizes.all():
        return variance
    limit = _ROUNDED_REACH * np.median(sizes[sizes > 0])
    return max(variance, float(np.mean(sizes.clip(max=limit) ** 2)))


def differences(values: np.ndarray, weights: np.ndarray | None, order: int = 1) -> np.ndarray:
    """Differences along the last axis, scaled to the variance of a value of weight 1.

    `weights` are positive, and run along that axis.
    """
    if values.shape[-1] <= order:
        return np.empty(0)
    squares = np.diff(np.eye(order + 1), order)[:, 0] ** 2
    spread = squares.sum() if weights is None else np.correlate(1 / weights, squares)
    return np.diff(values, order) / np.sqrt(spread)
