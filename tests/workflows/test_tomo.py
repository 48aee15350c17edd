"""`ipotts.tomo`, on one slice and on stacks."""

import csv
import warnings
from pathlib import Path

import h5py
import numpy as np
import pytest

import ipotts
from ipotts import io, phantoms
from ipotts.operators import Radon
from tests.cli.commands import succeed

RADON = Radon((24, 24), np.arange(0, 180, 7.5), n_detectors=32, center=16.7)
PLAIN = {"size": 24, "center": 16.7, "gamma": 0.5, "hardening": "none", "workers": 1}
PLAIN |= {"restore": False}
FLAGS = "--size 24 --center 16.7 --gamma 0.5 --hardening none --workers 1 --no-restore"


@pytest.fixture(autouse=True)
def projections(scratch, rng):
    clean = [RADON(phantoms.random_shapes(24, n_shapes=2, seed=seed)) for seed in range(4)]
    values = np.float32(rng.normal(clean, 0.05)).swapaxes(0, 1)
    with h5py.File("scan.h5", "w") as file:
        file["exchange/data"], file["exchange/theta"] = values, RADON.angles
    return values


def stop_after(monkeypatch, count, call):
    calls, reconstruct = [], ipotts.api.reconstruct

    def counted(*arguments, **options):
        if len(calls) == count:
            raise KeyboardInterrupt
        calls.append(0)
        return reconstruct(*arguments, **options)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr("ipotts.api.reconstruct", counted)
        call()


def test_function_and_command_agree():
    result = ipotts.tomo("scan.h5", slices=1, views=slice(None, None, 2), center="auto", size=24)
    summary = succeed("tomo scan.h5 --slices 1 --views ::2 --center auto --size 24 -o b.npz")
    saved = ipotts.load("b.npz")
    np.testing.assert_array_equal(result.image, saved.image)
    assert list(result.notes) == summary["notes"] == list(saved.notes)
    assert result.fitted["center"] == summary["center"] == pytest.approx(16.7, abs=0.3)


def test_every_kind_of_source_gives_the_same_slice(projections):
    options = PLAIN | {"views": "::2"}
    expected = ipotts.tomo(Path("scan.h5"), slices=2, **options).image
    scan, stored = io.read_scan("scan.h5"), io.open_array("scan.h5", "data")
    np.save("sinogram.npy", projections[:, 2])
    for source, more in [
        (scan, {"slices": -2}),
        (scan[2], {}),
        (stored, {"slices": 2, "angles": "0:180"}),
        (io.read_image("sinogram.npy"), {"angles": "0:180"}),
        (projections[:, 2].T, {"angles": RADON.angles}),
        (projections.swapaxes(0, 1), {"slices": 2, "angles": "0:180", "view_axis": 1}),
    ]:
        np.testing.assert_array_equal(ipotts.tomo(source, **options, **more).image, expected)
    prepared = io.prepare(io.read_scan("scan.h5", views=np.s_[::2])[2], center=16.7, hardening=0)
    np.testing.assert_array_equal(
        ipotts.tomo(prepared, size=24, gamma=0.5, restore=False).image, expected
    )
    with pytest.raises(ValueError, match="`center` does not apply"):
        ipotts.tomo(prepared, center=3)


def test_file_behind_a_source_is_never_replaced():
    with pytest.raises(ValueError, match="would change the input"):
        ipotts.tomo(io.read_scan("scan.h5"), output="scan.h5")


def test_warnings_point_at_the_caller():
    with pytest.warns(UserWarning, match="before converging") as caught:
        ipotts.tomo("scan.h5", slices=0, max_iter=1, **PLAIN)
    assert caught[-1].filename == __file__


@pytest.mark.parametrize("outputs", [{}, {"output": "b.npy", "table": "t.csv"}])
def test_stack_is_one_result_of_its_slices(outputs):
    result = ipotts.tomo("scan.h5", slices="::-2", **PLAIN, **outputs)
    each = [ipotts.tomo("scan.h5", slices=number, **PLAIN) for number in (3, 1)]
    for name in ("image", "data", "residual"):
        np.testing.assert_array_equal(getattr(result, name), [getattr(r, name) for r in each])
    np.testing.assert_array_equal(result.values[result.segments - 1], result.image)
    assert result.energy == sum(one.energy for one in each) and result.spacing == (2, 1, 1)
    assert list(result.fitted["air"]) == [one.fitted["air"] for one in each]
    table = result.table()
    np.testing.assert_array_equal(table["size"], np.bincount(result.segments.ravel())[1:])
    assert list(dict.fromkeys(table["slice"])) == [3, 1]
    assert {path.name for path in Path().iterdir()} == {"scan.h5", *outputs.values()}
    if outputs:
        np.testing.assert_array_equal(np.load("b.npy"), result.image)
        assert next(csv.reader(Path("t.csv").read_text("utf-8-sig").splitlines())) == list(table)
    result.save("whole.npz")
    np.testing.assert_array_equal(ipotts.load("whole.npz").segments, result.segments)


