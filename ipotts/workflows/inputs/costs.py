"""What labels cost at each pixel."""

from pathlib import Path

import numpy as np

from ipotts.io._image import open_image
from ipotts.io._stored import shape_text
from ipotts.workflows.inputs.arrays import in_least_precision


def read_costs(
    path: Path,
    dataset: str | None,
    label_axis: int,
    n_labels: int | None,
    shape: tuple[int, ...] | None,
) -> np.ndarray:
    """The costs with their labels first. Infinity forbids a label, so it is not masked."""
    costs = in_least_precision(open_image(path, dataset, None)[...])
    if costs.ndim not in (3, 4) or not -costs.ndim <= label_axis < costs.ndim:
        raise ValueError(
            f"`costs` needs a 2D or 3D grid and labels on axis {label_axis} (`label_axis`), "
            f"but is {shape_text(costs.shape)}"
        )
    costs = np.moveaxis(costs, label_axis, 0)
    found = f"`costs` has {len(costs)} labels on {shape_text(costs.shape[1:])} pixels"
    if n_labels not in (None, len(costs)):
        raise ValueError(f"{found}, but `n_labels` is {n_labels}; see `label_axis`")
    if shape not in (None, costs.shape[1:]):
        raise ValueError(f"{found}, which is not the image's size; see `label_axis`")
    return costs
