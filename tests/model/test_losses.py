"""A loss that the solvers have never seen needs only its class and its entry in `LOSSES`."""

from dataclasses import dataclass
from typing import get_args

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

import ipotts
from ipotts.model.losses import LOSSES, LossName
from ipotts.model.losses.base import ReweightedLoss
from ipotts.operators import Blur, Identity


@dataclass(frozen=True)
class Hyperbolic(ReweightedLoss):
    gamma_unit = "the units of the data"
    rounds = 8

    def costs(self, residual, data):
        return 2 * np.hypot(1, residual) - 2

    def weights(self, prediction, data):
        return 1 / np.hypot(1, data - prediction)

    def check(self, data):
        if data.max() > 100:
            raise ValueError("too bright")


@pytest.fixture
def hyperbolic(monkeypatch):
    monkeypatch.setitem(LOSSES, "hyperbolic", Hyperbolic())
    return "hyperbolic"


def test_the_type_names_every_loss():
    assert get_args(LossName) == tuple(LOSSES)


@pytest.mark.parametrize("shape", [(200,), (16, 16)])
def test_a_new_loss_is_minimized_and_reported(rng, hyperbolic, shape):
    high = np.indices(shape)[0] >= shape[0] // 2
    data = 10.0 * high + rng.exponential(1, shape)  # skewed, so that the mean is not the answer
    data, weights = np.ma.array(data, mask=rng.random(shape) < 0.1), rng.uniform(0.5, 2, shape)
    result = ipotts.segment(data, 20, loss=hyperbolic, weights=weights)
    np.testing.assert_array_equal(result.segments, 1 + high)
    fits = [
        minimize_scalar(lambda v, p=p: np.sum(weights[p] * (2 * np.hypot(1, data[p] - v) - 2)))
        for p in (~high, high)
    ]
    np.testing.assert_allclose(result.values, [fit.x for fit in fits], atol=1e-3)
    boundary = ipotts.energy(result.image, result.image, 20)
    assert result.energy == pytest.approx(sum(fit.fun for fit in fits) + boundary)


def test_a_new_loss_works_through_an_operator_with_no_gamma(rng, hyperbolic):
    truth, blur = np.pad(np.full((10, 10), 10.0), 7), Blur.gaussian((24, 24), 1.0)
    data = blur(truth) + rng.normal(0, 0.2, truth.shape)
    np.testing.assert_allclose(
        ipotts.reconstruct(data, blur, loss=hyperbolic).image, truth, atol=0.1
    )


def test_a_loss_refuses_what_it_cannot_take(hyperbolic):
    with pytest.raises(ValueError, match="too bright"):
        ipotts.segment([1, 200], 1, loss=hyperbolic)
    with pytest.raises(ValueError, match="no operator"):
        ipotts.reconstruct([1, 2], Identity(2), 1, loss="l1")
