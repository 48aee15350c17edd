"""Stacks on the command line: parallel, resumable, and past bad slices."""

import json
import shutil
from pathlib import Path

import h5py
import numpy as np
import psutil
import pytest
import tifffile
import zarr

import ipotts
from ipotts import phantoms
from ipotts.operators import Radon
from tests.cli.commands import invoke, refuse, start, succeed, wait_for

COUNT = 12
RADON = Radon((32, 32), np.arange(0, 180, 15.0))
TOMO = (
    "tomo scan.h5 --gamma 0.5 --air none --hardening none --no-restore "
    "--center middle --no-extend --no-check"
)
# Hides the extras from the command, and from its workers, which inherit its path.
PLAIN_INSTALL = """
import pathlib, sys
pathlib.Path("blocked").mkdir(exist_ok=True)
for name in ("dask", "distributed", "zarr"):
    pathlib.Path(f"blocked/{name}.py").write_text("raise ImportError")
sys.path.insert(0, "blocked")
"""
# Holds the command after its third slice, until the file `go` appears.
PAUSE = """
import pathlib, time
from ipotts.stack.checkpoint import Checkpoint
add = Checkpoint.add
def add_and_pause(self, *arguments):
    add(self, *arguments)
    while len(self.done) == 3 and not pathlib.Path("go").exists():
        time.sleep(0.01)
Checkpoint.add = add_and_pause
"""


@pytest.fixture(scope="module")
def sinograms():
    images = [phantoms.random_shapes(32, n_shapes=3, seed=seed) for seed in range(COUNT)]
    noise = np.random.default_rng(0).normal(0, 0.1, (COUNT, *RADON.range_shape))
    return np.float32([RADON(image) for image in images] + noise)


@pytest.fixture(scope="module")
def expected(sinograms):
    return np.stack([ipotts.reconstruct(s, RADON, 0.5, bounds=(0, None)).image for s in sinograms])


@pytest.fixture(autouse=True)
def scan(in_tmp, sinograms):
    with h5py.File("scan.h5", "w") as file:
        file["exchange/data"], file["exchange/theta"] = sinograms.swapaxes(0, 1), RADON.angles


def start_paused(line, before=""):
    process = start(line, before + PAUSE)
    wait_for(lambda: len(list(Path().glob("*.partial/slice-*.npz"))) == 3, process)
    return process


def test_stack_equals_its_slices(expected):
    summary = succeed(f"{TOMO} --workers 1 -o b.zarr --segments s.tif --table t.csv --figure f.png")
    np.testing.assert_array_equal(zarr.load("b.zarr"), expected)
    rows = len(Path("t.csv").read_text().splitlines()) - 1
    assert summary["n_segments"] == rows == tifffile.imread("s.tif").max(axis=(1, 2)).sum()
    assert not Path("b.zarr.partial").exists()


def test_some_slices_of_a_folder_of_sinograms(sinograms, expected):
    Path("folder").mkdir()
    for number, sinogram in enumerate(sinograms):
        tifffile.imwrite(f"folder/sino{number}.tif", sinogram)
    line = TOMO.replace("scan.h5", "folder --angles 0:180 --view-axis 1")
    succeed(f"{line} --slices 11:2:-4 --workers 1 -o b.h5")
    with h5py.File("b.h5") as file:
        np.testing.assert_array_equal(file["image"], expected[11:2:-4])
    succeed(f"{line} --slices 10 -o b.npy")
    np.testing.assert_array_equal(np.load("b.npy"), expected[10])


def test_killed_command_resumes_without_redoing_slices(expected, monkeypatch):
    line = f"{TOMO} --workers 1 -o b.tif"
    with start_paused(line) as process:
        process.kill()
    assert not Path("b.tif").exists()
    assert "--resume" in refuse(line)
    assert "--effort changed" in refuse(f"{line} --resume --effort fast")
    shutil.copy("scan.h5", "later.h5")
    assert "the input changed" in refuse(f"{line} --resume".replace("scan.h5", "later.h5"))

    calls, reconstruct = [], ipotts.api.reconstruct
    monkeypatch.setattr(
        "ipotts.api.reconstruct", lambda *a, **k: calls.append(0) or reconstruct(*a, **k)
    )
    assert succeed(f"{line} --resume")["resumed"] == 3
    np.testing.assert_array_equal(tifffile.imread("b.tif"), expected)
    succeed(f"{line} --resume")
    assert len(calls) == COUNT - 3


def test_workers_open_no_port_and_a_killed_one_is_replaced(expected):
    with start_paused(f"{TOMO} --workers 2 -o b.npy", PLAIN_INSTALL) as process:
        command = psutil.Process(process.pid)
        workers = command.children()
        sockets = [one for p in (command, *workers) for one in p.net_connections()]
        workers[0].kill()
        Path("go").touch()
        said = process.communicate()[1]
    assert len(workers) == 2 and not sockets
    assert process.returncode == 0 and "Traceback" not in said, said
    np.testing.assert_array_equal(np.load("b.npy"), expected)


