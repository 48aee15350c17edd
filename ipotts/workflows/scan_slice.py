"""One detector row of a scan: prepared, solved on as wide an image as it needs, and cropped."""

import inspect
import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from skimage.measure import label

from ipotts import api, io
from ipotts.estimate.noise import noise_variance
from ipotts.results.result import Result
from ipotts.scans.domain import Domain, find_domain
from ipotts.scans.rays import Rays
from ipotts.stack.engine import on_host
from ipotts.workflows.request import take

CORRECTIONS = tuple(inspect.signature(io.prepare).parameters)[1:]
"""The options of `io.prepare`."""
_BY_DEFAULT = {"count_weights": True, "center": "if shown", "blur": "auto"}
_NOISE_ORDER = 4  # of the differences; lower ones take the curves of a sparse scan for noise
_IMAGES = "image", "segments", "restored", "depths", "doubt"


def prepare_row(row: io.Sinogram | io.Prepared, corrections: Mapping[str, Any]) -> io.Prepared:
    """`io.prepare` with the workflow's defaults."""
    options: dict[str, Any] = {**_BY_DEFAULT, **corrections}
    return row if isinstance(row, io.Prepared) else io.prepare(row, **options)


def solve_row(
    size: int | None,
    pixel_size: float | None,
    extend: bool,
    row: io.Sinogram | io.Prepared,
    *,
    fbp: bool = False,
    **settings: Any,
) -> Result:
    """The result on the host. `settings` are for `io.prepare` and `reconstruct`."""
    prepared = prepare_row(row, take(settings, *CORRECTIONS))
    size, pixel = size or prepared.geometry.n_detectors, pixel_size or prepared.geometry.bin_width
    rays = rays_of(prepared, settings)
    domain = find_domain(rays, size, pixel) if extend else Domain(size, False)
    margin = (domain.size - size) // 2
    if prepared.weights is not None:
        settings["weights"] = prepared.weights * settings.get("weights", 1)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the first projector has already spoken of the angles
        operator = prepared.operator(domain.size, pixel_size)
    result = api.reconstruct(prepared.sinogram, operator, **_widened(settings, size, margin))
    result = _cropped(on_host(result), margin / domain.size, settings.get("neighborhood"))
    if fbp:
        width = len(result.image)  # which `upsample` may have raised
        with warnings.catch_warnings(action="ignore"):
            projector = prepared.geometry.operator(width, pixel * size / width)
        result = replace(result, fbp=projector.fbp(prepared.sinogram))

    seen = 2 * rays.radius * prepared.geometry.bin_width / pixel
    fit = _residual(result, settings.get("weights", 1.0))
    notes = *prepared.notes, *_domain_notes(domain, size, seen), *result.notes, _residual_note(fit)
    fitted = applied(prepared) | result.fitted | fit | {"solved_size": domain.size}
    return replace(result, notes=notes, fitted=fitted)


def applied(prepared: io.Prepared) -> dict[str, Any]:
    """The corrections, by their names in `Result.fitted` and in `--json`."""
    center = prepared.geometry.center
    center = (prepared.geometry.n_detectors - 1) / 2 if center is None else center
    names = "log", "air", "air_slope", "offsets", "shifts", "hardening", "blur", "n_zingers"
    found = {name: getattr(prepared, name) for name in (*names, "count_weights")}
    return {name: value for name, value in found.items() if value is not None} | {"center": center}


def rays_of(prepared: io.Prepared, settings: Mapping[str, Any]) -> Rays:
    """Without the rays that `settings` give no weight, and signed if they allow negative values."""
    rays = prepared._rays()
    lowest = settings.get("levels", (settings.get("bounds") or (None,))[0])
    return replace(
        rays,
        weights=rays.weights * (np.asarray(settings.get("weights", 1)) > 0),
        is_signed=rays.is_signed or lowest is None or bool(np.min(lowest) < 0),
    )


def _widened(settings: dict[str, Any], size: int, margin: int) -> dict[str, Any]:
    """With the settings that have a value for each pixel continued into the margin."""

    def widened(value: Any) -> Any:
        return np.pad(value, margin, mode="edge") if np.shape(value) == (size, size) else value

    if margin and "init" in settings:
        settings["init"] = widened(settings["init"])
    if margin and settings.get("bounds") is not None:
        settings["bounds"] = tuple(map(widened, settings["bounds"]))
    return settings


def _cropped(result: Result, share: float, neighborhood: int | None) -> Result:
    """Without this share of the width on each side. The energy and residuals stay the whole's."""
    if not share:
        return result

    def inner(image: np.ndarray) -> np.ndarray:
        margin = round(share * len(image))
        return image[margin:-margin, margin:-margin].copy()

    whole = {name: getattr(result, name, None) for name in _IMAGES}
    images: dict[str, Any] = {name: inner(one) for name, one in whole.items() if one is not None}
    segments = label(images["segments"], connectivity=1 if neighborhood == 4 else 2)
    values = images["image"].ravel()[np.unique(segments, return_index=True)[1]]
    fitted = {name: inner(one) if np.ndim(one) == 2 else one for name, one in result.fitted.items()}
    images["segments"] = segments.astype(np.int32)
    return replace(result, **images, values=values, fitted=fitted)


def _domain_notes(domain: Domain, size: int, seen: float) -> list[str]:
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


def _residual(result: Result, weights: Any) -> dict[str, float]:
    """Root mean squares for a ray of weight 1."""
    misses = result.residual if result.restored_residual is None else result.restored_residual
    weights = np.where(np.isfinite(misses), weights, 0.0)
    residual = float(np.sqrt(np.mean((weights * misses**2)[weights > 0])))
    data = np.nan_to_num(result.data) * np.sqrt(weights)
    noise = noise_variance(data[None], weights[None], _NOISE_ORDER) ** 0.5
    ratio = residual / noise if noise else np.inf
    return {"noise": noise, "residual": residual, "residual_to_noise": ratio}


def _residual_note(fit: Mapping[str, float]) -> str:
    against = f"{fit['residual_to_noise']:.1f} times the noise" if fit["noise"] else "with no noise"
    return f"the result leaves a residual of {fit['residual']:.3g}, {against}"
