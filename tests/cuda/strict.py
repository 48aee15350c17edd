"""Arrays that behave as CuPy's do: they never mix with NumPy's, or turn into them silently.

Only the calls listed here exist, each with the keywords that it may take. `test_fake.py` checks
the lists against CuPy itself.
"""

import operator
from collections import Counter
from types import SimpleNamespace

import numpy as np

METHODS = {
    "all": "axis",
    "any": "axis",
    "astype": "copy",
    "clip": "",
    "conj": "",
    "copy": "",
    "max": "axis keepdims",
    "mean": "axis dtype keepdims",
    "min": "axis keepdims",
    "ravel": "",
    "reshape": "",
    "sum": "axis dtype keepdims",
    "swapaxes": "",
}
FUNCTIONS = {
    "ascontiguousarray": "",
    "count_nonzero": "",
    "isfinite": "",
    "pad": "mode",
    "repeat": "axis",
    "stack": "",
    "zeros_like": "",
}
TRANSFORMS = {
    "dctn": "",
    "idctn": "overwrite_x",
    "fftn": "norm",
    "ifftn": "norm",
    "rfft": "n",
    "irfft": "n",
    "rfftn": "s",
    "irfftn": "s overwrite_x",
}

transfers = Counter()
"""How many arrays went "up" to the device and "down" to the host."""


class ndarray:
    __array_ufunc__ = None
    __hash__ = None
    device = SimpleNamespace(id=0)

    def __init__(self, values):
        self._values = np.asarray(values)

    def __array__(self, *args, **options):
        raise TypeError("implicit conversion to a NumPy array is not allowed; use get()")

    def __len__(self):
        return len(self._values)

    def __iter__(self):
        return map(ndarray, self._values)

    def __getitem__(self, index):
        return ndarray(self._values[_unwrapped(index)])

    def __setitem__(self, index, value):
        self._values[_unwrapped(index)] = _unwrapped(value)

    def get(self):
        transfers["down"] += 1
        return self._values.copy()


def _unwrapped(value):
    if isinstance(value, np.ndarray):
        raise TypeError("a NumPy array cannot take part in an operation on the device")
    if isinstance(value, list | tuple):
        return type(value)(map(_unwrapped, value))
    return value._values if isinstance(value, ndarray) else value


def lifted(function, keywords=""):
    """`function` for device arrays. Its result stays on the device, even if it is one number."""

    def call(first, *args, **options):
        if unknown := set(options) - set(keywords.split()):
            raise TypeError(f"{unknown} is not known to work with CuPy's {function.__name__}")
        arrays = first if function is np.stack else [first]
        if not all(isinstance(array, ndarray) for array in arrays):
            raise TypeError(f"{function.__name__} needs an array on the device")
        values = _unwrapped(first)
        result = function(values, *_unwrapped(args), **options)
        return first if result is values else ndarray(result)

    return call


def asarray(values, dtype=None):
    if isinstance(values, ndarray):
        return values.astype(dtype or values.dtype, copy=False)
    transfers["up"] += 1
    return ndarray(np.array(values, dtype))


def zeros(shape, dtype=float):
    return ndarray(np.zeros(shape, dtype))


def empty(shape, dtype=float):
    """Filled with values that spoil any result which reads them."""
    return ndarray(np.full(shape, np.nan if np.dtype(dtype).kind in "fc" else -(2**30), dtype))


def _define_members():
    for name, keywords in METHODS.items():
        setattr(ndarray, name, lifted(getattr(np.ndarray, name), keywords))
    for name in ("shape", "ndim", "size", "dtype", "flags"):
        setattr(ndarray, name, property(operator.attrgetter(f"_values.{name}")))
    for name in ("T", "real"):
        setattr(ndarray, name, property(lifted(operator.attrgetter(name))))
    for kind in (bool, int, float):
        setattr(ndarray, f"__{kind.__name__}__", lambda self, kind=kind: kind(self._values))
    arithmetic = [
        form + name for name in ("add", "sub", "mul", "truediv") for form in ("", "r", "i")
    ]
    for name in (*arithmetic, "pow", "neg", "abs", "eq", "ne", "lt", "le", "gt", "ge"):
        setattr(ndarray, f"__{name}__", lifted(getattr(np.ndarray, f"__{name}__")))


_define_members()
