import numpy as np
import pytest
from matplotlib.figure import Figure

import ipotts
from ipotts import io
from ipotts.operators import Blur, Radon
from ipotts.results.figure import draw_result

ANGLES = np.arange(0, 180, 6.0)
PLAIN = {"angles": ANGLES, "hardening": "none", "gamma": 0.5, "restore": False, "workers": 1}


@pytest.fixture
def frames(rng):
    """Two rows of a disc whose attenuations are 1 and 2."""
    y, x = np.indices((64, 64)) - 31.5
    sinogram = Radon((64, 64), ANGLES, pixel_size=0.5, n_detectors=32)(np.hypot(x - 4, y) < 18)
    return np.stack([sinogram, 2 * sinogram], axis=1) + rng.normal(0, 0.5, (30, 2, 32))


def test_a_stack_writes_each_slices_doubt_and_back_projection(tmp_path, frames):
    paths = {"doubt": tmp_path / "doubt.tif", "fbp": tmp_path / "fbp.tif"}
    stack = ipotts.tomo(frames, **paths, **PLAIN)
    doubt, fbp = (io.read_image(path).values for path in paths.values())
    assert doubt.any()
    np.testing.assert_array_equal(doubt, stack.doubt)
    np.testing.assert_allclose(fbp[:, 12:20, 14:22].mean(axis=(1, 2)), [1, 2], atol=0.05)
    assert ipotts.tomo(frames, **paths, **PLAIN, resume=True).doubt.shape == doubt.shape


def test_both_follow_the_grid_of_the_result_and_are_drawn(tmp_path, frames):
    options = PLAIN | {"restore": True, "upsample": 2, "size": 24, "slices": 0}
    result = ipotts.tomo(frames, doubt=True, fbp=tmp_path / "fbp.npy", **options)
    assert result.doubt.shape == result.fbp.shape == (48, 48)
    assert np.mean((np.load(tmp_path / "fbp.npy") > 0.5) != (result.image > 0.5)) < 0.03
    panels = {one.get_title(): one for one in draw_result(result, Figure()).axes}
    np.testing.assert_array_equal(panels["Doubt"].images[0].get_array(), result.doubt)
    assert "Filtered back-projection" in panels


def test_deblur_crops_the_doubt_to_the_frame(tmp_path, rng):
    blur = Blur.gaussian((28, 32), 1.5, boundary="reflect")
    image = blur(np.pad(np.ones((12, 12)), ((8, 8), (6, 14)))) + rng.normal(0, 0.15, (28, 32))
    options = {"n_levels": 2, "restore": False, "doubt": tmp_path / "doubt.npy"}
    ipotts.deblur(image, "gaussian:1.5", **options)
    doubt = np.load(tmp_path / "doubt.npy")
    near_edge = np.pad(np.pad(np.zeros((8, 8)), 4, constant_values=1), ((6, 6), (4, 12)))
    assert doubt[near_edge > 0].sum() > 0.8 * doubt.sum()
