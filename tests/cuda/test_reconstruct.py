"""Whole reconstructions through the device path."""

import numpy as np
import pytest

import ipotts
from ipotts.lines.sweep import Sweep
from ipotts.operators import Blur, Downsample, Fourier, Mask, Radon, as_operator
from ipotts.solvers import prox
from tests.cuda import strict
from tests.operators.catalogue import dense, fan

SHAPE, VIEWS = (22, 26), np.arange(0, 180, 12)
TRUTH = np.zeros(SHAPE, np.float32)
TRUTH[4:15, 5:14], TRUTH[10:18, 11:21] = 1, 0.5
KEPT = np.random.default_rng(0).random(SHAPE) < 0.7
GAMMAS = {"radon": 0.3, "blur": 0.01}
OPERATORS = {
    "radon": lambda: Radon(SHAPE, VIEWS),
    "skimage": lambda: Radon.like_skimage(SHAPE, VIEWS, circle=False),
    "fan": lambda: fan(SHAPE, 2 * VIEWS),
    "blur": lambda: Blur.gaussian(SHAPE, 1),
    "wrapped blur": lambda: Blur.motion(SHAPE, 5, 30, boundary="wrap"),
    "cropped blur": lambda: Blur((20, 23), np.ones((3, 4)) / 12, boundary="unknown"),
    "mask": lambda: Mask(KEPT),
    "fourier": lambda: Fourier(KEPT),
    "product": lambda: Downsample(SHAPE, (1, 2)) @ Blur.gaussian(SHAPE, 0.5),
    "matrix": lambda: as_operator(dense(Blur.gaussian(SHAPE, 0.7), SHAPE), SHAPE),
}


@pytest.fixture(autouse=True)
def exact_lines(monkeypatch):
    """The device solves each line exactly, so the host must too if their rounds are to agree."""
    monkeypatch.setattr(prox, "Sweep", lambda grid, neighborhood, _: Sweep(grid, neighborhood))


def measured(op):
    data = op(TRUTH)
    return data + 0.01 * np.random.default_rng(1).standard_normal(data.shape, np.float32)


def assert_same_run(cupy, function, data, *arguments, **options):
    """Rounding can send two runs different ways, so only their starts must agree closely."""
    expected = function(data, *arguments, **options)
    result = function(cupy.asarray(data), *arguments, **options)
    for name in ("image", "segments", "values", "data", "residual"):
        ours, theirs = getattr(result, name), getattr(expected, name)
        assert isinstance(ours, cupy.ndarray) and ours.dtype == theirs.dtype
    for name, values in expected.history.items():
        np.testing.assert_allclose(result.history[name][:3], values[:3], rtol=1e-2)
    assert result.energy == pytest.approx(expected.energy, rel=0.01)
    return result


@pytest.mark.parametrize("name", OPERATORS)
def test_every_operator(cupy, name):
    op = OPERATORS[name]()
    result = assert_same_run(cupy, ipotts.reconstruct, measured(op), op, 0.01)
    assert np.abs(result.image.get() - TRUTH).mean() < 0.02
    on_host = ipotts.energy(result.image.get(), measured(op), 0.01, operator=op)
    assert result.energy == pytest.approx(on_host)
    assert ipotts.energy(result.image, result.data, 0.01, operator=op) == pytest.approx(on_host)


@pytest.mark.parametrize("name", ["radon", "blur"])
@pytest.mark.parametrize(
    "options",
    [
        {"bounds": (0, 1), "neighborhood": 16},
        {"levels": [0, 0.5, 1], "neighborhood": 4},
        {"n_levels": 3},
        {"init": TRUTH, "refine": False},
        {"gamma": "auto"},
    ],
    ids=lambda options: "-".join(options),
)
def test_options(cupy, name, options):
    op = OPERATORS[name]()
    options = {"gamma": GAMMAS[name], **options}
    assert_same_run(cupy, ipotts.reconstruct, measured(op), op, **options)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("radon", {"method": "continuation"}),
        ("blur", {"method": "continuation", "bounds": (np.zeros(SHAPE), None)}),
        ("blur", {"method": "penalty"}),
    ],
)
def test_other_methods(cupy, name, options):
    op, gamma = OPERATORS[name](), GAMMAS[name]
    assert_same_run(cupy, ipotts.reconstruct, measured(op), op, gamma, effort="fast", **options)


