"""MRC and NIfTI, against the libraries of their communities."""

import io as streams
import struct
import sys

import mrcfile
import nibabel
import numpy as np
import pytest

from ipotts import io

VALUES = np.arange(4 * 5 * 6, dtype="i2").reshape(4, 5, 6)


def patch(path, offset, content):
    with path.open("r+b") as file:
        file.seek(offset)
        file.write(content)


@pytest.mark.parametrize("name", ["a.mrc", "a.map"])
@pytest.mark.parametrize("order", "<>")
def test_mrc_is_read_with_its_voxel_size(tmp_path, name, order):
    with mrcfile.new(tmp_path / name, VALUES.astype(f"{order}i2")) as file:
        file.voxel_size = (1.1, 2.2, 3.3)
        file.set_extended_header(np.zeros(40, "V1"))
    image = io.read_image(tmp_path / name)
    np.testing.assert_array_equal(image.values, VALUES, strict=True)
    assert (image.axes, image.spacing, image.unit) == ("ZYX", (3.3, 2.2, 1.1), "Å")


@pytest.mark.filterwarnings("error")
def test_mrc_of_an_old_microscope_has_no_marks_and_no_size(tmp_path):
    mrcfile.write(tmp_path / "a.st", VALUES, voxel_size=1)
    patch(tmp_path / "a.st", 208, bytes(8))
    image = io.read_image(tmp_path / "a.st")
    np.testing.assert_array_equal(image.values, VALUES)
    assert image.spacing is None


@pytest.mark.parametrize(("flags", "value"), [(0, 200), (1, -56)])
def test_bytes_of_imod_are_signed_only_if_it_says_so(tmp_path, flags, value):
    mrcfile.write(tmp_path / "a.mrc", np.full((2, 3), -56, "i1"))
    patch(tmp_path / "a.mrc", 152, struct.pack("=ii", 1146047817, flags))
    assert io.read_image(tmp_path / "a.mrc").values[0, 0] == value


def test_mrc_output_is_valid_and_says_when_it_rounds(tmp_path):
    (note,) = io.write_array(tmp_path / "a.mrc", VALUES / 7, spacing=(3, 2, 1), unit="nm")
    assert "rounded" in note
    assert mrcfile.validate(tmp_path / "a.mrc", streams.StringIO())
    with mrcfile.open(tmp_path / "a.mrc") as file:
        np.testing.assert_array_equal(file.data, np.float32(VALUES / 7))
        assert file.voxel_size.item() == (10, 20, 30)
    with pytest.raises(ValueError, match="cannot hold these int32"):
        io.write_array(tmp_path / "a.mrc", np.full((2, 2), 2**24 + 1, "i4"))


@pytest.mark.parametrize("name", ["a.nii", "a.nii.gz"])
def test_nifti_is_read_slices_first_with_its_slope(tmp_path, name):
    volume = nibabel.Nifti1Image(VALUES.T[..., None], np.diag([-0.1, 0.2, 0.5, 1]))
    volume.header.set_xyzt_units("mm")
    volume.header.set_slope_inter(0.5, -10)
    nibabel.save(volume, tmp_path / name)
    image = io.read_image(tmp_path / name)
    np.testing.assert_array_equal(image.values, VALUES * 0.5 - 10)
    assert (image.axes, image.spacing, image.unit) == ("ZYX", (0.5, 0.2, 0.1), "mm")
    assert "orientation" in image.notes[0]


def test_nifti_in_colour(tmp_path):
    colours = np.stack([VALUES, VALUES + 1, VALUES + 2], axis=-1).astype("u1")
    voxels = colours.view([(name, "u1") for name in "RGB"])[..., 0]
    nibabel.save(nibabel.Nifti1Image(voxels.T, None), tmp_path / "a.nii")
    image = io.read_image(tmp_path / "a.nii")
    np.testing.assert_array_equal(image.values, colours)
    assert (image.axes, image.spacing) == ("ZYXC", None)


@pytest.mark.parametrize("name", ["a.nii", "a.nii.gz"])
def test_nibabel_reads_the_output(tmp_path, name):
    io.write_array(tmp_path / name, VALUES / 7, spacing=(500, 250, 125), unit="nm")
    volume = nibabel.load(tmp_path / name)
    np.testing.assert_array_equal(volume.get_fdata(), VALUES.T / 7)
    np.testing.assert_array_equal(volume.affine, np.diag([0.125, 0.25, 0.5, 1]))
    assert volume.header.get_xyzt_units()[0] == "micron"


@pytest.mark.parametrize(
    ("name", "library"),
    [("a.mrc", "mrcfile"), ("a.nii", "nibabel"), ("a.zarr", "zarr")],
)
def test_missing_library_gives_the_install_command(tmp_path, monkeypatch, name, library):
    io.write_array(tmp_path / name, VALUES)
    monkeypatch.setitem(sys.modules, library, None)
    for call in (io.read_image, lambda path: io.write_array(path, VALUES)):
        with pytest.raises(ImportError, match=f"pip install {library}"):
            call(tmp_path / name)
