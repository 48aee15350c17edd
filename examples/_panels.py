"""The figure of the examples that compare images side by side."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

_PANEL_INCHES, _TITLE_INCHES = 3.4, 0.6


def save_panels(path: Path, panels: dict[str, np.ndarray], columns: int | None = None) -> None:
    """Draw grey or colour images with values from 0 to 1 under their titles."""
    columns = columns or len(panels)
    rows, (height, width) = -(-len(panels) // columns), next(iter(panels.values())).shape[:2]
    size = columns * _PANEL_INCHES, rows * (_PANEL_INCHES * height / width + _TITLE_INCHES)
    figure, axes = plt.subplots(rows, columns, figsize=size, layout="constrained")
    for axis, (title, image) in zip(axes.flat, panels.items(), strict=True):
        axis.imshow(image.clip(0, 1), cmap="gray", vmin=0, vmax=1)
        axis.set(title=title, xticks=[], yticks=[])
    figure.savefig(path, dpi=100)
