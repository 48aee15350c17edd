import numpy as np
import pytest
from scipy.sparse.linalg import LinearOperator

import ipotts
from ipotts.operators import Blur, Downsample, Mask

IMAGE = np.arange(24.0).reshape(4, 6)
BLUR = Blur.gaussian((4, 6), 1.0)


def holed(value):
    return np.where(IMAGE == 7, value, IMAGE)


@pytest.mark.parametrize(
    ("image", "cause"),
    [
        ([], "empty"),
        (np.zeros((3, 0)), "empty"),
        (3.0, "no axis left"),
        (None, "real numbers"),
        ("photo.png", "real numbers"),
        ([[1, 2], [3]], "rectangular"),
        (IMAGE + 1j, "real numbers"),
        (np.zeros((2, 2, 2, 2)), "1, 2 or 3 axes"),
        (holed(np.nan), "1 NaN.*masked_invalid"),
        (holed(-np.inf), "infinite"),
        (holed(1e200), "rescale"),
        (np.ma.masked_all((4, 6)), "every measurement is missing"),
    ],
)
def test_bad_data(image, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        ipotts.segment(image, 1.0)


BAD_VALUES = {
    "gamma": [-1, np.nan, np.inf, "best", None, [1, 2], True],
    "method": ["admm", None, ipotts.Penalty, ["penalty"]],
    "effort": ["slow", 2, np.arange(3)],
    "refine": ["no", None],
    "neighborhood": [6, 0, "8", [4, 8], np.array([4, 8])],
    "spacing": [(1,), (1, 0), (1, np.nan), "wide", ("a", "b")],
    "weights": [np.ones(5), -IMAGE, holed(np.nan), "heavy", np.ones((2, 4, 6))],
    "bounds": [1, (1,), (2, 1), (np.nan, 1), (np.inf, None), (np.ones(5), None), np.array(1.0)],
    "levels": [[], 3, [0, np.nan], [[0, 1], [1, 2]], "ab"],
    "n_levels": [0, 2.5, 1000, True],
    "n_segments": [0, 2.5],
    "loss": ["huber", "l1", 1, np.arange(3)],
    "channel_axis": [2, -3, 0.5, True],
    "init": [np.ones((6, 4)), holed(np.nan), "zeros"],
    "shape": [(6, 4), 0],
    "max_iter": [0, 1.5],
    "callback": ["print"],
    "workers": [0, -1, 1.5],
    "device": ["gpu"],
}


@pytest.mark.parametrize(
    ("name", "value"), [(name, value) for name, values in BAD_VALUES.items() for value in values]
)
def test_a_bad_option_is_named(name, value):
    with pytest.raises((ValueError, TypeError), match=name):
        ipotts.segment(IMAGE, **{name: value})


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"gamma": 1, "n_segments": 3}, "gamma or n_segments"),
        ({"levels": [0, 1], "n_levels": 2}, "levels or n_levels"),
        ({"levels": [0, 1], "bounds": (2, 3)}, "no level lies within the bounds"),
        ({"weights": 0}, "every measurement is missing"),
        ({"weights": [[1], [1], [0], [1]], "channel_axis": 0}, "channel 2 is missing"),
    ],
)
def test_options_that_cannot_hold_together(options, cause):
    with pytest.raises(ValueError, match=cause):
        ipotts.segment(IMAGE, **options)


@pytest.mark.parametrize(
    ("data", "operator", "options", "cause"),
    [
        (IMAGE, None, {}, "use ipotts.segment"),
        (IMAGE, "blur", {}, "operator must be"),
        (IMAGE.T, BLUR, {}, "transpose"),
        (IMAGE[:3], BLUR, {}, r"shape \(4, 6\), got \(3, 6\)"),
        (np.ones((4, 6, 3)), BLUR, {}, "channel_axis"),
        (IMAGE + 1j, BLUR, {}, "complex"),
        (IMAGE, (BLUR, BLUR.adjoint), {}, "needs shape"),
        (np.ones(5), np.ones((5, 24)), {"shape": (5, 5)}, "25 pixels"),
        (np.ones(5), np.full((5, 4), np.nan), {}, "NaN"),
        (np.ones(5), LinearOperator((5, 5), np.copy), {}, "no adjoint"),
        (IMAGE, (lambda x: x * np.nan, np.copy), {"shape": (4, 6)}, "operator gives NaN"),
        (np.ones(5), Mask(np.zeros(5, bool)), {}, "measures no sample"),
    ],
)
def test_data_and_operator_must_fit(data, operator, options, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        ipotts.reconstruct(data, operator, 1.0, **options)


@pytest.mark.parametrize(
    ("image", "gamma", "cause"),
    [(IMAGE, "auto", "as a number"), (IMAGE.T, 1, "must have shape"), (holed(np.nan), 1, "NaN")],
)
def test_energy_checks_its_input(image, gamma, cause):
    with pytest.raises(ValueError, match=cause):
        ipotts.energy(image, IMAGE, gamma)


def test_what_cannot_fit_in_memory_is_refused_with_the_estimate(monkeypatch):
    with pytest.raises(MemoryError, match=r"needs about [\d,.]+ GiB"):
        ipotts.segment(np.broadcast_to(np.uint8(0), (10**6, 10**6)), 1.0)
    monkeypatch.setattr("ipotts.runtime.memory.memory_limit", lambda: 2**30)
    with pytest.raises(MemoryError, match=r"image of shape \(20000, 20000\) needs about"):
        ipotts.reconstruct(np.ones((4, 4)), Downsample((20_000, 20_000), 5000), 1.0)
