"""The directions along which jumps are counted, weighted so that a boundary costs its length."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

_SIZES = {1: (2,), 2: (8, 4, 16), 3: (26, 6)}  # the default first
_KNIGHT_MOVES = [(1, 2), (2, 1), (1, -2), (2, -1)]


@dataclass(frozen=True, eq=False)
class Neighborhood:
    """One of each pair of opposite steps, `(S, ndim)`, and the cost of a jump along it, `(S,)`."""

    steps: np.ndarray
    weights: np.ndarray

    def __len__(self) -> int:
        return len(self.weights)

    @property
    def steps_3d(self) -> np.ndarray:
        """The steps for a grid padded with leading axes to three, as kernels take it."""
        return np.pad(self.steps, ((0, 0), (3 - self.steps.shape[1], 0)))


def make_neighborhood(
    ndim: int, size: int | None = None, spacing: Sequence[float] | None = None
) -> Neighborhood:
    """The neighbourhood with `size` neighbours on a grid whose voxels measure `spacing`.

    The weights ω solve Σ_s ω_s |⟨a_s, n⟩| = det(H)·|H⁻¹n| for every step n, with H the voxel
    sizes over the smallest (Storath, Weinmann, Frikel and Unser, 2015). A step may get no
    weight, and still connects pixels.
    """
    if ndim not in _SIZES:
        raise ValueError(f"images must have 1, 2 or 3 axes besides channels, got {ndim}")
    size = _SIZES[ndim][0] if size is None else size
    if size not in _SIZES[ndim]:
        allowed = " or ".join(map(str, sorted(_SIZES[ndim])))
        raise ValueError(f"neighborhood must be {allowed} in {ndim}D, got {size!r}")
    voxel = relative_spacing(ndim, spacing)

    forward = [step for step in product((0, 1, -1), repeat=ndim) if step > (0,) * ndim]
    forward.sort(key=np.count_nonzero)
    steps = np.array([*forward, *_KNIGHT_MOVES][: int(size) // 2], dtype=np.int64)
    crossings = np.abs(steps @ steps.T).astype(float)
    areas = voxel.prod() * np.linalg.norm(steps / voxel, axis=1)
    weights = np.linalg.solve(crossings, areas)
    if weights.min() < 0:
        from scipy.optimize import nnls

        weights = nnls(crossings, areas)[0]
    return Neighborhood(steps, weights)


def relative_spacing(ndim: int, spacing: Sequence[float] | None) -> np.ndarray:
    """Checked voxel sizes, divided by the smallest."""
    if spacing is None:
        return np.ones(ndim)
    voxel = np.atleast_1d(np.asarray(spacing, dtype=float))
    if voxel.shape != (ndim,) or not np.all(np.isfinite(voxel) & (voxel > 0)):
        raise ValueError(f"spacing must be {ndim} positive numbers, one per axis, got {spacing!r}")
    return voxel / voxel.min()


def neighbor_slices(step: Sequence[int]) -> tuple[tuple[slice, ...], tuple[slice, ...]]:
    """Slices that pick every pixel p, and p + step, for which both lie on the grid."""
    here = tuple(slice(max(-int(a), 0), -int(a) if a > 0 else None) for a in step)
    there = tuple(slice(max(int(a), 0), int(a) if a < 0 else None) for a in step)
    return here, there
