"""What holds for every restoration, whatever its quality."""

import numpy as np
import pytest

import ipotts
from ipotts.operators import Radon
from ipotts.phantoms import random_shapes, simulate
from tests.restore.scenes import coarse, noisy, psnr

FINE = random_shapes(128, n_shapes=3, seed=1)
TRUTH, RADON = coarse(FINE), Radon((32, 32), np.arange(15) * 12)
DATA = noisy(simulate(FINE, RADON)[1], 0.1)
SUPPORT = np.where(np.arange(32) < 20, 0.7, 0.1) * np.ones((32, 1))


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"gamma": 0.0},
        {"gamma": 1e9},
        {"bounds": (0.1, 0.7), "shading": True},
        {"bounds": (0, SUPPORT)},
        {"levels": [0, 0.2, 0.6, 1]},
        {"n_levels": 3, "bounds": (0, None)},
        {"neighborhood": 4, "spacing": (1, 2)},
        {"neighborhood": 16, "method": "continuation"},
        {"weights": 1 + np.arange(32) % 3},
        {"refine": False, "max_iter": 3},
    ],
    ids=lambda options: "-".join(options),
)
def test_the_image_stays_piecewise_constant_with_its_energy(options):
    result = ipotts.reconstruct(DATA, RADON, restore=True, **options)
    np.testing.assert_array_equal(result.values[result.segments - 1], result.image)
    same = {k: v for k, v in options.items() if k in ("neighborhood", "spacing", "weights")}
    energy = ipotts.energy(result.image, DATA, result.gamma, operator=RADON, **same)
    assert result.energy == pytest.approx(energy)
    np.testing.assert_allclose(result.restored_residual, DATA - RADON(result.restored), atol=1e-9)
    low, high = options.get("bounds", (-np.inf, None))
    for image in (result.image, result.restored):
        assert (low <= image).all() and (high is None or (image <= high).all())
    if result.levels is not None:
        assert set(result.values) <= set(options.get("levels", result.levels))


def test_units_and_workers_change_nothing():
    first = ipotts.reconstruct(DATA, RADON, restore=True, shading=True, workers=1)
    second = ipotts.reconstruct(1024 * DATA, RADON, restore=True, shading=True, workers=3)
    np.testing.assert_array_equal(first.segments, second.segments)
    np.testing.assert_array_equal(1024 * first.restored, second.restored)
    assert second.gamma == 1024**2 * first.gamma


def test_the_choices_of_a_result_reproduce_it():
    first = ipotts.reconstruct(DATA, RADON, restore=True)
    second = ipotts.reconstruct(DATA, RADON, first.gamma, restore=first.fitted)
    np.testing.assert_allclose(second.restored, first.restored, atol=1e-5)


@pytest.mark.parametrize("shape", [(1,), (2,), (1, 1), (1, 9), (3, 2), (2, 1, 3), (12, 12)])
@pytest.mark.parametrize("value", [0.0, 7.0])
def test_a_constant_stays_as_it_is(shape, value):
    result = ipotts.segment(np.full(shape, value), restore=True, shading=True, upsample=2)
    assert result.restored.shape == tuple(2 * n for n in shape) and result.n_segments == 1
    np.testing.assert_allclose(result.restored, value, atol=1e-6)


def test_a_step_between_two_samples_is_placed():
    signal = noisy(np.clip(np.arange(200) - 80.3, 0, 1), 0.01)
    result = ipotts.segment(signal, restore=True)
    assert result.jumps.tolist() == [81] and result.restored[81] == pytest.approx(0.7, abs=0.05)


def test_n_segments_counts_the_restored_segments():
    assert ipotts.segment(noisy(TRUTH, 0.02), n_segments=3, restore=True).n_segments == 3


def test_without_room_for_the_boundaries_they_stay_on_the_grid(monkeypatch):
    monkeypatch.setattr("ipotts.restore.ladder.memory_limit", lambda: 1000)
    result = ipotts.reconstruct(DATA, RADON, restore=True)
    assert "memory" in result.notes[0] and result.depths is None
    assert psnr(result.restored, TRUTH) > psnr(result.image, TRUTH) + 5


def test_a_saved_restoration_keeps_its_outlines(tmp_path):
    result = ipotts.reconstruct(DATA.astype(np.float32), RADON, 0.1, restore=True, shading=True)
    result.save(tmp_path / "a.npz")
    loaded = ipotts.load(tmp_path / "a.npz")
    assert loaded.restored.dtype == np.float32
    for name in ("restored", "restored_residual", "fitted"):
        np.testing.assert_equal(getattr(loaded, name), getattr(result, name))
    np.testing.assert_equal(loaded.contours(), result.contours())


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"restore": "yes"}, "restore must be True or False"),
        ({"shading": 1}, "shading must be True or False"),
        ({"upsample": 2}, "needs `restore`"),
        ({"restore": True, "upsample": 0}, "upsample must be"),
        ({"restore": True, "upsample": 10**12}, "GiB"),
        ({"restore": True, "loss": "l1"}, "loss"),
        ({"restore": {"noise": 1}}, "lacks detail_weight"),
        ({"restore": {"detail_weight": 1, "flat_share": 2, "finer_scenes": 0}}, "flat_share"),
    ],
)
def test_bad_options_are_named(options, cause):
    with pytest.raises(ValueError, match=cause):
        ipotts.segment(np.arange(9.0), **options)
