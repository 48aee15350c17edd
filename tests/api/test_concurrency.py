import multiprocessing
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import ipotts
from ipotts.operators import Blur
from ipotts.runtime import threads
from tests.api.reference import blocks, noisy

TRUTH = np.kron(blocks(), np.ones((5, 4)))
BLUR = Blur.gaussian(TRUTH.shape, 1.0)
DATA = noisy(BLUR(TRUTH), 0.1)


@pytest.fixture(autouse=True)
def _share_even_small_work(monkeypatch):
    monkeypatch.setattr(threads, "_LEAST_SHARED_WORK", 5000)


def solve(workers):
    results = (
        ipotts.segment(DATA, 0.04, workers=workers),
        ipotts.reconstruct(DATA, BLUR, 0.05, workers=workers),
    )
    return [(result.image, result.energy, result.history) for result in results]


def test_any_number_of_workers_gives_the_same():
    expected = solve(1)
    for workers in (2, 5):
        np.testing.assert_equal(solve(workers), expected)


def test_calls_from_several_threads_may_share_an_operator():
    with ThreadPoolExecutor(3) as pool:
        np.testing.assert_equal(list(pool.map(solve, [2, 2, 2])), [solve(1)] * 3)


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_forked_child_can_use_threads_again():
    expected = solve(2)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        np.testing.assert_equal(pool.apply_async(solve, [2]).get(timeout=300), expected)
