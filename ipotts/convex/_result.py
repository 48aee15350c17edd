"""What the convex solvers return."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ipotts.estimate.pixels import interior
from ipotts.runtime.arrays import Array, to_device_of, to_host

# A pixel is decided when one label holds this much of it, the threshold of Chambolle, Cremers
# and Pock (2012).
_DECIDED = 0.9
# Finite differences spread a slanted interface over about this many pixels on either side.
_INTERFACE_WIDTH = 2
# Long interfaces blur a little further, into less than this share of an image.
_STRAY_SHARE = 0.01


def relative_gap(upper: float, lower: float) -> float:
    """`upper − lower` over the larger of their magnitudes; 0 if the bounds meet."""
    return (upper - lower) / max(abs(upper), abs(lower)) if upper > lower else 0.0


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Partition:
    """A labelling, with a proof of how far it can be from the best one.

    Attributes:
        labels: The label of each pixel, counted from 0.
        soft: The relaxed solution: each label's share of each pixel, labels along `label_axis`.
        energy: The energy of `labels`.
        relaxed_energy: An upper bound on the relaxed optimum, which `soft` attains or beats.
        lower_bound: A lower bound on the relaxed optimum, and so on every labelling's energy.
        converged: Whether `gap` reached the tolerance.
        iterations: The number of iterations run.
        status: Why the run ended, in words.
        solver: The solver that ran.
        label_axis: The axis of labels in `soft`.
        means: From `segment`, the value of each label, so that `means[labels]` is the image.
        gamma: From `segment`, the price of a unit of interface, as given or chosen.
        cells: From `elastica` with 8 neighbours, the labels of each pixel's four triangles.
    """

    labels: NDArray[np.integer]
    soft: NDArray[np.floating]
    energy: float
    relaxed_energy: float
    lower_bound: float
    converged: bool
    iterations: int
    status: str = ""
    solver: str = ""
    label_axis: int = 0
    means: NDArray[np.floating] | None = None
    gamma: float | None = None
    cells: NDArray[np.integer] | None = None

    @property
    def gap(self) -> float:
        """How far `soft` can be from the relaxed optimum, as a share of the energy."""
        return relative_gap(self.relaxed_energy, self.lower_bound)

    @property
    def label_gap(self) -> float:
        """How far `labels` can be from the best labelling, as a share of the energy."""
        return relative_gap(self.energy, self.lower_bound)

    @property
    def undecided(self) -> NDArray[np.bool_]:
        """A mask of the pixels of which no label holds 90 % in `soft`."""
        return self.soft.max(axis=self.label_axis) < _DECIDED

    @property
    def binary(self) -> bool:
        """Whether `soft` is a labelling, but for blur along the interfaces.

        That is, less than 1 % of the pixels are undecided and over two pixels from an interface.
        If not, several labellings are equally good or the relaxation is not tight.
        """
        inner = interior(to_host(self.labels), _INTERFACE_WIDTH)
        return bool(np.mean(to_host(self.undecided) & inner) < _STRAY_SHARE)

    def __repr__(self) -> str:
        return (
            f"Partition(shape={self.labels.shape}, energy={self.energy:.6g}, gap={self.gap:.2g}, "
            f"label_gap={self.label_gap:.2g}, binary={self.binary}, converged={self.converged})"
        )


def result_on_device_of(result: Partition, given: Array) -> Partition:
    """`result` with its arrays where the user's input is."""
    arrays = {name: value for name, value in vars(result).items() if isinstance(value, np.ndarray)}
    return replace(result, **{name: to_device_of(value, given) for name, value in arrays.items()})
