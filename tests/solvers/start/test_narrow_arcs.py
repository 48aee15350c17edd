"""The missing wedge, and the price of boundaries that follows from it."""

import numpy as np
import pytest

import ipotts
from ipotts.model.system import System
from ipotts.operators import FanBeam, Radon
from ipotts.solvers.start import pyramid
from ipotts.solvers.start.lengths import Length, SteeredLength
from ipotts.solvers.start.wedge import Wedge, missing_wedge

SHAPE = (64, 64)


@pytest.mark.parametrize(("first", "arc"), [(0, 30), (65, 60), (200, 90)])
def test_the_wedge_is_that_of_the_arc(first, arc):
    angles = first + (np.arange(30) + 0.5) * arc / 30
    lengths = {"source_distance": 300, "detector_distance": 100, "detector_spacing": 1}
    fan = FanBeam(SHAPE, angles, n_detectors=96, **lengths)
    middle, width = np.deg2rad([first + arc / 2, arc])
    for operator in (Radon(SHAPE, angles), fan):
        wedge = missing_wedge(System(operator, (1, *SHAPE)))
        assert abs(wedge.normal @ [np.cos(middle), np.sin(middle)]) > 0.999
        expected = (width - np.sin(width)) / (width + np.sin(width))
        assert wedge.seen == pytest.approx(expected, rel=0.1)


@pytest.mark.parametrize("count", [3, 7, 180])
def test_views_all_around_miss_no_wedge_unless_they_have_no_weight(count):
    radon = Radon(SHAPE, np.linspace(0, 180, count, endpoint=False))
    assert missing_wedge(System(radon, (1, *SHAPE))) is None
    weights = np.broadcast_to(1.0 * (radon.angles < 50)[:, None], (1, *radon.range_shape))
    assert missing_wedge(System(radon, (1, *SHAPE), weights)) is not None


def test_the_pull_is_the_slope_of_the_steered_length(rng):
    image = rng.random((1, 20, 24))
    length = SteeredLength(image, Wedge(np.array([0.6, 0.8]), 0.0), 20.0)
    length.follow(image, 1e-9)  # so long a step takes the dual variable to its optimum
    direction = rng.standard_normal(image.shape)
    slope = (length(image + 1e-6 * direction) - length(image - 1e-6 * direction)) / 2e-6
    assert np.vdot(length.pull(), direction) == pytest.approx(-slope, rel=1e-4)


def test_unseen_edges_and_continued_ones_are_cheaper():
    edge = np.zeros((1, *SHAPE))
    edge[:, 32:] = 1
    across, full = edge.swapaxes(1, 2).copy(), Length(edge)(edge)
    wedge = Wedge(np.array([1.0, 0.0]), 0.0)
    blank, steered = SteeredLength(0 * edge, wedge, 1.0), SteeredLength(across, wedge, 1.0)
    assert blank(across) == pytest.approx(full)
    assert blank(edge) == pytest.approx(0.4 * full)
    assert steered(across) < 0.2 * full


def test_thin_walls_survive_a_narrow_arc(monkeypatch):
    y, x = (np.indices((192, 192)) - 95.5) / 96
    seeds = [0.6 * np.exp(0.9j * k) for k in range(7)] + [0.17 + 0.1j, -0.15 - 0.1j]
    nearest, second = np.sort([np.abs(x + 1j * y - seed) for seed in seeds], axis=0)[:2]
    part = (np.hypot(x, y) < 0.92) & ((second - nearest < 0.09) | (np.hypot(x, y) > 0.8))
    angles, truth = np.linspace(10, 50, 21), part.reshape(96, 2, 96, 2).mean(axis=(1, 3)) > 0.5
    data = Radon(part.shape, angles, pixel_size=0.5, n_detectors=96)(part)
    data += np.random.default_rng(0).normal(0, 0.1, data.shape)

    def wrong():
        with pytest.warns(UserWarning, match="leave much of the shape open"):
            found = ipotts.reconstruct(
                data, Radon(truth.shape, angles), bounds=(0, None), n_levels=2
            )
        return np.mean((found.image > 0.5) != truth)

    steered = wrong()
    monkeypatch.setattr(pyramid, "missing_wedge", lambda system: None)
    assert steered < 0.8 * wrong()
