from dataclasses import fields, replace
from pathlib import Path

import numpy as np
import pytest

import ipotts

# Written by release 0.1.0 from segment([1.0, 2.0, 7.0, 7.0], gamma=1). Never write it again.
FORMAT_1 = Path(__file__).with_name("format-1.npz")


@pytest.mark.parametrize(
    ("shape", "options"),
    [((9,), {}), ((3, 5, 6), {"channel_axis": 0}), ((4, 5), {"levels": [0, 1]})],
)
def test_round_trip(tmp_path, rng, shape, options):
    result = ipotts.segment(rng.random(shape, np.float32), 0.1, **options)
    result.save(tmp_path / "result")
    loaded = ipotts.load(tmp_path / "result")
    for field in fields(result):
        np.testing.assert_equal(getattr(loaded, field.name), getattr(result, field.name))
    assert loaded.image.dtype == np.float32


def test_format_1_still_loads():
    result = ipotts.load(FORMAT_1)
    assert result.image.tolist() == [1.5, 1.5, 7, 7] and result.jumps.tolist() == [2]
    assert (result.energy, result.gamma, result.converged) == (1.5, 1, True)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"ipotts_format": 2}, "format 2.*upgrade"),
        ({"ipotts_format": None}, "not written by"),
        ({"values": None}, "incomplete"),
        ({"image": np.array([{}])}, "pickle"),
    ],
)
def test_foreign_files_are_refused(tmp_path, change, cause):
    with np.load(FORMAT_1) as archive:
        entries = dict(archive) | change
    np.savez(tmp_path / "a.npz", **{k: v for k, v in entries.items() if v is not None})
    with pytest.raises(ValueError, match=cause):
        ipotts.load(tmp_path / "a.npz")


@pytest.mark.parametrize("length", [0, 100])
def test_file_that_is_cut_short(tmp_path, length):
    (tmp_path / "a.npz").write_bytes(FORMAT_1.read_bytes()[:length])
    with pytest.raises(ValueError, match="damaged"):
        ipotts.load(tmp_path / "a.npz")


def test_scale_notes_and_estimates_are_kept(tmp_path):
    known = {"spacing": (0.5,), "unit": "µm", "axes": "X", "notes": ("one", "=два")}
    fitted = {"center": 2.5, "log": True, "psf": np.ones(3)}
    replace(ipotts.load(FORMAT_1), **known, fitted=fitted).save(tmp_path / "a.npz")
    loaded = ipotts.load(tmp_path / "a.npz")
    assert {name: getattr(loaded, name) for name in known} == known
    np.testing.assert_equal(loaded.fitted, fitted)
    assert loaded.table()["length"].tolist() == [1, 1] and loaded.table()["unit"][0] == "µm"
