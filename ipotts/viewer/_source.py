"""The input as napari holds it: which part of its layers is meant, and reading that part."""

import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, TypeAlias

import numpy as np

from ipotts import io
from ipotts.io._units import LENGTHS, convert, length_unit
from ipotts.runtime.memory import require_memory
from ipotts.viewer._parts import Part, Window, kept_axes, with_nan, with_time_as_length

Extent: TypeAlias = Literal["plane", "visible", "volume", "each"]

# The most pixels that the automatic gamma of a preview is found on, and that a preview covers.
# More would stand better for a large image, and take longer.
_MOST_SAMPLED, _MOST_PREVIEWED = 1280**2, 2048**2
_LEAST_SIDE = 16  # of a preview, however far the view is zoomed in


@dataclass(frozen=True)
class Source:
    """Layers that are the channels of one image, or the file of a scan.

    Attributes:
        file, dataset: What the widget opened, if the layers are all of it.
        is_scan: Whether the file is a scan, of which the layer shows only one row.
    """

    name: str = field(compare=False)
    layers: tuple[Any, ...]
    file: Path | None = None
    dataset: str | None = None
    is_scan: bool = False

    @property
    def shape(self) -> tuple[int, ...]:
        """At full resolution, and without channels."""
        return shape_of(self.layers[0])

    @property
    def whole(self) -> Window:
        return tuple(slice(0, size) for size in self.shape)

    def read(self, window: Window) -> Part:
        """The values in `window`. Any thread may call this."""
        first, axes = self.layers[0], kept_axes(window)
        count = math.prod(
            len(range(n)[one])
            for n, one in zip(self.shape, window, strict=True)
            if isinstance(one, slice)
        )
        require_memory(16.0 * count * len(self.layers), self.name, "solve the visible part")
        channels = [_values(layer, window) for layer in self.layers]
        values = channels[0] if len(channels) == 1 else np.stack(channels, axis=-1)
        spacing, unit = _scale(first, axes)
        image = io.Image(values, len(axes) if values.ndim > len(axes) else None, spacing, (), unit)
        origin = first.source.path if len(self.layers) == 1 else None
        file = self.file or (Path(origin).absolute() if origin else None)
        return Part(self.name, image, window, file, self.dataset)


@dataclass(frozen=True)
class View:
    """What the canvas shows of a source.

    Attributes:
        shown: The two axes on the screen.
        visible: The part of the plane that is in sight. It is None in 3D, or if nothing is.
    """

    shape: tuple[int, ...]
    point: tuple[int, ...]
    shown: tuple[int, ...]
    visible: dict[int, slice] | None

    @classmethod
    def of(cls, viewer: Any, source: Source) -> "View":
        layer, shape, dims = source.layers[0], source.shape, viewer.dims
        extra = dims.ndim - len(shape)
        shown = tuple(sorted([axis - extra for axis in dims.order if axis >= extra][-2:]))
        # The world is measured in one unit, which need not be this layer's.
        units = (viewer.layers.extent.units or layer.units)[-len(shape) :]
        factors = [(1.0 * a).to(b).magnitude for a, b in zip(units, layer.units, strict=True)]

        def in_pixels(world: np.ndarray) -> np.ndarray:
            return np.asarray(layer.world_to_data(world[extra:] * factors))

        point = np.clip(in_pixels(np.array(dims.point)).round(), 0, np.subtract(shape, 1))
        visible = None
        if dims.ndisplay == 2 and all(axis >= extra for axis in dims.displayed):
            camera, corners = viewer.scene.camera, np.tile(np.array(dims.point, float), (4, 1))
            reach = np.divide(viewer.canvas.size, 2 * camera.zoom)
            sides = np.array([(-1, -1), (-1, 1), (1, -1), (1, 1)])
            corners[:, list(dims.displayed)] = camera.center[-2:] + sides * reach
            visible = _bounding(np.array([in_pixels(one) for one in corners]), shape, shown)
        return cls(shape, tuple(map(int, point)), shown, visible)

    def together(self, extent: Extent) -> tuple[int, ...]:
        """The axes of the image or volume that is solved at once."""
        ndim = len(self.shape)
        if extent == "volume":
            return tuple(sorted([*self.shown, max(set(range(ndim)) - set(self.shown))]))
        return tuple(range(max(ndim - 3, 1), ndim)) if extent == "each" else self.shown

    def solved(self, extent: Extent) -> Window:
        """What a run solves."""
        axes = self.together(extent)
        spans = self._whole((axes[0] - 1, *axes) if extent == "each" else axes)
        if extent == "visible" and self.visible is None:
            raise ValueError("no part of the input is in sight; move to it in the 2D view")
        return self._window(self.visible if extent == "visible" and self.visible else spans)

    def sampled(self, extent: Extent) -> Window:
        """One image or volume of `solved`, or the middle of a large one."""
        spans = self._whole(self.together(extent))
        spans = self.visible if extent == "visible" and self.visible else spans
        return self._window(_middle(spans, _MOST_SAMPLED))

    def previewed(self, extent: Extent, depths: dict[int, int]) -> Window | None:
        """What is in sight, with `depths` planes along a volume's third axis."""
        if self.visible is None or not set(self.shown) <= set(self.together(extent)):
            return None
        around = {k: _around(self.point[k] + 0.5, n, self.shape[k]) for k, n in depths.items()}
        most = _MOST_PREVIEWED // math.prod(depths.values())
        return self._window(_middle(self.visible, most) | around)

    def _whole(self, axes: tuple[int, ...]) -> dict[int, slice]:
        return {axis: slice(0, self.shape[axis]) for axis in axes}

    def _window(self, spans: dict[int, slice]) -> Window:
        return tuple(spans.get(axis, index) for axis, index in enumerate(self.point))


