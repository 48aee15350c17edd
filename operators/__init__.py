"""Linear measurement operators.

An operator maps a real image of `domain_shape` to data of `range_shape`. It has `op(x)`,
`op.adjoint(y)` and `op.norm()`, and composes with `@`. float32 input gives float32 output.
"""

from ipotts.operators._astra import Astra
from ipotts.operators._base import Operator, dot_test
from ipotts.operators._blur import Blur
from ipotts.operators._fan_beam import FanBeam
from ipotts.operators._radon import Radon
from ipotts.operators._sampling import Downsample, Fourier, Identity, Mask
from ipotts.operators._wrappers import as_operator

__all__ = [
    "Astra",
    "Blur",
    "Downsample",
    "FanBeam",
    "Fourier",
    "Identity",
    "Mask",
    "Operator",
    "Radon",
    "as_operator",
    "dot_test",
]
