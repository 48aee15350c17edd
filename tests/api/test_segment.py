import warnings

import numpy as np
import pytest
from skimage.measure import label

import ipotts
from tests.api.reference import blocks, boundary_length, colored, noisy

TRUTH, GAMMA = blocks(), 0.05
DATA = noisy(TRUTH)
METHODS = ["multiplier", "continuation", "penalty"]


@pytest.mark.parametrize("gamma", [0.0, 1.0, "auto"])
@pytest.mark.parametrize("value", [0.0, 0.1, -3e9])
@pytest.mark.parametrize(
    "shape", [(1,), (7,), (1, 1), (1, 7), (7, 1), (5, 6), (1, 1, 1), (3, 4, 2)]
)
def test_a_constant_image_stays_as_it_is(shape, value, gamma):
    with warnings.catch_warnings(action="error"):
        result = ipotts.segment(np.full(shape, value), gamma)
    np.testing.assert_allclose(result.image, np.full(shape, value), rtol=1e-14, strict=True)
    assert result.n_segments == 1 and result.converged


def test_extreme_gammas_give_the_data_or_their_mean():
    np.testing.assert_allclose(ipotts.segment(DATA, 0).image, DATA, atol=1e-9)
    np.testing.assert_allclose(ipotts.segment(DATA, 1e300).image, DATA.mean())


@pytest.mark.parametrize("shape", [(16 * 20,), (16, 20)])
@pytest.mark.parametrize(
    ("given", "expected"),
    [("f2", "f4"), ("f4", "f4"), (">f4", "f4"), ("f8", "f8"), ("u1", "f8"), ("i8", "f8")],
)
def test_single_precision_stays_and_integers_become_floats(shape, given, expected):
    image = (200 * TRUTH).astype(given).reshape(shape)
    result = ipotts.segment(image, 10.0)
    assert result.image.dtype == result.values.dtype == result.residual.dtype == expected
    np.testing.assert_allclose(result.image, image, atol=1e-4)


def test_lists_and_booleans_are_taken():
    np.testing.assert_allclose(
        ipotts.segment((TRUTH > 0).tolist(), GAMMA).image, TRUTH > 0, atol=1e-9
    )


@pytest.mark.parametrize("shape", [(16 * 20,), (16, 20)])
def test_inputs_are_neither_modified_nor_shared(shape):
    data, weights, init = (a.reshape(shape).copy() for a in (DATA, 1 + TRUTH, TRUTH))
    low, levels = np.full(shape, -1.0), np.array([1.0, 0.0, 0.5])
    inputs = data, weights, init, low, levels
    copies = [array.copy() for array in inputs]
    for options in ({}, {"weights": weights, "bounds": (low, 2)}, {"levels": levels}):
        result = ipotts.segment(data, GAMMA, init=init, **options)
        outputs = result.image, result.data, result.residual, result.values
        assert not any(np.shares_memory(a, b) for a in inputs for b in outputs)
    np.testing.assert_equal(inputs, copies)


def test_the_layout_in_memory_does_not_matter():
    frozen = np.asfortranarray(DATA[::-1])[::-1]
    frozen.flags.writeable = False
    np.testing.assert_array_equal(
        ipotts.segment(frozen, GAMMA).image, ipotts.segment(DATA, GAMMA).image
    )


@pytest.mark.parametrize("axis", [0, 1, 2, -1, -2, -3])
def test_channels_may_be_on_any_axis(axis):
    data, weights = noisy(colored(TRUTH)), 1 + TRUTH
    options = {"weights": weights, "bounds": ([0, 0.1, 0], None)}
    last = ipotts.segment(data, GAMMA, channel_axis=-1, **options)
    result = ipotts.segment(np.moveaxis(data, -1, axis), GAMMA, channel_axis=axis, **options)
    np.testing.assert_array_equal(np.moveaxis(result.image, result.channel_axis, -1), last.image)
    np.testing.assert_array_equal(result.values[result.segments - 1], last.image)
    np.testing.assert_allclose(result.image + result.residual, np.moveaxis(data, -1, axis))
    assert result.n_segments == 3 and result.values[:, 1].min() == 0.1


@pytest.mark.filterwarnings("ignore:gamma=")  # many segments make this a harder check
@pytest.mark.parametrize("channels", [False, True])
@pytest.mark.parametrize(
    ("shape", "neighborhood"),
    [((40,), 2), ((9, 11), 4), ((9, 11), 8), ((9, 11), 16), ((4, 5, 6), 6), ((4, 5, 6), 26)],
)
def test_energy_and_segments_equal_a_slow_evaluation(rng, shape, neighborhood, channels):
    data = rng.normal(size=(*shape, 3) if channels else shape).cumsum(axis=0)
    weights = rng.uniform(0, 2, data.shape)
    options = {"neighborhood": neighborhood, "channel_axis": -1 if channels else None}
    result = ipotts.segment(data, 1.5, weights=weights, **options)
    pixels = result.image.reshape(*shape, -1)
    expected = np.sum(weights * (result.image - data) ** 2)
    expected += 1.5 * boundary_length(pixels, neighborhood)
    assert result.n_segments > 2 and result.energy == pytest.approx(expected, rel=1e-12)
    assert ipotts.energy(result.image, data, 1.5, weights=weights, **options) == result.energy
    np.testing.assert_array_equal(result.values[result.segments - 1], result.image)
    classes = np.unique(pixels.reshape(-1, pixels.shape[-1]), axis=0, return_inverse=True)[1]
    connectivity = 1 if neighborhood in (4, 6) else len(shape)
    regions = label(classes.reshape(shape) + 1, connectivity=connectivity)
    np.testing.assert_array_equal(result.segments, regions)


