"""Modules that stand in for CuPy on a machine without a GPU."""

from types import ModuleType, SimpleNamespace

import numpy as np
import scipy.fft

from tests.cuda import host, strict


class CUDARuntimeError(RuntimeError):
    def __init__(self, status):
        super().__init__(f"error {status}")
        self.status = status


def _module(name, source, calls, **members):
    module = ModuleType(name)
    for call, keywords in calls.items():
        setattr(module, call, strict.lifted(getattr(source, call), keywords))
    vars(module).update(members)
    return module


cupy = _module(
    "cupy",
    np,
    strict.FUNCTIONS,
    ndarray=strict.ndarray,
    asarray=strict.asarray,
    empty=strict.empty,
    zeros=strict.zeros,
    RawKernel=host.RawKernel,
    cuda=SimpleNamespace(
        runtime=SimpleNamespace(
            CUDARuntimeError=CUDARuntimeError,
            deviceSynchronize=lambda: None,
            driverGetVersion=lambda: 12090,
            getDeviceCount=lambda: 1,
            getDevice=lambda: 0,
            getDeviceProperties=lambda device: {"name": b"the host, standing in for a GPU"},
        ),
        nvrtc=SimpleNamespace(getVersion=lambda: (12, 9)),
    ),
)
MODULES = {"cupy": cupy, "cupyx.scipy.fft": _module("fft", scipy.fft, strict.TRANSFORMS)}
