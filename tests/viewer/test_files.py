import pickle

import numpy as np
import pytest

from ipotts import io
from ipotts.runtime.reporter import Reporter
from ipotts.viewer import _files
from tests.viewer.scenes import write_scan


def opened(path, dataset=None):
    return _files.open_input(path, dataset, "a", Reporter())


@pytest.mark.parametrize("most_bytes", [10**6, 0], ids=["loaded", "lazy"])
def test_each_channel_of_a_movie_is_a_layer_with_its_scale(tmp_path, monkeypatch, most_bytes):
    monkeypatch.setattr(_files, "_MOST_LOADED_BYTES", most_bytes)
    values = np.arange(3 * 2 * 4 * 5, dtype=np.uint16).reshape(3, 2, 4, 5)
    io.write_array(tmp_path / "a.tif", values, axes="TCYX", spacing=(30, 0.5, 0.5), unit="µm")
    layers, is_scan = pickle.loads(pickle.dumps(opened(tmp_path / "a.tif")))
    assert not is_scan and len(layers) == 2
    for channel, (data, keywords, _) in enumerate(layers):
        assert isinstance(data, np.ndarray) == bool(most_bytes)
        np.testing.assert_array_equal(data, values[:, channel])
        assert (keywords["scale"], keywords["units"]) == ((30, 0.5, 0.5), ("s", "µm", "µm"))


def test_a_scanners_file_shows_one_sinogram(tmp_path):
    write_scan(tmp_path / "a.h5")
    ((data, _, _),), is_scan = opened(tmp_path / "a.h5")
    assert is_scan
    np.testing.assert_array_equal(data, io.read_scan(tmp_path / "a.h5")[1].values)


def test_a_file_of_several_arrays_needs_a_name(tmp_path):
    np.savez(tmp_path / "a.npz", first=np.zeros((4, 4)), second=np.eye(5))
    with pytest.raises(ValueError, match="choose one with `dataset`"):
        opened(tmp_path / "a.npz")
    np.testing.assert_array_equal(opened(tmp_path / "a.npz", "second").layers[0].data, np.eye(5))