@pytest.mark.parametrize("neighborhood", [6, 26])
def test_volumes(neighborhood):
    truth = blocks((5, 16, 20))
    truth[:2] = 0
    options = {"neighborhood": neighborhood, "spacing": (3, 1, 1)}
    result = ipotts.segment(noisy(truth), GAMMA, **options)
    np.testing.assert_allclose(result.image, truth, atol=0.02)
    scaled = ipotts.segment(noisy(truth), GAMMA, **options | {"spacing": (1.5, 0.5, 0.5)})
    assert result.n_segments == 3 and scaled.energy == result.energy


def test_spacing_prices_each_face_by_its_area():
    corner = np.zeros((3, 3, 3))
    corner[0, 0, 0] = 1
    assert ipotts.energy(corner, corner, 1, neighborhood=6, spacing=(5, 2, 1)) == pytest.approx(17)


def test_masked_values_are_ignored_and_filled_in(rng):
    hidden = rng.random(TRUTH.shape) < 0.2
    masked = ipotts.segment(np.ma.masked_invalid(np.where(hidden, np.nan, DATA)), GAMMA)
    weighted = ipotts.segment(np.where(hidden, 1e30, DATA), GAMMA, weights=~hidden)
    by_mask = ipotts.segment(DATA, GAMMA, weights=np.ma.array(np.ones(DATA.shape), mask=hidden))
    np.testing.assert_array_equal(masked.image, weighted.image)
    np.testing.assert_array_equal(masked.image, by_mask.image)
    np.testing.assert_array_equal(np.isnan(masked.residual), hidden)
    assert masked.n_segments == 3 and np.mean(np.abs(masked.image - TRUTH) > 0.1) < 0.03


def test_scaling_weights_and_gamma_together_changes_nothing():
    plain, heavy = (ipotts.segment(DATA, k * GAMMA, weights=k * (1 + TRUTH)) for k in (1, 1024))
    np.testing.assert_allclose(heavy.image, plain.image)
    assert heavy.energy == pytest.approx(1024 * plain.energy)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("shape", [(16 * 20,), (16, 20)])
def test_bounds_hold_exactly(shape, dtype):
    high = np.where(np.arange(20) < 8, 0.8, 0.6) + np.zeros((16, 1))
    image = ipotts.segment(
        DATA.reshape(shape).astype(dtype), GAMMA, bounds=(0.1, high.reshape(shape))
    ).image
    assert image.min() == dtype(0.1) and image.max() == dtype(0.8)
    assert np.all(image <= high.reshape(shape).astype(dtype))


@pytest.mark.parametrize("method", METHODS)
def test_levels_are_the_only_values(method):
    result = ipotts.segment(DATA, GAMMA, levels=[1, 0.5, 0, 7], method=method)
    np.testing.assert_array_equal(result.image, TRUTH)
    assert result.levels.tolist() == [0, 0.5, 1, 7]


def test_n_levels_and_n_segments():
    np.testing.assert_allclose(
        ipotts.segment(DATA, GAMMA, n_levels=3).levels, [0, 0.5, 1], atol=0.03
    )
    assert len(np.unique(ipotts.segment(DATA, GAMMA, n_levels=2).image)) == 2
    assert ipotts.segment(DATA, n_segments=3).n_segments == 3


def test_the_result_is_no_worse_than_init():
    data = noisy(TRUTH, 0.4)
    good = ipotts.segment(data, 0.6, effort="high")
    assert ipotts.segment(data, 0.6, init=good.image, max_iter=1).energy <= good.energy * (1 + 1e-9)


@pytest.mark.parametrize("method", METHODS)
def test_callback_history_and_max_iter(method):
    data, seen = DATA.astype(np.float32), []
    whole = ipotts.segment(data, GAMMA, method=method, callback=seen.append)
    assert [state.iteration for state in seen] == list(range(1, whole.iterations + 1))
    assert all(state.image.shape == data.shape and state.image.dtype == "f4" for state in seen)
    assert not np.array_equal(seen[0].image, seen[-1].image)
    assert whole.converged and {len(v) for v in whole.history.values()} == {whole.iterations}
    capped = ipotts.segment(data, GAMMA, method=method, max_iter=2)
    stopped = ipotts.segment(data, GAMMA, method=method, callback=lambda s: s.iteration == 2)
    for result in (capped, stopped):
        assert (result.iterations, result.converged) == (2, False)
    np.testing.assert_array_equal(capped.image, stopped.image)


def test_progress_goes_to_standard_error_only_on_request(capsys):
    ipotts.segment(DATA, GAMMA)
    assert tuple(capsys.readouterr()) == ("", "")
    ipotts.segment(DATA, GAMMA, progress=True)
    out, err = capsys.readouterr()
    assert out == "" and "%" in err


@pytest.mark.parametrize("shape", [(16 * 20,), (16, 20)])
def test_a_hopeless_gamma_gets_a_warning_with_a_better_one(shape):
    data = 255 * DATA.reshape(shape)
    with pytest.warns(UserWarning, match=r"gamma=0.5 leaves \d+ segments") as caught:
        ipotts.segment(data, 0.5)
    assert caught[0].filename == __file__
    better = float(str(caught[0].message).split("try gamma=")[1].split(",")[0])
    with warnings.catch_warnings(action="error"):
        assert ipotts.segment(data, better).n_segments < 40
