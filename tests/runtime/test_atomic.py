import errno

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


def test_full_disk_names_the_file_that_was_being_written(tmp_path):
    with (
        pytest.raises(OSError, match="No space") as caught,
        atomic_path(tmp_path / "finished.tif"),
        atomic_path(tmp_path / "b.tif") as draft,
        atomic_path(draft),
    ):
        raise OSError(errno.ENOSPC, "what a library makes of it")
    assert caught.value.filename == str(tmp_path / "b.tif") and not list(tmp_path.iterdir())


def test_other_errors_are_not_blamed_on_the_disk(tmp_path):
    with pytest.raises(RuntimeError, match="codec"), atomic_path(tmp_path / "b.tif"):
        raise RuntimeError("no such codec")
    assert not list(tmp_path.iterdir())
