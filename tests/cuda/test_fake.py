"""The stand-in is as strict as CuPy, and offers nothing that CuPy lacks."""

import inspect
import re

import numpy as np
import pytest

from ipotts.operators.tomography.radon_cuda import SOURCE
from tests.cuda import fake, strict


@pytest.mark.parametrize(
    "misuse",
    [
        np.asarray,
        lambda array: array + np.ones(3),
        lambda array: np.ones(3) * array,
        lambda array: array.clip(np.zeros(3), np.ones(3)),
        lambda array: np.array([array, array]),
    ],
)
def test_host_and_device_do_not_mix(cupy, misuse):
    with pytest.raises(TypeError):
        misuse(cupy.zeros(3))


def test_a_reduction_stays_on_the_device(cupy):
    assert isinstance(cupy.zeros(3).sum(), cupy.ndarray)


def test_the_host_checks_arguments_against_the_compiled_kernel(fake_cupy):
    code = "KERNEL fill(int n, real* out) { if (thread_index() < n) out[thread_index()] = 7; }"
    kernel = fake_cupy.RawKernel(f"{SOURCE.text('float32')}\n{code}\n", "fill")
    n, out = np.int32(5), fake_cupy.zeros(6, np.float32)
    kernel((2,), (4,), (n, out))
    assert out.get().tolist() == [7] * 5 + [0]
    for arguments in [(5, out), (out, n), (n,), (n, out.get()), (n, out[::2]), (n, out + 1j)]:
        with pytest.raises(TypeError, match="kernel"):
            kernel((2,), (4,), arguments)


def keywords_of(function):
    if type(function).__name__ == "ufunc":
        return set()
    try:
        return set(inspect.signature(function).parameters)
    except ValueError:  # compiled, with its signature in the first line of its docstring
        return set(re.findall(r"\w+", function.__doc__.splitlines()[0]))


def test_cupy_has_every_call():
    real = pytest.importorskip("cupy")
    transforms = pytest.importorskip("cupyx.scipy.fft")
    for owner, calls in [
        (real.ndarray, strict.METHODS),
        (real, {**strict.FUNCTIONS, "asarray": "dtype", "empty": "dtype", "zeros": "dtype"}),
        (real, {"RawKernel": "code name"}),
        (transforms, strict.TRANSFORMS),
    ]:
        for name, keywords in calls.items():
            assert set(keywords.split()) <= keywords_of(getattr(owner, name)), name
    assert set(dir(strict.ndarray)) - set(dir(real.ndarray)) <= {"__dict__", "__weakref__"}
    for part, members in vars(fake.cupy.cuda).items():
        assert all(hasattr(getattr(real.cuda, part), name) for name in vars(members))
