"""Connected regions of labels, and the part of a result that lies in a window."""

from dataclasses import replace
from typing import Any

import numpy as np

from ipotts.results.result import Result

_IMAGES = "image", "restored", "depths", "doubt", "fbp"


def connected_regions(
    labels: np.ndarray, neighborhood: int | None
) -> tuple[np.ndarray, np.ndarray]:
    """The regions of equal `labels`, numbered from 1, and the label of each. No label may be 0."""
    from skimage.measure import label

    regions = label(labels, connectivity=1 if neighborhood in (4, 6) else None).astype(np.int32)
    own_labels = np.empty(regions.max(), labels.dtype)
    own_labels[regions - 1] = labels
    return regions, own_labels


def cropped(result: Result, window: tuple[slice | int, ...], neighborhood: int | None) -> Result:
    """The part of the images in `window`, which indexes `segments`.

    Segments that were joined outside it come apart. The energy and residuals stay the whole's.
    """
    if result.segments[window].shape == result.segments.shape:
        return result
    segments, origins = connected_regions(result.segments[window], neighborhood)
    with_channels = list(window)
    if result.channel_axis is not None:
        with_channels.insert(result.channel_axis % result.image.ndim, slice(None))

    def cut(array: np.ndarray | None) -> Any:
        if array is None:
            return None
        return array[window if array.ndim == result.segments.ndim else tuple(with_channels)].copy()

    return replace(
        result,
        **{name: cut(getattr(result, name)) for name in _IMAGES},
        segments=segments,
        values=result.values[origins - 1],
        fitted={k: cut(v) if k == "shading" else v for k, v in result.fitted.items()},
    )
