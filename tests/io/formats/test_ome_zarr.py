import numpy as np
import pytest
import zarr

from ipotts import io

VALUES = np.arange(2 * 4 * 6 * 8, dtype="u2").reshape(1, 2, 4, 6, 8)
AXES = [
    {"name": "t", "type": "time", "unit": "millisecond"},
    {"name": "stain", "type": "channel"},
    {"name": "z", "type": "space", "unit": "nanometer"},
    {"name": "y", "type": "space", "unit": "micrometer"},
    {"name": "x", "type": "space", "unit": "micrometer"},
]


def scale(*factors):
    return {"coordinateTransformations": [{"type": "scale", "scale": factors}]}


def write_image(group, version):
    """Two levels, with a scale of their own and one that they share."""
    levels = [{"path": f"s{n}", **scale(1, 1, 500, 2**n, 2**n)} for n in range(2)]
    image = {"axes": AXES, "datasets": levels, **scale(1, 1, 1, 0.2, 0.1)}
    described = {"version": version, "multiscales": [image]}
    group.attrs.update({"ome": described} if version == "0.5" else described)
    group["s0"], group["s1"] = VALUES, VALUES[..., ::2, ::2]


@pytest.mark.parametrize(("version", "zarr_format"), [("0.4", 2), ("0.5", 3)])
@pytest.mark.parametrize("inner", ["", "0"])
def test_full_resolution_is_read_with_its_scale(tmp_path, version, zarr_format, inner):
    path = tmp_path / "a.zarr"
    root = zarr.create_group(path, zarr_format=zarr_format)
    group = root.create_group(inner) if inner else root
    write_image(group, version)
    write_image(group.create_group("labels").create_group("cells"), version)
    image = io.read_image(path)
    np.testing.assert_array_equal(image.values, VALUES[0])
    assert (image.axes, image.spacing, image.unit) == ("CZYX", (0.5, 0.2, 0.1), "µm")
    for level in (io.read_image(path, dataset=f"{inner}/s1"), io.read_image(path / inner / "s1")):
        assert (level.values.shape, level.spacing) == ((2, 4, 3, 4), (0.5, 0.4, 0.2))


def test_output_has_the_order_and_names_of_the_standard(tmp_path):
    values = VALUES[0].swapaxes(0, 1)
    io.write_array(tmp_path / "a.ome.zarr", values, axes="ZCYX", spacing=(5, 2, 1), unit="µm")
    group = zarr.open_group(tmp_path / "a.ome.zarr")
    (image,) = group.attrs["ome"]["multiscales"]
    space = [{"name": name, "type": "space", "unit": "micrometer"} for name in "zyx"]
    assert image["axes"] == [{"name": "c", "type": "channel"}, *space]
    (level,) = image["datasets"]
    assert level["coordinateTransformations"] == [{"type": "scale", "scale": [1, 5, 2, 1]}]
    assert group[level["path"]].metadata.dimension_names == tuple("czyx")
    np.testing.assert_array_equal(group[level["path"]][...], VALUES[0])