def test_plain_install_resumes_and_a_killed_run_leaves_no_worker(expected):
    line = f"{TOMO} --workers 2 -o b.tif"
    with start_paused(line, PLAIN_INSTALL) as process:
        workers = psutil.Process(process.pid).children()
        process.kill()
        process.communicate(timeout=60)  # the workers hold its standard error until they end
    assert len(workers) == 2
    summary = start(f"{line} --resume --json", PLAIN_INSTALL).communicate()[0]
    assert json.loads(summary)["resumed"] == 3
    np.testing.assert_array_equal(tifffile.imread("b.tif"), expected)


def test_second_run_with_the_same_output_is_refused(expected):
    line = f"{TOMO} --workers 1 -o b.npy"
    with start_paused(line) as process:
        Path("link.npy").symlink_to("b.npy")
        others = [line, f"{line} --resume", line.replace("b.npy", "link.npy --effort fast")]
        try:
            said = [refuse(other) for other in others]
        finally:
            Path("go").touch()
            process.communicate()
    assert all("another run is using" in one for one in said) and process.returncode == 0
    np.testing.assert_array_equal(np.load("b.npy"), expected)


def test_run_killed_while_writing_leaves_no_hidden_file_after_resuming():
    die = "import os, ipotts.io; ipotts.io.write_table = lambda *_: os._exit(9)"
    line = f"{TOMO} --slices :2 --workers 1 -o b.tif"
    with start(f"{line} --segments s.tif --table t.csv", die) as process:
        process.communicate()
    assert len(list(Path().glob(".*"))) == 2
    assert succeed(f"{line} --resume")["resumed"] == 2
    assert {path.name for path in Path().iterdir()} == {"scan.h5", "b.tif"}


@pytest.mark.parametrize("flag", ["", "--resume"])
def test_stopped_run_of_the_first_release_is_refused_and_left_alone(flag):
    folder = Path("b.tif.partial")
    zarr.save(folder / "image.zarr", np.zeros((COUNT, 32, 32), np.float32))
    manifest = {"run": {"gamma": "0.5", "version": "0.1.0"}, "settings": {"gamma": 0.5}}
    (folder / "run.json").write_text(json.dumps(manifest))
    np.savez(folder / "slice-0.npz", segments=np.ones((32, 32), np.int32), energy=1.0)
    assert "b.tif.partial was left by another release" in refuse(f"{TOMO} -o b.tif {flag}")


def test_folder_of_the_user_is_not_taken_for_a_checkpoint():
    Path("b.tif.partial").mkdir()
    Path("b.tif.partial/notes.txt").write_text("mine")
    assert "in the way" in refuse(f"{TOMO} -o b.tif")


def test_cluster_of_the_user(expected):
    from distributed import LocalCluster

    settings = {"processes": False, "host": "127.0.0.1", "protocol": "tcp"}
    with LocalCluster(n_workers=2, dashboard_address="127.0.0.1:0", **settings) as cluster:
        succeed(f"{TOMO} --slices :4 --scheduler {cluster.scheduler_address} -o b.npy")
        assert cluster.scheduler.n_tasks == 4
    np.testing.assert_array_equal(np.load("b.npy"), expected[:4])


def test_bad_slices_are_named_and_the_others_kept(expected):
    with h5py.File("scan.h5", "a") as file:
        file["exchange/data"][:, 2] = np.nan
    outcome = invoke(f"{TOMO} --slices :5 --workers 1 -o b.npy --json")
    assert outcome.exit_code == 1 and json.loads(outcome.stdout)["failed"] == [2]
    assert "slice 2 failed" in outcome.stderr and np.isnan(np.load("b.npy")[2]).all()
    np.testing.assert_array_equal(np.load("b.npy")[[0, 1, 3, 4]], expected[[0, 1, 3, 4]])


def test_bad_slice_among_those_sampled_for_the_settings(expected):
    with h5py.File("scan.h5", "a") as file:
        file["exchange/data"][:, 1] = -np.arange(1, 33) * 50
    outcome = invoke(f"{TOMO} --log --slices :3 --workers 1 --json -o b.npy")
    assert outcome.exit_code == 1 and json.loads(outcome.stdout)["failed"] == [1]


def test_damaged_file_in_a_folder_costs_one_slice(rng):
    Path("folder").mkdir()
    images = np.float32(rng.integers(0, 9, (4, 2, 2)).repeat(6, 1).repeat(6, 2))
    for number, image in enumerate(images):
        tifffile.imwrite(f"folder/{number}.tif", image)
    Path("folder/0.tif").write_bytes(b"")
    outcome = invoke("segment folder --per-slice --gamma 0.01 --workers 1 -o b.npy")
    assert outcome.exit_code == 1 and "0.tif" in outcome.stderr
    np.testing.assert_allclose(np.load("b.npy")[1:], images[1:], atol=1e-4)


@pytest.mark.parametrize("command", ["segment", "deblur --psf gaussian:0.3"])
def test_one_gamma_and_one_set_of_levels_serve_all_slices(rng, command):
    truth = np.zeros((5, 16, 16))
    truth[1:, 4:12, 3:9] = 2
    zarr.save("a.zarr", truth + rng.normal(0, 0.1, truth.shape))
    summary = succeed(f"{command} a.zarr --per-slice --n-levels 2 --workers 1 -o b.npy")
    np.testing.assert_allclose(np.unique(np.load("b.npy")), summary["levels"])
    np.testing.assert_allclose(np.load("b.npy"), truth, atol=0.1)
