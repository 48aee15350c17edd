import numpy as np
import pytest
from skimage.data import shepp_logan_phantom

from ipotts import phantoms


def test_shepp_logan_agrees_with_scikit_image():
    ours = phantoms.shepp_logan(400)
    assert np.mean(np.abs(ours - shepp_logan_phantom()) < 0.01) > 0.99
    assert np.unique(ours).tolist() == [0, 0.1, 0.2, 0.3, 0.4, 1]


@pytest.mark.parametrize("seed", range(5))
def test_random_shapes_are_flat_and_inside_the_field_of_view(seed):
    image = phantoms.random_shapes(90, n_shapes=6, seed=seed)
    rows, columns = np.nonzero(image)
    assert np.hypot(rows - 44.5, columns - 44.5).max() < 45
    assert 2 < len(np.unique(image)) <= 7 and 0 <= image.min() < image.max() <= 1


def test_a_seed_gives_one_scene_at_every_size():
    small = phantoms.random_shapes(30, seed=3)
    np.testing.assert_array_equal(phantoms.random_shapes(90, seed=3)[1::3, 1::3], small)
    assert (phantoms.random_shapes(30, seed=4) != small).any()


def test_volume_in_colour():
    assert phantoms.random_shapes((5, 6, 7), channels=3).shape == (5, 6, 7, 3)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"shape": 0}, "positive"),
        ({"shape": (4,)}, "2 or 3"),
        ({"shape": 10**7}, "GiB"),
        ({"shape": 4, "n_shapes": -1}, "n_shapes"),
        ({"shape": 4, "channels": 0}, "channels"),
    ],
)
def test_mistakes_are_named(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        phantoms.random_shapes(**arguments)
