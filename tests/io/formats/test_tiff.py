"""The scale and axes in TIFF files that tifffile writes and reads."""

import numpy as np
import pytest
import tifffile

from ipotts import io

VALUES = np.arange(2 * 3 * 2 * 5 * 6, dtype="u2").reshape(2, 3, 2, 5, 6)
STACK = VALUES[0, :, 0]
OME_SIZES = {"PhysicalSizeX": 0.1, "PhysicalSizeY": 0.2, "PhysicalSizeZ": 0.5}


def scale(path, **options):
    image = io.read_image(path, **options)
    return image.axes, image.spacing, image.unit


@pytest.mark.parametrize("name", ["a.tif", "a.ome.tif"])
def test_output_is_a_calibrated_hyperstack(tmp_path, name):
    given = VALUES.swapaxes(1, 2)
    io.write_array(tmp_path / name, given, axes="TCZYX", spacing=(9, 0.5, 0.2, 0.1), unit="µm")
    with tifffile.TiffFile(tmp_path / name) as tiff:
        assert tiff.series[0].axes == "TZCYX"
        np.testing.assert_array_equal(tiff.asarray(), VALUES, strict=True)
        expected = {"frames": 2, "slices": 3, "channels": 2, "spacing": 0.5, "finterval": 9}
        assert tiff.imagej_metadata.items() >= (expected | {"unit": "um"}).items()
        assert tiff.pages[0].resolution == (10, 5)
        assert tiff.is_ome == ("ome" in name)
        if tiff.is_ome:
            pixels = tifffile.xml2dict(tiff.ome_metadata)["OME"]["Image"]["Pixels"]
            assert pixels.items() >= (OME_SIZES | {"PhysicalSizeZUnit": "µm"}).items()


@pytest.mark.parametrize(
    ("values", "metadata", "expected"),
    [
        (STACK[0], {"axes": "YX", "unit": r"\u00B5m"}, ((0.2, 0.1), "µm")),
        (STACK, {"axes": "ZYX", "unit": "micron"}, ((1, 0.2, 0.1), "µm")),
        (
            STACK,
            {"axes": "ZYX", "unit": "um", "zunit": "nm", "spacing": 300},
            ((0.3, 0.2, 0.1), "µm"),
        ),
        (
            STACK,
            {"axes": "TYX", "unit": "mm", "finterval": 2, "tunit": "min"},
            ((120, 0.2, 0.1), "mm"),
        ),
        (VALUES, {"axes": "TZCYX", "unit": "pixel", "spacing": 3}, ((1, 3, 0.2, 0.1), None)),
        (STACK, {"axes": "TYX"}, (None, None)),
    ],
)
def test_imagej_calibration(tmp_path, values, metadata, expected):
    tifffile.imwrite(tmp_path / "a.tif", values, imagej=True, resolution=(10, 5), metadata=metadata)
    assert scale(tmp_path / "a.tif") == (metadata["axes"], *expected)


@pytest.mark.parametrize(
    ("resolution", "unit", "expected"),
    [
        ((20000, 10000), "centimeter", ((1, 0.5), "µm")),
        ((100, 100), "inch", ((0.254, 0.254), "mm")),
        ((72, 72), "inch", (None, None)),
        ((37.8, 37.8), "centimeter", (None, None)),
        ((1, 1), "inch", (None, None)),
        ((300, 300), "none", (None, None)),
    ],
)
def test_resolution_counts_where_it_is_no_default(tmp_path, resolution, unit, expected):
    tifffile.imwrite(tmp_path / "a.tif", STACK[0], resolution=resolution, resolutionunit=unit)
    assert scale(tmp_path / "a.tif") == ("YX", *expected)


def test_pixel_size_turns_with_the_picture(tmp_path):
    tags = {"resolution": (10, 5), "resolutionunit": "centimeter", "extratags": [(274, 3, 1, 6)]}
    tifffile.imwrite(tmp_path / "a.tif", STACK[0], **tags)
    assert scale(tmp_path / "a.tif") == ("YX", (1, 2), "mm")


def test_folder_has_the_pixel_size_of_its_files(tmp_path):
    for number, page in enumerate(STACK):
        io.write_array(tmp_path / f"{number}.tif", page, spacing=(2, 2), unit="nm")
    image = io.read_image(tmp_path)
    assert (image.spacing, image.unit) == ((2, 2, 2), "nm")
    assert "no distance between slices" in image.notes[-1]


def test_each_ome_series_has_its_own_scale(tmp_path):
    in_nm = OME_SIZES | {"PhysicalSizeZ": 700, "PhysicalSizeZUnit": "nm", "TimeIncrement": 4}
    with tifffile.TiffWriter(tmp_path / "a.ome.tif") as tiff:
        tiff.write(STACK, photometric="minisblack", metadata={"axes": "ZYX", **OME_SIZES})
        tiff.write(VALUES, compression="zlib", metadata={"axes": "TZCYX", **in_nm})
    assert scale(tmp_path / "a.ome.tif", dataset="0") == ("ZYX", (0.5, 0.2, 0.1), "µm")
    assert scale(tmp_path / "a.ome.tif", dataset="1") == ("TZCYX", (4, 0.7, 0.2, 0.1), "µm")
    np.testing.assert_array_equal(
        io.open_array(tmp_path / "a.ome.tif", "1")[1, ::2], VALUES[1, ::2]
    )


def write_ome_set(folder, companion):
    """A file for each of two channels, with the XML in both or in a file of its own."""
    sizes = " ".join(f'{key}="{size}"' for key, size in OME_SIZES.items())
    parts = "".join(
        f'<TiffData FirstC="{c}" IFD="0" PlaneCount="3">'
        f'<UUID FileName="c{c}.ome.tif">urn:uuid:{c}</UUID></TiffData>'
        for c in range(2)
    )
    image = (
        '<Image ID="Image:0"><Pixels ID="Pixels:0" DimensionOrder="XYZCT" Type="uint16" '
        f'SizeX="6" SizeY="5" SizeZ="3" SizeC="2" SizeT="1" {sizes}>{parts}</Pixels></Image>'
    )
    xml = (
        '<?xml version="1.0"?><OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06" '
        'UUID="urn:uuid:{}">{}</OME>'
    )
    if companion:
        (folder / "a.companion.ome").write_text(xml.format(9, image))
        image = '<BinaryOnly MetadataFile="a.companion.ome" UUID="urn:uuid:9"/>'
    for c in range(2):
        layout = {"description": xml.format(c, image), "photometric": "minisblack"}
        tifffile.imwrite(folder / f"c{c}.ome.tif", VALUES[0, :, c], metadata=None, **layout)


@pytest.mark.parametrize("companion", [False, True])
@pytest.mark.parametrize("name", ["c0.ome.tif", "c1.ome.tif", "."])
def test_ome_tiff_in_several_files(tmp_path, name, companion):
    write_ome_set(tmp_path, companion)
    assert scale(tmp_path / name) == ("CZYX", (0.5, 0.2, 0.1), "µm")
    np.testing.assert_array_equal(io.read_image(tmp_path / name).values, VALUES[0].swapaxes(0, 1))


@pytest.mark.parametrize("companion", [False, True])
@pytest.mark.parametrize("lost", [0, 1])
def test_missing_file_of_an_ome_tiff_is_named(tmp_path, companion, lost):
    write_ome_set(tmp_path, companion)
    (tmp_path / f"c{lost}.ome.tif").unlink()
    with pytest.raises(ValueError, match=f"c{lost}.ome.tif, which is missing"):
        io.read_image(tmp_path / f"c{1 - lost}.ome.tif")
