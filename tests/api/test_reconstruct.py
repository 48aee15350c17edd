import warnings

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator

import ipotts
from ipotts.operators import Astra, Blur, Downsample, Fourier, Mask, as_operator
from tests.api.reference import blocks, boundary_length, colored, noisy

TRUTH = blocks()
BLUR = Blur.gaussian(TRUTH.shape, 1.0)
MATRIX = np.random.default_rng(2).normal(size=(200, TRUTH.size)) / 200**0.5


def check_recovery(data, operator, predict, gamma=0.01, **options):
    """`predict` applies the operator without the library's help."""
    with warnings.catch_warnings(action="error"):
        result = ipotts.reconstruct(data, operator, gamma, **options)
    np.testing.assert_allclose(result.image, TRUTH, atol=0.03)
    residual = data - predict(result.image)
    np.testing.assert_allclose(result.residual, residual, atol=1e-4)
    expected = np.sum(np.abs(residual) ** 2) + gamma * boundary_length(result.image[..., None], 8)
    assert result.n_segments == 3 and result.energy == pytest.approx(expected, rel=1e-4)
    assert ipotts.energy(result.image, data, gamma, operator=operator) == result.energy


def test_astra():
    astra = pytest.importorskip("astra")
    volume = astra.create_vol_geom(*TRUTH.shape)
    views = astra.create_proj_geom("parallel", 1, 28, np.linspace(0, np.pi, 12, endpoint=False))
    projector = astra.create_projector("linear", views, volume)

    def project(image):
        return (astra.OpTomo(projector) @ image.ravel()).reshape(12, 28)

    check_recovery(noisy(project(TRUTH)), Astra(views, volume, "linear"), project, gamma=0.1)
    astra.projector.delete(projector)


def test_mask():
    seen = np.ones(TRUTH.shape, bool)
    seen[3:7, 6:10] = seen[12:15, 10:18] = seen[10:, 1:5] = False
    check_recovery(seen * noisy(TRUTH, 0.02), Mask(seen), lambda image: seen * image)


def test_fourier(rng):
    seen = rng.random(TRUTH.shape) < 0.4
    seen[0, 0] = True

    def transform(image):
        return seen * np.fft.fft2(image, norm="ortho")

    check_recovery(transform(noisy(TRUTH, 0.02)), Fourier(seen), transform)
    single = ipotts.reconstruct(transform(TRUTH).astype(np.complex64), Fourier(seen), 0.01)
    assert (single.image.dtype, single.residual.dtype) == (np.float32, np.complex64)


def test_downsample():
    def average(image):
        return image.reshape(8, 2, 10, 2).mean(axis=(1, 3))

    check_recovery(noisy(average(TRUTH), 0.01), Downsample(TRUTH.shape, 2), average, gamma=0.003)


@pytest.mark.parametrize("wrap", [np.asarray, sparse.csr_array, aslinearoperator])
def test_flat_operators_with_a_shape(wrap):
    data = noisy(MATRIX @ TRUTH.ravel(), 0.02)
    check_recovery(data, wrap(MATRIX), lambda image: MATRIX @ image.ravel(), shape=TRUTH.shape)


def test_a_matrix_without_a_shape_acts_on_a_signal():
    truth = np.repeat([0.0, 2.0, 1.0], [100, 150, 70])
    assert ipotts.reconstruct(MATRIX @ truth, MATRIX, 0.05).jumps.tolist() == [100, 250]


def test_a_pair_of_functions():
    def forward(image):
        return image[:, 1:] + 0.5 * image[:, :-1]

    def adjoint(data):
        return np.pad(data, ((0, 0), (1, 0))) + 0.5 * np.pad(data, ((0, 0), (0, 1)))

    check_recovery(noisy(forward(TRUTH), 0.02), (forward, adjoint), forward, shape=TRUTH.shape)


def test_pylops(monkeypatch):
    monkeypatch.setenv("CUPY_PYLOPS", "0")  # else its import fails beside a CuPy with no device
    smoothing = pytest.importorskip("pylops").Smoothing2D((3, 3), TRUTH.shape)
    check_recovery(noisy(smoothing @ TRUTH, 0.01), smoothing, lambda image: smoothing @ image)


@pytest.mark.parametrize("axis", [0, 1, -1])
def test_an_operator_for_one_channel_is_applied_to_each(axis):
    data = np.stack([BLUR(channel) for channel in np.moveaxis(colored(TRUTH), -1, 0)], axis)
    result = ipotts.reconstruct(data, BLUR, 0.01, channel_axis=axis)
    np.testing.assert_allclose(np.moveaxis(result.image, axis, -1), colored(TRUTH), atol=1e-3)
    assert (
        ipotts.energy(result.image, data, 0.01, operator=BLUR, channel_axis=axis) == result.energy
    )


@pytest.mark.parametrize("axis", [0, 1, -1])
def test_channels_of_flat_data_stay_first_or_last(axis):
    data = np.moveaxis(MATRIX @ colored(TRUTH).reshape(-1, 3), -1, axis)
    result = ipotts.reconstruct(data, MATRIX, 0.02, shape=TRUTH.shape, channel_axis=axis)
    assert result.channel_axis == (0 if axis == 0 else -1)
    image = np.moveaxis(result.image, result.channel_axis, -1)
    np.testing.assert_allclose(image, colored(TRUTH), atol=1e-3)
    options = {"operator": MATRIX, "channel_axis": axis}
    assert ipotts.energy(result.image, data, 0.02, **options) == result.energy


def test_an_operator_may_mix_the_channels():
    truth, mixing = colored(TRUTH), np.eye(3) + 0.3 * np.eye(3, k=1)
    operator = (lambda image: image @ mixing, lambda data: data @ mixing.T)
    options = {"channel_axis": -1}
    result = ipotts.reconstruct(truth @ mixing, operator, 0.01, shape=truth.shape, **options)
    np.testing.assert_allclose(result.image, truth, atol=1e-3)
    shaped = as_operator(operator, truth.shape)
    value = ipotts.energy(result.image, truth @ mixing, 0.01, operator=shaped, **options)
    assert value == result.energy


def test_blurred_volume():
    truth = blocks((4, 16, 20))
    truth[:2] = 0
    blur = Blur.gaussian(truth.shape, 0.6)
    np.testing.assert_allclose(ipotts.reconstruct(blur(truth), blur, 0.005).image, truth, atol=1e-3)


@pytest.mark.parametrize("gamma", [0.1, "auto"])
@pytest.mark.parametrize("value", [0.0, 7.0])
@pytest.mark.parametrize("shape", [(6, 7), (1, 7), (1, 1)])
def test_constant_data_give_a_constant_image(shape, value, gamma):
    with warnings.catch_warnings(action="error"):
        result = ipotts.reconstruct(np.full(shape, value), Blur.gaussian(shape, 1.0), gamma)
    np.testing.assert_allclose(result.image, np.full(shape, value), strict=True)
    assert result.n_segments == 1


def test_masked_measurements_are_ignored(rng):
    data = np.ma.masked_invalid(np.where(rng.random(TRUTH.shape) < 0.2, np.nan, BLUR(TRUTH)))
    np.testing.assert_allclose(ipotts.reconstruct(data, BLUR, 0.003).image, TRUTH, atol=1e-3)


def test_a_wrong_adjoint_gets_a_warning():
    operator = (BLUR, lambda data: 1.2 * BLUR.adjoint(data))
    with pytest.warns(UserWarning, match="adjoint does not match") as caught:
        ipotts.reconstruct(BLUR(TRUTH), operator, 0.01, shape=TRUTH.shape, max_iter=2)
    assert caught[0].filename == __file__
