"""Launching the kernels of a `.cu` file through CuPy."""

import re
import sys
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ipotts.runtime.arrays import on_device

_PRELUDE = Path(__file__).with_name("prelude.cu")
_REALS = {"float32": "float", "float64": "double"}
_TYPES = {"Index": "int64", "int": "int32", "double": "float64"}
_THREADS_PER_BLOCK = 128


class CudaSource:
    """The CUDA file that has the name of `python_file`. It compiles on first use."""

    def __init__(self, python_file: str) -> None:
        self.path = Path(python_file).with_suffix(".cu")
        self._kernels: dict[tuple[Any, str, str], Any] = {}

    def text(self, real: str) -> str:
        """The whole program, for `real` "float32" or "float64"."""
        prelude, own = (path.read_text("ascii") for path in (_PRELUDE, self.path))
        return f"typedef {_REALS[real]} real;\n{prelude}\n#line 1\n{own}"

    @cached_property
    def parameters(self) -> dict[str, list[tuple[str, str, str]]]:
        """For each kernel, each parameter's type, a star if it is an array, and its name."""
        kernels = re.findall(r"KERNEL (\w+)\((.*?)\)", self.path.read_text("ascii"), re.DOTALL)
        return {name: re.findall(r"(\w+)(\*?) (\w+)(?:,|$)", listed) for name, listed in kernels}

    def launch(
        self, name: str, real: Any, count: int, *arguments: Any, block: int = _THREADS_PER_BLOCK
    ) -> None:
        """Run `count` threads of kernel `name` in the precision `real`.

        CuPy passes on bare addresses and bytes, and a mismatch would corrupt memory silently. So
        numbers are converted to the declared types here, and arrays are checked against them.
        """
        cupy, real, passed = sys.modules["cupy"], np.dtype(real).name, []
        values: tuple[Any, ...] = count, *arguments
        for (kind, star, label), value in zip(self.parameters[name], values, strict=True):
            dtype = np.dtype(real if kind == "real" else _TYPES[kind])
            if star and not (
                on_device(value) and value.dtype == dtype and value.flags.c_contiguous
            ):
                raise TypeError(f"{label} of {name} must be a contiguous CuPy array of {dtype}")
            passed.append(value if star else dtype.type(value))
        key = cupy, name, real
        if key not in self._kernels:
            self._kernels[key] = cupy.RawKernel(self.text(real), name)
        if count:
            self._kernels[key]((-(-int(count) // block),), (block,), tuple(passed))
