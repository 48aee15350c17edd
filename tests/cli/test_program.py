"""What all commands share: start-up, mistakes, outputs and Ctrl-C."""

import ctypes
import signal
import sys
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from ipotts.cli import main
from tests.cli.commands import invoke, refuse, start, succeed


@pytest.fixture(autouse=True)
def files(in_tmp):
    np.save("a.npy", np.kron(np.eye(2), np.ones((6, 6))))
    np.save("volume.npy", np.zeros((4, 5, 6)))
    np.save("empty.npy", np.zeros((0, 4)))
    np.save("nan.npy", np.full((4, 4), np.nan))
    np.savez("two.npz", left=np.eye(3), right=np.eye(4))
    Path("broken.png").write_text("<html>Not found</html>")
    Path("t.csv").write_text("time,depth\n0,1\n1,2\n")
    Path("link.npy").symlink_to("a.npy")


def test_help_imports_no_numerical_library():
    report = "import atexit, sys; atexit.register(lambda: print(*sys.modules, file=sys.stderr))"
    shown, modules = start("--help", report).communicate()
    assert all(name in shown for name in ("demo", "tomo", "deblur", "segment", "steps"))
    assert not {"numpy", "numba", "scipy", "matplotlib", "dask"} & set(modules.split())


@pytest.mark.parametrize("command", sorted(main.commands.keys() - {"view"}))
def test_every_solving_command_has_the_output_options(command):
    shown = invoke(f"{command} --help").stdout
    assert all(option in shown for option in ("--figure", "--table", "--json", "--quiet"))


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("segmnet a.npy", "No such command"),
        ("segment absent.png -o b.tif", "does not exist"),
        ("segment broken.png -o b.tif", "damaged"),
        ("segment empty.npy -o b.tif", "empty"),
        ("segment nan.npy -o b.tif", "every value is missing"),
        ("segment two.npz -o b.tif", "--dataset: right (4 x 4), left (3 x 3)"),
        ("segment a.npy", "nothing to write"),
        ("segment a.npy -o b.tif --gamma -1", "--gamma"),
        ("segment a.npy -o b.tif --bounds 2:1", "--bounds"),
        ("segment a.npy -o b.tif --neighborhood 26", "neighborhood"),
        ("segment a.npy -o b.tif --levels 0,1 --n-levels 2", "levels"),
        ("segment a.npy -o b.tif --weights volume.npy", "weights"),
        ("segment a.npy -o b.tif --per-slice", "needs a stack"),
        ("segment a.npy -o b.tif --resume", "needs --per-slice"),
        ("segment a.npy -o a.npy", "would change the input"),
        ("segment a.npy -o link.npy", "would change the input"),
        ("segment volume.npy --init a.npy -o a.npy", "would change the input"),
        ("segment a.npy -o b.tif --segments b.tif", "both write"),
        ("segment a.npy -o absent/b.tif", "does not exist"),
        ("segment a.npy -o b.doc", "format"),
        ("segment volume.npy -o b.png", "cannot hold"),
        ("deblur a.npy -o b.tif", "--psf"),
        ("deblur a.npy -o b.tif --psf gauss:3", "gaussian:SIGMA"),
        ("deblur a.npy -o b.tif --psf gaussian:-3", "sigma"),
        ("deblur a.npy -o b.tif --psf gaussian:1e9", "GiB"),
        ("deblur a.npy -o b.tif --psf gaussian:100", "far wider than the image"),
        ("deblur a.npy -o b.tif --psf motion:900,45", "far wider than the image"),
        ("deblur a.npy -o b.tif --psf motion:1e300", "GiB"),
        ("deblur a.npy -o b.tif --psf volume.npy", "more axes"),
        ("deblur a.npy --psf t.csv -o t.csv", "would change the input"),
        ("tomo a.npy -o b.tif", "--angles"),
        ("tomo a.npy -o b.tif --angles 180", "START:STOP"),
        ("tomo a.npy -o b.tif --angles t.csv", "not a list"),
        ("tomo a.npy -o b.tif --angles 0:180 --views 50:60", "keeps none"),
        ("tomo a.npy -o b.tif --angles 0:180 --size 5000000", "GiB"),
        ("tomo a.npy -o b.tif --angles 0:180 --source-distance 9", "--detector-distance"),
        ("steps t.csv", "--column: time, depth"),
        ("steps t.csv --column height", "it has time, depth"),
        ("demo --size 5000000", "GiB"),
    ],
)
def test_mistake_gives_one_line(line, cause):
    assert cause in refuse(line)


