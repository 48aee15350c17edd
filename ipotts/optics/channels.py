"""A blur of its own for each channel, as one operator, so that the channels share boundaries."""

from collections.abc import Callable, Sequence

import numpy as np

from ipotts.operators import Blur, Operator
from ipotts.operators.blur.convolution import Boundary
from ipotts.optics.framing import in_box
from ipotts.runtime.arrays import Array, Map, namespace
from ipotts.runtime.checks import Shape


def same_size(psfs: Sequence[np.ndarray]) -> np.ndarray:
    """The PSFs along a first axis, each padded around its origin."""
    shape = np.max([psf.shape for psf in psfs], axis=0)
    return np.stack([in_box(psf, shape) for psf in psfs])


class ChannelBlur(Operator):
    """Blurs channel c, counted along `axis`, with `psfs[c]`.

    Attributes:
        blurs: The operator of each channel. All have the same shapes.
    """

    runs_on_device = has_exact_adjoint = True

    def __init__(self, frame: Shape, psfs: np.ndarray, axis: int, boundary: Boundary) -> None:
        self.blurs, self._axis = [Blur(frame, psf, boundary=boundary) for psf in psfs], axis
        scene = self.blurs[0].domain_shape
        self.domain_shape = (*scene[:axis], len(psfs), *scene[axis:])
        self.range_shape = (*frame[:axis], len(psfs), *frame[axis:])

    def _each(self, maps: Sequence[Map], array: Array) -> Array:
        xp = namespace(array)
        channels = map(xp.ascontiguousarray, xp.moveaxis(array, self._axis, 0))
        return xp.stack([own(one) for own, one in zip(maps, channels, strict=True)], self._axis)

    def _joined(self, map_of: Callable[[Blur], Map | None]) -> Map | None:
        maps = [own for blur in self.blurs if (own := map_of(blur)) is not None]
        return (lambda array: self._each(maps, array)) if len(maps) == len(self.blurs) else None

    def _forward(self, image: Array) -> Array:
        return self._each([blur._forward for blur in self.blurs], image)

    def _adjoint(self, data: Array) -> Array:
        return self._each([blur._adjoint for blur in self.blurs], data)

    def gram_diagonal(self, weights: np.ndarray) -> np.ndarray:
        return self._each([blur.gram_diagonal for blur in self.blurs], weights)

    def regularized_inverse(self, shift: float) -> Map | None:
        return self._joined(lambda blur: blur.regularized_inverse(shift))

    def preconditioner(self, shift: float) -> Map | None:
        return self._joined(lambda blur: blur.preconditioner(shift))

    def _has_close_preconditioner(self, shift: float) -> bool:
        return all(blur._has_close_preconditioner(shift) for blur in self.blurs)

    def _left_out(self) -> np.ndarray:
        return np.stack([blur._left_out() for blur in self.blurs], self._axis)


def make_blur(
    frame: Shape, psf: np.ndarray, channel_axis: int | None, boundary: Boundary
) -> Blur | ChannelBlur:
    """For a PSF that all channels share, or for one with a first axis of channels."""
    if channel_axis is None or psf.ndim == len(frame):
        return Blur(frame, psf, boundary=boundary)
    return ChannelBlur(frame, psf, channel_axis, boundary)