def shape_of(layer: Any) -> tuple[int, ...]:
    """At full resolution, and without colours."""
    return tuple(map(int, _array(layer).shape[: layer.ndim]))


def _array(layer: Any) -> Any:
    return layer.data[0] if layer.multiscale else layer.data


def _values(layer: Any, window: Window) -> np.ndarray:
    values = with_nan(np.asanyarray(_array(layer)[window]))
    if values.dtype == bool:
        return values.astype(np.uint8)
    if getattr(layer, "rgb", False) and values.shape[-1] == 4:
        return with_nan(np.ma.array(values[..., :3], mask=np.repeat(values[..., 3:] == 0, 3, -1)))
    return values


def _scale(layer: Any, axes: list[int]) -> tuple[tuple[float, ...] | None, str | None]:
    """The spacing of these axes in the unit of the last, or None if the layer states none."""
    units = [length_unit(str(layer.units[axis])) for axis in axes]
    sizes, unit = [abs(float(layer.scale[axis])) for axis in axes], units[-1]
    if unit is None and set(sizes) == {1.0}:
        return None, None
    sizes = [convert(n, own, unit) or n for n, own in zip(sizes, units, strict=True)]
    is_time = [layer.units[axis].is_compatible_with("s") for axis in axes]
    return with_time_as_length(sizes, is_time), unit if unit in LENGTHS else None


def _bounding(
    corners: np.ndarray, shape: tuple[int, ...], axes: tuple[int, ...]
) -> dict[int, slice] | None:
    spans = {}
    for axis in axes:
        start = max(math.floor(corners[:, axis].min() + 0.5), 0)
        stop = min(math.ceil(corners[:, axis].max() + 0.5), shape[axis])
        if stop <= start:
            return None
        spans[axis] = _around((start + stop) / 2, max(stop - start, _LEAST_SIDE), shape[axis])
    return spans


def _around(middle: float, length: int, size: int) -> slice:
    """A range of this length, moved or cut to lie within `size`."""
    start = max(min(math.floor(middle - length / 2), size - length), 0)
    return slice(start, min(start + length, size))


def _middle(spans: dict[int, slice], most: int) -> dict[int, slice]:
    """Cut to at most so many pixels, from the longest sides first."""
    kept: dict[int, slice] = {}
    for axis, span in sorted(spans.items(), key=lambda item: item[1].stop - item[1].start):
        length = min(span.stop - span.start, round(most ** (1 / (len(spans) - len(kept)))))
        kept[axis], most = _around((span.start + span.stop) / 2, length, span.stop), most // length
    return kept
