import json
import subprocess
import sys

import h5py
import hdf5plugin
import numpy as np
import pytest

from ipotts import io

FRAMES = np.arange(1, 4 * 2 * 5 + 1, dtype="u2").reshape(4, 2, 5)


def write_frames(path, frames=FRAMES, **options):
    with h5py.File(path, "w") as file:
        file.create_dataset("data", data=frames, **options)


def write_virtual(path, sources, name="data"):
    """A virtual dataset whose frames come in equal shares from `sources`, (file, dataset) each."""
    layout, share = h5py.VirtualLayout(FRAMES.shape, FRAMES.dtype), len(FRAMES) // len(sources)
    for number, source in enumerate(sources):
        part = h5py.VirtualSource(*source, shape=(share, *FRAMES.shape[1:]))
        layout[number * share : (number + 1) * share] = part
    with h5py.File(path, "a") as file:
        file.create_virtual_dataset(name, layout)


@pytest.fixture
def nested(tmp_path):
    """A virtual dataset of a virtual dataset in another folder, of two files."""
    (tmp_path / "raw").mkdir()
    write_frames(tmp_path / "raw/a.h5", FRAMES[:2])
    write_frames(tmp_path / "raw/b.h5", FRAMES[2:])
    write_virtual(tmp_path / "raw/middle.h5", [("a.h5", "data"), ("/moved/away/b.h5", "data")])
    write_virtual(tmp_path / "top.h5", [("raw/middle.h5", "data")])
    np.testing.assert_array_equal(io.read_image(tmp_path / "top.h5").values, FRAMES)
    return tmp_path / "top.h5"


def link_to_nothing(path):
    with h5py.File(path, "w") as file:
        file["data"] = h5py.ExternalLink("gone.h5", "data")


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda path: path.unlink(), "b.h5, which is missing"),
        (lambda path: path.write_bytes(path.read_bytes()[:900]), "b.h5, which cannot be opened"),
        (lambda path: h5py.File(path, "w").close(), "b.h5, where data is missing"),
        (lambda path: write_frames(path, FRAMES[:1]), "b.h5, where data is cut short"),
        (link_to_nothing, "gone.h5, which is missing"),
    ],
)
def test_lost_source_is_named_at_any_depth(nested, damage, cause):
    damage(nested.parent / "raw/b.h5")
    with pytest.raises(ValueError, match=cause):
        io.read_image(nested)


def test_source_counts_only_where_hdf5_looks_for_it(nested):
    (nested.parent / "raw/middle.h5").rename(nested.parent / "middle.h5")
    with pytest.raises(ValueError, match=r"raw/middle\.h5, which is missing"):
        io.read_image(nested)


def test_source_in_the_same_file_is_followed(nested):
    write_virtual(nested, [(".", "data")], "again")
    np.testing.assert_array_equal(io.read_image(nested, dataset="again").values, FRAMES)
    (nested.parent / "raw/a.h5").unlink()
    with pytest.raises(ValueError, match=r"a\.h5, which is missing"):
        io.read_image(nested, dataset="again")


@pytest.mark.parametrize("lost", [0, 2])
def test_sources_numbered_by_a_pattern(tmp_path, lost):
    for number in range(4):
        write_frames(tmp_path / f"part{number}.h5", FRAMES[number : number + 1])
    space = h5py.h5s.create_simple((4, 2, 5), (h5py.h5s.UNLIMITED, 2, 5))
    space.select_hyperslab((0, 0, 0), (h5py.h5s.UNLIMITED, 1, 1), (1, 1, 1), (1, 2, 5))
    settings = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    settings.set_virtual(space, b"part%b.h5", b"data", h5py.h5s.create_simple((1, 2, 5)))
    with h5py.File(tmp_path / "a.h5", "w") as file:
        h5py.h5d.create(file.id, b"data", h5py.h5t.NATIVE_UINT16, space, dcpl=settings)
    np.testing.assert_array_equal(io.read_image(tmp_path / "a.h5").values, FRAMES)
    (tmp_path / f"part{lost}.h5").unlink()
    with pytest.raises(ValueError, match=f"part{lost}.h5, which is missing"):
        io.read_image(tmp_path / "a.h5")


