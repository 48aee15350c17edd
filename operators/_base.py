"""The interface that solvers see."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import TYPE_CHECKING, Any, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ipotts.operators._left_out import scattered_tiles
from ipotts.runtime.arrays import Array, Map, namespace, on_device, to_device_of, to_host
from ipotts.runtime.checks import Shape, as_floats

if TYPE_CHECKING:
    from ipotts.operators._wrappers import OperatorLike

Window = tuple[slice, ...]

# Clustered spectra, as of a blur, are the slow case: this many steps reach about 0.1 % there.
_LANCZOS_STEPS = 60
_LANCZOS_TOLERANCE = 1e-7
# Probes light every 4th pixel along each axis. Closer ones are fewer, but disturb each other more.
_PROBE_SPACING = 4
_TILE_WIDTH = 3  # of measurements left out together, since neighbours may share their noise


class Operator(ABC):
    """A linear map from real images to data.

    A subclass sets `domain_shape` and `range_shape` and defines `_forward` and `_adjoint`, which
    get checked floating-point arrays and return new ones of the same precision. The other
    methods are optional: they tell the solvers what this operator can do faster.
    """

    domain_shape: Shape
    range_shape: Shape
    is_complex: bool = False
    """Whether the data are complex. The adjoint is then taken for the real inner product."""
    runs_on_device: bool = False
    """Whether `_forward` and `_adjoint` take CuPy arrays. If not, these go through the host."""
    has_exact_adjoint: bool = False
    """Whether the adjoint is known to be right. If not, `reconstruct` runs a `dot_test`."""
    _rearranges = False  # whether it only moves entries, so that its adjoint is its inverse
    _takes_stacks = False  # whether `_forward` and `_adjoint` broadcast over a leading axis

    __array_ufunc__ = None  # so that `matrix @ op` comes here, and not to NumPy

    @abstractmethod
    def _forward(self, image: Array) -> Array: ...

    @abstractmethod
    def _adjoint(self, data: Array) -> Array: ...

    def __call__(self, image: ArrayLike) -> NDArray[Any]:
        """The data that `image` gives."""
        return self._apply(self._forward, as_floats(image, "image"), self.domain_shape, "an image")

    def adjoint(self, data: ArrayLike) -> NDArray[Any]:
        """The adjoint map, from data to an image."""
        data = as_floats(data, "data", allow_complex=self.is_complex)
        return self._apply(self._adjoint, data, self.range_shape, "data")

    def _apply(self, function: Map, array: Array, shape: Shape, what: str) -> Array:
        if array.shape != shape:
            raise ValueError(f"{self!r} takes {what} of shape {shape}, got {array.shape}")
        if on_device(array) and not self.runs_on_device:
            return to_device_of(function(np.ascontiguousarray(to_host(array))), array)
        return function(namespace(array).ascontiguousarray(array))

    @overload
    def __matmul__(self, other: "Operator") -> "Operator": ...

    @overload
    def __matmul__(self, other: ArrayLike) -> NDArray[Any]: ...

    def __matmul__(self, other: Any) -> Any:
        """Compose with another operator, which acts first, or apply to an image."""
        from ipotts.operators._product import compose

        return compose(self, other) if isinstance(other, Operator) else self(other)

    def __repr__(self) -> str:
        return f"{type(self).__name__.lstrip('_')}({self.domain_shape} -> {self.range_shape})"

    def __getstate__(self) -> dict[str, Any]:
        # Tables are rebuilt on demand, so that an operator pickles small.
        kind = type(self)
        return {
            name: value
            for name, value in vars(self).items()
            if not isinstance(getattr(kind, name, None), cached_property)
        }

    def norm(self) -> float:
        """The largest singular value, to about 0.1 %."""
        return self._norm

    @cached_property
    def _norm(self) -> float:
        vector = np.random.default_rng(0).standard_normal(self.domain_shape) + 1
        vector /= np.sqrt(np.sum(vector**2))
        previous, coupling, largest = np.zeros_like(vector), 0.0, 0.0
        tridiagonal = np.zeros((_LANCZOS_STEPS + 1,) * 2)
        for k in range(_LANCZOS_STEPS):
            image = self.adjoint(self(vector)) - coupling * previous
            tridiagonal[k, k] = np.sum(image * vector)
            image -= tridiagonal[k, k] * vector
            coupling = tridiagonal[k + 1, k] = np.sqrt(np.sum(image**2))
            last, largest = largest, np.linalg.eigvalsh(tridiagonal[: k + 1, : k + 1])[-1]
            if min(coupling, largest - last) <= _LANCZOS_TOLERANCE * largest:
                break
            previous, vector = vector, image / coupling
        return float(np.sqrt(max(largest, 0.0)))

    def regularized_inverse(self, shift: float) -> Map | None:
        """The map (AᵀA + shift)⁻¹ on images, or None if it has no cheap, exact form."""
        return None

    def preconditioner(self, shift: float) -> Map | None:
        """A cheap, positive definite approximation of (AAᵀ + shift)⁻¹ on data, or None."""
        return None

    def _has_close_preconditioner(self, shift: float) -> bool:
        """Whether one step with it is as good as two."""
        return False

    def gram_diagonal(self, weights: np.ndarray) -> np.ndarray:
        """How strongly each pixel is measured: about the diagonal of Aᵀ·diag(weights)·A."""
        signs = np.random.default_rng(0).choice([-1.0, 1.0], self.domain_shape)
        diagonal = np.zeros(self.domain_shape)
        for offsets in np.ndindex(*(min(n, _PROBE_SPACING) for n in self.domain_shape)):
            comb = tuple(slice(offset, None, _PROBE_SPACING) for offset in offsets)
            probe = np.zeros(self.domain_shape)
            probe[comb] = signs[comb]
            diagonal += probe * self.adjoint(weights * self(probe))
        return np.maximum(diagonal, 0)

    def gram_is_diagonal(self) -> bool:
        """Whether each measurement sees one pixel only, so that `gram_diagonal` is all of AᵀA."""
        return False

    def _coarsened(self) -> tuple["Operator", Map] | None:
        """The operator on pixels twice as wide, and the map that averages data to match.

        The coarse image has the same centre and half the sizes, rounded down. Both operators need
        a `preconditioner`. None means that there is no such form.
        """
        return None

    def _of_views(self, views: np.ndarray) -> "Operator | None":
        """The operator of these entries along the data's first axis, or None if it has no such."""
        return None

    def _view_stride(self) -> int:
        """One in so many of those entries still resolves the image."""
        return 1

    def _cropped(self, window: Window) -> tuple["Operator", Window, Window] | None:
        """The operator of the data in about `window` alone, with its windows of image and data.

        None means that no part of the data depends on only a part of the image.
        """
        return None

    def _on_labels(self, labels: np.ndarray, count: int) -> tuple[Map, Map] | None:
        """The operator and its adjoint on the `count` values of an image with these `labels`.

        None means that going through the image is as fast.
        """
        return None

    def _outline(self, data: np.ndarray) -> np.ndarray | None:
        """A guess at where the object lies: 1 inside and 0 outside. None if `data` do not tell."""
        return None

    def _left_out(self) -> np.ndarray:
        """True for the measurements that trials leave out, and are judged by."""
        return scattered_tiles(self.range_shape, 1 if self.gram_is_diagonal() else _TILE_WIDTH)

    def _without_offsets(self, misses: np.ndarray, judged: np.ndarray) -> np.ndarray:
        """A trial's `misses`, less the instrument's own errors as far as the `judged` show them."""
        return misses


def dot_test(operator: "OperatorLike", *, seed: int = 0) -> float:
    """The relative mismatch between ⟨A x, y⟩ and ⟨x, Aᵀ y⟩ for random x and y.

    It is near the rounding error for a true adjoint. `operator` is anything that `as_operator`
    takes without further arguments.
    """
    from ipotts.operators._wrappers import as_operator

    operator = as_operator(operator)
    rng = np.random.default_rng(seed)
    x = rng.standard_normal(operator.domain_shape)
    forward = operator(x)
    y = rng.standard_normal(forward.shape).astype(forward.dtype)
    if operator.is_complex:
        y += 1j * rng.standard_normal(forward.shape)
    # A share of A x in y keeps the products away from zero, where any ratio would be noise.
    y = forward + y * np.sqrt(np.mean(np.abs(forward) ** 2))
    left, right = np.vdot(forward, y).real, np.vdot(x, operator.adjoint(y))
    return float(abs(left - right) / max(abs(left), abs(right), np.finfo(float).tiny))
