"""Every kernel compiles for NVIDIA's GPUs. NVRTC needs no driver, and no CuPy."""

import ctypes
import re
from importlib.metadata import PackageNotFoundError, files
from pathlib import Path

import pytest

import ipotts
from ipotts.runtime.cuda import CudaSource

PACKAGE = Path(ipotts.__file__).parent
SOURCES = sorted(
    {path.resolve() for folder in (PACKAGE, PACKAGE / "operators") for path in folder.rglob("*.cu")}
    - {(PACKAGE / "runtime/prelude.cu").resolve()}
)
# Turing, Hopper and Blackwell.
TARGETS = [("float32", 75), ("float64", 90), ("float32", 120)]
OPTIONS = ["-ftz=true", "--std=c++17"]  # as CuPy sets them


@pytest.fixture(scope="module")
def nvrtc():
    try:
        libraries = {path.name: path.locate() for path in files("nvidia-cuda-nvrtc-cu12")}
    except PackageNotFoundError:
        pytest.skip("nvidia-cuda-nvrtc-cu12 is not installed")
    if "libnvrtc.so.12" not in libraries:
        pytest.skip("NVRTC is loaded on Linux only")
    for name, path in libraries.items():
        if name.startswith("libnvrtc-builtins.so"):  # NVRTC opens it by name alone
            ctypes.CDLL(path)
    return ctypes.CDLL(libraries["libnvrtc.so.12"])


def compiled(nvrtc, code, architecture):
    """The compiler's messages, and the machine code."""
    program, size = ctypes.c_void_p(), ctypes.c_size_t()
    assert not nvrtc.nvrtcCreateProgram(
        ctypes.byref(program), code.encode(), b"k.cu", 0, None, None
    )
    options = [option.encode() for option in (*OPTIONS, f"-arch=sm_{architecture}")]
    nvrtc.nvrtcCompileProgram(program, len(options), (ctypes.c_char_p * len(options))(*options))

    def fetch(what):
        getattr(nvrtc, f"nvrtcGet{what}Size")(program, ctypes.byref(size))
        buffer = ctypes.create_string_buffer(size.value)
        getattr(nvrtc, f"nvrtcGet{what}")(program, buffer)
        return buffer.raw

    log, cubin = fetch("ProgramLog").strip(b"\0").decode(), fetch("CUBIN")
    nvrtc.nvrtcDestroyProgram(ctypes.byref(program))
    return log, cubin


@pytest.mark.parametrize(("real", "architecture"), TARGETS)
@pytest.mark.parametrize("path", SOURCES, ids=lambda path: path.name)
def test_compiles_without_a_warning(nvrtc, path, real, architecture):
    source = CudaSource(path)
    log, cubin = compiled(nvrtc, source.text(real), architecture)
    assert not log
    assert source.parameters
    for name in source.parameters:
        assert f".text.{name}\0".encode() in cubin


def test_a_fault_is_reported(nvrtc):
    log, cubin = compiled(nvrtc, "__global__ void kernel() { missing(); }", 75)
    assert "missing" in log and not cubin


def test_threads_are_independent():
    """Running them one after another on the host proves nothing otherwise."""
    assert len(SOURCES) >= 4
    for path in SOURCES:
        assert not re.search(r"__shared__|__sync|__shfl|atomic[A-Z]", path.read_text())