def test_plugin_is_loaded_for_the_source_of_a_virtual_dataset(tmp_path):
    write_frames(tmp_path / "a.h5", **hdf5plugin.Bitshuffle())
    write_virtual(tmp_path / "top.h5", [("a.h5", "data")])
    script = (  # in a process that has not loaded the plugin yet
        "import sys; from ipotts import io\n"
        "sys.modules['hdf5plugin'] = None\n"
        "try: io.read_image(sys.argv[1])\n"
        "except ImportError as error: print(error)\n"
        "del sys.modules['hdf5plugin']\n"
        "print(io.read_image(sys.argv[1]).values.sum())"
    )
    output = subprocess.check_output([sys.executable, "-c", script, tmp_path / "top.h5"], text=True)
    assert output.split()[-4:] == ["pip", "install", "hdf5plugin", str(FRAMES.sum())]


@pytest.mark.parametrize("second", ["external link", "soft link", "virtual"])
def test_frames_that_nexus_names_twice_are_one_array(tmp_path, second):
    write_frames(tmp_path / "frames.h5")
    with h5py.File(tmp_path / "a.nxs", "w") as file:
        file["entry/instrument/detector/data"] = h5py.ExternalLink("frames.h5", "data")
        for group in ("entry/data", "entry/instrument/detector"):
            file[f"{group}/image_key"] = [1, 0, 0, 0]
        file["entry/data/rotation_angle"] = [0, 0, 60, 120]
        if second == "external link":
            file["entry/data/data"] = h5py.ExternalLink("frames.h5", "data")
        elif second == "soft link":
            file["entry/data/data"] = h5py.SoftLink("/entry/instrument/detector/data")
    if second == "virtual":
        write_virtual(tmp_path / "a.nxs", [("frames.h5", "data")], "entry/data/data")
    else:
        np.testing.assert_array_equal(io.read_image(tmp_path / "a.nxs").values, FRAMES)
    for dataset in (None, "entry", "entry/data/data"):
        sinogram = io.read_scan(tmp_path / "a.nxs", dataset=dataset)[1]
        np.testing.assert_array_equal(sinogram.values, FRAMES[1:, 1])
        assert sinogram.geometry.angles.tolist() == [0, 60, 120]
    (tmp_path / "frames.h5").unlink()
    with pytest.raises(ValueError, match=r"frames\.h5, which is missing"):
        io.read_scan(tmp_path / "a.nxs")


def test_array_read_in_place_of_a_lost_one_says_so(tmp_path):
    link_to_nothing(tmp_path / "a.h5")
    with h5py.File(tmp_path / "a.h5", "a") as file:
        file["preview"] = FRAMES[0]
    assert "gone.h5, which is missing" in io.read_image(tmp_path / "a.h5").notes[0]


def test_element_size_is_written_in_micrometres(tmp_path):
    io.write_array(tmp_path / "a.h5", FRAMES, spacing=(500, 200, 100), unit="nm", axes="ZYX")
    with h5py.File(tmp_path / "a.h5") as file:
        assert file["image"].attrs["element_size_um"].tolist() == [0.5, 0.2, 0.1]
        assert [dimension.label for dimension in file["image"].dims] == ["z", "y", "x"]


@pytest.mark.parametrize(
    ("shape", "tags", "channel_axis", "spacing"),
    [
        ((4, 5, 3), None, "auto", (0.5, 0.2, 0.1)),
        ((4, 5), None, "auto", (0.2, 0.1)),
        ((2, 4, 5, 6), None, 0, (0.5, 0.2, 0.1)),
        ((4, 5, 6, 3), None, "auto", (0.5, 0.2, 0.1)),
        ((2, 4, 5, 6), None, "auto", None),
        ((6, 5, 4, 2), "xyzc", "auto", (0.1, 0.2, 0.5)),
    ],
)
def test_element_size_is_read(tmp_path, shape, tags, channel_axis, spacing):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["data"] = np.ones(shape)
        file["data"].attrs["element_size_um"] = np.float32([0.5, 0.2, 0.1])
        if tags:
            file["data"].attrs["axistags"] = json.dumps({"axes": [{"key": key} for key in tags]})
    image = io.read_image(tmp_path / "a.h5", channel_axis=channel_axis)
    assert (image.spacing, image.unit) == (spacing, spacing and "µm")
    assert any("left out" in note for note in image.notes) == (spacing is None)
