"""The layers that the widget puts into napari, each on top of the input that it belongs to."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from napari.utils.transforms import CompositeAffine

from ipotts.viewer._layers import ROLE, LayerData
from ipotts.viewer._parts import Window, kept_axes
from ipotts.viewer._source import Source

_LIKE_THE_INPUT = "flat", "restored", "preview"


class Canvas:
    """Keeps one preview, and one result for each input."""

    def __init__(self, viewer: Any) -> None:
        self._viewer = viewer
        self._preview: list[Any] = []
        self._segments: Any = None
        self._results: dict[Source | None, list[tuple[Any, str]]] = {}

    def add(self, layers: list[LayerData]) -> list[Any]:
        """Add them as they are."""
        added = []
        for data, keywords, kind in layers:
            added.append(getattr(self._viewer, f"add_{kind}")(data, **keywords))
            role = added[-1].metadata.get(ROLE)
            if role == "segments":
                self._segments = added[-1]
            elif role == "outlines" and kind == "labels":
                added[-1].contour = 1
        return added

    def show_result(self, layers: list[LayerData], source: Source, window: Window | None) -> None:
        """Replace the last result of `source`, but for layers that were renamed.

        A result with no `window` is that of a scan, and has its own place.
        """
        self.clear_preview()
        with self._keeping_selection():
            self._remove([one for one, name in self._results.pop(source, ()) if one.name == name])
            added = self.add(_placed(layers, source, window))
        self._results[source] = [(layer, layer.name) for layer in added]
        self._leave_sinogram(source, window, added)

    def show_preview(self, layers: list[LayerData], source: Source, window: Window | None) -> None:
        """The layers of the last preview are reused, so that the user's settings of them last."""
        layers = _placed(layers, source, window)
        if self._preview and all(layer in self._viewer.layers for layer in self._preview):
            for layer, (data, keywords, _) in zip(self._preview, layers, strict=True):
                layer.data = data
                for name in keywords.keys() & {"scale", "translate", "edge_width"}:
                    if not np.array_equal(getattr(layer, name), keywords[name]):  # each redraws
                        setattr(layer, name, keywords[name])
            return
        self.clear_preview()
        with self._keeping_selection():
            self._preview = self.add(layers)
        self._leave_sinogram(source, window, self._preview)

    def clear_preview(self) -> None:
        with self._keeping_selection():
            self._remove(self._preview)
        self._preview = []

    def add_scribbles(self, source: Source) -> Any:
        """An empty layer of labels that covers `source`, with the brush in hand."""
        keywords = {"name": f"{source.name} scribbles", "opacity": 1.0}
        blank = LayerData(np.zeros(source.shape, np.uint8), keywords, "labels")
        (layer,) = self.add(_placed([blank], source, source.whole))
        layer.mode, layer.brush_size = "paint", max(2, max(source.shape) // 60)
        return layer

    def bring_to_front(self, layer: Any) -> None:
        """Above the result, where the user can go on painting."""
        if layer in (layers := self._viewer.layers):
            layers.move(layers.index(layer), len(layers))

    def point_at(self, segment: int) -> None:
        """Show one segment of the last result alone."""
        if self._segments in self._viewer.layers:
            self._segments.selected_label = segment
            self._segments.show_selected_label = self._segments.visible = True

    def _remove(self, layers: list[Any]) -> None:
        for layer in layers:
            if layer in self._viewer.layers:
                self._viewer.layers.remove(layer)

    def _leave_sinogram(self, source: Source, window: Window | None, added: list[Any]) -> None:
        """A slice has nothing in common with its sinogram, so the view turns to the slice."""
        if window is None and any(layer.visible for layer in source.layers):
            for layer in source.layers:
                layer.visible = False
                if source.is_scan:  # napari ignores all units unless they agree
                    layer.units = added[0].units[-2:]
            self._viewer.fit_to_view(layers=added)

    @contextmanager
    def _keeping_selection(self) -> Iterator[None]:
        """napari selects each new layer, which would take the brush out of the user's hand."""
        layers = self._viewer.layers
        selected = list(layers.selection)
        yield
        if selected := [layer for layer in selected if layer in layers]:
            layers.selection = selected


def _placed(layers: list[LayerData], source: Source, window: Window | None) -> list[LayerData]:
    """With the axes, the transform and the look of the input, of which they cover `window`."""
    if window is None:
        return layers
    placed, shown = [], 0
    for layer in layers:
        layer = _on_layer(layer, source.layers[0], window)
        if layer.keywords.get("metadata", {}).get(ROLE) in _LIKE_THE_INPUT:
            own, shown = source.layers[shown % len(source.layers)], shown + 1
            layer.keywords.update(contrast_limits=tuple(own.contrast_limits), gamma=own.gamma)
            layer.keywords.update({} if own.rgb else {"colormap": own.colormap})
        placed.append(layer)
    return placed


def _on_layer(layer: LayerData, anchor: Any, window: Window) -> LayerData:
    """The `scale` and `translate` of `layer` count in the pixels of `window`."""
    data, keywords, kind = layer
    axes = kept_axes(window)
    steps = np.ones(len(window))
    first = np.array([one.start if isinstance(one, slice) else one for one in window], float)
    steps[axes] = keywords.get("scale", 1.0)
    first[axes] += keywords.get("translate", 0.0)
    if kind == "vectors":
        data = np.zeros((len(layer.data), 2, len(window)))
        data[..., axes] = layer.data
    else:
        data = np.expand_dims(data, tuple(set(range(len(window))) - set(axes)))
    turn = {"rotate": anchor.rotate, "shear": anchor.shear}
    origin = CompositeAffine(scale=anchor.scale, translate=anchor.translate, **turn)(first)
    place = {
        "scale": anchor.scale * steps,
        "translate": origin,
        "affine": anchor.affine.affine_matrix,
    }
    names = {"units": anchor.units, "axis_labels": anchor.axis_labels}
    return LayerData(data, keywords | turn | place | names, kind)
