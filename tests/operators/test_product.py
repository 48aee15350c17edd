"""What an operator offers the solvers survives in a product."""

import numpy as np
import pytest

import ipotts
from ipotts.operators import Blur, Identity, Mask, Radon, as_operator
from ipotts.operators._sampling import MoveAxis
from tests.operators.catalogue import OPERATORS, dense, distance

RADON = Radon((48, 48), np.arange(0, 180, 15), n_detectors=70)
RADII = np.hypot(*(np.indices((48, 48)) - 23.5))
DISC = (RADII < 15) * 1.0
SCANS = {
    "identities": Identity(RADON.range_shape) @ RADON @ Identity(DISC.shape),
    "flat data": Identity(12 * 70) @ RADON,
    "dead bin": Mask(np.broadcast_to(np.arange(70) != 33, RADON.range_shape)) @ RADON,
    "support": RADON @ Mask(RADII < 22),
}


@pytest.mark.parametrize(
    "op",
    [
        OPERATORS["flat data"](),
        OPERATORS["flat image"](),
        Blur.gaussian((3, 4, 2), (0.5, 1, 0)) @ MoveAxis((2, 3, 4), 0, 2),
    ],
)
def test_an_exact_inverse_survives_rearranging(op):
    matrix = dense(op, op.domain_shape)
    expected = np.linalg.inv(matrix.T @ matrix + 0.3 * np.eye(matrix.shape[1]))
    np.testing.assert_allclose(
        dense(op.regularized_inverse(0.3), op.domain_shape), expected, atol=1e-9
    )


def test_no_inverse_is_claimed_behind_a_mask_or_another_blur():
    blur, mask = Blur.gaussian(6, 1), Mask(np.arange(6) > 1)
    assert all(op.regularized_inverse(1) is None for op in (mask @ blur, blur @ mask, blur @ blur))


@pytest.mark.parametrize("name", ["masked data", "masked image", "flat data"])
def test_a_preconditioner_stays_symmetric_and_positive(name):
    op = OPERATORS[name]()
    matrix = dense(op.preconditioner(0.01), op.range_shape)
    np.testing.assert_allclose(matrix, matrix.T, atol=1e-9)
    assert np.linalg.eigvalsh(matrix)[0] > 0


def test_a_product_of_diagonals_is_diagonal():
    op = OPERATORS["two masks"]()
    matrix = dense(op, op.domain_shape)
    assert op.gram_is_diagonal()
    np.testing.assert_equal(np.diag(op.gram_diagonal(np.ones(20)).ravel()), matrix.T @ matrix)
    assert not (op @ Blur.gaussian((4, 5), 1)).gram_is_diagonal()


@pytest.mark.parametrize("op", SCANS.values(), ids=SCANS)
def test_a_scan_keeps_its_coarse_form_and_outline(op):
    coarse, average = op._coarsened()
    assert distance(coarse(DISC.reshape(24, 2, 24, 2).mean(axis=(1, 3))), average(op(DISC))) < 0.03
    assert np.abs(op._outline(op(DISC)) - DISC).sum() < 0.1 * DISC.sum()
    inside = RADII < 22
    found = ipotts.reconstruct(op(DISC), op, 0.5, n_levels=2).image
    np.testing.assert_allclose(found[inside], DISC[inside], atol=1e-3)


def test_a_reshaped_image_has_no_coarse_form():
    assert as_operator(RADON @ Identity(48 * 48), (24, 96))._coarsened() is None