@pytest.mark.parametrize("name", ["radon", "blur"])
def test_weights_and_channels(cupy, rng, name):
    op = OPERATORS[name]()
    data = measured(op)[..., None] * np.array([1, -0.5, 2])
    weights = rng.uniform(0.5, 2, data.shape) * (rng.random(data.shape) < 0.9)
    assert_same_run(cupy, ipotts.reconstruct, data, op, 0.05, weights=weights, channel_axis=-1)


@pytest.mark.parametrize(
    ("image", "options"),
    [
        (TRUTH[12], {}),
        (TRUTH, {"gamma": "auto", "n_segments": 3}),
        (np.array([TRUTH, 1 - TRUTH, TRUTH]), {"channel_axis": 0}),
        (np.array([TRUTH, TRUTH, 0 * TRUTH]), {"spacing": (2, 1, 1)}),
    ],
)
def test_segment(cupy, rng, image, options):
    noisy = image + 0.05 * rng.standard_normal(image.shape, np.float32)
    assert_same_run(cupy, ipotts.segment, noisy, **{"gamma": 0.1, **options})


def test_array_options_may_be_on_the_device(cupy):
    arrays = {"weights": KEPT + 1.0, "init": TRUTH, "levels": np.array([0, 0.5, 1])}
    moved = {name: cupy.asarray(array) for name, array in arrays.items()}
    result = ipotts.segment(TRUTH, 0.01, bounds=(cupy.zeros(SHAPE), 1), device="cuda", **moved)
    np.testing.assert_array_equal(result.image, TRUTH)


@pytest.mark.parametrize("device", [None, "cpu", "cuda"])
@pytest.mark.parametrize("is_moved", [False, True])
def test_device_chooses_the_place_and_results_follow_the_data(
    fake_cupy, launches, is_moved, device
):
    images = []
    data = fake_cupy.asarray(TRUTH) if is_moved else TRUTH
    result = ipotts.segment(data, 0.1, device=device, callback=lambda now: images.append(now.image))
    assert bool(launches) == (device == "cuda" or (device is None and is_moved))
    assert type(result.image) is type(images[0]) is type(data)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("radon", {}),
        ("fan", {"levels": [0, 0.5, 1], "bounds": (0, 1)}),
        ("cropped blur", {}),
        ("blur", {"weights": KEPT + 1.0}),
        ("blur", {"method": "continuation"}),
        ("fourier", {"method": "penalty"}),
    ],
)
def test_the_iteration_moves_no_array(fake_cupy, name, options):
    def transfers(rounds):
        op = OPERATORS[name]()
        strict.transfers.clear()
        result = ipotts.reconstruct(
            measured(op), op, 0.01, max_iter=rounds, refine=False, device="cuda", **options
        )
        assert result.iterations == rounds
        return dict(strict.transfers)

    assert transfers(2) == transfers(6) != {}


def test_a_result_on_the_device_is_saved_and_drawn(cupy, tmp_path):
    from matplotlib import pyplot

    result = ipotts.segment(cupy.asarray(TRUTH), 0.1)
    result.save(tmp_path / "result.npz")
    np.testing.assert_array_equal(ipotts.load(tmp_path / "result.npz").image, result.image.get())
    figure = result.plot()
    assert any(axes.images for axes in figure.axes)
    pyplot.close(figure)


def test_a_restoration_projects_on_the_device_alone(cupy, monkeypatch):
    op = OPERATORS["radon"]()
    data = measured(op)
    expected, on_host = ipotts.reconstruct(data, op, 0.3, restore=True), []
    project = op._project
    monkeypatch.setattr(op, "_project", lambda image: on_host.append(0) or project(image))
    result = ipotts.reconstruct(cupy.asarray(data), op, 0.3, restore=expected.fitted)
    assert isinstance(result.restored, cupy.ndarray)
    np.testing.assert_allclose(result.restored.get(), expected.restored, atol=0.02)
    restoring = len(on_host)
    ipotts.reconstruct(cupy.asarray(data), op, 0.3)
    assert restoring < 3 * (len(on_host) - restoring)  # scaling and refinement are on the host