@pytest.mark.parametrize(
    ("module", "line"),
    [
        ("zarr", "a.npy -o b.zarr"),
        ("distributed", "volume.npy --per-slice --scheduler tcp://127.0.0.1:1 -o b.tif"),
    ],
)
def test_missing_extra_names_what_to_install(monkeypatch, module, line):
    monkeypatch.setitem(sys.modules, module, None)
    advice = refuse(f"segment {line}").partition("pip install")[2]
    assert module in advice and "ipotts" not in advice


def test_no_output_is_written_if_one_fails(monkeypatch):
    def full(*_, **__):
        raise OSError(28, "No space left on device", "f.png")

    monkeypatch.setattr("matplotlib.figure.Figure.savefig", full)
    succeed("segment a.npy --gamma 1 --segments b.tif")
    assert "no space" in refuse("segment a.npy --gamma 1 -o b.tif --figure f.png")


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX limits")
@pytest.mark.parametrize(
    ("options", "name"),
    [
        *((f"-o b{suffix}", f"b{suffix}") for suffix in (".tif", ".npy", ".npz")),
        ("-o b.h5", "b.h5"),
        ("--per-slice --workers 1 -o b.tif", "slice-0.npz"),
    ],
)
def test_file_without_room_is_named_with_the_cause(rng, options, name):
    np.save("noise.npy", rng.random((2, 64, 64)))
    line = f"segment noise.npy --gamma 0.5 {options}"
    succeed(line.replace("-o b", "-o compiled"))
    before = set(Path().iterdir())
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (20000, 20000))"
    process = start(line, limit)
    said = process.communicate()[1]
    assert process.returncode == 2 and said.endswith(f"{name}: file too large\n"), said
    assert set(Path().iterdir()) == before


def test_quiet_says_nothing():
    assert "chose gamma" in invoke("segment a.npy -o b.tif").stderr
    assert invoke("segment a.npy -o b.tif --quiet").output == ""


def test_demo_beats_back_projection():
    summary = succeed("demo --size 64 --views 16 -o potts.npy")
    assert summary["potts"]["psnr"] > summary["fbp"]["psnr"] + 6
    with Image.open("ipotts-demo.png") as figure:
        assert figure.width > 2 * figure.height


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_first_run_says_that_it_compiles_and_can_be_interrupted(tmp_path):
    process = start("demo --size 64", NUMBA_CACHE_DIR=str(tmp_path / "cache"))
    assert any("compiling" in line for line in process.stderr)
    process.send_signal(signal.SIGINT)
    assert process.stderr.read().split() == ["ipotts:", "interrupted"]
    assert process.wait() == 130 and not Path("ipotts-demo.png").exists()


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_ctrl_c_ends_code_that_ignores_it_and_leaves_no_draft():
    deaf = (
        "import signal, time, ipotts.io\n"
        "def write(draft, *_, **__):\n"
        "    draft.write_text('half')\n"
        "    signal.signal(signal.SIGINT, lambda *_: None)\n"
        "    signal.raise_signal(signal.SIGINT)\n"
        "    time.sleep(100)\n"
        "ipotts.io.write_array = write"
    )
    before = set(Path().iterdir())
    process = start("steps t.csv --column depth --gamma 1 -o b.npy", deaf)
    assert "interrupted" in process.communicate()[1]
    assert process.returncode == 130 and set(Path().iterdir()) == before


def test_error_that_follows_a_swallowed_ctrl_c_is_an_interruption(monkeypatch):
    def compile_badly(*_, **__):
        ctypes.CFUNCTYPE(None)(lambda: signal.raise_signal(signal.SIGINT))()
        raise RuntimeError("no compiled object yet")

    monkeypatch.setattr("ipotts.api.segment", compile_badly)
    monkeypatch.setattr("ipotts.cli._interrupt._PATIENCE_SECONDS", 60)  # spares this process
    outcome = invoke("segment a.npy -o b.tif")
    assert (outcome.exit_code, outcome.stderr) == (130, "ipotts: interrupted\n")
