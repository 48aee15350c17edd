"""Files and results as the data and keywords of napari's layers."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ipotts.io._units import LENGTHS
from ipotts.results.figure import ACCENT
from ipotts.results.result import Result

ROLE = "ipotts"
"""The key in the metadata of a result's layers, whose value says what the layer shows."""
_CHANNEL_COLORS = "green", "magenta", "cyan", "yellow", "red", "blue"
_MOST_TRACED = 10_000  # segments; the outlines of more take seconds, and hide the image
_OUTLINE_SHARE = 1 / 450  # of the image's width: about 1.5 pixels of a screen that shows it all


class LayerData(NamedTuple):
    """What a reader returns for each layer."""

    data: Any
    keywords: dict[str, Any]
    kind: str


def image_layers(values: Any, channel_axis: int | None, **keywords: Any) -> list[LayerData]:
    """One layer for a grey or colour image, and otherwise one for each channel."""
    if channel_axis is None:
        return [LayerData(values, keywords | {"rgb": False}, "image")]
    if channel_axis % values.ndim == values.ndim - 1 and values.shape[-1] == 3:
        return [LayerData(values, keywords | {"rgb": True}, "image")]
    layers = []
    for number, channel in enumerate(np.moveaxis(values, channel_axis, 0)):
        look = {"colormap": _CHANNEL_COLORS[number % len(_CHANNEL_COLORS)], "rgb": False}
        look["blending"] = "additive" if number else "translucent_no_depth"
        own = keywords | {"name": f"{keywords['name']} {number}"}
        layers.append(LayerData(channel, look | own, "image"))
    return layers


def scale_keywords(scaled: Any, ndim: int) -> dict[str, Any]:
    """For a layer with the `spacing`, `unit` and `axes` of a result or a file."""
    keywords = {"scale": tuple(scaled.spacing or (1.0,) * ndim)}
    letters = (scaled.axes or "").replace("C", "")
    if letters:
        keywords["axis_labels"] = tuple(letters)
    if scaled.unit in LENGTHS:
        keywords["units"] = tuple(
            "s" if one == "T" else scaled.unit for one in letters or "?" * ndim
        )
    return keywords


def result_layers(result: Result, name: str, table: Mapping[str, np.ndarray]) -> list[LayerData]:
    """From the bottom up. The flat image and its outlines are visible, and hide the others."""
    grid = result.segments.shape
    scale = scale_keywords(result, len(grid))

    def named(role: str, visible: bool = False) -> dict[str, Any]:
        return {"name": f"{name} {role}", "metadata": {ROLE: role}, "visible": visible, **scale}

    look: dict[str, Any] = {"contrast_limits": value_range(result.image)}
    layers = image_layers(result.image, result.channel_axis, **named("flat", True), **look)
    if result.restored is not None:
        layers += image_layers(result.restored, result.channel_axis, **named("restored"), **look)
    layers += _residual_layers(result, named("residual"))
    if result.doubt is not None:
        look = {"contrast_limits": (0, 1), "colormap": "inferno"}
        layers += image_layers(result.doubt, None, **named("doubt"), **look)
    features = {"index": table["segment"], **table}
    # A copy, since labels can be painted on.
    layers.append(
        LayerData(result.segments.copy(), named("segments") | {"features": features}, "labels")
    )
    if len(grid) == 1:
        return [_as_row(layer) for layer in layers]
    if len(grid) == 2 and result.n_segments <= _MOST_TRACED:
        return [*layers, outline_layer(result, **named("outlines", True))]
    return [*layers, LayerData(result.segments.copy(), named("outlines", True), "labels")]


def outline_layer(result: Result, **keywords: Any) -> LayerData:
    """The contours of an image as lines, without the frame. Shapes would be far slower to draw."""
    contours = result.contours() if result.n_segments <= _MOST_TRACED else {}
    rings = [ring for own in contours.values() for ring in own]
    ends = np.concatenate([np.empty((0, 2, 2)), *(np.stack([r[:-1], r[1:]], 1) for r in rings)])
    is_on_frame = (ends == -0.5) | (ends == np.subtract(result.segments.shape, 0.5))
    ends = ends[~is_on_frame.all(axis=1).any(axis=1)]
    lines = np.stack([ends[:, 0], ends[:, 1] - ends[:, 0]], axis=1)
    look = {"vector_style": "line", "edge_color": ACCENT, "opacity": 1.0}
    look["edge_width"] = min(_OUTLINE_SHARE * max(result.segments.shape), 2.0)
    return LayerData(lines, keywords | look, "vectors")


def value_range(values: np.ndarray) -> tuple[float, float]:
    """Contrast limits that show all finite values. napari needs them to differ."""
    finite = values[np.isfinite(values)]
    low, high = (float(finite.min()), float(finite.max())) if finite.size else (0.0, 0.0)
    return low, high if high > low else low + max(abs(low), 1.0)


def _residual_layers(result: Result, keywords: dict[str, Any]) -> list[LayerData]:
    """Measurements of another shape, such as a sinogram, are stretched over the image."""
    residual = result.residual if result.restored_residual is None else result.restored_residual
    if residual.ndim != result.image.ndim or np.iscomplexobj(residual):
        return []
    if residual.ndim == 3 and "center_row" in result.fitted:  # a cone beam's views come first
        residual = residual.swapaxes(0, 1)
    shape = (
        residual.shape
        if result.channel_axis is None
        else np.delete(residual.shape, result.channel_axis)
    )
    scale = np.multiply(keywords["scale"], result.segments.shape) / shape
    place = {"scale": tuple(scale), "translate": tuple((scale - keywords["scale"]) / 2)}
    reach = max(map(abs, value_range(residual)))
    look = {"contrast_limits": (-reach, reach), "colormap": "gray"}
    return image_layers(residual, result.channel_axis, **keywords | place | look)


def _as_row(layer: LayerData) -> LayerData:
    """A signal's layer as an image of one row, since napari shows nothing with fewer axes."""
    per_axis = ("scale", "translate", "units", "axis_labels")
    keywords = {name: value for name, value in layer.keywords.items() if name not in per_axis}
    return LayerData(layer.data[None], keywords, layer.kind)
