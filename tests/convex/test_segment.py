"""Segmentation with estimated or given means."""

import tracemalloc

import numpy as np
import pytest

from ipotts.convex import partition, segment
from tests.solvers.cases import seen

TRUTH = np.zeros((24, 30), int)
TRUTH[4:20, 3:14], TRUTH[8:, 18:] = 1, 2
COLOURS = np.array([[0.0, 0.0, 0.2], [0.9, 0.1, 0.1], [0.3, 1.0, 0.8]])


@pytest.fixture
def photo(rng):
    return seen(COLOURS[TRUTH]) + 0.2 * rng.normal(size=(*TRUTH.shape, 3))


@pytest.mark.parametrize("relaxation", ["tight", "simple", "frobenius", "grid"])
def test_recovers_regions_and_colours(photo, relaxation):
    result = segment(photo, 3, channel_axis=-1, relaxation=relaxation)
    assert np.mean(result.labels != TRUTH) < 0.01 and result.converged
    np.testing.assert_allclose(result.means, COLOURS, atol=0.05)
    costs = np.sum((photo - result.means[:, None, None]) ** 2, axis=-1)
    exact = partition(costs, result.gamma, relaxation=relaxation, tol=1e-5)
    assert result.lower_bound <= exact.relaxed_energy + 1e-9
    assert exact.lower_bound <= result.relaxed_energy + 1e-9


def test_means_move_from_their_start(rng):
    image = (TRUTH > 0) + 0.8 * rng.normal(size=TRUTH.shape)
    start, final = segment(image, 2, 0.0), segment(image, 2, 1.2)
    assert np.abs(start.means - [0, 1]).max() > 0.3
    np.testing.assert_allclose(final.means, [0, 1], atol=0.15)


def test_given_means_stay(photo):
    means = COLOURS[::-1] + 0.1
    result = segment(np.moveaxis(photo, 2, 0), gamma=0.3, means=means, channel_axis=0)
    np.testing.assert_array_equal(result.means, means)
    assert np.mean(result.labels != 2 - TRUTH) < 0.01


def test_marks_name_the_labels(photo):
    fixed = np.full(TRUTH.shape, -1)
    fixed[0, :5], fixed[12, 20:25] = 2, 0
    result = segment(photo, 3, 0.3, channel_axis=-1, fixed=fixed)
    assert np.mean(result.labels != 2 - TRUTH) < 0.01


def test_missing_pixels_are_filled_in():
    image = TRUTH.astype(np.float32)
    image[8:12, 6:10] = np.nan
    result = segment(np.ma.masked_invalid(image), 3, 0.1)
    np.testing.assert_array_equal(result.means[result.labels], TRUTH)
    assert result.means.dtype == np.float32


def test_automatic_gamma_fills_holes_in_a_clean_image():
    hole = np.zeros(TRUTH.shape, bool)
    hole[8:12, 6:10] = True
    result = segment(np.ma.array(TRUTH, mask=hole), 3)
    np.testing.assert_array_equal(result.labels, TRUTH)


def test_volume_with_a_large_offset(rng):
    truth = np.stack([TRUTH] * 3)
    result = segment(1e9 + seen(TRUTH) + 0.2 * rng.normal(size=truth.shape), 3, spacing=(2, 1, 1))
    assert np.mean(result.labels != truth) < 0.01


@pytest.mark.filterwarnings("error")
def test_more_labels_than_values():
    result = segment(np.full((4, 5), 7, np.uint8), 3)
    np.testing.assert_array_equal(result.means[result.labels], 7)


def test_max_iter_counts_all_rounds(photo):
    result = segment(photo, 5, 0.1, channel_axis=-1, max_iter=25, tol=1e-6)
    assert result.iterations == 25 and not result.converged


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"n_labels": None}, "give means, or n_labels"),
        ({"n_labels": 0}, "positive whole number"),
        ({"means": [0, 1, 2]}, "there are 3 means"),
        ({"means": [[0, 1], [1, 2]]}, r"shape \(labels,\)"),
        ({"means": [0, np.nan]}, "finite"),
        ({"gamma": "large"}, "gamma"),
        ({"image": np.zeros(5)}, "2 or 3 axes"),
        ({"image": np.full((3, 3), np.nan)}, "masked_invalid"),
        ({"image": np.ma.masked_all((3, 3))}, "no pixel"),
        ({"channel_axis": 0}, "2 or 3 axes"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(ValueError, match=message):
        segment(**{"image": np.zeros((3, 3)), "n_labels": 2} | change)


@pytest.mark.parametrize(
    ("side", "relaxation", "message"),
    [(24, "tight", "more than the 576 pixels"), (24, "grid", "more than"), (200, "tight", "GiB")],
)
def test_absurdly_many_labels_are_refused_before_memory_is_taken(side, relaxation, message):
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match=message):
            segment(np.eye(side), 20_000, relaxation=relaxation)
        assert tracemalloc.get_traced_memory()[1] < 2**24
    finally:
        tracemalloc.stop()
