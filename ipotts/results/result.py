"""What `reconstruct` and `segment` return."""

from dataclasses import dataclass
from os import PathLike
from typing import TYPE_CHECKING

import numpy as np

from ipotts.runtime.arrays import Array, to_host

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result:
    """A piecewise-constant image and its segmentation.

    Attributes:
        image: The reconstruction, exactly piecewise constant, with its channels where the data
            have them.
        segments: The connected regions of equal value, numbered from 1. Pixels are connected
            across faces, edges and corners, or across faces alone with 4 or 6 neighbours.
        values: One value per segment, so that `values[segments - 1]` is the image, channels last.
        energy: The Potts energy of `image`.
        gamma: The price of a unit of boundary, as given or as chosen.
        converged: False if `max_iter` or the callback ended the run early.
        iterations: The number of rounds that the method ran.
        history: Named arrays with one entry per round.
        data: The measurements, NaN where they are missing.
        residual: `data` less the measurements that `image` predicts.
        channel_axis: The axis of channels in `image` and `data`, or None.
        levels: The values that were allowed, as given or as estimated, or None.
    """

    image: Array
    segments: Array
    values: Array
    energy: float
    gamma: float
    converged: bool
    iterations: int
    history: dict[str, np.ndarray]
    data: Array
    residual: Array
    channel_axis: int | None = None
    levels: np.ndarray | None = None

    @property
    def n_segments(self) -> int:
        """The number of segments."""
        return len(self.values)

    @property
    def jumps(self) -> np.ndarray:
        """For a 1D signal, the first index of every segment after the first."""
        if self.segments.ndim != 1:
            raise AttributeError("jumps exist for 1D signals only; use segments for an image")
        return np.flatnonzero(np.diff(to_host(self.segments))) + 1

    def __repr__(self) -> str:
        return (
            f"Result(shape={self.image.shape}, n_segments={self.n_segments}, "
            f"energy={self.energy:.6g}, gamma={self.gamma:.4g}, converged={self.converged})"
        )

    def plot(self) -> "Figure":
        """Draw the data, the result, its boundaries and the residual in a new pyplot figure."""
        from matplotlib import pyplot

        from ipotts.results.figure import draw_result

        return draw_result(self, pyplot.figure())

    def save(self, path: str | PathLike[str]) -> None:
        """Write an `.npz` file that `ipotts.load` reads back."""
        from ipotts.results.storage import save

        save(self, path)
