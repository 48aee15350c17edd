"""What holds for every operator."""

import pickle

import numpy as np
import pytest

from ipotts.operators import Blur, Fourier, Identity, dot_test
from tests.operators.catalogue import OPERATORS, dense, distance

every = pytest.mark.parametrize("name", OPERATORS)


def gram(op):
    matrix = dense(op, op.domain_shape)
    return (matrix.conj().T @ matrix).real


@every
def test_adjoint_is_the_transpose(name):
    op = OPERATORS[name]()
    matrix = dense(op, op.domain_shape)
    np.testing.assert_allclose(dense(op.adjoint, op.range_shape), matrix.real.T, atol=1e-10)
    assert op(np.ones(op.domain_shape)).shape == op.range_shape
    assert dot_test(op) < 1e-12


@every
def test_single_precision_is_kept(rng, name):
    op = OPERATORS[name]()
    image = rng.random(op.domain_shape, np.float32)
    data = op(image)
    back = op.adjoint(data)
    assert data.real.dtype == back.dtype == np.float32
    assert distance(data, op(image.astype(float))) < 1e-6
    assert np.vdot(back.astype(float), image) == pytest.approx(np.sum(abs(data + 0.0) ** 2), 1e-6)


@every
def test_input_may_be_integer_strided_or_read_only(rng, name):
    op = OPERATORS[name]()
    image = rng.integers(255, size=op.domain_shape, dtype=np.uint8)
    expected = op(image.astype(float))
    np.testing.assert_array_equal(op(image), expected)
    np.testing.assert_array_equal(op @ np.asfortranarray(image, float), expected)
    np.testing.assert_array_equal(op(image.astype(">f8")), expected)
    before = expected.copy()
    assert not np.shares_memory(op.adjoint(expected), expected)
    np.testing.assert_array_equal(expected, before)
    if not any(kind in name for kind in ("radon", "fan", "cone")):  # those would compile again
        expected.flags.writeable = False
        np.testing.assert_array_equal(op.adjoint(expected), op.adjoint(before))


@every
def test_norm(name):
    op = OPERATORS[name]()
    assert op.norm() == pytest.approx(np.linalg.eigvalsh(gram(op))[-1] ** 0.5, rel=1e-3)


@pytest.mark.parametrize("name", ["fourier", "fourier 3d", "blur symmetric", "blur wrap"])
def test_regularized_inverse(name):
    op = OPERATORS[name]()
    inverse = dense(op.regularized_inverse(0.3), op.domain_shape)
    unit = np.eye(len(inverse))
    np.testing.assert_allclose(inverse @ (gram(op) + 0.3 * unit), unit, atol=1e-9)


@pytest.mark.parametrize("name", ["blur reflect", "blur constant", "blur unknown", "radon"])
def test_no_inverse_is_claimed_where_none_is_exact(name):
    assert OPERATORS[name]().regularized_inverse(0.3) is None


@pytest.mark.parametrize(
    "name", ["downsample", "blur unknown", "radon", "radon skimage", "fan", "cone tilted"]
)
def test_preconditioner_is_symmetric_and_positive(name):
    op = OPERATORS[name]()
    matrix = dense(op.preconditioner(0.01), op.range_shape)
    np.testing.assert_allclose(matrix, matrix.T, atol=1e-9)
    assert np.linalg.eigvalsh(matrix)[0] > 0


@pytest.mark.parametrize(
    "name", ["identity", "mask", "downsample", "blur constant", "blur unknown", "matrix"]
)
def test_gram_diagonal(rng, name):
    op = OPERATORS[name]()
    weights = rng.random(op.range_shape)
    expected = weights.ravel() @ dense(op, op.domain_shape) ** 2
    np.testing.assert_allclose(op.gram_diagonal(weights).ravel(), expected, atol=1e-10)
    assert op.gram_is_diagonal() == (name in ("identity", "mask"))


@every
def test_pickles_leave_out_the_tables(rng, name):
    op = OPERATORS[name]()
    size = len(pickle.dumps(op))
    image = rng.random(op.domain_shape)
    data = op(image)
    op.norm(), op.preconditioner(1.0)
    assert len(pickle.dumps(op)) == size
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(op))(image), data)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda op: op(np.ones((4, 3))), ValueError, r"image of shape \(3, 4\), got \(4, 3\)"),
        (lambda op: op.adjoint(np.ones(12)), ValueError, r"data of shape \(3, 4\)"),
        (lambda op: op(np.ones((3, 4), complex)), TypeError, "real numbers"),
        (lambda op: op([[1, 2], [3]]), ValueError, "rectangular"),
        (lambda op: op @ Blur.gaussian((4, 3), 1), ValueError, "cannot compose"),
        (lambda op: op @ Fourier(np.ones((3, 4))), ValueError, "images must be real"),
    ],
)
def test_bad_input(call, error, message):
    with pytest.raises(error, match=message):
        call(Identity((3, 4)))
