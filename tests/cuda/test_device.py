"""Finding a device, and launching on it."""

import runpy
import subprocess
import sys
import types
from pathlib import Path

import numpy as np
import pytest

import ipotts
from ipotts.runtime.arrays import ConstantArray
from ipotts.solvers.consensus import SOURCE
from tests.cuda.fake import CUDARuntimeError

BENCHMARK = Path(__file__).parents[2] / "examples/benchmarks/gpu.py"


def refusal():
    with pytest.raises(ValueError, match="cannot use CUDA") as caught:
        ipotts.segment(np.eye(4), 0.1, device="cuda")
    assert "\n" not in str(caught.value)
    return str(caught.value)


def raising(error):
    def call():
        raise error

    return call


def test_no_cupy(monkeypatch):
    monkeypatch.setitem(sys.modules, "cupy", None)
    assert 'CuPy is not installed; run: pip install "cupy-cuda12x[ctk]"' in refusal()


def test_a_cupy_that_does_not_load(monkeypatch, tmp_path):
    (tmp_path / "cupy.py").write_text("raise ImportError('many\\nlines')")
    monkeypatch.delitem(sys.modules, "cupy", raising=False)
    monkeypatch.syspath_prepend(tmp_path)
    assert "installed but does not load" in refusal()


@pytest.mark.parametrize(
    ("count", "version", "message"),
    [
        (raising(CUDARuntimeError(35)), 0, "no NVIDIA driver; install"),
        (raising(CUDARuntimeError(34)), 0, "no NVIDIA driver; install"),
        (raising(CUDARuntimeError(35)), 11040, "for CUDA 11.4, too old"),
        (raising(CUDARuntimeError(100)), 12090, "finds no GPU"),
        (lambda: 0, 12090, "finds no GPU"),
        (raising(CUDARuntimeError(999)), 12090, "reports error 999"),
    ],
)
def test_no_driver_or_no_device(fake_cupy, monkeypatch, count, version, message):
    monkeypatch.setattr(fake_cupy.cuda.runtime, "getDeviceCount", count)
    monkeypatch.setattr(fake_cupy.cuda.runtime, "driverGetVersion", lambda: version)
    assert message in refusal()


def test_no_compiler(fake_cupy, monkeypatch):
    monkeypatch.setattr(fake_cupy.cuda.nvrtc, "getVersion", raising(RuntimeError()))
    assert "no CUDA compiler" in refusal()


def test_an_unknown_device():
    with pytest.raises(ValueError, match="device must be"):
        ipotts.segment(np.eye(4), 0.1, device="gpu")


def test_the_command_without_a_visible_gpu(monkeypatch, tmp_path):
    """With whatever CuPy and driver this machine has."""
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "")
    given, output = tmp_path / "in.npy", tmp_path / "out.npy"
    np.save(given, np.eye(4))
    command = [sys.executable, "-m", "ipotts", "segment", given, "-o", output, "--device", "cuda"]
    ended = subprocess.run(command, capture_output=True, text=True)
    (line,) = ended.stderr.splitlines()
    assert "cannot use CUDA" in line and ended.returncode == 2 and not output.exists()


@pytest.fixture
def benchmark(monkeypatch):
    monkeypatch.syspath_prepend(BENCHMARK.parent)
    return runpy.run_path(BENCHMARK)["main"]


def test_the_benchmark_says_that_there_is_no_gpu(benchmark, monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "cupy", None)
    benchmark()
    assert capsys.readouterr().out.strip().startswith("No GPU benchmark: cannot use CUDA")


def test_the_benchmark_runs(cupy, benchmark, capsys):
    benchmark(small=True)
    rows = [line.split(" | ") for line in capsys.readouterr().out.splitlines() if "²" in line]
    assert len(rows) >= 6 and all(float(row[-1].strip(" |")) < 0.02 for row in rows)


@pytest.mark.parametrize(
    "spoil",
    [lambda array: array.get(), lambda array: array.astype(np.float64), lambda array: array[::-1]],
)
def test_a_mismatched_array_never_reaches_a_kernel(cupy, spoil):
    image, *others = (cupy.zeros(4, np.float32) for _ in range(5))
    with pytest.raises(TypeError, match="image of update must be a contiguous CuPy array"):
        SOURCE.launch("update", np.float32, 4, spoil(image), 1, *others[:2], 1.0, *others[2:])


def test_each_gpu_gets_its_own_tables(fake_cupy):
    table, first, second = ConstantArray(np.ones(3)), fake_cupy.zeros(1), fake_cupy.zeros(1)
    second.device = type(first.device)(id=1)
    assert table.like(first) is table.like(first) is not table.like(second)


def test_the_host_works_while_another_thread_is_importing_cupy(monkeypatch):
    monkeypatch.setitem(sys.modules, "cupy", types.ModuleType("cupy"))  # as an import begins
    assert ipotts.segment([0, 0, 5], 1).jumps.tolist() == [2]
