"""From the grid that a scan needs to the one that was asked for, and how well the result fits."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ipotts.estimate.noise import noise_variance
from ipotts.results.result import Result
from ipotts.runtime.checks import Shape
from ipotts.runtime.wording import counted
from ipotts.scans.domain import Domain

_NOISE_ORDER = 4  # of the differences; lower ones take the curves of a sparse scan for noise
# Levels that suit a measured scan leave up to 1.5 times the restored image's residual. Without any
# noise they leave more, but only a few hundredths of the data's spread.
_FAR_MORE, _HARMLESS = 3.0, 0.05


def widened(settings: Mapping[str, Any], shape: Shape, grid: Sequence[range]) -> dict[str, Any]:
    """With the settings that have a value for each pixel of `shape` continued onto `grid`."""
    nearest = np.ix_(*(np.clip(own, 0, n - 1) for own, n in zip(grid, shape, strict=True)))

    def on_grid(value: Any) -> Any:
        return np.asarray(value)[nearest] if np.shape(value) == shape else value

    changed = {"init": on_grid(settings["init"])} if "init" in settings else {}
    if settings.get("bounds") is not None:
        changed["bounds"] = tuple(map(on_grid, settings["bounds"]))
    return {**settings, **changed}


def domain_notes(domain: Domain, size: int, seen: float) -> list[str]:
    """`seen` is the width of the field of view, in pixels."""
    notes = []
    if domain.is_cut:
        notes.append(
            "the object is wider than the detector, so the result is reliable only inside the "
            f"field of view, a circle {seen:.0f} pixels across"
        )
    if domain.size > size:
        shown = "the rest" if domain.is_cut else "all of it"
        notes.append(
            f"solved on {domain.size} pixels, since the object reaches beyond the image, and "
            f"cropped to {size}; `size` {domain.size} shows {shown}"
        )
    return notes


def residual_of(result: Result, weights: Any) -> dict[str, float]:
    """Root mean squares for a ray of weight 1."""
    misses = result.residual if result.restored_residual is None else result.restored_residual
    weights = np.where(np.isfinite(misses), weights, 0.0)
    residual = float(np.sqrt(np.mean((weights * misses**2)[weights > 0])))
    data = np.nan_to_num(result.data) * np.sqrt(weights)
    noise = noise_variance(data[None], weights[None], _NOISE_ORDER) ** 0.5
    ratio = residual / noise if noise else np.inf
    return {"noise": noise, "residual": residual, "residual_to_noise": ratio}


def warn_of_too_few_levels(result: Result, fit: Mapping[str, float], weights: Any) -> None:
    """Warn if the segments leave far more than the restored image, whose residual `fit` has."""
    if result.levels is None or result.restored is None:
        return
    left = result.fitted["noise"]  # by the segments, with their boundaries between the pixels
    spread = np.nanstd(result.data * np.sqrt(weights))
    if left > max(_FAR_MORE * max(fit["residual"], fit["noise"]), _HARMLESS * spread):
        warnings.warn(
            f"{counted(len(result.levels), 'level')} cannot explain the views, so the segments may "
            f"be wrong: they leave a residual of {left:.3g}, and the restored image "
            f"{fit['residual']:.3g}; give more levels, or none",
            stacklevel=2,
        )


def residual_note(fit: Mapping[str, float]) -> str:
    """A sentence on what `residual_of` found."""
    against = f"{fit['residual_to_noise']:.1f} times the noise" if fit["noise"] else "with no noise"
    return f"the result leaves a residual of {fit['residual']:.3g}, {against}"
