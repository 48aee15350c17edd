import numpy as np
import pytest

from ipotts.convex import segment
from tests.convex.envelope.reference import elastica_energy

BAR, SPECK = np.zeros((2, 24, 64), bool)
BAR[6:8, 6:58] = SPECK[15:18, 30:33] = True


@pytest.fixture
def image(rng):
    return 2 + np.sqrt(0.5) * (BAR | SPECK) + 0.02 * rng.normal(size=BAR.shape)


def test_keeps_the_bar_and_removes_the_speck(image):
    result = segment(image.astype(np.float32), 2, 0.1, curvature=1.0)
    np.testing.assert_array_equal(result.labels, BAR)
    np.testing.assert_allclose(result.means, [image[~BAR].mean(), image[BAR].mean()], atol=0.015)
    assert result.means.dtype == np.float32


def test_means_are_refitted_and_are_those_of_the_energy(rng):
    truth = np.zeros((24, 24), bool)
    truth[:, 8:16] = True
    image = truth + 0.7 * rng.normal(size=truth.shape)
    result = segment(image, 2, 0.5, curvature=0.5, neighborhood=4)
    np.testing.assert_allclose(result.means, [0, 1], atol=0.12)  # k-means alone is 0.3 off
    cost = (image - result.means[1]) ** 2 - (image - result.means[0]) ** 2
    assert result.energy == pytest.approx(elastica_energy(result.labels, cost, 0.5, 0.5))


def test_colours_of_equal_brightness_and_small_integers():
    colours = np.array([[200, 20, 90], [20, 200, 90]], np.uint8)
    image = colours[BAR.astype(int)]
    result = segment(np.moveaxis(image, 2, 0), 2, 100, curvature=1000, channel_axis=0)
    np.testing.assert_allclose(result.means[result.labels], image)


def test_marks_name_the_labels(image):
    fixed = np.full(BAR.shape, -1)
    fixed[6, 20], fixed[20, 20] = 0, 1
    result = segment(image, 2, 0.1, curvature=1.0, fixed=fixed)
    np.testing.assert_array_equal(result.labels, ~BAR)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("shape", [(1, 1), (5, 6)])
def test_constant_image(shape):
    result = segment(np.full(shape, 0.1), 2, 0.1, curvature=1.0)
    np.testing.assert_allclose(result.means[result.labels], 0.1)


@pytest.mark.filterwarnings("error")
def test_a_label_may_vanish(image):
    result = segment(image, 2, 5.0, curvature=1.0)
    assert not result.labels.any() and np.isfinite(result.means).all()


@pytest.mark.parametrize(
    ("values", "n_labels", "message"),
    [
        (np.zeros((4, 4)), 3, "`n_labels` 2, got 3"),
        (np.zeros((4, 4, 4)), 2, "2D image"),
        (np.full((4, 4), np.nan), 2, "NaN"),
    ],
)
def test_bad_input(values, n_labels, message):
    with pytest.raises(ValueError, match=message):
        segment(values, n_labels, 0.1, curvature=1.0)


def test_masked_pixels_follow_their_surroundings(image):
    hidden = np.ma.array(image.copy())
    hidden[6:8, 30:32] = -100
    hidden[6:8, 30:32] = np.ma.masked
    np.testing.assert_array_equal(segment(hidden, gamma=0.1, curvature=1.0).labels, BAR)


def test_given_means_are_kept(image):
    result = segment(image, gamma=0.1, curvature=1.0, means=[2.75, 2.0])
    np.testing.assert_array_equal(result.labels, ~BAR)
    assert result.means.tolist() == [2.75, 2.0] and result.gamma == 0.1


def test_a_callback_ends_all_rounds(rng):
    image, seen = (np.arange(24) > 11) + 0.7 * rng.normal(size=(24, 24)), []
    segment(
        image, gamma=0.5, curvature=0.5, callback=lambda now: seen.append(now) or len(seen) > 40
    )
    assert len(seen) == 41


@pytest.mark.parametrize("option", [{"relaxation": "grid"}, {"interaction": np.eye(2)[::-1]}])
def test_options_of_other_solvers_are_refused(image, option):
    with pytest.raises(ValueError, match=f"{next(iter(option))}` does not apply"):
        segment(image, curvature=1.0, **option)
