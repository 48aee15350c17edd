"""Finding a CUDA device."""

from typing import Any, Literal, get_args

import numpy as np

from ipotts.runtime.arrays import Array, on_device

Device = Literal["cpu", "cuda"]

# Values of cudaError_t. The first two stand for a driver that is missing or too old.
_STUB_LIBRARY, _INSUFFICIENT_DRIVER, _NO_DEVICE = 34, 35, 100
_INSTALL = 'pip install "cupy-cuda12x[ctk]" (or "cupy-cuda13x[ctk]" for CUDA 13)'


class NoDeviceError(RuntimeError, ValueError):
    """A CUDA device was asked for, and cannot be used."""


def place_for(device: str | None, data: Any) -> Array:
    """An empty array on `device`, or for None where `data` is, as the target of `to_device_of`."""
    if device not in (None, *get_args(Device)):
        raise ValueError(f'device must be "cpu", "cuda" or None, got {device!r}')
    if device == "cuda" or (device is None and on_device(data)):
        return require_cupy().empty(0, np.float32)
    return np.empty(0, np.float32)


def require_cupy() -> Any:
    """CuPy with a device to run on, or one line on what is missing."""
    try:
        import cupy
    except ImportError as error:
        state = "is not installed" if _is_absent(error) else "is installed but does not load"
        raise NoDeviceError(f"cannot use CUDA: CuPy {state}; run: {_INSTALL}") from error
    if lack := _lack_of_hardware(cupy.cuda.runtime) or _lack_of_compiler(cupy):
        raise NoDeviceError(f"cannot use CUDA: {lack}")
    return cupy


def _is_absent(error: ImportError) -> bool:
    return isinstance(error, ModuleNotFoundError) and error.name == "cupy"


def _lack_of_hardware(runtime: Any) -> str:
    try:
        status = 0 if runtime.getDeviceCount() else _NO_DEVICE
    except runtime.CUDARuntimeError as error:
        status = error.status
        if status not in (_STUB_LIBRARY, _INSUFFICIENT_DRIVER, _NO_DEVICE):
            return f"the driver reports {error}; check it with nvidia-smi"
    if status == _NO_DEVICE:
        return "the NVIDIA driver finds no GPU; check nvidia-smi and CUDA_VISIBLE_DEVICES"
    if status == _INSUFFICIENT_DRIVER and (version := runtime.driverGetVersion()):
        return (
            f"the NVIDIA driver is for CUDA {version // 1000}.{version % 1000 // 10}, too old for "
            "this CuPy; install a newer driver"
        )
    return "there is no NVIDIA driver; install one, or use the CPU" if status else ""


def _lack_of_compiler(cupy: Any) -> str:
    try:
        cupy.cuda.nvrtc.getVersion()
    except (ImportError, OSError, RuntimeError):
        return f"CuPy finds no CUDA compiler (NVRTC); run: {_INSTALL}"
    return ""
