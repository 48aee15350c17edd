from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import ipotts
from ipotts.viewer._reader import get_reader
from tests.viewer.scenes import noisy, squares

SAVED = sorted(Path(__file__).parents[1].glob("release/*/*.npz"))


def read(path):
    return {
        keywords["name"]: (data, keywords) for data, keywords, _ in get_reader(str(path))(str(path))
    }


@pytest.mark.parametrize("path", SAVED, ids=lambda path: f"{path.parent.name}-{path.stem}")
def test_results_of_every_release_open(path):
    layers = read(path)
    with np.load(path) as saved:
        np.testing.assert_array_equal(layers[f"{path.stem} segments"][0], saved["segments"])
        flat = [data for name, (data, _) in layers.items() if " flat" in name]
        np.testing.assert_array_equal(np.sort(flat, None), np.sort(saved["image"], None))


def test_layers_have_the_scale_and_outlines_the_length_of_the_boundaries(tmp_path):
    result = replace(ipotts.segment(noisy(squares()), 0.05), spacing=(2.0, 2.0), unit="µm")
    result.save(tmp_path / "a.npz")
    layers = read(tmp_path / "a.npz")
    assert list(layers) == ["a flat", "a residual", "a segments", "a outlines"]
    assert all(
        one["scale"] == (2, 2) and one["units"] == ("µm", "µm") for _, one in layers.values()
    )
    # Two rectangles of 8 x 12 with cut corners, each traced from both sides. The frame is left out.
    lengths = np.linalg.norm(layers["a outlines"][0][:, 1], axis=1)
    assert lengths.sum() == pytest.approx(4 * (40 - 4 + 4 * 0.5**0.5))


def test_other_files_are_declined(tmp_path):
    np.savez(tmp_path / "other.npz", image=np.ones((4, 4)), segments=np.ones((4, 4)))
    (tmp_path / "damaged.npz").write_bytes(SAVED[0].read_bytes()[:200])
    for name in ("other.npz", "damaged.npz", "absent.npz"):
        assert get_reader(str(tmp_path / name)) is None
    assert get_reader(list(map(str, SAVED))) is None
