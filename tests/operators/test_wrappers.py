import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from ipotts.operators import as_operator, dot_test

MATRIX = np.random.default_rng(0).normal(size=(5, 12))


def as_functions(matrix):
    return lambda x: matrix @ x.ravel(), lambda y: (matrix.conj().T @ y).reshape(3, 4)


@pytest.mark.parametrize("matrix", [MATRIX, MATRIX + 1j * MATRIX[::-1], MATRIX > 0])
@pytest.mark.parametrize("form", [np.array, sparse.csc_matrix, aslinearoperator, as_functions])
def test_every_form_of_a_matrix(rng, matrix, form):
    op, image = as_operator(form(matrix), (3, 4)), rng.random((3, 4))
    np.testing.assert_allclose(op(image), matrix @ image.ravel())
    assert dot_test(op) < 1e-12


def test_pylops_operators_know_their_shapes(rng, monkeypatch):
    monkeypatch.setenv("CUPY_PYLOPS", "0")  # its import fails beside a CuPy that lacks cuBLAS
    pylops = pytest.importorskip("pylops")
    op, image = as_operator(pylops.Restriction((6, 4), [1, 4], axis=0)), rng.random((6, 4))
    np.testing.assert_array_equal(op(image), image[[1, 4]])
    assert dot_test(op) < 1e-12


def test_a_flat_operator_takes_a_shape_later(rng):
    image = rng.random((3, 4))
    op = as_operator(as_operator(MATRIX), (3, 4))
    np.testing.assert_allclose(op(image), MATRIX @ image.ravel())


@pytest.mark.parametrize("wrong", [lambda y: 1.01 * y, np.transpose, np.flipud])
def test_dot_test_finds_a_wrong_scale_or_orientation(wrong):
    op = as_operator((np.copy, wrong), (20, 20))
    assert not op.has_exact_adjoint and dot_test(op) > 0.005


def test_functions_cannot_change_the_callers_array():
    op, image = as_operator((lambda x: x.__imul__(2),) * 2, 3), np.ones(3)
    assert op(image).tolist() == op.adjoint(image).tolist() == [2] * 3
    assert image.tolist() == [1] * 3


@pytest.mark.parametrize(
    ("operator", "shape", "error", "message"),
    [
        ("blur", None, TypeError, "got str"),
        (MATRIX, (5, 5), ValueError, "25 pixels"),
        (np.ones(3), None, ValueError, "shape of a matrix"),
        (np.full((2, 2), np.nan), None, ValueError, "NaN"),
        (as_functions(MATRIX), None, ValueError, "needs shape"),
        ((np.copy, np.transpose), (3, 4), ValueError, "adjoint returned shape"),
        (LinearOperator((2, 2), np.copy), None, ValueError, "no adjoint"),
    ],
)
def test_bad_input(operator, shape, error, message):
    with pytest.raises(error, match=message):
        dot_test(as_operator(operator, shape))
