"""The voxel size, its unit and the axes come back from every format that can hold them."""

import pickle

import numpy as np
import pytest

from ipotts import io
from ipotts.io._suffix import full_suffix

LENGTHS = {"T": 2, "Z": 4, "C": 3, "Y": 5, "X": 6}
STEPS = {"T": 30.0, "Z": 0.5, "Y": 0.13, "X": 0.1}
SUFFIXES = [".tif", ".ome.tif", ".h5", ".zarr", ".ome.zarr", ".nii", ".nii.gz", ".mrc"]


def round_trip(path, axes, unit="µm", lengths=LENGTHS, steps=STEPS, dtype="f4"):
    shape = [lengths[letter] for letter in axes]
    values = np.random.default_rng(0).integers(0, 200, shape).astype(dtype)
    spacing = steps and tuple(steps[letter] for letter in axes if letter != "C")
    notes = io.write_array(path, values, spacing=spacing, unit=unit, axes=axes)
    image = io.read_image(path)
    np.testing.assert_array_equal(image.values, values, strict=dtype == "f4")
    assert (image.axes, image.spacing) == (axes, spacing)
    assert image.channel_axis == (axes.index("C") if "C" in axes else None)
    key = tuple(slice(None, None, -2) for _ in axes)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(io.open_array(path)))[key], values[key])
    return image.unit, notes


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize("axes", ["YX", "ZYX", "TYX", "XYZ", "YXC", "ZCYX", "CZYX", "TZCYX"])
def test_axes_and_scale_come_back(tmp_path, suffix, axes):
    if suffix == ".mrc" and "C" in axes:
        with pytest.raises(ValueError, match="cannot hold"):
            round_trip(tmp_path / f"a{suffix}", axes)
    else:
        assert round_trip(tmp_path / f"a{suffix}", axes) == ("µm", ())


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_units_and_odd_cases_come_back(tmp_path, suffix):
    path = tmp_path / f"a{suffix}"
    for unit in ["Å", "nm", "mm", "inch", None]:
        assert round_trip(path, "ZYX", unit) == (unit, ())
    assert round_trip(path, "ZYX", "microns") == ("µm", ())
    assert round_trip(path, "ZYX", None, steps=None) == (None, ())
    assert round_trip(path, "ZYX", lengths=LENGTHS | {"Z": 1}) == ("µm", ())
    assert round_trip(path, "ZYX", lengths=LENGTHS | {"X": 3}) == ("µm", ())
    assert round_trip(path, "ZYX", "m", steps=dict.fromkeys("ZYX", 2e-11))[0] == "m"
    if suffix != ".mrc":
        assert round_trip(path, "ZYXC", dtype="u1") == ("µm", ())


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_unit_that_is_not_known_stays_text_or_is_said_to_be_dropped(tmp_path, suffix):
    text = 'a\nspacing=9\n<b c="\\u0041">'
    unit, notes = round_trip(tmp_path / f"a{suffix}", "ZYX", text)
    if suffix in (".tif", ".h5", ".zarr"):
        assert (unit, notes) == (text, ())
    else:
        assert unit is None and "without its unit" in notes[0]


@pytest.mark.parametrize("suffix", [".tif", ".ome.tif", ".h5", ".zarr", ".ome.zarr"])
def test_attributes_are_kept_beside_a_scale(tmp_path, suffix):
    path, attrs = tmp_path / f"a{suffix}", {"units": "1/µm\nslices=7"}
    io.write_array(path, np.ones((2, 3, 4)), spacing=(3, 2, 1), unit="mm", attrs=attrs)
    stored = io.open_array(path)
    assert (stored.attrs["units"], stored.shape) == (attrs["units"], (2, 3, 4))


def test_stored_array_is_converted_with_its_scale(tmp_path):
    round_trip(tmp_path / "a.tif", "ZCYX")
    io.write_array(tmp_path / "b.h5", io.open_array(tmp_path / "a.tif"))
    image = io.read_image(tmp_path / "b.h5")
    assert (image.axes, image.spacing, image.unit) == ("ZCYX", (0.5, 0.13, 0.1), "µm")


@pytest.mark.parametrize(
    ("axes", "channel_axis", "expected"),
    [
        ("ZYX", 0, ("CYX", (0.13, 0.1))),
        ("ZYX", -1, ("YXC", (0.5, 0.13))),
        ("CYX", None, ("ZYX", (0.1, 0.13, 0.1))),
    ],
)
def test_scale_follows_another_choice_of_channels(tmp_path, axes, channel_axis, expected):
    round_trip(tmp_path / "a.tif", axes)
    image = io.read_image(tmp_path / "a.tif", channel_axis=channel_axis)
    assert (image.axes, image.spacing) == expected
    assert any("distance between slices" in note for note in image.notes) == (axes == "CYX")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"spacing": (1, 1)}, "needs 3 sizes"),
        ({"spacing": (1, 0, 1)}, "above 0"),
        ({"spacing": (1, 1, 1), "channel_axis": 0}, "needs 2 sizes"),
        ({"axes": "ZYY"}, "3 different letters"),
        ({"axes": "CYX", "channel_axis": 2}, "but `axes` is"),
    ],
)
def test_scale_that_does_not_fit_is_refused(tmp_path, options, cause):
    with pytest.raises(ValueError, match=cause):
        io.write_array(tmp_path / "a.tif", np.ones((2, 3, 4)), **options)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("name", "suffix"),
    [("a.b.OME.TIF", ".ome.tif"), ("a.nii.gz", ".nii.gz"), ("v1.5.tif", ".tif"), ("a", "")],
)
def test_full_suffix(name, suffix):
    assert full_suffix(name) == suffix
