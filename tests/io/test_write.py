import re

import h5py
import numpy as np
import pytest
import tifffile
import zarr
from PIL import Image
from scipy.io import loadmat

from ipotts import io
from ipotts.runtime.atomic import atomic_path, discard_drafts

READERS = {
    ".tif": tifffile.imread,
    ".npy": np.load,
    ".npz": lambda path: np.load(path)["image"],
    ".mat": lambda path: loadmat(path)["image"],
    ".h5": lambda path: h5py.File(path)["image"][...],
    ".zarr": zarr.load,
}


@pytest.mark.parametrize("suffix", READERS)
@pytest.mark.parametrize(
    ("shape", "axis"), [((5, 6), None), ((3, 5, 4), None), ((5, 6, 3), 2), ((2, 5, 6, 2), 3)]
)
def test_other_libraries_read_the_exact_values(tmp_path, rng, suffix, shape, axis):
    values, path = rng.normal(size=shape).astype(np.float32), tmp_path / f"a{suffix}"
    assert io.write_array(path, values, channel_axis=axis) == ()
    np.testing.assert_array_equal(READERS[suffix](path), values, strict=True)
    if suffix == ".tif":
        assert io.read_image(path).channel_axis == axis


@pytest.mark.parametrize(
    ("values", "dtype", "note"),
    [
        (np.int32([1, 65535]), "u2", None),
        (np.int64([-5, 300]), "i2", None),
        (np.float64([0.5, np.nan]), "f4", None),
        (np.array([True, False]), "u1", None),
        (np.int64([-1, 2**24 + 1]), "i4", "rounds those above"),
        (np.uint64([0, 2**63]), "u8", "ImageJ cannot open"),
        (np.float64([0.5, 0.1]), "f8", "ImageJ cannot open"),
    ],
)
@pytest.mark.parametrize("name", ["a.tif", "a.ome.tif"])
def test_tiff_takes_a_type_of_imagej_where_that_is_exact(tmp_path, name, values, dtype, note):
    values = np.broadcast_to(values[:, None, None], (2, 4, 5))
    if dtype == "u8" and "ome" in name:
        with pytest.raises(ValueError, match="OME-TIFF cannot hold"):
            io.write_array(tmp_path / name, values)
        return
    notes = io.write_array(tmp_path / name, values, spacing=(2, 1, 1), unit="mm")
    np.testing.assert_array_equal(
        tifffile.imread(tmp_path / name), values.astype(dtype), strict=True
    )
    assert [note in one for one in notes] == ([True] if note else [])
    assert io.read_image(tmp_path / name).spacing == (2, 1, 1)


@pytest.mark.parametrize("suffix", [".tif", ".ome.tif", ".npy", ".h5", ".ome.zarr", ".mrc", ".nii"])
def test_large_stack_is_copied_in_parts(tmp_path, monkeypatch, rng, suffix):
    monkeypatch.setattr("ipotts.io._parts._BLOCK_BYTES", 300)
    values, sizes = rng.integers(0, 99, (4, 5, 6)).astype(float), []

    def read(window):
        sizes.append(values[window].size)
        return values[window]

    io.write_array(
        tmp_path / f"a{suffix}", io.StoredArray(tmp_path, values.shape, values.dtype, read)
    )
    np.testing.assert_array_equal(io.read_image(tmp_path / f"a{suffix}").values, values)
    assert max(sizes) == 5 * 6


def test_png_says_how_to_undo_its_scaling(tmp_path, rng):
    values = rng.normal(0, 0.02, (5, 6))
    (note,) = io.write_array(tmp_path / "a.png", values)
    low, top, high = map(float, re.search(r"means (\S+) and (\d+) means (\S+)", note).groups())
    restored = low + np.asarray(Image.open(tmp_path / "a.png")) / top * (high - low)
    np.testing.assert_allclose(restored, values, atol=1e-6)


def test_photograph_keeps_its_brightness_and_clipping_is_stated(tmp_path):
    (note,) = io.write_array(tmp_path / "a.png", np.array([[-3, 100.4, 120.6]]), like=np.uint8)
    assert np.asarray(Image.open(tmp_path / "a.png")).tolist() == [[0, 100, 121]]
    assert "clipped 1" in note


def test_colour_png_of_16_bits(tmp_path, rng):
    values = rng.integers(0, 2**16, (5, 6, 3), np.uint16)
    io.write_array(tmp_path / "a.png", values, channel_axis=-1)
    np.testing.assert_array_equal(np.asarray(Image.open(tmp_path / "a.png")), values >> 8)
    np.testing.assert_array_equal(io.read_image(tmp_path / "a.png").values, values)


@pytest.mark.parametrize(("name", "cause"), [("a.png", "cannot hold"), ("a.doc", "end it in")])
def test_unfit_format_is_refused(tmp_path, name, cause):
    with pytest.raises(ValueError, match=cause):
        io.write_array(tmp_path / name, np.zeros((4, 5, 6)))
    assert not list(tmp_path.iterdir())


def test_folder_of_the_user_is_not_replaced_by_zarr(tmp_path):
    (tmp_path / "a.zarr").mkdir()
    (tmp_path / "a.zarr" / "thesis.txt").touch()
    with pytest.raises(ValueError, match="left alone"):
        io.write_array(tmp_path / "a.zarr", np.zeros((2, 2)))


def test_failed_write_keeps_the_old_file(tmp_path):
    (tmp_path / "a").write_text("old")
    with pytest.raises(KeyboardInterrupt), atomic_path(tmp_path / "a") as draft:
        draft.write_text("half")
        raise KeyboardInterrupt
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_drafts_can_be_discarded_from_outside(tmp_path):
    with pytest.raises(FileNotFoundError), atomic_path(tmp_path / "a") as draft:
        draft.write_text("half")
        discard_drafts()
    assert not list(tmp_path.iterdir())
