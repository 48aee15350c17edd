"""CUDA source compiled for the host, behind the interface of `cupy.RawKernel`."""

import ctypes
import os
import re
import shlex
import subprocess
import tempfile
from functools import cache
from pathlib import Path

import numpy as np

from tests.cuda.strict import ndarray

# CXXFLAGS can add sanitizers.
_FLAGS = "-std=c++17 -O1 -shared -fPIC -Wall -Wextra -Werror -Wno-unused-function"


@cache
def _library(code):
    exports = "".join(f"EXPORT({name})\n" for name in re.findall(r"^KERNEL (\w+)", code, re.M))
    flags = shlex.split(f"{_FLAGS} {os.environ.get('CXXFLAGS', '')}")
    with tempfile.TemporaryDirectory() as folder:
        path, header = Path(folder, "kernels.so"), Path(__file__).with_suffix(".h")
        command = ["g++", *flags, "-include", header, "-o", path, "-x", "c++", "-"]
        built = subprocess.run(command, input=code + exports, text=True, capture_output=True)
        assert built.returncode == 0, built.stderr
        return ctypes.CDLL(str(path))


class RawKernel:
    """It raises where a device would read garbage: at a wrong type, order or stride."""

    def __init__(self, code, name):
        signature = getattr(_library(code), f"signature_of_{name}")
        signature.restype = ctypes.c_char_p
        self._signature = signature().decode().split()
        self._run = getattr(_library(code), f"run_{name}")

    def __call__(self, grid, block, args):
        assert type(grid) is type(block) is type(args) is tuple
        (blocks,), (threads,) = grid, block
        assert 0 < blocks < 2**31 and 0 < threads <= 1024
        codes, cells = zip(*map(_packed, args), strict=True)
        if list(codes) != self._signature:
            raise TypeError(f"the kernel takes {self._signature}, got {codes}")
        addresses = (ctypes.c_void_p * len(cells))(*(cell.ctypes.data for cell in cells))
        self._run(ctypes.c_uint(blocks), ctypes.c_uint(threads), addresses)


def _packed(value):
    if isinstance(value, ndarray) and value.flags.c_contiguous:
        return f"*{value.dtype.str[1:]}", np.array(value._values.ctypes.data, np.uintp)
    if isinstance(value, np.generic | int | float):
        return np.array(value).dtype.str[1:], np.array(value)
    raise TypeError(f"a kernel cannot take this {type(value).__name__}")
