import pytest

from ipotts.runtime.atomic import atomic_path


@pytest.mark.parametrize(
    "suffix", [".tif", ".ome.tif", ".OME.TIFF", ".ome.zarr", ".nii.gz", ".mrc.gz"]
)
def test_nested_drafts_keep_the_suffix_that_names_the_format(tmp_path, suffix):
    with atomic_path(tmp_path / f"day.2{suffix}") as outer, atomic_path(outer) as inner:
        inner.touch()
        assert "".join(outer.suffixes) == "".join(inner.suffixes) == suffix
    assert [path.name for path in tmp_path.iterdir()] == [f"day.2{suffix}"]