def test_stopped_call_resumes_from_python_or_from_the_command(monkeypatch):
    expected = ipotts.tomo("scan.h5", **PLAIN)
    for name in ("a.h5", "b.h5"):
        stop_after(monkeypatch, 3, lambda name=name: ipotts.tomo("scan.h5", output=name, **PLAIN))
    assert succeed(f"tomo scan.h5 {FLAGS} -o a.h5 --resume")["resumed"] == 3
    resumed = ipotts.tomo("scan.h5", output="b.h5", resume=True, **PLAIN)
    assert "resumed with 3 of 4 slices done" in resumed.notes
    np.testing.assert_array_equal(resumed.residual, expected.residual)
    complete = ipotts.tomo("scan.h5", output="a.h5", resume=True, **PLAIN)
    np.testing.assert_array_equal(complete.image, expected.image, strict=True)
    assert (complete.n_segments, complete.energy) == (expected.n_segments, expected.energy)


def test_other_values_in_memory_do_not_resume(projections, monkeypatch):
    options = PLAIN | {"angles": "0:180", "output": "b.npy", "resume": True}
    stop_after(monkeypatch, 1, lambda: ipotts.tomo(projections, **options))
    changed = projections.copy()
    changed[12, 2, 16] += 1
    with pytest.raises(ValueError, match="the input changed"):
        ipotts.tomo(changed, **options)
    assert "resumed with 1 of 4 slices done" in ipotts.tomo(projections.copy(), **options).notes


def test_stack_larger_than_memory_stays_in_its_file(monkeypatch):
    expected = ipotts.tomo("scan.h5", **PLAIN)
    monkeypatch.setattr("ipotts.stack.result.memory_limit", lambda: 1000)
    with pytest.raises(MemoryError, match="give `output`"):
        ipotts.tomo("scan.h5", **PLAIN)
    result = ipotts.tomo("scan.h5", output="b.h5", **PLAIN)
    assert isinstance(result.image, io.StoredArray) and result.n_segments == expected.n_segments
    np.testing.assert_array_equal(result.image[2], expected.image[2])
    with pytest.raises(ValueError, match="does not hold `segments`"):
        result.segments[2]


def test_failed_slice_is_warned_of_and_holds_nan(projections):
    projections[:, 0] = np.nan
    with pytest.warns(UserWarning, match="slice 0 failed"):
        result = ipotts.tomo(projections, angles="0:180", **PLAIN)
    assert result.failed == (0,) and np.isnan(result.image).any(axis=(1, 2)).tolist() == [
        1,
        0,
        0,
        0,
    ]
    np.testing.assert_array_equal(result.values[result.segments - 1], result.image)
    assert result.n_segments == result.segments.max()


@pytest.mark.filterwarnings("error")
def test_bad_option_is_one_error_and_not_a_failure_of_each_slice():
    with pytest.raises(ValueError, match="effort"):
        ipotts.tomo("scan.h5", effort="most", output="b.npy", **PLAIN)
    assert [path.name for path in Path().iterdir()] == ["scan.h5"]


def test_too_few_levels_get_a_warning():
    y, x = np.indices((128, 128)) - 63.5
    scene = (np.hypot(y, x) < 52) + 2.0 * (np.hypot(y - 12, x) < 20)
    radon = Radon((32, 32), np.arange(0, 180, 9))
    sinogram = phantoms.simulate(scene, radon, noise=0.1, seed=0)[1]
    options = {"angles": radon.angles, "center": "middle", "hardening": "none", "check": False}
    with pytest.warns(UserWarning, match="2 levels cannot explain the views"):
        ipotts.tomo(sinogram, n_levels=2, **options)
    with warnings.catch_warnings(action="error"):
        assert ipotts.tomo(sinogram, n_levels=3, **options).n_segments == 3
