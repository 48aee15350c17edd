"""From an image of scribbles to the labels that it fixes."""

from pathlib import Path

import numpy as np

from ipotts import io
from ipotts.io._stored import shape_text

# More colours than this come from a soft brush or from JPEG, unless the user asks for so many.
_MOST_UNASKED_LABELS = 32


def read_seeds(
    path: Path, shape: tuple[int, ...], n_labels: int | None, ordered: bool
) -> tuple[np.ndarray, list[str]]:
    """The label of each pixel, −1 where free, and sentences on which mark became which label.

    The ground is what is transparent, or else negative, or else 0. Whole numbers that fit
    `n_labels` count the labels up from the ground. Other marks are numbered in ascending order,
    unless the labels are `ordered` already.
    """
    image = io.read_image(path)
    axis = image.channel_axis
    stored = image.values[..., None] if axis is None else np.moveaxis(image.values, axis, -1)
    if stored.shape[:-1] != shape:
        raise ValueError(
            f"`seeds` is {shape_text(stored.shape[:-1])}, but must be {shape_text(shape)}"
        )
    values, ground = np.ma.getdata(stored).astype(float), np.ma.getmaskarray(stored).any(axis=-1)
    if np.all(values == values[..., :1]):
        values = values[..., :1]
    first = 0 if values.min() < 0 else 1
    if not ground.any():
        ground = np.all(values < 0 if first == 0 else values == 0, axis=-1)
    if ground.all() or not ground.any():
        raise ValueError("`seeds` must have some scribbles, on a black or transparent ground")
    marks, which = np.unique(values[~ground], axis=0, return_inverse=True)
    if len(marks) > (n_labels or _MOST_UNASKED_LABELS):
        raise ValueError(
            f"`seeds` has {len(marks):,} values or colours, too many for {n_labels or 'its'} "
            "labels; draw with a hard brush and save as PNG, or raise `n_labels`"
        )
    labels = marks[:, 0] - first
    if marks.shape[1] > 1 or not np.isin(labels, range(n_labels or len(marks))).all():
        if ordered:
            raise ValueError(f"with `costs`, `seeds` must number the labels from 1 to {n_labels}")
        labels = np.arange(len(marks))
    fixed = np.full(shape, -1)
    fixed[~ground] = labels[which.ravel()]
    names = (" ".join(f"{part:g}" for part in mark) for mark in marks)
    pairs = (f"{name} as label {label:g}" for name, label in zip(names, labels, strict=True))
    return fixed, [f"took the seeds {', '.join(pairs)}"]
